"""Samples saved as text or CSV, as a microcontroller, a spreadsheet or NumPy writes them."""

import re
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..decoding import decode_text
from ..errors import InputError
from ..notices import Notice
from .track import Channel, Opener, Track, Warnings

MAX_BYTES = 64_000_000
_MIN_LINES = 100
_MIN_LEVELS = 8  # a column with fewer values holds marks or labels
_MAX_COLUMNS = 8
_UINT16 = 65_536
_LOWEST_RATE, _HIGHEST_RATE = 99, 97_000  # under a thousandfold, so only one unit of time fits
_CLOCK = re.compile(
    r"(?<![\w.])(?:\d{4}-\d\d-\d\d[T ])?(?:(\d\d?):)?(\d\d?):(\d\d(?:\.\d+)?)(?:Z|\+\d\d:\d\d)?"
)
_DECORATION = re.compile(r"->|[\"'\[\]{}()>]|\b[^\W\d]\w* ?[:=]")  # as in `pcg:512`
_UNITS = {
    1e-3: r"ms|msec|millis\w*",
    1e-6: r"[uµμ]s|usec|micros\w*",
    1e-9: r"ns|nanos\w*",
    1.0: r"s|secs?|seconds?",
}


class _Table(NamedTuple):
    values: np.ndarray  # (lines, columns)
    header: str  # the last line above them
    skipped: int  # lines among them that are something else


class _Timing(NamedTuple):
    rate: int
    gaps: int
    is_certain: bool  # of the unit of time


def holds_samples(head: bytes, *, timed: bool = False) -> bool:
    """Whether a file that begins so is columns of samples; if `timed`, with their times."""
    table = _parse(head)
    if table is None or not _signals(table.values):
        return False
    return not timed or _timing(table) is not None


def open_track(opener: Opener, rate: int | None, channel: Channel) -> Track:
    with opener() as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(f"is over {MAX_BYTES // 10**6} MB of text; save the samples as WAV")
    table = _parse(content)
    if table is None or not (signals := _signals(table.values)):
        raise InputError("begins as columns of samples, and goes on as something else")
    rate, warnings = _choose_rate(_timing(table), rate)
    names = re.split(r"\s*[,;|\t]\s*", table.header.casefold())
    if channel is None and len(names) == table.values.shape[1]:
        signals = [n for n in signals if re.search(r"(?<![a-z])pcg", names[n])] or signals
    samples = np.column_stack([_unwrapped(table.values[:, n]) for n in signals])
    samples = (samples - samples.mean(axis=0)).astype(np.float32)
    if table.skipped:
        text = f"{table.skipped} line(s) among the samples could not be read"
        warnings.add(Notice("unreadable_lines", text))
    return Track(rate, len(signals), lambda: iter([samples]), warnings)


def _choose_rate(timing: _Timing | None, given: int | None) -> tuple[int, Warnings]:
    """The given rate counts, unless the file has times whose unit is beyond doubt."""
    warnings = Warnings()
    if timing is None:
        if not given:
            raise InputError(
                "lists samples without evenly spaced times in a known unit; "
                "give their rate with --rate"
            )
        return given, warnings
    if timing.gaps:
        text = f"the times jump in {timing.gaps} place(s), where samples were lost"
        warnings.add(Notice("gaps_in_times", text))
    if given and timing.is_certain and abs(timing.rate / given - 1) >= 0.05:
        text = f"its times give a rate of {timing.rate} Hz, which is used in place of --rate"
        warnings.add(Notice("rate_overruled", text))
        return timing.rate, warnings
    if not given and not timing.is_certain:
        text = f"its times name no unit, and were read as {timing.rate} Hz; --rate changes that"
        warnings.add(Notice("rate_guessed", text))
    return given or timing.rate, warnings


def _unwrapped(column: np.ndarray) -> np.ndarray:
    """Reads a column as signed 16-bit values printed as unsigned, if that is far smoother."""
    if column.min() < 0 or column.max() >= _UINT16:
        return column
    signed = np.where(column >= _UINT16 / 2, column - _UINT16, column)
    return signed if 2 * np.diff(signed).std() < np.diff(column).std() else column


def _parse(content: bytes) -> _Table | None:
    # UTF-8 is named, or the zero byte with which a serial log may begin would suggest UTF-16.
    text = decode_text(content, encoding="utf-8")
    if text.rstrip("\0").count("\0") > len(content) // 100:  # zeros at the end are only padding
        return None
    lines = [line for line in text.splitlines() if line.strip()]
    if not lines:
        return None
    if _has_decimal_commas(lines[len(lines) // 2 :][:200]) or _flows_as_decimals(lines[-20_000:-1]):
        lines = [line.replace(",", ".") for line in lines]
    middle = lines[len(lines) // 2 :][: _MIN_LINES // 2]
    constant = set.intersection(*(set(_cells(line)) for line in middle))
    words = {cell for cell in constant if len(middle) > 1 and not _numbers(cell, set())}
    rows = [_numbers(line, words) for line in lines]
    widths = Counter(len(row) for row in rows if row)
    width = max(widths, key=lambda n: n * widths[n], default=0)
    if width > _MAX_COLUMNS:
        # One long row, or a C array. Many long rows are a table of features or of recordings.
        is_array = "{" in text and width < _MIN_LINES
        if not is_array and sum(n > _MAX_COLUMNS for n in widths.elements()) > 1:
            return None
        values = [value for row in rows if is_array or len(row) == width for value in row]
        return _Table(np.array(values)[:, None], "", 0) if len(values) >= _MIN_LINES else None
    good = [n for n, row in enumerate(rows) if row and len(row) == width]
    is_cut = text[-1] not in "\r\n" and len(lines[-1]) < min(map(len, lines[-200:-1]), default=0)
    if is_cut and good[-1:] == [len(lines) - 1]:
        good.pop()  # the logger was stopped within a number
    if len(good) < max(_MIN_LINES, 0.9 * (len(lines) - (good[0] if good else 0))):
        return None
    header = lines[good[0] - 1] if good[0] else ""
    return _Table(np.array([rows[n] for n in good]), header, good[-1] + 1 - good[0] - len(good))


def _has_decimal_commas(lines: list[str]) -> bool:
    """Whether commas are decimal marks, as they are beside another separator.

    Alone on a line, `0,25` is one number if no such number reaches 2.
    """
    if any(re.search(r"[\d\"][;\t ]+[-\d\"]", line) and "." not in line for line in lines):
        return not any(re.search(r",\s|,[^;\s]*,", line) for line in lines)
    return all(
        re.fullmatch(r"-?[01](,\d+([eE]-?\d+)?)?|-?\d,\d+[eE]-\d+", line)
        for line in lines[:-1] or lines
    )


def _flows_as_decimals(lines: list[str]) -> bool:
    """Whether lines such as `2,048` are smoother as one number than as a mark and a sample."""
    pairs = [pair for line in lines if (pair := re.fullmatch(r"\s*(-?\d+)(?:,(\d+))?\s*", line))]
    if sum(bool(pair[2]) for pair in pairs) < max(_MIN_LINES, len(lines) / 2):
        return False
    rows = [(pair[1], pair[2] or 0, f"{pair[1]}.{pair[2] or 0}") for pair in pairs]
    left, right, joined = np.array([list(map(float, row)) for row in rows]).T
    steps = np.abs(np.diff(joined))
    if (carries := np.diff(left) != 0).any():
        return bool(np.median(steps[carries]) < 0.5)
    return bool(steps.mean() * right.std() < np.abs(np.diff(right)).mean() * joined.std())


def _cells(line: str) -> list[str]:
    if ":" in line:
        line = _CLOCK.sub(
            lambda t: f"{int(t[1] or 0) * 3600 + int(t[2]) * 60 + float(t[3]):f} ", line
        )
    return re.findall(r"[^\s,;|]+", _DECORATION.sub(" ", line))


def _numbers(line: str, words: set[str]) -> list[float]:
    """A line's numbers, or none if it holds anything but them and the `words`, such as a unit."""
    with suppress(ValueError):
        return list(map(float, line.split(",")))
    try:
        return [float(cell) for cell in _cells(line) if cell not in words]
    except ValueError:
        return []


def _rises(column: np.ndarray) -> bool:
    """Whether a column rises as a count or a clock does, which may start again now and then."""
    steps = np.diff(column)
    falls, rises = int((steps < 0).sum()), int((steps > 0).sum())
    return rises > 0 and falls <= min(len(steps) / 500, rises / 20)


def _signals(values: np.ndarray) -> list[int]:
    moving = [n for n, column in enumerate(values.T) if not _rises(column)]
    if values.shape[1] == 1 or (values.shape[1] == 2 and _rises(values[:, 0]) and values[1, 0] % 1):
        return moving  # however quietly it starts
    return [n for n in moving if len(np.unique(values[:, n])) >= _MIN_LEVELS]


def _timing(table: _Table) -> _Timing | None:
    """Reads the first column that can be a clock."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", table.header).lower())
    named = [unit for unit, names in _UNITS.items() if any(re.fullmatch(names, w) for w in words)]
    clocks = [np.diff(column) for column in table.values.T if _rises(column)]
    for steps in sorted(clocks, key=lambda steps: bool((steps == 1).all())):
        # A clock may tick more slowly than the samples come, so only whole ticks count.
        ticks = np.flatnonzero(steps > 0)
        steps = steps[ticks[0] + 1 : ticks[-1] + 1]
        if not (steps > 0).any():
            continue
        even = steps[(steps >= 0) & (steps <= 3.5 * np.median(steps[steps > 0]))]
        is_count = np.median(even) == 1 and np.mean(even == 1) > 0.99
        units = named or list(_UNITS)
        if is_count:  # it counts samples, unless the header calls it milliseconds
            units = [unit for unit in named if unit == 1e-3]
        for rate in (1 / (even.mean() * unit) for unit in units):
            if _LOWEST_RATE <= rate <= _HIGHEST_RATE and len(even) >= 0.9 * len(steps):
                usual = round(rate, -2)
                rate = round(usual if abs(rate / max(usual, 1) - 1) < 0.002 else rate)
                return _Timing(rate, len(steps) - len(even), bool(named or (even % 1).any()))
    return None
