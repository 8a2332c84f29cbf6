"""Makes a trained encoder a heartbeat check: sets its threshold, and builds the check's file."""

from collections.abc import Iterator, Sequence

import numpy as np

from pcgsearch.export.convert import to_tflite
from pcgsearch.features.backend import Tensor, tf
from pcgsearch.features.encoder import hearing
from pcgsearch.features.encoder_network import RATE, WINDOW, Size, encode
from pcgsearch.maintenance.encoders.corpus import Annotated
from pcgsearch.runtime.audio import resample
from pcgsearch.runtime.quiet import silenced
from pcgsearch.runtime.signal.band_power import STEPS_PER_OCTAVE

REFUSED_CLIPS = 0.005
CLIPS_PER_RECORDING = 20
Arrays = dict[str, np.ndarray]


def with_threshold(weights: Arrays, size: Size, recordings: Sequence[Annotated]) -> Arrays:
    """The same weights, with a heartbeat logit that is below zero for REFUSED_CLIPS of short
    clips. The logit is then the check's margin."""
    bands, clips = size.bands, short_clips(recordings, np.random.default_rng(0))
    windows = np.stack([np.resize(resample(c, RATE, bands.rate), bands.window) for c in clips])
    batches = np.array_split(windows, len(windows) // 200 + 1)
    logits = np.concatenate([encode(bands.power(b), weights, size).tasks[:, 0] for b in batches])
    biases = weights["tasks_bias"].copy()
    biases[0] -= np.quantile(logits, REFUSED_CLIPS)
    return weights | {"tasks_bias": biases}


def large_check_file(weights: Arrays, size: Size) -> bytes:
    """What `LargeCheck` expects. Weights are stored as float16, which they already are."""

    def graph(window: Tensor) -> Tensor:
        margin, *_, states = hearing(encode(size.bands.power(window), weights, size))
        return tf.concat([states, margin + np.zeros((states.shape[0], 1), np.float32)], axis=1)

    function = tf.function(graph, autograph=False)
    traced = function.get_concrete_function(tf.TensorSpec([1, WINDOW], name="waveform"))
    converter = tf.lite.TFLiteConverter.from_concrete_functions([traced])
    converter.optimizations = [tf.lite.Optimize.DEFAULT]
    converter.target_spec.supported_types = [tf.float16]
    with silenced():
        return converter.convert()


def tiny_check_file(weights: Arrays, size: Size) -> bytes:
    """What `SmallCheck` expects: it takes the levels that C keeps of any model's samples."""

    def graph(levels: Tensor) -> list[Tensor]:
        power = tf.exp(levels[:, None] * float(np.log(2) / STEPS_PER_OCTAVE))
        return hearing(encode(power, weights, size))

    levels = tf.TensorSpec([1, size.bands.frames, size.bands.count], name="levels")
    with silenced():
        return to_tflite(tf.function(graph, autograph=False).get_concrete_function(levels))


def short_clips(recordings: Sequence[Annotated], rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Of annotated heartbeats. A clip of one window is the hardest case for a check: a longer
    recording passes if any of its windows does."""
    for recording in recordings:
        runs = recording.runs()
        for _ in range(CLIPS_PER_RECORDING * bool(runs)):
            run, length = runs[rng.integers(len(runs))], rng.integers(RATE, WINDOW)
            start = rng.integers(run[0, 0], max(run[-1, 4] - length, run[0, 0] + 1))
            yield recording.samples[start : start + length]
