from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from pcgsearch.features.backend import keras, tf
from pcgsearch.models.base import TrainingSet
from pcgsearch.models.networks import training
from pcgsearch.models.networks.cnn import CNN
from pcgsearch.models.networks.graph_trainer import GraphTrainer, keras_optimizer
from pcgsearch.models.networks.layers import average, convolve, fused_batch_norm
from pcgsearch.models.networks.numpy_engine.translation import Unsupported, translate
from pcgsearch.models.networks.outputs import LABEL_SMOOTHING

pytestmark = pytest.mark.slow

SMALL = {"depth": 1, "width": 4, "steps": 30}


@pytest.fixture(scope="module")
def windows():
    labels = np.arange(60) % 2
    inputs = np.random.default_rng(0).normal(size=(60, 20, 3)) + labels[:, None, None]
    return TrainingSet(inputs.astype(np.float32), labels, np.ones(60), np.arange(60), 2)


def fit(windows, seed=0, **changes):
    return CNN.fit(CNN.complete(SMALL | changes), windows, seed)


def test_a_gpu_gets_the_graph_which_fits_the_same_network(windows, monkeypatch):
    settings = [{"dropout": 0, "optimizer": name} for name in ("adamw", "sgd", "adamw")]
    monkeypatch.setattr(tf.config, "get_visible_devices", lambda kind: [])
    on_cpu = [fit(windows, **changes) for changes in settings]
    monkeypatch.setattr(tf.config, "get_visible_devices", lambda kind: [SimpleNamespace()])
    on_gpu = [fit(windows, **changes) for changes in settings]
    for cpu, gpu in zip(on_cpu, on_gpu, strict=True):
        assert isinstance(gpu._trainer, GraphTrainer)
        assert not isinstance(cpu._trainer, GraphTrainer)
        expected = gpu.predict_proba(windows.inputs)
        np.testing.assert_allclose(cpu.predict_proba(windows.inputs), expected, atol=1e-3)


def test_a_fit_repeats_and_outlives_later_fits(windows):
    first = fit(windows)
    expected = first.predict_proba(windows.inputs)
    other = fit(windows, optimizer="rmsprop", steps=5)
    assert other._trainer is first._trainer
    np.testing.assert_array_equal(first.predict_proba(windows.inputs), expected)
    np.testing.assert_array_equal(fit(windows).predict_proba(windows.inputs), expected)
    assert not np.allclose(fit(windows, seed=1).predict_proba(windows.inputs), expected)

    both = tf.function(lambda x: (first.graph(x), other.graph(x)), autograph=False)
    for model, traced in zip((first, other), both(windows.inputs), strict=True):
        np.testing.assert_allclose(traced, model.predict_proba(windows.inputs), atol=1e-5)


def test_divergence_is_named(windows):
    with pytest.raises(FloatingPointError, match="diverged"):
        fit(windows, learning_rate=1e30)


def test_a_window_that_is_not_finite_does_not_pass_unnoticed(windows):
    inputs = windows.inputs.copy()
    inputs[3, 5, 1] = np.nan
    finite = np.isfinite(fit(windows).predict_proba(inputs)).all(axis=1)
    assert np.flatnonzero(~finite).tolist() == [3]
    with pytest.raises(FloatingPointError):
        fit(replace(windows, inputs=inputs))


def test_a_network_with_other_layers_trains_in_the_graph(windows):
    def body(x, params):
        return average(keras.layers.SeparableConv2D(8, (1, 3), activation="elu")(x))

    model = training.fit_network(body, CNN.complete({"steps": 80}), windows, 0)
    assert (model.predict_proba(windows.inputs).argmax(axis=1) == windows.labels).mean() > 0.9


def test_depthwise_strides_are_equal_as_gpus_and_processors_without_onednn_need():
    network = training.assemble(*CNN.fit.args, CNN.complete({"separable": True}), (92, 16), 2, 0)
    layers = [one for one in network.layers if isinstance(one, keras.layers.DepthwiseConv2D)]
    assert {layer.strides for layer in layers} == {(2, 2)}
    assert layers[-1].output.shape[1:3] == (1, 12)


def test_a_very_wide_network_is_left_to_the_graph():
    network = training.assemble(*CNN.fit.args, CNN.complete({"width": 256}), (92, 16), 2, 0)
    with pytest.raises(Unsupported, match="too large"):
        translate(network)


def twice(x):
    layer = keras.layers.Conv2D(4, 1, padding="same", use_bias=False)
    return layer(layer(x))


def conv(**changes):
    return keras.layers.Conv2D(4, (1, 3), **{"padding": "same", "use_bias": False} | changes)


def lstm(x, **changes):
    sequence = keras.layers.Reshape((20, 4))(x)
    output = keras.layers.LSTM(4, return_sequences=True, **changes)(sequence)
    return keras.layers.Reshape((1, 20, 4))(output)


def subclassed(x):
    class ReLU(keras.layers.ReLU):
        def call(self, inputs):
            return -inputs

    return ReLU()(x)


LOOK_ALIKES = {
    "valid padding": lambda x: conv(padding="valid")(x),
    "bias": lambda x: conv(use_bias=True)(x),
    "activation": lambda x: conv(activation="relu")(x),
    "dilation": lambda x: conv(dilation_rate=(1, 2))(x),
    "groups": lambda x: conv(groups=2)(x),
    "frozen": lambda x: conv(trainable=False)(x),
    "constraint": lambda x: conv(kernel_constraint="non_neg")(x),
    "half precision": lambda x: conv(dtype="float16")(x),
    "shared": twice,
    "subclass": subclassed,
    "nested": lambda x: keras.Sequential([conv()])(x),
    "lambda": lambda x: keras.layers.Lambda(lambda y: -y)(x),
    "capped": lambda x: keras.layers.ReLU(6)(x),
    "always dropping": lambda x: keras.layers.Dropout(0.5)(x, training=True),
    "dense over time": lambda x: keras.layers.Dense(4)(x),
    "constant": lambda x: x * 2,
    "square": lambda x: x * x,
    "slice": lambda x: x[:, :, 1:],
    "joined in time": lambda x: keras.layers.Concatenate(axis=2)([x, x]),
    "backwards": lambda x: lstm(x, go_backwards=True),
    "recurrent dropout": lambda x: lstm(x, recurrent_dropout=0.1),
}


@pytest.mark.parametrize("layer", LOOK_ALIKES.values(), ids=LOOK_ALIKES)
def test_numpy_refuses_what_it_would_compute_differently(layer):
    def body(x, params):
        return average(layer(convolve(x, 4, (1, 1))))

    with pytest.raises(Unsupported):
        translate(training.assemble(body, {"dropout": 0}, (20, 3), 2, 0))


def half_frozen(x):
    layer = fused_batch_norm()()
    output = layer(x)
    layer.gamma.trainable = False
    return output


TRAINING_SETTINGS = {
    "kernel regulariser": lambda x: conv(kernel_regularizer=keras.regularizers.L2(0.5))(x),
    "activity regulariser": lambda x: conv(activity_regularizer=keras.regularizers.L1(0.01))(x),
    "frozen batch norm": lambda x: fused_batch_norm()(trainable=False)(x),
    "frozen weight": half_frozen,
}


@pytest.mark.parametrize("layer", TRAINING_SETTINGS.values(), ids=TRAINING_SETTINGS)
def test_a_step_honours_what_a_layer_asks_of_training(windows, layer, monkeypatch):
    def body(x, params):
        return average(layer(x))

    window = windows.inputs[:1, :1].repeat(20, axis=1)  # the same however it is drawn and rotated
    alone = TrainingSet(window, np.array([1]), np.ones(1), np.arange(1), 2)
    params = CNN.complete({"dropout": 0, "optimizer": "sgd", "steps": 1, "learning_rate": 0.2})
    model = training.fit_network(body, params, alone, 0)

    monkeypatch.setattr(fused_batch_norm(), "call", keras.layers.BatchNormalization.call)
    reference = training.assemble(body, params, (20, 3), 2, 0)
    optimizer = keras_optimizer("sgd")
    optimizer.learning_rate = training.learning_rates(0.2, 1)[0]
    smoothing = LABEL_SMOOTHING
    loss = keras.losses.CategoricalCrossentropy(from_logits=True, label_smoothing=smoothing)
    reference.compile(optimizer, loss, run_eagerly=True)
    reference.train_on_batch(window.repeat(32, axis=0), np.eye(2)[[1] * 32])
    for found, expected in zip(model._weights, reference.get_weights(), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-4)
    traced = tf.function(model.graph, autograph=False)(window)
    np.testing.assert_allclose(traced, model.predict_proba(window), atol=1e-5)
