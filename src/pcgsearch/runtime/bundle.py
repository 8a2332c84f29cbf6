"""Opens a bundle, and refuses one that is damaged or too new."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .bundle_formats import FORMAT_VERSION, migrated
from .errors import InputError
from .inference.exported import ExportedModel
from .inference.heartbeat import KINDS, HeartbeatCheck, OwnCheck
from .inference.info import ModelInfo
from .inference.network import LiteModel
from .inference.prediction import Prediction
from .quiet import silenced
from .signal.steps import STEPS

__all__ = ["ExportedModel", "Prediction", "load_model"]

MANIFEST = "model.json"
NETWORK = "model.tflite"


def load_model(folder: str | os.PathLike[str], *, heartbeat_check: bool = True) -> ExportedModel:
    """Opens the folder that `pcgsearch export` wrote. Runs no code from that folder.

    Parameters
    ----------
    folder : path
        The bundle.
    heartbeat_check : bool
        Where the bundle has the check, classify only windows in which a heartbeat is heard, and
        mark S1 and S2. False gives any sound a label, and no marks.

    Returns
    -------
    ExportedModel
        With `predict(path)`, `predict_samples(samples, rate)`, `pool(predictions)`, `classes`
        and `card`. Give each thread its own.

    Examples
    --------
    >>> answer = load_model("bundle").predict("recording.wav")
    >>> answer.label, answer.probabilities
    """
    path = Path(folder)
    if not (path / MANIFEST).is_file():
        raise InputError(
            f"{path} is not a bundle: it has no {MANIFEST}; "
            "name a folder written by `pcgsearch export RUN --out BUNDLE`"
        )
    fields = _read_manifest(path / MANIFEST)
    try:
        info = ModelInfo.from_json(fields)
        _check(info)
        fields = migrated(fields)
        checksum, card = fields["sha256"], fields["card"]
        # A key that is missing must not pass for a bundle without a check.
        kinds = {kind: fields[kind.checksum_key] for kind in KINDS}
    except KeyError as error:
        raise _damaged(path / MANIFEST, f"it lacks {error}") from error
    except (AttributeError, TypeError, ValueError) as error:
        raise _damaged(path / MANIFEST, str(error)) from error
    if unknown := [name for name in info.steps if name not in STEPS]:
        raise InputError(
            f"{path} needs the step {unknown[0]!r}, which this version lacks; "
            "upgrade pcgsearch, or use the bundle's own run.py"
        )
    lite = _open_network(path / NETWORK, checksum, info)
    checks: list[HeartbeatCheck] = [OwnCheck()] if heartbeat_check and info.own_check else []
    for kind, checksum in kinds.items():
        if heartbeat_check and checksum:
            content = _read_checked(path / kind.file_name, checksum)
            with _loading(path / kind.file_name):
                checks.append(kind(content))
    return ExportedModel(lite, card, *checks)


def check_extra_files(folder: Path) -> None:
    """The C sources must be those that were exported with this model and its thresholds.

    A folder of them that is missing altogether is no fault: Python needs none.
    """
    checksums = _read_manifest(folder / MANIFEST).get("files_sha256", {})
    if not isinstance(checksums, dict):
        raise _damaged(folder / MANIFEST, "files_sha256 must map paths to checksums")
    for name, checksum in checksums.items():
        if (folder / name.partition("/")[0]).exists():
            _read_checked(folder / name, checksum)


def _read_manifest(path: Path) -> dict[str, Any]:
    try:
        fields = json.loads(path.read_bytes())
    except ValueError as error:
        raise _damaged(path, f"it is not JSON: {error}") from error
    version = fields.get("format_version", 0) if isinstance(fields, dict) else 0
    if not _is_count(version):
        raise _damaged(path, "it has no format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, newer than the {FORMAT_VERSION} that this "
            "version reads; upgrade pcgsearch, or use the bundle's own run.py"
        )
    return fields


def _check(info: ModelInfo) -> None:
    classes = info.classes
    if not all(isinstance(name, str) for name in (*classes, *info.steps)):
        raise ValueError("classes and steps must be text")
    if len(set(classes)) != len(classes):
        raise ValueError("classes must differ")
    if not all(map(_is_count, (info.sample_rate, info.window_samples, info.hop_samples))):
        raise ValueError("sample_rate, window_samples and hop_samples must be positive integers")
    if not _is_count(info.frame_hop):
        raise ValueError("frame_hop must be a positive integer")
    if info.input_rate is not None and not _is_count(info.input_rate):
        raise ValueError("input_rate must be a positive integer")
    info.decision.check(len(classes))


def _read_checked(path: Path, checksum: str) -> bytes:
    if not path.is_file():
        raise _damaged(path.parent, f"it lacks {path.name}")
    content = path.read_bytes()
    if hashlib.sha256(content).hexdigest() != checksum:
        raise _damaged(path, f"its checksum is not the one in {MANIFEST}")
    return content


@contextmanager
def _loading(path: Path) -> Iterator[None]:
    try:
        with silenced():
            yield
    except (ValueError, RuntimeError) as error:
        raise InputError(f"LiteRT cannot load {path} ({error}); upgrade ai-edge-litert") from error


def _open_network(path: Path, checksum: str, info: ModelInfo) -> LiteModel:
    content = _read_checked(path, checksum)
    with _loading(path):
        lite = LiteModel(content, info)
    width = info.window_samples + sum(STEPS[name].width(info.window_samples) for name in info.steps)
    if (lite.input_width, lite.output_width) != (width, len(info.classes)):
        raise _damaged(path.with_name(MANIFEST), f"its window or classes do not fit {path.name}")
    if info.own_check and not lite.has_further_outputs:
        raise _damaged(path.with_name(MANIFEST), f"{path.name} has no heartbeat check of its own")
    return lite


def _is_count(value: object) -> bool:
    return type(value) is int and value > 0


def _damaged(path: Path, reason: str) -> InputError:
    return InputError(f"{path} is damaged ({reason}); copy or export the bundle again")
