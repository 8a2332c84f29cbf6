"""The small check's network, its training, and its file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from pcgsearch.export.convert import to_tflite
from pcgsearch.features.backend import Tensor, keras, tf
from pcgsearch.features.encoder_network import RATE
from pcgsearch.firmware.graph import read_graph
from pcgsearch.firmware.weights import learnt_weights, round_in_place
from pcgsearch.maintenance.small_check.lessons import FRAMES
from pcgsearch.pretrained.distortions import through_stethoscopes
from pcgsearch.runtime.quiet import silenced
from pcgsearch.runtime.signal.band_power import (
    BAND_EDGES_HZ,
    BANDS,
    STEPS_PER_OCTAVE,
    band_power,
    framing,
    to_levels,
)

RATES = (500, 1000, 2000)  # the first has fewer bands, and the last sums its samples
_TRAINED_RATES = (250, 320, *(500, 1000) * 12)  # the lowest are seldom searched
LAYERS = ((12, 5), (12, 5), (16, 5), (16, 5))  # width and kernel; each halves the frames
DEPTH = 18 * STEPS_PER_OCTAVE  # below the top: further down lies a faint recording's rounding
BATCH = 128
PEAK_RATE = 8e-3


def relative(levels: Tensor) -> Tensor:
    """(batch, FRAMES, BANDS), whatever the gain."""
    top = tf.reduce_max(levels, axis=[1, 2], keepdims=True)
    return tf.maximum(levels - top, -DEPTH) * 0.1 + 4


def new_network(steps: int) -> Any:
    """From `relative` levels to a logit. The bands' means are the stethoscope's colour."""
    source = keras.Input((FRAMES, BANDS))
    x = keras.ops.expand_dims(source - keras.ops.mean(source, axis=1, keepdims=True), 1)
    for width, kernel in LAYERS:
        x = keras.layers.Conv2D(width, (1, kernel), (1, 2), "same", use_bias=False)(x)
        x = keras.layers.ReLU()(keras.layers.BatchNormalization()(x))
    colour = keras.ops.mean(source, axis=1) * 0.25
    x = keras.layers.Concatenate()([keras.layers.GlobalAveragePooling2D()(x), colour])
    network = keras.Model(source, keras.layers.Dense(1)(keras.layers.Dense(12, "relu")(x)))
    schedule = keras.optimizers.schedules.CosineDecay(
        0.0, steps - steps // 30, warmup_target=PEAK_RATE, warmup_steps=steps // 30
    )
    optimizer = keras.optimizers.AdamW(schedule, 0.02, beta_2=0.98)
    loss = keras.losses.BinaryCrossentropy(from_logits=True)
    network.compile(optimizer, loss, steps_per_execution=50)
    return network


def fit(
    power: np.ndarray, target: np.ndarray, epochs: int, saved: Path, report: Callable[[str], None]
) -> Any:
    """Goes on from the epoch that is `saved`, if there is one."""
    steps = -(-len(power) // BATCH)
    keras.utils.set_random_seed(0)
    network = new_network(epochs * steps)
    network.optimizer.build(network.trainable_variables)
    if saved.exists():
        network.load_weights(saved)
    hiss = band_power(np.random.default_rng(0).normal(size=300 * RATE), RATE)
    hz = np.sqrt(BAND_EDGES_HZ[1:] * BAND_EDGES_HZ[:-1])
    bands = [len(framing(rate).bank) for rate in _TRAINED_RATES]
    for epoch in range(int(network.optimizer.iterations) // steps, epochs):
        rng = np.random.default_rng(epoch)
        order = rng.permutation(len(power))
        heard = through_stethoscopes(power[order], rng, hz, hiss)
        heard *= np.arange(BANDS) < rng.choice(bands, (len(power), 1, 1))
        heard *= 2 ** rng.uniform(-16, -4, (len(power), 1, 1)).astype(np.float32)
        done = network.fit(
            relative(to_levels(heard)), target[order], BATCH, shuffle=False, verbose=0
        )
        network.save_weights(partial := saved.with_name(f"partial.{saved.name}"))
        partial.replace(saved)
        report(f"epoch {epoch + 1} of {epochs}: loss {done.history['loss'][0]:.4f}")
    return network


def check_file(network: Any, threshold: float) -> bytes:
    """What `SmallCheck` expects. Its weights lie on an int8 grid, so C computes the same."""
    function = tf.function(lambda levels: network(relative(levels)) - threshold, autograph=False)
    with silenced():
        content = bytearray(
            to_tflite(function.get_concrete_function(tf.TensorSpec([1, FRAMES, BANDS])))
        )
    for weights in learnt_weights(read_graph(content)):
        round_in_place(weights)
    return bytes(content)
