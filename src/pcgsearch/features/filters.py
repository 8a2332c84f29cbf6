"""FIR filters on a signal folded into blocks: dense products, which CPUs run fastest."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import butter, sosfilt

from pcgsearch.features.backend import Tensor, tf
from pcgsearch.runtime.errors import InputError

BUTTERWORTH_ORDER = 4
TAIL_CUT = 1e-4  # bounds the error in gain, at any frequency, from cutting the impulse response


def fold(signal: Tensor, block: int) -> Tensor:
    """(batch, samples) to (batch, 1, blocks, block), with zeros to fill the last block."""
    missing = -signal.shape[1] % block
    if missing:
        signal = tf.pad(signal, [[0, 0], [0, missing]])
    return tf.reshape(signal, [-1, 1, signal.shape[1] // block, block])


def unfold(blocks: Tensor, samples: int) -> Tensor:
    signal = tf.reshape(blocks, [-1, blocks.shape[2] * blocks.shape[3]])
    return signal if signal.shape[1] == samples else signal[:, :samples]


def block_taps(response: np.ndarray, block: int, positions: ArrayLike, depth: int) -> np.ndarray:
    """(depth, block, positions), oldest block first: a causal filter's output at `positions`."""
    age = np.arange(depth)[::-1, None, None] * block
    lag = age + np.asarray(positions) - np.arange(block)[:, None]
    return np.where((lag >= 0) & (lag < len(response)), response.take(lag, mode="clip"), 0)


def convolve_blocks(blocks: Tensor, taps: np.ndarray, before: int = 0, after: int = 0) -> Tensor:
    """Slides (depth, inputs, outputs) taps along the blocks, between blocks of zeros."""
    if before or after:
        blocks = tf.pad(blocks, [[0, 0], [0, 0], [before, after], [0, 0]])
    return tf.nn.conv2d(blocks, taps[None].astype(np.float32), 1, "VALID")


def butterworth(signal: Tensor, rate: int, low_hz: float | None, high_hz: float | None) -> Tensor:
    """Filters (batch, samples) causally. An edge at or above the Nyquist frequency is ignored."""
    low, high = (edge if edge and edge < rate / 2 else None for edge in (low_hz, high_hz))
    if low is None and high is None:
        return signal
    if low and high and low >= high:
        raise InputError(f"low_hz ({low:g}) must be below high_hz ({high:g}): swap them")
    present, gather, carry, spread = _butterworth_taps(rate, signal.shape[1], low, high)
    blocks = fold(signal, present.shape[1])
    memory = convolve_blocks(convolve_blocks(blocks, gather), carry, before=len(carry) - 1)
    filtered = convolve_blocks(blocks, present) + convolve_blocks(memory, spread)
    return unfold(filtered, signal.shape[1])


@lru_cache(maxsize=32)
def _butterworth_taps(
    rate: int, samples: int, low: float | None, high: float | None
) -> tuple[np.ndarray, ...]:
    """The impulse response, as a block's effect on itself and three factors of its later effect.

    All that a Butterworth filter remembers of earlier blocks is one number for each pole, so
    that part has low rank: thousands of taps cost about a hundred products a sample.
    """
    kind = "bandpass" if low and high else "highpass" if low else "lowpass"
    edges = [low, high] if low and high else low or high
    sections = butter(BUTTERWORTH_ORDER, edges, kind, fs=rate, output="sos")
    response = sosfilt(sections, np.eye(1, 2 * samples + 256)[0])
    response = response[np.cumsum(np.abs(response[::-1]))[::-1] > TAIL_CUT]

    poles = 2 * len(sections)
    ideal = max(round(poles ** (2 / 3) * (2 * len(response)) ** (1 / 3)), 16)  # fewest products
    # A block that divides the window saves a pad and a slice.
    block = next((size for size in range(ideal, 2 * ideal) if samples % size == 0), ideal)
    taps = block_taps(response, block, np.arange(block), min(len(response), samples) // block + 2)
    present = taps[-1:].copy()
    taps[-1] = 0
    gather = np.linalg.eigh(np.tensordot(taps, taps, ([0, 2], [0, 2])))[1][:, -poles:]
    spread = np.linalg.eigh(np.tensordot(taps, taps, ([0, 1], [0, 1])))[1][:, -poles:]
    return present, gather[None], gather.T @ taps @ spread, spread.T[None]
