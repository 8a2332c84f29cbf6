"""What an export is asked for. It is checked as a whole, so that a fault stops before any work."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pcgsearch.data.dataset import Dataset
from pcgsearch.export.cpus import DEFAULT_CPU
from pcgsearch.export.shipment import CTarget
from pcgsearch.firmware.decimator import check_input_rate
from pcgsearch.firmware.package import DEFAULT_NAME, check_name
from pcgsearch.results.recordings import recordings_of
from pcgsearch.results.records import Limits
from pcgsearch.results.run import Run
from pcgsearch.results.scores import scorer_of
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.heartbeat import HeartbeatCheck, LargeCheck
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.spaces.config import require_known
from pcgsearch.workflows.export.c_build import require_compilers
from pcgsearch.workflows.export.measurement import random_windows
from pcgsearch.workflows.search.check_choice import check_for_c, marking_check

Thresholds = dict[int, float]  # by the number of the question


class Recordings:
    """A run's recordings, which are looked for only if an export needs them, and only once."""

    def __init__(self, run: Run, moved_to: Path | None = None) -> None:
        self._run, self._moved_to = run, moved_to
        self._dataset: Dataset | None = None
        self._windows: dict[tuple[int, int, int], np.ndarray] = {}

    def needed_for(self, why: str) -> Dataset:
        if self._dataset is None:
            self._dataset = recordings_of(self._run, self._moved_to, why)
        return self._dataset

    def wanted_for(self, why: str) -> Dataset | None:
        """None if they are gone or have changed, unless the user said where they are."""
        try:
            return self.needed_for(why)
        except InputError:
            if self._moved_to:
                raise
            return None

    def training_windows(self, info: ModelInfo, why: str) -> np.ndarray:
        key, run = (info.sample_rate, info.window_samples, info.hop_samples), self._run
        if key not in self._windows:
            seed = run.record.options.seed
            self._windows[key] = random_windows(self.needed_for(why), run.development, info, seed)
        return self._windows[key]


@dataclass(frozen=True)
class Request:
    run: Run
    recordings: Recordings
    checks: list[HeartbeatCheck | None]  # the first is shipped, unless no trial fits beside it
    trial: int | None = None
    limits: Limits | None = None
    thresholds: Thresholds = field(default_factory=dict)
    all_data: bool = False
    int8: bool = False
    c: CTarget | None = None
    input_rate: int | None = None
    web: bool = False

    @property
    def needs_c(self) -> bool:
        """Whether the model must become C, for a microcontroller or for the web."""
        return bool(self.c) or self.web


def checked_thresholds(run: Run, given: float | Mapping[str, float] | None) -> Thresholds:
    """One number holds for every finding."""
    if given is None:
        return {}
    scorer = scorer_of(run)
    if scorer.normal is None:
        raise InputError(
            "--threshold needs to know the class without a finding: search with --normal-class"
        )
    names = scorer.labels.classes
    if not isinstance(given, Mapping):
        found = dict.fromkeys(range(len(scorer.questions)), given)
    elif not scorer.labels.has_findings:
        raise InputError("--threshold takes names only for a run of --findings: give one number")
    else:
        found = {
            names.index(require_known(n, names, "--threshold finding")): given[n] for n in given
        }
    for value in found.values():
        if not 0 < value < 1:
            raise InputError(f"--threshold must be between 0 and 1, such as 0.3, not {value:g}")
    return found


def wants_c(
    run: Run, target: str | None, about_c: Mapping[str, object], limits: Limits | None
) -> bool:
    """`about_c` has the value of each flag that means nothing without C, or None."""
    searched = run.record.options.target
    if target not in (None, "c"):
        raise InputError(f"an export can add the target 'c' to the run's own, but not {target!r}")
    if "c" in (target, searched):
        return True
    if given := [flag for flag, value in about_c.items() if value is not None]:
        raise InputError(f"{given[0]} is about the C code: add --target c")
    if limits and limits.max_arena and searched != "micro":
        raise InputError("--max-arena is the RAM of the C code here: add --target c")
    return False


def checked_c_target(
    run: Run, cpu: str | None, name: str | None, input_rate: int | None
) -> CTarget:
    name = DEFAULT_NAME if name is None else name
    check_name(name)
    if input_rate is not None:
        check_input_rate(input_rate)
    cpu = cpu or run.record.options.cpu or DEFAULT_CPU
    require_compilers(cpu)
    return CTarget(cpu, name)


def checks_to_try(
    run: Run, wanted: bool, in_c: bool, large_in_c: bool
) -> list[HeartbeatCheck | None]:
    """The best check first, and then those that leave more room for a classifier."""
    if large_in_c and not wanted:
        raise InputError("give either --c-heartbeat-check or --no-heartbeat-check, not both")
    if large_in_c and not run.heartbeat:
        raise InputError(
            f"{run.folder} was searched and scored without the heartbeat check: "
            "drop --c-heartbeat-check"
        )
    if not (wanted and run.heartbeat):
        return [None]
    if large_in_c:
        return [marking_check(run)]
    if in_c:
        return [check_for_c(run), None]
    if isinstance(run.heartbeat, LargeCheck):
        return [run.heartbeat, check_for_c(run), None]
    return [run.heartbeat, None]
