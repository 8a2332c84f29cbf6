"""Scores a bundle on any labelled recordings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from shlex import quote
from typing import Any

import numpy as np

from pcgsearch.data.audit import too_rare_warnings
from pcgsearch.data.dataset import Dataset, Recording
from pcgsearch.data.fingerprint import inventory
from pcgsearch.data.loading import load_dataset
from pcgsearch.data.normal_class import find_normal_class
from pcgsearch.data.wording import name_some
from pcgsearch.evaluation.exported import predict_recordings
from pcgsearch.pretrained.overlap import heard_in_training
from pcgsearch.runtime.bundle import ExportedModel
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.exported import unchecked_findings
from pcgsearch.scoring.labels import Labels
from pcgsearch.scoring.metrics import EARLIER_METRIC_NAMES, WITHIN_SOURCE, Metric, has_mixed_source
from pcgsearch.scoring.scorer import Scorer, scorer_for
from pcgsearch.scoring.scores import Scores, plain_findings


@dataclass(frozen=True, kw_only=True)
class EvaluationSummary:
    """The fields of `pcgsearch evaluate --json`.

    Attributes
    ----------
    metric
        The name of the metric that `score` is in.
    unit
        What is counted: "recording" or "patient".
    classes
        The bundle's classes, in the order of `confusion`.
    score
        Over the cases that got a label.
    interval
        The 95% confidence interval of `score`.
    metrics
        Sensitivity, specificity, AUC and others, by name.
    confusion
        Counts, by true class and then by predicted class.
    count
        The cases that got a label.
    refused
        The cases that got none.
    refused_by_class
        The same for each class.
    sensitivity_all_cases
        The share of all abnormal cases that were flagged, refused ones included.
    warnings
        What may make the score mislead.
    findings
        For a model of findings, the fields from `score` to `sensitivity_all_cases` for each, or
        None if it cannot be scored here. The others are then means, and `confusion` is empty.
    """

    metric: str
    unit: str
    classes: tuple[str, ...]
    score: float
    interval: tuple[float, float]
    metrics: dict[str, float]
    confusion: list[list[int]]
    count: int
    refused: int
    refused_by_class: dict[str, int]
    sensitivity_all_cases: float | None
    warnings: tuple[str, ...]
    findings: dict[str, dict[str, Any] | None] = field(default_factory=dict)


@dataclass(frozen=True)
class Evaluation:
    dataset: Dataset  # under the bundle's class names
    scorer: Scorer
    predictions: np.ndarray  # before class weights
    scores: Scores

    def summary(self) -> EvaluationSummary:
        return EvaluationSummary(
            metric=self.scorer.metric.name,
            unit=self.dataset.unit,
            classes=self.scorer.labels.classes,
            warnings=self.dataset.warnings,
            findings=plain_findings(self.scores.findings),
            **self.scores.plain(),
        )


def evaluate(
    model: ExportedModel,
    data: Dataset | Path,
    data_options: Mapping[str, Any],
    class_map: Sequence[str] = (),
    *,
    test_split: bool = True,
) -> Evaluation:
    """`class_map` holds THEIRS=OURS for labels of the data; THEIRS= leaves that label out.

    Where the data has the user's own split, `test_split` says which side is used.
    """
    if isinstance(data, Dataset):
        for name in data_options:
            raise InputError(f"this data set has been read already: give {name} to load_dataset")
        dataset = data
    else:
        dataset = _read(data, data_options, model.card.get("finding_columns"))
    about_training = too_rare_warnings(dataset)
    told = tuple(text for text in dataset.warnings if text not in about_training)
    dataset = replace(dataset, warnings=told)
    if any(recording.held_out for recording in dataset.recordings):
        side = tuple(r for r in dataset.recordings if r.held_out == test_split)
        dataset = replace(dataset, recordings=side)
    if model.info.decision.has_findings or dataset.findings:
        dataset = _with_the_models_findings(dataset, model, class_map)
    else:
        dataset = _relabelled(dataset, model.classes, class_map)
    if "unit" not in dataset.options:
        dataset = _in_the_models_unit(dataset, model)
    dataset = _warned_of_overlap(dataset, model.card)
    scorer = _scorer(model, dataset)
    recordings = np.arange(len(dataset.recordings))
    (predictions,) = predict_recordings(dataset, recordings, [model])
    scores = scorer.scores(predictions, recordings, model.info.decision)
    if scores is None:
        raise InputError(f"no recording of {dataset.location} got a label: `predict` says why")
    notes = [*filter(None, [scores.caveat]), *_doubts_of_normal_class(model)]
    notes += _doubts_of_few_cases(dataset, scores)
    dataset = replace(dataset, warnings=(*notes, *dataset.warnings))
    return Evaluation(dataset, scorer, predictions, scores)


def _scorer(model: ExportedModel, dataset: Dataset) -> Scorer:
    classes, card = model.classes, model.card
    labels = Labels.from_inventory(inventory(dataset), classes, dataset.unit)
    name: Any = EARLIER_METRIC_NAMES.get(card["metric"], card["metric"])
    if name == WITHIN_SOURCE and not (
        labels.source.any() and has_mixed_source(labels.label, labels.source)
    ):
        name = "balanced_accuracy"  # there are no sources to score within
    costs = tuple(card["class_costs"][c] for c in classes) if card["class_costs"] else None
    left_out = left_out_of_mean(model, dataset)
    return scorer_for(labels, Metric(name, costs), card.get("normal_class"), too_rare=left_out)


def left_out_of_mean(model: ExportedModel, dataset: Dataset) -> set[str]:
    """The findings that the search left out, unless this data has enough of them, or no others."""
    rare = set(unchecked_findings(model)) & set(dataset.too_rare)
    return rare if any(r.findings.keys() - rare for r in dataset.recordings) else set()


def _doubts_of_few_cases(dataset: Dataset, scores: Scores) -> list[str]:
    few = name_some([name for name in dataset.too_rare if scores.findings[name]], 8)
    return [f"Few cases have, or lack, {few}: the mean counts scores that say little."] * bool(few)


def _read(data: Path, options: Mapping[str, Any], finding_columns: Any) -> Dataset:
    """Findings are looked for in the columns that they were learnt from."""
    try:
        return load_dataset(data, **{"findings": finding_columns, **options}, for_training=False)
    except InputError as error:
        if "findings" in options or not finding_columns or "--findings" not in str(error):
            raise
        raise InputError(
            f"{error}\nThe bundle's own columns were looked for; --findings names fewer or others"
        ) from None


def _with_the_models_findings(
    dataset: Dataset, model: ExportedModel, class_map: Sequence[str]
) -> Dataset:
    if not (model.info.decision.has_findings and dataset.findings):
        raise InputError(
            "this model gives several findings: read the data with --findings"
            if model.info.decision.has_findings
            else "this model gives one class: read the data without --findings"
        )
    names = {name: name for name in dataset.findings}
    names |= dict(_pair(entry, dataset.findings, model.classes) for entry in class_map)

    def renamed(recording: Recording) -> Recording:
        found: dict[str, bool] = {}
        for theirs, yes in recording.findings.items():
            if (ours := names[theirs]) in model.classes:
                found[ours] = found.get(ours, False) or yes
        return replace(recording, findings=found)

    kept = tuple(r for r in map(renamed, dataset.recordings) if r.findings)
    others = [name for name, ours in names.items() if ours and ours not in model.classes]
    told = (
        f"The model knows {', '.join(model.classes)}, and not {name_some(others)}. "
        "--map THEIRS=OURS renames a finding."
    )
    if not kept:
        raise InputError(told)
    warnings = (*[told] * bool(others), *dataset.warnings)
    return replace(dataset, recordings=kept, findings=model.classes, warnings=warnings)


def _doubts_of_normal_class(model: ExportedModel) -> list[str]:
    """Format 1 took the commonest class where it knew no name."""
    stored, named = model.card.get("normal_class"), find_normal_class(model.classes)
    if named in (None, stored) or stored is None:
        return []
    return [
        f"This bundle takes {stored!r} as the normal class, though the names suggest {named!r}."
    ]


def _relabelled(dataset: Dataset, classes: Sequence[str], class_map: Sequence[str]) -> Dataset:
    names = {label: label for label in dataset.classes}
    names |= dict(_pair(entry, dataset.classes, classes) for entry in class_map)
    if unknown := [label for label, name in names.items() if name and name not in classes]:
        example = " ".join(f"--map {quote(f'{label}=CLASS')}" for label in unknown)
        raise InputError(
            f"{dataset.location} has the labels {', '.join(unknown)}, and the model knows only "
            f"{', '.join(classes)}. Say which is which with {example}; an empty CLASS leaves "
            "those recordings out"
        )
    kept = tuple(replace(r, label=names[r.label]) for r in dataset.recordings if names[r.label])
    if not kept:
        raise InputError("--map leaves out every recording")
    dropped = len(dataset.recordings) - len(kept)
    notes = [f"--map left out {dropped} of the recordings."] * bool(dropped)
    return replace(dataset, recordings=kept, warnings=(*dataset.warnings, *notes))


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


def _in_the_models_unit(dataset: Dataset, model: ExportedModel) -> Dataset:
    """Thresholds that were fitted to pooled patients do not suit single recordings, and the
    reverse."""
    unit = model.card["unit"]
    if unit == dataset.unit:
        return dataset
    pairs = {(recording.patient, recording.label) for recording in dataset.recordings}
    patients = {patient for patient, _ in pairs}
    if unit == "patient" and None not in patients and len(pairs) == len(patients):
        return replace(dataset, unit="patient")
    if unit == "recording":
        why = "these labels belong to patients, whose recordings are pooled"
    elif None in patients:
        why = "these recordings lack patient ids, so each is scored alone"
    else:
        why = "a patient here has several labels, so each recording is scored alone"
    warning = f"The model's thresholds were set for {unit}s, but {why}. They may not suit."
    if model.info.decision.has_both_uses:  # it has thresholds for both
        warning = f"The model's card scores {unit}s, but {why}."
    return replace(dataset, warnings=(warning, *dataset.warnings))


def _warned_of_overlap(dataset: Dataset, card: Mapping[str, Any]) -> Dataset:
    if not card.get("uses_encoder") or not (heard := heard_in_training(dataset)):
        return dataset
    warning = (
        f"This model uses the pretrained encoder, which was trained on {len(heard)} of these "
        f"recordings ({name_some(heard)}), so the score is inflated."
    )
    return replace(dataset, warnings=(warning, *dataset.warnings))
