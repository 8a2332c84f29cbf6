"""A run's outcome in plain values: what `front --json` prints and the Python API returns."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pcgsearch.results.evidence import Evidence, evidence_for
from pcgsearch.results.front import Front, Member, front_of
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.scoring.rates import plain_rates
from pcgsearch.scoring.scores import Refusals, plain_findings
from pcgsearch.scoring.subgroups import plain_subgroups

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, kw_only=True)
class FrontMember:
    """A model on the front.

    Attributes
    ----------
    trial
        The trial's number, for `export_bundle`.
    family
        The model family, such as "svm", or "ensemble".
    cv_score
        The cross-validated score, in the run's metric.
    rating
        What the front and the winner are chosen by: a smoothed form of `cv_score`, with a head
        start for the default on small data. In a run of an earlier format, `cv_score` itself.
    test_score
        The score on the test part. None without one, and until the search has finished.
    test_interval
        The 95% confidence interval of `test_score`.
    latency_us_per_s
        Microseconds of computing per second of audio. Like the other costs, it includes the
        heartbeat check.
    latency_us_per_window
        Microseconds of computing per window.
    size_bytes
        The size of the files or, on an emulated core, the flash.
    arena_bytes
        The working memory in TFLite Micro or, on an emulated core, the RAM. Otherwise None.
    recipe
        The paper's recipe that this trial follows, if any.
    cv_source_scores
        If the run has sources: cross-validated balanced accuracy, pooled and within sources, by
        metric name.
    test_source_scores
        The same on the test part.
    test_refused
        Recordings or patients of the test part that got no label. The score covers the rest.
    refused_by_class
        The same for each class.
    sensitivity_all_cases
        The share of the test part's abnormal cases that were flagged, refused ones included.
        Without a normal class, the mean over the classes of the share that got the right label.
    members
        For an ensemble, the numbers of the trials that it averages.
    instructions_per_s
        On an emulated core, instructions per second of audio. Otherwise None.
    cv_findings, test_findings
        In a run of findings, where the other scores are means: each one's `score`, `interval`,
        `metrics` and `confusion`, or None if it is too rare to score.
    classifier_us_per_s
        The classifier's share of `latency_us_per_s`.
    classifier_bytes
        Its share of `size_bytes`.
    cv_rates, test_rates
        `sensitivity`, with `sensitivity_counts` and `sensitivity_interval`, and likewise the
        other rates.
    """

    trial: int
    family: str
    cv_score: float
    test_score: float | None
    test_interval: tuple[float, float] | None
    latency_us_per_s: float
    latency_us_per_window: float
    size_bytes: int
    arena_bytes: int | None
    recipe: str | None
    cv_source_scores: dict[str, float] = field(default_factory=dict)
    test_source_scores: dict[str, float] = field(default_factory=dict)
    test_refused: int = 0
    members: tuple[int, ...] = ()
    instructions_per_s: float | None = None
    refused_by_class: dict[str, int] = field(default_factory=dict)
    sensitivity_all_cases: float | None = None
    rating: float = 0.0
    cv_findings: dict[str, dict[str, Any] | None] = field(default_factory=dict)
    test_findings: dict[str, dict[str, Any] | None] = field(default_factory=dict)
    classifier_us_per_s: float = 0.0
    classifier_bytes: int = 0
    cv_rates: dict[str, Any] = field(default_factory=dict)
    test_rates: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class RunSummary:
    """The fields of `pcgsearch front --json`. A notebook shows it as a table of the front.

    Attributes
    ----------
    folder
        The run folder.
    metric
        The name of the metric that all scores are in.
    hardware
        What the latencies were measured on.
    finished
        Whether, since the last trial, the front has been refitted, timed and tested, and the
        winner has had its last checks.
    trials_completed
        Trials that ran through every fold.
    trials_stopped
        Trials that were stopped early.
    trials_failed
        Trials that ended in an error.
    times_test_scored
        How often the test part has been scored.
    winner
        The winner's trial number, or None if there is no winner.
    front
        The Pareto front of rating against latency, fastest first.
    passed_over
        Empty, except in a run of format 1 or 2: faster than the winner and scored as high, but
        possibly by luck.
    normal_class
        The class without a finding, if there is one.
    notes
        The defaults that the search derived from the data, and why.
    expected_score
        The cross-validated score of the choice itself, made again without each fold.
    expected_interval
        The 95% confidence interval of `expected_score`.
    chance
        The cross-validated score of the best guess that hears nothing.
    warnings
        What speaks against the winner, such as an interval that includes chance.
    by
        For each value of the source and of a manifest's other columns: the winner's rates out of
        fold, and whether they are `worse` than the rest by more than noise.
    learning_curve
        The winner's `score` and `interval` when it is trained on so many `groups`. For an ensemble,
        those of one member.
    patients_needed
        For a 95% interval of width "0.2" or "0.1" on each class's rate: the patients to test on.
    """

    folder: Path
    metric: str
    hardware: str
    finished: bool
    trials_completed: int
    trials_stopped: int
    trials_failed: int
    times_test_scored: int
    winner: int | None
    front: tuple[FrontMember, ...]
    passed_over: tuple[FrontMember, ...] = ()
    normal_class: str | None = None
    notes: tuple[str, ...] = ()
    expected_score: float | None = None
    expected_interval: tuple[float, float] | None = None
    chance: float | None = None
    warnings: tuple[str, ...] = ()
    by: dict[str, dict[str, dict[str, Any]]] = field(default_factory=dict)
    learning_curve: tuple[dict[str, Any], ...] = ()
    patients_needed: dict[str, dict[str, int]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # After a change of directory, a relative `folder` could name another run. This is not a
        # field, so that it stays out of the JSON.
        self._absolute_folder: Path
        object.__setattr__(self, "_absolute_folder", self.folder.absolute())

    def trials_dataframe(self) -> "pandas.DataFrame":
        """Reads all trials from the run folder as it is now, also while its search is running.

        Returns
        -------
        pandas.DataFrame
            A row for each trial, with the columns of `trials.csv`. The index is the trial's
            number. Numbers are not rounded, and those that a trial lacks are missing values.

        Raises
        ------
        ImportError
            If pandas is not installed. It comes with the extra ``pcgsearch[notebook]``.

        Examples
        --------
        >>> trials = pcgsearch.open_run("run").trials_dataframe()
        >>> trials.groupby("family").cv_score.max()
        """
        from pcgsearch.report.notebook import trials_dataframe

        return trials_dataframe(Run(self._absolute_folder))

    def _repr_html_(self) -> str:
        from pcgsearch.report.notebook import front_html

        return front_html(self)


def open_run(folder: str | os.PathLike[str]) -> RunSummary:
    """Reads a run folder, also while its search is running.

    Parameters
    ----------
    folder : path
        The `out` folder of a search.

    Returns
    -------
    RunSummary
        The fields of `pcgsearch front --json`. Latencies are in microseconds, sizes in bytes.

    Examples
    --------
    >>> run = pcgsearch.open_run("run")
    >>> next(member for member in run.front if member.trial == run.winner).test_score
    """
    return summarise_run(Run(Path(folder)))


def summarise_run(run: Run, front: Front | None = None) -> RunSummary:
    front, statuses = front or front_of(run), [trial.status for trial in run.trials]
    scores, estimate = RunScores(run), run.final.estimate if run.final else None
    return RunSummary(
        folder=run.folder,
        metric=run.record.options.metric,
        hardware=front.hardware,
        finished=run.finished,
        trials_completed=statuses.count("completed"),
        trials_stopped=statuses.count("stopped"),
        trials_failed=statuses.count("failed"),
        times_test_scored=len(run.test_uses),
        winner=front.winner.trial.number if front.winner else None,
        front=tuple(_plain(member, scores) for member in front.members),
        passed_over=tuple(_plain(member, scores) for member in front.passed_over),
        normal_class=run.record.options.normal_class,
        notes=run.record.notes,
        expected_score=estimate.score if estimate else None,
        expected_interval=estimate.interval if estimate else None,
        **(_plain_evidence(evidence_for(scores, front.winner.trial)) if front.winner else {}),
    )


def _plain_evidence(evidence: Evidence) -> dict[str, Any]:
    points = evidence.curve.points if evidence.curve else []
    return {
        "chance": evidence.chance,
        "warnings": evidence.warnings,
        "by": plain_subgroups(evidence.subgroups),
        "learning_curve": tuple(point.model_dump() for point in points),
        "patients_needed": {str(width): own for width, own in evidence.patients_needed.items()},
    }


def _plain(member: Member, scores: RunScores) -> FrontMember:
    test = scores.tested(member.refit) if member.refit else None
    refusals = scores.refusals(member.refit) if member.refit else Refusals()
    by_source, shipped = {}, member.cost.shipped
    if scores.scorer.labels.source.any():
        by_source["cv"] = scores.source_metrics(scores.out_of_fold(member.trial.number))
        if member.refit and test:
            by_source["test"] = scores.source_metrics(scores.on_test_part(member.refit))
    return FrontMember(
        trial=member.trial.number,
        family=member.trial.family,
        cv_score=member.cv_score,
        rating=member.rating,
        test_score=member.test_score,
        test_interval=test.interval if test else None,
        latency_us_per_s=member.latency,
        latency_us_per_window=shipped.timing.us_per_window,
        size_bytes=shipped.size_bytes,
        arena_bytes=shipped.arena_bytes,
        recipe=member.trial.recipe,
        cv_source_scores=by_source.get("cv", {}),
        test_source_scores=by_source.get("test", {}),
        members=member.trial.members,
        cv_findings=plain_findings(scores.by_finding(member.trial.number)),
        test_findings=plain_findings(test.findings) if test else {},
        instructions_per_s=shipped.instructions_per_s,
        classifier_us_per_s=member.cost.timing.us_per_s,
        classifier_bytes=member.cost.size_bytes,
        cv_rates=plain_rates(scores.rates(member.trial.number)),
        test_rates=plain_rates(test.rates) if test else {},
        **refusals.of_test_part(),
    )
