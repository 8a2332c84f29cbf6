"""Gathers a model card's facts from a run, a shipment's measurement and its scores."""

from dataclasses import replace
from typing import Any

from pcgsearch.export.anonymity import without_names
from pcgsearch.export.card import Card
from pcgsearch.pretrained import CREDIT
from pcgsearch.report.sentences import (
    METRIC_TITLES,
    describe_data,
    describe_left_out,
    describe_split,
    source_check_of,
)
from pcgsearch.results.evidence import evidence_for
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.scoring.intervals import interval
from pcgsearch.scoring.rates import plain_rates, rates_of
from pcgsearch.scoring.scores import Refusals, plain_findings
from pcgsearch.spaces.words import describe
from pcgsearch.workflows.export.candidates import Candidate
from pcgsearch.workflows.export.notes import notes_for, promised_sensitivity
from pcgsearch.workflows.export.request import Request
from pcgsearch.workflows.export.scores import Outcome, TestResult


def card_for(request: Request, candidate: Candidate, outcome: Outcome) -> Card:
    run, code, test = request.run, candidate.measured.code, outcome.test.scores
    trial, record, scores = candidate.trial, run.record, RunScores(run)
    estimate = run.final.estimate if run.final and run.final.winner == trial.number else None
    training = [run.inventory[index] for index in run.development]
    evidence, alone = evidence_for(scores, trial), scores.one_at_a_time(trial.number)
    warnings = [*record.data.warnings, *record.notes, *evidence.warnings]
    if test:
        warnings += test.warnings
    c_code = None
    if code and outcome.in_c:
        c_code = replace(code.verified.facts, **_test_fields(outcome.in_c))
    return Card(
        trial=trial.number,
        family=trial.family,
        pipeline=describe(trial.spec),
        spec=trial.spec.model_dump(mode="json"),
        uses_encoder=trial.spec.uses_encoder,
        target="c" if code else record.options.target,
        metric=record.options.metric,
        class_costs=record.data.class_costs,
        normal_class=record.options.normal_class,
        sensitivity=promised_sensitivity(request, scores),
        unit=record.data.unit,
        data=describe_data(run),
        split=describe_split(run),
        cv_score=trial.cv_score or 0.0,
        cv_interval=interval(scores.scorer.metric, scores.behind_cv_score(trial.number)),
        expected_score=estimate.score if estimate else None,
        expected_interval=estimate.interval if estimate else None,
        members=trial.members,
        **_test_fields(outcome.test),
        test_metrics=test.metrics if test else {},
        chance=evidence.chance,
        cv_rates=plain_rates(scores.rates(trial.number)),
        test_rates=plain_rates(test.rates) if test else {},
        recording_rates=plain_rates(rates_of(alone, scores.scorer.normal)) if alone else {},
        finding_columns=record.data.options.get("findings"),
        cv_findings=plain_findings(scores.by_finding(trial.number)),
        test_findings=plain_findings(test.findings) if test else {},
        times_test_scored=len(run.test_uses),
        all_data=request.all_data,
        other_scores=_other_scores(run, scores, trial.number),
        timing=candidate.measured.timing,
        c_code=c_code,
        lowest_sample_rate=min(row["sample_rate"] for row in training),
        lowest_band_hz=min(row.get("band_hz", 0) for row in training) or None,
        warnings=without_names(warnings, run.inventory),
        notes=notes_for(request, candidate, outcome, scores),
        credits=[CREDIT] if run.heartbeat or trial.spec.uses_encoder else [],
        versions=record.versions,
    )


def _test_fields(result: TestResult) -> dict[str, Any]:
    """Those that the card has for the file, and again for the C code."""
    scores = result.scores
    return {
        "test_score": scores.score if scores else None,
        "test_interval": scores.interval if scores else None,
        **result.refusals.of_test_part(),
    }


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
