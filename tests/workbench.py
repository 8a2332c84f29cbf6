"""Runs candidates in this process, without Ray."""

from pcgsearch.evaluation.candidate import Candidate
from pcgsearch.evaluation.cross_validation import TrialPlan
from pcgsearch.evaluation.feature_cache import FeatureCache
from pcgsearch.evaluation.jobs import CrossValidateJob
from pcgsearch.evaluation.problem import Corpus, Problem
from pcgsearch.results.records import Trial
from pcgsearch.results.run import Run
from pcgsearch.runtime.inference.timing import hardware_name
from pcgsearch.spaces.spec import PipelineSpec
from pcgsearch.workflows.search.planning import plan_run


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
            self._corpora[rate] = Corpus.load(self.dataset, self.run, rate)
        return self._corpora[rate]

    def candidate(self, spec):
        return Candidate(spec, self.problem, self.corpus(spec), self.cache)

    def evaluate(self, spec, **terms):
        job = CrossValidateJob(Trial(spec=spec), TrialPlan(**terms))
        return job.run(self.cache, (self.problem, self.corpus(spec)))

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
