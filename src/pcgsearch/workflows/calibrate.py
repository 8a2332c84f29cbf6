"""Refits a bundle's thresholds on recordings from the user's own device, into a new bundle."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pcgsearch.data.dataset import Dataset
from pcgsearch.data.fingerprint import inventory
from pcgsearch.evaluation.familiar import fit_usual
from pcgsearch.export.anonymity import without_names
from pcgsearch.export.card import Card
from pcgsearch.export.fingerprints import Fingerprint, read_fingerprints
from pcgsearch.export.folders import check_destination
from pcgsearch.export.shipment import CTarget, Shipment
from pcgsearch.firmware.micro_sources import MICRO_FOLDER
from pcgsearch.firmware.package import C_FOLDER
from pcgsearch.firmware.wasm import require_wasm_tools
from pcgsearch.report.sentences import describe_left_out, describe_sensitivity
from pcgsearch.runtime.bundle import MANIFEST, ExportedModel, load_model
from pcgsearch.runtime.bundle_formats import THRESHOLDS_NOTE
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.runtime.notices import Notice
from pcgsearch.scoring.intervals import interval
from pcgsearch.scoring.scorer import Scorer, Sensitivity, scorer_for
from pcgsearch.spaces.config import require_known
from pcgsearch.workflows.evaluate import (
    FLAGGED,
    NEAR_CHANCE,
    Evaluation,
    evaluate,
    left_out_of_mean,
)
from pcgsearch.workflows.export.c_build import require_compilers
from pcgsearch.workflows.export.measurement import measure, random_windows, write_measured
from pcgsearch.workflows.export.web_build import WEB_FOLDER
from pcgsearch.workflows.search.options import check_sensitivity

FOLDS = 10
FEWEST_OF_A_CLASS = 2  # groups, so that each can be scored under thresholds from another


def calibrate(
    bundle: Path,
    data: Dataset | Path,
    out: Path,
    data_options: Mapping[str, Any],
    class_map: Sequence[str] = (),
    sensitivity: Sensitivity = None,
    normal_class: str | None = None,
    fingerprints: bool = True,
) -> list[Notice]:
    """Returns what it added to the card. The model file is not changed, nor is `bundle`."""
    check_destination(out)
    model = load_model(bundle)
    findings = model.classes if model.info.decision.has_findings else ()
    if normal_class is not None:
        if findings:
            raise InputError("this model gives findings, and has no class for --normal-class")
        model.card["normal_class"] = require_known(normal_class, model.classes, "--normal-class")
    card = card_of(model, bundle)
    shipment = replace(_shipment_of(model, card), web=(bundle / WEB_FOLDER).is_dir())
    if shipment.web:
        require_wasm_tools()
    if shipment.c:
        require_compilers(shipment.c.cpu)
    sensitivity = _wanted_sensitivity(card, sensitivity, findings)

    heard = read_fingerprints(bundle)
    found = evaluate(model, data, data_options, class_map, test_split=False, fingerprints=heard)
    usable = np.flatnonzero(np.isfinite(found.predictions[:, 0]))
    left_out = left_out_of_mean(model, found.dataset)
    labels, metric, start = found.scorer.labels, found.scorer.metric, model.info.decision
    scorer = scorer_for(labels, metric, card.normal_class, sensitivity, left_out)
    _require_enough(scorer, usable, found.dataset.location)
    decision = scorer.fit_for_both_uses(found.predictions, usable, start)
    shipment = _with_usual_refitted(shipment.with_info(decision=decision), found, usable)

    card = replace(card, unit=found.dataset.unit, sensitivity=sensitivity)
    notes = [
        _note_on_refit(found, scorer, usable, start, card),
        *_warnings(scorer, usable, start),
        *(one for one in found.warnings if one.code not in (NEAR_CHANCE, FLAGGED)),  # as it was
    ]
    earlier = [note for note in card.notes if note.code != THRESHOLDS_NOTE]
    measured = measure(
        shipment,
        lambda: random_windows(found.dataset, usable, shipment.info),
        card.timing,
        card.heartbeat_timing,
        card.arena_bytes,
    )
    if heard:  # these alone would pass for all that the model has heard
        heard += map(Fingerprint.of, found.dataset.recordings)
    card = replace(card, notes=without_names(notes, inventory(found.dataset)) + earlier)
    write_measured(out, measured, card, heard if fingerprints else None)
    return notes


def _with_usual_refitted(shipment: Shipment, found: Evaluation, usable: np.ndarray) -> Shipment:
    """These recordings become the familiar ones, in a bundle that has that test."""
    info, recordings = shipment.info, found.dataset.recordings
    if not info.familiar:
        return shipment
    usual = fit_usual(
        lambda index: recordings[index].load_sound(info.sample_rate),
        usable,
        found.scorer.labels,
        info,
    )
    return replace(shipment, info=usual.added_to(info)) if usual.familiar else shipment


def card_of(model: ExportedModel, bundle: Path) -> Card:
    """Without any C sources that the user has removed, for having no need of them."""
    try:
        card = Card.from_json(model.card)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{bundle / MANIFEST} is damaged (its card cannot be read: {error}); "
            "copy or export the bundle again"
        ) from error
    if not (bundle / C_FOLDER).is_dir():
        card = replace(card, c_code=None)
    if not (bundle / MICRO_FOLDER).is_dir():
        card = replace(card, arena_bytes=None)
    return card


def _shipment_of(model: ExportedModel, card: Card) -> Shipment:
    """What the bundle was written from. Its C sources hold the thresholds too."""
    facts, micro = card.c_code, card.arena_bytes is not None
    c = CTarget(facts.cpu, facts.name, facts.exact, facts.heartbeat_check) if facts else None
    info = replace(model.info, float_decimator=False)  # the code is written anew
    return Shipment(model.lite.content, info, model.heartbeat, model.marker, c, micro)


def _wanted_sensitivity(card: Card, given: Sensitivity, findings: Sequence[str]) -> Sensitivity:
    wanted, kept = card.sensitivity if given is None else given, card.sensitivity
    check_sensitivity(wanted, findings)
    if isinstance(wanted, dict) and kept:  # the other findings keep theirs
        wanted = (kept if isinstance(kept, dict) else dict.fromkeys(findings, kept)) | wanted
    if wanted and card.normal_class is None and not findings:
        raise InputError(
            "--sensitivity needs to know the class without a finding: give --normal-class"
        )
    return wanted


def _note_on_refit(
    found: Evaluation, scorer: Scorer, usable: np.ndarray, start: Decision, card: Card
) -> Notice:
    labels = scorer.labels
    checked = scorer.cross_classify(found.predictions, labels.deal(usable, FOLDS), start=start)
    low, high = interval(scorer.metric, checked)
    text = (
        f"The thresholds were refitted on {found.scores.count} {found.dataset.unit}s of "
        f"{found.dataset.location.name}. On these, the score was {found.scores.score:.3f} under "
        f"the earlier thresholds, and is {scorer.metric.score(checked):.3f} (95%: {low:.2f} to "
        f"{high:.2f}) under the new ones, by cross-validation. The card's other scores are those "
        "of the earlier thresholds, on the search's data."
    )
    if card.sensitivity:
        wanted = describe_sensitivity(card.sensitivity, card.normal_class)
        text += f" They are set to flag {wanted}."
    left_out = describe_left_out(scorer.refusals(checked, np.arange(len(found.predictions))))
    return Notice(THRESHOLDS_NOTE, f"{text} {left_out}".rstrip(), "note")


def _warnings(scorer: Scorer, usable: np.ndarray, start: Decision) -> Iterator[Notice]:
    """What these recordings cannot speak for."""
    labels, counts = scorer.labels, _people_by_class(scorer, usable)
    if absent := [name for own in counts for name, count in own.items() if not count]:
        text = f"There was no recording of {', '.join(absent)}, whose weight is kept."
        yield Notice("absent_class", text)
    if doubt := scorer.doubt_of_sensitivity(usable):
        yield doubt
    can_pool = labels.by_patient or all(map(labels.can_pool, labels.questions))
    if start.has_both_uses and not can_pool:
        yield Notice(
            "patients_not_pooled",
            "These recordings cannot be pooled by patient, so the thresholds for a patient were "
            "only moved along with those for one recording, and promise no sensitivity.",
        )


def _require_enough(scorer: Scorer, usable: np.ndarray, location: Path) -> None:
    counts = _people_by_class(scorer, usable)
    if not has_two_classes(scorer, usable):
        found = ", ".join(f"{count} {name}" for own in counts for name, count in own.items())
        raise InputError(
            f"thresholds need usable recordings of at least {FEWEST_OF_A_CLASS} people in each of "
            f"two classes, and {location} has {found}"
        )
    for question, own in zip(scorer.questions, counts, strict=True):
        normal = question.classes[question.normal or 0]
        if question.sensitivity and not own[normal]:
            raise InputError(
                f"thresholds for a sensitivity of {question.sensitivity:g} need usable recordings "
                f"of the normal class {normal!r}, and {location} has none: add some"
            )


def has_two_classes(scorer: Scorer, usable: np.ndarray) -> bool:
    """Whether, for some question, two classes each have enough groups among these recordings."""
    counts = _people_by_class(scorer, usable)
    return any(sum(count >= FEWEST_OF_A_CLASS for count in own.values()) > 1 for own in counts)


def _people_by_class(scorer: Scorer, usable: np.ndarray) -> list[dict[str, int]]:
    """For each question."""
    group = scorer.labels.group[usable]
    return [
        {
            name: len(set(group[question.label[usable] == index]))
            for index, name in enumerate(question.classes)
        }
        for question in scorer.questions
    ]
