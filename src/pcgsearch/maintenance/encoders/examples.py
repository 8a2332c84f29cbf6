"""Draws the windows that the encoder trains on, with the answers to its tasks."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pcgsearch.features.encoder_bands import Bands
from pcgsearch.features.encoder_network import RATE, STATES, TASKS, WINDOW
from pcgsearch.features.microphones import Rng, decibels, log_uniform, unit, with_a_fault
from pcgsearch.maintenance.encoders.corpus import SOUND_FINDINGS, Annotated
from pcgsearch.maintenance.encoders.real_sounds import played
from pcgsearch.pretrained.beats import Heart, real_heart, rebalanced, simulated_heart
from pcgsearch.pretrained.distortions import warped_power
from pcgsearch.pretrained.findings import Mixture
from pcgsearch.pretrained.other_sounds import hiss, other_sound
from pcgsearch.pretrained.synthesis import echoing
from pcgsearch.runtime.audio import resample

NO_HEART = STATES.index("no heart")
UNKNOWN = -1
FAULTY = 0.2  # the share of windows, with a heart or without, that have a microphone's fault
SHARES = {"other sound": 0.26, "simulated": 0.16, "added findings": 0.24, "real": 0.34}


class Examples(NamedTuple):
    power: np.ndarray  # (examples, frames, bands)
    frames: np.ndarray  # (examples, frames with outputs, 3): state, murmur, extra sound; or UNKNOWN
    tasks: np.ndarray  # (examples, TASKS), NaN where unknown


class _Window(NamedTuple):
    samples: np.ndarray
    marks: np.ndarray  # (WINDOW, 3), like Examples.frames
    labels: dict[str, float]


class Beats:
    """Draws beats so that small sources and rare classes are not drowned by large ones."""

    def __init__(self, recordings: Sequence[Annotated]) -> None:
        self._items = [(one, runs) for one in recordings if (runs := one.runs())]
        kinds = [(one.source, one.diagnosis, one.labels.get("murmur")) for one, _ in self._items]
        counts = Counter(kinds)
        # CirCor has more people than its number of recordings suggests, and the only real murmurs.
        boost: dict[float | None, int] = {0.0: 3, 1.0: 4}
        chances = np.array(
            [counts[k] ** -0.5 * (boost.get(k[2], 1) if k[0] == "circor" else 1) for k in kinds]
        )
        clean = np.array([murmur == 0 for _, _, murmur in kinds])
        self._totals = {False: np.cumsum(chances), True: np.cumsum(chances * clean)}

    def draw(self, rng: Rng, clean: bool) -> tuple[Annotated, np.ndarray]:
        totals = self._totals[clean]
        recording, runs = self._items[np.searchsorted(totals, rng.random() * totals[-1], "right")]
        return recording, runs[rng.integers(len(runs))]


def draw_examples(
    recordings: Sequence[Annotated],
    sounds: Sequence[np.ndarray],
    count: int,
    listeners: Iterable[Bands],
    rng: Rng,
) -> dict[Bands, Examples]:
    """The same windows, as each of `listeners` hears them. `sounds` hold no heart."""
    corpus, tasks = Beats(recordings), np.empty((count, len(TASKS)), np.float32)
    centres = {bands: _frame_centres(bands) for bands in listeners}
    heard = {
        bands: Examples(
            np.empty((count, bands.frames, bands.count), np.float32),
            np.empty((count, len(centres[bands]), 3), np.int8),
            tasks,
        )
        for bands in centres
    }
    for row, kind in enumerate(rng.choice(list(SHARES), count, p=list(SHARES.values()))):
        # A short clip reaches the encoder repeated to fill the window.
        length = int(rng.integers(RATE, WINDOW)) if rng.random() < 0.25 else WINDOW
        if kind == "other sound":
            window = no_heart(rng, corpus, sounds)
        else:
            window = with_heart(rng, corpus, kind, length)
        samples = window.samples
        if rng.random() < FAULTY:
            samples = with_a_fault(rng, samples, RATE)
        tasks[row] = [window.labels.get(task, np.nan) for task in TASKS]
        for bands, examples in heard.items():
            own = resample(samples[:length].astype(np.float32), RATE, bands.rate)
            examples.power[row] = warped_power(np.resize(own, bands.window), bands, rng)
            examples.frames[row] = window.marks[centres[bands] % length]
    return heard


def _frame_centres(bands: Bands) -> np.ndarray:
    """In samples at RATE. There are outputs for an even number of frames."""
    frames = np.arange(bands.frames + bands.frames % 2).clip(max=bands.frames - 1)
    return (frames * bands.hop + bands.frame // 2) * (RATE // bands.rate)


def no_heart(rng: Rng, corpus: Beats, sounds: Sequence[np.ndarray]) -> _Window:
    kind = rng.random()
    if kind < 0.12:
        samples = _background(rng, corpus)
    elif kind < 0.42 and sounds:
        samples = played(rng, sounds[int(rng.integers(len(sounds)))])
    else:
        samples = other_sound(rng)
    if rng.random() < 0.4:
        samples = samples + decibels(rng, -25, 0) * other_sound(rng)
    if rng.random() < 0.4:  # or a real recording's texture alone would count as a heart
        samples = samples + decibels(rng, -30, -3) * _background(rng, corpus)
    marks = np.broadcast_to([NO_HEART, 0, 0], (WINDOW, 3))
    return _Window(samples * (rng.random() > 0.005), marks, {"heartbeat": 0})


def _background(rng: Rng, corpus: Beats) -> np.ndarray:
    """What a stethoscope really picks up between beats: pieces of diastole, overlapped."""
    recording, run = corpus.draw(rng, clean=True)
    grain = 160
    starts = np.concatenate([np.arange(a + 80, b - 80 - grain, grain // 2) for a, b in run[:, 3:]])
    if len(starts) < 6:
        return hiss(rng)
    count = 2 * WINDOW // grain + 1
    starts = np.resize(starts, count) if len(starts) > count // 2 else rng.choice(starts, count)
    grains = sliding_window_view(recording.samples, grain)[starts]
    grains = (grains - grains.mean(axis=1, keepdims=True)) * np.sqrt(np.hanning(grain))
    return unit((grains[:-1, grain // 2 :] + grains[1:, : grain // 2]).ravel())


def with_heart(rng: Rng, corpus: Beats, kind: str, length: int) -> _Window:
    if kind == "simulated":
        heart, labels = simulated_heart(rng), dict.fromkeys(SOUND_FINDINGS, 0.0)
    else:
        recording, run = corpus.draw(rng, clean=kind == "added findings")
        heart, labels = real_heart(rng, recording.samples, run), dict(recording.labels)
        if rng.random() < 0.4:
            heart = rebalanced(rng, heart, labels.get("murmur") == 0 and rng.random() < 0.5)
    marks = np.zeros((WINDOW, 3), np.int8)
    edges = np.append(heart.beats[:, :4], max(heart.beats[-1, 4], WINDOW))
    spans = np.diff(edges.clip(0, WINDOW).astype(int))
    marks[:, 0] = np.repeat(np.arange(len(spans)) % 4, spans)
    marks[:, 1:] = [0 if labels.get(name) == 0 else UNKNOWN for name in ("murmur", "click")]
    samples = heart.samples
    if kind == "added findings" or (kind == "simulated" and rng.random() < 0.75):
        mixture = Mixture(rng, heart)
        mixture.add_findings()
        samples = samples + mixture.added
        marks[:, 1], marks[:, 2] = mixture.murmur > 0.25, mixture.extra > 0
        labels.pop("abnormal", None)
        labels |= mixture.labels
    labels |= _rhythm_labels(heart, length) | {"heartbeat": 1}

    if rng.random() < 0.15:  # a chest piece that rings
        samples = unit(samples) + unit(echoing(rng, samples, log_uniform(rng, 0.004, 0.025)))
    samples = unit(samples)
    if rng.random() < 0.3:
        samples = samples + decibels(rng, -28, -2) * other_sound(rng)
    if kind == "simulated" and rng.random() < 0.4:
        samples = samples + decibels(rng, -35, -8) * _background(rng, corpus)
    if length == WINDOW and rng.random() < 0.04:  # the stethoscope is put on or taken off
        cut = rng.integers(WINDOW // 8, WINDOW // 2)
        off = slice(cut) if rng.random() < 0.5 else slice(-cut, None)
        samples[off], marks[off] = decibels(rng, -40, 8) * other_sound(rng)[off], [NO_HEART, 0, 0]
        labels = {"heartbeat": 1}
    return _Window(samples, marks, labels)


def _rhythm_labels(heart: Heart, length: int) -> dict[str, float]:
    """What can be heard of the rhythm in the first `length` samples."""
    onsets = heart.beats[:, 0]
    heard = (onsets > 0) & (onsets < length - 100)
    changes = np.abs(np.diff(np.log(np.diff(onsets[heard]))))
    period = np.mean(heart.beats[:, 4] - onsets) / RATE
    return {
        "heart rate": -2 * np.log2(period / 0.7),
        "irregular rhythm": np.clip((changes.max(initial=0) - 0.12) / 0.16, 0, 1),
        "premature beat": heart.premature[heard][1:].any(),
    }
