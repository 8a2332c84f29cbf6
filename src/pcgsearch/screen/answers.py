"""A model's answers for the page, which keeps those of a patient and sends them to be pooled."""

import json
from typing import Any

from ..runtime.audio.mixing import CHANNEL_ADVICE, UNLIKE_CHANNELS
from ..runtime.bundle import ExportedModel, Prediction
from ..runtime.errors import InputError
from ..runtime.inference.exported import UNCHECKED_FINDING
from ..runtime.inference.faults import UNFAMILIAR
from ..runtime.notices import Notice
from ..runtime.predict_command import json_row
from ..runtime.signal.sample_faults import BYTES_SWAPPED, CLIPPED, DROPOUTS, INTERLEAVED, WRAPPED
from .recording import decode_upload

_POOLED = ("label", "reason", "windows", "refused_windows", "unsegmented_windows")
_TOO_LOUD = "the sound is too loud for the microphone: turn its volume down, and record again"
_GARBLED = "the device garbles the sound ({}): use another, and tell whoever set it up"
# The page's users hold a stethoscope, and can change neither firmware nor options.
_ADVICE = {
    CLIPPED: _TOO_LOUD,
    WRAPPED: _TOO_LOUD,
    DROPOUTS: "the sound has gaps: check the cable or the wireless link, and record again",
    BYTES_SWAPPED: _GARBLED.format("swapped bytes"),
    INTERLEAVED: _GARBLED.format("interleaved channels"),
    UNFAMILIAR: (
        "the sound is unlike what the model learnt from: move away from chargers and machines, and "
        "record again. If this keeps happening, tell whoever set up the stethoscope"
    ),
}


def for_recording(model: ExportedModel, upload: bytes) -> dict[str, Any]:
    audio = decode_upload(upload)
    prediction = model.predict_samples(audio.joined(), audio.rate)
    heard = [warning for warning in prediction.warnings if not _is_marked_on_page(warning)]
    warnings = list(dict.fromkeys(map(_for_health_worker, [*audio.warnings, *heard])))
    more = {"warnings": warnings, "unweighted": prediction._unweighted}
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


def _for_health_worker(warning: str) -> str:
    if not isinstance(warning, Notice):
        return warning
    if warning.code == UNLIKE_CHANNELS:
        return f"{warning.removesuffix(CHANNEL_ADVICE)}choose the heart sounds in an audio editor"
    return _ADVICE.get(warning.code, warning)


def _prediction(model: ExportedModel, answer: dict[str, Any]) -> Prediction:
    if answer["label"] is not None and set(answer["probabilities"]) != set(model.classes):
        raise ValueError("another model's answer")
    return Prediction(
        **{name: answer[name] for name in _POOLED},
        warnings=tuple(answer["warnings"]),
        faults=tuple(answer["faults"]),
        _unweighted=tuple(answer["unweighted"]),
    )
