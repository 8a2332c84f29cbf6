"""Runs candidates in this process, without Ray."""

from dataclasses import replace
from functools import cached_property

from pcgsearch.evaluation.candidate import Candidate
from pcgsearch.evaluation.clips import Clips
from pcgsearch.evaluation.corpus import Corpus
from pcgsearch.evaluation.cross_validation import TrialPlan
from pcgsearch.evaluation.feature_cache import FeatureCache
from pcgsearch.evaluation.jobs import CrossValidateJob
from pcgsearch.evaluation.problem import Problem
from pcgsearch.results.records import Trial
from pcgsearch.results.run import Run
from pcgsearch.runtime.inference.timing import hardware_name
from pcgsearch.spaces.spec import PipelineSpec
from pcgsearch.workflows.search.plan import plan_run


class Workbench:
    def __init__(self, dataset, folder, **options):
        self.dataset = dataset
        self.run = Run.create(folder, **plan_run(dataset, options, hardware_name()))
        self.problem = Problem.of(self.run)
        self.scorer = self.problem.scorer
        self.cache = FeatureCache()
        self._corpora = {}

    def corpus(self, spec):
        rate = spec.front_end.sample_rate
        if rate not in self._corpora:
            self._corpora[rate] = Corpus.load(self.dataset, self.run.development, rate)
        return self._corpora[rate]

    @cached_property
    def clips(self):
        return Clips.make(self.dataset, self.run.development, 0)

    def problem_for(self, spec):
        return replace(self.problem, clips=self.clips) if spec.is_taught else self.problem

    def candidate(self, spec):
        return Candidate(spec, self.problem_for(spec), self.corpus(spec), self.cache)

    def evaluate(self, spec, **terms):
        job = CrossValidateJob(Trial(spec=spec), TrialPlan(**terms))
        return job.run(self.cache, (self.problem_for(spec), self.corpus(spec)))

    def add(self, spec):
        result = self.evaluate(spec)
        return self.run.add_trial(result.trial, result.predictions, result.details)


def spec(family="logistic", params=None, selection=None, augmentation=None, **front_end):
    return PipelineSpec(
        family=family,
        params=params or {},
        selection=selection or {},
        augmentation=augmentation or {},
        front_end=front_end,
    )
