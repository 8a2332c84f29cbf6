"""What the decoders give, and what the readers make of it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import BinaryIO

import numpy as np

from ..errors import InputError
from ..notices import Notice

BLOCK_SAMPLES = 500_000  # over all channels
# The least that counts as sound.
MIN_SECONDS = 0.3
SILENCE = 1.5 / 32768  # just above the dither of a 16-bit file

Channel = int | str | None  # counted from 1, or the name of a WFDB signal
Opener = Callable[[], AbstractContextManager[BinaryIO]]  # gives the file anew, at its start


class DecodeError(InputError):
    """One decoder cannot read the file. Another may."""


class Warnings:
    """Keeps each warning once, in order, as a file is read again and a stream may never end."""

    def __init__(self, *notices: Notice) -> None:
        self._notices = dict.fromkeys(notices)

    def add(self, *notices: Notice) -> None:
        self._notices |= dict.fromkeys(notices)

    def __iter__(self) -> Iterator[Notice]:
        return iter(self._notices)


@dataclass
class Track:
    rate: int
    channels: int
    # Each call decodes from the start, to float32 blocks of shape (frames, channels).
    read: Callable[[], Iterator[np.ndarray]]
    warnings: Warnings = field(default_factory=Warnings)  # reading may add to them


class AudioBlocks:
    """Iterates over blocks of mono float32 samples, taken at `rate` Hz."""

    def __init__(
        self,
        rate: int,
        blocks: Callable[[], Iterable[np.ndarray]],
        warnings: Warnings,
        frames: int = 0,
    ) -> None:
        self.rate = rate
        self.frames = frames  # of a file; a stream's are not known
        self._blocks = blocks
        self._warnings = warnings

    def __iter__(self) -> Iterator[np.ndarray]:
        return iter(self._blocks())

    def joined(self) -> np.ndarray:
        """All of a file, which is held only once."""
        samples, filled = np.empty(self.frames, np.float32), 0
        for block in self:
            samples[filled : filled + len(block)] = block[: self.frames - filled]
            filled = min(filled + len(block), self.frames)
        return samples[:filled]

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """Complete from the start for a file. A stream adds to the end as it is read."""
        return tuple(self._warnings)


def block_frames(channels: int) -> int:
    return max(BLOCK_SAMPLES // channels, 1)


def cut_short(found: float, claimed: float | None = None) -> Notice:
    """The warning for a truncated file, given lengths in seconds."""
    of = "" if claimed is None else f" of the {claimed:.1f} s that its header gives"
    return Notice("cut_short", f"the audio is cut short: only {found:.1f} s{of} could be read")
