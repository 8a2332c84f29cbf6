"""Classifies audio as it arrives, holding little more than one window of it."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, groupby
from statistics import median

import numpy as np

from ..audio import MIN_SECONDS
from ..audio.bandwidth import MEASURED_SECONDS, held_band
from ..signal.marks import HeartSound, heart_rate
from ..signal.sample_faults import sample_faults
from ..signal.silence import Part, split_at_silence
from .band import missing_band
from .classify import classify_windows
from .exported import ExportedModel, with_unchecked_named
from .info import ModelInfo
from .marking import Marks, marks_of
from .prediction import (
    LOW_RATE,
    SILENT,
    TOO_SHORT,
    Prediction,
    WindowResult,
    pool_windows,
    with_faults,
    with_length_judged,
)

Answer = tuple[float, Prediction]


def follow(
    model: ExportedModel, blocks: Iterable[np.ndarray], rate: int, *, span: float
) -> Iterator[Answer]:
    """After each window: the time in the stream, and the answer for its last `span` seconds."""
    by_rate = missing_band(rate, rate / 2, model.info, model.card)
    for silent, stretch in groupby(split_at_silence(blocks, rate), lambda part: part.silent):
        heard: list[np.ndarray] = []
        if by_rate and by_rate.most:
            answers = _refusals(model.info, stretch, rate, LOW_RATE)
        elif silent:
            answers = _refusals(model.info, stretch, rate, SILENT)
        else:
            answers = _answers(model, _keeping_the_start(stretch, heard, rate), rate, span)
        missing, measured = by_rate, 0
        for seconds, prediction in answers:
            if len(heard) > measured:
                measured = len(heard)
                missing = missing_band(rate, held_band(heard, rate), model.info, model.card)
            warnings = (missing.warning,) if missing else ()
            answer = Prediction(reason=LOW_RATE) if missing and missing.most else prediction
            answer = replace(answer, warnings=(*warnings, *answer.warnings))
            yield seconds, with_unchecked_named(answer, model)


def _keeping_the_start(parts: Iterable[Part], kept: list[np.ndarray], rate: int) -> Iterator[Part]:
    """Passes the parts on, and adds to `kept` those in which the band is measured."""
    count = 0
    for part in parts:
        if count < MEASURED_SECONDS * rate:
            kept.append(part.samples)
            count += len(part.samples)
        yield part


def _keeping_the_latest(
    parts: Iterable[Part], kept: deque[np.ndarray], count: float
) -> Iterator[np.ndarray]:
    """Passes their samples on, and holds about the last `count` of them in `kept`."""
    held = 0
    for part in parts:
        kept.append(part.samples)
        held += len(part.samples)
        while held - len(kept[0]) >= count:
            held -= len(kept.popleft())
        yield part.samples


def _answers(
    model: ExportedModel, parts: Iterator[Part], rate: int, span: float
) -> Iterator[Answer]:
    """For one stretch of sound. What follows a silence may be another patient."""
    info, marker = model.info, model.marker
    count = int(max(span * info.sample_rate - info.window_samples, 0) // info.hop_samples) + 1
    recent: deque[WindowResult] = deque(maxlen=count)
    rates: deque[float | None] = deque(maxlen=count)
    first = next(parts)
    began = first.start / rate
    latest: deque[np.ndarray] = deque()
    kept = max(span, info.window_samples / info.sample_rate) * rate
    blocks = _starting_at_zero(_keeping_the_latest(chain([first], parts), latest, kept))
    for window in classify_windows(model.lite, model.heartbeat, blocks, rate):
        if window.end < MIN_SECONDS:
            answer = Prediction(reason=TOO_SHORT)
        elif window.result.reason:  # the stethoscope was lifted
            recent.clear()
            rates.clear()
            answer = pool_windows(info, [window.result])
        else:
            if marker:
                sounds = marker.sounds(window.checked)
                found = Marks(sounds, heart_rate(sounds))
            else:
                found = marks_of([window._replace(start=0.0)])
            recent.append(window.result)
            rates.append(found.heart_rate)
            origin = began + window.start
            answer = replace(
                pool_windows(info, recent),
                heart_rate=median(filter(None, rates)) if any(rates) else None,
                heart_sounds=tuple(HeartSound(origin + s.seconds, s.kind) for s in found.sounds),
            )
        answer = with_length_judged(answer, info, window.end)
        yield began + window.end, with_faults(answer, sample_faults([np.concatenate(latest)], rate))


def _refusals(info: ModelInfo, parts: Iterator[Part], rate: int, reason: str) -> Iterator[Answer]:
    """As often as windows would be answered. The stream's first stretch gets at least one."""
    first = next(parts)
    wait = info.hop_samples if first.start else info.window_samples
    due = first_due = first.start / rate + wait / info.sample_rate
    for part in chain([first], parts):
        end = (part.start + len(part.samples)) / rate
        while due <= end:
            yield due, Prediction(reason=reason)
            due += info.hop_samples / info.sample_rate
    if due == first_due and not first.start:
        yield end, Prediction(reason=reason)


def _starting_at_zero(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """To a resampler a DC offset begins with a step, which would pass for a sound."""
    offset = None
    for block in blocks:
        if offset is None and len(block):
            # Where the sound is larger than the mean, so short a block cannot tell the offset.
            offset = block.mean() if abs(block.mean()) > block.std() else 0
        yield block - (offset or 0)
