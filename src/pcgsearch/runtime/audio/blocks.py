"""What `read_audio` does to a whole file, done block by block, in constant memory."""

import os
from collections.abc import Iterator

import numpy as np
import soundfile

from ..errors import InputError
from .files import MIN_RATE
from .level import has_signal
from .mixing import _DEAD_CHANNEL

LONG_SAMPLES = 4_000_000  # over all channels; a longer file is never held whole
_BLOCK_SAMPLES = 500_000


class Mixer:
    """Mixes channels to mono, without dead ones, and without cancelling opposite phases."""

    def __init__(self, channels: int) -> None:
        self._count = 0
        self._sums = np.zeros(channels)
        self._products = np.zeros((channels, channels))

    def observe(self, frames: np.ndarray) -> None:
        frames = frames.astype(np.float64, copy=False)
        self._count += len(frames)
        self._sums += frames.sum(axis=0)
        self._products += frames.T @ frames

    def offsets(self) -> np.ndarray:
        return self._sums / max(self._count, 1)

    def weights(self) -> np.ndarray:
        centred = self._products - np.outer(self._sums, self.offsets())
        energy = centred.diagonal().clip(0)
        live = energy >= _DEAD_CHANNEL**2 * energy.max()
        return np.where(centred[live.argmax()] < 0, -1, 1) * live / live.sum()


def is_long(path: str | os.PathLike[str]) -> bool:
    """False for whatever cannot be opened, too: `read_audio` explains that."""
    if not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file, soundfile.SoundFile(file) as sound:
            return sound.samplerate >= MIN_RATE and sound.frames * sound.channels > LONG_SAMPLES
    except (OSError, soundfile.SoundFileError):
        return False


def read_blocks(path: str | os.PathLike[str]) -> tuple[int, Iterator[np.ndarray]]:
    """The rate, and blocks of mono samples; no blocks if the file has no signal."""
    with open(path, "rb") as file, soundfile.SoundFile(file) as sound:
        rate, mixer = sound.samplerate, Mixer(sound.channels)
    scale = 1.0
    for frames in _frames(path):
        if not np.isfinite(frames).all():
            raise InputError(f"{path}: holds samples that are NaN or infinite; export it again")
        mixer.observe(frames)
        scale = max(scale, np.abs(frames).max())
    offsets, weights = mixer.offsets(), mixer.weights()

    def mixed() -> Iterator[np.ndarray]:
        return ((frames - offsets) @ weights / scale for frames in _frames(path))

    if not any(has_signal(block, rate) for block in mixed()):
        return rate, iter(())
    peak = max(1.0, *(np.abs(block).max() for block in mixed()))
    return rate, ((block / peak).astype(np.float32) for block in mixed())


def _frames(path: str | os.PathLike[str]) -> Iterator[np.ndarray]:
    try:
        with open(path, "rb") as file, soundfile.SoundFile(file) as sound:
            size = max(_BLOCK_SAMPLES // sound.channels, sound.samplerate // 2)
            while len(frames := sound.read(size, always_2d=True)):
                yield frames
    except soundfile.SoundFileError as error:
        raise InputError(f"{path}: damaged ({error}); save it again") from error
