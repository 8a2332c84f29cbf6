"""Gathers a model card's facts from a run."""

from pcgsearch.export.card import Card
from pcgsearch.pretrained import CREDIT
from pcgsearch.report.sentences import (
    METRIC_TITLES,
    describe_data,
    describe_ensemble,
    describe_left_out,
    describe_sensitivity,
    describe_split,
    source_check_of,
)
from pcgsearch.results.records import Refit
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.inference.timing import Timing, time_model
from pcgsearch.scoring.intervals import interval
from pcgsearch.scoring.metrics import summarise
from pcgsearch.scoring.scores import FindingScores, Refusals, plain_findings
from pcgsearch.spaces.words import describe


def card_for(run: Run, refit: Refit, shipped: Refit, model: LiteModel) -> Card:
    """`refit` was scored. `shipped`, whose file is `model`, differs only with --all-data."""
    trial, record, test = run.trials[refit.trial], run.record, refit.test
    scores = RunScores(run)
    by_finding = scores.by_finding(trial.number)
    estimate = run.final.estimate if run.final and run.final.winner == trial.number else None
    notes = [
        f"The float file matches the fitted pipeline within {shipped.parity:.1e} in probability."
    ]
    if record.options.target == "c":
        notes = [
            f"The file matched the fitted pipeline within {shipped.parity:.1e} in probability. "
            "Then weights were rounded to int8 wherever that hardly changed the answers. Test "
            "scores are taken after such rounding, and cross-validated scores before it."
        ]
    if ensemble := describe_ensemble(trial):
        notes.insert(0, ensemble)
    if trial.unsegmented_windows:
        notes.append(
            f"{trial.unsegmented_windows} of {trial.windows} training windows could not be "
            "segmented, and were used whole."
        )
    if channel := record.data.options.get("channel"):
        notes.append(f"It was trained on channel {channel}: give `predict` the same --channel.")
    if record.options.sensitivity:
        wanted = describe_sensitivity(record.options.sensitivity, record.options.normal_class)
        price = _false_alarms(scores, trial.number, by_finding)
        notes.append(f"Thresholds were set, out of fold, to flag {wanted}.{price}")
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
        expected_score=estimate.score if estimate else None,
        expected_interval=estimate.interval if estimate else None,
        members=trial.members,
        test_score=test.score if test else None,
        test_interval=test.interval if test else None,
        test_metrics=test.metrics if test else {},
        finding_columns=record.data.options.get("findings"),
        cv_findings=plain_findings(by_finding),
        test_findings=plain_findings(test.findings) if test else {},
        times_test_scored=len(run.test_uses),
        other_scores=_other_scores(run, scores, trial.number),
        sensitivity=record.options.sensitivity,
        timing=_file_timing(run, refit, model)
        if shipped is refit
        else time_model(model, seconds=0.2),
        lowest_sample_rate=min(run.inventory[index]["sample_rate"] for index in run.development),
        lowest_band_hz=min(run.inventory[i].get("band_hz", 0) for i in run.development) or None,
        warnings=[*record.data.warnings, *record.notes, *caveats],
        notes=notes,
        credits=credit,
        versions=record.versions,
        **scores.refusals(refit).of_test_part(),
    )


def _false_alarms(
    scores: RunScores, trial: int, by_finding: dict[str, FindingScores | None]
) -> str:
    """What a required sensitivity costs."""
    each = {f" for {name}": one.metrics for name, one in by_finding.items() if one}
    each = each or {"": summarise(scores.out_of_fold(trial), scores.scorer.normal)}
    said = [f"{1 - m['specificity']:.0%}{name}" for name, m in each.items() if "specificity" in m]
    return f" The rate of false alarms is then {', '.join(said)}." * bool(said)


def _file_timing(run: Run, refit: Refit, model: LiteModel) -> Timing:
    """Of model.tflite in LiteRT, for which a count of the C code cannot stand."""
    latest = (run.final.costs if run.final else {}).get(refit.trial, refit.cost)
    timed = [cost.timing for cost in (latest, refit.cost) if cost.instructions_per_s is None]
    return timed[0] if timed else time_model(model, seconds=0.2)


def _other_scores(run: Run, scores: RunScores, trial: int) -> dict[str, float]:
    by_source = scores.source_metrics(scores.out_of_fold(trial))
    found = {f"Cross-validated {METRIC_TITLES[name]}": value for name, value in by_source.items()}
    robustness = run.final.robustness if run.final else None
    sources, stand_in = source_check_of(run, run.trials[trial])
    if sources and sources.left_out_pooled is not None:
        member = f" (trial {sources.trial} stands in for the ensemble)" * bool(stand_in)
        title = f"This search, on a source that was left out{member}"
        found[_with_refusals(title, sources)] = sources.left_out_pooled
    if robustness and robustness.trial == trial:
        where = "" if len(run.test_part) else " of training recordings"
        for row in robustness.rows:
            if row.score is not None:
                title = f"Simulated distortion{where}: {row.distortion}"
                found[_with_refusals(title, row)] = row.score
    return found


def _with_refusals(title: str, refusals: Refusals) -> str:
    return f"{title}. {describe_left_out(refusals)}" if refusals.refused else title
