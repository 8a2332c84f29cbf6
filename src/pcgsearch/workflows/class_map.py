"""Gives the labels or findings of a data set a bundle's class names, as --map says."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from shlex import quote

from pcgsearch.data.dataset import Dataset, Recording
from pcgsearch.data.wording import name_some
from pcgsearch.runtime.bundle import ExportedModel
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.notices import Notice


def names_for_model(
    dataset: Dataset, model: ExportedModel, class_map: Sequence[str]
) -> dict[str, str]:
    """What each label or finding of the data is called; "" for one that is left out."""
    if model.info.decision.has_findings and not dataset.findings:
        raise InputError("this model gives several findings: read the data with --findings")
    if dataset.findings and not model.info.decision.has_findings:
        raise InputError("this model gives one class: read the data without --findings")
    theirs = dataset.findings or dataset.classes
    pairs = (_pair(entry, theirs, model.classes) for entry in class_map)
    return {name: name for name in theirs} | dict(pairs)


def with_names(dataset: Dataset, model: ExportedModel, names: Mapping[str, str]) -> Dataset:
    rename = _with_findings_renamed if dataset.findings else _with_labels_renamed
    return rename(dataset, model, names)


def _pair(entry: str, theirs: Sequence[str], ours: Sequence[str]) -> tuple[str, str]:
    """Either name may itself hold an equals sign."""
    for label in theirs:
        for name in (*ours, ""):
            if entry == f"{label}={name}":
                return label, name
    raise InputError(
        f"--map {entry!r} must be a label of the data ({', '.join(theirs)}), an equals sign, and "
        f"a class of the model ({', '.join(ours)}) or nothing"
    )


def _unknown(names: Mapping[str, str], model: ExportedModel) -> list[str]:
    return [theirs for theirs, ours in names.items() if ours and ours not in model.classes]


def _with_labels_renamed(
    dataset: Dataset, model: ExportedModel, names: Mapping[str, str]
) -> Dataset:
    if unknown := _unknown(names, model):
        example = " ".join(f"--map {quote(f'{label}=CLASS')}" for label in unknown)
        raise InputError(
            f"{dataset.location} has the labels {', '.join(unknown)}, and the model knows only "
            f"{', '.join(model.classes)}. Say which is which with {example}; an empty CLASS leaves "
            "those recordings out"
        )
    kept = tuple(replace(r, label=names[r.label]) for r in dataset.recordings if names[r.label])
    if not kept:
        raise InputError("--map leaves out every recording")
    return replace(dataset, recordings=kept)


def _with_findings_renamed(
    dataset: Dataset, model: ExportedModel, names: Mapping[str, str]
) -> Dataset:
    """Findings that the model does not know are left out. Several may become one."""

    def renamed(recording: Recording) -> Recording:
        found: dict[str, bool] = {}
        for theirs, yes in recording.findings.items():
            if (ours := names[theirs]) in model.classes:
                found[ours] = found.get(ours, False) or yes
        return replace(recording, findings=found)

    kept = tuple(r for r in map(renamed, dataset.recordings) if r.findings)
    if not kept:
        raise InputError(unknown_findings(names, model) or "--map leaves out every recording")
    return replace(dataset, recordings=kept, findings=model.classes)


def unknown_findings(names: Mapping[str, str], model: ExportedModel) -> Notice | None:
    if not (unknown := _unknown(names, model)):
        return None
    text = (
        f"The model knows {', '.join(model.classes)}, and not {name_some(unknown)}. "
        "--map THEIRS=OURS renames a finding."
    )
    return Notice("unknown_findings", text)


def left_out_by_map(before: Dataset, after: Dataset) -> Notice | None:
    """Of findings, --map leaves out answers and not recordings."""
    kept = {recording.name for recording in after.recordings}
    files = [recording.name for recording in before.recordings if recording.name not in kept]
    if not files or after.findings:
        return None
    return Notice(
        "left_out_by_map", f"--map left out {len(files)} of the recordings.", "note", files
    )
