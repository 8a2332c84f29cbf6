"""Runs candidates in this process, without Ray."""

from pcgsearch.results.records import Trial
from pcgsearch.results.run import Run
from pcgsearch.runtime.timing import hardware_name
from pcgsearch.search.candidate import Candidate
from pcgsearch.search.evaluate import Entry
from pcgsearch.search.problem import Corpus, Problem
from pcgsearch.search.setup import plan_run
from pcgsearch.search.tables import Tables
from pcgsearch.search.worker import Jobs
from pcgsearch.spaces.spec import PipelineSpec


class Workbench:
    def __init__(self, dataset, folder, **options):
        self.dataset = dataset
        self.run = Run.create(folder, **plan_run(dataset, options, hardware_name()))
        self.problem = Problem.of(self.run)
        self.jobs = Jobs()
        self.tables = Tables()
        self._corpora = {}

    def corpus(self, spec):
        rate = spec.front_end.sample_rate
        if rate not in self._corpora:
            self._corpora[rate] = Corpus.load(self.dataset, self.run, rate)
        return self._corpora[rate]

    def candidate(self, spec):
        return Candidate(spec, self.problem, self.corpus(spec), self.tables)

    def evaluate(self, spec, **terms):
        entry = Entry(Trial(spec=spec), **terms)
        return self.jobs.do("evaluate", self.problem, self.corpus(spec), entry)

    def add(self, spec):
        outcome = self.evaluate(spec)
        return self.run.add_trial(outcome.trial, outcome.predictions, outcome.details)


def spec(family="logistic", params=None, selection=None, augmentation=None, **front_end):
    return PipelineSpec(
        family=family,
        params=params or {},
        selection=selection or {},
        augmentation=augmentation or {},
        front_end=front_end,
    )
