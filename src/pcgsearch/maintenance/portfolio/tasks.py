"""The tasks that one data set poses: learning from all of it, and from a few of its people."""

import time
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from pcgsearch.data.loading import load_dataset
from pcgsearch.evaluation.candidate import Candidate
from pcgsearch.evaluation.clips import Clips
from pcgsearch.evaluation.corpus import Corpus
from pcgsearch.evaluation.feature_cache import FeatureCache
from pcgsearch.evaluation.problem import Problem
from pcgsearch.results.run import Run
from pcgsearch.scoring.labels import Labels
from pcgsearch.search.portfolio import DIGITS
from pcgsearch.spaces.pipeline import FittedPipeline
from pcgsearch.spaces.spec import PipelineSpec
from pcgsearch.workflows.search.plan import plan_run

FOLDS = 3
PEOPLE, DRAWS = 5, 2  # of each class; times that they are drawn
OPTIONS = {"test_fraction": 0, "folds": FOLDS, "heartbeat_check": False, "target": "c"}


class Outcome(NamedTuple):
    predictions: np.ndarray  # out of fold, and then by each draw's model
    seconds: float  # for one fit
    candidate: Candidate
    pipeline: FittedPipeline  # of the last fold


def draw_people(labels: Labels, people: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """One recording or patient from so many groups of each class; and all other groups."""
    rng = np.random.default_rng([seed, people])
    chosen: list[int] = []
    for label in range(len(labels.classes)):
        free = (labels.label == label) & ~np.isin(labels.group, labels.group[chosen])
        for group in rng.choice(np.unique(labels.group[free]), people, replace=False):
            chosen.append(rng.choice(np.flatnonzero(free & (labels.group == group))))
    training = np.flatnonzero(np.isin(labels.unit, labels.unit[chosen]))
    return training, np.flatnonzero(~np.isin(labels.group, labels.group[chosen]))


class Tasks:
    def __init__(self, folder: Path) -> None:
        self.name, dataset = folder.name, load_dataset(folder)
        self.digests = sorted({recording.digest[:DIGITS] for recording in dataset.recordings})
        with TemporaryDirectory() as scratch:
            self.problem = Problem.of(Run.create(Path(scratch), **plan_run(dataset, OPTIONS, "")))
        everyone, labels = self.problem.development, self.problem.scorer.labels
        self.folds = [(np.setdiff1d(everyone, fold), fold) for fold in self.problem.folds]
        # Seeds that the benchmark's draws do not have.
        self.draws = [draw_people(labels, PEOPLE, 1000 + seed) for seed in range(DRAWS)]
        heard = [everyone, *(training for training, _ in self.draws)]
        self.corpus = cache(lambda rate: Corpus.load(dataset, everyone, rate))
        self._clips = cache(lambda number: Clips.make(dataset, heard[number], 0))
        self._cache = FeatureCache()

    def run(self, spec: PipelineSpec) -> Outcome:
        corpus, labels = self.corpus(spec.front_end.sample_rate), self.problem.scorer.labels
        candidate = Candidate(spec, self.problem, corpus, self._cache)
        predictions = np.full((1 + DRAWS, len(labels.label), len(labels.classes)), np.nan, "f4")
        seconds = []
        for number, (training, scored) in [
            *enumerate(self.draws, 1),
            *((0, f) for f in self.folds),
        ]:
            if spec.teachers:
                candidate.problem = replace(self.problem, clips=self._clips(number))
            began = time.process_time()
            pipeline = candidate.fit(training)
            seconds.append(time.process_time() - began)
            predictions[number, scored] = candidate.predict(pipeline, scored)
        return Outcome(predictions, float(np.median(seconds)), candidate, pipeline)

    def groups(self) -> dict[str, int]:
        """That each task trains on."""
        group = self.problem.scorer.labels.group
        whole, few = (len(np.unique(group[rows])) for rows, _ in (self.folds[0], self.draws[0]))
        return {f"{self.name}/all": whole, f"{self.name}/few": few}

    def scores(self, predictions: np.ndarray) -> dict[str, float]:
        """Smoothed, by the task's name."""
        scorer = self.problem.scorer
        scored = [np.concatenate(self.problem.folds), *(rows for _, rows in self.draws)]
        whole, *few = (
            scorer.metric.score(scorer.smoothed([answers], rows))
            for answers, rows in zip(predictions, scored, strict=True)
        )
        return {f"{self.name}/all": whole, f"{self.name}/few": float(np.mean(few))}
