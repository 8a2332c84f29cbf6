from functools import cache

import numpy as np
import pytest

from pcgsearch.data.simulate import CLASSES, simulate_recording
from pcgsearch.evaluation.extraction import ConvertedBlocks
from pcgsearch.features.encoder import encoder_input, shipped_weights
from pcgsearch.features.encoder_network import SIZES, encode
from pcgsearch.features.frontend import Extractor
from pcgsearch.features.settings import Conditioning, FrontEnd

LABELS = np.array(CLASSES * 12)

pytestmark = pytest.mark.parametrize("name", SIZES)


@cache
def windows(name):
    rng, rate = np.random.default_rng(0), SIZES[name].bands.rate
    return np.stack([simulate_recording(rng, k, seconds=3, sample_rate=rate) for k in LABELS])


def extractor(name, **settings):
    return Extractor(FrontEnd(features=(name,), **encoder_input(name), **settings), "vector")


def test_each_column_is_named_and_finite_on_silence(name):
    values = extractor(name).transform(
        np.outer([0, 1], np.ones(SIZES[name].bands.window, np.float32))
    )
    assert values.shape == (2, len(set(extractor(name).names)))
    assert np.isfinite(values).all()


def test_neither_gain_nor_other_settings_change_the_values(name):
    plain = extractor(name).transform(windows(name)[:3])
    other = extractor(name, conditioning=Conditioning(high_hz=100), frame_ms=64, fmax=250)
    np.testing.assert_array_equal(other.transform(windows(name)[:3]), plain)
    for gain in (-1e-3, 3e4):
        np.testing.assert_allclose(other.transform(windows(name)[:3] * gain), plain, atol=1e-3)


@pytest.mark.parametrize("timing", ["systolic", "diastolic"])
def test_it_knows_the_timing_of_murmurs_from_a_simulator_that_it_never_heard(name, timing):
    column = extractor(name).names.index(f"{name} {timing} murmur")
    values = extractor(name).transform(windows(name))[:, column]
    assert (values[timing == LABELS, None] > values[timing != LABELS]).mean() > 0.9


def test_the_layers_that_train_are_those_that_ship(name):
    power, weights = SIZES[name].bands.power(windows(name)[:2]), shipped_weights(name)
    shipped, trained = (encode(power, weights, SIZES[name], flag).tasks for flag in (False, True))
    np.testing.assert_allclose(shipped, trained, atol=1e-4)


def test_litert_gives_the_same_values_for_a_batch(name):
    whole = extractor(name)
    (converted,) = ConvertedBlocks(whole, whole.blocks)(windows(name)[:6])
    np.testing.assert_allclose(converted, whole.transform(windows(name)[:6]), atol=2e-4)
