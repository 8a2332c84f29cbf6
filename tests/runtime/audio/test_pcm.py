import io

import numpy as np
import pytest
import soundfile

from audio_files import CLEAN, RATE, chord, encode, encode_with_ffmpeg, wav_around
from pcgsearch.runtime.audio import PcmFormat, open_pcm


def heard(content, raw=None, channel=None):
    blocks = open_pcm(io.BytesIO(content), raw, channel)
    return np.concatenate(list(blocks)), blocks.warnings


@pytest.mark.parametrize("format", ["WAV", "WAVEX"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT"])
def test_decoding_agrees_with_libsndfile(subtype, format):
    frames = np.random.default_rng(0).uniform(-1, 1, (1501, 1)) * [1, 0.5]
    content = encode(frames, 4000, format, subtype)
    samples, warnings = heard(content + b"LIST\4\0\0\0INFO")
    np.testing.assert_allclose(samples, soundfile.read(io.BytesIO(content))[0].mean(1), atol=1e-7)
    assert not warnings


@pytest.mark.parametrize("claimed", [0, 1001, 0x7FFFF000, 0x80000000, 0xFFFFFFFF])
def test_a_header_that_cannot_know_the_length_is_read_to_the_end(claimed):
    samples, warnings = heard(wav_around((CLEAN * 2**15).astype("<i2"), 16, claimed))
    np.testing.assert_allclose(samples, CLEAN, atol=1e-4)
    assert not warnings


@pytest.mark.parametrize(
    ("encoding", "values"),
    [
        ("S24_LE", (CLEAN * 2**23).astype("<i4")),
        ("FLOAT_LE", (CLEAN * 2**15).astype("<f4")),
        ("FLOAT64_LE", CLEAN),
    ],
)
def test_raw_samples_come_to_one_scale(encoding, values):
    np.testing.assert_allclose(
        heard(values.tobytes(), PcmFormat(RATE, 1, encoding))[0], CLEAN, atol=1e-6
    )


def test_a_quiet_start_does_not_set_the_scale_of_wide_integers():
    sound = np.concatenate([CLEAN[: RATE // 2] / 10**5, CLEAN])
    samples, warnings = heard((sound * 2**31).astype("<i4").tobytes(), PcmFormat(RATE, 1, "S32_LE"))
    np.testing.assert_allclose(samples, sound, atol=1e-6)
    assert not warnings


def test_a_header_overrides_the_raw_format():
    samples, _ = heard(encode(format="FLAC"), PcmFormat(2000))
    np.testing.assert_allclose(samples, CLEAN, atol=1e-4)


def test_unlike_channels_are_noticed_once_and_one_can_be_chosen():
    sound = chord(seconds=4)
    content = encode(np.c_[0.8 * np.sin(np.arange(len(sound)) / 300), sound])
    (warning,) = heard(content)[1]
    assert "--channel" in warning
    samples, warnings = heard(content, channel=2)
    np.testing.assert_allclose(samples, sound, atol=1e-4)
    assert not warnings


def test_a_stream_that_ends_early_is_mentioned():
    assert "only 0.5 s of the 1.0 s" in heard(encode()[: 44 + RATE])[1][0]


@pytest.mark.parametrize(
    ("format", "codec"), [("wav", "pcm_s16le"), ("adts", "aac"), ("webm", "libopus")]
)
def test_live_audio_is_given_as_it_arrives(format, codec):
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, 16000 * 10)
    settings = {"vbr": "off"} if codec == "libopus" else None
    content = encode_with_ffmpeg(noise, 16000, format, codec, True, settings=settings)

    class Trickle(io.BytesIO):
        def read1(self, size):
            return self.read(min(size, 100))

    source, seconds, lags = Trickle(content), 0, []
    blocks = open_pcm(source, None)
    for block in blocks:
        seconds += len(block) / blocks.rate
        lags += [10 * source.tell() / len(content) - seconds] * (seconds > 1)
    assert max(lags) < 0.15
