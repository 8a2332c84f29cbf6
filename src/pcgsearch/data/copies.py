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
from scipy.cluster.hierarchy import DisjointSet

from pcgsearch.runtime.audio import resample

RATE = 1000  # lengths below are in samples at this rate

_NEAR_COPY = 0.95  # correlation, where one recording lies within the other
_WITHIN = 0.9  # of the shorter one
_SAME_STRETCH = 0.99  # correlation, where they only overlap or are a part of a sample apart
_MIN_OVERLAP = 2000
_WITHOUT_CLICKS = 0.7  # correlation, once the loudest twentieth of the samples is clipped
_WITHOUT_DRIFT = 0.5  # likewise, of the audible part alone

_SNIPPET = 1024
_BLOCK = 50
_PEAK_BLOCKS = 6  # a peak is the highest within this many blocks to either side
_MIN_PEAKS = 16
_BITS = 256
_MAX_DISTANCE = 38  # differing bits: a correlation of about 0.89
_SORTS = 24
_NEIGHBOURS = 4
_TRIES = 40  # failed comparisons per recording, which keeps the work linear

# Filters that delay by up to a sample either way, since two peaks may be that far apart.
_WHOLE_SHIFTS = np.eye(3, dtype=np.float32)
_TAPS = np.arange(-6, 7) - np.linspace(-1, 1, 17)[:, None]
_FINE_SHIFTS = (np.sinc(_TAPS) * np.sinc(_TAPS / 7)).astype(np.float32)

# A filter that keeps what is slower than 5 Hz.
_SLOW = np.sinc(np.arange(-250, 251) / 100) * np.blackman(501)
_SLOW = (_SLOW / _SLOW.sum()).astype(np.float32)
_DROWNED = 0.03  # the share of the power that is faster
_EDGE = 20
_INAUDIBLE = np.hanning(41) / 20  # keeps what is slower than about 20 Hz

_COMPANDING = 255  # μ-law, which keeps quiet stretches in eight bits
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


def make_sketch(samples: np.ndarray, rate: int) -> Sketch:
    wave = _without_drift(resample(samples, rate, RATE))
    wave = wave / max(np.abs(wave).max(), 1e-12)
    levels = np.sign(wave) * np.log1p(_COMPANDING * abs(wave)) * (127 / np.log1p(_COMPANDING))
    wave = _smooth(wave)
    peaks = _find_peaks(np.abs(wave))
    snippets = sliding_window_view(np.pad(wave, _SNIPPET // 2), _SNIPPET)[peaks]
    # Turned so that the peak points up: an inverted copy is a copy.
    projected = _project(snippets) * np.sign(wave[peaks, None])
    companded = np.rint(levels).astype(np.int8).view(np.uint8)
    return Sketch(companded, peaks, np.packbits(projected > 0, axis=1))


def find_copies(sketches: Sequence[Sketch], digests: Sequence[str]) -> list[int]:
    """For each recording, the lowest index among its copies and theirs."""
    copies = DisjointSet(range(len(sketches)))
    originals: dict[str, int] = {}
    for index, digest in enumerate(digests):
        copies.merge(index, originals.setdefault(digest, index))
    distinct = list(originals.values())
    failures = [0] * len(sketches)
    for one, other, lag in _candidates([sketches[index] for index in distinct]):
        first, second = distinct[one], distinct[other]
        exhausted = min(failures[first], failures[second]) >= _TRIES
        if exhausted or copies.connected(first, second):
            continue
        if _is_copy(sketches[first].companded, sketches[second].companded, lag):
            copies.merge(first, second)
        else:
            failures[first] += 1
            failures[second] += 1
    lowest: dict[int, int] = {}
    return [lowest.setdefault(copies[index], index) for index in range(len(sketches))]


def _without_drift(wave: np.ndarray) -> np.ndarray:
    """Removes a drift so strong that a sketch would hold little else, as of a settling microphone.

    A weaker one stays, since filtering changes the ends, where overlapping pieces must agree.
    """
    if len(wave) <= 2 * _EDGE:
        return wave
    # Resampling bends the very ends, so those are continued from further in, with their slope.
    padded = np.pad(wave[_EDGE:-_EDGE], _EDGE + len(_SLOW) // 2, "reflect", reflect_type="odd")
    rest = _minus_filtered(padded, _SLOW)
    return rest if rest @ rest < _DROWNED * (wave @ wave) else wave


def _minus_filtered(wave: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """What a filter does not keep, without the ends that it cannot reach."""
    return wave[len(taps) // 2 : -(len(taps) // 2)] - np.convolve(wave, taps, "valid")


@cache
def _random_basis() -> tuple[np.ndarray, np.ndarray]:
    # RandomState's stream is frozen, so groups stay the same across NumPy versions.
    rng = np.random.RandomState(0)
    signs = rng.choice([-1, 1], _SNIPPET).astype(np.float32)
    return signs, rng.normal(size=(_BITS, _BITS)).astype(np.float32)


def _project(snippets: np.ndarray) -> np.ndarray:
    """Folding with random signs first keeps the angles, at a quarter of the cost."""
    signs, directions = _random_basis()
    folded = (snippets * signs).reshape(len(snippets), _SNIPPET // _BITS, _BITS).sum(axis=1)
    return folded @ directions


def _find_peaks(magnitude: np.ndarray) -> np.ndarray:
    blocks = np.pad(magnitude, (0, -len(magnitude) % _BLOCK)).reshape(-1, _BLOCK)
    tops = np.arange(len(blocks)) * _BLOCK + blocks.argmax(axis=1)
    heights = magnitude[tops]
    around = sliding_window_view(np.pad(heights, _PEAK_BLOCKS), 2 * _PEAK_BLOCKS + 1)
    peaks = tops[(around.argmax(axis=1) == _PEAK_BLOCKS) & (heights > 1e-3)]
    if len(peaks) >= _MIN_PEAKS:
        return peaks
    # In a near-copy another swing of the same sound may be the highest, and a short clip has few
    # chances to agree, so it offers its runners-up too.
    inner = magnitude[1:-1]
    swings = 1 + np.flatnonzero((inner > magnitude[:-2]) & (inner >= magnitude[2:]))
    highest = swings[np.argsort(-magnitude[swings], kind="stable")]
    return np.union1d(peaks, highest[: _MIN_PEAKS - len(peaks)])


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


def _is_copy(first: np.ndarray, second: np.ndarray, lag: int) -> bool:
    """Compares two companded recordings where they overlap."""
    within = _WITHIN * min(len(first), len(second))
    first, second = first[max(lag, 0) :], second[max(-lag, 0) :]
    length = min(len(first), len(second))
    if length < min(within, _MIN_OVERLAP):
        return False
    first, second = _EXPANDED.take(first[:length]), _EXPANDED.take(second[:length])
    if length >= within and _agree(first, second, _WHOLE_SHIFTS, _NEAR_COPY):
        return True
    return _agree(_smooth(first), _smooth(second), _FINE_SHIFTS, _SAME_STRETCH)


def _agree(first: np.ndarray, second: np.ndarray, shifts: np.ndarray, needed: float) -> bool:
    """`shifts` has one delaying filter per row; the best of them is applied to `first`."""
    inner = slice(shifts.shape[1] // 2, -(shifts.shape[1] // 2))
    second = second[inner]
    products = np.abs(shifts @ np.correlate(first, second))
    if products.max() <= needed * np.linalg.norm(first[inner]) * np.linalg.norm(second):
        return False
    first = np.correlate(first, shifts[products.argmax()])
    # Strangers also agree when a switch's click, a drift or the hum of the mains drowns the heart.
    audible = (_without_clicks(_minus_filtered(wave, _INAUDIBLE)) for wave in (first, second))
    return (
        _correlation(_without_clicks(first), _without_clicks(second)) > _WITHOUT_CLICKS
        and _correlation(*audible) > _WITHOUT_DRIFT
        and _correlation(first, second) > (1 + _steadiness(first)) / 2
    )


def _smooth(wave: np.ndarray) -> np.ndarray:
    """A crop may fall between two samples, which changes the highest frequencies most."""
    smoothed = wave / 2
    smoothed[1:] += wave[:-1] / 4
    smoothed[:-1] += wave[1:] / 4
    return smoothed


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    scale = (float(first @ first) * float(second @ second)) ** 0.5
    return abs(float(first @ second)) / scale if scale else 0.0


def _without_clicks(wave: np.ndarray) -> np.ndarray:
    rank = len(wave) * 19 // 20
    limit = np.partition(np.abs(wave), rank)[rank]
    return np.clip(wave, -limit, limit) if limit else wave


def _steadiness(wave: np.ndarray) -> float:
    """Correlation with itself 100 to 150 ms later: near 1 for a tone, low for a heart."""
    early, late = wave[:-150], wave[100:]
    shift = int(np.abs(np.correlate(late, early)).argmax())
    return _correlation(early, late[shift : shift + len(early)])
