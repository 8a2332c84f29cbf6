"""Scores a bundle on any labelled recordings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pcgsearch.data.audit import TOO_RARE
from pcgsearch.data.dataset import Dataset
from pcgsearch.data.fingerprint import inventory
from pcgsearch.data.loading import load_dataset
from pcgsearch.data.options import LabelsError
from pcgsearch.data.other_columns import Parts, columns_with_source, find_column, parts_of
from pcgsearch.data.vocabulary import find_normal_class, is_denial, name_key
from pcgsearch.data.wording import name_some
from pcgsearch.evaluation.exported import as_outputs
from pcgsearch.export.fingerprints import Fingerprint
from pcgsearch.pretrained.overlap import heard_in_training
from pcgsearch.report.spreadsheets import FIRST_TITLES, predictions_csv
from pcgsearch.results.storage import write_atomically
from pcgsearch.runtime.bundle import ExportedModel
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.exported import unchecked_findings
from pcgsearch.runtime.inference.faults import UNFAMILIAR, names_by_fault
from pcgsearch.runtime.notices import Notice
from pcgsearch.scoring.labels import Labels
from pcgsearch.scoring.metrics import WITHIN_SOURCE, Metric, has_mixed_source
from pcgsearch.scoring.rates import plain_rates
from pcgsearch.scoring.scorer import Scorer, scorer_for
from pcgsearch.scoring.scores import Scores, plain_findings
from pcgsearch.scoring.subgroups import (
    Subgroup,
    Subgroups,
    notice_of_worse,
    subgroups_of,
)
from pcgsearch.workflows.class_map import (
    left_out_by_map,
    names_for_model,
    unknown_findings,
    with_names,
)
from pcgsearch.workflows.heard import heard_among, others_than, warning_of

NEAR_CHANCE, FLAGGED = "near_chance", "flagged"  # the codes of those warnings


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
    flagged
        The number of recordings with a fault. They count in the score.
    faults
        Their names, by the code of the fault.
    chance
        The score of the best guess that hears nothing.
    rates
        `sensitivity`, with `sensitivity_counts` and `sensitivity_interval`, and likewise the
        other rates. In JSON these keys stand beside `score`.
    by
        For each column that was asked for, and each of its values or bands: the same figures, and
        whether they are `worse` than the rest by more than noise.
    trained_on
        The number of recordings that the bundle has heard, with their patients' others. None if
        it has no fingerprints, as in an earlier format.
    trained_on_files
        Their names.
    unheard
        If there are any, and others too: the fields from `score` on, without those recordings.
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
    flagged: int = 0
    faults: dict[str, list[str]] = field(default_factory=dict)
    chance: float | None = None
    rates: dict[str, Any] = field(default_factory=dict)
    by: dict[str, dict[str, dict[str, Any]]] = field(default_factory=dict)
    trained_on: int | None = None
    trained_on_files: tuple[str, ...] = ()
    unheard: dict[str, Any] | None = None


@dataclass(frozen=True)
class Evaluation:
    dataset: Dataset  # under the bundle's class names
    scorer: Scorer
    predictions: np.ndarray  # before class weights
    faults: dict[str, tuple[str, ...]]  # of the flagged recordings, by name
    scores: Scores
    warnings: tuple[Notice, ...]  # with those of the data that bear on a score
    subgroups: Subgroups
    trained_on: tuple[str, ...] | None  # the names of recordings, if the bundle knows them
    unheard: Scores | None  # without those

    def summary(self) -> EvaluationSummary:
        return EvaluationSummary(
            metric=self.scorer.metric.name,
            unit=self.dataset.unit,
            classes=self.scorer.labels.classes,
            warnings=self.warnings,
            flagged=len(self.faults),
            faults=names_by_fault(self.faults),
            findings=plain_findings(self.scores.findings),
            rates=plain_rates(self.scores.rates),
            by={
                title: {value: self._figures(one) for value, one in by_value.items()}
                for title, by_value in self.subgroups.items()
            },
            trained_on=None if self.trained_on is None else len(self.trained_on),
            trained_on_files=self.trained_on or (),
            unheard=self.unheard.plain_with_findings() if self.unheard else None,
            **self.scores.model_dump(exclude={"caveat", "findings", "rates"}),
        )

    def _figures(self, one: Subgroup) -> dict[str, Any]:
        scores = self.scorer.scores_of(one.rows, one.recordings).plain() if one.count else {}
        return scores | one.plain()


def evaluate(
    model: ExportedModel,
    data: Dataset | Path,
    data_options: Mapping[str, Any],
    class_map: Sequence[str] = (),
    *,
    test_split: bool = True,
    by: Sequence[str] = (),
    table: Path | None = None,
    fingerprints: Sequence[Fingerprint] | None = None,
) -> Evaluation:
    """`class_map` holds THEIRS=OURS for labels of the data; THEIRS= leaves that label out.

    Where the data has the user's own split, `test_split` says which side is used. `by` names
    the columns whose values are also scored apart, and `table` a CSV file for the predictions.
    """
    if table and not _may_be_written(table):
        raise InputError(f"{table} exists and is not a table of predictions: choose another name")
    whole = _read(model, data, data_options)
    theirs = _side_of_split(whole, test_split)
    names = names_for_model(theirs, model, class_map)
    dataset = _in_the_models_unit(with_names(theirs, model, names), model)
    scorer = _scorer(model, dataset)
    recordings = np.arange(len(dataset.recordings))
    columns = _columns(theirs, dataset, by)
    answers = [model.predict_samples(*one.read(), marks=False) for one in dataset.recordings]
    predictions = as_outputs(answers, len(model.classes))
    faults = {
        r.name: a.faults for r, a in zip(dataset.recordings, answers, strict=True) if a.faults
    }
    classify = partial(scorer.classify, predictions, decision=model.info.decision)
    rows = classify(recordings)
    if not len(rows.labels):
        raise InputError(f"no recording of {dataset.location} got a label: `predict` says why")
    scores, subgroups = scorer.scores_of(rows, recordings), subgroups_of(scorer, columns, classify)
    heard = heard_among(dataset, whole, fingerprints)
    others = others_than(heard, dataset)
    unheard = None
    if heard and len(others):
        unheard = scorer.scores(predictions, others, model.info.decision)
    warnings = (
        *scores.warnings,
        _odd_normal_class(model),
        _few_cases(dataset, scores),
        warning_of(heard, dataset),
        _heard_by_encoder(dataset, model),
        _other_unit(dataset, model),
        unknown_findings(names, model),
        # That a finding is too rare to learn does not matter to a model that exists.
        *(warning for warning in theirs.warnings if warning.code != TOO_RARE),
        left_out_by_map(theirs, dataset),
        _near_chance(scores),
        _flagged(faults, dataset),
        notice_of_worse(subgroups),
    )
    if table:
        parts, cells = {"evaluation": (rows, recordings)}, columns_with_source(dataset.recordings)
        write_atomically(table, predictions_csv(scorer, parts, inventory(dataset), cells))
    told = tuple(filter(None, warnings))
    return Evaluation(dataset, scorer, predictions, faults, scores, told, subgroups, heard, unheard)


def left_out_of_mean(model: ExportedModel, dataset: Dataset) -> set[str]:
    """The findings that the search left out, unless this data has enough of them, or no others."""
    rare = set(unchecked_findings(model)) & set(dataset.too_rare)
    return rare if any(r.findings.keys() - rare for r in dataset.recordings) else set()


def _read(model: ExportedModel, data: Dataset | Path, options: Mapping[str, Any]) -> Dataset:
    """Findings are looked for in the columns that they were learnt from."""
    if isinstance(data, Dataset):
        for name in options:
            raise InputError(f"this data set has been read already: give {name} to load_dataset")
        return data
    columns = model.card.get("finding_columns")
    try:
        return load_dataset(data, **{"findings": columns, **options}, for_training=False)
    except LabelsError as error:
        if "findings" in options or not columns:
            raise
        raise InputError(
            f"{error}\nThe bundle's own columns were looked for; --findings names fewer or others"
        ) from None


def _may_be_written(table: Path) -> bool:
    """A slip must not overwrite the manifest."""
    return not table.exists() or (table.is_file() and table.read_bytes().startswith(FIRST_TITLES))


def _columns(theirs: Dataset, scored: Dataset, names: Sequence[str]) -> dict[str, Parts]:
    """The recordings with each value of these columns. `label` is the data's own, before --map."""
    before = {recording.name: recording.label for recording in theirs.recordings}
    columns = columns_with_source(scored.recordings)
    for title in ("label", theirs.label_column):
        if name_key(title) not in map(name_key, columns):
            columns[title] = [before[recording.name] for recording in scored.recordings]
    groups = [recording.group for recording in scored.recordings]
    return {name: parts_of(find_column(columns, name, "--by"), groups) for name in names}


def _side_of_split(dataset: Dataset, held_out: bool) -> Dataset:
    if not any(recording.held_out for recording in dataset.recordings):
        return dataset
    side = tuple(recording for recording in dataset.recordings if recording.held_out == held_out)
    return replace(dataset, recordings=side)


def _in_the_models_unit(dataset: Dataset, model: ExportedModel) -> Dataset:
    """Pools patients if the model did, the data allows it, and the user has not chosen."""
    pairs = {(recording.patient, recording.label) for recording in dataset.recordings}
    patients = {patient for patient, _ in pairs}
    can_pool = None not in patients and len(pairs) == len(patients)
    if can_pool and model.card["unit"] == "patient" and "unit" not in dataset.options:
        return replace(dataset, unit="patient")
    return dataset


def _scorer(model: ExportedModel, dataset: Dataset) -> Scorer:
    classes, card = model.classes, model.card
    labels = Labels.from_inventory(inventory(dataset), classes, dataset.unit)
    name: Any = WITHIN_SOURCE if "within" in dataset.options else card["metric"]
    has_sources = labels.source.any() and has_mixed_source(labels.label, labels.source)
    if name == WITHIN_SOURCE and not has_sources:
        name = "balanced_accuracy"
    costs = tuple(card["class_costs"][c] for c in classes) if card["class_costs"] else None
    left_out = left_out_of_mean(model, dataset)
    return scorer_for(labels, Metric(name, costs), card.get("normal_class"), too_rare=left_out)


def _near_chance(scores: Scores) -> Notice | None:
    """With one class, a constant answer is perfect, and the score has its own caveat."""
    if scores.chance is None or not scores.interval[0] <= scores.chance < 1:
        return None
    text = (
        "Nothing here shows that the model beats guessing: the score's interval is not above "
        f"chance ({scores.chance:.2f})."
    )
    return Notice(NEAR_CHANCE, text, "grave")


def _flagged(faults: Mapping[str, Sequence[str]], dataset: Dataset) -> Notice | None:
    if not faults:
        return None
    counts = ", ".join(f"{len(names)} {fault}" for fault, names in names_by_fault(faults).items())
    text = f"{len(faults)} of {len(dataset.recordings)} recordings are flagged ({counts})."
    if 2 * sum(UNFAMILIAR in found for found in faults.values()) > len(dataset.recordings):
        text += " This seems to be another stethoscope: run `pcgsearch calibrate`, or search anew."
    return Notice(FLAGGED, text, files=faults)


def _odd_normal_class(model: ExportedModel) -> Notice | None:
    stored, named = model.card.get("normal_class"), find_normal_class(model.classes)
    # `0` or `no` is the healthy class only under some names of its column.
    if stored is None or named is None or named == stored or is_denial(named):
        return None
    text = f"This bundle takes {stored!r} as the normal class, though the names suggest {named!r}."
    return Notice("odd_normal_class", text)


def _few_cases(dataset: Dataset, scores: Scores) -> Notice | None:
    few = [name for name in dataset.too_rare if scores.findings[name]]
    if not few:
        return None
    text = f"Few cases have, or lack, {name_some(few, 8)}: the mean counts scores that say little."
    return Notice("few_cases_of_finding", text)


def _heard_by_encoder(dataset: Dataset, model: ExportedModel) -> Notice | None:
    heard = heard_in_training(dataset) if model.card.get("uses_encoder") else []
    if not heard:
        return None
    text = (
        f"This model uses the pretrained encoder, which was trained on {len(heard)} of these "
        f"recordings ({name_some(heard)}), so the score is inflated."
    )
    return Notice("heard_by_encoder", text, "grave", heard)


def _other_unit(dataset: Dataset, model: ExportedModel) -> Notice | None:
    """Thresholds that were fitted to pooled patients do not suit single recordings, and the
    reverse."""
    unit = model.card["unit"]
    if unit == dataset.unit or "unit" in dataset.options:
        return None
    if unit == "recording":
        why = "these labels belong to patients, whose recordings are pooled"
    elif any(recording.patient is None for recording in dataset.recordings):
        why = "these recordings lack patient ids, so each is scored alone"
    else:
        why = "a patient here has several labels, so each recording is scored alone"
    if model.info.decision.has_both_uses:
        return Notice("other_unit", f"The model's card scores {unit}s, but {why}.")
    text = f"The model's thresholds were set for {unit}s, but {why}. They may not suit."
    return Notice("other_unit", text)
