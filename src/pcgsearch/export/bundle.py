"""Writes the folder that goes to a device: a model, its card, and the code that runs it."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from pcgsearch.export.card import Card
from pcgsearch.export.fingerprints import FINGERPRINTS, Fingerprint, packed
from pcgsearch.export.folders import staged
from pcgsearch.export.shipment import Shipment
from pcgsearch.runtime.bundle import MANIFEST, NETWORK, load_model
from pcgsearch.runtime.bundle_formats import FORMAT_VERSION
from pcgsearch.runtime.inference.heartbeat import KINDS, CheckFile, OwnCheck, SmallCheck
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


def write_bundle(
    folder: Path,
    shipment: Shipment,
    card: Card,
    sources: Mapping[str, str | bytes] | None = None,
    heard: Sequence[Fingerprint] | None = None,
) -> Card:
    """Writes the whole bundle or nothing, and returns its card, which names the shipment's check.

    `sources` are the files of c/, micro/ and web/, by their paths in the bundle. `heard` are the
    fingerprints of the recordings that the model or its thresholds were fitted to.
    """
    content, sources = shipment.content, sources or {}
    deciding = shipment.check and shipment.check.beside(shipment.info)
    info = replace(shipment.info, own_check=isinstance(deciding, OwnCheck))
    checks = [check for check in (deciding, shipment.marker) if isinstance(check, CheckFile)]
    card = replace(
        card,
        heartbeat_check=bool(deciding),
        heartbeat_bytes=len(deciding.content) if deciding else 0,
        small_check=isinstance(deciding, SmallCheck | OwnCheck),
    )
    manifest = {
        "format_version": FORMAT_VERSION,
        **info.to_json(),
        "sha256": _checksum(content),
        **{kind.checksum_key: None for kind in reversed(KINDS)},
        **{check.checksum_key: _checksum(check.content) for check in checks},
        "files_sha256": {name: _checksum(_encoded(text)) for name, text in sources.items()},
        "card": card.to_json(),
    }
    texts = {
        MANIFEST: json.dumps(manifest, indent=2, allow_nan=False) + "\n",
        "MODEL_CARD.md": card.to_markdown(info, len(content)),
        "requirements.txt": "".join(f"{line}\n" for line in REQUIREMENTS),
        "run.py": _RUN_SCRIPT,
        **package_files("runtime", "screen"),
    }
    files = {NETWORK: content} | {check.file_name: check.content for check in checks}
    files |= {name: _encoded(text) for name, text in texts.items()}
    if heard:
        files[FINGERPRINTS] = packed(heard)
    for name, text in sources.items():
        if name in files or Path(name).is_absolute() or ".." in Path(name).parts:
            raise ValueError(f"{name!r} cannot be an extra file of a bundle")
        files[name] = _encoded(text)
    with staged(folder) as staging:
        for name, data in files.items():
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).write_bytes(data)
        write_selftest(load_model(staging), staging)
    return card


def _encoded(text: str | bytes) -> bytes:
    return text.encode("utf-8", "backslashreplace") if isinstance(text, str) else text


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
