"""The integer decimator of the C code: its filters, and the same arithmetic for `predict`.

A CIC filter takes the input to a middle rate, of four to eight times the model's. A short filter
takes that to exactly twice the model's rate, and a sharp half-band filter halves it. The first and
the last sample of the middle rate stand for what lies outside the recording.
"""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cache, reduce
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .band_power import HIGHEST_SHARE

FULL_SCALE = 32768
ROWS, ROW_BITS = 16, 8  # places between two samples that have taps, and the steps between those
SHORT_GAIN, SHARP_GAIN = 1 << 14, 1 << 15
SHARP_REACH = 39  # to either side, in samples at twice the model's rate
_LEAST_RATIO = 4  # of the middle rate to the model's
_KAISER_BETA, _KAISER_SPAN = 7.4, 4.8  # for 76 dB; the span is for a transition of 1
_PIECE = 20_000  # samples that are filtered at a time


class Stage(NamedTuple):
    """A filter whose outputs are `step` inputs apart. Each row of taps adds up to its gain."""

    rows: np.ndarray  # one, or ROWS + 1 if outputs fall between inputs
    step: Fraction

    @property
    def gain(self) -> int:
        return int(self.rows[0].sum())

    @property
    def taps(self) -> int:
        return self.rows.shape[1]


class Decimator(NamedTuple):
    order: int  # of the CIC filter
    cic: Stage
    short: Stage
    sharp: Stage
    lead: int  # copies of the first sample of the middle rate,
    trail: int  # and of the last


@cache
def design_decimator(rate: int, target: int) -> Decimator:
    factor = max(rate // (_LEAST_RATIO * target), 1)
    order = 4 if factor > 4 else 5  # a short sum stops less
    kernel = reduce(np.convolve, [np.ones(factor, np.int64)] * order)
    cic = Stage(np.pad(kernel, (-len(kernel) % factor, 0))[None], Fraction(factor))
    ratio = Fraction(rate, factor * target)
    first_centre = (cic.taps - (len(kernel) + 1) / 2) / factor  # in samples of the middle rate
    short, lead = _short_filter(ratio, factor, order, first_centre)
    trail = round((SHARP_REACH - 0.5) * ratio) + short.taps - lead + cic.taps // factor - 1
    return Decimator(order, cic, short, _half_band(), lead, trail)


def _short_filter(ratio: Fraction, factor: int, order: int, centre: float) -> tuple[Stage, int]:
    """It also undoes the CIC filter's droop. Returns it with the lead that aligns it in time."""
    step, per_output = ratio / 2, float(ratio)
    # In units of the model's rate. The half-band filter stops what lies between.
    passed, stopped = HIGHEST_SHARE, min(2, per_output) - HIGHEST_SHARE
    reach = _KAISER_SPAN / (stopped - passed) / 2
    lead = math.ceil((SHARP_REACH / 2 + reach) * per_output + centre)
    places = np.linspace(0, 1, 1 if step.denominator == 1 else ROWS + 1)[:, None]
    offsets = np.arange(math.ceil(2 * reach * per_output) + 2) - lead + centre - places
    times = offsets / per_output + SHARP_REACH / 2
    hz = (np.arange(256) + 0.5) / 256 * (passed + stopped) / 2
    droop = (np.sinc(hz / per_output) / np.sinc(hz / per_output / factor)) ** order
    ideal = (np.cos(2 * np.pi * times[..., None] * hz) / droop).mean(axis=2)
    rows = _in_integers(ideal * _kaiser(times / reach), SHORT_GAIN)
    first, last = np.flatnonzero(rows.any(axis=0))[[0, -1]]
    last = max(last, first + 1)  # so that C always holds the latest sample
    return Stage(rows[:, first : last + 1], step), lead - int(first)


def _half_band() -> Stage:
    offsets = np.arange(1, SHARP_REACH + 1, 2)
    taps = np.zeros(SHARP_REACH, np.int64)
    side = np.sinc(offsets / 2) * _kaiser(offsets / (SHARP_REACH + 1))
    taps[::2] = _in_integers(side[None], SHARP_GAIN // 4)[0]
    return Stage(np.concatenate([taps[::-1], [SHARP_GAIN // 2], taps])[None], Fraction(2))


def _kaiser(places: np.ndarray) -> np.ndarray:
    return np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - places**2, 0))) * (np.abs(places) < 1)


def _in_integers(rows: np.ndarray, gain: int) -> np.ndarray:
    """Each adds up to exactly `gain`, so that an offset passes unchanged."""
    exact = rows * gain / rows.sum(axis=1, keepdims=True)
    taps = np.floor(exact).astype(np.int64)
    by_remainder = np.argsort(np.argsort(taps - exact, axis=1), axis=1)
    return taps + (by_remainder < gain - taps.sum(axis=1, keepdims=True))


def decimate(blocks: Iterable[np.ndarray], rate: int, target: int) -> Iterator[np.ndarray]:
    """What the C code makes of these samples in 16 bits, unless they overflow there."""
    design = design_decimator(rate, target)
    pieces = (piece for block in blocks for piece in np.split(block, range(0, len(block), _PIECE)))
    middle = _filtered((np.rint(piece * FULL_SCALE) for piece in pieces), design.cic)
    held = _with_ends_held(middle, design.lead, design.trail)
    for block in _filtered(_filtered(held, design.short), design.sharp):
        yield (block / FULL_SCALE).astype(np.float32)


def _filtered(blocks: Iterable[np.ndarray], stage: Stage) -> Iterator[np.ndarray]:
    """In float64, which holds all these integers exactly."""
    step, phases = stage.step.numerator, stage.step.denominator
    held, place, rows = np.zeros(0), 0, stage.rows.astype(float)
    for block in blocks:
        held = np.concatenate([held, block])
        places = np.arange(place, (len(held) - stage.taps + 1) * phases, step)
        if not len(places):
            continue
        stretches = sliding_window_view(held, stage.taps)[places // phases]
        if len(rows) == 1:
            sums = stretches @ rows[0]
        else:
            row, share = np.divmod((places % phases * ROWS << ROW_BITS) // phases, 1 << ROW_BITS)
            before, after = ((stretches * rows[row + k]).sum(axis=1) for k in (0, 1))
            sums = before + (after - before) // (1 << ROW_BITS) * share
        yield (sums + stage.gain // 2) // stage.gain
        used, place = divmod(int(places[-1]) + step, phases)
        held = held[used:]


def _with_ends_held(blocks: Iterator[np.ndarray], lead: int, trail: int) -> Iterator[np.ndarray]:
    if (first := next(blocks, None)) is None:
        return
    for block in chain([np.full(lead, first[0]), first], blocks):
        yield block
    yield np.full(trail, block[-1])


def less_mean_so_far(windows: Iterable[tuple[int, np.ndarray]]) -> Iterator[tuple[int, np.ndarray]]:
    """Those of `stream_windows`, each less the mean of all samples up to its end, as in C."""
    total, counted = 0.0, 0
    for end, window in windows:
        total += float(window[counted - end :].sum(dtype=float))
        counted = end
        yield end, window - np.float32(total / max(end, 1))
