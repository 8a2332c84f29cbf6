"""Generated C against LiteRT, for each family and each step of the front end."""

import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from c_code import needs, needs_toolchain
from c_models import (
    ALL_STATISTICS,
    COARSE,
    as_floats,
    assert_matches_litert,
    compiled,
    exported,
    fit,
    from_function,
    predicted,
    windows,
)
from pcgsearch.features.backend import keras, tf
from pcgsearch.features.frontend import Extractor
from pcgsearch.features.registry import FEATURES
from pcgsearch.features.settings import FrontEnd
from pcgsearch.firmware.generate import UnsupportedGraph, generate
from pcgsearch.firmware.weights import round_weights
from pcgsearch.latency.cortex import measure, run_on_core
from pcgsearch.runtime.bundle import load_model
from pcgsearch.runtime.inference.network import LiteModel

pytestmark = [
    pytest.mark.slow,
    needs("cc"),
    pytest.mark.filterwarnings("ignore:Stochastic Optimizer"),
]

FRAME_FEATURES = tuple(name for name, feature in FEATURES.items() if feature.per_frame)
SHORT = {"sample_rate": 1000, "window_s": 1.5}
FRAMES = {**COARSE, "center": True}
BRIEF = {"steps": 25, "batch": 8}


def rounded(model):
    samples = as_floats(windows(model.info))
    return LiteModel(round_weights(model.content, model.info, samples), model.info)


@pytest.mark.parametrize(
    ("family", "params"),
    [
        ("svm", {"kernel": "gaussian"}),
        ("svm", {"kernel": "cubic"}),
        ("ann", {"steps": 30}),
        ("cgp", {"generations": 20, "columns": 2, "arity": 4}),
        ("forest", {"trees": 12}),
        ("forest", {"trees": 1, "depth": 1}),
        ("knn", {"variant": "weighted"}),
        ("bayes", {"smoothing": 1.0}),
    ],
)
def test_vector_families(family, params):
    assert_matches_litert(rounded(exported(family, params, **SHORT)))


@pytest.mark.parametrize(
    ("family", "params", "front_end"),
    [
        ("inception_lstm", {"squeeze": "identity", "depth": 1, "width": 16}, FRAMES),
        ("resnet", {"depth": 1, "squeeze": "post"}, FRAMES),
        ("wavecnn", {"depth": 2}, {**SHORT, "conditioning": {"scaling": "peak"}}),
    ],
)
def test_networks(family, params, front_end):
    assert_matches_litert(rounded(exported(family, BRIEF | params, **front_end)))


def test_stacked_lstms_stay_loops():
    model = rounded(exported("lstm", BRIEF | {"depth": 2, "time_steps": 6}, **FRAMES))
    assert_matches_litert(model)
    calls = generate(model.content, model.info).source.count("lstm_step(") - 1
    assert calls == 2


@needs_toolchain
def test_the_cnn_on_a_cortex_m4():
    model = exported("cnn", BRIEF, **FRAMES)
    assert_matches_litert(model)
    model, samples = rounded(model), windows(model.info, 3)
    cost, found = run_on_core(generate(model.content, model.info), model.info, windows=samples)
    expected = [predicted(model, window) for window in samples]
    np.testing.assert_allclose(found, expected, atol=3e-4)
    assert cost.flash_bytes < 32_000 and cost.ram_bytes < 11_000
    assert cost.instructions_per_s < 700_000


@needs_toolchain
def test_a_separable_network_streams_and_costs_less_than_a_full_one():
    def network(convolution):
        keras.utils.set_random_seed(0)
        layers = [convolution(32, 7, 2, "same", activation="relu") for _ in range(3)]
        layers += [keras.layers.GlobalAveragePooling1D(), keras.layers.Dense(3)]
        stack = keras.Sequential([keras.Input((250, 8)), *layers])
        return from_function(lambda x: tf.nn.softmax(stack(tf.reshape(x, [1, 250, 8]) * 300)))

    separable, full = network(keras.layers.SeparableConv1D), network(keras.layers.Conv1D)
    assert_matches_litert(separable)
    cheap, dear = (measure(generate(m.content, m.info), m.info) for m in (separable, full))
    assert cheap.instructions_per_s < 0.4 * dear.instructions_per_s
    assert cheap.flash_bytes < 0.3 * dear.flash_bytes
    assert cheap.state_bytes - 2 * 2000 < 4 * 125 * 32 / 3  # far less than one layer's output


@pytest.mark.parametrize(
    "front_end",
    [
        {"features": FRAME_FEATURES, "hop_ms": 12, "conditioning": {"low_hz": 20, "high_hz": 400}},
        {"statistics": ALL_STATISTICS, "conditioning": {"scaling": "minmax", "gate": 0.3}},
        {"features": ("mel", "rms"), "conditioning": {"denoise": True}},
        {"features": ("mel", "contrast"), "transform": "fft", "frame_ms": 50, "taper": "hamming"},
        {"features": ("spectrogram",), "fmax": 100, "conditioning": {"scaling": "minmax"}},
        {"window_s": 0.5, "selection": {"method": "mrmr", "keep": 5}},
    ],
    ids=["features", "gate", "denoise", "fft", "bins", "selected"],
)
def test_front_ends(front_end):
    assert_matches_litert(exported(**SHORT | front_end))


def test_a_forest_on_one_feature():
    assert_matches_litert(exported("forest", {"trees": 5}, {"method": "mrmr", "keep": 1}, **SHORT))


def test_the_small_encoder():
    assert_matches_litert(rounded(exported(params={"c": 0.03}, features=("encoder_small",))))


def test_an_ensemble_of_two_framings():
    members = [fit(**SHORT), fit("forest", {"trees": 5}, **SHORT, **COARSE)]

    def mean(window):
        return tf.reduce_mean(tf.stack([member.graph(window) for member in members]), axis=0)

    assert_matches_litert(from_function(mean, 1500))


def test_ops_that_only_a_users_family_has():
    kernel = np.random.default_rng(0).normal(0, 1, (1, 3, 4, 2)).astype(np.float32)

    def network(window):
        image = tf.reshape(window, [1, 2, 250, 4]) * 20
        image = tf.nn.leaky_relu(tf.nn.depthwise_conv2d(image, kernel, [1] * 4, "SAME"))
        image = tf.nn.elu(tf.nn.avg_pool2d(image, [2, 5], [1, 3], "SAME") - 0.5)
        image = tf.where(image > 1, tf.nn.relu6(image), tf.reverse(image, [2]))
        flat = tf.reshape(tf.transpose(image, [0, 3, 1, 2]), [3, -1, 4])
        return tf.nn.softmax(tf.reduce_mean(tf.cumsum(flat, axis=1), axis=[1, 2])[None] / 20)

    assert_matches_litert(from_function(network))


def test_models_of_the_first_format(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "stored" / "format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    model = load_model(tmp_path / "bundle").lite
    code = compiled(model)
    for window in windows(model.info, 3):
        found = code.classify(window).probabilities
        np.testing.assert_allclose(found, predicted(model, window), atol=3e-4)


def test_what_has_no_c_is_named():
    model = from_function(lambda window: tf.nn.softmax(tf.floor(window[:, :3] * 50)))
    with pytest.raises(UnsupportedGraph, match="the op FLOOR"):
        generate(model.content, model.info)
    with pytest.raises(UnsupportedGraph, match="Python step hilbert_huang"):
        generate(model.content, replace(model.info, steps=("hilbert_huang",)))
    assert "segment_rhythm" in Extractor(FrontEnd(segmentation="rhythm"), "vector").steps()
    assert not Extractor(FrontEnd(transform="fft"), "vector").steps()
