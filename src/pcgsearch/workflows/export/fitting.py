"""Fits a trial in this process, where an export needs a model that the run does not hold."""

from dataclasses import replace

import numpy as np

from pcgsearch.data.dataset import Dataset
from pcgsearch.evaluation.clips import Clips
from pcgsearch.evaluation.corpus import Corpus
from pcgsearch.evaluation.feature_cache import FeatureCache
from pcgsearch.evaluation.jobs import RefitJob
from pcgsearch.evaluation.problem import Problem
from pcgsearch.evaluation.worker_setup import full_precision
from pcgsearch.latency.timer import Host
from pcgsearch.models.plugins import load_plugins, require_families
from pcgsearch.results.records import Refit, Trial
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.workflows.search.measuring import time_refits


def fit_here(
    run: Run, trial: Trial, dataset: Dataset, all_data: bool = False
) -> tuple[Refit, bytes]:
    """On all but the test part or, with `all_data`, on that too. It is timed, and not tested."""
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
    with full_precision():
        refit, content = job.run(FeatureCache(), (problem, corpus))
    if refit.cost.instructions_per_s is None:
        fitted, typical = {0: (refit, content)}, run.record.check_cost
        cost = time_refits(Host(), fitted, run.counted_check, typical=typical)[0]
        refit = refit.model_copy(update={"cost": cost})
    return refit, content
