"""Finds the silent stretches of audio, which must have no say in a label."""

from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np

from ..audio import MIN_SECONDS

SILENT_RANGE = 8 / 32768  # peak to peak, at any offset: room for the dither of a 16-bit file
# Denoised recordings are digitally silent between beats. This is the diastole of 37 beats a minute.
GAP_SECONDS = 1.2
EDGE_SECONDS = 0.75  # at either end, where cutting cannot change the rhythm
_FRAME_SECONDS = 0.01
_AVERAGED_RATE = 4000  # shaped dither is loud, but only far above heart sounds


class Part(NamedTuple):
    start: int
    samples: np.ndarray
    silent: bool


class Sound(NamedTuple):
    """What is left of a recording without its silence."""

    stretches: list[tuple[int, int]]  # first sample, and the one after the last
    offset: float  # the DC offset that the silence hid; 0 where nothing was cut
    mostly_silent: bool


def without_silence(samples: np.ndarray, rate: int) -> np.ndarray:
    """A recording as it is classified: its stretches of sound, joined. May be empty.

    Apply it before resampling, which smears the edges of a silence, and again afterwards, since
    sound above the new band may have hidden one.
    """
    sound = find_sound([samples], rate)
    if sound.stretches == [(0, len(samples))]:
        return samples
    return np.concatenate([samples[:0], *keep_sound([samples], sound)])


def find_sound(blocks: Iterable[np.ndarray], rate: int) -> Sound:
    """Finds the stretches between silences, except any too short for a heartbeat, as a click is."""
    stretches = []
    position = kept = silence = 0
    total = 0.0
    for silent, parts in groupby(split_at_silence(blocks, rate), lambda part: part.silent):
        start, subtotal = position, 0.0
        for part in parts:
            position += len(part.samples)
            subtotal += float(part.samples.sum(dtype=np.float64))
        if silent:
            silence += position - start
        elif position - start >= MIN_SECONDS * rate:
            stretches.append((start, position))
            kept, total = kept + position - start, total + subtotal
    return Sound(stretches, total / kept if 0 < kept < position else 0.0, 2 * silence > position)


def keep_sound(blocks: Iterable[np.ndarray], sound: Sound) -> Iterator[np.ndarray]:
    """Cuts the stretches of sound out of the same blocks that `find_sound` was given."""
    position = 0
    for block in blocks:
        for start, stop in sound.stretches:
            if start < position + len(block) and stop > position:
                yield block[max(start - position, 0) : stop - position] - sound.offset
        position += len(block)


def split_at_silence(blocks: Iterable[np.ndarray], rate: int) -> Iterator[Part]:
    """All the samples, in order, each as soon as it is known whether it lies in a silence."""
    # Exact padding comes off first, so that it does not take a recording's own quiet end with it.
    position = 0
    for padding, parts in groupby(_split(blocks, rate, 0), lambda part: part.silent):
        for part in parts if padding else _split((p.samples for p in parts), rate, SILENT_RANGE):
            yield Part(position, part.samples, part.silent)
            position += len(part.samples)


def holds_silence(samples: np.ndarray, rate: int) -> bool:
    """Whether a piece from the middle of a recording has a quiet run as long as a silence."""
    frame = block_samples(rate)
    runs = _quiet_runs(samples[: len(samples) - len(samples) % frame], frame, 1, SILENT_RANGE)
    return any((stop - first) * frame >= GAP_SECONDS * rate for first, stop in runs)


def block_samples(rate: float) -> int:
    """The length of the blocks that are judged quiet or loud."""
    return max(round(_FRAME_SECONDS * rate), 2)


def _split(blocks: Iterable[np.ndarray], rate: int, silent_range: float) -> Iterator[Part]:
    averaged = max(int(rate) // _AVERAGED_RATE, 1)
    frame = averaged * block_samples(rate / averaged)
    held = np.zeros(0, np.float32)
    origin = given = 0  # where `held` begins in the audio, and how much of it has been yielded
    for block in chain(blocks, [None]):
        ended = block is None
        held = held if block is None else np.concatenate([held, block])
        count = len(held) // frame
        # The frame before a quiet run is held too: a silence may begin inside it.
        undecided = max(count - 1, 0) * frame
        cuts = []
        for first, stop in _quiet_runs(held[: count * frame], frame, averaged, silent_range):
            at_start, at_end = first == 0, ended and stop == count
            known = at_start and (origin > 0 or at_end)  # it goes on, or is all there is
            needed = EDGE_SECONDS if at_start or at_end else GAP_SECONDS
            if known or (stop - first) * frame >= needed * rate:
                begin, end = _exact_edges(held, first * frame, stop * frame, frame, silent_range)
                if stop == count:
                    end = len(held) if ended else undecided
                cuts += [(begin, False), (end, True)]
            elif stop == count:
                undecided = max(first - 1, 0) * frame
        for cut, silent in [*cuts, (len(held) if ended else undecided, False)]:
            if cut > given:
                yield Part(origin + given, held[given:cut], silent)
                given = cut
        held, origin, given = held[undecided:], origin + undecided, given - undecided


def _quiet_runs(samples: np.ndarray, frame: int, averaged: int, most: float) -> list[list[int]]:
    """The first frame of each run of quiet frames, and the one after its last."""
    means = samples.reshape(-1, averaged).mean(axis=1) if averaged > 1 else samples
    # A frame to a column: NumPy reduces many short rows several times as slowly.
    quiet = np.ptp(means.reshape(-1, frame // averaged).T.copy(), axis=0) <= most
    return np.flatnonzero(np.diff(quiet, prepend=False, append=False)).reshape(-1, 2).tolist()


def _exact_edges(
    samples: np.ndarray, start: int, stop: int, frame: int, silent_range: float
) -> tuple[int, int]:
    """Widens a silence into the frames beside it, so that padding comes off to the sample."""

    def reach(beside: np.ndarray, quiet: np.ndarray) -> int:
        # So few samples may not show all the values that the dither takes.
        margin = max(silent_range - np.ptp(quiet), 0) / 2
        within = (beside >= quiet.min() - margin) & (beside <= quiet.max() + margin)
        return int(np.cumprod(within).sum())

    before = reach(samples[max(start - frame, 0) : start][::-1], samples[start : start + frame])
    return start - before, stop + reach(samples[stop : stop + frame], samples[stop - frame : stop])
