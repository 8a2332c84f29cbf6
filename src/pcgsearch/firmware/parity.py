"""Checks that compiled C gives LiteRT's probabilities, and picks the window of its self-test."""

from itertools import product
from typing import NamedTuple

import numpy as np

from pcgsearch.export.convert import TOLERANCE, ParityError, require_parity
from pcgsearch.firmware.decimator import pushed_samples
from pcgsearch.firmware.host import FULL_SCALE, Compiled, HostModel, to_int16
from pcgsearch.runtime.audio import resample
from pcgsearch.runtime.inference.exported import ExportedModel
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.signal.silence import split_at_silence
from pcgsearch.runtime.signal.synthetic import BEAT_SECONDS, heartbeat
from pcgsearch.runtime.signal.windows import is_silent_window

# Noise, relative to a window's level, that moves features about as far as float32 rounding does.
_NUDGES = np.geomspace(1e-7, 3e-5, 48)
_TIES = 3  # windows so near the heartbeat check's threshold that rounding decides
_DECIMATED_WINDOWS = 30
SELFTEST_TOLERANCE = 3 * TOLERANCE  # another compiler rounds differently again
_MURMURS = ((0.14, 0.38), (0.45, 0.75))  # seconds into a beat: systolic, diastolic


class SelfTest(NamedTuple):
    samples: np.ndarray  # int16, one window
    probabilities: np.ndarray  # LiteRT's, with class weights


def synthetic_windows(info: ModelInfo) -> np.ndarray:
    """Heartbeats with noise of several lengths, pitches and levels between their sounds."""
    size, rate = info.window_samples, info.sample_rate
    rng, beat = np.random.default_rng(0), heartbeat(size, rate)
    phase = np.arange(size) / rate % BEAT_SECONDS
    windows = []
    for (start, end), top, level in product(_MURMURS, (150, 400), np.geomspace(0.003, 0.15, 8)):
        noise = np.convolve(rng.normal(size=size), np.hanning(2 * rate // top + 3), "same")[:size]
        murmur = level * noise / noise.std() * ((start < phase) & (phase < end))
        windows.append(rng.uniform(0.2, 1) * (beat + murmur))
    return np.array(windows, np.float32)


def comparable_windows(model: LiteModel, windows: np.ndarray) -> np.ndarray:
    """As int16 without a DC offset, the least certain first: near 0 and 1, errors hide.

    Those that hold a silence are left out, since the C code cuts it and the file does not.
    """
    centred = windows - windows.mean(axis=1, keepdims=True)
    rounded = to_int16(centred / np.maximum(np.abs(centred).max(axis=1, keepdims=True), 1))
    audible = rounded[[_is_audible(row / FULL_SCALE, model.info.sample_rate) for row in rounded]]
    return audible[np.argsort([reference(model, row).max() for row in audible], kind="stable")]


def _is_audible(window: np.ndarray, rate: int) -> bool:
    parts = split_at_silence([window], rate)
    return not is_silent_window(window, rate, len(window)) and not any(p.silent for p in parts)


def reference(model: LiteModel, window: np.ndarray) -> np.ndarray:
    """LiteRT's unweighted probabilities for int16 samples, less their mean as in `predict`."""
    return model.run(((window - window.mean()) / FULL_SCALE).astype(np.float32))


def nearby_references(model: LiteModel, window: np.ndarray) -> np.ndarray:
    """Trees and neighbours jump at a tie, where rounding picks the side. These show both."""
    noise = np.random.default_rng(0).normal(0, window.std(), (len(_NUDGES), len(window)))
    return np.stack([reference(model, row) for row in window + noise * _NUDGES[:, None]])


def check_parity(model: LiteModel, windows: np.ndarray, answers: np.ndarray, where: str) -> float:
    """The largest difference of `pcg_result`'s answers on int16 windows; raises if too large."""
    found = model.info.decision.unweigh(answers)
    if np.isnan(found).any():
        raise ParityError(f"the C code {where} gives no label to a window that LiteRT classifies")
    differences = np.abs(found - [reference(model, window) for window in windows]).max(axis=1)
    differing = np.flatnonzero(~(differences <= TOLERANCE))
    if len(differing) <= max(len(windows) // 4, 2):
        for index in differing:
            sides = nearby_references(model, windows[index])
            differences[index] = np.abs(sides - found[index]).max(axis=1).min()
    return require_parity(differences, f"the C code {where} differs from LiteRT")


def check_refusals(bundle: ExportedModel, compiled: Compiled, windows: np.ndarray) -> None:
    """Raises unless both refuse the same of these int16 windows and of hiss, but for a few ties."""
    hiss = to_int16(np.random.default_rng(0).normal(0, 0.1, (4, windows.shape[1])))
    differing = sum(
        (compiled.classify(window).label < 0) != np.isnan(_predicted(bundle, window)[0])
        for window in (*windows, *hiss)
    )
    if differing > _TIES:
        raise ParityError(f"the heartbeat check in C differs from the file on {differing} windows")


def decimator_difference(bundle: ExportedModel, compiled: Compiled, windows: np.ndarray) -> float:
    """The largest from `predict`, on int16 windows that are raised to the input rate. Each is
    cut short or followed by a part of itself, since a recording seldom ends with a whole window."""
    rate, differences = bundle.info.input_rate or 0, []
    lengths = np.linspace(0.2, 2, _DECIMATED_WINDOWS, endpoint=False) * windows.shape[1]
    for window, length in zip(windows, lengths.astype(int), strict=False):
        clip = np.resize(window, length)
        samples = to_int16(resample(clip / FULL_SCALE, bundle.info.sample_rate, rate))
        found = compiled.classify(samples).probabilities
        differences.append(np.abs(found - _predicted(bundle, samples, rate)).max())
    if np.isnan(differences).all():
        raise ParityError("with the decimator, the C code gives no window a label")
    return float(np.nanmax(differences))


def _predicted(bundle: ExportedModel, samples: np.ndarray, rate: int | None = None) -> np.ndarray:
    answer = bundle.predict_samples(
        samples / FULL_SCALE, rate or bundle.info.sample_rate, marks=False
    )
    return np.array(list(answer.probabilities.values()) or [np.nan])


def choose_selftest(model: LiteModel, compiled: HostModel) -> SelfTest:
    """The least certain window that lies at no tie. It is synthetic: no patient is in a bundle."""
    weigh = model.info.decision.weigh
    for window in comparable_windows(model, synthetic_windows(model.info)):
        expected = weigh(reference(model, window))
        found = [compiled.classify(window).probabilities, *weigh(nearby_references(model, window))]
        if np.abs(found - expected).max() <= TOLERANCE:
            return SelfTest(window, expected)
    raise ParityError("the C code and LiteRT agree on no synthetic heartbeat; export another trial")


def through_decimator(selftest: SelfTest, info: ModelInfo, compiled: HostModel) -> SelfTest:
    """Each sample is held for its time, since a window at the input rate would fill a flash. The
    answer is then this machine's, which the export has compared with `predict`."""
    places = np.arange(pushed_samples(info, info.window_samples)) * info.sample_rate
    answer = compiled.classify(selftest.samples[places // (info.input_rate or 1)])
    if answer.label < 0:
        raise ParityError("with the decimator, the C code gives a synthetic heartbeat no label")
    return SelfTest(selftest.samples, answer.probabilities)
