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
from pcgsearch.evaluation.racing import Standing, expected_score, standing_against
from pcgsearch.models.clock import OutOfTime, one_of, require_time, time_limit
from pcgsearch.results.records import Cost, Trial
from pcgsearch.runtime.errors import explain
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.inference.timing import time_model
from pcgsearch.runtime.notices import Notice
from pcgsearch.selection.contest import scores_without_each
from pcgsearch.spaces.pipeline import FittedPipeline
from pcgsearch.spaces.spec import PipelineSpec

OUT_OF_TIME = Notice("out_of_time", "it would not have finished in the time left to it")
OVER_LIMITS = "over_limits"  # the code of that reason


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
    work = _CrossValidation(plan, problem)
    try:
        with time_limit(plan.seconds):
            reason = work.run(trial.spec, corpus, cache)
        status = "stopped" if reason else "completed"
    except OutOfTime:
        status, reason = "stopped", OUT_OF_TIME
    except MemoryError:
        raise  # so that the worker is replaced
    except Exception as error:
        status, reason = "failed", Notice("error", explain(error))
    fields = work.found | {"status": status, "reason": reason, "seconds": dict(work.phases.seconds)}
    predictions = work.predictions if "race_scores" in fields or status == "completed" else None
    return TrialResult(
        trial.model_copy(update=fields), predictions, work.model, work.details, work.distorted
    )


def join_folds(parts: Sequence[TrialResult], plan: TrialPlan, problem: Problem) -> TrialResult:
    """What `cross_validate` gives without rivals, from its results for each fold alone."""
    seconds: Counter[str] = Counter()
    for part in parts:
        seconds.update(part.trial.seconds)
    if ended := next((part.trial for part in parts if part.trial.reason), None):
        return TrialResult(ended.model_copy(update={"seconds": dict(seconds)}))
    first = parts[0]
    assert first.trial.cost is not None
    work = _CrossValidation(replace(plan, rivals=()), problem)
    reason = work.replay(parts, first.trial.cost)
    status = "stopped" if reason else "completed"
    fields = work.found | {"status": status, "reason": reason, "seconds": dict(seconds)}
    trial = first.trial.model_copy(update=fields)
    return replace(first, trial=trial, predictions=work.predictions, distorted=work.distorted)


class _CrossValidation:
    """Holds what has been found so far, which is kept if the candidate is stopped or fails."""

    def __init__(self, plan: TrialPlan, problem: Problem) -> None:
        self.plan = plan
        self.problem = problem
        self.phases = PhaseTimer()
        self.found: dict[str, Any] = {}  # fields of the trial
        self.model: tuple[bytes, ModelInfo] | None = None
        self.details: dict[str, Any] | None = None
        labels = problem.scorer.labels
        self.predictions = np.full((len(labels.label), len(labels.classes)), np.nan, np.float32)
        self.distorted = self.predictions.copy() if problem.options.robust else None

    def run(self, spec: PipelineSpec, corpus: Corpus, cache: FeatureCache) -> Notice | None:
        """Fits the planned folds. Returns the reason if it stops before the last."""
        phases, folds = self.phases, len(self.problem.folds)
        with phases.phase("features"):
            candidate = Candidate(spec, self.problem, corpus, cache)
        self.found["windows"] = int((candidate.windows.copy == ORIGINAL).sum())
        self.found["unsegmented_windows"] = candidate.windows.unsegmented
        if self.plan.only_fold is not None:
            pipeline = self._fit_fold(candidate, self.plan.only_fold, fits_left=1)
            if self.plan.only_fold == 0:
                self._export(candidate, pipeline)
            return None
        for done in range(1, folds + 1):
            pipeline = self._fit_fold(candidate, done - 1, fits_left=folds - done + 1)
            if done == 1:
                model, cost = self._export(candidate, pipeline)
            with phases.phase("score"):
                standing = self._standing(done, cost)
            self._keep(standing)
            if standing.reason:
                return standing.reason
            if done < folds:
                require_time(phases.seconds["fit"] / done * (folds - done))
        if cost.instructions_per_s is None:
            # It may reach the front, and other work may have slowed its first timing.
            with phases.phase("export"):
                timing = min(cost.timing, time_model(model), key=lambda timing: timing.us_per_s)
            self._keep_cost(cost.model_copy(update={"timing": timing}))
        with phases.phase("score"):
            self.found |= self._final_scores()
        return None

    def replay(self, parts: Sequence[TrialResult], cost: Cost) -> Notice | None:
        """As `run`, for folds that were each fitted elsewhere."""
        for part, fold in zip(parts, self.problem.folds, strict=True):
            if part.predictions is not None:
                self.predictions[fold] = part.predictions[fold]
            if self.distorted is not None and part.distorted is not None:
                self.distorted[fold] = part.distorted[fold]
        for done in range(1, len(parts) + 1):
            standing = self._standing(done, cost)
            self._keep(standing)
            if standing.reason:
                return standing.reason
        self.found |= self._final_scores()
        return None

    def _fit_fold(self, candidate: Candidate, index: int, fits_left: int) -> FittedPipeline:
        fold = self.problem.folds[index]
        with self.phases.phase("fit"), one_of(fits_left):
            pipeline = candidate.fit(np.setdiff1d(self.problem.development, fold))
        with self.phases.phase("predict"):
            self.predictions[fold] = candidate.predict(pipeline, fold)
            if self.distorted is not None:
                self.distorted[fold] = candidate.predict(pipeline, fold, DISTORTED)
        return pipeline

    def _export(self, candidate: Candidate, pipeline: FittedPipeline) -> tuple[LiteModel, Cost]:
        with self.phases.phase("export"):
            model, cost, _ = candidate.export(pipeline)
        self.model, self.details = (model.content, model.info), pipeline.details()
        self._keep_cost(cost)
        self.found["refit_seconds"] = sum(self.phases.seconds.values())
        return model, cost

    def _keep_cost(self, cost: Cost) -> None:
        self.found |= {"cost": cost, "worker_timing": cost.shipped.timing}

    def _keep(self, standing: Standing) -> None:
        self.found["race_scores"] = (*self.found.get("race_scores", ()), standing.score)
        self.found["estimate"] = standing.estimate

    @property
    def _variants(self) -> list[np.ndarray]:
        return [rows for rows in (self.predictions, self.distorted) if rows is not None]

    def _standing(self, done: int, cost: Cost) -> Standing:
        folds, scorer, rivals = self.problem.folds, self.problem.scorer, self.plan.rivals
        smoothed = scorer.smoothed(self._variants, np.concatenate(folds[:done]))
        score = scorer.metric.score(smoothed)
        if done == len(folds):
            return Standing(score, estimate=score)
        if self._is_over_limits(cost):
            reason = Notice(OVER_LIMITS, f"over the limits, at {cost}")
            return Standing(score, expected_score(score, rivals, done), reason)
        timing = cost.shipped.timing
        return standing_against(rivals, timing, scorer.metric, smoothed, done, len(folds))

    def _is_over_limits(self, cost: Cost) -> bool:
        limits = self.problem.options
        if cost.timing.hardware != self.plan.limits_hardware:
            limits = limits.model_copy(update={"max_latency": None})
        return limits.excess(cost) > 1

    def _final_scores(self) -> dict[str, Any]:
        """The fields that only a completed trial has."""
        folds, scorer = self.problem.folds, self.problem.scorer
        labelled = scorer.cross_classify(self.predictions, folds, distorted=self.distorted)
        return {
            "cv_score": scorer.metric.score(labelled),
            "scores_without_fold": scores_without_each(scorer, folds, self._variants),
        }
