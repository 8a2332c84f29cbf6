"""Synthetic windows for checking C code, and the one that its self-test holds."""

from itertools import product
from typing import NamedTuple

import numpy as np

from pcgsearch.export.convert import TOLERANCE, ParityError
from pcgsearch.firmware.decimator import pushed_samples
from pcgsearch.firmware.host import HostModel
from pcgsearch.firmware.parity import comparable_windows, nearby_references, reference
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.signal.synthetic import BEAT_SECONDS, heartbeat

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
