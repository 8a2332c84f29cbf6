"""Finds copies and near-copies without comparing all pairs.

Each recording is described by the second of sound around each of its loudest peaks, which stay
where they are under a change of gain or a crop. Random projections turn these snippets into
signatures, sorting brings similar signatures together, and only the recordings that meet in this
way are correlated, at the lag between their peaks.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pcgsearch.runtime.audio import resample

RATE = 1000  # lengths below are in samples at this rate

_NEAR_COPY = 0.95  # correlation, where one recording lies within the other
_WITHIN = 0.9  # of the shorter one
_SAME_STRETCH = 0.99  # correlation, where two recordings only overlap
_MIN_OVERLAP = 2000

_SNIPPET = 1000
_BLOCK = 50
_PEAK_BLOCKS = 6  # a peak is the highest within this many blocks to either side
_BITS = 256
_MAX_DISTANCE = 44  # differing bits: a correlation of about 0.86
_SORTS = 24
_NEIGHBOURS = 4
_TRIES = 40  # failed comparisons per recording, which keeps the work linear
_COMPANDING = 255
_LEVELS = np.arange(256, dtype=np.uint8).view(np.int8) / 127
_EXPANDED = (np.sign(_LEVELS) * np.expm1(abs(_LEVELS) * np.log1p(_COMPANDING))).astype(np.float32)


@dataclass(frozen=True)
class Sketch:
    """What is kept of a recording while a set is searched for copies: about 1 kB per second."""

    companded: np.ndarray  # one byte per sample
    peaks: np.ndarray
    signatures: np.ndarray  # (peaks, _BITS / 8) bytes

    def wave(self) -> np.ndarray:
        return _EXPANDED.take(self.companded)


class Partition:
    """Disjoint sets of indices, each known by its lowest."""

    def __init__(self, size: int) -> None:
        self._parent = list(range(size))

    def find(self, index: int) -> int:
        while self._parent[index] != index:
            self._parent[index] = self._parent[self._parent[index]]
            index = self._parent[index]
        return index

    def join(self, first: int, second: int) -> None:
        low, high = sorted((self.find(first), self.find(second)))
        self._parent[high] = low


def make_sketch(samples: np.ndarray, rate: int) -> Sketch:
    wave = resample(samples, rate, RATE)
    wave = wave / max(np.abs(wave).max(), 1e-12)
    magnitude = np.abs(wave)
    levels = np.sign(wave) * np.log1p(_COMPANDING * magnitude) * (127 / np.log1p(_COMPANDING))
    peaks = _find_peaks(magnitude)
    snippets = sliding_window_view(np.pad(wave, _SNIPPET // 2), _SNIPPET)[peaks]
    # Turned so that the peak points up: an inverted copy is a copy.
    projected = (snippets @ _projection()) * np.sign(wave[peaks, None])
    companded = np.rint(levels).astype(np.int8).view(np.uint8)
    return Sketch(companded, peaks, np.packbits(projected > 0, axis=1))


def find_copies(sketches: Sequence[Sketch], digests: Sequence[str]) -> list[int]:
    """For each recording, the lowest index among its copies and theirs."""
    partition = Partition(len(sketches))
    originals: dict[str, int] = {}
    for index, digest in enumerate(digests):
        partition.join(index, originals.setdefault(digest, index))
    distinct = list(originals.values())
    failures = [0] * len(sketches)
    for one, other, lag in _candidates([sketches[index] for index in distinct]):
        first, second = distinct[one], distinct[other]
        exhausted = min(failures[first], failures[second]) >= _TRIES
        if exhausted or partition.find(first) == partition.find(second):
            continue
        if _is_copy(sketches[first].wave(), sketches[second].wave(), lag):
            partition.join(first, second)
        else:
            failures[first] += 1
            failures[second] += 1
    return [partition.find(index) for index in range(len(sketches))]


@cache
def _projection() -> np.ndarray:
    # RandomState's stream is frozen, so groups stay the same across NumPy versions.
    return np.random.RandomState(0).normal(size=(_SNIPPET, _BITS)).astype(np.float32)


def _find_peaks(magnitude: np.ndarray) -> np.ndarray:
    blocks = np.pad(magnitude, (0, -len(magnitude) % _BLOCK)).reshape(-1, _BLOCK)
    heights = blocks.max(axis=1)
    around = sliding_window_view(np.pad(heights, _PEAK_BLOCKS), 2 * _PEAK_BLOCKS + 1)
    chosen = np.flatnonzero((around.argmax(axis=1) == _PEAK_BLOCKS) & (heights > 1e-3))
    return chosen * _BLOCK + blocks[chosen].argmax(axis=1)


def _candidates(sketches: Sequence[Sketch]) -> Iterator[tuple[int, int, int]]:
    """(first, second, where second starts in first) for similar snippets, most similar first."""
    owners = np.repeat(np.arange(len(sketches)), [len(sketch.peaks) for sketch in sketches])
    peaks = np.concatenate([sketch.peaks for sketch in sketches])
    signatures = np.concatenate([sketch.signatures for sketch in sketches])
    words = np.ascontiguousarray(signatures.view(np.uint64).T)
    rng = np.random.RandomState(0)
    pairs = np.empty(0, dtype=np.int64)
    for _ in range(_SORTS):
        keys = np.ascontiguousarray(signatures[:, rng.permutation(_BITS // 8)[:8]]).view(">u8")
        order = np.argsort(keys.ravel().astype(np.uint64), kind="stable")
        ordered = words[:, order]
        found = [pairs]
        for step in range(1, _NEIGHBOURS + 1):
            near = _distance(ordered[:, :-step], ordered[:, step:]) <= _MAX_DISTANCE
            low, high = np.sort([order[:-step][near], order[step:][near]], axis=0)
            found.append((low * len(peaks) + high)[owners[low] != owners[high]])
        pairs = np.concatenate(found)
    low, high = np.divmod(np.unique(pairs), max(len(peaks), 1))
    ranked = np.argsort(_distance(words[:, low], words[:, high]), kind="stable")
    matches = np.stack([owners[low], owners[high], peaks[low] - peaks[high]], axis=1)[ranked]
    _, first_seen = np.unique(matches, axis=0, return_index=True)
    for first, second, lag in matches[np.sort(first_seen)]:
        yield int(first), int(second), int(lag)


def _distance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.bitwise_count(first ^ second).sum(axis=0, dtype=np.uint16)


def _overlap(first: np.ndarray, second: np.ndarray, lag: int) -> tuple[np.ndarray, np.ndarray]:
    first, second = first[max(lag, 0) :], second[max(-lag, 0) :]
    length = min(len(first), len(second))
    return first[:length], second[:length]


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    scale = np.sqrt(float(first @ first) * float(second @ second))
    return abs(float(first @ second)) / scale if scale else 0.0


def _is_copy(first: np.ndarray, second: np.ndarray, lag: int) -> bool:
    shorter = min(len(first), len(second))
    overlaps = [_overlap(first, second, lag + shift) for shift in (-1, 0, 1)]
    first, second = max(overlaps, key=lambda pair: _correlation(*pair))
    if len(first) < min(_WITHIN * shorter, _MIN_OVERLAP):
        return False
    needed = _NEAR_COPY if len(first) >= _WITHIN * shorter else _SAME_STRETCH
    return _correlation(first, second) > needed
