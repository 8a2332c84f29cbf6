"""Scores the chosen shipment on the test part, with as few uses of that part as will do.

What the run has stored is used again. All else is heard in one pass, which is one use. C code is
another program, and its pass is another use.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pcgsearch.evaluation.exported import predict_recordings
from pcgsearch.export.shipment import Shipment
from pcgsearch.results.run import Run, locked
from pcgsearch.results.scores import RunScores, scorer_of
from pcgsearch.runtime.audio import resample
from pcgsearch.scoring.scores import Refusals, Scores
from pcgsearch.workflows.export.candidates import Candidate, Fit
from pcgsearch.workflows.export.request import Request


@dataclass(frozen=True)
class TestResult:
    scores: Scores | None  # None if nothing got a label
    refusals: Refusals


@dataclass(frozen=True)
class Outcome:
    scored: Shipment  # the shipment, or else the run's refit, which stands in for it
    test: TestResult
    in_c: TestResult | None
    int8: tuple[str, float, float] | None  # a score's title, and its values before and after


def score_on_test_part(request: Request, candidate: Candidate) -> Outcome:
    """Also stores a new refit in the run, with its own score."""
    run, shipment, code = request.run, candidate.shipment, candidate.measured.code
    if code:
        code.verified  # noqa: B018  # code that fails its checks must not cost a use
    if web := candidate.measured.web:
        web.verified  # noqa: B018
    searched = candidate.tested.as_searched(run)
    if _can_be_scored(request, shipment, searched):
        scored, before_int8 = shipment, candidate.before_int8
    else:
        scored = before_int8 = searched.with_info(decision=shipment.info.decision)
    test, before = _test_results(request, candidate.tested, [scored, before_int8])
    int8 = None
    if shipment.content != candidate.source.content:
        if scored is shipment and before.scores and test.scores:
            int8 = ("Test score", before.scores.score, test.scores.score)
        else:
            int8 = _int8_on_training(request, candidate)
    return Outcome(scored, test, _result_in_c(request, candidate), int8)


def _hearing(shipment: Shipment) -> object:
    """All that decides a shipment's outputs before the thresholds."""
    return shipment.content, shipment.check, shipment.info.input_rate


def _can_be_scored(request: Request, shipment: Shipment, searched: Shipment) -> bool:
    if request.all_data or not len(request.run.test_part):
        return False
    hears_alike = _hearing(shipment) == _hearing(searched)
    return hears_alike or request.recordings.wanted_for("scoring the bundle") is not None


def _test_results(request: Request, fit: Fit, shipments: Sequence[Shipment]) -> list[TestResult]:
    run, searched = request.run, fit.as_searched(request.run)
    is_unchanged = all(
        _hearing(one) == _hearing(searched) and one.info.decision == searched.info.decision
        for one in shipments
    )
    if fit.is_stored and (is_unchanged or not len(run.test_part)):
        refusals = _result(run, run.test_predictions(fit.refit.trial), searched).refusals
        return [TestResult(RunScores(run).tested(fit.refit), refusals)] * len(shipments)
    with locked(run.folder):
        own, *others = _use_test_part(request, fit, shipments)
        if not fit.is_stored:
            tested = fit.refit.model_copy(update={"test": _result(run, own, searched).scores})
            run.add_refit(tested, fit.content, own)
    return [_result(run, outputs, one) for outputs, one in zip(others, shipments, strict=True)]


def _use_test_part(request: Request, fit: Fit, shipments: Sequence[Shipment]) -> list[np.ndarray]:
    """The outputs of the refit, and then those of each shipment."""
    run, number, searched = request.run, fit.refit.trial, fit.as_searched(request.run)
    wanted = [searched, *shipments]
    outputs = {_hearing(searched): run.test_predictions(number)} if fit.is_stored else {}
    unheard = {_hearing(one): one.model for one in wanted if _hearing(one) not in outputs}
    purpose = "export" if unheard else "threshold"
    if any(one.content != searched.content for one in shipments):
        purpose = "int8"
    with run.using_test_part([number], purpose) as test_part:
        if unheard:
            dataset = request.recordings.needed_for("scoring the bundle")
            heard = predict_recordings(dataset, test_part, list(unheard.values()))
            outputs |= zip(unheard, heard, strict=True)
    return [outputs[_hearing(one)] for one in wanted]


def _result(run: Run, outputs: np.ndarray, shipment: Shipment) -> TestResult:
    if not len(run.test_part):
        return TestResult(None, Refusals())
    scorer = scorer_of(run)
    labelled = scorer.classify(outputs, run.test_part, shipment.info.decision)
    scores = scorer.scores_of(labelled, run.test_part) if len(labelled.labels) else None
    return TestResult(scores, scorer.refusals(labelled, run.test_part))


def _result_in_c(request: Request, candidate: Candidate) -> TestResult | None:
    """Pushes whole recordings, silence and all, as firmware would."""
    run, code, info = request.run, candidate.measured.code, candidate.shipment.info
    if not code or request.all_data or not len(run.test_part):
        return None
    if not (dataset := request.recordings.wanted_for("the C code")):
        return None
    outputs = np.full((len(dataset.recordings), len(info.classes)), np.nan, np.float32)
    with locked(run.folder), run.using_test_part([candidate.trial.number], "c") as test_part:
        for index in test_part:
            samples, rate = dataset.recordings[index].read()
            pushed = resample(samples, rate, info.input_rate or info.sample_rate)
            answer = code.verified.compiled.classify(pushed)
            outputs[index] = info.decision.unweigh(answer.probabilities)
    return _result(run, outputs, candidate.shipment)


def _int8_on_training(request: Request, candidate: Candidate) -> tuple[str, float, float]:
    dataset = request.recordings.needed_for("--int8")
    scorer, recordings = scorer_of(request.run), request.run.development
    models = [candidate.before_int8.model, candidate.shipment.model]
    before, after = (
        scorer.metric.score(scorer.classify(outputs, recordings, candidate.shipment.info.decision))
        for outputs in predict_recordings(dataset, recordings, models)
    )
    return "Score on the training recordings", before, after
