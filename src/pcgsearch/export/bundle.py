"""Writes the folder that goes to a device: a model, its card, and the code that runs it."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType

from pcgsearch.export.card import Card
from pcgsearch.runtime.bundle import (
    FORMAT_VERSION,
    MANIFEST,
    NETWORK,
    load_model,
)
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.heartbeat import KINDS, HeartbeatCheck, SmallCheck
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.selftest import write_selftest
from pcgsearch.runtime.shipping import PACKAGE, REQUIREMENTS, package_files

_RUN_SCRIPT = f'''\
"""Runs this bundle; see `python run.py --help` and MODEL_CARD.md."""

import sys

try:
    from {PACKAGE}.screen.standalone import main

    main(__file__)
except (ImportError, SyntaxError) as error:
    if sys.version_info < (3, 11):
        mend = "it needs Python 3.11 or later"
    elif isinstance(error, SyntaxError) or (error.name or "").startswith("{PACKAGE}"):
        mend = "the bundle is damaged; copy all of its folder again"
    else:
        mend = "run `pip install -r requirements.txt` in the bundle's folder"
    print(f"run.py: {{error}}; {{mend}}", file=sys.stderr)
    sys.exit(2)
'''


def check_destination(folder: str | os.PathLike[str]) -> None:
    """Refuses a folder that holds anything. Call it before slow work that ends in a bundle."""
    path = Path(folder)
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} exists and is not an empty folder; choose another --out")


def with_check_facts(card: Card, heartbeat: HeartbeatCheck | None) -> Card:
    return replace(
        card,
        heartbeat_check=bool(heartbeat),
        heartbeat_bytes=len(heartbeat.content) if heartbeat else 0,
        small_check=isinstance(heartbeat, SmallCheck),
    )


def write_bundle(
    folder: str | os.PathLike[str],
    content: bytes,
    info: ModelInfo,
    card: Card,
    extra_files: Mapping[str, str] = MappingProxyType({}),
    heartbeat: HeartbeatCheck | None = None,
    marking: HeartbeatCheck | None = None,
) -> None:
    """Writes the whole bundle or nothing. `extra_files` maps relative paths to their text.

    `heartbeat` and `marking` are as for `ExportedModel`.
    """
    check_destination(folder)
    checks = list(filter(None, [heartbeat, marking]))
    card = with_check_facts(card, heartbeat)
    manifest = {
        "format_version": FORMAT_VERSION,
        **info.to_json(),
        "sha256": hashlib.sha256(content).hexdigest(),
        **{kind.checksum_key: None for kind in KINDS},
        **{check.checksum_key: hashlib.sha256(check.content).hexdigest() for check in checks},
        "files_sha256": {
            name: hashlib.sha256(_encoded(text)).hexdigest() for name, text in extra_files.items()
        },
        "card": card.to_json(),
    }
    texts = {
        MANIFEST: json.dumps(manifest, indent=2, allow_nan=False) + "\n",
        "MODEL_CARD.md": card.to_markdown(info, len(content)),
        "requirements.txt": "".join(f"{line}\n" for line in REQUIREMENTS),
        "run.py": _RUN_SCRIPT,
        **package_files("runtime", "screen"),
    }
    taken = (*texts, NETWORK, *(kind.file_name for kind in KINDS))
    for name in extra_files:
        if name in taken or Path(name).is_absolute() or ".." in Path(name).parts:
            raise ValueError(f"{name!r} cannot be an extra file of a bundle")
    with _staged(Path(folder).resolve()) as staging:
        (staging / NETWORK).write_bytes(content)
        for check in checks:
            (staging / check.file_name).write_bytes(check.content)
        for name, text in {**texts, **extra_files}.items():
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).write_bytes(_encoded(text))
        write_selftest(load_model(staging), staging)


def _encoded(text: str) -> bytes:
    return text.encode("utf-8", "backslashreplace")


@contextmanager
def _staged(folder: Path) -> Iterator[Path]:
    """A scratch folder whose content becomes that of `folder` if all goes well."""
    # An existing folder may be a mount point or a shell's working directory: fill it in place.
    in_place = folder.is_dir()
    staging = (folder if in_place else folder.parent) / f".partial-{uuid.uuid4().hex[:8]}"
    staging.mkdir(parents=True)
    try:
        yield staging
        if in_place:
            # The manifest goes last: without it, nothing takes the folder for a bundle.
            for entry in sorted(staging.iterdir(), key=lambda path: path.name == MANIFEST):
                entry.rename(folder / entry.name)
        else:
            staging.rename(folder)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
