"""Writes templates/faults.c, with the thresholds that `predict` has."""

import math
from string import Template

from pcgsearch.firmware.constants import Tables
from pcgsearch.firmware.kernels import Section, template
from pcgsearch.runtime.inference.faults import FAULTS
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.signal import sample_faults

_THRESHOLDS = (
    "JUDGED_LOOKS", "FEWEST_LOOKS", "LEAST_RANGE", "CLIPPED_ONE_IN", "NEAR_ONE_IN",
    "LOWEST_JUMP_RATE", "LEAST_ENTRY", "LONGEST_DROPOUT", "DROPOUT_ONE_IN", "SHORTEST_DROPOUT",
    "BOTH_CLIPPED_ONE_IN",
)  # fmt: skip
FAULT_BITS = "\n".join(
    f"#define PCG_FAULT_{fault.upper()} {1 << bit}u" for bit, fault in enumerate(FAULTS)
)


def faults_code(info: ModelInfo, described: int, tables: Tables) -> Section:
    """`described` is the length of the description that the heartbeat check gives, or 0."""
    settings: dict[str, int | str] = {name: getattr(sample_faults, name) for name in _THRESHOLDS}
    settings["SHORTEST_SAMPLES"] = math.ceil(info.shortest_s * info.sample_rate)
    names = dict.fromkeys(("mean", "whitening", "limits"), "NULL")
    if familiar := info.familiar_for(described):
        names = {name: tables.floats(name, getattr(familiar, name)) for name in names}
        settings["LIMITS"] = len(familiar.limits)
    code = Template(template("faults.c")).substitute(names)
    return Section(code, settings, {"DESCRIBED": described if familiar else 0})
