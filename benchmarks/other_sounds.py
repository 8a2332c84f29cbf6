"""Simulated non-heart sounds of kinds that the encoder did not train on. They share no code."""

import io
import shutil
import subprocess

import numpy as np
import soundfile
from scipy.signal import butter, chirp, lfilter, sawtooth, sosfilt

from pcgsearch.runtime.audio import resample

RATE = 2000
SENTENCES = (
    "please sit still and breathe in slowly while I listen . is the window open ? "
    "we waited two hours for the bus , but nobody came . good morning doctor , my back hurts"
)


def _time(seconds):
    return np.arange(round(seconds * RATE)) / RATE


def _band_noise(rng, length, low, high):
    noise = sosfilt(
        butter(2, (low, high), "bandpass", fs=RATE, output="sos"), rng.normal(size=length)
    )
    return noise / noise.std()


def _events(seconds, make, gap):
    """`make()` again and again, `gap()` seconds apart."""
    sound, start = np.zeros(round((seconds + 5) * RATE)), 0
    while start < seconds * RATE:
        event = make()
        sound[start : start + len(event)] += event
        start += round(gap() * RATE)
    return sound[: round(seconds * RATE)]


def speech(rng, seconds):
    voice = rng.choice(["en", "de", "es", "fr"]) + rng.choice(["+m1", "+m3", "+f2", "+f4"])
    text = " ".join(rng.choice(SENTENCES.split(), int(5 * seconds) + 5))
    options = ["-v", voice, "-s", str(rng.integers(110, 200)), "-p", str(rng.integers(20, 80))]
    wav = subprocess.run(["espeak-ng", *options, "--stdout", text], capture_output=True, check=True)
    samples, rate = soundfile.read(io.BytesIO(wav.stdout), dtype="float32")
    return np.resize(resample(samples, rate, RATE), round(seconds * RATE))


def dripping(rng, seconds):
    time, hz, pace = _time(0.08), rng.uniform(300, 600), rng.uniform(0.3, 1.2)
    drop = chirp(time, hz, 0.08, 1.5 * hz) * np.exp(-time / 0.02)
    return _events(
        seconds, lambda: drop * rng.uniform(0.6, 1), lambda: pace * rng.uniform(0.8, 1.2)
    )


def engine(rng, seconds):
    time = _time(seconds)
    hz = rng.uniform(12, 45) * (1 + 0.2 * np.sin(time * rng.uniform(0.3, 2)))
    firing = sawtooth(2 * np.pi * np.cumsum(hz) / RATE)
    return firing + (1 + firing) * 0.4 * _band_noise(rng, len(time), 60, 500)


def typing(rng, seconds):
    def key():
        press = _band_noise(rng, 60, rng.uniform(80, 300), 900) * np.exp(-np.arange(60) / 12)
        return np.concatenate([press, np.zeros(rng.integers(80, 200)), 0.5 * press])

    return _events(seconds, key, lambda: 0.06 + rng.exponential(0.18))


def barking(rng, seconds):
    hz = rng.uniform(150, 450)

    def bark():
        time = _time(rng.uniform(0.12, 0.25))
        voice = sawtooth(2 * np.pi * hz * time * (1.2 - time)) + rng.normal(0, 0.4, len(time))
        return voice * np.hanning(len(time))

    return _events(seconds, bark, lambda: rng.choice([0.35, 0.5, 1.5]) * rng.uniform(0.8, 1.2))


def snoring(rng, seconds):
    time = _time(rng.uniform(0.8, 1.5))
    flutter = np.maximum(np.sin(2 * np.pi * rng.uniform(25, 70) * time), 0) ** 4
    snore = flutter * np.hanning(len(time)) * _band_noise(rng, len(time), 50, 400)
    return _events(seconds, lambda: snore, lambda: rng.uniform(2.5, 4))


def gurgling(rng, seconds):
    def bubble():
        time, hz = _time(rng.uniform(0.02, 0.2)), rng.uniform(90, 450)
        tone = chirp(time, hz, time[-1], hz * rng.uniform(0.7, 1.6))
        return tone * np.hanning(len(time)) * rng.lognormal(0, 0.8)

    return _events(seconds, bubble, lambda: 0.01 + rng.exponential(rng.choice([0.05, 0.6])))


def bouncing(rng, seconds):
    """A ball, dropped again and again."""
    time = _time(0.15)
    hit = np.sin(2 * np.pi * rng.uniform(60, 200) * time) * np.exp(-time / 0.025)
    drop = np.zeros(4 * RATE)
    for bounce, start in enumerate(np.cumsum(0.6 * 0.75 ** np.arange(9)) - 0.6):
        drop[round(start * RATE) :][: len(hit)] += 0.75**bounce * hit
    return _events(seconds, lambda: drop, lambda: rng.uniform(2.5, 4))


HELD_OUT_KINDS = [dripping, engine, typing, barking, snoring, gurgling, bouncing]
HELD_OUT_KINDS += [speech] * bool(shutil.which("espeak-ng"))


def recorded(kind, rng, seconds):
    """With a noise floor; half of the time muffled, as by a chest piece."""
    sound = kind(rng, seconds)
    if rng.random() < 0.5:
        sound = lfilter(*butter(2, rng.uniform(100, 400), fs=RATE), sound)
    floor = _band_noise(rng, len(sound), 10, rng.uniform(100, 900))
    return (sound / sound.std() + 10 ** rng.uniform(-2.5, -1) * floor).astype(np.float32)
