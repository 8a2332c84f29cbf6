"""The model card: what a model is, how it was scored, and what to beware of."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from pcgsearch.export.c_facts import CFacts
from pcgsearch.export.markdown import bullets, escaped, table
from pcgsearch.export.refusals import describe_refusals
from pcgsearch.runtime.inference.heartbeat import LargeCheck, SmallCheck
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.timing import Timing

USAGE = """\
Copy this folder to the device. It needs Python 3.11 or later, and neither TensorFlow nor pcgsearch.

```sh
python3 -m venv venv && . venv/bin/activate && pip install -r requirements.txt
python run.py selftest                            # does this machine give the expected output?
python run.py predict recording.wav               # add --json for programs
arecord -f S16_LE -r 16000 | python run.py predict -
python run.py time                                # latency on this machine
python run.py screen                              # the screening page
```"""
CHECK_ON = (
    "On. `{}` listens to each window first, and only those with a heartbeat are "
    "classified. A recording with none gets `no usable signal`. "
    "`--no-heartbeat-check` turns it off, and `model.tflite` on its own does not check."
)
ALL_DATA = (
    "This file was refitted on all recordings, the test part included, so it has no score of its "
    "own. Each score here belongs to the same pipeline, fitted without the recordings that it was "
    "scored on: the cross-validated ones to the folds' models, and the others to the model that "
    "the run holds. The thresholds are those of that model."
)
CHECK_OFF = "Off. Any sound gets a label, even speech or the hiss of an idle microphone."


@dataclass(frozen=True, kw_only=True)
class Card:
    trial: int
    family: str
    pipeline: list[str]  # the steps, in words
    spec: dict[str, Any]
    uses_encoder: bool = False
    target: str
    metric: str
    class_costs: dict[str, float] | None = None
    normal_class: str | None = None
    sensitivity: float | dict[str, float] | None = None  # that the thresholds were set for
    unit: str  # what the scores count: "recording" or "patient"
    data: str  # a sentence
    split: str  # a sentence
    cv_score: float
    cv_interval: tuple[float, float]
    # Of a run's winner: the cross-validated score, corrected for the choice among trials.
    expected_score: float | None = None
    expected_interval: tuple[float, float] | None = None
    members: tuple[int, ...] = ()  # an ensemble's trials
    test_score: float | None = None
    test_interval: tuple[float, float] | None = None
    test_metrics: dict[str, float] = field(default_factory=dict)
    finding_columns: str | None = None  # as --findings named them
    # Each finding's own score, interval and metrics; None for one that is too rare.
    cv_findings: dict[str, dict[str, Any] | None] = field(default_factory=dict)
    test_findings: dict[str, dict[str, Any] | None] = field(default_factory=dict)
    times_test_scored: int = 0
    test_refused: int = 0  # units of the test part that got no label; the score covers the rest
    refused_by_class: dict[str, int] = field(default_factory=dict)
    sensitivity_all_cases: float | None = None  # on the test part, with those as missed
    # If so, the file was refitted with the test part too, and the scores are of earlier fits.
    all_data: bool = False
    other_scores: dict[str, float] = field(default_factory=dict)  # by title
    timing: Timing  # of model.tflite in LiteRT, never of the C code
    c_code: CFacts | None = None
    heartbeat_check: bool = False
    heartbeat_timing: Timing | None = None
    heartbeat_bytes: int = 0
    small_check: bool = False  # whether that one decides
    lowest_sample_rate: int | None = None  # in Hz, of the training recordings
    lowest_band_hz: float | None = None  # likewise, as measured
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)

    @property
    def check_file(self) -> str:
        return (SmallCheck if self.small_check else LargeCheck).file_name

    def to_json(self) -> dict[str, Any]:
        return _plain(asdict(self))

    def to_markdown(self, info: ModelInfo, size_bytes: int) -> str:
        sections = {
            "Pipeline": "\n".join(f"{n}. {escaped(s)}" for n, s in enumerate(self.pipeline, 1)),
            "Data and split": f"{escaped(self.data)}\n\n{escaped(self.split)}",
            "Scores": self._scores(),
            "Warnings from the data audit": bullets(self.warnings) or "None.",
            "Heartbeat check": self._check(),
            "Latency and size": self._cost(size_bytes),
            "C code": self.c_code.to_markdown() if self.c_code else "",
            "Notes": bullets(self.notes),
            "Use": USAGE,
            "Input and output of model.tflite": _interface(info),
            "Credit": bullets(self.credits),
            "Made with": bullets(f"{name} {version}" for name, version in self.versions.items()),
        }
        head = (
            f"# Heart-sound classifier: {escaped(self.family)}, trial {self.trial}\n\n"
            f"{'Findings' if info.decision.has_findings else 'Classes'}: "
            f"{escaped(', '.join(info.classes))}. Target: {escaped(self.target)}.\n\n"
            "A screening aid, not a diagnosis and not a medical device. Its scores may not hold "
            "for other stethoscopes, sites or populations than those of the data below.\n"
        )
        return head + "".join(f"\n## {t}\n\n{body}\n" for t, body in sections.items() if body)

    def _check(self) -> str:
        if not self.heartbeat_check:
            return CHECK_OFF
        text = CHECK_ON.format(self.check_file)
        return f"{text} {escaped(self.c_code.describe_check())}" if self.c_code else text

    def _scores(self) -> str:
        rows = [("Cross-validation", _score(self.cv_score), _interval(self.cv_interval))]
        if self.expected_score is not None:
            title = "Cross-validation, corrected for the choice among trials"
            rows.append((title, _score(self.expected_score), _interval(self.expected_interval)))
        if self.test_score is not None:
            title = "Test part" + ", by the model that was fitted without it" * self.all_data
            rows.append((title, _score(self.test_score), _interval(self.test_interval)))
        c = self.c_code
        if c and (c.test_score is not None or c.test_refused):
            title = "Test part, by the C code"
            title += f" ({c.test_refused} got no label)" * bool(c.test_refused)
            rows.append((title, _score(c.test_score), _interval(c.test_interval)))
        parts = [
            f"Metric: {_words(self.metric)}, counted over {self.unit}s.",
            table(("Scored on", "Score", "Interval"), rows),
        ]
        if self.cv_findings:
            parts += ["These are means over the findings that can be scored.", self._findings()]
        if self.class_costs:
            costs = ", ".join(f"{name} {cost:g}" for name, cost in self.class_costs.items())
            parts.append(f"Class costs: {escaped(costs)}.")
        if self.all_data:
            parts.append(ALL_DATA)
        if not self.members:
            parts.append("The search chose by cross-validation, so that score is optimistic.")
        if self.test_score is None:
            parts.append("This model has not been scored on a test part.")
        else:
            parts.append(f"Times the run's test part has been scored: {self.times_test_scored}.")
        if self.test_refused or (self.heartbeat_check and self.test_score is not None):
            refusals = describe_refusals(self.refused_by_class, self.sensitivity_all_cases)
            told = f"Test {self.unit}s refused a label: {self.test_refused}. {refusals}"
            parts.append(escaped(told))
        if c and c.test_refused and c.refused_by_class:
            refusals = describe_refusals(c.refused_by_class, c.sensitivity_all_cases)
            parts.append(escaped(f"By the C code: {refusals}"))
        if self.test_metrics:
            metrics = [(_words(name), _score(value)) for name, value in self.test_metrics.items()]
            parts.append(table(("On the test part", "Value"), metrics))
        if self.other_scores:
            others = [(escaped(title), _score(value)) for title, value in self.other_scores.items()]
            parts.append(table(("Further figures", "Value"), others))
        return "\n\n".join(parts)

    def _findings(self) -> str:
        def cell(found: dict[str, Any] | None) -> str:
            if not found:
                return "too rare to score"
            rates = "sensitivity {sensitivity:.3f}, specificity {specificity:.3f}"
            rates = rates.format(**found["metrics"])
            return f"{_score(found['score'])} ({_interval(found['interval'])}); {rates}"

        parts = list(filter(None, [self.cv_findings, self.test_findings]))
        rows = [(escaped(name), *(cell(part[name]) for part in parts)) for name in self.cv_findings]
        return table(("Finding", "Cross-validation", "Test part")[: 1 + len(parts)], rows)

    def _cost(self, size_bytes: int) -> str:
        columns: list[tuple[str, ...]] = [
            ("Measure", "Per second of audio", "Per window", "Measured on", "File"),
            _cost_column("model.tflite", self.timing, size_bytes),
        ]
        if self.heartbeat_check:
            check = _cost_column(self.check_file, self.heartbeat_timing, self.heartbeat_bytes)
            columns.append(check)
        head, *rows = zip(*columns, strict=True)
        return table(head, rows) + "\n\nOther hardware gives other latencies."


def _cost_column(name: str, timing: Timing | None, size_bytes: int) -> tuple[str, ...]:
    size = f"{size_bytes:,} bytes"
    if timing is None:
        return (name, *["not measured"] * 3, size)
    latencies = (f"{timing.us_per_s:,.1f} µs", f"{timing.us_per_window:,.1f} µs")
    return (name, *latencies, f"{escaped(timing.hardware)}, one thread", size)


def _interface(info: ModelInfo) -> str:
    inputs = f"float32, {info.window_samples} mono samples at {info.sample_rate} Hz, from -1 to 1"
    if info.steps:
        inputs += f", then the outputs of the Python steps {escaped(', '.join(info.steps))}"
    weights, for_patient = (
        ", ".join(f"{weight:.4g}" for weight in info.decision.weights(patient))
        for patient in (False, True)
    )
    kind = "class"
    then = f"multiply by the class weights ({weights}) and divide by the sum."
    then += " The largest gives the label."
    if info.decision.has_findings:
        kind = "finding"
        then = f"and report each whose mean, times its weight ({weights}), is above 1 - mean."
    return (
        f"- Input: {inputs}.\n"
        f"- Output: float32, a probability for each {kind}, in the order above.\n"
        f"- Windows start every {info.hop_samples} samples. Average their outputs, {then}"
        + f" A patient's pooled recordings take the weights {for_patient}."
        * (for_patient != weights)
    )


def _plain(value: Any) -> Any:
    """NumPy's scalars as Python's, and None for the numbers that JSON lacks."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "item"):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _words(name: str) -> str:
    return escaped(name.replace("_", " "))


def _score(value: float | None) -> str:
    return "undefined" if value is None or math.isnan(value) else f"{value:.3f}"


def _interval(bounds: tuple[float, float] | None) -> str:
    return " to ".join(map(_score, bounds)) if bounds else "none"
