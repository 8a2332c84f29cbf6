"""From several channels to one."""

import numpy as np

from ..errors import InputError
from ..notices import Notice
from .track import SILENCE, Channel

UNLIKE_CHANNELS = "unlike_channels"
CHANNEL_ADVICE = "choose the heart sounds with --channel"  # the end of that warning

_DEAD_CHANNEL = 0.1  # amplitude, relative to the loudest channel
_ALIKE = 0.5  # the least correlation of two microphones that hear the same sound


def pick_channel(channel: Channel, channels: int) -> slice:
    """The columns to keep: all of them for None."""
    if channel is None:
        return slice(None)
    if not str(channel).isdecimal() or not 1 <= int(channel) <= channels:
        choice = "1, or leave it out" if channels == 1 else f"a number from 1 to {channels}"
        count = "one channel" if channels == 1 else f"{channels} channels"
        raise InputError(f"has {count} and no channel {channel}; give --channel {choice}")
    return slice(int(channel) - 1, int(channel))


class Mixer:
    """Mixes channels to mono, without dead ones, and without cancelling opposite phases.

    A plain mean would halve the level beside a dead channel. Blocks are (frames, channels).
    """

    def __init__(self, channels: int) -> None:
        self.frames = 0
        self.lowest = np.full(channels, np.inf)
        self.highest = np.full(channels, -np.inf)
        self._sums = np.zeros(channels)
        self._products = np.zeros((channels, channels))
        self._steps = np.zeros(channels)  # the energy of the differences between neighbours

    def observe(self, block: np.ndarray) -> None:
        if not len(block):
            return
        rows = np.ascontiguousarray(block.T, dtype=np.float64)
        self.frames += len(block)
        self.lowest = np.minimum(self.lowest, rows.min(axis=1))
        self.highest = np.maximum(self.highest, rows.max(axis=1))
        self._sums += rows.sum(axis=1)
        if len(rows) > 1:
            self._products += rows @ rows.T
            self._steps += np.square(np.diff(rows)).sum(axis=1)

    def offsets(self) -> np.ndarray:
        return self._sums / max(self.frames, 1)

    def weights(self) -> np.ndarray:
        products, live = self._centred()
        signs = np.where(products[live.argmax()] < 0, -1, 1) if len(live) > 1 else 1
        return (signs * live / live.sum()).astype(np.float32)

    def warnings(self) -> list[Notice]:
        """Of channels that hold different signals, such as heart sounds and an ECG."""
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

    def _centred(self) -> tuple[np.ndarray, np.ndarray]:
        """The channels' products less their offsets, and which channels are not dead."""
        products = self._products - np.outer(self._sums, self.offsets())
        energy = products.diagonal().clip(0)
        return products, energy >= _DEAD_CHANNEL**2 * energy.max()
