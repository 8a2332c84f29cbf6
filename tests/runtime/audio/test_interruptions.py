"""Decoders read through callbacks, which pass no exception on. None may pass for the file's end."""

import errno
import io
import signal

import pytest

from audio_files import RATE, chord, encode, encode_with_ffmpeg
from pcgsearch.runtime.audio import open_audio
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.interrupts import handling

LONG = chord(seconds=20)
FORMS = {
    "wav": lambda: encode(LONG),
    "flac": lambda: encode(LONG, format="FLAC"),
    "ogg": lambda: encode(LONG, format="OGG", subtype="VORBIS"),
    "m4a": lambda: encode_with_ffmpeg(LONG, RATE, "ipod", "alac"),
    "wavpack": lambda: encode_with_ffmpeg(LONG, RATE, "wv", "wavpack"),
}


class Troubled(io.BytesIO):
    def __init__(self, content, trouble=None, at_read=None):
        super().__init__(content)
        self.trouble, self.at_read, self.reads = trouble, at_read, 0

    def read(self, size=-1):
        self.reads += 1
        if self.reads == self.at_read:
            self.trouble()
        return super().read(size)


def with_trouble_at_each_read(content, trouble):
    open_audio(sound := Troubled(content))
    return [Troubled(content, trouble, read + 1) for read in range(sound.reads)]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_reading(form, number):
    with handling(number, signal.default_int_handler):
        for file in with_trouble_at_each_read(FORMS[form](), lambda: signal.raise_signal(number)):
            with pytest.raises(KeyboardInterrupt):
                open_audio(file)
        assert signal.getsignal(number) is signal.default_int_handler


@pytest.mark.parametrize("form", FORMS)
def test_a_failing_disk_is_named(form):
    def fail():
        raise OSError(errno.EIO, "Input/output error")

    for file in with_trouble_at_each_read(FORMS[form](), fail):
        with pytest.raises(InputError, match=r"cannot be read \(Input/output error"):
            open_audio(file)
