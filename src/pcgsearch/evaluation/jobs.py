"""The work that a worker can be given. None of it needs Ray."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from pcgsearch.evaluation.candidate import PARITY_WINDOWS, Candidate, cost_on_target
from pcgsearch.evaluation.corpus import Corpus
from pcgsearch.evaluation.cross_validation import TrialPlan, TrialResult, cross_validate
from pcgsearch.evaluation.feature_cache import FeatureCache, spread_windows
from pcgsearch.evaluation.problem import Problem
from pcgsearch.export.ensemble import check_mean, join_models
from pcgsearch.models.plugins import unpack_families
from pcgsearch.results.records import Refit, Trial
from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.quiet import silenced
from pcgsearch.scoring.scorer import INNER_FOLDS
from pcgsearch.spaces.spec import PipelineSpec

Result = TypeVar("Result")


@dataclass(frozen=True)
class TrialJob(ABC, Generic[Result]):
    trial: Trial

    def run(self, cache: FeatureCache, inputs: Sequence[Any]) -> Result:
        """`inputs` are the problem, the corpus and, if the trial has a teacher, the clips."""
        problem, corpus, *clips = inputs
        problem = replace(problem, clips=clips[0]) if clips else problem
        unpack_families(problem.added_families)
        # Fits that stop at their step limit warn of it; the score is what counts.
        with warnings.catch_warnings(action="ignore"):
            return self._compute(problem, corpus, cache)

    @abstractmethod
    def _compute(self, problem: Problem, corpus: Corpus, cache: FeatureCache) -> Result: ...


@dataclass(frozen=True)
class CrossValidateJob(TrialJob[TrialResult]):
    plan: TrialPlan

    def _compute(self, problem: Problem, corpus: Corpus, cache: FeatureCache) -> TrialResult:
        return cross_validate(self.trial, self.plan, problem, corpus, cache)


@dataclass(frozen=True)
class RefitJob(TrialJob[tuple[Refit, bytes]]):
    """Fits on all but the test part, and converts."""

    decision: Decision
    # An ensemble's members that are refitted already, by their spec.
    refitted: Sequence[tuple[PipelineSpec, Refit, bytes]] = ()

    def _compute(
        self, problem: Problem, corpus: Corpus, cache: FeatureCache
    ) -> tuple[Refit, bytes]:
        if not self.trial.spec.members:
            return self._fit(self.trial.spec, problem, corpus, cache)
        specs = self.trial.spec.members
        parts = [self._fit(spec, problem, corpus, cache) for spec in specs]
        with silenced():
            members = [LiteModel(content, refit.info) for refit, content in parts]
        model = join_models(members, [spec.model_family.int8 for spec in specs], self.decision)
        windows = spread_windows(corpus, model.info.window_samples, PARITY_WINDOWS)
        parity = check_mean(model, members, windows) + np.mean([r.parity for r, _ in parts])
        cost = cost_on_target(model, windows, problem)
        refit = Refit(
            trial=self.trial.number, info=model.info, cost=cost, parity=float(parity), details={}
        )
        return refit, model.content

    def _fit(
        self, spec: PipelineSpec, problem: Problem, corpus: Corpus, cache: FeatureCache
    ) -> tuple[Refit, bytes]:
        for known, refit, content in self.refitted:
            if known == spec:
                return refit, content
        candidate = Candidate(spec, problem, corpus, cache)
        pipeline = candidate.fit(problem.development)
        model, cost, parity = candidate.export(pipeline, self.decision)
        refit = Refit(
            trial=self.trial.number,
            info=model.info,
            cost=cost,
            parity=parity,
            details=pipeline.details(),
        )
        return refit, model.content


@dataclass(frozen=True)
class HoldOutJob(TrialJob[tuple[ModelInfo, bytes]]):
    """Fits and converts a model that, thresholds included, has heard only `training`."""

    training: np.ndarray
    folds: int  # of the inner ones, whose predictions set the thresholds

    def _compute(
        self, problem: Problem, corpus: Corpus, cache: FeatureCache
    ) -> tuple[ModelInfo, bytes]:
        candidate = Candidate(self.trial.spec, problem, corpus, cache)
        labels = problem.scorer.labels
        predictions = np.full((len(labels.label), len(labels.classes)), np.nan)
        for fold in labels.deal(self.training, INNER_FOLDS)[: self.folds]:
            rest = np.setdiff1d(self.training, fold)
            if labels.can_train_on(rest):
                predictions[fold] = candidate.predict(candidate.fit(rest), fold)
        decision = problem.scorer.fit_decision(predictions, self.training)
        model, _, _ = candidate.converted(candidate.fit(self.training), decision)
        return model.info, model.content


@dataclass(frozen=True)
class FewerGroupsJob(TrialJob[list[np.ndarray]]):
    """Predicts one fold by a model of each of these training sets."""

    trainings: Sequence[np.ndarray]
    fold: np.ndarray

    def _compute(self, problem: Problem, corpus: Corpus, cache: FeatureCache) -> list[np.ndarray]:
        candidate = Candidate(self.trial.spec, problem, corpus, cache)
        return [candidate.predict(candidate.fit(one), self.fold) for one in self.trainings]
