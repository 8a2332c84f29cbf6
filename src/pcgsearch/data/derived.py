"""Finds the altered copies that users make: filtered, denoised, stretched or shifted in pitch.

Their waveforms no longer agree with the original's, and envelopes alone would join strangers whose
hearts beat at the same rate. So envelopes are compared only where the names suggest a copy. A
vocoder leaves little even of the envelope, but a script alters many files and names them alike:
pairs whose names differ in the same way are also judged together.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from pcgsearch.data.copies import RATE, Sketch

_FRAME = 20  # samples of a sketch in one of an envelope
_BANDS = ((20, 500), (20, 60), (60, 150), (150, 500))  # in Hz; a filter leaves at least one
_MIN_FRAMES = 50
_MIN_MOVED = 130  # frames; fewer beats fit somewhere in any recording of the same heart
_MAX_NAMESAKES = 8  # with more, the name says nothing, as 1.wav in every patient's folder
_MAX_WORDS = 16
# Correlations that are needed: of one pair, by how much its names say, and of very many on average.
_NAMED_AFTER, _NAMESAKE, _MANY = 0.7, 0.97, 0.27
_BEST_OF_MANY = 0.95  # where many delays, speeds or pairs were tried
_SEARCHED, _SAMPLED = 0.85, 16  # likewise, but as the median of up to this many pairs
_SPEEDS = np.geomspace(0.7, 1.43, 181)

_Family = list[tuple[np.ndarray, np.ndarray]]


class _Pair(NamedTuple):
    original: int
    other: int
    needed: float
    change: Hashable  # how their paths differ


def find_derived(
    names: Sequence[str], sketches: Sequence[Sketch], copy_of: Sequence[int]
) -> Iterator[tuple[int, int]]:
    """Yields each original with an altered copy that `copy_of`, of `find_copies`, lacks."""
    families = defaultdict(list)
    for pair in _candidates(names):
        if copy_of[pair.original] != copy_of[pair.other]:
            families[pair.needed, pair.change].append(pair)
    envelopes = cache(lambda index: _envelopes(sketches[index]))
    for (needed, _), pairs in families.items():
        both = [(envelopes(pair.original), envelopes(pair.other)) for pair in pairs]
        for pair, is_copy in zip(pairs, _judge(both, needed), strict=True):
            if is_copy:
                yield pair.original, pair.other


def _judge(pairs: _Family, needed: float) -> Iterator[bool]:
    """Says which are copies, of pairs of envelopes whose names differ in the same way."""
    scores = [_aligned(*pair) for pair in pairs]
    mean = float(np.mean(scores))
    # Clips that were all cut at the same point of the beat resemble each other.
    chance = _by_chance(_aligned, pairs) if needed == _NAMESAKE and mean > _MANY else 0
    if mean - chance > (1 - chance) * (_MANY + (needed - _MANY) / len(pairs) ** 0.5):
        least = min(needed, 0.7 * mean**2)  # which leaves out only a stranger among them
    else:
        least = 1 - (1 - chance) * (1 - needed)
        least = least if len(pairs) < _MAX_NAMESAKES else max(least, _BEST_OF_MANY)
    searched_least = _least_searched(pairs) if min(scores) < least else None
    for pair, score in zip(pairs, scores, strict=True):
        yield (
            score >= least
            or (searched_least is not None and _searched(*pair, _MIN_FRAMES) >= searched_least)
            or (needed == _NAMED_AFTER and _searched(*pair) >= _BEST_OF_MANY)
        )


def _least_searched(pairs: _Family) -> float | None:
    """What `_searched` must reach, if most pairs fit far better than by chance."""
    long = [pair for pair in pairs if min(e.shape[1] for e in pair) >= 1.5 * _MIN_MOVED][:_SAMPLED]
    if len(long) < 4 or (typical := np.median([_searched(*pair) for pair in long])) < _SEARCHED:
        return None
    chance = _by_chance(_searched, long)
    return float(typical + chance) / 2 if 1 - typical < (1 - chance) / 2.5 else None


def _by_chance(measure: Callable[[np.ndarray, np.ndarray], float], pairs: _Family) -> float:
    """The mean for the same recordings, mismatched."""
    sample = pairs[:: max(len(pairs) // (4 * _SAMPLED), 1)]
    scores = [measure(one[0], other[1]) for one, other in pairwise(sample)]
    return max(float(np.mean(scores or [0])), 0)


def _candidates(names: Sequence[str]) -> Iterator[_Pair]:
    folders = [frozenset(name.casefold().split("/")[:-1]) for name in names]
    stems = [re.sub(r"\.\w+$", "", name.rpartition("/")[2]) for name in names]
    stems = [re.sub("(?<=[a-z])(?=[A-Z])", " ", stem).casefold() for stem in stems]
    unpadded = (re.sub(r"(?<!\d)0+(?=\d)", "", stem) for stem in stems)
    words = [tuple(re.findall(r"\d+|[^\W\d_]+", stem))[:_MAX_WORDS] for stem in unpadded]
    called = defaultdict(list)
    for index, name in enumerate(words):
        for folder in ("", *folders[index]):
            called[name, folder].append(index)

    def nearest(name: tuple[str, ...], index: int) -> list[int]:
        """The other recordings of that name that have the most folders in common with this one."""
        own = folders[index].union(re.split(r"[\W_]+", stems[index]))
        lists = (called.get((name, folder), ()) for folder in ("", *own))
        found = {n for members in lists if len(members) <= _MAX_NAMESAKES for n in members} - {
            index
        }
        shared = {n: len(folders[n] & own) for n in sorted(found)}
        return [n for n in shared if name == words[index] or shared[n] == max(shared.values())]

    def pair(original: int, other: int, needed: float, *rests: tuple[str, ...]) -> _Pair:
        if folders[original] and folders[original].isdisjoint(folders[other]):
            needed = _NAMESAKE  # normal/1.wav and murmur/m_1.wav
        added = tuple(re.sub(r"\d+", "0", " ".join(rest)) for rest in rests)
        return _Pair(original, other, needed, (folders[original] ^ folders[other], added))

    siblings = defaultdict(list)
    for index, name in enumerate(words):
        yield from (pair(n, index, _NAMESAKE) for n in nearest(name, index) if n < index)
        spans = [(a, b) for b in range(len(name) + 1) for a in range(b) if b - a < len(name)]
        spans = [(a, b) for a, b in spans if (name[a:b], "") in called]
        spans.sort(key=lambda span: -len("".join(name[span[0] : span[1]])))
        for rank, (a, b) in enumerate(spans[:3]):
            originals = nearest(name[a:b], index)
            needed = _NAMED_AFTER if rank == 0 and len(originals) == 1 else _NAMESAKE
            yield from (pair(n, index, needed, name[:a], name[b:]) for n in originals)
        for shorter, rest in _unglued(name) if name and not spans else ():
            if (shorter, "") in called:
                yield from (pair(n, index, _NAMESAKE, (rest,)) for n in nearest(shorter, index))
        # 7_slow.wav and 7_fast.wav, whose original is not there.
        ends = (n for n in range(1, len(name)) if name[n - 1].isdecimal() and name[n].isalpha())
        if not spans and (end := next(ends, None)):
            siblings[name[:end], folders[index]].append(index)
    for (start, _), members in siblings.items():
        for one, other in pairwise(members):
            yield pair(one, other, _NAMESAKE, words[one][len(start) :], words[other][len(start) :])


def _unglued(name: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], str]]:
    """The name without some letters at one end, and those letters: `augrec1` may hold `rec1`."""
    first, last = name[0], name[-1]
    if first.isalpha():
        yield from (((first[n:], *name[1:]), first[:n]) for n in range(1, len(first)))
    if last.isalpha():
        yield from (((*name[:-1], last[:n]), last[n:]) for n in range(1, len(last)))


def _envelopes(sketch: Sketch) -> np.ndarray:
    """(bands, frames), compressed so that one knock has little say."""
    wave = sketch.wave()
    size = fft.next_fast_len(len(wave), real=True)
    hz = np.fft.rfftfreq(size, 1 / RATE)
    masks = np.array([(hz >= low) & (hz < high) for low, high in _BANDS])
    bands = fft.irfft(fft.rfft(wave, size) * masks, size)[:, : len(wave) // _FRAME * _FRAME]
    power = np.square(bands).reshape(len(_BANDS), -1, _FRAME).mean(axis=2)
    return (power[:, :-2] + 2 * power[:, 1:-1] + power[:, 2:]) ** 0.25


def _aligned(first: np.ndarray, second: np.ndarray) -> float:
    """Correlates them at one length, and up to two frames apart, as after a filter's delay."""
    length, other = first.shape[1], second.shape[1]
    if min(length, other) < max(_MIN_FRAMES, max(length, other) / 2.1):
        return 0.0
    stretched = _at(second, np.linspace(0, other - 1, length))[:, 2:-2]
    return _correlation(sliding_window_view(first, length - 4, axis=1), stretched[:, None])


def _searched(first: np.ndarray, second: np.ndarray, fewest: int = _MIN_MOVED) -> float:
    """Correlates a copy that was also cropped or delayed, or cut to length after stretching."""
    shorter, longer = sorted((first[:, :3000], second[:, :3000]), key=lambda e: e.shape[1])
    length = shorter.shape[1]
    most = min(length * 2 // 3, 400)
    scores = [0.0]
    for size in (size for size in (length - 10, most) if fewest <= size <= 400):
        windows = sliding_window_view(longer, size, axis=1)
        parts = (shorter[:, None, 5 : 5 + size], shorter[:, None, -5 - size : -5])
        scores += [_correlation(windows, part) for part in parts]
    if most >= fewest:
        stretched = _at(longer, _SPEEDS[:, None] * np.arange(most))
        scores.append(_correlation(stretched, shorter[:, None, :most]))
    return max(scores)


def _at(envelopes: np.ndarray, frames: np.ndarray) -> np.ndarray:
    return np.array([np.interp(frames, np.arange(len(band)), band) for band in envelopes])


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    """The highest of the correlations along the last axis."""
    first, second = (x - x.mean(axis=-1, keepdims=True) for x in (first, second))
    scale = np.sqrt(np.vecdot(first, first) * np.vecdot(second, second))
    return float((np.vecdot(first, second) / (scale + 1e-12)).max())
