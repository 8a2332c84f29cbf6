"""Applies an export's options to a trial's refit, which gives a shipment, and measures it."""

from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np

from pcgsearch.evaluation.clips import Clips
from pcgsearch.evaluation.corpus import Corpus
from pcgsearch.evaluation.feature_cache import FeatureCache
from pcgsearch.evaluation.jobs import RefitJob
from pcgsearch.evaluation.problem import Problem
from pcgsearch.evaluation.worker_setup import full_precision
from pcgsearch.export.quantise import quantise
from pcgsearch.export.shipment import Shipment
from pcgsearch.firmware.decimator import taking
from pcgsearch.firmware.weights import round_weights
from pcgsearch.latency.timer import Host
from pcgsearch.models.plugins import load_plugins, require_families
from pcgsearch.results.front import as_timed_for
from pcgsearch.results.records import Cost, Refit, Trial
from pcgsearch.results.run import Run, locked
from pcgsearch.results.scores import RunScores, scorer_of
from pcgsearch.runtime.inference.heartbeat import CheckFile, HeartbeatCheck
from pcgsearch.runtime.inference.timing import Timing, time_check, time_model, time_models
from pcgsearch.scoring.thresholds import at_threshold
from pcgsearch.workflows.export.measurement import CHECK_SECONDS, Measured, measure
from pcgsearch.workflows.export.request import Request
from pcgsearch.workflows.search.check_choice import marking_check, with_other_check
from pcgsearch.workflows.search.measuring import time_refits

TIMING_SECONDS, INT8_TIMING_SECONDS = 0.2, 0.5


@dataclass(frozen=True)
class Fit:
    refit: Refit
    content: bytes
    is_stored: bool = False  # in the run, with its test score

    def as_searched(self, run: Run) -> Shipment:
        """What the search scores and stores, which is before any option of an export."""
        return Shipment(self.content, self.refit.info, run.heartbeat)


@dataclass(frozen=True)
class Candidate:
    trial: Trial
    tested: Fit  # on all but the test part
    source: Fit  # of the shipped file; another only with --all-data
    measured: Measured
    file_cost: Cost  # of the .tflite files, as the run's limits count them
    float_timing: Timing | None = None  # if it is quantised: before that, and timed in turns

    @property
    def shipment(self) -> Shipment:
        return self.measured.shipment

    @property
    def before_int8(self) -> Shipment:
        return replace(self.shipment, content=self.source.content, quantised=False)

    @property
    def cost(self) -> Cost:
        """What an export's limits go by."""
        return self.measured.code.cost if self.measured.code else self.file_cost


class Candidates:
    """An export's candidates. A trial is fitted once, however many checks are tried beside it."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._fits: dict[tuple[int, bool], Fit] = {}

    def fit(self, trial: Trial, all_data: bool = False) -> Fit:
        """The run's own refit, if it has one. A new one is neither tested nor stored."""
        run, key = self._request.run, (trial.number, all_data)
        if not all_data and (refit := run.refit(trial.number)):
            return Fit(refit, run.model_content(trial.number), is_stored=True)
        if key not in self._fits:
            self._fits[key] = _fit_here(self._request, trial, all_data)
        return self._fits[key]

    def make(self, trial: Trial, check: HeartbeatCheck | None, lean: bool = False) -> Candidate:
        """With `lean`, code that has a decimator may keep frames in place of samples."""
        request = self._request
        tested, source = self.fit(trial), self.fit(trial, request.all_data)
        shipment = Shipment(
            source.content,
            replace(source.refit.info, decision=tested.refit.info.decision),
            check,
            marker=marking_check(request.run)
            if request.needs_c and check and not check.marks_sounds
            else None,
            c=request.c,
            web=request.web,
            micro=request.run.record.options.target == "micro",
        )
        if request.thresholds:
            shipment = _with_thresholds(request, shipment)
        if request.int8:
            shipment = _in_int8(request, trial, shipment)
        if request.input_rate and request.input_rate != shipment.info.sample_rate:
            shipment = _with_decimator(shipment, request.input_rate, exact=not lean)
        return _measured(request, tested, source, shipment)


def _fit_here(request: Request, trial: Trial, all_data: bool) -> Fit:
    run = request.run
    why = "--all-data" if all_data else f"refitting trial {trial.number}"
    dataset = request.recordings.needed_for(why)
    load_plugins()
    require_families(trial.spec.families)
    problem = Problem.of(run)
    if all_data:
        problem = replace(problem, development=np.arange(len(dataset.recordings)))
    if trial.spec.is_taught:
        clips = Clips.make(dataset, problem.development, problem.options.seed)
        problem = replace(problem, clips=clips)
    corpus = Corpus.load(dataset, problem.development, trial.spec.front_end.sample_rate)
    job = RefitJob(trial, RunScores(run).decision(trial.number))
    # A refit that could not be stored, as during a search, is not worth waiting for.
    with nullcontext() if all_data else locked(run.folder), full_precision():
        refit, content = job.run(FeatureCache(), (problem, corpus))
    if refit.cost.instructions_per_s is None:
        fitted, typical = {0: (refit, content)}, run.record.check_cost
        cost = time_refits(Host(), fitted, run.counted_check, typical=typical)[0]
        refit = refit.model_copy(update={"cost": cost})
    return Fit(refit, content)


def _with_thresholds(request: Request, shipment: Shipment) -> Shipment:
    decision, normal = shipment.info.decision, scorer_of(request.run).normal
    assert normal is not None
    rules = list(decision.rules)
    for question, threshold in request.thresholds.items():
        rules[question] = at_threshold(rules[question], normal, threshold)
    return shipment.with_info(decision=replace(decision, rules=tuple(rules)))


def _with_decimator(shipment: Shipment, rate: int, exact: bool) -> Shipment:
    assert shipment.c is not None
    return replace(shipment, info=taking(rate, shipment.info), c=replace(shipment.c, exact=exact))


def _in_int8(request: Request, trial: Trial, shipment: Shipment) -> Shipment:
    """For C, weights are rounded and the graph stays float. Otherwise the network is quantised."""
    if request.run.record.options.target == "c":  # its files are rounded already
        return shipment
    if request.needs_c:
        windows = request.recordings.training_windows(shipment.info, "--int8")
        return replace(shipment, content=round_weights(shipment.content, shipment.info, windows))
    if not can_be_quantised(trial):
        return shipment
    windows = request.recordings.training_windows(shipment.info, "calibrating --int8")
    return replace(shipment, content=quantise(shipment.model.lite, windows).content, quantised=True)


def can_be_quantised(trial: Trial) -> bool:
    load_plugins()
    require_families(trial.spec.families)
    return trial.spec.model_family.int8


def _measured(request: Request, tested: Fit, source: Fit, shipment: Shipment) -> Candidate:
    """What the run has measured stands, so that an export agrees with the front that it chose on.
    Only what an option has changed is measured anew."""
    run, recordings = request.run, request.recordings
    recorded = with_other_check(run, _recorded_cost(run, tested.refit), shipment.check)
    if shipment.quantised:
        models = [source.as_searched(run).model.lite, shipment.model.lite]
        float_timing, timing = time_models(models, seconds=INT8_TIMING_SECONDS)
    else:
        float_timing, timing = None, _file_timing(run, source, shipment)
    is_same_file = shipment.content == source.content
    arena = source.refit.cost.arena_bytes if shipment.micro and is_same_file else None

    def windows() -> np.ndarray | None:
        if not recordings.wanted_for("the C code"):
            return None
        return recordings.training_windows(shipment.info, "the C code")

    check_timing = _check_timing(run, shipment, recorded.check, timing.hardware)
    measured = measure(shipment, windows, timing, check_timing, arena)
    file_cost = Cost(
        # This machine's timing cannot stand for a device's.
        timing=timing if timing.hardware == recorded.timing.hardware else recorded.timing,
        size_bytes=len(shipment.content),
        arena_bytes=measured.arena_bytes,
        check=recorded.check,
    )
    return Candidate(
        run.trials[tested.refit.trial], tested, source, measured, file_cost, float_timing
    )


def _final_cost(run: Run, trial: int) -> Cost | None:
    """The file's cost at the end of the search or at a `retime`, unless C code was counted."""
    cost = run.final.costs.get(trial) if run.final else None
    return cost if cost and cost.instructions_per_s is None else None


def _recorded_cost(run: Run, refit: Refit) -> Cost:
    return _final_cost(run, refit.trial) or as_timed_for(run.trials[refit.trial], refit.cost)


def _file_timing(run: Run, fit: Fit, shipment: Shipment) -> Timing:
    if fit.is_stored and (final := _final_cost(run, fit.refit.trial)):
        return final.timing
    if fit.refit.cost.instructions_per_s is None:
        return fit.refit.cost.timing
    return time_model(shipment.model.lite, seconds=TIMING_SECONDS)


def _check_timing(
    run: Run, shipment: Shipment, counted: Cost | None, hardware: str
) -> Timing | None:
    """One that agrees with what the limits `counted`; None if they say nothing of this machine."""
    check = shipment.model.heartbeat
    if not (isinstance(check, CheckFile) and counted and counted.timing.hardware == hardware):
        return None
    if check == run.heartbeat:
        return counted.timing
    own = time_check(check, shipment.info, seconds=CHECK_SECONDS)
    if shipment.c or own.us_per_s <= counted.timing.us_per_s:
        return own
    # The run timed this check on its dearest windows, so only other work can have slowed it now.
    most = counted.timing.us_per_s
    return Timing(own.us_per_window * most / own.us_per_s, most, hardware)
