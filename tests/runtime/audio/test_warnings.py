import io

import numpy as np
import pytest

from audio_files import RATE, chord, encode, wav_around
from pcgsearch.runtime.audio import PcmFormat, files, open_audio, open_pcm

SOUND = chord(seconds=4)
FAULTY = {
    "cut_short": lambda: encode(SOUND)[:30_000],
    "joined_wav_files": lambda: encode(SOUND) * 2,
    "unscaled_samples": lambda: wav_around((SOUND * 2**15).astype("<i4"), 32),
    "unlike_channels": lambda: encode(np.c_[0.8 * np.sin(np.arange(len(SOUND)) / 300), SOUND]),
}


def codes(audio):
    return [warning.code for warning in audio.warnings]


@pytest.mark.parametrize("code", FAULTY)
def test_a_fault_has_the_same_code_in_a_file_and_in_a_stream(code):
    stream = open_pcm(io.BytesIO(FAULTY[code]()), None)
    list(stream)
    assert codes(open_audio(io.BytesIO(FAULTY[code]()))) == codes(stream) == [code]


def test_a_long_file_warns_once_though_each_pass_decodes_it(monkeypatch):
    monkeypatch.setattr(files, "LONG_SAMPLES", 0)
    audio = open_audio(io.BytesIO(encode(SOUND, format="AIFF")[:30_000]))
    np.testing.assert_array_equal(audio.joined(), audio.joined())
    assert codes(audio) == ["cut_short"]


def test_a_stream_warns_once_of_a_fault_in_every_block():
    samples = np.where(np.arange(len(SOUND)) % 100, SOUND, np.nan).astype("<f4")
    stream = open_pcm(io.BytesIO(samples.tobytes()), PcmFormat(RATE, 1, "FLOAT_LE"))
    assert [codes(stream) for _ in stream] == [["not_finite"]] * 40
