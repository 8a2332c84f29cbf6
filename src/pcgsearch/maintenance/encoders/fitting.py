"""The pretraining loop, in which an encoder learns all of its tasks at once."""

from collections.abc import Callable

import numpy as np

from pcgsearch.features.backend import Tensor, keras, tf
from pcgsearch.features.encoder_network import (
    FRAME_OUTPUTS,
    MEASURES,
    STATES,
    TASKS,
    Outputs,
    Size,
    encode,
    initial_weights,
)
from pcgsearch.maintenance.encoders.examples import Examples
from pcgsearch.pretrained.distortions import through_stethoscopes

BATCH = 48
WEIGHT_DECAY = 0.05
REPORTS = 20
TASK_WEIGHTS = {"heartbeat": 1.0, "murmur": 0.6} | dict.fromkeys(MEASURES, 0.15)
FINDING_WEIGHT = 0.3


def losses(outputs: Outputs, frames: Tensor, tasks: Tensor) -> Tensor:
    """For the states, for murmurs and extra sounds by frame, and for the window's tasks."""
    cross_entropy = tf.nn.sigmoid_cross_entropy_with_logits
    logits = tf.reshape(outputs.frames, [-1, frames.shape[1], len(FRAME_OUTPUTS)])
    states = tf.nn.sparse_softmax_cross_entropy_with_logits(
        tf.cast(frames[..., 0], tf.int32), logits[..., : len(STATES)]
    )
    marks = tf.cast(frames[..., 1:], tf.float32)
    events = cross_entropy(marks, logits[..., len(STATES) :]) * tf.cast(marks >= 0, tf.float32)

    known = tf.math.is_finite(tasks)
    answers = tf.where(known, tasks, 0.0)
    errors = tf.where(
        [task in MEASURES for task in TASKS],
        tf.square(outputs.tasks - answers),
        # Smoothed, so that a logit stays on a scale that later models can read.
        cross_entropy(answers * 0.99 + 0.005, outputs.tasks),
    )
    errors *= tf.cast(known, tf.float32) * [TASK_WEIGHTS.get(t, FINDING_WEIGHT) for t in TASKS]
    by_window = tf.reduce_mean(tf.reduce_sum(errors, axis=1))
    return tf.stack([tf.reduce_mean(states), 2 * tf.reduce_mean(events), by_window])


def pretrain(
    size: Size,
    examples: Examples,
    steps: int,
    peak_rate: float,
    rng: np.random.Generator,
    report: Callable[[str], None],
) -> dict[str, np.ndarray]:
    weights = {key: keras.Variable(value) for key, value in initial_weights(size, rng).items()}
    variables = list(weights.values())
    schedule = keras.optimizers.schedules.CosineDecay(
        0.0, steps - steps // 30, warmup_target=peak_rate, warmup_steps=steps // 30
    )
    optimizer = keras.optimizers.AdamW(schedule, WEIGHT_DECAY, beta_2=0.98, global_clipnorm=2.0)
    optimizer.build(variables)

    @tf.function(autograph=False)
    def step(power: Tensor, frames: Tensor, tasks: Tensor) -> Tensor:
        with tf.GradientTape() as tape:
            found = losses(encode(power[:, None], weights, size, training=True), frames, tasks)
        optimizer.apply(tape.gradient(found, variables), variables)
        return found

    for span in np.array_split(np.arange(steps), min(REPORTS, steps)):
        total = np.zeros(3)
        for rows in rng.integers(len(examples.power), size=(len(span), BATCH)):
            power = through_stethoscopes(examples.power[rows], size.bands, rng)
            total += step(power, examples.frames[rows], examples.tasks[rows]).numpy()
        report(f"step {span[-1] + 1} of {steps}: losses {np.round(total / len(span), 3)}")
    return {key: variable.numpy() for key, variable in weights.items()}
