"""The splits and options that follow from the data, with notes that say what was chosen."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pcgsearch.data.audit import source_predicts_label
from pcgsearch.data.dataset import Dataset, Recording
from pcgsearch.data.fingerprint import inventory
from pcgsearch.data.normal_class import choose_normal_class
from pcgsearch.data.splits import Splits, make_splits, splits_without_scoring
from pcgsearch.data.wording import counted, name_some
from pcgsearch.evaluation.clips import usable_unlabelled
from pcgsearch.latency.timer import Timer
from pcgsearch.results.records import Options
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.notices import Notice
from pcgsearch.scoring.labels import Labels
from pcgsearch.scoring.metrics import WITHIN_SOURCE, Metric, has_mixed_source
from pcgsearch.scoring.scorer import scorer_for
from pcgsearch.spaces.config import require_known
from pcgsearch.workflows.search.check_choice import Check, choose_check
from pcgsearch.workflows.search.options import check_sensitivity, checked_options

# What sources with several classes must hold, for scores within sources to be the default.
FEWEST_GROUPS, LEAST_SHARE = 5, 0.2  # of each class; of all recordings
MOST_HEARD = 0.5  # of a class's groups: beyond it, too little is left to score the encoder on
ENCODER_LEFT_OUT = "encoder_left_out"  # the code of that note


def with_data_defaults(
    dataset: Dataset,
    given: Mapping[str, Any],
    timer: Timer,
    settled: Mapping[str, bool],
    heard: Sequence[Recording],
) -> tuple[Options, Splits, Check, list[Notice]]:
    """Settles what depends on the data. Once the test part is set aside, nothing in it is read."""
    notes: list[Notice] = []
    options = checked_options(given)
    splits, encoder = _splits_and_encoder(dataset, options, settled, heard, notes)
    scored = np.sort(np.concatenate(splits.folds))
    in_folds = replace(dataset, recordings=tuple(dataset.recordings[index] for index in scored))
    chosen = {
        "encoder": encoder,
        "metric": _metric(in_folds, given.get("metric"), notes),
        "normal_class": _normal_class(dataset, given, notes),
    }
    options = checked_options({**given, **chosen})
    check = choose_check(in_folds, options, timer, notes) if options.heartbeat_check else Check()
    options = checked_options({**given, **chosen, "heartbeat_check": bool(check.heartbeat)})
    check_sensitivity(options.sensitivity, dataset.findings)
    metric = Metric(options.metric)
    scorer = scorer_for(_labels(dataset), metric, options.normal_class, options.sensitivity)
    if doubt := scorer.doubt_of_sensitivity(scored):
        notes.append(Notice("too_few_cases", doubt, "grave"))
    return options, splits, check, notes + _microphone_notes(options) + _unlabelled_notes(dataset)


def _microphone_notes(options: Options) -> list[Notice]:
    if not options.cpu:
        return []
    text = (
        "These costs are for samples at each model's own rate. A microphone's will cost more: "
        "--input-rate HZ counts the decimator too."
    )
    if options.input_rate:
        text = f"Costs and limits include the decimator from {options.input_rate} Hz"
        text += ", as part of the heartbeat check's share." if options.heartbeat_check else "."
    return [Notice("input_rate", text, "note")]


def _unlabelled_notes(dataset: Dataset) -> list[Notice]:
    usable, notes = len(usable_unlabelled(dataset)), []
    if usable:
        text = f"Networks with a teacher also learn from {counted(usable, 'unlabelled recording')}."
        notes.append(Notice("unlabelled_used", text, "note"))
    if nameless := len(dataset.unlabelled) - usable:
        notes.append(
            Notice(
                "unlabelled_unused",
                f"The search does without {counted(nameless, 'unlabelled recording')}: with no "
                "patient id, each could be of a patient who is scored.",
                "note",
            )
        )
    return notes


def _splits_and_encoder(
    dataset: Dataset,
    options: Options,
    settled: Mapping[str, bool],
    recordings_heard: Sequence[Recording],
    notes: list[Notice],
) -> tuple[Splits, bool]:
    """A score with the encoder would be inflated on the groups that it has heard."""
    how: dict[str, Any] = {
        "seed": options.seed,
        "test_fraction": options.test_fraction,
        "n_folds": options.folds,
        "by": options.split,
        "settled": settled,
    }
    plain = make_splits(dataset, **how)
    heard = {recording.group: recording.name for recording in reversed(recordings_heard)}
    if not heard:
        return plain, options.encoder
    names = name_some(sorted(heard.values()))
    classes = (
        {r.group for r in dataset.recordings if a in r.answers} for a in dataset.scored_answers
    )
    if all(len(groups & heard.keys()) <= MOST_HEARD * len(groups) for groups in classes):
        with suppress(InputError):
            splits = splits_without_scoring(dataset, heard, **how)
            notes.append(
                Notice(
                    "heard_groups",
                    "The pretrained encoder has heard recordings of "
                    f"{counted(len(heard), 'group')} ({names}). Such groups are trained on, and "
                    "count in no score.",
                    "note",
                    sorted(heard.values()),
                )
            )
            return splits, True
    notes.append(
        Notice(
            ENCODER_LEFT_OUT,
            "The pretrained encoder is left out of this search: it was trained on recordings of "
            f"this data ({names}), and the rest cannot give it a fair score.",
            "note",
            sorted(heard.values()),
        )
    )
    return plain, False


def _labels(dataset: Dataset) -> Labels:
    return Labels.from_inventory(inventory(dataset), dataset.classes, dataset.unit)


def _metric(dataset: Dataset, asked: str | None, notes: list[Notice]) -> str:
    labels = _labels(dataset)
    questions = list(map(_labels, dataset.questions()))
    separable = all(has_mixed_source(one.label, one.source) for one in questions)
    if asked == "challenge" and not dataset.class_costs:
        raise InputError("--metric challenge is CirCor's murmur score: choose another --metric")
    if asked == WITHIN_SOURCE and not labels.source.any():
        raise InputError(f"--metric {asked} needs two sources: add a `source` column to a manifest")
    if asked == WITHIN_SOURCE and not separable:
        raise InputError(
            f"--metric {asked} needs a source with two classes outside the test part, and each "
            "has one"
        )
    if column := dataset.options.get("within"):
        if asked not in (None, WITHIN_SOURCE):
            raise InputError(f"--within scores by {WITHIN_SOURCE}: drop --metric {asked}")
        if not separable:
            raise InputError(f"--within {column} needs a value or band that holds two classes")
    elif asked or dataset.class_costs:
        return asked or "challenge"
    elif not source_predicts_label(dataset) and (separable or not labels.source.any()):
        return "balanced_accuracy"
    each = [Metric(WITHIN_SOURCE).row_weights(one.label, one.source) > 0 for one in questions]
    counted_rows = max(each, key=np.mean)
    groups = [
        set(one.group[rows & (one.label == c)])
        for one, rows in zip(questions, each, strict=True)
        for c in range(len(one.classes))
    ]
    is_thin = min(map(len, groups)) < FEWEST_GROUPS or counted_rows.mean() < LEAST_SHARE
    if column:
        text = (
            f"This search trains and scores within each value or band of {column!r}, which it "
            f"calls a source. {counted_rows.sum()} of {len(counted_rows)} recordings in the folds "
            "are in one with several classes, and the rest count for nothing."
        )
        notes.append(Notice("within_column", text, "grave" if is_thin else "note"))
        return WITHIN_SOURCE
    if not separable or is_thin:
        notes.append(
            Notice(
                "sources_inseparable",
                "Too little of this data comes from sources that hold several classes, so no score "
                "can tell hearing the heart from recognising the source. Record every class with "
                "the same equipment.",
                "grave",
            )
        )
        return "balanced_accuracy"
    text = (
        "The source predicts the label, so this search trains for and is scored by balanced "
        "accuracy within each source. --metric balanced_accuracy pools the sources instead."
    )
    if ignored := int((~counted_rows).sum()):
        text += f" Sources with one class ({counted(ignored, 'recording')}) count for nothing."
    notes.append(Notice("within_source", text, "note"))
    return WITHIN_SOURCE


def _normal_class(dataset: Dataset, given: Mapping[str, Any], notes: list[Notice]) -> str | None:
    if dataset.findings:
        if given.get("normal_class") is not None:
            raise InputError("with --findings, normal is the lack of each: drop --normal-class")
        return None
    if given.get("normal_class") is not None:
        return require_known(given["normal_class"], dataset.classes, "--normal-class")
    found, how = choose_normal_class(dataset)
    if how:
        notes.append(how)
        return found
    if given.get("sensitivity") is not None:
        raise InputError(
            "--sensitivity needs to know the class without a finding, and the names do not tell: "
            f"give --normal-class, one of {', '.join(dataset.classes)}"
        )
    notes.append(
        Notice(
            "no_normal_class",
            "No class is named as normal, so sensitivity and specificity are means over the "
            "classes. --normal-class names one.",
            "note",
        )
    )
    return None
