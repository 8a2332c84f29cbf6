"""The model card: what a model is, how it was scored, and what to beware of."""

import math
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from pcgsearch.data.wording import counted
from pcgsearch.export.c_facts import EMULATED, CFacts
from pcgsearch.export.cpus import find_cpu
from pcgsearch.runtime.bundle_formats import RETIRED_C_FACTS
from pcgsearch.runtime.inference.heartbeat import LargeCheck, SmallCheck
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.timing import Timing
from pcgsearch.runtime.notices import Notice
from pcgsearch.runtime.wording import describe_rate

ALL_DATA = (
    "This file was refitted on all recordings, the test part included, so it has no score of its "
    "own. Each score here belongs to the same pipeline, fitted without the recordings that it was "
    "scored on: the cross-validated ones to the folds' models, and the others to the model that "
    "the run holds. The thresholds are those of that model."
)
# In JSON, notices are sentences, and their codes are in a list beside them.
_CODES = {"warnings": "warning_codes", "notes": "note_codes"}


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
    chance: float | None = None  # of the cross-validated score
    # `sensitivity`, `sensitivity_counts`, `sensitivity_interval` and so on.
    cv_rates: dict[str, Any] = field(default_factory=dict)
    test_rates: dict[str, Any] = field(default_factory=dict)
    # Where scores are of pooled patients: cross-validated, with each recording judged alone.
    recording_rates: dict[str, Any] = field(default_factory=dict)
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
    arena_bytes: int | None = None  # in TFLite Micro, if the bundle has sources for that
    c_code: CFacts | None = None
    heartbeat_check: bool = False
    heartbeat_timing: Timing | None = None
    heartbeat_bytes: int = 0
    small_check: bool = False  # whether that one decides
    lowest_sample_rate: int | None = None  # in Hz, of the training recordings
    lowest_band_hz: float | None = None  # likewise, as measured
    warnings: list[Notice] = field(default_factory=list)
    notes: list[Notice] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)

    @property
    def check_file(self) -> str:
        return (SmallCheck if self.small_check else LargeCheck).file_name

    def to_json(self) -> dict[str, Any]:
        stored = _plain(asdict(self))
        for name, codes in _CODES.items():
            stored[codes] = [notice.code for notice in getattr(self, name)]
        if self.c_code:
            stored["c_code"] |= RETIRED_C_FACTS
        return stored

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Card":
        """The card of a bundle that `load_model` has opened."""
        known = {one.name: stored[one.name] for one in fields(cls) if one.name in stored}
        for name in ("timing", "heartbeat_timing"):
            if known.get(name):
                known[name] = Timing(**known[name])
        if known.get("c_code"):
            known["c_code"] = CFacts.from_json(known["c_code"])
        for name, codes in _CODES.items():
            known[name] = [Notice(*pair) for pair in zip(stored[codes], stored[name], strict=True)]
        return cls(**known)

    def to_markdown(self, info: ModelInfo, size_bytes: int) -> str:
        environment = Environment(
            loader=PackageLoader("pcgsearch.export"),
            undefined=StrictUndefined,
            finalize=_escaped,
            keep_trailing_newline=True,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters |= {
            "words": lambda name: name.replace("_", " "),
            "score": _score,
            "interval": _interval,
            "rate": _rate,
            "whole": "{:,.0f}".format,
            "micros": "{:,.1f} µs".format,
            "weights": lambda weights: ", ".join(f"{weight:.4g}" for weight in weights),
        }
        return environment.get_template("MODEL_CARD.md.jinja").render(
            card=self,
            info=info,
            size_bytes=size_bytes,
            describe_refusals=describe_refusals,
            find_cpu=find_cpu,
            ALL_DATA=ALL_DATA,
            EMULATED=EMULATED,
        )


def describe_refusals(by_class: Mapping[str, int], *sensitivities: float | None) -> str:
    """The sentence beside a score that leaves cases out; empty if every case got a label.

    Each model that refused these cases has its own sensitivity.
    """
    counts = ", ".join(f"{name}: {count}" for name, count in by_class.items() if count)
    if not counts:
        return ""
    cases = counted(sum(by_class.values()), "case")
    told = f"The score leaves out {cases} that got no label ({counts})."
    if rates := ", ".join(f"{rate:.3f}" for rate in sensitivities if rate is not None):
        told += f" With any abnormal ones as missed, the sensitivity is {rates}."
    return told


def _escaped(value: object) -> str:
    """Labels and file names are the user's: Markdown must not read them as markup."""
    if hasattr(value, "__html__"):  # marked `safe` in the template
        return str(value)
    return re.sub(r"([\\`*\[\]<>|#&~]|\b_|_\b)", r"\\\1", " ".join(str(value).split()))


def _plain(value: Any) -> Any:
    """Notices and NumPy's scalars as Python's types, and None for numbers that JSON lacks."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, str):
        return str(value)
    if hasattr(value, "item"):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _score(value: float | None) -> str:
    return "undefined" if value is None or math.isnan(value) else f"{value:.3f}"


def _rate(found: Mapping[str, Any], name: str) -> str:
    """The card of an earlier release has a finding's rates without their counts."""
    if f"{name}_counts" not in found:
        return _score(found.get("metrics", {}).get(name))
    return describe_rate(found[name], found[f"{name}_counts"], found[f"{name}_interval"])


def _interval(bounds: tuple[float, float] | None) -> str:
    return " to ".join(map(_score, bounds)) if bounds else "none"
