"""Draws a network's training batches, each window altered anew, so that no copies are stored."""

import math
from collections.abc import Iterator

import numpy as np

from pcgsearch.cgp.jit import compiled
from pcgsearch.models.base import TrainingSet
from pcgsearch.models.networks.outputs import smoothed, targets_and_chances

Array = np.ndarray

TAUGHT_SHARE = 0.4  # of a batch, where there is a teacher
CHUNK_VALUES = 250_000  # are made at a time, and are still in the cache when they are read
# A simulated stethoscope. Levels are natural logarithms of power.
PACE, WARP = 0.25, 0.15  # the largest logarithms of the factors on time and on frequency
RESPONSE = 0.5  # the deviation of each of its ripples over the bands
NOISE, NOISY_SHARE = (-4.0, 0.0), 0.6  # relative to each band's mean level
SILENT = -30.0
HISS = np.log(np.random.default_rng(0).gamma(2, 0.5, 1 << 15)).astype(np.float32)


class Batches:
    """Windows are drawn by their weights, which balances the classes. Each is rotated in time,
    since where it starts in the heartbeat means nothing."""

    def __init__(self, training: TrainingSet, held: Array, size: int, seed: int) -> None:
        self._size, self._rng = size, np.random.default_rng(seed)
        self._stethoscope, self._labelled = training.stethoscope, len(training.labels)
        windows, (targets, chances) = training.inputs, targets_and_chances(training)
        chances = chances * ~held / chances[~held].sum()
        if lessons := training.lessons:
            windows = np.concatenate([windows, lessons.inputs])
            answers = lessons.probabilities.reshape(-1, *targets.shape[1:])
            targets = np.concatenate([targets, smoothed(answers)])
            taught = TAUGHT_SHARE * lessons.weights / lessons.weights.sum()
            chances = np.concatenate([(1 - TAUGHT_SHARE) * chances, taught])
        self._windows, self._chances = np.ascontiguousarray(windows, np.float32), chances
        self._targets = targets

    def draw(self, rates: Array) -> Iterator[tuple[Array, Array, Array]]:
        """A step for each learning rate, in chunks: the arguments of `Trainer.train`."""
        rng, (_, length, channels) = self._rng, self._windows.shape
        picks = rng.choice(len(self._chances), (len(rates), self._size), p=self._chances)
        starts, paces = rng.integers(length, size=picks.shape), np.ones(picks.shape)
        altered = picks < self._labelled  # a teacher's answer holds only for what it heard
        if self._stethoscope:
            paces = np.exp(rng.uniform(-PACE, PACE, picks.shape) * altered)
        colouring = self._colouring(altered[:, None])
        count = math.ceil(CHUNK_VALUES / (length * channels * self._size))
        for first in range(0, len(rates), count):
            steps = slice(first, first + count)
            batches = np.empty((len(rates[steps]), length, channels, self._size), np.float32)
            gather(self._windows, picks[steps], starts[steps], paces[steps], batches)
            if colouring:
                scale, *drawn = colouring
                scratch = np.empty((3, channels, self._size), np.float32)
                colour(batches, scale, *(array[steps] for array in drawn), HISS, scratch)
            yield batches, self._targets[picks[steps]], rates[steps]

    def _colouring(self, altered: Array) -> list[Array]:
        """The arguments of `colour`, if the channels are the levels of bands."""
        rng, bands = self._rng, self._stethoscope and self._stethoscope.bands
        if bands is None:
            return []
        each, steps = altered.shape, len(altered)
        place = np.arange(len(bands))[:, None]
        ripples = np.cos(np.pi * (place + 0.5) / len(bands) * np.arange(1, 4))

        def smooth(deviation: float) -> Array:
            return ripples @ rng.normal(0, deviation, (steps, 3, self._size)) * altered

        # In bands, which begin a little above 0 Hz. Only a neighbour's level is at hand.
        moves = (rng.uniform(-WARP, WARP, each) * altered * (place + 2)).clip(-1, 1)
        noise = np.where(
            rng.random(each) < NOISY_SHARE * altered, rng.uniform(*NOISE, each), SILENT
        )
        centred = self._stethoscope and self._stethoscope.centred
        arrays = (bands, moves, noise + smooth(0.5), smooth(0 if centred else RESPONSE))
        offsets = rng.integers(len(HISS), size=steps)
        return [*(array.astype(np.float32) for array in arrays), offsets]


@compiled
def gather(windows: Array, picks: Array, starts: Array, paces: Array, batches: Array) -> None:
    """Column i of a batch is the window `picks[i]`, read in a ring from `starts[i]` at its pace."""
    steps, length, channels, columns = batches.shape
    for step in range(steps):
        for column in range(columns):
            window, position = windows[picks[step, column]], float(starts[step, column])
            for time in range(length):
                frame = window[int(position)]
                for channel in range(channels):
                    batches[step, time, channel, column] = frame[channel]
                position += paces[step, column]
                position -= length if position >= length else 0


@compiled
def colour(
    batches: Array,
    scale: Array,
    moves: Array,
    noise: Array,
    response: Array,
    offsets: Array,
    hiss: Array,
    scratch: Array,
) -> None:
    """Moves each band's course towards a neighbour's, adds noise, and sets the band's mean to
    what it was, plus the response. A unit of a band is `scale` of its level."""
    steps, length, channels, columns = batches.shape
    mean, frame, drift = scratch[0], scratch[1], scratch[2]
    zero, half, knee = np.float32(0), np.float32(0.5), np.float32(4 * math.log(2) ** 2)
    for step in range(steps):
        mean[:] = 0
        drift[:] = 0
        for time in range(length):
            for band in range(channels):
                for column in range(columns):
                    mean[band, column] += batches[step, time, band, column] / np.float32(length)
        for time in range(length):
            for band in range(channels):
                values, factor = batches[step, time, band], scale[band]
                for column in range(columns):
                    frame[band, column] = (values[column] - mean[band, column]) * factor
            for band in range(channels):
                own, below, above = (
                    frame[band],
                    frame[max(band - 1, 0)],
                    frame[min(band + 1, channels - 1)],
                )
                start = (offsets[step] + (time * channels + band) * columns) % (len(hiss) - columns)
                jitter, values = hiss[start : start + columns], batches[step, time, band]
                move, floor, total = moves[step, band], noise[step, band], drift[band]
                for column in range(columns):
                    level = own[column] + max(move[column], zero) * (above[column] - own[column])
                    level -= min(move[column], zero) * (below[column] - own[column])
                    other = floor[column] + jitter[column]
                    # Close to the logarithm of the sum of both powers, and far quicker.
                    level = half * (level + other + np.sqrt((level - other) ** 2 + knee))
                    values[column] = level
                    total[column] += level
        for band in range(channels):
            inverse = np.float32(1) / scale[band]
            for column in range(columns):
                shift = response[step, band, column] - drift[band, column] / np.float32(length)
                drift[band, column] = mean[band, column] + shift * inverse
            for time in range(length):
                values = batches[step, time, band]
                for column in range(columns):
                    values[column] = values[column] * inverse + drift[band, column]
