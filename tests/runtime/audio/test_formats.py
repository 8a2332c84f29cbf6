"""Each form of one sound must give that sound, from a file and from a pipe."""

import io
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from audio_files import (
    CLEAN,
    RATE,
    assert_holds_the_chord,
    chord,
    encode,
    encode_with_ffmpeg,
    wav_around,
)
from pcgsearch.runtime.audio import looks_like_audio, open_audio, open_pcm, track
from pcgsearch.runtime.errors import InputError

# An exception in a decoder's callback, or a warning of PyAV's, would reach the user as it is.
pytestmark = pytest.mark.filterwarnings("error", "ignore::ResourceWarning")

ID3 = b"ID3\4\0\0\0\2\0\0" + bytes(2 << 14)
FRAGMENTS = {"movflags": "frag_keyframe+empty_moov"}


def lossy(format, codec, rate=16000, seconds=1, **how):
    return lambda: encode_with_ffmpeg(chord(rate, seconds), rate, format, codec, **how)


def integers(bits, dtype="<i4"):
    return np.round(CLEAN * 2 ** (bits - 1)).astype(dtype)


FORMS = {
    "m4a": lossy("ipod", "aac"),
    "m4a, lossless": lossy("ipod", "alac"),
    "m4a in fragments": lossy("mp4", "aac", piped=True, options=FRAGMENTS),
    "m4a, stereo": lambda: encode_with_ffmpeg(np.c_[CLEAN, -CLEAN], RATE, "ipod", "aac"),
    "m4a with a tag in Latin-1": lambda: b"caf\xe9".join(lossy("ipod", "aac")().rsplit(b"Lavf", 1)),
    "3gp": lossy("3gp", "aac", 8000),
    "aac": lossy("adts", "aac"),
    "aac after a tag": lambda: ID3 + lossy("adts", "aac")(),
    "webm": lossy("webm", "libopus", 48000),
    "webm with no length": lossy("webm", "libopus", 48000, piped=True),
    "opus": lossy("ogg", "libopus", 48000),
    "flac in ogg": lossy("ogg", "flac"),
    "flac with no length": lossy("flac", "flac", piped=True),
    "mp3": lossy("mp3", "libmp3lame"),
    "mp3 after a tag": lambda: ID3 + lossy("mp3", "libmp3lame", piped=True)(),
    "mp3 from mid-frame": lambda: lossy("mp3", "libmp3lame", seconds=1.1, piped=True)()[70:],
    "mp2": lossy("mp2", "mp2", 32000),
    "ac3": lossy("ac3", "ac3", 32000),
    "wavpack": lossy("wv", "wavpack"),
    "mpeg-ts": lossy("mpegts", "aac"),
    "aiff with no length": lossy("aiff", "pcm_s16be", piped=True),
    "au with no length": lossy("au", "pcm_s16be", piped=True),
    "caf with no length": lossy("caf", "pcm_s16le", piped=True),
    "w64 with no length": lossy("w64", "pcm_s16le", piped=True),
    "rf64 with no length": lossy("wav", "pcm_s16le", piped=True, options={"rf64": "always"}),
    "wav, mu-law": lambda: encode(subtype="ULAW"),
    "wav, doubles": lambda: encode(subtype="DOUBLE"),
    "wav, big-endian": lambda: encode(endian="BIG"),
    "wav, too short a length": lambda: wav_around(integers(16, "<i2"), 16, size=1000),
    "wav, wrong frame size": lambda: wav_around(integers(16, "<i2"), 16, frame_bytes=4),
    "24 low bits of 32": lambda: wav_around(integers(24), 24, size=2**31),
    "24 low bits, no sign above": lambda: wav_around(integers(24) & 0xFFFFFF, 24),
    "24 low bits, called 32": lambda: wav_around(integers(24) & 0xFFFFFF, 32),
    "24 high bits of 32": lambda: wav_around(integers(24) << 8, 24),
    "floats called 24 bits": lambda: wav_around(CLEAN.astype("<f4"), 24),
    **{
        f"{bits}-bit values in {8 * width}": lambda b=bits, w=width: wav_around(
            integers(b, f"<i{w}"), 8 * w
        )
        for bits, width in [(16, 4), (32, 4), (16, 8), (24, 8), (32, 8), (64, 8)]
    },
}


def through_a_pipe(content):
    source = io.BytesIO(content)
    return open_pcm(SimpleNamespace(read=lambda size: source.read(min(size, 999))), None)


@pytest.mark.parametrize("form", FORMS)
def test_a_file_is_read_by_its_content(tmp_path, form):
    content = FORMS[form]()
    for name in ("a.wav", "a.raw"):
        (tmp_path / name).write_bytes(content)
        audio = open_audio(tmp_path / name)
        assert_holds_the_chord(audio.joined(), audio.rate)
        assert all("unscaled" in warning for warning in audio.warnings)
        assert looks_like_audio(tmp_path / name)


@pytest.mark.parametrize("form", FORMS)
def test_a_pipe_is_read_by_its_content(form):
    blocks = through_a_pipe(FORMS[form]())
    assert_holds_the_chord(np.concatenate(list(blocks)), blocks.rate)
    assert all("unscaled" in warning for warning in blocks.warnings)


@pytest.mark.parametrize("format", ["WAV", "AIFF", "W64"])
def test_unscaled_integers_are_scaled_with_a_warning(format):
    audio = open_audio(io.BytesIO(encode(integers(16), format=format, subtype="PCM_32")))
    np.testing.assert_allclose(audio.joined(), CLEAN, atol=1e-4)
    assert "unscaled 16-bit" in audio.warnings[0]


def test_a_faint_32_bit_recording_keeps_its_level():
    audio = open_audio(io.BytesIO(wav_around(integers(12) << 8, 32)))
    np.testing.assert_allclose(audio.joined(), CLEAN / 2**12, atol=2e-7)
    assert not audio.warnings


@pytest.mark.parametrize("valid_bits", [16, 24, 32])
def test_an_extensible_wav_has_its_bits_at_the_top_however_quiet(valid_bits):
    values = integers(7) << (32 - valid_bits)
    content = bytearray(encode(values, format="WAVEX", subtype="PCM_32"))
    content[38] = valid_bits
    audio = open_audio(io.BytesIO(content))
    for samples in (audio.joined(), np.concatenate(list(through_a_pipe(content)))):
        np.testing.assert_allclose(samples * 2.0 ** (valid_bits - 1), integers(7), atol=0.1)
    assert not audio.warnings


def test_the_amr_of_older_phones_is_decoded():
    frames = (b"\x3c" + np.random.default_rng(0).bytes(31)) * 50  # FFmpeg has no encoder for it
    audio = open_audio(io.BytesIO(b"#!AMR\n" + frames))
    assert (audio.rate, len(audio.joined()), audio.warnings) == (8000, 8000, ())


def variable_rate_mp3():
    """Noise and then a tone, so that the first frames are by far the largest."""
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, 44100)
    samples = np.concatenate([noise, chord(44100, 5)])
    how = {"bitrate_mode": "VARIABLE", "compression_level": 0.5}
    return encode(samples, 44100, "MP3", "MPEG_LAYER_III", **how)


def test_a_variable_rate_mp3_has_no_seams(monkeypatch):
    content = variable_rate_mp3()
    monkeypatch.setattr(track, "BLOCK_SAMPLES", 10_000)
    whole = soundfile.read(io.BytesIO(content))[0]
    joined = np.concatenate(list(open_audio(io.BytesIO(content))))
    np.testing.assert_allclose(joined, (whole - whole.mean()) / max(abs(whole).max(), 1), atol=1e-3)


def without_first_frame(mp3):
    return mp3[mp3.index(b"\xff\xfb", 4) :]


@pytest.mark.parametrize(
    ("make", "seconds"),
    [
        (lambda: without_first_frame(variable_rate_mp3()), 6),
        (lambda: variable_rate_mp3() * 2, 12),
        (lambda: lossy("ogg", "libopus", 48000)() + lossy("ogg", "libopus", 48000, 2)(), 3),
        (lambda: encode(chord(seconds=2), format="OGG", subtype="VORBIS") * 2, 4),
    ],
    ids=["mp3 with no length", "joined mp3", "joined ogg", "one ogg twice"],
)
def test_nothing_is_lost_past_the_length_that_libsndfile_sees(make, seconds):
    content = make()
    assert soundfile.info(io.BytesIO(content)).duration < seconds - 0.9
    audio = open_audio(io.BytesIO(content))
    assert len(audio.joined()) / audio.rate == pytest.approx(seconds, abs=0.15)


@pytest.mark.parametrize(
    "make",
    [
        *(lambda f=f: encode(chord(seconds=8), format=f) for f in ("WAV", "AIFF", "AU", "FLAC")),
        lambda: encode(chord(seconds=30), format="OGG", subtype="VORBIS"),
        lambda: encode(chord(seconds=8), format="MP3", subtype="MPEG_LAYER_III"),
        lossy("webm", "libopus", 48000, 8),
    ],
    ids=["wav", "aiff", "au", "flac", "ogg", "mp3", "webm"],
)
def test_a_truncated_file_is_read_with_a_warning(make):
    content = make()
    audio = open_audio(io.BytesIO(content[: len(content) * 2 // 3]))
    assert len(audio.joined()) > 3 * audio.rate
    assert any("cut short" in warning for warning in audio.warnings)


@pytest.mark.parametrize("make", [lossy("flac", "flac"), FORMS["m4a"], FORMS["m4a in fragments"]])
def test_a_second_flac_or_mp4_in_one_file_is_mentioned(make):
    assert open_audio(io.BytesIO(make())).warnings == ()
    assert "another file follows" in open_audio(io.BytesIO(make() * 2)).warnings[-1]


def test_the_padding_of_an_mp3_inside_a_wav_is_no_truncation():
    assert open_audio(io.BytesIO(lossy("wav", "libmp3lame", seconds=8)())).warnings == ()


def test_a_second_wav_in_one_file_is_mentioned():
    assert "another WAV" in open_audio(io.BytesIO(encode() * 2)).warnings[0]


@pytest.mark.parametrize(
    "text",
    ["ffconcat version 1.0\nfile other.wav\n", "#EXTM3U\n#EXTINF:1,\nother.wav\n#EXT-X-ENDLIST\n"],
)
def test_a_playlist_is_not_followed(tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "other.wav").write_bytes(encode())
    (tmp_path / "a.m4a").write_text(text)
    with pytest.raises(InputError, match="playlist"):
        open_audio("a.m4a")
    with pytest.raises(InputError, match="playlist"):
        through_a_pipe(text.encode())


def test_without_pyav_it_is_named_where_it_is_needed_and_only_there(monkeypatch):
    needing = [FORMS["m4a"](), FORMS["webm"](), without_first_frame(variable_rate_mp3())]
    others = [FORMS[form]() for form in ("mp3", "24 low bits of 32", "16-bit values in 64")]
    monkeypatch.setitem(sys.modules, "av", None)
    for content in needing:
        with pytest.raises(InputError, match="pip install av"):
            open_audio(io.BytesIO(content))
    for content in others:
        audio = open_audio(io.BytesIO(content))
        assert_holds_the_chord(audio.joined(), audio.rate)


@pytest.mark.parametrize("form", FORMS)
def test_damage_gives_audio_or_an_explanation(form):
    rng, content = np.random.default_rng(0), FORMS[form]()
    for _ in range(6):
        damaged = np.frombuffer(content, np.uint8)[: int(len(content) ** rng.uniform(0.4, 1.3))]
        damaged = damaged.copy()
        damaged[rng.integers(min(len(damaged), 200), size=3)] = rng.integers(256, size=3)
        for read in (lambda data: open_audio(io.BytesIO(data)), through_a_pipe):
            try:
                assert all(np.isfinite(block).all() for block in read(damaged.tobytes()))
            except InputError as error:
                assert str(error).startswith(("the audio: ", "standard input"))
