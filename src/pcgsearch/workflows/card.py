"""Gathers a model card's facts from a run."""

from pcgsearch.export.card import Card
from pcgsearch.pretrained import CREDIT
from pcgsearch.results.records import Refit
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.results.wording import METRIC_TITLES, describe_data, describe_split
from pcgsearch.scoring.intervals import interval
from pcgsearch.spaces.words import describe
from pcgsearch.workflows.heartbeat import time_check


def card_for(run: Run, refit: Refit) -> Card:
    trial, record, test = run.trials[refit.trial], run.record, refit.test
    scores = RunScores(run)
    cost = (run.final.costs if run.final else {}).get(trial.number, refit.cost)
    notes = [
        f"The float file matches the fitted pipeline within {refit.parity:.1e} in probability."
    ]
    if trial.unsegmented_windows:
        notes.append(
            f"{trial.unsegmented_windows} of {trial.windows} training windows could not be "
            "segmented, and were used whole."
        )
    if channel := record.data.options.get("channel"):
        notes.append(f"It was trained on channel {channel}: give `predict` the same --channel.")
    if record.options.sensitivity:
        notes.append(
            f"Thresholds were set, out of fold, to flag {record.options.sensitivity * 100:g}% of "
            f"what is not {record.options.normal_class}."
        )
    caveats = [test.caveat] if test and test.caveat else []
    credit = [CREDIT] if run.heartbeat or trial.spec.uses_encoder else []
    return Card(
        trial=trial.number,
        family=trial.family,
        pipeline=describe(trial.spec),
        spec=trial.spec.model_dump(mode="json"),
        uses_encoder=trial.spec.uses_encoder,
        target=record.options.target,
        metric=record.options.metric,
        class_costs=record.data.class_costs,
        normal_class=record.options.normal_class,
        unit=record.data.unit,
        data=describe_data(run),
        split=describe_split(run),
        cv_score=trial.cv_score or 0.0,
        cv_interval=interval(scores.scorer.metric, scores.behind_cv_score(trial.number)),
        test_score=test.score if test else None,
        test_interval=test.interval if test else None,
        test_metrics=test.metrics if test else {},
        times_test_scored=len(run.test_uses),
        test_refused=scores.refused(refit),
        other_scores=_other_scores(run, scores, trial.number),
        sensitivity=record.options.sensitivity,
        timing=cost.timing,
        heartbeat_timing=time_check(info=refit.info) if run.heartbeat else None,
        lowest_sample_rate=min(run.inventory[index]["sample_rate"] for index in run.development),
        warnings=[*record.data.warnings, *record.notes, *caveats],
        notes=notes,
        credits=credit,
        versions=record.versions,
    )


def _other_scores(run: Run, scores: RunScores, trial: int) -> dict[str, float]:
    by_source = scores.source_metrics(scores.out_of_fold(trial))
    found = {f"Cross-validated {METRIC_TITLES[name]}": value for name, value in by_source.items()}
    sources, robustness = (
        (run.final.source_check, run.final.robustness) if run.final else (None,) * 2
    )
    if sources and sources.trial == trial and sources.left_out_pooled is not None:
        found["This search, on a source that was left out"] = sources.left_out_pooled
    if robustness and robustness.trial == trial:
        where = "" if len(run.test_part) else " of training recordings"
        for row in robustness.rows:
            if row.score is not None:
                refused = f" ({row.refused} got no label)" * bool(row.refused)
                found[f"Simulated distortion{where}: {row.distortion}{refused}"] = row.score
    return found
