"""What racing loses, on the candidates of real searches run through every fold.

python benchmarks/racing.py DATA --runs RUN... --out DIR    # results already in DIR are reused
"""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from common import arguments, print_table
from pcgsearch.data.loading import load_dataset
from pcgsearch.evaluation.clips import Clips
from pcgsearch.evaluation.corpus import Corpus
from pcgsearch.evaluation.cross_validation import TrialPlan
from pcgsearch.evaluation.jobs import CrossValidateJob
from pcgsearch.evaluation.problem import Problem
from pcgsearch.evaluation.racing import trails_by
from pcgsearch.evaluation.worker_setup import set_up_worker
from pcgsearch.results.records import Trial
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.scoring.intervals import resampled_scores
from pcgsearch.selection.pareto import Standing
from pcgsearch.workflows.search.plan import plan_run

MARGINS = (0.5, 1.0, 1.5, 2.0)
SLIGHTLY = 0.01


def unraced(searched, data, out, seconds, cache):
    """The search's candidates in their order, for this much processor time."""
    if out.exists():
        return Run(out)
    dataset = load_dataset(data / Path(searched.record.data.location).name)
    given = {"seed": searched.record.options.seed, "encoder": False, "heartbeat_check": False}
    run = Run.create(out, **plan_run(dataset, given, ""))
    problem = replace(Problem.of(run), clips=Clips.make(dataset, run.development, 0))
    corpora, end = {}, time.process_time() + seconds
    for spec in (trial.spec for trial in searched.trials if not trial.members):
        rate = spec.front_end.sample_rate
        if rate not in corpora:
            corpora[rate] = Corpus.load(dataset, run.development, rate)
        job = CrossValidateJob(Trial(spec=spec), TrialPlan())
        result = job.run(cache, (problem, corpora[rate]))
        run.add_trial(result.trial, result.predictions)
        if time.process_time() > end:
            break
    return run


def race_outcomes(run):
    """For each trial with a faster rival on the front so far: its final lead, and after each fold
    by how many standard errors it trailed."""
    scorer, outcomes = RunScores(run).scorer, []
    for place, trial in enumerate(run.completed):
        faster = [t for t in Standing(run.completed[:place]).front if t.latency <= trial.latency]
        if not faster:
            continue
        leader, behind = faster[-1], []
        for done in range(1, len(run.folds)):
            labelled = scorer.smoothed(
                [run.predictions(trial.number)], np.concatenate(run.folds[:done])
            )
            error = resampled_scores(scorer.metric, labelled, 200).std()
            gap = leader.race_scores[done - 1] - trial.race_scores[done - 1]
            behind.append(trails_by(gap, error, done / len(run.folds)))
        outcomes.append((trial.estimate - leader.estimate, behind))
    return outcomes


def print_racing(runs):
    outcomes = [outcome for run in runs for outcome in race_outcomes(run)]
    leads, behind = map(np.array, zip(*outcomes, strict=True))
    rows = []
    for margin in MARGINS:
        stops = behind > margin
        stopped = stops.any(axis=1)
        folds = np.where(stopped, stops.argmax(axis=1) + 1, behind.shape[1] + 1)
        kinds = (leads > SLIGHTLY, (leads > 0) & (leads <= SLIGHTLY), leads <= 0)
        counts = (f"{stopped[kind].sum()} of {kind.sum()}" for kind in kinds)
        rows.append([margin, *counts, f"{folds.mean():.2f}"])
    kinds = (f"better by over {SLIGHTLY}", "better by less", "no better")
    print_table(["margin", *(f"stopped: {kind}" for kind in kinds), "folds run"], rows)


def main():
    parser = arguments(__doc__)
    parser.add_argument("--runs", nargs="+", type=Path, required=True)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--seconds", type=float, default=120, help="for each run")
    options, cache = parser.parse_args(), set_up_worker(use_gpu=False)
    options.out.mkdir(exist_ok=True)
    runs = [
        unraced(Run(folder), options.data, options.out / folder.name, options.seconds, cache)
        for folder in options.runs
    ]
    print_racing(runs)


if __name__ == "__main__":
    main()
