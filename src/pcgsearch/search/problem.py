"""What a worker needs to judge a candidate. It travels through Ray, so nodes need no files."""

from dataclasses import dataclass

import numpy as np

from pcgsearch.data.dataset import Dataset
from pcgsearch.results.records import Options
from pcgsearch.results.run import Run
from pcgsearch.results.scoring import Scorer
from pcgsearch.runtime.audio import load_audio


@dataclass(frozen=True)
class Problem:
    scorer: Scorer
    folds: list[np.ndarray]
    options: Options

    @classmethod
    def of(cls, run: Run) -> "Problem":
        return cls(run.scorer, run.folds, run.record.options)

    @property
    def development(self) -> np.ndarray:
        return np.sort(np.concatenate(self.folds))


@dataclass(frozen=True)
class Corpus:
    """Recordings at one sample rate, end to end. Those of the test part are left empty."""

    key: tuple[str, int, int]  # the same for the same content
    samples: np.ndarray
    bounds: np.ndarray  # recording i is samples[bounds[i]:bounds[i + 1]]

    @classmethod
    def load(cls, dataset: Dataset, run: Run, sample_rate: int) -> "Corpus":
        development = run.development
        seconds = sum(dataset.recordings[index].seconds for index in development)
        # Filled in place: joining a list would need twice the memory.
        samples = np.empty(int(seconds * sample_rate) + 4 * len(development), np.float32)
        lengths, end = np.zeros(len(dataset.recordings), int), 0
        for index in development:
            audio = load_audio(dataset.recordings[index].path, sample_rate)
            samples[end : end + len(audio)] = audio
            lengths[index], end = len(audio), end + len(audio)
        key = (run.record.data.fingerprint, hash(development.tobytes()), sample_rate)
        return cls(key, samples[:end], np.append(0, np.cumsum(lengths)))

    def recording(self, index: int) -> np.ndarray:
        return self.samples[self.bounds[index] : self.bounds[index + 1]]
