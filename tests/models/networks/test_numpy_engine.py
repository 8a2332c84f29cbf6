"""The NumPy engine must compute what Keras and TensorFlow compute."""

import numpy as np
import pytest

from pcgsearch.features.backend import keras, tf
from pcgsearch.models.networks import graph_trainer
from pcgsearch.models.networks.family import TRAINING
from pcgsearch.models.networks.numpy_engine import ops, sliding
from pcgsearch.models.networks.numpy_engine.optimizers import OPTIMIZERS
from pcgsearch.models.networks.numpy_engine.trainer import NumpyTrainer
from pcgsearch.models.networks.training import assemble
from pcgsearch.models.registry import FAMILIES

pytestmark = pytest.mark.slow

NETWORKS = [
    ("cnn", {}),
    ("cnn", {"separable": True, "width": 6}),
    ("wavecnn", {}),
    ("lstm", {"depth": 2, "time_steps": 6}),
    ("inception", {"squeeze": "standard", "depth": 1, "head": 16}),
    ("inception_lstm", {"squeeze": "identity", "depth": 1, "time_steps": 4}),
    ("resnet", {"squeeze": "post"}),
]


def normal(rng, *shape):
    return rng.normal(size=shape).astype(np.float32)


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=1e-6 + 2e-4 * np.abs(expected).max())


@pytest.mark.parametrize(("name", "changes"), NETWORKS, ids=str)
def test_a_step_has_the_loss_gradients_and_statistics_of_keras(name, changes):
    family, rng = FAMILIES[name], np.random.default_rng(0)
    shape = (301, 1) if family.reads == "waveform" else (37, 7)
    network = assemble(*family.fit.args, family.complete(changes | {"dropout": 0}), shape, 3, 0)
    # Away from the first ones and zeros, which would hide a missing factor or term.
    network.set_weights([w + rng.uniform(-0.1, 0.1, w.shape) for w in network.get_weights()])
    windows, targets = normal(rng, 40, *shape), rng.dirichlet([1] * 3, 40).astype(np.float32)
    batch, targets = windows[:9], targets[:9]

    trainer = NumpyTrainer(network)
    trainer.start("sgd", 0)
    batches = np.ascontiguousarray(np.moveaxis(batch, 0, -1))[None]
    loss = trainer.train(batches, targets[None], np.array([1 / 1.9]))  # subtracts the gradient
    assert_close(trainer.logits(trainer.initial, windows), network(windows).numpy())

    with tf.GradientTape() as tape:
        logits = network(batch, training=True)
        expected = tf.reduce_mean(tf.nn.softmax_cross_entropy_with_logits(targets, logits))
    assert loss == pytest.approx(float(expected), rel=1e-5)
    gradients = iter(tape.gradient(expected, network.trainable_weights))
    for weight, before, after in zip(
        network.weights, trainer.initial, trainer.weights(), strict=True
    ):
        assert after.dtype == np.float32
        if weight.trainable:
            assert_close(before - after, next(gradients).numpy())
        else:
            assert_close(after, weight.numpy())


def check_against(reference, op, rng, x, *weights):
    tensors = [tf.constant(array) for array in (x, *weights)]
    with tf.GradientTape() as tape:
        tape.watch(tensors)
        expected = reference(*tensors)
    gradient = normal(rng, *expected.shape)
    to_x, *to_weights = tape.gradient(expected, tensors, tf.constant(gradient))

    y, backward = op(np.moveaxis(x, 0, -1), *weights)
    actual = backward(np.moveaxis(gradient, 0, -1))
    assert_close(np.moveaxis(y, -1, 0), expected.numpy())
    assert_close(np.moveaxis(actual[0], -1, 0), to_x.numpy())
    for ours, theirs in zip(actual[1:], to_weights, strict=True):
        assert_close(ours.reshape(theirs.shape), theirs.numpy())


@pytest.mark.parametrize("seed", range(40))
def test_convolutions_of_any_shape(seed):
    rng = np.random.default_rng(seed)
    batch, height, length, channels, filters = rng.integers(1, (6, 6, 14, 20, 12))
    size, strides = rng.integers(1, (5, 9)), rng.integers(1, (3, 5)).tolist()
    check_against(
        lambda x, kernel: tf.nn.conv2d(x, kernel, strides, "SAME"),
        lambda x, kernel: sliding.convolve(ops.Mode(), x, kernel, strides=strides),
        rng,
        normal(rng, batch, height, length, channels),
        normal(rng, *size, channels, filters),
    )


@pytest.mark.parametrize("seed", range(20))
def test_pooling_with_ties(seed):
    rng = np.random.default_rng(seed)
    size, stride, same = *rng.integers(1, 5, 2).tolist(), bool(seed % 2)
    check_against(
        lambda x: tf.nn.max_pool2d(x, (1, size), (1, stride), "SAME" if same else "VALID"),
        lambda x: sliding.max_pool(ops.Mode(), x, size=size, stride=stride, same=same),
        rng,
        normal(rng, 3, 2, rng.integers(4, 12), 5).round(),
    )


def test_dropout_keeps_the_mean_and_acts_only_in_training():
    x = np.ones((200, 100), np.float32)
    y, backward = ops.dropout(ops.Mode(np.random.default_rng(0)), x, rate=0.35)
    assert (y == 0).mean() == pytest.approx(0.35, abs=0.02)
    assert y.mean() == pytest.approx(1, abs=0.03)
    assert y.dtype == np.float32
    np.testing.assert_array_equal(backward(x)[0], y)
    np.testing.assert_array_equal(ops.dropout(ops.Mode(), x, rate=0.35)[0], x)


@pytest.mark.parametrize("name", OPTIMIZERS)
def test_optimisers_update_as_those_of_keras(name):
    assert TRAINING["optimizer"].allows(name)
    rng = np.random.default_rng(0)
    first = normal(rng, 50)
    variable, ours = keras.Variable(first.copy()), OPTIMIZERS[name](first.copy())
    theirs = graph_trainer.keras_optimizer(name)
    for rate in rng.uniform(0.01, 0.1, 12).tolist():
        gradient = normal(rng, 50) * np.logspace(-8, 1, 50, dtype=np.float32)
        ours.apply(gradient, rate)
        theirs.learning_rate.assign(rate)
        theirs.apply([tf.constant(gradient)], [variable])
    assert_close(ours.weights - first, variable.numpy() - first)
