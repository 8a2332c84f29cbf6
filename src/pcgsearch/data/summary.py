"""A data set in figures, as JSON values."""

from collections import Counter
from statistics import median
from typing import Any

from pcgsearch.data.audit import CLIPPED, MOSTLY_SILENT
from pcgsearch.data.dataset import Dataset
from pcgsearch.data.normal_class import GUESSED, choose_normal_class
from pcgsearch.runtime.inference.decision import findings_label


def summarise(dataset: Dataset) -> dict[str, Any]:
    recordings = dataset.recordings
    seconds = [recording.seconds for recording in recordings]
    members: dict[str, list[str]] = {}
    for recording in recordings:
        members.setdefault(recording.group, []).append(recording.name)

    normal, how = choose_normal_class(dataset)
    guess = [how] if how and how.code == GUESSED else []

    def per_class(field: str) -> dict[str, int]:
        distinct = {(a, v) for r in recordings if (v := getattr(r, field)) for a in r.answers}
        counts = Counter(label for label, _ in distinct)
        return {label: counts[label] for label in dataset.classes}

    def by(field: str) -> dict[str, dict[str, int]]:
        counts = Counter((getattr(r, field), label) for r in recordings for label in r.answers)
        values = sorted({value for value, _ in counts if value is not None})
        return {str(v): {label: counts[v, label] for label in dataset.classes} for v in values}

    return {
        "layout": dataset.layout,
        "unit": dataset.unit,
        "recordings": len(recordings),
        "classes": per_class("name"),
        "normal_class": normal,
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
        "warnings": [*guess, *dataset.warnings],
        "grouped_together": [names for names in members.values() if len(names) > 1],
    } | (_findings(dataset) if dataset.findings else {})


def _findings(dataset: Dataset) -> dict[str, Any]:
    """Counts the findings in recordings or patients, whichever a label belongs to."""
    by_patient, names = dataset.unit == "patient", dataset.findings
    cases = {r.patient if by_patient else r.name: r.findings for r in dataset.recordings}.values()
    words = {"yes": True, "no": False, "not_examined": None}
    sets = Counter(findings_label(n for n in names if found.get(n)) for found in cases)
    return {
        "findings": {
            name: {w: sum(found.get(name) is v for found in cases) for w, v in words.items()}
            for name in names
        },
        "too_rare": list(dataset.too_rare),
        "together": {
            one: {n: sum(bool(found.get(one) and found.get(n)) for found in cases) for n in names}
            for one in names
        },
        "combinations": dict(sets.most_common()),
    }
