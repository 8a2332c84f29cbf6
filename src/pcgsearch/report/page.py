"""Fills the report's template."""

from collections import Counter
from dataclasses import asdict
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from pcgsearch.data.dataset import Dataset
from pcgsearch.export.c_facts import EMULATED
from pcgsearch.export.cpus import emulated_cpu
from pcgsearch.report import misclassified
from pcgsearch.report.costs import CHECK_IN_C, latency_unit
from pcgsearch.report.details import details_of
from pcgsearch.report.importance import importances
from pcgsearch.report.sentences import (
    METRIC_TITLES,
    describe_correction,
    describe_data,
    describe_ensemble,
    describe_left_out,
    describe_new_source,
    describe_split,
    describe_winner_rule,
    export_command,
    source_check_of,
    title_of_estimate,
    title_of_rating,
)
from pcgsearch.report.trial_rows import TrialRow, colours_of, lowest_shown
from pcgsearch.results.front import Front
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores

ASSETS = Path(__file__).parent / "assets"


def render_page(run: Run, front: Front, points: list[TrialRow], dataset: Dataset | None) -> bytes:
    environment = Environment(
        loader=FileSystemLoader(ASSETS), autoescape=True, undefined=StrictUndefined
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    metric, winner = METRIC_TITLES[run.record.options.metric], front.winner
    check, stand_in = source_check_of(run, winner.trial) if winner else (None, "")
    robustness = run.final.robustness if run.final else None
    scores, core = RunScores(run), emulated_cpu(front.hardware)
    page = environment.get_template("report.html").render(
        run=run,
        front=front,
        winner=winner,
        test=winner.refit.test if winner and winner.refit else None,
        refusals=scores.refusals(winner.refit) if winner and winner.refit else None,
        left_out=describe_left_out,
        core=core,
        emulated=EMULATED,
        check_in_c=CHECK_IN_C,
        metric=metric,
        metric_titles=METRIC_TITLES,
        about=f"{describe_data(run)} {describe_split(run)}",
        counts=Counter(trial.status for trial in run.trials),
        command=export_command(run, front.hardware),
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
        misclassified=misclassified.most_misclassified(scores, dataset),
        spectrogram_span=(misclassified.SECONDS, misclassified.RATE // 2),
        data={
            "axis": title_of_rating(run),
            "unit": asdict(latency_unit(front.hardware)),
            "clock_mhz": core.clock_mhz if core else None,
            "classes": run.record.data.classes,
            "points": [asdict(point) | {"score": point.score} for point in points],
            "passed_over": [member.trial.number for member in front.passed_over],
            "colours": colours_of(points),
            "floor": lowest_shown(points),
            "details": details_of(scores, points),
        },
    )
    return page.encode("utf-8", "backslashreplace")
