"""A run's outcome in plain values: what `front --json` prints and the Python API returns."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from pcgsearch.results.front import Front, Member, front_of
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, kw_only=True)
class FrontMember:
    """A model on the front. Latencies are in microseconds, and sizes in bytes."""

    trial: int
    family: str
    cv_score: float
    test_score: float | None  # None without a test part, and until the search has finished
    test_interval: tuple[float, float] | None
    latency_us_per_s: float
    latency_us_per_window: float
    size_bytes: int
    arena_bytes: int | None
    recipe: str | None
    # Where the run has sources: balanced accuracy, pooled and within sources, by metric name.
    cv_source_scores: dict[str, float] = field(default_factory=dict)
    test_source_scores: dict[str, float] = field(default_factory=dict)
    test_refused: int = 0  # recordings or patients that got no label; the score covers the rest
    members: tuple[int, ...] = ()  # of an ensemble: the trials that it averages
    # On an emulated core. There `size_bytes` is flash, and `arena_bytes` is RAM.
    instructions_per_s: float | None = None


@dataclass(frozen=True, kw_only=True)
class RunSummary:
    """The fields of `pcgsearch front --json`. A notebook shows it as a table of the front."""

    folder: Path
    metric: str
    hardware: str
    finished: bool
    trials_completed: int  # through every fold
    trials_stopped: int
    trials_failed: int
    times_test_scored: int
    winner: int | None  # a trial number
    front: tuple[FrontMember, ...]  # fastest first
    # Faster than the winner and scored as high, but that may be the luck of the best among many.
    passed_over: tuple[FrontMember, ...] = ()
    normal_class: str | None = None
    notes: tuple[str, ...] = ()  # what the search chose by itself, and why
    # The winner's score on new patients, corrected for selection, and its 95% interval.
    expected_score: float | None = None
    expected_interval: tuple[float, float] | None = None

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
        from pcgsearch.results.notebook import trials_dataframe

        return trials_dataframe(Run(self._absolute_folder))

    def _repr_html_(self) -> str:
        from pcgsearch.results.notebook import front_html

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
        finished=front.final,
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
    )


def _plain(member: Member, scores: RunScores) -> FrontMember:
    test = member.refit.test if member.refit else None
    by_source = {}
    if scores.scorer.labels.source.any():
        by_source["cv"] = scores.source_metrics(scores.out_of_fold(member.trial.number))
        if member.refit and test:
            by_source["test"] = scores.source_metrics(scores.on_test_part(member.refit))
    return FrontMember(
        trial=member.trial.number,
        family=member.trial.family,
        cv_score=member.cv_score,
        test_score=member.test_score,
        test_interval=test.interval if test else None,
        latency_us_per_s=member.latency,
        latency_us_per_window=member.cost.timing.us_per_window,
        size_bytes=member.cost.size_bytes,
        arena_bytes=member.cost.arena_bytes,
        recipe=member.trial.recipe,
        cv_source_scores=by_source.get("cv", {}),
        test_source_scores=by_source.get("test", {}),
        test_refused=scores.refused(member.refit) if member.refit else 0,
        members=member.trial.members,
        instructions_per_s=member.cost.instructions_per_s,
    )
