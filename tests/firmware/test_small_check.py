"""The small heartbeat check: what it hears, what it costs, and that C hears the same."""

import ctypes
from copy import copy
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from c_code import needs, needs_toolchain
from c_models import as_floats, compiled, exported, predicted, recording
from pcgsearch.evaluation.familiar import stand_in
from pcgsearch.firmware.generate import generate
from pcgsearch.firmware.parity import synthetic_windows
from pcgsearch.latency.cortex import measure
from pcgsearch.pretrained import first_small_check, tiny_check
from pcgsearch.runtime.inference.exported import ExportedModel
from pcgsearch.workflows.search.check_choice import check_on_core

pytestmark = [pytest.mark.slow, needs("cc")]

CHECK = tiny_check(500)
SHAPES = [(500, 2.0), (1000, 3.0), (2000, 5.0), (4410, 2.5)]  # Hz, and seconds of a window


@cache
def model_at(rate, seconds):
    frames = {"frame_ms": 32, "hop_ms": 32, "n_mels": 4, "features": ("mel",), "fmin": 40}
    return exported(sample_rate=rate, window_s=seconds, **frames)


def hiss(length, seed=0):
    return np.random.default_rng(seed).normal(0, 3000, length).astype(np.int16)


@pytest.fixture(
    params=[*((shape, CHECK) for shape in SHAPES), (SHAPES[1], first_small_check())],
    scope="module",
    ids=lambda case: f"{case[0]}-{len(case[1].content)}",
)
def adjustable(request, tmp_path_factory):
    """A model, its check, its code, and the variable that stands for the code's least margin."""
    header = tmp_path_factory.mktemp("margin") / "margin.h"
    header.write_text("__attribute__((weak)) float least_margin;\n")
    model, check = model_at(*request.param[0]), request.param[1]
    flags = ("-include", str(header), "-DPCG_LEAST_MARGIN=least_margin")
    code = compiled(model, *flags, heartbeat=check)
    return model, check, code, ctypes.c_float.in_dll(code._library, "least_margin")


@settings(max_examples=30)
@given(st.floats(0, 1.5), st.floats(0.4, 6), st.floats(0, 0.7), st.integers(-9000, 9000))
def test_c_finds_the_margin_that_predict_does(adjustable, noisy, beating, pause, offset):
    """Of the best window: a short clip, a whole one or a remainder, which may end in a pause."""
    model, check, code, least = adjustable
    rate, rng = model.info.sample_rate, np.random.default_rng(offset + 9000)
    parts = (
        hiss(round(noisy * model.info.window_samples)),
        recording(round(beating * rate), 0, rate=rate),
        rng.integers(-2, 3, round(pause * rate), np.int16),
    )
    samples, bundle, margins = (
        np.concatenate(parts) + offset,
        ExportedModel(model, {}, copy(check)),
        [],
    )
    bundle.heartbeat.hear = lambda *given: margins.append(check.hear(*given).margin)
    bundle.predict_samples(as_floats(samples), rate)
    for change in (-0.05, 0.05):
        least.value = max(margins) + change
        assert (code.classify(samples, 50).label >= 0) == (change < 0)


@pytest.mark.parametrize("shape", SHAPES[:3], ids=str)
def test_only_windows_with_a_heartbeat_count(shape):
    model = model_at(*shape)
    code, size = compiled(model, heartbeat=CHECK), model.info.window_samples
    both = np.concatenate([hiss(size), recording(size, 0, rate=shape[0])])
    assert code.classify(hiss(2 * size)).label == -1
    expected = predicted(model, both, CHECK)
    assert np.abs(expected - predicted(model, both)).max() > 0.01
    np.testing.assert_allclose(code.classify(both).probabilities, expected, atol=2e-3)
    # The self-test needs one of these.
    assert any(code.classify(window).label >= 0 for window in synthetic_windows(model.info))


@given(st.floats(-24, 6), st.floats(-0.3, 0.3))
def test_neither_gain_nor_offset_has_a_say(decibels, offset):
    check, samples = CHECK, as_floats(recording(3000, 0, rate=1000))
    changed = samples * 10 ** (decibels / 20) + offset
    assert check.margin(changed, 1000) == pytest.approx(check.margin(samples, 1000), abs=0.3)


@needs_toolchain
@pytest.mark.parametrize(
    ("shape", "cpu"), [*((s, "cortex-m4") for s in SHAPES[:3]), (SHAPES[1], "cortex-m0plus")]
)
def test_it_is_small_and_costs_about_what_a_search_expects(shape, cpu):
    model, expected = model_at(*shape), check_on_core(cpu)
    info = stand_in().added_to(model.info)
    plain, checking = (
        measure(generate(model.content, info, check), info, cpu) for check in (None, CHECK)
    )
    added = np.array(
        [
            getattr(checking, name) - getattr(plain, name)
            for name in ("flash_bytes", "ram_bytes", "instructions_per_s")
        ]
    )
    assert cpu != "cortex-m4" or (added <= [12_000, 4000, 270_000]).all()
    typical = [expected.size_bytes, expected.arena_bytes, expected.instructions_per_s]
    assert shape != SHAPES[1] or added == pytest.approx(typical, rel=0.15)
