"""Draws the windows that the small check trains on, with the large check's opinion of each."""

import io
import subprocess
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy.special import expit

from pcgsearch.features.encoder_network import RATE, WINDOW
from pcgsearch.maintenance.encoders.corpus import Annotated
from pcgsearch.maintenance.encoders.examples import Beats, no_heart, with_heart
from pcgsearch.pretrained import large_check
from pcgsearch.pretrained.other_sounds import hiss
from pcgsearch.pretrained.synthesis import (
    Rng,
    decibels,
    echoing,
    log_uniform,
    place,
    unit,
)
from pcgsearch.runtime.audio import load_audio, resample
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.signal.band_power import BANDS, band_power

FRAMES = len(band_power(np.zeros(WINDOW), RATE))
SHARES = {
    "real": 0.2,
    "added findings": 0.12,
    "simulated": 0.08,
    "as recorded": 0.14,  # any stretch of a recording, which only the large check can label
    "other sound": 0.3,
    "speech": 0.07,
    "sample": 0.09,
}
_SYLLABLES = [
    start + vowel + end for start in "bdfgklmnprstvw" for vowel in "aeiou" for end in " nst"
]
_UTTERANCES = 120


def read_samples(folder: Path) -> list[np.ndarray]:
    paths = sorted(path for path in folder.rglob("*") if path.suffix in (".flac", ".ogg", ".wav"))
    if not paths:
        raise InputError(f"{folder} holds no .flac, .ogg or .wav file")
    return [load_audio(path, RATE) for path in paths]


def synthetic_speech(rng: Rng) -> list[np.ndarray]:
    utterances = []
    for _ in range(_UTTERANCES):
        voice = rng.choice(["en", "de", "es", "fr", "it"]) + rng.choice(["+m", "+f"])
        words = ["".join(rng.choice(_SYLLABLES, rng.integers(1, 4))) for _ in range(25)]
        text = "".join(word + rng.choice([" ", " ", ", ", ". "]) for word in words)
        options = {"v": f"{voice}{rng.integers(1, 6)}", "s": rng.integers(110, 210)}
        options |= {"p": rng.integers(10, 90), "g": rng.choice([0, 0, 10, 40])}
        command = ["espeak-ng", *(f"-{name}{value}" for name, value in options.items())]
        try:
            wav = subprocess.check_output([*command, "--stdout", text])
        except FileNotFoundError:
            raise InputError("the speech is made by espeak-ng, which is not on the PATH") from None
        samples, rate = soundfile.read(io.BytesIO(wav), dtype="float32")
        utterances.append(resample(samples, rate, RATE))
    return utterances


def draw_lessons(
    recordings: Sequence[Annotated], sounds: dict[str, list[np.ndarray]], count: int, rng: Rng
) -> dict[str, np.ndarray]:
    """`power`, and the `target` probability of a heartbeat. `sounds` has "speech" and "sample"."""
    beats, teacher = Beats(recordings), large_check()
    power, target = np.empty((count, FRAMES, BANDS), np.float32), np.empty(count, np.float32)
    for row, kind in enumerate(rng.choice(list(SHARES), count, p=list(SHARES.values()))):
        length = int(rng.integers(RATE, WINDOW)) if rng.random() < 0.25 else WINDOW
        if kind == "as recorded":
            samples, truth = _excerpt(rng, beats.draw(rng, clean=False)[0].samples), 1
        elif kind in sounds:
            samples, truth = _played(rng, sounds[kind][rng.integers(len(sounds[kind]))]), 0
        elif kind == "other sound":
            samples, truth = no_heart(rng, beats).samples, 0
        else:
            samples, truth = with_heart(rng, beats, kind, length).samples, 1
        opinion = expit(teacher.margin(samples[:length]))
        target[row] = opinion if kind == "as recorded" else (truth + min(opinion, truth + 0.3)) / 2
        rate = int(rng.choice([RATE // 2, RATE]))
        heard = band_power(resample(unit(samples[:length]), RATE, rate), rate)
        power[row] = np.resize(heard, (FRAMES, BANDS))
    return {"power": power, "target": target}


def _excerpt(rng: Rng, sound: np.ndarray) -> np.ndarray:
    """At another speed."""
    speed = log_uniform(rng, 0.8, 1.2)
    length = int(WINDOW * speed) + 8
    start = rng.integers(max(len(sound) - length, 0) + 1)
    return soxr.resample(np.resize(sound[start:], length), RATE * speed, RATE)[:WINDOW]


def _played(rng: Rng, sound: np.ndarray) -> np.ndarray:
    if len(sound) < WINDOW / 2:  # a single stroke, of which a steady series could be a heart
        count = rng.integers(1, 9)
        window = place(sound, rng.uniform(0, 0.9 * WINDOW, count), rng.lognormal(0, 0.7, count))
    else:
        window = _excerpt(rng, sound)
    if rng.random() < 0.3:
        window = echoing(rng, window, log_uniform(rng, 0.01, 0.12))
    return unit(window) + decibels(rng, -50, -12) * unit(hiss(rng))
