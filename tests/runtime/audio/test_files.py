import io
import struct
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from audio_files import CLEAN, RATE, chord, encode
from pcgsearch.runtime.audio import files as audio
from pcgsearch.runtime.audio import (
    load_audio,
    open_audio,
    read_audio,
    track,
)
from pcgsearch.runtime.errors import InputError


def decode(content):
    return read_audio(io.BytesIO(content))[0]


@pytest.mark.parametrize(
    ("format", "subtype", "tolerance"),
    [
        ("WAV", "PCM_U8", 0.01),
        *[("WAV", kind, 1e-4) for kind in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")],
        ("WAVEX", "PCM_24", 1e-4),
        ("FLAC", "PCM_16", 1e-4),
        ("AIFF", "PCM_16", 1e-4),
        ("OGG", "VORBIS", 0.03),
        ("MP3", "MPEG_LAYER_III", 0.03),
    ],
)
def test_every_format_gives_the_same_samples(format, subtype, tolerance):
    samples, rate = read_audio(io.BytesIO(encode(format=format, subtype=subtype)))
    assert (rate, samples.dtype, samples.shape) == (RATE, np.float32, CLEAN.shape)
    assert np.std(samples - CLEAN) < tolerance


@pytest.mark.parametrize(
    "channels",
    [
        [CLEAN + 0.3],
        [CLEAN, CLEAN],
        [CLEAN, -CLEAN],
        [0 * CLEAN, CLEAN],
        [CLEAN, 0.4 + np.random.default_rng(0).normal(0, 0.001, RATE)],
    ],
    ids=["offset", "stereo", "opposite phase", "dead left", "stuck and hissing right"],
)
def test_channels_and_offset_do_not_change_the_sound(channels):
    np.testing.assert_allclose(decode(encode(np.transpose(channels))), CLEAN, atol=1e-4)


@pytest.mark.parametrize("claimed", [0, 1000, 1001, 10**6, 0x7FFFFFFF, 0xFFFFFFFF])
@pytest.mark.parametrize("riff_too", [False, True])
def test_a_wrong_length_in_the_header_loses_nothing(claimed, riff_too):
    content = bytearray(encode())
    struct.pack_into("<I", content, content.index(b"data") + 4, claimed)
    if riff_too:
        struct.pack_into("<I", content, 4, min(claimed + 36, 0xFFFFFFFF))
    np.testing.assert_array_equal(decode(content), decode(encode()))


@pytest.mark.parametrize("tail", [b"LIST\4\0\0\0INFO", b"cue \4\0\0\0\0\0\0\0", bytes(300)])
def test_what_follows_the_samples_is_not_audio(tail):
    np.testing.assert_array_equal(decode(encode() + tail), decode(encode()))


def test_floats_on_an_integer_scale_come_within_range():
    samples = decode(encode(CLEAN * 32768, subtype="FLOAT"))
    np.testing.assert_allclose(samples, CLEAN / np.abs(CLEAN).max(), atol=1e-4)


@pytest.mark.parametrize("rate", [1000, 2000, 11025, 44100])
def test_any_rate_loads_to_the_same_waveform(tmp_path, rate):
    path = tmp_path / "심음 é.WAV"
    path.write_bytes(encode(chord(rate), rate))
    np.testing.assert_allclose(load_audio(path, 2000)[200:-200], chord(2000)[200:-200], atol=2e-3)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("x.wav", None, "no such file"),
        ("x.wav", b"", "empty"),
        ("x.wav", encode(CLEAN[:0]), "empty"),
        ("x.wav", b"<html>not found</html>", "not audio"),
        ("x.raw", bytes(100), "no header.*--rate"),
        ("x.wav", encode(format="RAW"), "raw audio"),
        ("x.wav", b"\xff\xfb\x90\x00" + encode(format="RAW"), "raw audio"),
        ("x.wav", b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "git lfs pull"),
        ("x.mp3", b"\n<!DOCTYPE html><title>403</title>", "web page"),
        ("x.wav", b"0.1,0.2\n0.3,0.4\n", "is text"),
        ("x.wav", b"PK\3\4" + bytes(100), "archive"),
        ("x.wav", b"MATLAB 5.0 MAT-file" + bytes(200), "audiowrite"),
        ("x.mat", encode(format="MAT4"), "audiowrite"),
        ("x.m4a", b"\0\0\0\x10ftypM4A \0\0\0\0\0\0\0\0mdat" + bytes(99), "not finished"),
        ("x.wav", encode(CLEAN * np.nan, subtype="FLOAT"), "NaN"),
        ("x.wav", encode(rate=5), "sample rate"),
    ],
    ids=range(16),
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_audio(tmp_path / name)


@pytest.mark.parametrize("rate", [100, 1200])
def test_the_limit_is_for_whole_files_and_not_for_blocks(rate):
    length = rate * audio.WHOLE_FILE.seconds + 1
    content = encode(np.zeros(length, np.int16), rate)
    with pytest.raises(InputError, match="limit of 60 minutes"):
        decode(content)
    assert sum(map(len, open_audio(io.BytesIO(content)))) == length


@settings(max_examples=40)
@given(
    gains=st.lists(st.sampled_from([0, 0.001, 1, -0.6, 1.9, 40]), min_size=1, max_size=3),
    offset=st.sampled_from([0, 0.1, -0.5]),
    subtype=st.sampled_from(["FLOAT", "PCM_16", "PCM_32"]),
    block=st.integers(100, 9000),
)
def test_blocks_of_any_size_give_the_samples_of_the_whole(gains, offset, subtype, block):
    frames = CLEAN[:, None] * np.linspace(0.1, 1, RATE)[:, None] * gains + offset
    content = encode(frames, subtype=subtype)
    whole = open_audio(io.BytesIO(content))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(audio, "LONG_SAMPLES", 0)
        patch.setattr(track, "BLOCK_SAMPLES", block)
        blocks = open_audio(io.BytesIO(content))
        joined = np.concatenate(list(blocks))
    assert (blocks.rate, blocks.warnings, joined.dtype) == (RATE, whole.warnings, np.float32)
    np.testing.assert_allclose(joined, whole.joined(), atol=2e-7)
    assert np.abs(joined).max() <= 1 and abs(joined.mean()) < 1e-6


def test_blocks_need_no_more_memory_for_a_longer_file(tmp_path, monkeypatch):
    monkeypatch.setattr(audio, "LONG_SAMPLES", 20_000)
    monkeypatch.setattr(track, "BLOCK_SAMPLES", 10_000)
    content = bytearray(encode(chord(seconds=250)))
    struct.pack_into("<I", content, 40, 0)  # mending this must not load the file
    (tmp_path / "a.wav").write_bytes(content)
    tracemalloc.start()
    try:
        assert sum(map(len, open_audio(tmp_path / "a.wav"))) == 250 * RATE
        assert tracemalloc.get_traced_memory()[1] < len(content) / 4
    finally:
        tracemalloc.stop()


SPIKES = 0.8 * (np.arange(RATE) % 2000 < 100) * np.sin(np.arange(RATE) * np.pi / 50)


@pytest.mark.parametrize("gain", [1, 0.02])
def test_an_ecg_beside_the_sound_is_noticed_and_a_channel_can_be_chosen(gain):
    content = encode(np.transpose([SPIKES, gain * CLEAN]))
    (warning,) = open_audio(io.BytesIO(content)).warnings
    assert "unlike" in warning and "--channel" in warning
    for channel in (2, "2"):
        chosen = open_audio(io.BytesIO(content), channel)
        assert not chosen.warnings
        np.testing.assert_allclose(chosen.joined(), gain * CLEAN, atol=1e-4)


@pytest.mark.parametrize(("gain", "hiss"), [(0, 0), (0, 0.002), (-1, 0), (0.5, 0.05)])
def test_a_dead_channel_or_a_second_microphone_gets_no_warning(gain, hiss):
    other = gain * CLEAN + np.random.default_rng(0).normal(0, hiss, RATE)
    assert not open_audio(io.BytesIO(encode(np.transpose([CLEAN, other])))).warnings


@pytest.mark.parametrize("channel", [0, 3, -1, "PCG"])
def test_a_channel_that_does_not_exist_is_refused(channel):
    with pytest.raises(InputError, match=f"2 channels and no channel {channel}.*1 to 2"):
        read_audio(io.BytesIO(encode(np.transpose([CLEAN, CLEAN]))), channel)
