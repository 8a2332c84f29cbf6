"""Builds heartbeat.tflite from the encoder's weights, and sets its threshold."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pcgsearch.features.backend import Tensor, tf
from pcgsearch.features.encoder_network import (
    FRAME_OUTPUTS,
    FRAMES,
    RATE,
    SIZES,
    STATES,
    WINDOW,
    band_power,
    encode,
)
from pcgsearch.maintenance.encoders.corpus import Annotated
from pcgsearch.runtime.inference.heartbeat import LargeCheck
from pcgsearch.runtime.quiet import silenced

REFUSED_CLIPS = 0.005
CLIPS_PER_RECORDING = 20


def heartbeat_file(weights: Mapping[str, np.ndarray], threshold: float) -> bytes:
    """What `LargeCheck` expects. Weights are stored as float16, which they already are."""
    values = {name: value.astype(np.float32) for name, value in weights.items()}

    def graph(window: Tensor) -> Tensor:
        outputs = encode(band_power(window), values, SIZES["encoder"])
        logits = tf.reshape(outputs.frames, [FRAMES + 1, len(FRAME_OUTPUTS)])
        margin = outputs.tasks[:, :1] + np.full((FRAMES + 1, 1), -threshold, np.float32)
        return tf.concat([tf.nn.softmax(logits[:, : len(STATES)]), margin], axis=1)

    function = tf.function(graph, autograph=False)
    traced = function.get_concrete_function(tf.TensorSpec([1, WINDOW], name="waveform"))
    converter = tf.lite.TFLiteConverter.from_concrete_functions([traced])
    converter.optimizations = [tf.lite.Optimize.DEFAULT]
    converter.target_spec.supported_types = [tf.float16]
    with silenced():
        return converter.convert()


def choose_threshold(
    weights: Mapping[str, np.ndarray], recordings: Sequence[Annotated], rng: np.random.Generator
) -> float:
    """The logit below which REFUSED_CLIPS of short clips fall."""
    detector = LargeCheck(heartbeat_file(weights, 0.0))
    logits = [detector.margin(clip) for clip in short_clips(recordings, rng)]
    return float(np.quantile(logits, REFUSED_CLIPS))


def short_clips(recordings: Sequence[Annotated], rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Of annotated heartbeats. A clip of one window is the hardest case for a check: a longer
    recording passes if any of its windows does."""
    for recording in recordings:
        runs = recording.runs()
        for _ in range(CLIPS_PER_RECORDING * bool(runs)):
            run, length = runs[rng.integers(len(runs))], rng.integers(RATE, WINDOW)
            start = rng.integers(run[0, 0], max(run[-1, 4] - length, run[0, 0] + 1))
            yield recording.samples[start : start + length]
