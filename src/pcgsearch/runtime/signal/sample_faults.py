"""Faults that show in the samples as the microphone gave them. templates/faults.c does the same.

Three samples in a row are looked at each millisecond, which is cheap enough for C. Levels are
judged against the recording's own range, so the gain and the offset do not matter.
"""

from collections.abc import Iterable, Iterator

import numpy as np

CLIPPED, WRAPPED, DROPOUTS = "clipped", "wrapped", "dropouts"
BYTES_SWAPPED, INTERLEAVED = "bytes_swapped", "interleaved"

JUDGED_LOOKS = 60_000  # at a time; a fault in any such stretch counts
# Below these nothing can be told, nor in under a second, which may hold no beat to set the range.
FEWEST_LOOKS, LEAST_RANGE = 200, 64
# Of the looks, at one end of the range or at each; and the part of the range that is its end.
CLIPPED_ONE_IN, BOTH_CLIPPED_ONE_IN, NEAR_ONE_IN = 128, 176, 512
LOWEST_JUMP_RATE = 2000  # in Hz. Below it, sound itself can cross its range in one sample
SHORTEST_DROPOUT, LONGEST_DROPOUT, DROPOUT_ONE_IN = 4, 500, 4000  # looks
LEAST_ENTRY = 8  # of the smallest steps that the samples take, as a converter may have few bits


def look_stride(rate: float) -> int:
    """It is even, so that each look falls on the same one of two interleaved channels."""
    return max(int(rate) // 2000 * 2, 2)


def sample_faults(blocks: Iterable[np.ndarray], rate: int) -> list[str]:
    found = (fault for looks in _looks(blocks, look_stride(rate)) for fault in _judge(looks, rate))
    return list(dict.fromkeys(found))


def _looks(blocks: Iterable[np.ndarray], stride: int) -> Iterator[np.ndarray]:
    """Each stretch as (3, looks), in steps of 16 bits."""
    held, first, looks = np.zeros(0, np.float32), 0, np.zeros((3, 0), np.int64)
    for block in blocks:
        held = np.concatenate([held, block])
        starts = np.arange(first, len(held) - 2, stride)
        new = np.rint(held[starts + np.arange(3)[:, None]] * 32768).astype(np.int64)
        looks, first = _with_silence_cut(np.hstack([looks, new])), first + len(starts) * stride
        used = min(first, len(held))
        held, first = held[used:], first - used
        while looks.shape[1] >= JUDGED_LOOKS:
            yield looks[:, :JUDGED_LOOKS]
            looks = looks[:, JUDGED_LOOKS:]
    yield looks


def _with_silence_cut(looks: np.ndarray) -> np.ndarray:
    """Ends each run of one value at LONGEST_DROPOUT, so that it does not outnumber the sound."""
    a, b, c = looks
    flat, places = (a == b) & (b == c), np.arange(len(c))
    goes_on = flat & np.roll(flat, 1) & (c == np.roll(c, 1))
    return looks[:, places - np.maximum.accumulate(places * ~goes_on) < LONGEST_DROPOUT]


def _judge(looks: np.ndarray, rate: int) -> Iterator[str]:
    a, b, c = looks
    fewest = max(FEWEST_LOOKS, rate // look_stride(rate))
    if len(c) < fewest or (span := int(np.ptp(c))) < LEAST_RANGE:
        return
    first, second = np.abs(b - a), np.abs(c - b)
    near = span // NEAR_ONE_IN
    at_top, at_bottom = c >= c.max() - near, c <= c.min() + near
    fewer, most = sorted([at_top.sum(), at_bottom.sum()])
    jumps = (4 * np.maximum(first, second) > 3 * span).sum()
    lost = _dropouts(c, np.maximum(first, second), at_top | at_bottom, span)
    # In this order, since hard clipping makes jumps too, and lost blocks can pile up at one end.
    if fewer * BOTH_CLIPPED_ONE_IN > len(c):
        yield CLIPPED
    elif rate >= LOWEST_JUMP_RATE and jumps > max(2 * len(c) // rate, 1):
        # With the bytes swapped, the low byte is the one that changes slowly.
        steady = ((c - b + 1) % 256 <= 2) & (second > 200)
        yield BYTES_SWAPPED if 2 * steady.sum() > (second > 200).sum() else WRAPPED
        return  # nothing else can be told from such samples
    elif lost * DROPOUT_ONE_IN >= len(c):
        yield DROPOUTS
    elif most * CLIPPED_ONE_IN > len(c):
        yield CLIPPED
    less, more = sorted([int(first.sum()), int(second.sum())])
    # Two channels that are alike make every other step small. Two that differ make a zigzag.
    if 8 * less + LEAST_RANGE < more or 4 * np.abs(c - a).sum() + LEAST_RANGE < less:
        yield INTERLEAVED


def _dropouts(values: np.ndarray, moves: np.ndarray, extreme: np.ndarray, span: int) -> int:
    """Counts the runs of one value that begin with a jump, and end. A noise gate fades out, and
    clipping is approached at speed."""
    steps = np.abs(np.diff(values, prepend=values[0]))
    flat, smallest = moves == 0, moves.min(where=moves > 0, initial=span)
    goes_on = flat & np.r_[False, flat[:-1]] & (steps == 0)
    edges = np.flatnonzero(np.diff(goes_on, prepend=False))
    starts, stops = edges[:-1:2] - 1, edges[1::2]
    entry, before = steps[starts], steps[starts - 1]
    is_sudden = (entry > 8 * before) & (2 * entry > span)
    is_jump = (entry > LEAST_ENTRY * smallest + span // 128) & (~extreme[starts] | is_sudden)
    lengths = stops - starts
    return int((is_jump & (lengths >= SHORTEST_DROPOUT) & (lengths < LONGEST_DROPOUT)).sum())
