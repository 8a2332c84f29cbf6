"""Notices that a data set is no longer the one a run was made from."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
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
    changes = find_changes(earlier, dataset)
    changes["added"][:0] = added
    # Groups follow from the rest, so they are news only when nothing else is.
    regrouped = {"regrouped": _differing(earlier, inventory(dataset), ("group",))}
    return describe_changes(changes) or describe_changes(regrouped) or None


def find_changes(earlier: Sequence[dict[str, Any]], dataset: Dataset) -> dict[str, list[str]]:
    """The names of the recordings that differ from an earlier inventory, by kind of change."""
    now = inventory(dataset)
    before, after = (dict.fromkeys(row["name"] for row in rows) for rows in (earlier, now))
    return {
        "added": [name for name in after if name not in before],
        "removed": [name for name in before if name not in after],
        **{change: _differing(earlier, now, fields) for change, fields in _CHANGES.items()},
    }


def describe_changes(changes: Mapping[str, Sequence[str]]) -> str:
    return "; ".join(
        f"{len(names)} {what} ({name_some(names)})" for what, names in changes.items() if names
    )


def under_new_names(earlier: Sequence[dict[str, Any]], dataset: Dataset) -> list[dict[str, Any]]:
    """An earlier inventory in which each file that was moved or renamed has its present name."""
    unchanged = {(row["name"], row["digest"]) for row in earlier} & {
        (recording.name, recording.digest) for recording in dataset.recordings
    }
    others = defaultdict(list)
    for recording in dataset.recordings:
        if (recording.name, recording.digest) not in unchanged:
            others[recording.digest].append(recording.name)
    moved = {
        row["name"]: others[row["digest"]].pop(0)
        for row in earlier
        if (row["name"], row["digest"]) not in unchanged and others[row["digest"]]
    }
    taken = {name: f"the earlier {name}" for name in moved.values()}
    names = taken | moved
    return [row | {"name": names.get(row["name"], row["name"])} for row in earlier]


def _differing(
    earlier: Sequence[dict[str, Any]], now: Sequence[dict[str, Any]], fields: tuple[str, ...]
) -> list[str]:
    before = {row["name"]: row for row in earlier}
    kept = (row for row in now if row["name"] in before)
    return [r["name"] for r in kept if any(before[r["name"]].get(f) != r.get(f) for f in fields)]
