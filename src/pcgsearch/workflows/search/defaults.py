"""The options that follow from the data, each with a note that says what was chosen."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pcgsearch.data.audit import source_predicts_label
from pcgsearch.data.dataset import Dataset
from pcgsearch.data.fingerprint import inventory
from pcgsearch.data.splits import Splits
from pcgsearch.data.wording import counted, name_some
from pcgsearch.pretrained.overlap import heard_in_training
from pcgsearch.results.records import Options
from pcgsearch.runtime.errors import InputError
from pcgsearch.scoring.metrics import WITHIN_SOURCE, Metric, has_mixed_source
from pcgsearch.scoring.normal_class import find_normal_class
from pcgsearch.scoring.scorer import Labels
from pcgsearch.scoring.thresholds import too_few_cases
from pcgsearch.spaces.config import require_known
from pcgsearch.workflows.search.heartbeat import reason_to_omit_check
from pcgsearch.workflows.search.options import checked_options

# What sources with several classes must hold, for scores within sources to be the default.
FEWEST_GROUPS, LEAST_SHARE = 5, 0.2  # of each class; of all recordings
ENOUGH_HEARD = 20  # recordings that the encoder knows: one decides, and the rest only inform


def with_data_defaults(dataset: Dataset, given: Mapping[str, Any]) -> tuple[Options, list[str]]:
    notes: list[str] = []
    chosen = {
        "metric": _metric(dataset, given.get("metric"), notes),
        "normal_class": _normal_class(dataset, given, notes),
    }
    return checked_options({**given, **chosen}), notes


def sensitivity_notes(dataset: Dataset, options: Options, splits: Splits) -> list[str]:
    if options.sensitivity is None or options.normal_class is None:
        return []
    labels = _labels(dataset)
    units = labels.units(np.concatenate(splits.folds))
    abnormal = units[labels.label[units] != dataset.classes.index(options.normal_class)]
    note = too_few_cases(labels.group[abnormal], options.sensitivity)
    return [note] if note else []


def with_pretrained_parts(
    dataset: Dataset, given: Mapping[str, Any], options: Options, splits: Splits, notes: list[str]
) -> Options:
    """The encoder and the heartbeat check are on, unless the user or the data rules one out."""
    encoder, check = given.get("encoder", True), given.get("heartbeat_check", True)
    if encoder and (heard := heard_in_training(dataset, ENOUGH_HEARD)):
        encoder = False
        count = "at least " * (len(heard) == ENOUGH_HEARD) + counted(len(heard), "recording")
        notes.append(
            f"The pretrained encoder is left out of this search: it was trained on "
            f"{count} of this data ({name_some(heard)}), so scores with it would be inflated."
        )
    development = np.concatenate(splits.folds).tolist()
    if check and (note := reason_to_omit_check(dataset, development)):
        check = False
        notes.append(note)
    if check and (options.max_latency or options.max_size or options.max_arena):
        notes.append(
            "The limits apply to the C code without the heartbeat check, as it is exported by "
            "default."
            if options.target == "c"
            else "The limits apply to model.tflite. The bundle's heartbeat check adds its own time "
            "and size; --no-heartbeat-check leaves it out."
        )
    return options.model_copy(update={"encoder": encoder, "heartbeat_check": check})


def _labels(dataset: Dataset) -> Labels:
    return Labels.from_inventory(inventory(dataset), dataset.classes, dataset.unit)


def _metric(dataset: Dataset, asked: str | None, notes: list[str]) -> str:
    labels = _labels(dataset)
    separable = has_mixed_source(labels.label, labels.source)
    if asked == "challenge" and not dataset.class_costs:
        raise InputError("--metric challenge is CirCor's murmur score: choose another --metric")
    if asked == WITHIN_SOURCE and not labels.source.any():
        raise InputError(f"--metric {asked} needs two sources: add a `source` column to a manifest")
    if asked == WITHIN_SOURCE and not separable:
        raise InputError(f"--metric {asked} needs a source with two classes, and each has one")
    if asked or dataset.class_costs:
        return asked or "challenge"
    if not source_predicts_label(dataset) and (separable or not labels.source.any()):
        return "balanced_accuracy"
    counted_rows = Metric(WITHIN_SOURCE).row_weights(labels.label, labels.source) > 0
    groups = [
        set(labels.group[counted_rows & (labels.label == c)]) for c in range(len(labels.classes))
    ]
    if not separable or min(map(len, groups)) < FEWEST_GROUPS or counted_rows.mean() < LEAST_SHARE:
        notes.append(
            "Too little of this data comes from sources that hold several classes, so no score "
            "can tell hearing the heart from recognising the source. Record every class with the "
            "same equipment."
        )
        return "balanced_accuracy"
    ignored = int((~counted_rows).sum())
    notes.append(
        "The source predicts the label, so this search trains for and is scored by balanced "
        "accuracy within each source. --metric balanced_accuracy pools the sources instead."
        + f" Sources with one class ({counted(ignored, 'recording')}) count for nothing."
        * bool(ignored)
    )
    return WITHIN_SOURCE


def _normal_class(dataset: Dataset, given: Mapping[str, Any], notes: list[str]) -> str | None:
    if given.get("normal_class") is not None:
        return require_known(given["normal_class"], dataset.classes, "--normal-class")
    if found := find_normal_class(dataset.classes):
        notes.append(f"The normal class is {found!r}, by its name; --normal-class changes that.")
        return found
    if given.get("sensitivity") is not None:
        raise InputError(
            "--sensitivity needs to know the class without a finding, and the names do not tell: "
            f"give --normal-class, one of {', '.join(dataset.classes)}"
        )
    notes.append(
        "No class is named as normal, so sensitivity and specificity are means over the classes. "
        "--normal-class names one."
    )
    return None
