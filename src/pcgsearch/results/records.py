"""What a run folder stores. A change here is a change of format: see docs/formats.md."""

from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    field_validator,
)

from pcgsearch.models.parameters import Value
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.timing import Timing
from pcgsearch.runtime.notices import Notice
from pcgsearch.scoring.metrics import EARLIER_METRIC_NAMES, MetricName
from pcgsearch.scoring.rules import Fitting
from pcgsearch.scoring.scores import Refusals, Scores
from pcgsearch.spaces.spec import PipelineSpec, Target

FORMAT_VERSION = 4

Share = Annotated[float, Field(gt=0, le=1)]
StoredInfo = Annotated[
    ModelInfo,
    BeforeValidator(lambda v: ModelInfo.from_json(v) if isinstance(v, dict) else v),
    PlainSerializer(ModelInfo.to_json),
]


def _as_notice(value: Any) -> Notice:
    if isinstance(value, Notice):
        return value
    # A caller may put sentences of their own among a data set's warnings.
    return Notice("uncoded", value) if isinstance(value, str) else Notice(**value)


StoredNotice = Annotated[Notice, PlainValidator(_as_notice), PlainSerializer(Notice.to_json)]
# The checks of the winner that end a search, by the fields of `FinalRecord` that they fill.
LastCheck = Literal["robustness", "source_check", "learning_curve"]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Limits(Record):
    max_latency: float | None = Field(default=None, gt=0)  # microseconds per second of audio
    max_size: int | None = Field(default=None, gt=0)  # bytes
    max_arena: int | None = Field(default=None, gt=0)  # bytes of TFLite Micro's, or of RAM

    @property
    def has_limits(self) -> bool:
        return bool(self.max_latency or self.max_size or self.max_arena)

    def counted(self, cost: "Cost") -> "Cost":
        return cost

    def excess(self, cost: "Cost") -> float:
        """The largest ratio of a cost to its limit: above 1, a limit is broken."""
        cost = self.counted(cost).shipped
        pairs = (
            (cost.timing.us_per_s, self.max_latency),
            (cost.size_bytes, self.max_size),
            (cost.arena_bytes, self.max_arena),
        )
        return max((value / limit for value, limit in pairs if value and limit), default=0.0)


class Options(Limits):
    """A search's options, named as on the command line."""

    budget: float | None = Field(default=None, gt=0)  # seconds
    trials: int | None = Field(default=None, ge=1)
    trial_timeout: float | None = Field(default=None, gt=0)  # seconds
    seed: int = Field(default=0, ge=0, lt=2**31)
    metric: MetricName = "balanced_accuracy"
    target: Target = "litert"
    strategy: Literal["evolve", "tpe", "random"] = "evolve"
    config: dict[str, Any] = {}
    folds: int = Field(default=5, ge=2)
    test_fraction: float = Field(default=0.2, ge=0, lt=1)
    split: Literal["group", "source", "random"] = "group"
    sensitivity: Share | dict[str, Share] | None = None  # it may be given for each finding
    normal_class: str | None = None
    robust: bool = False
    heartbeat_check: bool = True  # a run turns this and the next off where its data rules them out
    encoder: bool = True
    cpu: str | None = None  # the emulated core, with the target "c"
    input_rate: int | None = None  # Hz, of a microphone; the C code then has a decimator
    ensemble: bool = True
    winner: Literal["best", "fastest"] = "best"

    @field_validator("metric", mode="before")
    @classmethod
    def _current_name(cls, name: Any) -> Any:
        return EARLIER_METRIC_NAMES.get(name, name) if isinstance(name, str) else name


class DataRecord(Record):
    location: str
    options: dict[str, Any]  # to load it again
    layout: str
    unit: Literal["recording", "patient"]
    classes: tuple[str, ...]  # or findings, which the inventory then gives for each recording
    too_rare: tuple[str, ...] = ()  # findings that count in no score
    class_costs: dict[str, float] | None
    fingerprint: str
    warnings: tuple[StoredNotice, ...]


class Cost(Record):
    """What a classifier costs. The front and the limits go by `shipped`."""

    timing: Timing
    size_bytes: int  # of the file; on an emulated core, flash
    arena_bytes: int | None = None  # in TFLite Micro; on an emulated core, RAM
    instructions_per_s: float | None = None  # of audio, on an emulated core
    check: "Cost | None" = None  # what the heartbeat check adds, where the run counts it

    @property
    def classifier(self) -> "Cost":
        return self.model_copy(update={"check": None})

    @property
    def shipped(self) -> "Cost":
        return self.plus(self.check) if self.check else self

    def plus(self, other: "Cost", sign: int = 1) -> "Cost":
        def added(*pair: Any) -> Any:
            return None if pair[0] is None else pair[0] + sign * (pair[1] or 0)

        own, more = self.timing, other.timing
        times = added(own.us_per_window, more.us_per_window), added(own.us_per_s, more.us_per_s)
        return Cost(
            timing=Timing(*times, own.hardware),
            size_bytes=added(self.size_bytes, other.size_bytes),
            arena_bytes=added(self.arena_bytes, other.arena_bytes),
            instructions_per_s=added(self.instructions_per_s, other.instructions_per_s),
        )

    def with_check(self, check: "Cost | None") -> "Cost":
        return self.model_copy(update={"check": check})

    def __str__(self) -> str:
        if self.check:
            return f"{self.shipped}, with the heartbeat check"
        if self.instructions_per_s is not None:
            return (
                f"{self.instructions_per_s:,.0f} emulated instructions per second "
                f"({self.timing.us_per_s:.0f} µs/s), {self.size_bytes / 1000:.1f} kB of flash, "
                f"{(self.arena_bytes or 0) / 1000:.1f} kB of RAM"
            )
        arena = f", {self.arena_bytes / 1000:.1f} kB of arena" if self.arena_bytes else ""
        return f"{self.timing.us_per_s:.1f} µs/s, {self.size_bytes / 1000:.1f} kB{arena}"


class Method(Record):
    """How a run scores and ranks. It is stored, so that a run's trials stay comparable."""

    evidence: Literal["groups", "rows"] = "groups"  # what is counted in fitting class weights
    worst_shares: tuple[float, ...] = Fitting.worst_shares  # the poolings that are tried
    ranked_by: Literal["rating", "cv_score"] = "rating"
    # Whether an ensemble's thresholds in a fold are fitted to that fold's own members.
    ensemble_thresholds: Literal["own", "spliced"] = "own"


class RunRecord(Record):
    format_version: int = FORMAT_VERSION
    created: str
    options: Options
    data: DataRecord
    hardware: str  # on which every trial's `cost` was timed
    versions: dict[str, str]
    notes: tuple[StoredNotice, ...] = ()  # what the search chose by itself, and why
    method: Method = Method()
    # What the heartbeat check adds to a typical model. None if the run's costs leave it out.
    check_cost: Cost | None = None
    # The most that the small check adds, where an export may take it in place of the large one.
    small_check_cost: Cost | None = None
    inherited: "Inheritance | None" = None


class Trial(Record):
    number: int = -1  # given when it is stored
    spec: PipelineSpec
    genes: dict[str, Value] = {}
    origin: str = ""  # "starter", "recipe", "ensemble", or the strategy
    recipe: str | None = None
    default: bool = False  # one of the pipelines that the winner rule leans on
    retry: bool = False  # a further attempt at an earlier trial's candidate
    # Stopped: given up part-way because it could not reach the front, or for lack of time.
    status: Literal["completed", "stopped", "failed"] = "failed"
    reason: StoredNotice | None = None
    cv_score: float | None = None  # completed trials only
    estimate: float | None = None  # the smoothed score; of a stopped trial, a guess at it
    race_scores: tuple[float, ...] = ()  # over the first fold, the first two, ...
    # For each fold, over all the others: what a choice that must not see this fold goes by.
    scores_without_fold: tuple[float, ...] = ()
    # An ensemble's trials, and for each fold those that were chosen without it.
    members: tuple[int, ...] = ()
    members_by_fold: tuple[tuple[int, ...], ...] = ()
    cost: Cost | None = None  # of the first fold's model
    worker_timing: Timing | None = None  # with the check; races compare like with like
    windows: int = 0
    unsegmented_windows: int = 0
    seconds: dict[str, float] = {}  # by phase
    refit_seconds: float = 0.0  # expected
    worker: str = ""
    finished_at: float = 0.0  # seconds of search, summed over resumptions

    def failed(self, reason: Notice) -> "Trial":
        """This trial as a failure, which has no score."""
        return self.model_copy(
            update={"status": "failed", "reason": reason, "cv_score": None, "estimate": None}
        )

    @property
    def family(self) -> str:
        return self.spec.family

    @property
    def key(self) -> str:
        """A text that is equal for attempts at the same candidate."""
        return f"{self.recipe}{self.spec.model_dump_json()}"

    @property
    def latency(self) -> float:
        """With the heartbeat check, since some models are their own."""
        return self.cost.shipped.timing.us_per_s if self.cost else float("inf")


class Refit(Record):
    """A trial fitted on all but the test part and converted. Its file lies beside this record."""

    trial: int
    info: StoredInfo
    cost: Cost
    parity: float  # largest difference from the fitted pipeline
    details: dict[str, Any]
    test: Scores | None = None


class SourceScore(Record):
    source: str
    count: int
    classes: int  # how many occur in it: with one, a score says little
    within: float  # in the run's own folds
    left_out: float | None  # trained on the other sources; None where they lack a class


class SourceCheck(Refusals):
    """A trial's scores by source. The refusals are those of the sources that were left out."""

    trial: int
    sources: list[SourceScore]
    left_out_pooled: float | None
    left_out_interval: tuple[float, float] | None = None
    left_out_metrics: dict[str, float] = Field(default={})


class DistortionScore(Refusals):
    distortion: str
    score: float | None  # None if nothing got a label
    same_label: float  # the share whose label is that of the unchanged recording
    flagged: float | None = None  # the share with a fault
    changed_unflagged: float | None = None  # and with another label but no fault


class RobustnessCheck(Record):
    """One refitted trial under simulated distortions. The first row is without any."""

    trial: int
    count: int  # recordings or patients, of the test part or else of the training data
    rows: list[DistortionScore]


class Estimate(Record):
    """A score on new patients."""

    score: float
    interval: tuple[float, float]  # 95%


class CurvePoint(Estimate):
    groups: int  # that a fold's model was trained on, on average


class LearningCurve(Record):
    """A trial's cross-validated score when it is trained on fewer groups, and on all."""

    trial: int
    folds: int  # that were scored, as time allowed
    points: list[CurvePoint]


class FinalRecord(Record):
    """The outcome of a search. It is out of date once more trials are added."""

    trials_seen: int
    costs: dict[int, Cost]  # of each refitted trial, all timed together on one machine
    ratings: dict[int, float] = {}  # of the same trials
    winner: int | None = None  # recorded, so that a later rule cannot change it
    estimate: Estimate | None = None  # the winner's, corrected for its choice among many
    failures: dict[int, str] = {}  # trials whose refit or export failed
    pending: tuple[LastCheck, ...] = ()  # the search is finished once none is left
    source_check: SourceCheck | None = None
    robustness: RobustnessCheck | None = None
    learning_curve: LearningCurve | None = None
    heartbeat_cost: Cost | None = None  # of the check, where the costs above leave it out


class TestUse(Record):
    at: str
    trials: list[int]
    purpose: str


class Inheritance(Record):
    """What `search --from` took over from an earlier run."""

    run: str  # its folder
    trials: tuple[Trial, ...]  # to try first
    test_uses: tuple[TestUse, ...]


class Invocation(Record):
    """One run of the search command."""

    options: Options
    workers: int
    start_up: float  # seconds, as are the rest
    searching: float = 0.0
    finishing: float
    worker_busy: float = 0.0  # summed over workers, while searching
    driver_busy: float = 0.0
