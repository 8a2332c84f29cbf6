"""The start of a recording, to look at and to listen to."""

import io
from base64 import b64encode
from dataclasses import dataclass

import numpy as np
import soundfile
from scipy.signal import spectrogram

from pcgsearch.data.dataset import Recording
from pcgsearch.pretrained import large_check
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.heartbeat import RATE, HeartSound
from pcgsearch.runtime.interrupts import uninterrupted
from pcgsearch.runtime.quiet import silenced

SECONDS, FRAME, HOP, RANGE_DB = 8, 128, 32, 70
PLAYBACK_RATE = 8000  # the lowest that every browser plays


@dataclass(frozen=True)
class Excerpt:
    seconds: float
    spectrogram: str  # a data address, as is the next
    audio: str | None
    marks: list[HeartSound]


def excerpt_of(recording: Recording, with_audio: bool) -> Excerpt | None:
    """The start of a recording, or None if it can no longer be read."""
    try:
        samples = recording.load(RATE)[: RATE * SECONDS]
        audio = _wav(recording.load(PLAYBACK_RATE)) if with_audio else None
    except InputError:
        return None
    marks = []
    if with_audio:
        with silenced():
            marks = large_check().sounds(samples)
    return Excerpt(len(samples) / RATE, _spectrogram(samples), audio, marks)


def _spectrogram(samples: np.ndarray) -> str:
    from matplotlib.image import imsave

    padded = np.pad(samples, (FRAME - HOP) // 2)  # so that each column lies at its own time
    power = spectrogram(padded, window="hann", nperseg=FRAME, noverlap=FRAME - HOP)[2]
    level = 10 * np.log10(power + 1e-20)
    picture = io.BytesIO()
    imsave(picture, level, vmin=level.max() - RANGE_DB, cmap="magma", origin="lower", format="jpg")
    return _address("image/jpeg", picture)


def _wav(samples: np.ndarray) -> str:
    samples, file = samples[: PLAYBACK_RATE * SECONDS], io.BytesIO()
    audible = 0.9 * samples / max(np.abs(samples).max(), 1e-9)
    with uninterrupted():
        soundfile.write(file, audible, PLAYBACK_RATE, "PCM_16", format="WAV")
    return _address("audio/wav", file)


def _address(kind: str, file: io.BytesIO) -> str:
    return f"data:{kind};base64,{b64encode(file.getvalue()).decode()}"
