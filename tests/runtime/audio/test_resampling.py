import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pcgsearch.runtime.audio import resample, resample_blocks, resample_live

RATES = [200, 1000, 2000, 4000, 8000, 11025, 44100, 44101, 192000]
TARGETS = [1000, 2000, 4000]


def noise(length):
    return np.random.default_rng(0).uniform(-1, 1, length).astype(np.float32)


@settings(max_examples=30)
@given(
    st.sampled_from(RATES[1:-1]),
    st.sampled_from(TARGETS),
    st.lists(st.floats(0, 0.7), min_size=1, max_size=8),
)
def test_any_blocks_give_the_samples_of_the_whole(rate, target, seconds):
    ends = np.cumsum(np.multiply(seconds, rate)).astype(int)
    samples = noise(ends[-1])
    blocks, whole = np.split(samples, ends[:-1]), resample(samples, rate, target)
    for resampler, tolerance in ((resample_blocks, 1e-6), (resample_live, 1e-4)):
        joined = np.concatenate(list(resampler(blocks, rate, target)))
        np.testing.assert_allclose(joined, whole, atol=tolerance)


@pytest.mark.parametrize(("rate", "target"), list(itertools.product(RATES, TARGETS)))
def test_live_resampling_is_at_most_a_block_and_0_15_s_behind(rate, target):
    samples, given, taken = noise(2 * rate), [], 0

    def blocks():
        nonlocal taken
        for block in np.array_split(samples, 20):
            assert taken / rate - sum(map(len, given)) / target < 0.152
            taken += len(block)
            yield block

    for block in resample_live(blocks(), rate, target):
        given.append(block)
    assert np.std(np.concatenate(given) - resample(samples, rate, target)) < 0.01
