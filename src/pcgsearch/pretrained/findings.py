"""Mixes simulated murmurs and extra sounds into heartbeats, at their phases of the cycle."""

from dataclasses import dataclass, field

import numpy as np

from pcgsearch.features.encoder_network import RATE, WINDOW
from pcgsearch.features.microphones import Rng, decibels, log_uniform
from pcgsearch.pretrained.beats import Heart
from pcgsearch.pretrained.synthesis import band, filtered, harmonics, noise, place, thump, wander

SYSTOLIC = ("early systolic", "ejection", "holosystolic", "late systolic")


@dataclass
class Mixture:
    """A heart, and what has been added to it."""

    rng: Rng
    heart: Heart
    added: np.ndarray = field(default_factory=lambda: np.zeros(WINDOW))
    murmur: np.ndarray = field(default_factory=lambda: np.zeros(WINDOW))  # envelopes, up to 1
    extra: np.ndarray = field(default_factory=lambda: np.zeros(WINDOW))
    labels: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._peak = np.partition(np.abs(self.heart.samples), -60)[-60] * 1.3
        beats = self.heart.beats
        self._s1, self._s2 = beats[:, :2].mean(axis=1), beats[:, 2:4].mean(axis=1)
        # Phase runs from 0 at the centre of S1 through 1 at that of S2 to 2 at the next S1.
        last = beats[-1, 4] + self._s1[-1] - beats[-1, 0]
        centres = np.append(np.column_stack([self._s1, self._s2]), last)
        centres = np.insert(centres, 0, self._s2[0] - beats[0, 4] + beats[0, 0])
        self._phase = np.interp(np.arange(WINDOW), centres, np.arange(len(centres)) + 1.0) % 2

    def add_findings(self) -> None:
        """One finding, or a few that may occur together."""
        chance = self.rng.random
        kind = chance()
        if kind < 0.46:
            self._systolic(SYSTOLIC[self.rng.choice(4, p=[0.15, 0.3, 0.3, 0.25])])
        if 0.42 < kind < 0.54:
            self._early_diastolic()
        if 0.54 < kind < 0.67 or kind < 0.02:
            self._rumble()
        if 0.6 < kind < 0.7:
            self._sound("opening snap", self._after_s2(0.06, 0.12), (80, 320), (0.025, 0.07))
        if 0.7 < kind < 0.74:
            top = self.rng.uniform(0.8, 1.1)
            rest = self.rng.uniform(0.15, 0.5)
            self._murmur("continuous murmur", [0, top, 2], [rest, 1, rest], 80, 350)
            self.labels |= {"systolic murmur": 1, "diastolic murmur": 1}
        if 0.74 < kind < 0.8:
            self._click(self.rng.uniform(0.22, 0.75))
        if 0.8 < kind < 0.88 or chance() < 0.04:
            self._sound("S3", self._after_s2(0.11, 0.19), (25, 80), (0.05, 0.15))
        if 0.87 < kind < 0.94 or chance() < 0.03:
            centres = self._s1 - self.rng.uniform(0.08, 0.15) * RATE
            self._sound("S4", centres, (22, 65), (0.04, 0.11))
        if kind > 0.94 or chance() < 0.05:
            self._sound("split S2", self._after_s2(0.035, 0.07), (55, 170), (0.03, 0.06))

    def _systolic(self, kind: str) -> None:
        uniform = self.rng.uniform
        if kind == "early systolic":
            phases, levels = [0.02, uniform(0.1, 0.25), uniform(0.5, 0.8)], [0, 1, 0.0]
        elif kind == "ejection":
            phases = [uniform(0.08, 0.25), uniform(0.38, 0.65), uniform(0.8, 0.98)]
            levels = [0, 1, 0]
        elif kind == "holosystolic":
            phases = [0, uniform(0.04, 0.15), uniform(0.85, 0.97), uniform(1, 1.08)]
            levels = [0, uniform(0.6, 1), uniform(0.55, 1), 0]
        else:
            onset = uniform(0.38, 0.65)
            phases = [onset, onset + 0.07, uniform(0.8, 0.95), uniform(1, 1.06)]
            levels = [0, uniform(0.2, 1), 1, 0]
            if self.rng.random() < 0.65:
                self._click(onset)
        if kind in ("ejection", "early systolic") and self.rng.random() < 0.12:
            self._click(uniform(0.2, 0.3))
        if kind != "late systolic" and self.rng.random() < 0.25:  # severe disease softens a sound
            softened = 0 if kind == "holosystolic" else 1
            distance = np.abs((self._phase - softened + 1) % 2 - 1)
            gain = np.interp(distance, [0.2, 0.35], [decibels(self.rng, -20, -4), 1])
            self.added += self.heart.samples * (gain - 1)
        self._murmur(f"{kind} murmur", phases, levels, 70, 420)
        self.labels["systolic murmur"] = 1

    def _early_diastolic(self) -> None:
        phases = [1, self.rng.uniform(1.03, 1.15), self.rng.uniform(1.45, 1.98)]
        self._murmur("early diastolic murmur", phases, [0, 1, 0], 130, 500)
        self.labels["diastolic murmur"] = 1

    def _rumble(self) -> None:
        uniform = self.rng.uniform
        onset, middle, accent = uniform(1.12, 1.3), uniform(0, 1), self.rng.random() < 0.7
        phases = [onset, onset + 0.1, uniform(1.55, 1.78), 1.93, 2]
        if accent:
            levels = [0, middle, middle * uniform(0.1, 1), 1, uniform(0.4, 1)]
        else:
            levels = [0, 1, uniform(0.2, 0.8), uniform(0, 0.3), 0]
        self._murmur("diastolic rumble", phases, levels, 45, 220)
        self.labels |= {"diastolic murmur": 1, "presystolic accent": accent}

    def _click(self, phase: float) -> None:
        self._sound("click", self._s1 + phase * (self._s2 - self._s1), (90, 400), (0.015, 0.06))

    def _after_s2(self, least: float, most: float) -> np.ndarray:
        return self._s2 + self.rng.uniform(least, most) * RATE

    def _murmur(
        self, name: str, phases: list[float], levels: list[float], low_hz: float, high_hz: float
    ) -> None:
        rng = self.rng
        hz = log_uniform(rng, low_hz, high_hz)
        response = band(hz, rng.uniform(0.35, 1.1))
        sound = noise(rng, response)
        if rng.random() < 0.08:  # musical
            sound = 0.4 * sound + harmonics(rng, hz * np.exp(0.05 * wander(rng, 15)), 3)
        envelope = np.interp(self._phase, phases, levels) ** rng.uniform(0.7, 1.5)
        level = max(self._peak * decibels(rng, -32, 0), 2.2 * self._background(response))
        roughness = np.exp(rng.uniform(0, 0.35) * wander(rng, 40) + 0.12 * wander(rng, 2))
        self.added += level * envelope * roughness * sound
        self.murmur = np.maximum(self.murmur, envelope)
        self.labels |= {name: 1, "murmur": 1, "abnormal": 1, "murmur pitch": np.log2(hz / 170)}
        self.labels["murmur loudness"] = 2 * np.log10(level / self._peak) + 1.5

    def _sound(
        self, name: str, centres: np.ndarray, hz: tuple[float, float], seconds: tuple[float, float]
    ) -> None:
        rng = self.rng
        pitch = log_uniform(rng, *hz)
        sound = thump(rng, pitch, rng.uniform(*seconds))
        level = max(self._peak * decibels(rng, -18, 4), 6 * self._background(band(pitch, 0.7)))
        starts = centres - 0.4 * len(sound) + rng.normal(0, 6, len(centres))
        self.added += level * place(sound, starts, rng.lognormal(0, 0.2, len(starts)))
        self.extra += place(np.ones(max(len(sound), 60)), starts, np.ones(len(starts)))
        self.labels[name] = 1

    def _background(self, response: np.ndarray) -> float:
        """The recording's own noise in a band, which would hide anything softer."""
        return 1.5 * float(np.sort(np.abs(filtered(self.heart.samples, response))[::10])[250])
