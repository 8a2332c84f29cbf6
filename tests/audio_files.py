"""One sound in the forms in which people hold recordings."""

import io
import struct
from types import SimpleNamespace

import av
import numpy as np
import soundfile

RATE = 8000


def chord(rate=RATE, seconds=1):
    time = np.arange(round(rate * seconds)) / rate
    return 0.3 * np.sin(2 * np.pi * 60 * time) + 0.2 * np.sin(2 * np.pi * 170 * time)


CLEAN = chord()


def encode(samples=CLEAN, rate=RATE, format="WAV", subtype="PCM_16", **settings):
    file = io.BytesIO()
    soundfile.write(file, samples, rate, format=format, subtype=subtype, **settings)
    return file.getvalue()


def encode_with_ffmpeg(samples, rate, format, codec, piped=False, options=None, settings=None):
    """Written to a pipe, a file's header cannot give its length."""
    file = io.BytesIO()
    rows = np.atleast_2d(np.transpose(samples)).astype(np.float32, order="C")
    layout = "mono" if len(rows) == 1 else "stereo"
    sink = SimpleNamespace(write=file.write) if piped else file
    with av.open(sink, "w", format, container_options=options or {}) as media:
        stream = media.add_stream(codec, rate, settings, layout=layout)
        frame = av.AudioFrame.from_ndarray(rows, "fltp", layout)
        frame.sample_rate, frame.pts = rate, 0
        media.mux([*stream.encode(frame), *stream.encode(None)])
    return file.getvalue()


def wav_around(values, bits, size=None, frame_bytes=None, bytes_per_second=None):
    """A mono integer WAV whose header says what it is told to."""
    data, frame_bytes = values.tobytes(), frame_bytes or values.itemsize
    size = len(data) if size is None else size
    speed = bytes_per_second or RATE * frame_bytes
    form = struct.pack("<IHHIIHH", 16, 1, 1, RATE, speed, frame_bytes, bits)
    riff = struct.pack("<I", min(size + 36, 2**32 - 1))
    return b"RIFF" + riff + b"WAVEfmt " + form + b"data" + struct.pack("<I", size) + data


def assert_holds_the_chord(samples, rate, seconds=1):
    """Allows for a codec's delay and padding."""
    assert seconds - 0.01 <= len(samples) / rate <= seconds + 0.35
    middle = samples[len(samples) // 2 - rate // 4 :][: rate // 2]
    amplitudes = np.abs(np.fft.rfft(middle)) * 2 / len(middle)  # in steps of 2 Hz
    np.testing.assert_allclose(amplitudes[[30, 85]], [0.3, 0.2], atol=0.03)
    assert np.delete(amplitudes, [0, 30, 85]).max() < 0.03
