"""Refits a bundle's thresholds on recordings from the user's own device, into a new bundle."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from pcgsearch.data.dataset import Dataset
from pcgsearch.export.bundle import check_destination, write_bundle
from pcgsearch.export.c_facts import CFacts
from pcgsearch.export.card import Card
from pcgsearch.firmware.micro_sources import firmware_files
from pcgsearch.firmware.package import C_FOLDER
from pcgsearch.report.sentences import describe_left_out
from pcgsearch.runtime.bundle import load_model
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.inference.timing import Timing
from pcgsearch.runtime.quiet import silenced
from pcgsearch.scoring.intervals import interval
from pcgsearch.spaces.config import require_known
from pcgsearch.workflows.evaluate import Evaluation, evaluate
from pcgsearch.workflows.export.c_build import build_c, require_compilers
from pcgsearch.workflows.export.int8 import random_windows

EARLIER_THRESHOLDS = ("Thresholds were set", "The thresholds were refitted")  # notes that go
FOLDS = 10
FEWEST_GROUPS = 2  # of a class, so that each can be scored under thresholds from another


def calibrate(
    bundle: Path,
    data: Dataset | Path,
    out: Path,
    data_options: Mapping[str, Any],
    class_map: Sequence[str] = (),
    sensitivity: float | None = None,
    normal_class: str | None = None,
) -> list[str]:
    """Returns what it added to the card. The model file is not changed, nor is `bundle`."""
    check_destination(out)
    model = load_model(bundle)
    if normal_class is not None:
        model.card["normal_class"] = require_known(normal_class, model.classes, "--normal-class")
    card, start = _card_from(model.card), model.info.decision
    if not (bundle / C_FOLDER).is_dir():  # a user who has no need of it may have removed it
        card = replace(card, c_code=None)
    if card.c_code:
        require_compilers(card.c_code.cpu)
    sensitivity = card.sensitivity if sensitivity is None else sensitivity
    if sensitivity is not None and not 0 < sensitivity <= 1:
        raise InputError(f"--sensitivity must be above 0 and at most 1, not {sensitivity:g}")
    if sensitivity and card.normal_class is None:
        raise InputError(
            "--sensitivity needs to know the class without a finding: give --normal-class"
        )
    found = evaluate(model, data, data_options, class_map, test_split=False)
    scorer = replace(found.scorer, sensitivity=sensitivity)
    labels, usable = scorer.labels, np.flatnonzero(np.isfinite(found.predictions[:, 0]))
    warnings = _require_enough(found, usable)
    if sensitivity and scorer.normal not in labels.label[usable]:
        raise InputError(
            f"thresholds for a sensitivity of {sensitivity:g} need usable recordings of the normal "
            f"class {card.normal_class!r}, and {found.dataset.location} has none: add some"
        )
    warnings += filter(None, [scorer.doubt_of_sensitivity(usable)])

    info = replace(model.info, decision=scorer.fit_for_both_uses(found.predictions, usable, start))
    checked = scorer.cross_classify(found.predictions, labels.deal(usable, FOLDS), start=start)
    low, high = interval(scorer.metric, checked)
    note = (
        f"The thresholds were refitted on {found.scores.count} {found.dataset.unit}s of "
        f"{found.dataset.location.name}. On these, the score was {found.scores.score:.3f} under "
        f"the earlier thresholds, and is {scorer.metric.score(checked):.3f} (95%: {low:.2f} to "
        f"{high:.2f}) under the new ones, by cross-validation. The card's other scores are those "
        "of the earlier thresholds, on the search's data."
    )
    if sensitivity:
        note += f" They are set to flag {sensitivity * 100:g}% of what is not {card.normal_class}."
    everyone = np.arange(len(labels.label))
    note = f"{note} {describe_left_out(scorer.refusals(checked, everyone))}".rstrip()
    if start.patient_weights and not (labels.by_patient or labels.in_other_unit()):
        warnings.append(
            "These recordings cannot be pooled by patient, so the thresholds for a patient were "
            "only moved along with those for one recording, and promise no sensitivity."
        )
    earlier = [text for text in card.notes if not text.startswith(EARLIER_THRESHOLDS)]
    notes = [note, *warnings, *found.dataset.warnings]
    card = replace(
        card,
        unit=found.dataset.unit,
        sensitivity=sensitivity,
        notes=notes + earlier,
    )
    content, arena = model.lite.content, _arena_of(bundle)
    heartbeat = model.detector.content if model.detector else None
    files = firmware_files(content, info, arena) if arena else {}
    if was := card.c_code:  # it holds the thresholds too
        with silenced():
            lite = LiteModel(content, info)
        windows = random_windows(found.dataset, usable, info)
        code = build_c(lite, was.cpu, windows, heartbeat, was.heartbeat_check, was.name)
        card = replace(card, c_code=code.facts.with_scores_of(was))
        files |= code.files
    write_bundle(out, content, info, card, files, heartbeat)
    return notes


def _require_enough(found: Evaluation, usable: np.ndarray) -> list[str]:
    """Warnings about classes that these recordings cannot speak for."""
    labels = found.scorer.labels
    groups = {
        name: len(np.unique(labels.group[usable][labels.label[usable] == index]))
        for index, name in enumerate(labels.classes)
    }
    if sum(count >= FEWEST_GROUPS for count in groups.values()) < 2:
        counts = ", ".join(f"{count} {name}" for name, count in groups.items())
        raise InputError(
            f"thresholds need usable recordings of at least {FEWEST_GROUPS} people in each of two "
            f"classes, and {found.dataset.location} has {counts}"
        )
    absent = [name for name, count in groups.items() if not count]
    return [f"There was no recording of {', '.join(absent)}, whose weight is kept."] * bool(absent)


def _arena_of(bundle: Path) -> int | None:
    """Where the bundle has C sources, they hold the thresholds too and are written anew."""
    header = bundle / "micro/pcg_model.h"
    found = header.is_file() and re.search(
        r"#define PCG_ARENA_BYTES (\d+)", header.read_text("utf-8")
    )
    return int(found[1]) if found else None


def _card_from(stored: Mapping[str, Any]) -> Card:
    known: dict[str, Any] = {
        field.name: stored[field.name] for field in fields(Card) if field.name in stored
    }
    known |= {name: Timing(**v) for name, v in known.items() if name.endswith("timing") and v}
    if known.get("c_code"):
        known["c_code"] = CFacts.from_json(known["c_code"])
    # Format 1 told of a required sensitivity only in a note.
    if target := re.search(r"out of fold, to flag (\d+)% of", " ".join(known.get("notes", ()))):
        known.setdefault("sensitivity", int(target[1]) / 100)
    return Card(**known)
