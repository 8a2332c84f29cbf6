"""Writes templates/decimator.c for one pair of rates."""

import math
from dataclasses import replace
from string import Template

import numpy as np

from pcgsearch.firmware.constants import Tables
from pcgsearch.firmware.kernels import Section, template
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.signal.decimation import ROW_BITS, ROWS, SHARP_REACH, design_decimator

HIGHEST_RATE = 192_000
_UNROLLED, _TERMS_A_LINE = 8, 3
_NEW_LINE = "\n            "


def check_input_rate(rate: int, model_rate: int = 1) -> None:
    if not (isinstance(rate, int) and model_rate <= rate <= HIGHEST_RATE):
        lowest = f"the model's {model_rate}" if model_rate > 1 else "the model's rate"
        raise InputError(
            f"--input-rate is in Hz, a whole number from {lowest} to {HIGHEST_RATE}, not {rate}"
        )


def taking(rate: int | None, info: ModelInfo) -> ModelInfo:
    """The same model, for C code that is given samples at this rate."""
    if rate is None or rate == info.sample_rate:
        return info
    check_input_rate(rate, info.sample_rate)
    return replace(info, input_rate=rate)


def pushed_samples(info: ModelInfo, count: float) -> int:
    """That last as long as this many at the model's rate."""
    return math.ceil(count * (info.input_rate or info.sample_rate) / info.sample_rate)


def held_samples(info: ModelInfo) -> int:
    """The most samples, at the model's rate, that the decimator has yet to give."""
    if not info.input_rate:
        return 0
    design = design_decimator(info.input_rate, info.sample_rate)
    return math.ceil(design.trail / design.short.step / 2) + 1


def delay_samples(info: ModelInfo) -> int:
    return pushed_samples(info, held_samples(info))


def decimator_code(info: ModelInfo, tables: Tables) -> Section:
    if not info.input_rate:
        return Section("", {}, {"REACH": 0})
    design = design_decimator(info.input_rate, info.sample_rate)
    cic, short, sharp = design.cic, design.short, design.sharp
    outer = [(i, sharp.rows[0, i]) for i in range(0, SHARP_REACH, 2)]
    # Sums are written out, since a loop's own steps would take a third of the time.
    sides = [f"(x[{i}] + x[{sharp.taps - 1 - i}]) * {tap}" for i, tap in outer]
    groups, rest = divmod(int(cic.step), _UNROLLED)
    whole = [f"for (int i = 0; i < {groups}; i++) {_added(_UNROLLED)}"] if groups else []
    code = Template(template("decimator.c")).substitute(
        short_taps=tables.integers("taps", short.rows, np.int16),
        short_sum=_sum_of([f"x[{i}] * taps[{i}]" for i in range(short.taps)]),
        sharp_sum=_sum_of([f"x[{SHARP_REACH}] * {sharp.gain // 2}", *sides]),
        whole_sum=_NEW_LINE.join([*whole, _added(rest)] if rest else whole),
    )
    bits = 32 if cic.gain <= 1 << 16 else 64
    settings: dict[str, int | str] = {
        "CIC_FACTOR": int(cic.step),
        "CIC_GAIN": f"UINT{bits}_C({cic.gain})",
        "CIC_FIRST_WHOLE": cic.taps // cic.step,
        "PHASES": short.step.denominator,
        "PHASE_STEP": short.step.numerator,
        "ROWS": ROWS,
        "ROW_BITS": ROW_BITS,
        "SHARP_TAPS": sharp.taps,
        "LEAD": design.lead,
        "TRAIL": design.trail,
        "PIECE_SAMPLES": 32 * info.input_rate // info.sample_rate,
    }
    sizes: dict[str, int | str] = {
        "REACH": held_samples(info),
        "CIC_ORDER": design.order,
        "CIC_TYPE": f"uint{bits}_t",
        "SHORT_TAPS": short.taps,
        "MIDDLES": 3 * short.taps,
        "DOUBLES": sharp.taps + SHARP_REACH,
    }
    return Section(code, settings, sizes)


def _added(count: int) -> str:
    return ", ".join(["ADD_SAMPLE"] * count) + ";"


def _sum_of(terms: list[str]) -> str:
    starts = range(0, len(terms), _TERMS_A_LINE)
    return f" +{_NEW_LINE}".join(" + ".join(terms[i : i + _TERMS_A_LINE]) for i in starts)
