"""Marks S1 and S2 in a recording of any length, and finds its heart rate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..signal.marks import HeartSound, find_sounds, rate_of_beats
from .classify import ClassifiedWindow
from .heartbeat import RATE, LargeCheck

PIECE_SECONDS = 60
CONTEXT_SECONDS = 2  # heard on either side of a piece, so that no beat is cut in two


class Marks(NamedTuple):
    sounds: Sequence[HeartSound] = ()
    heart_rate: float | None = None


def marks_of(windows: Sequence[ClassifiedWindow]) -> Marks:
    """From what a tiny encoder heard as it checked these successive windows."""
    heard = [(w.start, w.heard) for w in windows if w.heard and len(w.heard.states)]
    if not heard:
        return Marks()
    states = np.concatenate([one.states for _, one in heard])
    seconds = np.concatenate([start + one.seconds for start, one in heard])
    beats = [beat for _, one in heard for beat in one.beats()]
    return Marks(find_sounds(states, seconds), rate_of_beats(beats))


class Marker:
    """Gives the large check its own pass over a recording, holding about a minute of it."""

    def __init__(self, check: LargeCheck) -> None:
        self._check = check
        self._held = np.zeros(0, np.float32)
        self._origin = 0  # seconds
        self._sounds: list[HeartSound] = []

    def add(self, block: np.ndarray) -> None:
        """The next samples, at RATE."""
        self._held = np.concatenate([self._held, block])
        while len(self._held) >= (size := (PIECE_SECONDS + 2 * CONTEXT_SECONDS) * RATE):
            self._mark(self._held[:size], until=PIECE_SECONDS + CONTEXT_SECONDS)
            self._held = self._held[PIECE_SECONDS * RATE :]
            self._origin += PIECE_SECONDS

    def finish(self) -> list[HeartSound]:
        self._mark(self._held, until=np.inf)
        return self._sounds

    def _mark(self, samples: np.ndarray, until: float) -> None:
        # Two pieces may time one sound a little differently, so they overlap by more than that.
        since = self._sounds[-1].seconds + 0.05 - self._origin if self._sounds else 0
        since = max(since, CONTEXT_SECONDS - 0.05) if self._origin else 0
        self._sounds += [
            HeartSound(self._origin + sound.seconds, sound.kind)
            for sound in self._check.sounds(samples)
            if since <= sound.seconds < until
        ]
