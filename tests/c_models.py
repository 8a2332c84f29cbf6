"""Small fitted models, and their generated C, for the tests of the C generator."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.signal import lfilter

from pcgsearch.export.convert import convert, to_tflite
from pcgsearch.features.backend import tf
from pcgsearch.features.settings import SCALED_FLOOR
from pcgsearch.features.statistics import STATISTICS
from pcgsearch.firmware.generate import generate
from pcgsearch.firmware.host import HostModel, to_int16
from pcgsearch.runtime.inference.decision import Decision, Rule
from pcgsearch.runtime.inference.exported import ExportedModel
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.signal.synthetic import heartbeat
from pcgsearch.spaces.pipeline import fit_pipeline
from workbench import spec

CLASSES = ("low", "middle", "high")
DECISION = Decision((Rule((1.0, 1.5, 0.7)),))
STRICT = ("-Wall", "-Wextra", "-pedantic", "-Wshadow", "-Wdouble-promotion", "-Werror")
ALL_STATISTICS = tuple(STATISTICS)
COARSE = {"features": ("mel",), "frame_ms": 64, "hop_ms": 32}


def recording(length, seed, kind=1.0, rate=2000):
    """Made-up int16 samples: a heartbeat, and noise whose colour follows `kind`, from 0 to 2."""
    rng = np.random.default_rng(seed)
    noise = lfilter([1], [1, 0.3 * kind - 0.7 + rng.normal(0, 0.15)], rng.normal(0, 0.02, length))
    swell = 1 + 0.8 * np.sin(np.arange(length) * rng.uniform(4, 12) / rate)
    beats = np.roll(heartbeat(length, rate), rng.integers(length))
    return to_int16((beats + noise * swell) * rng.uniform(0.3, 1))


def windows(info, count=6):
    kinds = np.linspace(0, 2, count)
    return np.stack(
        [recording(info.window_samples, 1000 + i, k, info.sample_rate) for i, k in enumerate(kinds)]
    )


def as_floats(samples):
    return (samples / 32768).astype(np.float32)


def fit(family="logistic", params=None, selection=None, **front_end):
    pipeline = spec(family, params, selection, **front_end)
    front, labels = pipeline.front_end, np.arange(48) % 3
    made = [recording(front.window_samples, i, k, front.sample_rate) for i, k in enumerate(labels)]
    features = pipeline.extractor.transform(as_floats(np.stack(made)))
    rows = {"labels": labels, "weights": np.ones(48), "groups": np.arange(48)}
    return fit_pipeline(pipeline, features, **rows, n_classes=3, seed=0)


def exported(*arguments, **front_end):
    return convert(fit(*arguments, **front_end), CLASSES, DECISION)


def from_function(function, length=2000, rate=1000):
    """A model from TensorFlow ops that take (1, length) samples to (1, 3) probabilities."""
    traced = tf.function(function, autograph=False).get_concrete_function(
        tf.TensorSpec([1, length])
    )
    return LiteModel(to_tflite(traced), ModelInfo(CLASSES, rate, length, length, DECISION))


@cache
def frame_model():
    """Its C keeps frames, with a gain and with bins that a DC offset reaches."""
    return exported(**COARSE, statistics=ALL_STATISTICS, conditioning={"scaling": "peak"})


@cache
def steady_model():
    """It hears only its own band, in frames that do not overlap, as a search's cheap models do."""
    conditioning = {"scaling": "band", "floor": SCALED_FLOOR}
    frames = {"features": ("mel",), "frame_ms": 32, "hop_ms": 32, "n_mels": 6}
    return exported(**frames, sample_rate=1000, fmin=25, fmax=440, conditioning=conditioning)


def compiled(model, *flags, heartbeat=None, exact=False):
    source = generate(model.content, model.info, heartbeat, exact=exact)
    return HostModel(source, [*STRICT, "-O1", *flags])


def taking(rate, model):
    return LiteModel(model.content, replace(model.info, input_rate=rate))


def predicted(model, samples, heartbeat=None, rate=None):
    """What `predict` gives; NaN without a label."""
    answer = ExportedModel(model, {}, heartbeat).predict_samples(
        as_floats(samples), rate or model.info.sample_rate, marks=False
    )
    return np.array(list(answer.probabilities.values()) or [np.nan] * len(model.info.classes))


def assert_matches_litert(model, tolerance=3e-4):
    code, samples = compiled(model), windows(model.info)
    expected = np.stack([predicted(model, window) for window in samples])
    assert np.ptp(expected, axis=0).max() > 10 * tolerance  # or any code would pass
    found = np.stack([code.classify(window).probabilities for window in samples])
    np.testing.assert_allclose(found, expected, atol=tolerance, rtol=0)
    return code
