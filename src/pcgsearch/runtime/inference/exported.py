"""An exported model, as programs use it."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..audio import Channel, held_band, open_audio
from ..errors import InputError
from ..notices import Notice
from ..signal.marks import heart_rate
from ..signal.sample_faults import sample_faults
from ..signal.silence import Sound, find_sound, keep_sound
from .audible import Audible
from .band import missing_band
from .classify import Verdicts, classify_windows
from .heartbeat import CheckFile, HeartbeatCheck, LargeCheck
from .info import ModelInfo
from .marking import Marker, Marks, marks_of
from .network import LiteModel
from .prediction import (
    LOW_RATE,
    SILENT,
    TOO_SHORT,
    Prediction,
    pool_recordings,
    pool_windows,
    with_faults,
    with_length_judged,
)

UNCHECKED_FINDING = "unchecked_finding"


class _Survey(NamedTuple):
    """What holds of a recording for any model."""

    sound: Sound
    band: float  # the highest frequency that it holds
    faults: list[str]  # in its samples


class ExportedModel:
    """What `load_model` returns. It is not safe to share between threads.

    Attributes
    ----------
    classes
        The names of the classes or findings, in the order of the model's output.
    card : dict
        The facts of the model card, and the pipeline's spec.
    """

    def __init__(
        self,
        lite: LiteModel,
        card: dict[str, Any],
        heartbeat: HeartbeatCheck | None = None,
        marker: HeartbeatCheck | None = None,
    ) -> None:
        """Without a `heartbeat` check, any sound gets a label. Beside one that marks no sounds,
        the large one can be the `marker`."""
        self.lite = lite
        self.card = card
        self.info: ModelInfo = lite.info
        self.classes: tuple[str, ...] = lite.info.classes
        self.heartbeat = heartbeat and heartbeat.beside(lite.info)
        self.marker = next((c for c in (heartbeat, marker) if isinstance(c, LargeCheck)), None)

    @property
    def checks(self) -> list[CheckFile]:
        """Those in files of their own: the one that decides, and then any that marks sounds."""
        checks = dict.fromkeys([self.heartbeat, self.marker])
        return [check for check in checks if isinstance(check, CheckFile)]

    @property
    def knows_patients(self) -> bool:
        """Whether it has thresholds for a patient's pooled recordings."""
        return self.card.get("unit") == "patient" or self.info.decision.has_both_uses

    def predict(
        self,
        path: str | os.PathLike[str],
        *,
        channel: Channel = None,
        marks: bool = True,
        rate: int | None = None,
    ) -> Prediction:
        """Classifies an audio file of any rate and any number of channels.

        `channel` picks one, counted from 1. `marks=False` saves the time of finding S1, S2
        and the heart rate. `rate`, in Hz, is for samples saved as text without their times.
        """
        audio = open_audio(path, channel, rate=rate)
        prediction = self._predict(audio, audio.rate, marks)
        return replace(prediction, warnings=(*audio.warnings, *prediction.warnings))

    def predict_samples(self, samples: np.ndarray, rate: int, *, marks: bool = True) -> Prediction:
        """Classifies mono samples from -1 to 1, of shape (samples,), taken at `rate` Hz."""
        return self._predict([_centred(samples, rate)], rate, marks)

    def pool(self, recordings: Iterable[Prediction]) -> Prediction:
        """One answer for a patient, from the predictions of that patient's recordings."""
        return with_unchecked_named(pool_recordings(self.info, recordings), self)

    def _predict(
        self,
        blocks: Iterable[np.ndarray],
        rate: int,
        marks: bool,
        surveyed: _Survey | None = None,
        verdicts: Verdicts | None = None,
    ) -> Prediction:
        """Goes through `blocks` several times, and fewer if they have been `surveyed` already."""
        surveyed = surveyed or _survey(blocks, rate, [self])
        prediction = self._classify(blocks, rate, marks, surveyed, verdicts)
        return with_unchecked_named(with_faults(prediction, surveyed.faults), self)

    def _classify(
        self,
        blocks: Iterable[np.ndarray],
        rate: int,
        marks: bool,
        surveyed: _Survey,
        verdicts: Verdicts | None,
    ) -> Prediction:
        sound, band, _ = surveyed
        missing = missing_band(rate, band, self.info, self.card)
        warnings = (missing.warning,) if missing else ()
        if missing and missing.most:
            return Prediction(reason=LOW_RATE, warnings=warnings)
        if not sound.stretches:
            return Prediction(reason=SILENT if sound.mostly_silent else TOO_SHORT)
        audible = Audible(blocks, rate, sound, self.info)
        if not audible.sound.stretches:
            return Prediction(reason=SILENT if audible.sound.mostly_silent else TOO_SHORT)
        marker = Marker(self.marker) if self.marker and marks else None
        classified = classify_windows(
            self.lite,
            self.heartbeat,
            audible.original(),
            rate,
            audible.samples(),
            overhear=marker.add if marker else None,
            verdicts=verdicts,
        )
        # Without their samples, of which a long recording has too many to hold.
        windows = [window._replace(checked=window.checked[:0].copy()) for window in classified]
        prediction, found = pool_windows(self.info, (w.result for w in windows)), Marks()
        if marker and prediction.windows:
            sounds = audible.in_recording(marker.finish())
            found = Marks(sounds, heart_rate(sounds))
        elif marks and prediction.windows:
            found = marks_of(windows)
            found = found._replace(sounds=audible.in_recording(found.sounds))
        prediction = replace(
            prediction,
            heart_sounds=tuple(found.sounds),
            heart_rate=found.heart_rate,
            warnings=(*warnings, *prediction.warnings),
        )
        return with_length_judged(prediction, self.info, audible.seconds)


def unchecked_findings(model: ExportedModel) -> list[str]:
    """Those that were too rare to score in the search."""
    return [name for name, one in model.card.get("cv_findings", {}).items() if one is None]


def unchecked_warning(name: str) -> Notice:
    text = f"{name} was too rare to score, so nothing has checked this finding"
    return Notice(UNCHECKED_FINDING, text)


def with_unchecked_named(prediction: Prediction, model: ExportedModel) -> Prediction:
    found = (name for name in unchecked_findings(model) if name in (prediction.findings or ()))
    told = map(unchecked_warning, found)
    return replace(prediction, warnings=tuple(dict.fromkeys([*prediction.warnings, *told])))


def predict_with_each(
    models: Sequence[ExportedModel], samples: np.ndarray, rate: int
) -> list[Prediction]:
    """As each model's `predict_samples` without marks. What they have in common is done once:
    the silences, the band, and the heartbeat check of a window that several of them cut."""
    blocks = [_centred(samples, rate)]
    surveyed = _survey(blocks, rate, models)
    verdicts: Verdicts = {}
    return [model._predict(blocks, rate, False, surveyed, verdicts) for model in models]


def _survey(blocks: Iterable[np.ndarray], rate: int, models: Sequence[ExportedModel]) -> _Survey:
    """Only a model with a card can miss a band."""
    sound, judged = find_sound(blocks, rate), any(model.card for model in models)
    band = held_band(keep_sound(blocks, sound), rate) if judged else rate / 2
    return _Survey(sound, band, sample_faults(blocks, rate))


def _centred(samples: np.ndarray, rate: int) -> np.ndarray:
    samples = np.asarray(samples)
    if samples.ndim != 1 or samples.dtype.kind != "f" or not rate > 0:
        raise InputError(
            f"got {samples.dtype} samples of shape {samples.shape} at {rate} Hz; pass mono "
            "floats from -1 to 1, of shape (samples,), and a positive rate"
        )
    if not np.isfinite(samples).all():
        raise InputError("the samples hold NaN or infinity; replace those with zeros")
    centred = samples - (samples.mean() if len(samples) else 0)
    return centred.astype(np.float32, copy=False)
