"""The audio that workers train on."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pcgsearch.data.dataset import Dataset, Recording
from pcgsearch.data.fingerprint import fingerprint
from pcgsearch.data.reading import map_files

EXACT_BYTES = 500_000_000  # of float32; a larger corpus is held in 16 bits, as most is recorded


def audible_part(recording: Recording, sample_rate: int) -> np.ndarray:
    """The recording without its silent stretches, as `predict` takes it."""
    return recording.load_sound(sample_rate)


@dataclass(frozen=True)
class Corpus:
    """Recordings at one sample rate, end to end. Those of the test part are left empty."""

    key: tuple[str, int, int]  # the same for the same content
    samples: np.ndarray
    bounds: np.ndarray  # recording i is samples[bounds[i]:bounds[i + 1]]
    steps: np.ndarray | None = None  # for 16-bit samples: the amplitude of 1 in each recording

    @classmethod
    def load(cls, dataset: Dataset, development: np.ndarray, sample_rate: int) -> "Corpus":
        seconds = sum(dataset.recordings[index].seconds for index in development)
        size = int(seconds * sample_rate) + 4 * len(development)
        steps = np.ones(len(dataset.recordings), np.float32) if 4 * size > EXACT_BYTES else None
        # Filled in place: joining a list would need twice the memory.
        samples = np.empty(size, np.float32 if steps is None else np.int16)
        lengths, end = np.zeros(len(dataset.recordings), int), 0
        recordings = [dataset.recordings[index] for index in development]
        read = partial(audible_part, sample_rate=sample_rate)
        parts = map_files(read, recordings, [recording.path for recording in recordings])
        for index, audio in zip(development, parts, strict=True):
            if steps is not None:
                steps[index] = max(np.abs(audio).max(initial=0), 1e-9) / np.iinfo(np.int16).max
                audio = np.rint(audio / steps[index])
            samples[end : end + len(audio)] = audio
            lengths[index], end = len(audio), end + len(audio)
        key = (fingerprint(dataset), hash(development.tobytes()), sample_rate)
        return cls(key, samples[:end], np.append(0, np.cumsum(lengths)), steps)

    @property
    def sample_rate(self) -> int:
        return self.key[2]

    def stored(self, index: int) -> np.ndarray:
        return self.samples[self.bounds[index] : self.bounds[index + 1]]

    def audio(self, index: int) -> np.ndarray:
        return self.stored(index) * (1 if self.steps is None else self.steps[index])
