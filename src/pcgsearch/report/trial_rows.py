"""Each trial as the plots, the tables and trials.csv show it."""

from dataclasses import dataclass, fields

from pcgsearch.export.cpus import emulated_cpu
from pcgsearch.results.front import Front, as_last_measured, ratings_of
from pcgsearch.results.records import Cost
from pcgsearch.results.run import Run
from pcgsearch.spaces.words import describe

# Paul Tol's muted scheme, which colour-blind readers can tell apart, and enough for every family.
PALETTE = (
    "#332288", "#cc6677", "#117733", "#ee7733", "#0077bb", "#aa4499", "#999933",
    "#44aa99", "#882255", "#66b3dd", "#c9a227", "#777777", "#8b5a2b", "#cc3311",
    "#000000",
)  # fmt: skip


@dataclass(frozen=True)
class TrialRow:
    trial: int
    family: str
    recipe: str | None
    status: str
    reason: str | None
    cv_score: float | None
    estimate: float | None  # of a stopped trial, from the folds that it ran
    test_score: float | None
    latency_us_per_s: float | None  # None unless it was timed on the front's hardware
    size_bytes: int | None  # flash, if the front is that of an emulated core
    seconds: float
    finished_at: float
    on_front: bool
    winner: bool
    instructions_per_s: float | None = None  # on an emulated core
    ram_bytes: int | None = None  # there, or the arena in TFLite Micro
    rating: float | None = None
    classifier_us_per_s: float | None = None  # where the costs include the heartbeat check

    @property
    def score(self) -> float | None:
        return self.estimate if self.rating is None else self.rating


def trial_rows(run: Run, front: Front) -> list[TrialRow]:
    measured = as_last_measured(run, run.trials)
    on_front = {member.trial.number for member in front.members}
    on_core, points = emulated_cpu(front.hardware) is not None, []
    ratings = ratings_of(run)
    for trial in run.trials:
        member = measured.get(trial.number)
        cost = member.cost if member else None
        if cost and (cost.instructions_per_s is not None) != on_core:
            cost = None  # a file's size is not flash
        comparable = cost and cost.timing.hardware == front.hardware
        own = cost if cost and cost.check and comparable else None
        cost = cost and cost.shipped
        points.append(
            TrialRow(
                trial=trial.number,
                family=trial.family,
                recipe=trial.recipe,
                status=trial.status,
                reason=trial.reason and str(trial.reason),
                cv_score=trial.cv_score,
                estimate=trial.estimate if trial.status == "stopped" else None,
                test_score=member.test_score if member else None,
                latency_us_per_s=cost.timing.us_per_s if cost and comparable else None,
                size_bytes=cost.size_bytes if cost else None,
                seconds=sum(trial.seconds.values()),
                finished_at=trial.finished_at,
                on_front=trial.number in on_front,
                winner=front.winner is not None and front.winner.trial.number == trial.number,
                instructions_per_s=cost.instructions_per_s if cost and comparable else None,
                ram_bytes=cost.arena_bytes if cost else None,
                rating=ratings.get(trial.number),
                classifier_us_per_s=own.timing.us_per_s if own else None,
            )
        )
    return points


def least_check(run: Run, points: list[TrialRow]) -> dict[str, float]:
    """What the heartbeat check adds to every trial. It can dwarf the classifiers, so an axis is
    logarithmic in what lies beyond it."""
    measured, shares = as_last_measured(run, run.trials), []
    for point in points:
        if point.score is not None and point.latency_us_per_s:
            shares.append(by_field(measured[point.trial].cost.check))
    return {field: min((one[field] for one in shares), default=0) for field in by_field(None)}


def by_field(cost: Cost | None) -> dict[str, float]:
    """A cost's parts, under the names that `TrialRow` gives them."""
    parts = (cost.timing.us_per_s, cost.size_bytes, cost.arena_bytes or 0) if cost else (0, 0, 0)
    return dict(zip(("latency_us_per_s", "size_bytes", "ram_bytes"), parts, strict=True))


def colours_of(points: list[TrialRow]) -> dict[str, str]:
    families = dict.fromkeys(point.family for point in points)
    return {family: PALETTE[index % len(PALETTE)] for index, family in enumerate(families)}


def lowest_shown(points: list[TrialRow]) -> float:
    """A few hopeless trials must not squeeze the rest into a line, nor may the stopped ones."""
    points = [point for point in points if point.status == "completed"] or points
    scores = sorted(point.score for point in points if point.score is not None)
    wanted = [p.score for p in points if p.score is not None and (p.on_front or p.recipe)]
    return min([scores[len(scores) // 20], *wanted]) if scores else 0.0


def trials_table(run: Run, points: list[TrialRow]) -> tuple[list[str], list[list[object]]]:
    """The titles and rows of trials.csv, and of the data frame."""
    titles = [*(field.name for field in fields(TrialRow)), "pipeline", "spec"]
    rows = [
        [*vars(point).values(), "; ".join(describe(trial.spec)), trial.spec.model_dump_json()]
        for point, trial in zip(points, run.trials, strict=True)
    ]
    return titles, rows
