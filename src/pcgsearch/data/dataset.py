"""Labelled recordings, whatever layout they came in. Most audio stays on disk."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from pcgsearch.runtime.audio import Channel, read_audio, resample


class KeptAudio(NamedTuple):
    """What the audit decoded, so that a small data set is read only once."""

    path: Path
    channel: Channel
    samples: np.ndarray
    rate: int


@dataclass(frozen=True)
class Recording:
    name: str  # unique, and the same wherever the data set is moved: a relative POSIX path
    path: Path
    label: str
    group: str  # a person, with every near-copy: never on both sides of a split
    patient: str | None
    source: str | None
    sample_rate: int
    seconds: float
    digest: str  # of the audio, to notice a change
    audible: bool = True  # False where the label is the patient's and cannot be heard here
    clipped: float = 0.0  # share of the samples
    silent: float = 0.0  # share of the length
    held_out: bool = False  # in the user's own test part
    channel: Channel = None  # counted from 1, or a WFDB signal's name; None mixes them
    kept: KeptAudio | None = field(default=None, compare=False, repr=False)

    def read(self) -> tuple[np.ndarray, int]:
        """Mono samples, and their rate in Hz."""
        if self.kept and (self.kept.path, self.kept.channel) == (self.path, self.channel):
            return self.kept.samples.copy(), self.kept.rate
        return read_audio(self.path, self.channel)

    def load(self, sample_rate: int) -> np.ndarray:
        return resample(*self.read(), sample_rate)


@dataclass(frozen=True)
class Dataset:
    location: Path
    layout: str
    recordings: tuple[Recording, ...]
    unit: Literal["recording", "patient"] = "recording"  # what a label belongs to
    # The set's own scoring rule, where it has one: what a right answer is worth, by class.
    class_costs: dict[str, float] | None = None
    warnings: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)  # with which to load it again
    unused: tuple[str, ...] = ()  # every recording and table that was found and left out

    @cached_property
    def classes(self) -> tuple[str, ...]:
        return tuple(sorted({recording.label for recording in self.recordings}))
