"""A model's answers for the page, which keeps those of a patient and sends them to be pooled."""

import json
from typing import Any

from ..runtime.audio.mixing import CHANNEL_ADVICE, UNLIKE_CHANNELS
from ..runtime.bundle import ExportedModel, Prediction
from ..runtime.errors import InputError
from ..runtime.inference.exported import UNCHECKED_FINDING
from ..runtime.notices import Notice
from ..runtime.predict_command import json_row
from .recording import decode_upload

_POOLED = ("label", "reason", "windows", "refused_windows", "unsegmented_windows")


def for_recording(model: ExportedModel, upload: bytes) -> dict[str, Any]:
    audio = decode_upload(upload)
    prediction = model.predict_samples(audio.joined(), audio.rate)
    read = map(_without_option, audio.warnings)
    heard = [warning for warning in prediction.warnings if not _is_marked_on_page(warning)]
    more = {"warnings": [*read, *heard], "unweighted": prediction._unweighted}
    return json_row(model, prediction.to_json() | more)


def for_patient(model: ExportedModel, answers: bytes) -> dict[str, Any]:
    """`answers` is a JSON list of what `for_recording` gave."""
    if not model.knows_patients:
        raise InputError("This model was trained and scored on recordings, not patients.")
    try:
        pooled = model.pool(_prediction(model, answer) for answer in json.loads(answers))
    except (KeyError, TypeError, ValueError):
        raise InputError("Send a list of this model's answers, one for each recording.") from None
    return json_row(model, pooled.to_json())


def _is_marked_on_page(warning: str) -> bool:
    """The page has its own mark for a finding that nothing has checked."""
    return isinstance(warning, Notice) and warning.code == UNCHECKED_FINDING


def _without_option(warning: Notice) -> Notice:
    """The page has no --channel, so its users need other advice."""
    if warning.code != UNLIKE_CHANNELS:
        return warning
    fact = warning.removesuffix(CHANNEL_ADVICE)
    return Notice(warning.code, f"{fact}choose the heart sounds in an audio editor")


def _prediction(model: ExportedModel, answer: dict[str, Any]) -> Prediction:
    if answer["label"] is not None and set(answer["probabilities"]) != set(model.classes):
        raise ValueError("another model's answer")
    return Prediction(
        **{name: answer[name] for name in _POOLED},
        warnings=tuple(answer["warnings"]),
        faults=tuple(answer["faults"]),
        _unweighted=tuple(answer["unweighted"]),
    )
