"""Speech and recorded sounds without a heart, beside the simulated ones that a check refuses."""

import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soxr

from pcgsearch.features.encoder_network import RATE, WINDOW
from pcgsearch.features.microphones import Rng, decibels, log_uniform, unit
from pcgsearch.pretrained.other_sounds import hiss
from pcgsearch.pretrained.synthesis import echoing, place
from pcgsearch.runtime.audio import load_audio
from pcgsearch.runtime.errors import InputError

UTTERANCES = 200
_SYLLABLES = [
    start + vowel + end for start in "bdfgklmnprstvw" for vowel in "aeiou" for end in " nst"
]


def read_sounds(folder: Path) -> list[np.ndarray]:
    paths = sorted(path for path in folder.rglob("*") if path.suffix in (".flac", ".ogg", ".wav"))
    if not paths:
        raise InputError(f"{folder} holds no .flac, .ogg or .wav file")
    return [load_audio(path, RATE) for path in paths]


def synthetic_speech(rng: Rng) -> np.ndarray:
    voice = rng.choice(["en", "de", "es", "fr", "it"]) + rng.choice(["+m", "+f"])
    words = ["".join(rng.choice(_SYLLABLES, rng.integers(1, 4))) for _ in range(25)]
    text = "".join(word + rng.choice([" ", " ", ", ", ". "]) for word in words)
    options = {"v": f"{voice}{rng.integers(1, 6)}", "s": rng.integers(110, 210)}
    options |= {"p": rng.integers(10, 90), "g": rng.choice([0, 0, 10, 40])}
    command = ["espeak-ng", *(f"-{name}{value}" for name, value in options.items())]
    with TemporaryDirectory() as scratch:
        path = Path(scratch, "speech.wav")
        try:
            subprocess.run([*command, "-w", path, text], check=True)
        except FileNotFoundError:
            raise InputError("the speech is made by espeak-ng, which is not on the PATH") from None
        return load_audio(path, RATE)


def played(rng: Rng, sound: np.ndarray) -> np.ndarray:
    """A window of it at another speed, perhaps in a room that echoes."""
    if len(sound) < WINDOW / 2:  # a single stroke, of which a steady series could be a heart
        count = rng.integers(1, 9)
        window = place(sound, rng.uniform(0, 0.9 * WINDOW, count), rng.lognormal(0, 0.7, count))
    else:
        speed = log_uniform(rng, 0.7, 1.3)
        length = int(WINDOW * speed) + 8
        start = rng.integers(max(len(sound) - length, 0) + 1)
        window = soxr.resample(np.resize(sound[start:], length), RATE * speed, RATE)[:WINDOW]
    if rng.random() < 0.3:
        window = echoing(rng, window, log_uniform(rng, 0.01, 0.12))
    return unit(window) + decibels(rng, -50, -12) * unit(hiss(rng))
