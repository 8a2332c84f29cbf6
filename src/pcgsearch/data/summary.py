"""A data set in figures, as JSON values."""

from collections import Counter
from statistics import median
from typing import Any

from pcgsearch.data.audit import CLIPPED, MOSTLY_SILENT
from pcgsearch.data.dataset import Dataset


def summarise(dataset: Dataset) -> dict[str, Any]:
    recordings = dataset.recordings
    seconds = [recording.seconds for recording in recordings]
    members: dict[str, list[str]] = {}
    for recording in recordings:
        members.setdefault(recording.group, []).append(recording.name)

    def per_class(field: str) -> dict[str, int]:
        distinct = {(r.label, getattr(r, field)) for r in recordings if getattr(r, field)}
        counts = Counter(label for label, _ in distinct)
        return {label: counts[label] for label in dataset.classes}

    def by(field: str) -> dict[str, dict[str, int]]:
        counts = Counter((getattr(r, field), r.label) for r in recordings)
        values = sorted({value for value, _ in counts if value is not None})
        return {str(v): {label: counts[v, label] for label in dataset.classes} for v in values}

    return {
        "layout": dataset.layout,
        "unit": dataset.unit,
        "recordings": len(recordings),
        "classes": per_class("name"),
        "patients": len({recording.patient for recording in recordings} - {None}),
        "patients_per_class": per_class("patient"),
        "groups": len(members),
        "groups_per_class": per_class("group"),
        "sources": by("source"),
        "sample_rates": by("sample_rate"),
        "seconds": {
            "min": min(seconds),
            "median": median(seconds),
            "max": max(seconds),
            "total": sum(seconds),
        },
        "clipped": [r.name for r in recordings if r.clipped >= CLIPPED],
        "mostly_silent": [r.name for r in recordings if r.silent >= MOSTLY_SILENT],
        "held_out": [r.name for r in recordings if r.held_out],
        "unused": list(dataset.unused),
        "warnings": list(dataset.warnings),
        "grouped_together": [names for names in members.values() if len(names) > 1],
    }
