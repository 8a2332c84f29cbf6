import io
import struct

import numpy as np
import pytest
import soundfile

from pcgsearch.runtime.audio import files as audio
from pcgsearch.runtime.audio import has_signal, load_audio, read_audio
from pcgsearch.runtime.errors import InputError

RATE = 8000


def chord(rate=RATE):
    time = np.arange(rate) / rate
    return 0.3 * np.sin(2 * np.pi * 60 * time) + 0.2 * np.sin(2 * np.pi * 170 * time)


CLEAN = chord()


def encode(samples=CLEAN, rate=RATE, format="WAV", subtype="PCM_16"):
    file = io.BytesIO()
    soundfile.write(file, samples, rate, format=format, subtype=subtype)
    return file.getvalue()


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
        ("x.raw", bytes(100), "no header"),
        ("x.wav", encode(CLEAN * np.nan, subtype="FLOAT"), "NaN"),
        ("x.wav", encode(rate=5), "sample rate"),
    ],
    ids=range(7),
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_audio(tmp_path / name)


def test_a_recording_beyond_the_limit_is_refused():
    with pytest.raises(InputError, match="limit of 60 minutes"):
        decode(encode(np.zeros(100 * audio.WHOLE_FILE.seconds + 1), rate=100))


def test_quiet_is_not_silent():
    dither = np.random.default_rng(0).integers(-1, 2, RATE) / 32768
    assert has_signal(CLEAN / 1000, RATE)
    assert not any(has_signal(x, RATE) for x in (0 * CLEAN, dither, CLEAN[:2000], CLEAN[:0]))
