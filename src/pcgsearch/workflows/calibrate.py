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
from pcgsearch.report.sentences import describe_left_out, describe_sensitivity
from pcgsearch.runtime.bundle import load_model
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.inference.timing import Timing
from pcgsearch.runtime.quiet import silenced
from pcgsearch.scoring.intervals import interval
from pcgsearch.scoring.scorer import Scorer, Sensitivity, scorer_for
from pcgsearch.spaces.config import require_known
from pcgsearch.workflows.evaluate import evaluate, left_out_of_mean
from pcgsearch.workflows.export.c_build import build_c, require_compilers
from pcgsearch.workflows.export.int8 import random_windows
from pcgsearch.workflows.search.options import check_sensitivity

EARLIER_THRESHOLDS = ("Thresholds were set", "The thresholds were refitted")  # notes that go
FOLDS = 10
FEWEST_GROUPS = 2  # of a class, so that each can be scored under thresholds from another


def calibrate(
    bundle: Path,
    data: Dataset | Path,
    out: Path,
    data_options: Mapping[str, Any],
    class_map: Sequence[str] = (),
    sensitivity: Sensitivity = None,
    normal_class: str | None = None,
) -> list[str]:
    """Returns what it added to the card. The model file is not changed, nor is `bundle`."""
    check_destination(out)
    model = load_model(bundle)
    findings = model.classes if model.info.decision.has_findings else ()
    if normal_class is not None:
        if findings:
            raise InputError("this model gives findings, and has no class for --normal-class")
        model.card["normal_class"] = require_known(normal_class, model.classes, "--normal-class")
    card, start = _card_from(model.card), model.info.decision
    if not (bundle / C_FOLDER).is_dir():  # a user who has no need of it may have removed it
        card = replace(card, c_code=None)
    if card.c_code:
        require_compilers(card.c_code.cpu)
    sensitivity = card.sensitivity if sensitivity is None else sensitivity
    check_sensitivity(sensitivity, findings)
    if isinstance(sensitivity, dict) and (kept := card.sensitivity):  # the others keep theirs
        sensitivity = (
            kept if isinstance(kept, dict) else dict.fromkeys(findings, kept)
        ) | sensitivity
    if sensitivity and card.normal_class is None and not findings:
        raise InputError(
            "--sensitivity needs to know the class without a finding: give --normal-class"
        )
    found = evaluate(model, data, data_options, class_map, test_split=False)
    labels, usable = found.scorer.labels, np.flatnonzero(np.isfinite(found.predictions[:, 0]))
    left_out = left_out_of_mean(model, found.dataset)
    scorer = scorer_for(labels, found.scorer.metric, card.normal_class, sensitivity, left_out)
    warnings = _require_enough(scorer, usable, found.dataset.location)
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
        note += f" They are set to flag {describe_sensitivity(sensitivity, card.normal_class)}."
    everyone = np.arange(len(labels.label))
    note = f"{note} {describe_left_out(scorer.refusals(checked, everyone))}".rstrip()
    pooled = labels.by_patient or all(map(labels.can_pool, labels.questions))
    if start.has_both_uses and not pooled:
        warnings.append(
            "These recordings cannot be pooled by patient, so the thresholds for a patient were "
            "only moved along with those for one recording, and promise no sensitivity."
        )
    earlier = [text for text in card.notes if not text.startswith(EARLIER_THRESHOLDS)]
    notes = [note, *warnings, *found.warnings]
    card = replace(
        card,
        unit=found.dataset.unit,
        sensitivity=sensitivity,
        notes=notes + earlier,
    )
    content, arena = model.lite.content, _arena_of(bundle)
    heartbeat, marking = model.heartbeat, model.marker
    files = firmware_files(content, info, arena) if arena else {}
    if was := card.c_code:  # it holds the thresholds too
        with silenced():
            lite = LiteModel(content, info)
        windows = random_windows(found.dataset, usable, info)
        check = heartbeat if was.heartbeat_check else None
        code = build_c(lite, was.cpu, windows, check, was.name, was.exact)
        card = replace(card, c_code=code.facts.with_scores_of(was))
        files |= code.files
    write_bundle(out, content, info, card, files, heartbeat, marking)
    return notes


def _require_enough(scorer: Scorer, usable: np.ndarray, location: Path) -> list[str]:
    """Warnings about classes that these recordings cannot speak for."""
    counts: dict[str, int] = {}
    enough = False
    for one in scorer.questions:
        group, label = scorer.labels.group[usable], one.label[usable]
        own = {c: len(set(group[label == index])) for index, c in enumerate(one.classes)}
        enough |= sum(count >= FEWEST_GROUPS for count in own.values()) > 1
        counts |= own
    if not enough:
        raise InputError(
            f"thresholds need usable recordings of at least {FEWEST_GROUPS} people in each of two "
            f"classes, and {location} has {', '.join(f'{n} {name}' for name, n in counts.items())}"
        )
    for one in scorer.questions:
        if one.sensitivity and not counts[normal := one.classes[one.normal or 0]]:
            raise InputError(
                f"thresholds for a sensitivity of {one.sensitivity:g} need usable recordings of "
                f"the normal class {normal!r}, and {location} has none: add some"
            )
    absent = [name for name, count in counts.items() if not count]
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
