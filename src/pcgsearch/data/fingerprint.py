"""Notices that a data set is no longer the one a run was made from."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

from pcgsearch.data.dataset import Dataset
from pcgsearch.data.wording import name_some

_FIELDS = (
    "name", "label", "group", "patient", "source", "sample_rate", "seconds", "digest", "audible",
)  # fmt: skip
_IF_KNOWN = ("copy_of", "band_hz", "findings")
_CHANGES = {
    "relabelled": ("label", "audible", "findings"),
    "altered": ("digest", "sample_rate", "seconds"),
    "given another patient or source": ("patient", "source"),
}


def inventory(dataset: Dataset) -> list[dict[str, Any]]:
    """One JSON object per recording, in the data set's order."""
    return [
        {field: getattr(item, field) for field in _FIELDS}
        | {field: value for field in _IF_KNOWN if (value := getattr(item, field))}
        for item in dataset.recordings
    ]


def fingerprint(dataset: Dataset) -> str:
    """Covers the audio, names, labels and groups, but not where the folder lies."""
    return hashlib.sha256(json.dumps(inventory(dataset), sort_keys=True).encode()).hexdigest()


def describe_change(
    earlier: Sequence[dict[str, Any]], dataset: Dataset, added: Sequence[str] = ()
) -> str | None:
    """Says what differs from an earlier inventory. `added` are new, and not in `dataset`."""
    before = {item["name"]: item for item in earlier}
    after = {item["name"]: item for item in inventory(dataset)}

    def differing(fields: tuple[str, ...]) -> list[str]:
        kept = (name for name in after if name in before)
        return [
            name for name in kept if any(before[name].get(f) != after[name].get(f) for f in fields)
        ]

    changes = {
        "added": [*added, *(name for name in after if name not in before)],
        "removed": [name for name in before if name not in after],
        **{change: differing(fields) for change, fields in _CHANGES.items()},
    }
    if not any(changes.values()):
        # Groups follow from the rest, so they are news only when nothing else is.
        changes = {"regrouped": differing(("group",))}
    parts = [
        f"{len(names)} {what} ({name_some(names)})" for what, names in changes.items() if names
    ]
    return "; ".join(parts) or None
