"""What could make a score on this data set mislead."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

from pcgsearch.data.dataset import Recording
from pcgsearch.data.wording import counted, name_some

CLIPPED = 0.01  # a recording counts as clipped from this share of its samples
MOSTLY_SILENT = 0.5

_TELLING = 0.1  # balanced accuracy above chance at which a shortcut is worth a warning
_FEW_GROUPS = 10


def audit(recordings: Sequence[Recording], copy_of: Sequence[int]) -> list[str]:
    """Warnings, the gravest first. `copy_of` is equal for recordings that are near-copies."""
    return [
        *_copies(recordings, copy_of),
        *_shortcuts(recordings),
        *_missing_patients(recordings),
        *_small_classes(recordings),
        *_quality(recordings),
    ]


def score_without_audio(recordings: Sequence[Recording], clues: Sequence[Hashable]) -> float:
    """Balanced accuracy of guessing each label from its clue, with the recording's group left out.

    Without that, a clue that only tells patients apart would look perfect.
    """
    totals = Counter(recording.label for recording in recordings)
    seen: dict[Hashable, Counter[str]] = defaultdict(Counter)
    own: dict[tuple[Hashable, str], Counter[str]] = defaultdict(Counter)
    for recording, clue in zip(recordings, clues, strict=True):
        seen[clue][recording.label] += 1
        own[clue, recording.group][recording.label] += 1
    recalls = 0.0
    for (clue, _), held_out in own.items():
        shares = {label: (seen[clue][label] - held_out[label]) / n for label, n in totals.items()}
        best = max(shares.values())
        guesses = [label for label, share in shares.items() if share == best]
        recalls += sum(held_out[label] / totals[label] for label in guesses) / len(guesses)
    return recalls / len(totals)


def _copies(recordings: Sequence[Recording], copy_of: Sequence[int]) -> list[str]:
    members = defaultdict(list)
    for recording, original in zip(recordings, copy_of, strict=True):
        members[original].append(recording)
    clusters = [cluster for cluster in members.values() if len(cluster) > 1]
    if not clusters:
        return []
    warnings = [
        f"{sum(map(len, clusters))} recordings are copies or near-copies (duplicates at another "
        f"gain, offset or crop), in {counted(len(clusters), 'set')}, such as "
        f"{clusters[0][0].name} and {clusters[0][1].name}. Each set stays on one side of every "
        "split."
    ]
    for field, advice in (
        ("label", "Check these labels: they contradict each other."),
        ("patient", "These patients were joined into one group."),
    ):
        kinds = [{getattr(r, field): r.name for r in c if getattr(r, field)} for c in clusters]
        mixed = [
            " = ".join(f"{name} ({value})" for value, name in list(kind.items())[:2])
            for kind in kinds
            if len(kind) > 1
        ]
        if mixed:
            warnings.append(
                f"Near-copies have different {field}s in {counted(len(mixed), 'set')}: "
                f"{name_some(mixed)}. {advice}"
            )
    return warnings


def _shortcuts(recordings: Sequence[Recording]) -> list[str]:
    chance = 1 / len({recording.label for recording in recordings})
    warnings = []
    for name, clues, advice in (
        ("source", [r.source for r in recordings], "see the scores with each source left out"),
        ("sample rate", [r.sample_rate for r in recordings], "record every class in the same way"),
    ):
        score = score_without_audio(recordings, clues)
        if score >= chance + _TELLING:
            warnings.append(
                f"The {name} predicts the label: with no audio it reaches a balanced accuracy of "
                f"{score:.2f} (chance is {chance:.2f}). A model may learn the equipment and not "
                f"the heart; {advice}."
            )
    return warnings


def _missing_patients(recordings: Sequence[Recording]) -> list[str]:
    missing = sum(recording.patient is None for recording in recordings)
    if not missing:
        return []
    extent = "" if missing == len(recordings) else f" for {counted(missing, 'recording')}"
    return [
        f"No patient ids{extent}: one person's recordings may fall on both sides of a split, so "
        "scores may be higher than on new patients. Add a `patient` column to a manifest, or take "
        "the ids from file names with --patient-pattern."
    ]


def _small_classes(recordings: Sequence[Recording]) -> list[str]:
    groups = Counter(label for label, _ in {(r.label, r.group) for r in recordings})
    if len(groups) == 1:
        return [f"There is only one class ({name_some(groups)}); a search needs at least two."]
    small = [f"{label} ({n})" for label, n in sorted(groups.items()) if n < _FEW_GROUPS]
    if not small:
        return []
    return [
        f"Fewer than {_FEW_GROUPS} independent groups in class {name_some(small, 5)}: scores will "
        "vary much with the split."
    ]


def _quality(recordings: Sequence[Recording]) -> list[str]:
    faults = {
        f"Clipping in {CLIPPED:.0%} or more of the samples": [
            r.name for r in recordings if r.clipped >= CLIPPED
        ],
        f"Silence for {MOSTLY_SILENT:.0%} or more of the length": [
            r.name for r in recordings if r.silent >= MOSTLY_SILENT
        ],
    }
    return [
        f"{fault} of {counted(len(names), 'recording')}: {name_some(names)}."
        for fault, names in faults.items()
        if names
    ]
