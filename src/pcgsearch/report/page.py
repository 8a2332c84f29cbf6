"""Fills the report's template."""

import re
from collections import Counter
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from pcgsearch.data.dataset import Dataset
from pcgsearch.export.c_facts import EMULATED
from pcgsearch.export.cpus import emulated_cpu
from pcgsearch.report import sound
from pcgsearch.report.details import details_of
from pcgsearch.report.importance import importances
from pcgsearch.report.misclassified import most_misclassified
from pcgsearch.report.questions import THRESHOLDS, confusions, questions_for_scripts
from pcgsearch.report.sentences import (
    METRIC_TITLES,
    describe_case,
    describe_correction,
    describe_counts,
    describe_curve,
    describe_data,
    describe_ensemble,
    describe_left_out,
    describe_new_source,
    describe_split,
    describe_winner_rule,
    export_command,
    figure_texts,
    notice_if_unfinished,
    sorted_cautions,
    source_check_of,
    title_of_estimate,
    title_of_rating,
)
from pcgsearch.report.trial_rows import TrialRow, by_field, colours_of, least_check, lowest_shown
from pcgsearch.report.units import check_beside, describe_latency, latency_unit
from pcgsearch.results.evidence import Evidence, evidence_for
from pcgsearch.results.front import Front, in_order_of_preference
from pcgsearch.results.records import Limits
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.scoring.rates import main_rates

ASSETS = Path(__file__).parent / "assets"


def render_page(
    run: Run, front: Front, points: list[TrialRow], dataset: Dataset | None, audio: bool
) -> bytes:
    environment = Environment(
        loader=FileSystemLoader(ASSETS), autoescape=True, undefined=StrictUndefined
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    metric, winner = METRIC_TITLES[run.record.options.metric], front.winner
    check, stand_in = source_check_of(run, winner.trial) if winner else (None, "")
    robustness = run.final.robustness if run.final else None
    scores, core = RunScores(run), emulated_cpu(front.hardware)
    evidence = evidence_for(scores, winner.trial) if winner else None
    grave, remarks = sorted_cautions(run, evidence.warnings if evidence else ())
    misclassified = most_misclassified(scores)
    shown = {case.recording for cases in misclassified.values() for case in cases}
    page = environment.get_template("report.html").render(
        run=run,
        front=front,
        winner=winner,
        test=scores.tested(winner.refit) if winner and winner.refit else None,
        evidence=evidence,
        figure_texts=figure_texts,
        first_sentence=_first_sentence,
        describe_curve=describe_curve,
        main_rates=main_rates(len(scores.scorer.questions[0].classes), scores.scorer.normal),
        case_of=partial(describe_case, run),
        refusals=scores.refusals(winner.refit) if winner and winner.refit else None,
        left_out=describe_left_out,
        counts_note=describe_counts(scores.scorer.labels),
        core=core,
        emulated=EMULATED,
        describe_latency=describe_latency,
        metric=metric,
        findings=scores.scorer.labels.has_findings,
        metric_titles=METRIC_TITLES,
        about=f"{describe_data(run)} {describe_split(run)}",
        counts=Counter(trial.status for trial in run.trials),
        unfinished=notice_if_unfinished(run),
        grave=grave,
        remarks=remarks,
        check=check_beside(run, winner.cost) if winner and not winner.cost.check else None,
        source_check=check,
        stand_in=stand_in,
        estimate=run.final.estimate if run.final else None,
        estimate_title=title_of_estimate(run),
        correction=describe_correction(run),
        ensemble=describe_ensemble(winner.trial) if winner else None,
        new_source=describe_new_source(run),
        cv_by_source=scores.source_metrics(scores.out_of_fold(winner.trial.number))
        if winner
        else {},
        robustness=robustness
        if robustness and winner and robustness.trial == winner.trial.number
        else None,
        winner_rule=describe_winner_rule(run),
        importances=importances(run.trials),
        misclassified=misclassified,
        excerpts={n: dataset and sound.excerpt_of(dataset.recordings[n], audio) for n in shown},
        spectrogram_span=(sound.SECONDS, sound.RATE // 2),
        audio=audio,
        data=_for_scripts(scores, front, points) | _curve_for_scripts(evidence, metric),
    )
    return page.encode("utf-8", "backslashreplace")


def _first_sentence(text: str) -> list[str]:
    """A notice's point, and then any more that it says."""
    return re.split(r"(?<=\.) (?=[A-Z`-])", text, maxsplit=1)


def _as_shown(point: TrialRow) -> dict[str, Any]:
    """Rounded here, since a browser rounds a half the other way than the terminal does."""
    scores = {name: vars(point)[name] for name in ("cv_score", "test_score")}
    rounded = {name: score and round(score, 3) for name, score in scores.items()}
    return vars(point) | rounded | {"score": point.score}


def _curve_for_scripts(evidence: Evidence | None, metric: str) -> dict[str, Any]:
    if not (evidence and evidence.curve):
        return {"curve": None}
    return {"curve": evidence.curve.model_dump() | {"metric": metric, "chance": evidence.chance}}


def _for_scripts(scores: RunScores, front: Front, points: list[TrialRow]) -> dict[str, Any]:
    run, winner, core = scores.run, front.winner, emulated_cpu(front.hardware)
    offers = in_order_of_preference(run) if winner else []
    offers = [member for member in offers if points[member.trial.number].size_bytes is not None]
    tested = winner and winner.refit and winner.refit.test and scores.on_test_part(winner.refit)
    counted, small = bool(run.counted_check), run.record.small_check_cost
    lighter = [small, None] if small and not core else [None]
    return {
        "axis": title_of_rating(run),
        "unit": asdict(latency_unit(front.hardware)),
        "clock_mhz": core.clock_mhz if core else None,
        "cases": f"{run.record.data.unit}s",
        "command": export_command(run, front.hardware),
        "limits": run.record.options.model_dump(include=set(Limits.model_fields)),
        "check_counted": counted if run.heartbeat else None,
        "least_check": least_check(run, points),
        "lighter_checks": [by_field(cost) for cost in lighter] if counted else [],
        "offers": [member.trial.number for member in offers],
        "questions": questions_for_scripts(scores),
        "findings": [question.finding for question in scores.scorer.questions if question.finding],
        "thresholds": THRESHOLDS,
        "test_confusions": confusions(scores, tested) if tested else [],
        "points": [_as_shown(point) for point in points],
        "passed_over": [member.trial.number for member in front.passed_over],
        "colours": colours_of(points),
        "floor": lowest_shown(points),
        "details": details_of(scores, points, offers),
    }
