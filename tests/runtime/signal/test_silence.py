import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pcgsearch.runtime.signal.silence import split_at_silence, without_silence
from pcgsearch.runtime.signal.synthetic import heartbeat
from pcgsearch.runtime.signal.windows import stream_windows, usable_starts, window_starts

STEP = 1 / 32768


def centred(*pieces):
    samples = np.concatenate(pieces).astype(np.float32)
    return samples - samples.mean()


@pytest.mark.parametrize("rate", [2000, 11025, 48000])
@pytest.mark.parametrize("level", [0, 0.25])
@pytest.mark.parametrize("where", [0, 0.43, 1])
def test_padding_comes_off_to_the_sample(rate, level, where):
    plain = heartbeat(round(4.123 * rate), rate) + 0.1
    cut = round(where * len(plain))
    padded = centred(plain[:cut], np.full(15 * rate + 7, level), plain[cut:])
    np.testing.assert_allclose(without_silence(padded, rate), centred(plain), atol=1e-6)


@pytest.mark.parametrize(("rate", "shaped"), [(2000, False), (44100, False), (44100, True)])
def test_dither_and_a_click_in_it_are_silence(rate, shaped):
    noise = np.random.default_rng(0).normal(0, STEP, 10 * rate)
    dither = 3 * np.diff(noise) if shaped else noise
    dither[5 * rate] = 0.5
    kept = without_silence(centred(dither, heartbeat(4 * rate, rate), dither), rate)
    assert len(kept) / rate == pytest.approx(4, abs=0.02)
    assert not len(without_silence(centred(dither), rate))


def test_padding_leaves_a_recording_its_own_quiet_end():
    plain = centred(heartbeat(4000, 2000), np.resize([STEP, -STEP], 1000))
    kept = without_silence(centred(plain, np.zeros(30_000)), 2000)
    np.testing.assert_allclose(kept, plain, atol=1e-6)


@pytest.mark.parametrize("beats_a_minute", [40, 75])
@pytest.mark.parametrize("gain", [1, 0.001])
def test_digital_silence_between_beats_is_kept(beats_a_minute, gain):
    beat = np.zeros(2000 * 60 // beats_a_minute, np.float32)
    beat[:1000] = gain * heartbeat(1000, 2000)
    beat[350:700] = 0
    samples = np.concatenate([*[beat] * 4, beat[:1000]])
    assert without_silence(samples, 2000) is samples
    assert usable_starts(samples, 2000, 4000, 2000) == window_starts(len(samples), 4000, 2000)


def test_a_short_window_inside_a_pause_is_left_out():
    samples = centred(heartbeat(2000, 2000), np.zeros(2000), heartbeat(2000, 2000))
    assert usable_starts(without_silence(samples, 2000), 2000, 1000, 1000) == [0, 1000, 4000, 5000]
    assert usable_starts(samples[:0], 2000, 1000, 1000) == []


@given(st.lists(st.integers(0, 700), min_size=1, max_size=7), st.lists(st.integers(0, 3000)))
def test_any_chunking_finds_the_same_silence(lengths, cuts):
    rng = np.random.default_rng(0)
    samples = np.concatenate([rng.normal(0, n % 2, length) for n, length in enumerate(lengths)])

    def silence(blocks):
        parts = list(split_at_silence(blocks, 400))
        assert [x for part in parts for x in part.samples] == samples.tolist()
        assert all(samples[part.start] == part.samples[0] for part in parts)
        assert not any(part.samples.any() for part in parts[:-1] if part.silent)
        return [part.silent for part in parts for _ in part.samples]

    assert silence(np.split(samples, sorted(cuts))) == silence([samples])


@given(st.lists(st.integers(0, 40), max_size=12), st.integers(1, 30), st.integers(1, 45))
def test_any_chunking_gives_the_windows_of_a_file(lengths, size, hop):
    samples = np.arange(sum(lengths), dtype=np.float32)
    pieces = np.split(samples, np.cumsum(lengths, dtype=int))
    found = [window.tolist() for _, window in stream_windows(pieces, size, hop)]
    assert found == [samples[s : s + size].tolist() for s in window_starts(len(samples), size, hop)]
