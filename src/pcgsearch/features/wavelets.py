"""The db6 wavelet transform, with zeros beyond the window's ends, and denoising by it."""

from functools import lru_cache

import numpy as np
import pywt

from pcgsearch.features.backend import Tensor, tf
from pcgsearch.features.filters import block_taps, convolve_blocks, fold, unfold

DEPTH = 11  # db6 at any level spans at most this many of that level's strides
RAMP = 0.02  # a true step would let rounding decide a coefficient, differently in LiteRT


def deepest_level(rate: int) -> int:
    """The level whose details are nearest 31 to 62 Hz: 5 at 2 kHz."""
    return round(np.log2(rate / 62.5))


@lru_cache(maxsize=32)
def level_response(level: int, detail: bool = True) -> np.ndarray:
    """The one filter that gives a level's coefficients, at every 2**level samples."""
    wavelet = pywt.Wavelet("db6")
    response = np.array(wavelet.dec_hi if detail else wavelet.dec_lo)
    for _ in range(level - 1):
        stretched = np.zeros(2 * len(response) - 1)
        stretched[::2] = response
        response = np.convolve(stretched, wavelet.dec_lo)
    return response


def level_taps(level: int, block: int, detail: bool = True) -> np.ndarray:
    """Taps that give the level's block / 2**level coefficients in each block."""
    positions = np.arange(2**level - 1, block, 2**level)
    return block_taps(level_response(level, detail), block, positions, DEPTH)


def denoise(signal: Tensor, rate: int) -> Tensor:
    """Rebuilds (batch, samples) from the hard-thresholded details of about 31 to 125 Hz."""
    level = deepest_level(rate)
    block, samples = 2**level, signal.shape[1]
    blocks = fold(signal, block)

    # The universal threshold. Noise is judged from one finest detail a block, by the mean size:
    # a median would need a sort.
    finest = convolve_blocks(blocks, level_taps(1, block)[..., -1:], before=DEPTH - 1)
    noise = tf.reduce_mean(tf.abs(finest), axis=2, keepdims=True)
    threshold = noise * float(np.sqrt(np.pi * np.log(samples))) + 1e-6

    taps = np.concatenate([level_taps(level, block), level_taps(level - 1, block)], axis=2)
    details = convolve_blocks(blocks, taps, before=DEPTH - 1, after=DEPTH - 1)
    excess = tf.abs(details) * ((1 / RAMP) / threshold) - (1 / RAMP - 0.5)
    kept = details * tf.clip_by_value(excess, 0.0, 1.0)
    # The wavelets are orthonormal, so the inverse is the transpose.
    return unfold(convolve_blocks(kept, taps[::-1].transpose(0, 2, 1)), samples)
