"""Cross-validates a candidate, and gives up on it as soon as it cannot reach the front."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pcgsearch.evaluation.candidate import Candidate, PhaseTimer
from pcgsearch.evaluation.corpus import Corpus
from pcgsearch.evaluation.feature_cache import DISTORTED, ORIGINAL, FeatureCache
from pcgsearch.evaluation.problem import Problem
from pcgsearch.models.clock import OutOfTime, one_of, require_time, time_limit
from pcgsearch.results.records import Cost, Trial
from pcgsearch.runtime.errors import explain
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.timing import time_model
from pcgsearch.runtime.notices import Notice
from pcgsearch.scoring.intervals import resampled_scores
from pcgsearch.selection.contest import scores_without_each
from pcgsearch.spaces.spec import PipelineSpec

OUT_OF_TIME = Notice("out_of_time", "it would not have finished in the time left to it")
OVER_LIMITS = "over_limits"  # the code of that reason
RACE_MARGIN = 1.0  # standard errors behind a faster rival at which a candidate is stopped
RACE_RESAMPLES = 200


@dataclass(frozen=True)
class TrialPlan:
    """The terms on which a trial runs."""

    rivals: tuple[Trial, ...] = ()  # the front so far
    seconds: float = math.inf  # within which it must be able to finish
    limits_hardware: str | None = None  # the latency limit means nothing on other hardware
    only_fold: int | None = None  # while other workers run the rest; see `join_folds`


@dataclass(frozen=True)
class TrialResult:
    trial: Trial
    predictions: np.ndarray | None = None
    model: tuple[bytes, ModelInfo] | None = None  # of the first fold, to be timed elsewhere
    details: dict[str, Any] | None = None  # of that model, for the report
    distorted: np.ndarray | None = None  # with --robust: predictions under fixed distortions


def cross_validate(
    trial: Trial, plan: TrialPlan, problem: Problem, corpus: Corpus, cache: FeatureCache
) -> TrialResult:
    """Never raises for a fault of the candidate's: that is a result too."""
    race = _Race(trial.spec, plan, problem)
    try:
        with time_limit(plan.seconds):
            reason = race.run(corpus, cache)
        status = "stopped" if reason else "completed"
    except OutOfTime:
        status, reason = "stopped", OUT_OF_TIME
    except MemoryError:
        raise  # so that the worker is replaced
    except Exception as error:
        status, reason = "failed", Notice("error", explain(error))
    fields = {
        **race.found,
        "status": status,
        "reason": reason,
        "seconds": dict(race.phases.seconds),
    }
    predictions = race.predictions if "race_scores" in fields or status == "completed" else None
    return TrialResult(
        trial.model_copy(update=fields), predictions, race.model, race.details, race.distorted
    )


def join_folds(parts: Sequence[TrialResult], plan: TrialPlan, problem: Problem) -> TrialResult:
    """What `cross_validate` gives without rivals, from its results for each fold alone."""
    seconds: Counter[str] = Counter()
    for part in parts:
        seconds.update(part.trial.seconds)
    if ended := next((part.trial for part in parts if part.trial.reason), None):
        return TrialResult(ended.model_copy(update={"seconds": dict(seconds)}))
    first, reason = parts[0], None
    assert first.trial.cost is not None
    race = _Race(first.trial.spec, replace(plan, rivals=()), problem)
    for part, fold in zip(parts, problem.folds, strict=True):
        for whole, own in ((race.predictions, part.predictions), (race.distorted, part.distorted)):
            if whole is not None and own is not None:
                whole[fold] = own[fold]
    for done in range(1, len(parts) + 1):
        reason = reason or race.fall_behind(done, first.trial.cost)
    status = {"status": "stopped" if reason else "completed", "reason": reason}
    trial = first.trial.model_copy(
        update=race.found | race.final | status | {"seconds": dict(seconds)}
    )
    return replace(first, trial=trial, predictions=race.predictions, distorted=race.distorted)


def trails_by(gap: float, error: float, share_done: float) -> float:
    """A gap in standard errors. The fewer folds remain, the less they can change it."""
    return gap / max(error * (1 - share_done), 1e-12)


class _Race:
    def __init__(self, spec: PipelineSpec, plan: TrialPlan, problem: Problem) -> None:
        self.spec = spec
        self.plan = plan
        self.problem = problem
        self.phases = PhaseTimer()
        self.found: dict[str, Any] = {}  # fields of the trial
        self.final: dict[str, Any] = {}  # those that only a completed trial has
        self.model: tuple[bytes, ModelInfo] | None = None
        self.details: dict[str, Any] | None = None
        labels = problem.scorer.labels
        self.predictions = np.full((len(labels.label), len(labels.classes)), np.nan, np.float32)
        self.distorted = self.predictions.copy() if problem.options.robust else None

    def run(self, corpus: Corpus, cache: FeatureCache) -> Notice | None:
        """Why it was stopped, if it was."""
        phases, folds = self.phases, self.problem.folds
        with phases.phase("features"):
            candidate = Candidate(self.spec, self.problem, corpus, cache)
        self.found["windows"] = int((candidate.windows.copy == ORIGINAL).sum())
        self.found["unsegmented_windows"] = candidate.windows.unsegmented
        alone = self.plan.only_fold is not None
        for done, fold in enumerate(folds, 1):
            if alone and self.plan.only_fold != done - 1:
                continue
            with phases.phase("fit"), one_of(1 if alone else len(folds) - done + 1):
                pipeline = candidate.fit(np.setdiff1d(self.problem.development, fold))
            with phases.phase("predict"):
                self.predictions[fold] = candidate.predict(pipeline, fold)
                if self.distorted is not None:
                    self.distorted[fold] = candidate.predict(pipeline, fold, DISTORTED)
            if done == 1:
                with phases.phase("export"):
                    model, cost, _ = candidate.export(pipeline)
                self.model, self.details = (model.content, model.info), pipeline.details()
                self.found |= {"cost": cost, "worker_timing": cost.timing}
                self.found["refit_seconds"] = sum(phases.seconds.values())
            if alone:
                return None
            with phases.phase("score"):
                if reason := self.fall_behind(done, cost):
                    return reason
            if done < len(folds):
                require_time(phases.seconds["fit"] / done * (len(folds) - done))
        if cost.instructions_per_s is None:
            with phases.phase("export"):  # it can reach the front: a second chance at a lull
                timing = min(cost.timing, time_model(model), key=lambda timing: timing.us_per_s)
            cost = cost.model_copy(update={"timing": timing})
        self.found |= {"cost": cost, "worker_timing": cost.timing} | self.final
        return None

    def _over_limits(self, cost: Cost) -> Notice | None:
        limits = self.problem.options
        if cost.timing.hardware != self.plan.limits_hardware:
            limits = limits.model_copy(update={"max_latency": None})
        if limits.excess(cost) > 1:
            return Notice(OVER_LIMITS, f"over the limits, at {cost}")
        return None

    def fall_behind(self, done: int, cost: Cost) -> Notice | None:
        folds, scorer = self.problem.folds, self.problem.scorer
        variants = [rows for rows in (self.predictions, self.distorted) if rows is not None]
        smoothed = scorer.smoothed(variants, np.concatenate(folds[:done]))
        score = scorer.metric.score(smoothed)
        self.found["race_scores"] = (*self.found.get("race_scores", ()), score)
        self.found["estimate"] = score
        if done == len(folds):
            labelled = scorer.cross_classify(self.predictions, folds, distorted=self.distorted)
            self.final = {
                "cv_score": scorer.metric.score(labelled),
                "scores_without_fold": scores_without_each(scorer, folds, variants),
            }
            return None
        rivals = self.plan.rivals
        if rivals:  # these folds may be easier or harder than the rest; the rivals show how much
            drift = np.mean([r.race_scores[-1] - r.race_scores[done - 1] for r in rivals])
            self.found["estimate"] = score + float(drift)
        if reason := self._over_limits(cost):
            return reason
        faster = [
            rival
            for rival in rivals
            if rival.worker_timing
            and rival.worker_timing.hardware == cost.timing.hardware
            and rival.worker_timing.us_per_s <= cost.timing.us_per_s
        ]
        if not faster:
            return None
        leader = max(faster, key=lambda rival: rival.race_scores[-1])
        gap = leader.race_scores[done - 1] - score
        error = float(resampled_scores(scorer.metric, smoothed, RACE_RESAMPLES).std())
        if trails_by(gap, error, done / len(folds)) <= RACE_MARGIN:
            return None
        self.found["estimate"] = leader.race_scores[-1] - gap
        return Notice(
            "behind",
            f"{gap:.3f} behind the faster trial {leader.number} after {done} of {len(folds)} folds",
        )
