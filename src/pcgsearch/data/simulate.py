"""Simulated heart sounds for the demo and the tests. They are not clinical data.

Each patient has a heart rate, pitches of S1 and S2, a stethoscope response and perhaps a murmur.
Systolic and diastolic murmurs overlap in pitch and differ in timing, so a model gains by using
more than the average spectrum.
"""

import csv
import io
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.interrupts import uninterrupted

CLASSES = ("normal", "systolic", "diastolic")
SAMPLE_RATE = 4000
# Aortic and mitral stenosis and regurgitation, as caricatures: the kind of murmur of each.
FINDINGS = {"AS": "systolic", "AR": "diastolic", "MR": "holosystolic", "MS": "rumble"}
FINDING_SHARE, FAINT_SHARE = 0.35, 0.3  # of patients; of the recordings that have a finding
# The murmurs' pitches overlap, so a model that also hears their timing does better.
_PITCHES = {
    "systolic": (110, 250),
    "diastolic": (170, 380),
    "holosystolic": (220, 450),
    "rumble": (60, 120),
}
# Times and levels. Systole runs from 0 to 1, and diastole from 1 to 2.
_SHAPES: dict[str, tuple[list[float], list[float]]] = {
    "systolic": ([0.1, 0.5, 0.9], [0, 1.3, 0]),  # swells and fades, as an ejection murmur does
    "innocent": ([0.1, 0.35, 0.65], [0, 1.3, 0]),  # short, and over well before S2
    "diastolic": ([1.03, 1.12, 1.9], [0, 1, 0]),  # starts at S2 and dies away
    "holosystolic": ([0.02, 0.1, 0.9, 0.98], [0, 0.8, 0.8, 0]),
    "rumble": ([1.25, 1.45, 1.75, 1.92, 2.0], [0, 1.4, 0.8, 1.8, 0]),  # louder again before S1
}


@dataclass(frozen=True)
class _Conditions:
    """How hard the classes are to hear. Pairs are ranges, and levels are relative to S1."""

    murmur_level: tuple[float, float] = (0.05, 0.25)
    breath_level: tuple[float, float] = (0.004, 0.03)
    room_level: tuple[float, float] = (0.015, 0.06)
    tilt: float = 0.3  # the steepest, either way
    innocent_share: float = 0.0  # of normal patients
    rubs_per_s: float = 0.0


_CLEAR = _Conditions()
_HARD = _Conditions(
    murmur_level=(0.012, 0.2),
    breath_level=(0.008, 0.06),
    room_level=(0.02, 0.09),
    tilt=0.6,
    innocent_share=0.4,
    rubs_per_s=0.25,
)


class _Murmur(NamedTuple):
    kind: str | None  # a key of _PITCHES, or "innocent"
    hz: float
    level: float


@dataclass(frozen=True)
class _Patient:
    """What stays the same between the recordings of one person."""

    period: float  # seconds per beat
    s1_hz: float
    s2_hz: float
    s2_level: float  # amplitudes are relative to S1
    murmurs: tuple[_Murmur, ...]
    tilt: float  # of the stethoscope's response, as an exponent of frequency
    resonance_hz: float


def simulate_dataset(
    folder: str | Path,
    *,
    patients: int = 60,
    recordings_per_patient: int = 2,
    seconds: float = 6.0,
    seed: int = 0,
    hard: bool = False,
    findings: bool = False,
) -> Path:
    """Writes WAV files and a manifest with patient ids, and returns the manifest's path.

    `hard` adds faint and innocent murmurs, more noise, and stethoscopes that differ more. Every
    label stays true to the sound. With `findings`, a patient has any combination of `FINDINGS`,
    in a yes-or-no column each, and some recordings hardly hear one.
    """
    folder, conditions = Path(folder), _HARD if hard else _CLEAR
    (folder / "audio").mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(seed)
    rows = [("path", *(FINDINGS if findings else ["label"]), "patient")]
    for number in range(patients):
        label, patient_id = CLASSES[number % len(CLASSES)], f"sim{number:03d}"
        patient, cells = _draw_patient(rng, label, conditions), [label]
        if findings:
            has = rng.random(len(FINDINGS)) < FINDING_SHARE
            kinds = compress(FINDINGS.values(), has)
            patient = replace(
                patient, murmurs=tuple(_draw_murmur(rng, k, conditions) for k in kinds)
            )
            cells = [str(int(yes)) for yes in has]
        for take in range(recordings_per_patient):
            name = f"audio/{patient_id}_{take + 1}.wav"
            heard = _at_one_place(rng, patient) if findings else patient
            samples = _record(rng, heard, conditions, seconds, SAMPLE_RATE)
            wav = io.BytesIO()  # given a path, soundfile waits for the disk
            with uninterrupted():
                soundfile.write(wav, samples, SAMPLE_RATE, subtype="PCM_16", format="WAV")
            (folder / name).write_bytes(wav.getvalue())
            rows.append((name, *cells, patient_id))
    manifest = folder / "manifest.csv"
    with manifest.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return manifest


def simulate_recording(
    rng: np.random.Generator, label: str, *, seconds: float = 6.0, sample_rate: int = SAMPLE_RATE
) -> np.ndarray:
    """Float32 samples of a new patient: normal, or with a systolic or diastolic murmur."""
    if label not in CLASSES:
        raise InputError(f"cannot simulate {label!r}; choose from {', '.join(CLASSES)}")
    return _record(rng, _draw_patient(rng, label, _CLEAR), _CLEAR, seconds, sample_rate)


def _draw_patient(rng: np.random.Generator, label: str, conditions: _Conditions) -> _Patient:
    patient = _Patient(
        period=60 / rng.uniform(58, 110),
        s1_hz=rng.uniform(40, 65),
        s2_hz=rng.uniform(65, 100),
        s2_level=rng.uniform(0.5, 0.95),
        murmurs=(_draw_murmur(rng, None if label == "normal" else label, conditions),),
        tilt=rng.uniform(-conditions.tilt, conditions.tilt),
        resonance_hz=_log_uniform(rng, 80, 600),
    )
    if label == "normal" and conditions.innocent_share and rng.random() < conditions.innocent_share:
        soft, low_pitched = _log_uniform(rng, 0.04, 0.12), _log_uniform(rng, 80, 160)
        return replace(patient, murmurs=(_Murmur("innocent", low_pitched, soft),))
    return patient


def _draw_murmur(rng: np.random.Generator, kind: str | None, conditions: _Conditions) -> _Murmur:
    hz = _log_uniform(rng, *_PITCHES[kind or "systolic"])
    return _Murmur(kind, hz, _log_uniform(rng, *conditions.murmur_level))


def _at_one_place(rng: np.random.Generator, patient: _Patient) -> _Patient:
    gains = np.where(rng.random(len(patient.murmurs)) < FAINT_SHARE, 0.2, 1)
    heard = (m._replace(level=m.level * g) for m, g in zip(patient.murmurs, gains, strict=True))
    return replace(patient, murmurs=tuple(heard))


def _record(
    rng: np.random.Generator, patient: _Patient, conditions: _Conditions, seconds: float, rate: int
) -> np.ndarray:
    time = np.arange(round(seconds * rate)) / rate
    hz = np.maximum(np.fft.rfftfreq(len(time), 1 / rate), 1)

    def noise(response: np.ndarray) -> np.ndarray:
        shaped = np.fft.irfft(np.fft.rfft(rng.normal(size=len(time))) * response, len(time))
        return shaped / shaped.std()

    sounds, envelopes = _beats(rng, patient, time)
    murmurs = sum(
        envelope * noise(_band(hz, murmur.hz, octaves=0.45)) * murmur.level
        for murmur, envelope in zip(patient.murmurs, envelopes, strict=True)
    )
    breathing = np.square(np.sin(np.pi * (time / rng.uniform(2.5, 5) + rng.random())) ** 2)
    breath = breathing * noise(_band(hz, _log_uniform(rng, 200, 600), octaves=0.7))
    room = noise(np.maximum(hz, 20) ** -rng.uniform(0.5, 1))
    chest = (
        sounds
        + murmurs * rng.uniform(0.7, 1.3)
        + breath * _log_uniform(rng, *conditions.breath_level)
        + room * _log_uniform(rng, *conditions.room_level)
    )
    if conditions.rubs_per_s:
        chest += _rubs(rng, conditions.rubs_per_s, time) * noise(_band(hz, 250, octaves=1))
    colour = (hz / 100) ** patient.tilt * (1 + _band(hz, patient.resonance_hz, octaves=0.5))
    heard = np.fft.irfft(np.fft.rfft(chest) * colour / np.hypot(1, (20 / hz) ** 2), len(time))
    return (heard * rng.uniform(0.3, 0.9) / np.abs(heard).max()).astype(np.float32)


def _beats(
    rng: np.random.Generator, patient: _Patient, time: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """S1 and S2 of every beat, and the envelope of each murmur between them."""
    sounds, envelopes = np.zeros_like(time), np.zeros((len(patient.murmurs), len(time)))
    mean_period = patient.period * rng.uniform(0.94, 1.06)
    onset = -rng.random() * mean_period
    while onset < time[-1]:
        period = mean_period * rng.normal(1, 0.03)
        systole = 0.35 * np.sqrt(period)  # shortens less than diastole as the rate rises
        near = slice(*np.searchsorted(time, [onset - 0.1, onset + period + 0.1]))
        since = time[near] - onset
        sounds[near] += _valve_sound(rng, since, patient.s1_hz, 0.022)
        sounds[near] += _valve_sound(rng, since - systole, patient.s2_hz, 0.014) * patient.s2_level
        for murmur, envelope in zip(patient.murmurs, envelopes, strict=True):
            if murmur.kind:
                phase = np.maximum(since - systole, 0) / (period - systole)
                envelope[near] += np.interp(
                    np.minimum(since / systole, 1) + phase, *_SHAPES[murmur.kind]
                )
        onset += period
    return sounds, envelopes


def _rubs(rng: np.random.Generator, per_second: float, time: np.ndarray) -> np.ndarray:
    """The envelope of the chest piece slipping on the skin, at any point of the beat."""
    envelope = np.zeros_like(time)
    for centre in rng.uniform(0, time[-1], rng.poisson(per_second * time[-1])):
        width = rng.uniform(0.01, 0.06)
        envelope += _log_uniform(rng, 0.04, 0.2) * np.exp(-0.5 * ((time - centre) / width) ** 2)
    return envelope


def _valve_sound(rng: np.random.Generator, time: np.ndarray, hz: float, width: float) -> np.ndarray:
    sound, near = np.zeros_like(time), np.abs(time) < 8 * width  # beyond, it is under 1e-13
    phase = 2 * np.pi * (hz * time[near] + rng.random())
    tone = np.sin(phase) + 0.25 * np.sin(1.9 * phase)
    sound[near] = rng.normal(1, 0.1) * np.exp(-0.5 * (time[near] / width) ** 2) * tone
    return sound


def _band(hz: np.ndarray, centre: float, *, octaves: float) -> np.ndarray:
    return np.exp(-0.5 * (np.log2(hz / centre) / octaves) ** 2)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
