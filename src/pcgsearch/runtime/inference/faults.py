"""The faults that flag an answer, and what to do about each."""

from collections.abc import Mapping, Sequence

from ..notices import Notice
from ..signal.sample_faults import BYTES_SWAPPED, CLIPPED, DROPOUTS, INTERLEAVED, WRAPPED

UNFAMILIAR, BRIEF, MOSTLY_REFUSED = "unfamiliar", "too_short", "mostly_refused"
# In the order of their bits in C.
_ADVICE = {
    CLIPPED: "the sound is clipped: lower the gain, and record again",
    WRAPPED: "the samples wrap round at full scale: lower the gain, or saturate in place of a cast",
    DROPOUTS: "blocks of samples are lost: check the buffers and the link, and record again",
    BYTES_SWAPPED: "the two bytes of each sample seem to be swapped: check the byte order",
    INTERLEAVED: "two channels seem to be interleaved as one: check the number of channels",
    UNFAMILIAR: (
        "the sound is unlike the training recordings, so the answer may be wrong: check for hum, "
        "ticks and filters, or, if this is another stethoscope, run `pcgsearch calibrate`"
    ),
    BRIEF: "the recording is too short to judge: record for longer",
    MOSTLY_REFUSED: "most of the recording holds no heartbeat: hold still, and record again",
}
FAULTS = tuple(_ADVICE)


def warning_for(fault: str) -> Notice:
    return Notice(fault, _ADVICE[fault])


def names_by_fault(faults: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """From the faults of each named recording."""
    names = {fault: [name for name in faults if fault in faults[name]] for fault in FAULTS}
    return {fault: found for fault, found in names.items() if found}
