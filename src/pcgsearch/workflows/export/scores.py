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
from pcgsearch.results.scores import scorer_of
from pcgsearch.runtime.audio import resample
from pcgsearch.scoring.scores import Refusals, Scores
from pcgsearch.workflows.export.candidates import Candidate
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
    searched = candidate.tested.as_searched(run)
    if _can_be_scored(request, shipment, searched):
        scored, before_int8 = shipment, candidate.before_int8
    else:
        scored = before_int8 = searched.with_info(decision=shipment.info.decision)
    test, before = _test_results(request, candidate, [scored, before_int8])
    int8 = None
    if shipment.content != candidate.source.content:
        if scored is shipment and before.scores and test.scores:
            int8 = ("Test score", before.scores.score, test.scores.score)
        else:
            int8 = _int8_on_training(request, candidate)
    return Outcome(scored, test, _result_in_c(request, candidate), int8)


def _hearing(shipment: Shipment) -> object:
    """All that decides its outputs before the thresholds."""
    return shipment.content, shipment.check, shipment.info.input_rate


def _can_be_scored(request: Request, shipment: Shipment, searched: Shipment) -> bool:
    if request.all_data or not len(request.run.test_part):
        return False
    is_stored = _hearing(shipment) == _hearing(searched)
    return is_stored or request.recordings.wanted_for("scoring the bundle") is not None


def _test_results(
    request: Request, candidate: Candidate, shipments: Sequence[Shipment]
) -> list[TestResult]:
    run, fit = request.run, candidate.tested
    number, searched = fit.refit.trial, fit.as_searched(run)
    outputs = {_hearing(searched): run.test_predictions(number)} if fit.is_stored else {}
    unheard = {_hearing(one): one for one in (searched, *shipments) if _hearing(one) not in outputs}
    if not unheard and shipments[0].info.decision == searched.info.decision:
        stored = TestResult(
            fit.refit.test, _result(run, outputs[_hearing(searched)], searched).refusals
        )
        return [stored] * len(shipments)
    if not unheard and not len(run.test_part):
        return [TestResult(None, Refusals())] * len(shipments)
    purpose = _purpose(shipments[0], searched, bool(unheard))
    with locked(run.folder):
        with run.using_test_part([number], purpose) as test_part:
            if unheard:
                dataset = request.recordings.needed_for("scoring the bundle")
                models = [one.model for one in unheard.values()]
                outputs |= zip(unheard, predict_recordings(dataset, test_part, models), strict=True)
        if not fit.is_stored:
            own = outputs[_hearing(searched)]
            tested = fit.refit.model_copy(update={"test": _result(run, own, searched).scores})
            run.add_refit(tested, fit.content, own)
    return [_result(run, outputs[_hearing(one)], one) for one in shipments]


def _purpose(scored: Shipment, searched: Shipment, is_heard_anew: bool) -> str:
    if scored.content != searched.content:
        return "int8"
    return "export" if is_heard_anew else "threshold"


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
    with locked(run.folder), run.using_test_part([candidate.tested.refit.trial], "c") as test_part:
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
