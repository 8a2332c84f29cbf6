"""Marks S1 and S2 in a recording of any length, holding about a minute of it."""

import numpy as np

from .heartbeat import RATE, HeartbeatCheck, HeartSound

PIECE_SECONDS = 60
CONTEXT_SECONDS = 2  # heard on either side of a piece, so that no beat is cut in two


class Marker:
    def __init__(self, check: HeartbeatCheck) -> None:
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

    def finish(self, stretches: list[tuple[int, int]], rate: int) -> tuple[HeartSound, ...]:
        """The audio was these stretches of a recording at `rate`; times are the recording's."""
        self._mark(self._held, until=np.inf)
        starts, stops = np.array(stretches).T / rate
        joined_starts = np.cumsum(stops - starts) - (stops - starts)
        times = np.array([sound.seconds for sound in self._sounds])
        times += (starts - joined_starts)[np.searchsorted(joined_starts, times, "right") - 1]
        return tuple(HeartSound(float(t), s.kind) for t, s in zip(times, self._sounds, strict=True))

    def _mark(self, samples: np.ndarray, until: float) -> None:
        # Two pieces may time one sound a little differently, so they overlap by more than that.
        since = self._sounds[-1].seconds + 0.05 - self._origin if self._sounds else 0
        since = max(since, CONTEXT_SECONDS - 0.05) if self._origin else 0
        self._sounds += [
            HeartSound(self._origin + sound.seconds, sound.kind)
            for sound in self._check.sounds(samples)
            if since <= sound.seconds < until
        ]
