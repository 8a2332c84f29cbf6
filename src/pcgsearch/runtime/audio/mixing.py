"""Makes one channel of several, by choosing or by mixing."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..notices import Notice
from .track import SILENCE, Channel, Track

UNLIKE_CHANNELS = "unlike_channels"
CHANNEL_ADVICE = "choose the heart sounds with --channel"  # the end of that warning

_DEAD_CHANNEL = 0.1  # amplitude, relative to the loudest channel
_ALIKE = 0.5  # the least correlation of two microphones that hear the same sound


def only_channel(track: Track, channel: Channel) -> Track:
    """The track without its other channels. None keeps them all."""
    if channel is None:
        return track
    index = channel_index(channel, track.channels)
    return replace(track, channels=1, read=lambda: (b[:, index : index + 1] for b in track.read()))


def channel_index(channel: int | str, channels: int) -> int:
    """Turns the user's number, counted from 1, into an index."""
    if not str(channel).isdecimal() or not 1 <= int(channel) <= channels:
        choice = "1, or leave it out" if channels == 1 else f"a number from 1 to {channels}"
        count = "one channel" if channels == 1 else f"{channels} channels"
        raise InputError(f"has {count} and no channel {channel}; give --channel {choice}")
    return int(channel) - 1


class Mixer:
    """Mixes channels to mono, without dead ones, and without cancelling opposite phases.

    A plain mean would halve the level beside a dead channel. Blocks are (frames, channels).
    """

    def __init__(self, channels: int) -> None:
        self.frames = 0
        self._lowest = np.full(channels, np.inf)
        self._highest = np.full(channels, -np.inf)
        self._sums = np.zeros(channels)
        self._products = np.zeros((channels, channels))
        self._steps = np.zeros(channels)  # the energy of the differences between neighbours

    def observe(self, block: np.ndarray) -> None:
        if not len(block):
            return
        rows = np.ascontiguousarray(block.T, dtype=np.float64)
        self.frames += len(block)
        self._lowest = np.minimum(self._lowest, rows.min(axis=1))
        self._highest = np.maximum(self._highest, rows.max(axis=1))
        self._sums += rows.sum(axis=1)
        if len(rows) > 1:
            self._products += rows @ rows.T
            self._steps += np.square(np.diff(rows)).sum(axis=1)

    def mix_all(
        self, read: Callable[[], Iterable[np.ndarray]]
    ) -> Callable[[], Iterator[np.ndarray]]:
        """Turns a reader of the observed blocks into one of their mix, centred and within ±1."""
        # Floats may have any scale.
        scale = np.float32(max(self._highest.max(), -self._lowest.min(), 1))
        offsets, weights = (self._offsets() / scale).astype(np.float32), self.weights()

        def centred() -> Iterator[np.ndarray]:
            for block in filter(len, read()):
                rows = np.ascontiguousarray(block.T) / scale - offsets[:, None]
                yield rows[0] if len(rows) == 1 else weights @ rows

        # Taking the offset away may push a peak past 1. Only then is another pass needed.
        reach = np.maximum(self._highest / scale - offsets, offsets - self._lowest / scale)
        peak = max(np.abs(block).max() for block in centred()) if reach.max() > 1 else 1
        return lambda: (block / np.float32(max(peak, 1)) for block in centred())

    def weights(self) -> np.ndarray:
        products, live = self._centred()
        signs = np.where(products[live.argmax()] < 0, -1, 1) if len(live) > 1 else 1
        return (signs * live / live.sum()).astype(np.float32)

    def warnings(self) -> list[Notice]:
        """Warns of channels that hold different signals, such as heart sounds and an ECG."""
        products, live = self._centred()
        energy = products.diagonal().clip(0)
        loudest = energy.argmax()
        unlike = np.abs(products[loudest]) < _ALIKE * np.sqrt(energy * energy[loudest])
        # An unconnected input hisses, so its neighbouring samples differ; a faint signal's do not.
        in_use = (energy > self.frames * SILENCE**2) & (live | (self._steps < energy))
        if not (unlike & in_use).any():
            return []
        used = np.flatnonzero(live) + 1
        taken = "they were mixed"
        if len(used) == 1:
            taken = f"only channel {used[0]}, the loudest, was used"
        text = (
            f"the {len(live)} channels are unlike each other, as heart sounds and an ECG are, and "
            f"{taken}; {CHANNEL_ADVICE}"
        )
        return [Notice(UNLIKE_CHANNELS, text)]

    def _offsets(self) -> np.ndarray:
        return self._sums / max(self.frames, 1)

    def _centred(self) -> tuple[np.ndarray, np.ndarray]:
        """The channels' products less their offsets, and which channels are not dead."""
        products = self._products - np.outer(self._sums, self._offsets())
        energy = products.diagonal().clip(0)
        return products, energy >= _DEAD_CHANNEL**2 * energy.max()
