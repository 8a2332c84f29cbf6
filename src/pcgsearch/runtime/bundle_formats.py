"""The formats of a bundle's model.json. No other code knows of earlier ones."""

import re
from typing import Any

FORMAT_VERSION = 4
# Of the card's notes on how the thresholds were set, which go when those are set again.
THRESHOLDS_NOTE = "thresholds"
# Keys of `card.c_code` that mean nothing any more. Programs may read them, so they are written.
RETIRED_C_FACTS = {"check_unavailable": None}

_EARLIER_METRIC_NAMES = {"f1": "macro_f1"}
_THRESHOLDS = ("Thresholds were set", "The thresholds were refitted")
_SENSITIVITY = re.compile(r"out of fold, to flag (\d+)% of")
_ARENA = re.compile(r"^It ran in TFLite Micro, .* in an arena of (\d+) bytes\.")


def migrated(manifest: dict[str, Any]) -> dict[str, Any]:
    """A manifest of any format as the present one. A key that has a default may be missing."""
    version, card = manifest["format_version"], dict(manifest["card"])
    notes = card.get("notes", [])
    if version < 2:
        manifest = manifest | {"heartbeat_sha256": None}
        if sensitivity := _number_in(notes, _SENSITIVITY):
            card.setdefault("sensitivity", sensitivity / 100)
    if version < 4:
        manifest = {"small_check_sha256": None} | manifest
        if card.get("metric") in _EARLIER_METRIC_NAMES:
            card["metric"] = _EARLIER_METRIC_NAMES[card["metric"]]
        card["arena_bytes"] = _number_in(notes, _ARENA)
        if card.get("c_code"):
            card["c_code"] = _with_counts_per_window(card["c_code"], manifest)
        card["warning_codes"] = ["earlier" for _ in card.get("warnings", [])]
        card["note_codes"] = [
            THRESHOLDS_NOTE if note.startswith(_THRESHOLDS) else "earlier" for note in notes
        ]
    return manifest | {"card": card}


def _with_counts_per_window(facts: dict[str, Any], manifest: dict[str, Any]) -> dict[str, Any]:
    seconds = manifest["hop_samples"] / manifest["sample_rate"]
    return facts | {
        build: {"instructions_per_window": seconds * cost["instructions_per_s"], **cost}
        for build in ("without_check", "with_check", "with_decimator")
        if (cost := facts.get(build))
    }


def _number_in(notes: list[str], sentence: re.Pattern[str]) -> int | None:
    """Finds a fact that an earlier format gave only in words."""
    return next((int(found[1]) for note in notes if (found := sentence.search(note))), None)
