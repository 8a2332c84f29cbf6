"""Scores two bundles on the cases that neither has heard, and says how they differ."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pcgsearch.data.dataset import Dataset
from pcgsearch.data.wording import counted
from pcgsearch.export.card import Card
from pcgsearch.export.fingerprints import read_fingerprints
from pcgsearch.runtime.bundle import ExportedModel, load_model
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.notices import Notice
from pcgsearch.scoring.intervals import difference_interval
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.scoring.scorer import Scorer
from pcgsearch.workflows.calibrate import FEWEST_OF_A_CLASS, card_of, has_two_classes
from pcgsearch.workflows.evaluate import Evaluation, evaluate
from pcgsearch.workflows.heard import others_than

FEWEST_GROUPS = 10
SIDES = ("old", "new")


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The fields of `pcgsearch compare --json`.

    Attributes
    ----------
    metric
        The new bundle's metric, which both are scored in.
    unit
        What a case is: "recording" or "patient".
    cases
        Those that neither bundle has heard, and that at least one gave a label. If only one did,
        the other's answer counts as wrong.
    trained_on
        The recordings that were left out, since a bundle has heard them or their patients' others.
    difference
        The new score less the old one.
    interval
        The 95% confidence interval of `difference`.
    no_worse
        True if that interval lies within the margin that was given, and False if it lies beyond.
        None if it spans the margin, or there is none.
    old, new
        Each bundle's `score`, `sensitivity`, `specificity` and other figures on those cases, as
        in `evaluate --json`, and the `costs` on its card.
    changed
        Each answer that differs: its `patient`, `recording`, `truth`, `old` and `new`. An answer
        is None where there was no label, and `recording` is None where patients are scored.
    warnings
        What may make the difference mislead.
    """

    metric: str
    unit: str
    cases: int
    trained_on: int
    difference: float
    interval: tuple[float, float]
    no_worse: bool | None
    old: dict[str, Any]
    new: dict[str, Any]
    changed: list[dict[str, str | None]]
    warnings: tuple[str, ...]


def compare(
    bundles: tuple[Path, Path],
    data: Dataset | Path,
    data_options: Mapping[str, Any],
    class_map: Sequence[str] = (),
    margin: float | None = None,
    heartbeat_check: bool = True,
) -> Comparison:
    """`bundles` are the old and the new one. `margin` is how much worse the new one may be."""
    if margin is not None and not 0 <= margin < 1:
        raise InputError(f"--no-worse-than is a difference in score, such as 0.05, not {margin:g}")
    models = [load_model(bundle, heartbeat_check=heartbeat_check) for bundle in bundles]
    cards = list(map(card_of, models, bundles))
    _require_same_task(*models)
    fingerprints = list(map(read_fingerprints, bundles))
    known = [one for own in fingerprints for one in own or ()]
    whole = evaluate(models[1], data, data_options, class_map, fingerprints=known)
    trained_on = len(whole.trained_on or ())
    others = others_than(whole.trained_on, whole.dataset)
    _require_enough(whole.scorer, others[np.isfinite(whole.predictions[others, 0])], trained_on)

    dataset = replace(whole.dataset, recordings=tuple(whole.dataset.recordings[i] for i in others))
    found = [evaluate(model, dataset, {}) for model in models]
    scorer, recordings = found[1].scorer, np.arange(len(others))
    given = [
        scorer.classify(one.predictions, recordings, model.info.decision)
        for one, model in zip(found, models, strict=True)
    ]
    (old, old_refused), (new, new_refused) = paired(scorer, *given)
    figures = [scorer.scores_of(rows, recordings) for rows in (old, new)]
    low, high = difference_interval(scorer.metric, old, new)
    old_side, new_side = (
        scores.plain_with_findings() | {"costs": _costs(model, card)}
        for scores, model, card in zip(figures, models, cards, strict=True)
    )
    warnings = (
        *(_unknown(path) for path, own in zip(bundles, fingerprints, strict=True) if own is None),
        *_refused_by_one(old_refused, new_refused),
        *_unlike_timings(*cards),
        *_warnings_of(*found),
    )
    return Comparison(
        metric=scorer.metric.name,
        unit=dataset.unit,
        cases=figures[1].count,
        trained_on=trained_on,
        difference=figures[1].score - figures[0].score,
        interval=(low, high),
        no_worse=None if margin is None or low < -margin <= high else low >= -margin,
        old=old_side,
        new=new_side,
        changed=list(_changed(dataset, scorer, (old, old_refused), (new, new_refused))),
        warnings=warnings,
    )


Side = tuple[LabelledPredictions, np.ndarray]  # a model's rows, and which of them it refused


def paired(scorer: Scorer, old: LabelledPredictions, new: LabelledPredictions) -> list[Side]:
    """Gives both models the same rows. Refusing what the other answers counts as a mistake,
    or a model could gain by refusing the hard cases."""

    def keys(rows: LabelledPredictions) -> np.ndarray:
        return scorer.labels.unit[rows.recordings] * len(scorer.questions) + rows.questions

    both = LabelledPredictions.joined([old, new])
    every, first = np.unique(keys(both), return_index=True)
    rows, normal = both.where(first), scorer.normal or 0
    mistakes = np.where(rows.labels == normal, (normal + 1) % rows.n_classes, normal)
    sides = []
    for own in (old, new):
        probabilities = np.eye(rows.n_classes)[mistakes]
        probabilities[np.searchsorted(every, keys(own))] = own.probabilities
        sides.append((replace(rows, probabilities=probabilities), ~np.isin(every, keys(own))))
    return sides


def _require_same_task(old: ExportedModel, new: ExportedModel) -> None:
    if len({(model.classes, model.info.decision.has_findings) for model in (old, new)}) > 1:
        raise InputError(
            f"the old bundle answers with {', '.join(old.classes)} and the new one with "
            f"{', '.join(new.classes)}, so their scores cannot be compared; `evaluate` scores each"
        )


def _require_enough(scorer: Scorer, recordings: np.ndarray, trained_on: int) -> None:
    group = scorer.labels.group[recordings]
    if len(set(group)) < FEWEST_GROUPS or not has_two_classes(scorer, recordings):
        raise InputError(
            f"too few cases to compare: without the {counted(trained_on, 'recording')} that a "
            f"bundle has heard, {counted(len(set(group)), 'patient')} can be scored. It takes "
            f"{FEWEST_GROUPS}, with {FEWEST_OF_A_CLASS} in each of two classes. Add new patients, "
            "or make the new run with `search --from`, which keeps the old test part unheard"
        )


def _changed(
    dataset: Dataset, scorer: Scorer, old: Side, new: Side
) -> Iterator[dict[str, str | None]]:
    rows = old[0]
    before, after = (np.where(refused, -1, own.predicted) for own, refused in (old, new))
    for row in np.flatnonzero(before != after):
        recording = dataset.recordings[rows.recordings[row]]
        names = {-1: None, **dict(enumerate(scorer.questions[rows.questions[row]].classes))}
        yield {
            "patient": recording.patient,
            "recording": None if dataset.unit == "patient" else recording.name,
            "truth": names[rows.labels[row]],
            "old": names[before[row]],
            "new": names[after[row]],
        }


def _costs(model: ExportedModel, card: Card) -> dict[str, Any]:
    """With the heartbeat check. Those of C code are counted on an emulated core."""
    timings = filter(None, [card.timing, card.heartbeat_timing])
    c = card.c_code.shipped if card.c_code else None
    return {
        "latency_us_per_s": sum(timing.us_per_s for timing in timings),
        "size_bytes": len(model.lite.content) + card.heartbeat_bytes,
        "hardware": card.timing.hardware,
        "instructions_per_s": c and c.instructions_per_s,
        "flash_bytes": c and c.flash_bytes,
        "ram_bytes": c and c.ram_bytes,
    }


def _unknown(bundle: Path) -> Notice:
    text = (
        f"What {bundle} has heard is unknown: it is of an earlier format, or has no fingerprints. "
        "If it was trained on any of these patients, its score is too high."
    )
    return Notice("training_unknown", text, "grave")


def _refused_by_one(*refused: np.ndarray) -> Iterator[Notice]:
    for side, rows in zip(SIDES, refused, strict=True):
        if count := int(rows.sum()):
            text = (
                f"Only the {side} bundle gave no label for {counted(count, 'answer')}, which "
                "counts against it."
            )
            yield Notice("refused_by_one", text)


def _unlike_timings(old: Card, new: Card) -> Iterator[Notice]:
    if old.timing.hardware != new.timing.hardware:
        text = (
            f"The latencies cannot be compared: one was timed on {old.timing.hardware}, and the "
            f"other on {new.timing.hardware}."
        )
        yield Notice("other_hardware", text)


def _warnings_of(old: Evaluation, new: Evaluation) -> Iterator[Notice]:
    """Each once, and with its bundle if it is not about both."""
    yield from (warning for warning in new.warnings if warning in old.warnings)
    for side, own, other in zip(SIDES, (old, new), (new, old), strict=True):
        for one in own.warnings:
            if one not in other.warnings:
                yield Notice(one.code, f"The {side} bundle: {one}", one.severity, one.files)
