"""The notes on an export's card: what was done to the model, and what that cost."""

from collections.abc import Iterator
from dataclasses import replace

from pcgsearch.export.micro import version_notes
from pcgsearch.export.quantise import weight_bytes
from pcgsearch.firmware.package import renamed
from pcgsearch.report.sentences import describe_ensemble, describe_sensitivity, notice_if_unfinished
from pcgsearch.results.scores import RunScores
from pcgsearch.runtime.bundle_formats import THRESHOLDS_NOTE
from pcgsearch.runtime.inference.decision import Rule
from pcgsearch.runtime.notices import Notice
from pcgsearch.scoring.labels import Question
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.scoring.rates import Share, main_rates, rates_of
from pcgsearch.scoring.scorer import Scorer, Sensitivity
from pcgsearch.scoring.thresholds import at_threshold
from pcgsearch.workflows.export.candidates import Candidate
from pcgsearch.workflows.export.request import Request
from pcgsearch.workflows.export.scores import Outcome
from pcgsearch.workflows.search.check_choice import NO_ROOM, ROOM_FOR_SMALL

ACCEPTABLE_LOSS = 0.01  # of the score, by int8
ACCEPTABLE_GAP = 0.01  # between the test scores of the C code and the file
DECIMATOR_TOLERANCE = 0.03  # in probability


def notes_for(
    request: Request, candidate: Candidate, outcome: Outcome, scores: RunScores
) -> list[Notice]:
    return [
        *_on_c_code(request, candidate, outcome),
        *_on_check(request, candidate, outcome),
        *_on_int8(request, candidate, outcome),
        *_on_moved_thresholds(request, candidate, scores),
        *_on_model(request, candidate),
        *_on_required_sensitivity(request, candidate, scores),
        *_on_micro(candidate),
        *filter(None, [notice_if_unfinished(request.run)]),
    ]


def promised_sensitivity(request: Request, scores: RunScores) -> Sensitivity:
    """The search's, for each question whose threshold the export has not moved."""
    if not request.thresholds:
        return request.run.record.options.sensitivity
    unmoved = (one for n, one in enumerate(scores.scorer.questions) if n not in request.thresholds)
    return {one.classes[1]: one.sensitivity for one in unmoved if one.sensitivity} or None


def why_c_differs(approximates: bool, name: str) -> str:
    """The ways in which C's answer for a recording can differ from the bundle's."""
    causes = []
    if approximates:
        causes.append("It approximates short clips and remainders; see PCG_KEEP_WINDOW in c/pcg.h.")
    causes.append("It reads 16 bits, and finds the DC offset and silence without looking ahead.")
    return renamed(" ".join(causes), name)


def _on_c_code(request: Request, candidate: Candidate, outcome: Outcome) -> Iterator[Notice]:
    if not (code := candidate.measured.code):
        return
    facts, run = code.verified.facts, request.run
    why = why_c_differs(code.source.approximates, facts.name)
    decimator_differs = (facts.decimator_difference or 0) > DECIMATOR_TOLERANCE
    if decimator_differs:
        text = f"the C code DIFFERS from `predict` by more than {DECIMATOR_TOLERANCE:g}"
        yield Notice("decimator_differs", f"With the decimator, {text}. {why}")
    if request.all_data:
        text = "The C code has no test score: its model was trained on the test part."
        yield Notice("c_untested", text, "note")
    elif len(run.test_part) and not outcome.in_c:
        text = "The C code has no test score of its own: the recordings were not found."
        yield Notice("c_untested", text, "note")
    gap = 0.0
    if outcome.test.scores and outcome.in_c and outcome.in_c.scores:
        gap = outcome.test.scores.score - outcome.in_c.scores.score
    if gap > ACCEPTABLE_GAP:
        text = f"The C code scores {gap:.3f} LESS than model.tflite on the test part."
        yield Notice("c_scores_less", f"{text} {why}")
    if run.record.options.target == "c" and run.record.options.excess(code.cost) > 1:
        yield Notice("over_limits", f"The C code BREAKS the limits of the search, at {code.cost}.")
    if code.source.approximates and not decimator_differs and gap <= ACCEPTABLE_GAP:
        text = "On a whole recording, the C code can differ from `predict`."
        yield Notice("c_approximates", f"{text} {why}", "note")


def _on_check(request: Request, candidate: Candidate, outcome: Outcome) -> Iterator[Notice]:
    check = candidate.shipment.check
    if check != request.checks[0]:
        yield ROOM_FOR_SMALL if check else NO_ROOM
    running = [s.check and s.check.beside(s.info) for s in (candidate.shipment, outcome.scored)]
    if outcome.test.scores and running[0] != running[1]:
        text = "The test score is from the search, whose heartbeat check is not this bundle's."
        yield Notice("scored_with_other_check", text, "note")


def _on_int8(request: Request, candidate: Candidate, outcome: Outcome) -> Iterator[Notice]:
    if not request.int8:
        return
    if not outcome.int8:
        text = (
            f"The {candidate.trial.family} family gains nothing from int8, so this file is float."
        )
        if request.needs_c:
            text = "--int8 changes nothing: no further weights can be rounded at little cost."
        yield Notice("int8_unused", text, "note")
        return
    title, before, after = outcome.int8
    files = (candidate.source.content, candidate.shipment.content)
    figures = {title: [f"{before:.3f}", f"{after:.3f}"]}
    if candidate.float_timing:
        windows = request.recordings.training_windows(candidate.shipment.info, "--int8")
        text = (
            f"The network is int8, calibrated on {len(windows)} training windows; the front end is "
            "float. The cross-validated score is the float pipeline's."
        )
        timings = (candidate.float_timing, candidate.measured.timing)
        figures["File"] = [f"{len(file) / 1000:.1f} kB" for file in files]
        figures["Network weights"] = [f"{weight_bytes(file) / 1000:.1f} kB" for file in files]
        figures["Latency here"] = [f"{timing.us_per_s:.1f} µs/s" for timing in timings]
    else:
        text = (
            "Weights are rounded to int8 where that hardly changes the answers on training "
            "windows, in model.tflite and the C code alike. The cross-validated score is from "
            "before the rounding."
        )
    yield Notice("int8", text, "note")
    for name, (in_float, in_int8) in figures.items():
        yield Notice("int8", f"{name}: {in_float} in float, {in_int8} in int8.", "note")
    if before - after > ACCEPTABLE_LOSS:
        text = f"int8 LOSES {before - after:.3f} of the score here: consider the float file."
        yield Notice("int8_loses", text)
    if candidate.shipment.quantised and len(files[1]) > 0.9 * len(files[0]):
        text = "int8 gains little or nothing in size: this network is a small part of the file."
        yield Notice("int8_gains_little", text, "note")


def _on_moved_thresholds(
    request: Request, candidate: Candidate, scores: RunScores
) -> Iterator[Notice]:
    if not request.thresholds:
        return
    scorer, normal = scores.scorer, request.run.record.options.normal_class
    rows, effects = scores.as_exported(candidate.trial.number), []
    for number, threshold in request.thresholds.items():
        question = scorer.questions[number]
        effects.append(_effect(question, scorer.rows_of(question, rows), threshold, normal))
    text = (
        f"Thresholds were set by the export. {' '.join(effects)} The test score is under the new "
        "thresholds, and the other scores are under the search's."
    )
    yield Notice(THRESHOLDS_NOTE, text, "note")
    if kept := promised_sensitivity(request, scores):
        text = f"Thresholds were set, out of fold, to flag {describe_sensitivity(kept, None)}."
        yield Notice(THRESHOLDS_NOTE, text, "note")


def _effect(
    question: Question, rows: LabelledPredictions, threshold: float, normal_class: str | None
) -> str:
    assert question.normal is not None
    option, abnormal = f"--threshold {threshold:g}", f"is not {normal_class}"
    if question.finding:
        option, abnormal = f"{option} for {question.finding}", "has it"
    if not len(rows.labels):
        return f"The effect of {option} is unknown: it is too rare to score."
    moved = at_threshold(Rule((1.0,) * rows.n_classes), question.normal, threshold)
    rates = rates_of(replace(rows, probabilities=moved.weigh(rows.probabilities)), question.normal)
    flagged, cleared = (
        rates.get(name, "none") for name in main_rates(rows.n_classes, question.normal)
    )
    return (
        f"Out of fold, {option} flags {flagged} of what {abnormal}, and clears {cleared} of the "
        "rest."
    )


def _on_model(request: Request, candidate: Candidate) -> Iterator[Notice]:
    record, parity = request.run.record, candidate.source.refit.parity
    trial = candidate.trial
    if ensemble := describe_ensemble(trial):
        yield Notice("ensemble", ensemble, "note")
    text = f"The float file matches the fitted pipeline within {parity:.1e} in probability."
    if record.options.target == "c":
        text = (
            f"The file matched the fitted pipeline within {parity:.1e} in probability. "
            "Then weights were rounded to int8 wherever that hardly changed the answers. Test "
            "scores are taken after such rounding, and cross-validated scores before it."
        )
    yield Notice("parity", text, "note")
    if trial.unsegmented_windows:
        text = (
            f"{trial.unsegmented_windows} of {trial.windows} training windows could not be "
            "segmented, and were used whole."
        )
        yield Notice("unsegmented", text, "note")
    if channel := record.data.options.get("channel"):
        text = f"It was trained on channel {channel}: give `predict` the same --channel."
        yield Notice("channel", text, "note")


def _on_required_sensitivity(
    request: Request, candidate: Candidate, scores: RunScores
) -> Iterator[Notice]:
    options, trial = request.run.record.options, candidate.trial.number
    if request.thresholds or not options.sensitivity:
        return
    wanted = describe_sensitivity(options.sensitivity, options.normal_class)
    text = f"Thresholds were set, out of fold, to flag {wanted}."
    if pooled := _false_alarms(scores.scorer, scores.out_of_fold(trial)):
        text += f" The rate of false alarms is then {pooled}."
    if (rows := scores.one_at_a_time(trial)) and (alone := _false_alarms(scores.scorer, rows)):
        text += f" That is with a patient's recordings pooled. From one recording, it is {alone}."
    yield Notice(THRESHOLDS_NOTE, text, "note")


def _false_alarms(scorer: Scorer, labelled: LabelledPredictions) -> str:
    """The share of normal cases that were flagged, for each question that has any."""
    texts = []
    for question in scorer.questions:
        rows = scorer.rows_of(question, labelled)
        rows = rows.where(rows.labels == question.normal)
        if len(rows.labels):
            share = Share.of(rows.predicted != question.normal, rows.groups, rows.weights)
            what = f" for {question.finding}" if question.finding else ""
            known = "{} of {}; {:.0%} to {:.0%}".format(*share.counts, *share.interval())
            texts.append(f"{share.value:.0%}{what} ({known})")
    return ", ".join(texts)


def _on_micro(candidate: Candidate) -> Iterator[Notice]:
    if not (arena := candidate.measured.arena_bytes):
        return
    lacking = ", without the heartbeat check" if candidate.shipment.check else ""
    text = (
        f"It ran in TFLite Micro, on the exporting machine, in an arena of {arena} bytes. "
        f"Its C sources are in micro/{lacking}."
    )
    yield Notice("micro", text, "note")
    for text in version_notes(candidate.shipment.content):
        yield Notice("micro_version", text, "note")
