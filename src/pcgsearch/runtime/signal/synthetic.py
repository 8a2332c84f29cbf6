"""A made-up heartbeat for timing and self-tests. It is no model of a patient."""

import numpy as np

BEAT_SECONDS = 0.8
# Of S1 and S2: centre (s), width (s), pitch (Hz), amplitude.
_SOUNDS = ((0.10, 0.025, 55.0, 0.5), (0.41, 0.018, 85.0, 0.35))


def heartbeat(length: int, sample_rate: int) -> np.ndarray:
    """`length` float32 samples of 75 beats a minute over faint noise; always the same."""
    phase = np.arange(length) / sample_rate % BEAT_SECONDS
    # RandomState's stream is frozen, so every NumPy on every device draws the same noise.
    samples = np.random.RandomState(0).normal(0, 0.01, length)
    for centre, width, pitch, amplitude in _SOUNDS:
        offset = phase - centre
        samples += amplitude * np.exp(-((offset / width) ** 2)) * np.sin(2 * np.pi * pitch * offset)
    return samples.astype(np.float32)
