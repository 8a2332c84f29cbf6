"""What a model hears of a recording: its samples at the model's rate, without any silence."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..audio import resample_blocks, resample_held
from ..signal.decimation import decimate
from ..signal.marks import HeartSound
from ..signal.silence import Sound, find_sound, keep_sound
from .info import ModelInfo

_FLOAT_DECIMATOR_LEAD = 48  # samples, whose mean the C code of format 3 puts before a recording


class Audible:
    """Silence is cut at the recording's own rate, where its edges are sharp, and again at the
    model's, where sound above the band no longer hides it. Where the C code has a decimator, this
    does as that does, and so cuts only the second time."""

    def __init__(
        self, blocks: Iterable[np.ndarray], rate: int, sound: Sound, info: ModelInfo
    ) -> None:
        """`sound` was found in `blocks`, which are gone through more than once."""
        self._blocks, self._rate, self._info = blocks, rate, info
        self._cut_first = None if info.input_rate and not info.float_decimator else sound
        self.sound = find_sound(self._resampled(), info.sample_rate)

    @property
    def seconds(self) -> float:
        return sum(stop - start for start, stop in self.sound.stretches) / self._info.sample_rate

    def samples(self) -> Iterator[np.ndarray]:
        """At the model's rate."""
        return keep_sound(self._resampled(), self.sound)

    def original(self) -> Iterator[np.ndarray]:
        """The same audio at the recording's rate."""
        scale = self._rate / self._info.sample_rate
        # Resampling rounds the length, so half a sample more may belong to the last stretch.
        stretches = [(round(a * scale), round((b + 0.5) * scale)) for a, b in self.sound.stretches]
        return keep_sound(self._after_first_cut(), self.sound._replace(stretches=stretches))

    def in_recording(self, sounds: Sequence[HeartSound]) -> tuple[HeartSound, ...]:
        """The same sounds, at their times before any silence was cut."""
        times = _before_cut([s.seconds for s in sounds], self.sound, self._info.sample_rate)
        if self._cut_first:
            times = _before_cut(times, self._cut_first, self._rate)
        return tuple(HeartSound(t, s.kind) for t, s in zip(times, sounds, strict=True))

    def _after_first_cut(self) -> Iterable[np.ndarray]:
        return keep_sound(self._blocks, self._cut_first) if self._cut_first else self._blocks

    def _resampled(self) -> Iterator[np.ndarray]:
        blocks, rate, info = self._after_first_cut(), self._rate, self._info
        if info.float_decimator:
            return resample_held(blocks, rate, info.sample_rate, _FLOAT_DECIMATOR_LEAD, False)
        if not info.input_rate:
            resampled = resample_held if info.frame_hop > 1 else resample_blocks
            return resampled(blocks, rate, info.sample_rate)
        pushed = resample_held(blocks, rate, info.input_rate)
        return decimate(pushed, info.input_rate, info.sample_rate)


def _before_cut(times: list[float], sound: Sound, rate: int) -> list[float]:
    starts, stops = np.array(sound.stretches).T / rate
    joined_starts = np.cumsum(stops - starts) - (stops - starts)
    shifts = (starts - joined_starts)[np.searchsorted(joined_starts, times, "right") - 1]
    return (times + shifts).tolist()
