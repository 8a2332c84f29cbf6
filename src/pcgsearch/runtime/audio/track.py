"""What the decoders give, and what the readers make of it."""

from collections.abc import Callable, Iterator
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
    """What a decoder gives: all the channels, as they were stored."""

    rate: int
    channels: int
    # Each call decodes from the start, to blocks of shape (frames, channels). They hold floats,
    # except on their way to `scaled_track`.
    read: Callable[[], Iterator[np.ndarray]]
    warnings: Warnings = field(default_factory=Warnings)  # reading may add to them


@dataclass(frozen=True)
class Audio:
    """What a reader gives. Iterate over it for blocks of mono float32 samples."""

    rate: int  # in Hz
    read: Callable[[], Iterator[np.ndarray]]
    found: Warnings
    frames: int = 0  # of a file; a stream's are not known

    def __iter__(self) -> Iterator[np.ndarray]:
        return self.read()

    def joined(self) -> np.ndarray:
        """All the samples of a file. The array is filled in place, to hold them only once."""
        samples, filled = np.empty(self.frames, np.float32), 0
        for block in self:
            samples[filled : filled + len(block)] = block[: self.frames - filled]
            filled = min(filled + len(block), self.frames)
        return samples[:filled]

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """A file's are complete from the start, and a stream's grow as it is read.

        They do not name the file.
        """
        return tuple(self.found)


def block_frames(channels: int) -> int:
    return max(BLOCK_SAMPLES // channels, 1)


def cut_short(found: float, claimed: float | None = None) -> Notice:
    """The warning for a truncated file, given lengths in seconds."""
    of = "" if claimed is None else f" of the {claimed:.1f} s that its header gives"
    return Notice("cut_short", f"the audio is cut short: only {found:.1f} s{of} could be read")
