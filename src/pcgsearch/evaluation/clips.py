"""The sound on which a teacher gives its lessons. None of it needs a label."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pcgsearch.data.dataset import Dataset, Recording
from pcgsearch.evaluation.corpus import Corpus, audible_part
from pcgsearch.features.encoder_network import RATE, WINDOW
from pcgsearch.features.microphones import decibels, unit
from pcgsearch.features.stethoscopes import random_stethoscopes
from pcgsearch.pretrained.beats import simulated_heart
from pcgsearch.pretrained.findings import Mixture
from pcgsearch.pretrained.other_sounds import hiss
from pcgsearch.runtime.audio import resample
from pcgsearch.runtime.signal.windows import cut_windows

SIMULATED, ALTERED, MOST_UNLABELLED = 1000, 500, 1500  # clips
REAL_WORTH = 4.0  # of an unlabelled clip, against one of the others
WITH_FINDINGS = 0.75
PEAK = 0.5
NOBODY = -1  # in place of a recording's index


@dataclass(frozen=True)
class Clips:
    """Simulated hearts, altered copies of training windows, and unlabelled recordings."""

    labelled: Corpus  # at the teachers' rate, for them to learn from
    samples: np.ndarray  # (clips, WINDOW)
    worth: np.ndarray
    # A labelled recording of the clip's group, and one of its source.
    of_group: np.ndarray
    of_source: np.ndarray

    @classmethod
    def make(cls, dataset: Dataset, development: np.ndarray, seed: int) -> "Clips":
        labelled = Corpus.load(dataset, development, RATE)
        rng, present = np.random.default_rng([seed, 2]), np.flatnonzero(np.diff(labelled.bounds))
        owners = np.resize(rng.permutation(present), ALTERED)
        windows = [rng.choice(cut_windows(labelled.audio(i), WINDOW, WINDOW // 3)) for i in owners]
        altered = random_stethoscopes(np.stack(windows), RATE, rng)
        rows = [(_simulated(rng), 1.0, NOBODY, NOBODY) for _ in range(SIMULATED)]
        rows += [(clip, 1.0, owner, owner) for clip, owner in zip(altered, owners, strict=True)]
        rows += _unlabelled(dataset, present, rng)
        samples, *columns = map(np.array, zip(*rows, strict=True))
        return cls(labelled, samples.astype(np.float32), *columns)

    def allowed(self, groups: np.ndarray, sources: np.ndarray, training: np.ndarray) -> np.ndarray:
        """Which clips hold nothing of a group or a source that is outside `training`."""
        return ((self.of_group == NOBODY) | np.isin(groups[self.of_group], groups[training])) & (
            (self.of_source == NOBODY) | np.isin(sources[self.of_source], sources[training])
        )

    def corpus(self, rate: int) -> Corpus:
        """The clips at this rate, each as a recording."""
        samples = resample(self.samples.T, RATE, rate).T if rate != RATE else self.samples
        key = (f"clips of {self.labelled.key[0]}", self.labelled.key[1], rate)
        return Corpus(key, samples.ravel(), np.arange(len(samples) + 1) * samples.shape[1])


def _simulated(rng: np.random.Generator) -> np.ndarray:
    mixture = Mixture(rng, simulated_heart(rng))
    if rng.random() < WITH_FINDINGS:
        mixture.add_findings()
    sound = unit(mixture.heart.samples + mixture.added) + decibels(rng, -50, -15) * hiss(rng)
    return PEAK * sound / np.abs(sound).max()


def _unlabelled(
    dataset: Dataset, present: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, float, int, int]]:
    """Clips of the unlabelled recordings, except of groups and sources that are only tested."""
    everyone, found = dataset.recordings, usable_unlabelled(dataset)
    of_group = {everyone[index].group: index for index in present}
    of_source = {everyone[index].source: index for index in present if everyone[index].source}
    tested = {recording.group for recording in everyone} - of_group.keys()
    unheard = {recording.source for recording in everyone if recording.source} - of_source.keys()
    found = [r for r in found if r.group not in tested and r.source not in unheard]
    for place in rng.permutation(len(found))[:MOST_UNLABELLED]:
        recording = found[place]
        if len(samples := audible_part(recording, RATE)):
            ties = (
                of_group.get(recording.group, NOBODY),
                of_source.get(recording.source or "", NOBODY),
            )
            windows = rng.permutation(cut_windows(samples, WINDOW, WINDOW))
            for window in windows[: max(MOST_UNLABELLED // len(found), 1)]:
                yield window, REAL_WORTH, *ties


def usable_unlabelled(dataset: Dataset) -> Sequence[Recording]:
    """The unlabelled recordings that may teach. Where patients are known, one without an id may
    not, since it could be a scored patient's."""
    has_ids = any(recording.patient for recording in dataset.recordings)
    return [recording for recording in dataset.unlabelled if recording.patient or not has_ids]
