"""Designs the filters of templates/decimator.c, which give nearly the samples of `resample`."""

import math
from fractions import Fraction
from functools import cache
from string import Template

import numpy as np
from numpy.polynomial.polynomial import polypow

from pcgsearch.firmware.constants import Tables, number
from pcgsearch.firmware.kernels import template
from pcgsearch.runtime.audio import resample
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.signal.decimation import REACH, lead_samples

HIGHEST_RATE = 192_000
# Of an error, by share of the model's Nyquist frequency: sound above it may be far the louder.
_WEIGHTS = (0.8, 0.9, 1.0, 1.05), (5, 1, 1, 100)
_MIDDLE, _ORDER = 3, 6  # the middle rate over the model's, and the intervals that the spline spans


def check_input_rate(rate: int, model_rate: int = 1) -> None:
    if not (isinstance(rate, int) and model_rate <= rate <= HIGHEST_RATE):
        lowest = f"the model's {model_rate}" if model_rate > 1 else "the model's rate"
        raise InputError(
            f"--input-rate is in Hz, a whole number from {lowest} to {HIGHEST_RATE}, not {rate}"
        )


def pushed_samples(info: ModelInfo, count: float) -> int:
    """That last as long as this many at the model's rate."""
    return math.ceil(count * (info.input_rate or info.sample_rate) / info.sample_rate)


def delay_samples(info: ModelInfo) -> int:
    return pushed_samples(info, REACH + 1) if info.input_rate else 0


def write_decimator(rate: int, model_rate: int, tables: Tables) -> tuple[str, dict[str, int | str]]:
    """Its code, and the macros that it needs."""
    step, pieces, taps = Fraction(_MIDDLE * model_rate, rate), _spline_pieces(), _taps()
    # In the order of use: for each output that they reach, the weights of three samples.
    weights = taps[1:].reshape(-1, _MIDDLE)[::-1]
    code = Template(template("decimator.c")).substitute(
        pieces=tables.floats("spline", pieces * float(step)),
        taps=tables.floats("taps", weights),
        missing=tables.floats("missing", _missing_shares(pieces, taps, step)),
    )
    return code, {
        "PHASES": step.denominator,
        "PHASE_STEP": step.numerator,
        "PLACE_STEP": number(float(step)),
        "LEAD_SAMPLES": lead_samples(rate, model_rate),
        "PIECE_SAMPLES": 32 * rate // model_rate,
    }


def _spline_pieces() -> np.ndarray:
    """(outputs, powers): a sample's weight, as a polynomial of its place in an interval."""
    terms = [
        sum(
            (-1) ** k * math.comb(_ORDER, k) * polypow([piece - k, 1], _ORDER - 1)
            for k in range(piece + 1)
        )
        for piece in reversed(range(_ORDER))
    ]
    return np.array(terms, float) / math.factorial(_ORDER - 1)


@cache
def _taps() -> np.ndarray:
    """At the middle rate: with the spline's droop, the nearest to the response of `resample`."""
    half, impulse = _MIDDLE * REACH, np.zeros(1024)
    impulse[512] = 1
    wanted = np.abs(np.fft.rfft(resample(impulse, 1, _MIDDLE))) / _MIDDLE
    hz = np.linspace(0, 0.5, len(wanted))  # as shares of the middle rate
    waves = np.cos(2 * np.pi * np.outer(hz, np.arange(half))) * np.sinc(hz)[:, None] ** _ORDER
    weights = np.interp(2 * _MIDDLE * hz, *_WEIGHTS)
    side = np.linalg.lstsq(waves * weights[:, None], wanted * weights)[0]
    taps = np.concatenate([[0], side[:0:-1], [2 * side[0]], side[1:], [0]])
    return taps / taps.sum()


def _missing_shares(pieces: np.ndarray, taps: np.ndarray, step: Fraction) -> np.ndarray:
    """Of each first output, the share that samples before the recording would have made."""
    half = len(taps) // 2
    intervals, places = np.divmod(np.arange(math.ceil(_ORDER / step)) * float(step), 1)
    weights = np.vander(places, _ORDER, increasing=True) @ pieces.T * float(step)
    reached = intervals.astype(int)[:, None] + np.arange(_ORDER)
    rise = np.bincount(reached.ravel(), weights.ravel())[:_ORDER]  # from the middle's sample -2 on
    missing = np.concatenate([np.ones(half - 2), 1 - rise, np.zeros(2 * half)])
    return np.convolve(missing, taps, "valid")[::_MIDDLE][: REACH + 1]
