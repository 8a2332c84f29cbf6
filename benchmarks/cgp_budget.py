"""The CGP-ANN under a budget of weights, against dense and pruned ANNs and random graphs.

python benchmarks/cgp_budget.py DATA --sets physionet2016 circor2022 --seeds 2
"""

import tempfile
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import StratifiedGroupKFold
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from cgp_pruned_ann import fit_pruned
from common import SETS, arguments, print_table, spread
from pcgsearch.data.loading import load_dataset
from pcgsearch.evaluation.candidate import Candidate
from pcgsearch.evaluation.corpus import Corpus
from pcgsearch.evaluation.feature_cache import FeatureCache
from pcgsearch.evaluation.problem import Problem
from pcgsearch.evaluation.training_windows import training_rows, training_targets
from pcgsearch.features.settings import FrontEnd
from pcgsearch.features.statistics import STATISTICS
from pcgsearch.models.ann import ANN
from pcgsearch.models.base import TrainingSet
from pcgsearch.models.cgp import CGP
from pcgsearch.results.run import Run
from pcgsearch.runtime.inference.timing import hardware_name
from pcgsearch.spaces.pipeline import OUTLIER
from pcgsearch.spaces.spec import PipelineSpec
from pcgsearch.workflows.search.plan import plan_run

FRONT_END = FrontEnd(fmin=25, features=("mel",), statistics=tuple(STATISTICS))
SPEC = PipelineSpec(front_end=FRONT_END, family="cgp", params=CGP.starters[0])
BUDGETS = (100, 40)
LARGE = {"rewire": True, "max_weights": 250, "n_nodes": 16, "rewirings": 30, "weight_decay": 0.004}
DENSE = [{"shape": shape, "l2": l2} for shape in ("10", "25", "100") for l2 in (0.1, 1.0)]
PRUNED = [(25, 0.002), (25, 0.005), (8, 0.001), (8, 0.004), (4, 0.004)]  # units, L1 penalty
RANDOM = [{"n_nodes": n, "weight_decay": decay} for n in (3, 8) for decay in (0.002, 0.008)]


def development_windows(folder):
    """A candidate that holds the features of all but the test part, which is never read."""
    dataset = load_dataset(folder)
    with tempfile.TemporaryDirectory() as scratch:
        run = Run.create(Path(scratch) / "run", **plan_run(dataset, {"seed": 0}, hardware_name()))
        corpus = Corpus.load(dataset, run.development, FRONT_END.sample_rate)
        return Candidate(SPEC, Problem.of(run), corpus, FeatureCache())


def fresh_folds(problem, seed):
    labels, kept = problem.scorer.labels, problem.development
    splitter = StratifiedGroupKFold(5, shuffle=True, random_state=seed)
    return [kept[held] for _, held in splitter.split(kept, labels.label[kept], labels.group[kept])]


def contenders(training, seed):
    """(row of the table, setting, fitted model, its weights)."""

    def cgp(params):
        model = CGP.fit(CGP.complete(params), training, seed)
        return model, model.classifier.genotype_.n_weights

    for params in DENSE:
        model = ANN.fit(ANN.complete(params), training, seed)
        layers = model.estimator.coefs_ + model.estimator.intercepts_
        yield "dense ANN", params, model, sum(layer.size for layer in layers)
    yield "point mutation", {}, *cgp({})
    yield "rewired, 250", {}, *cgp(LARGE)
    for budget in BUDGETS:
        rewired = SPEC.params | {"max_weights": budget}
        yield f"rewired, {budget}", {}, *cgp(rewired)
        for params in RANDOM:
            yield f"random graph, {budget}", params, *cgp(rewired | params | {"rewirings": 0})
    for width, l1 in PRUNED:
        networks = fit_pruned(training, BUDGETS, seed, width=width, l1=l1)
        for budget, model in zip(BUDGETS, networks, strict=True):
            yield f"pruned ANN, {budget}", {"width": width, "l1": l1}, model, model.n_weights


def cross_validate(problem, features, owners, seed, fit=contenders):
    """The run's score and the mean size, for each row and setting."""
    labels, folds = problem.scorer.labels, fresh_folds(problem, seed)
    sums = defaultdict(lambda: np.zeros((len(labels.label), len(labels.classes))))
    sizes = defaultdict(list)
    for fold in folds:
        rows = training_rows(problem, SPEC, owners, np.setdiff1d(problem.development, fold))
        inputs = StandardScaler().fit(features[rows]).transform(features).clip(-OUTLIER, OUTLIER)
        own, held = owners[rows], np.isin(owners, fold)
        weights, count = training_targets(problem.scorer, own)[1], len(labels.classes)
        training = TrainingSet(inputs[rows], labels.label[own], weights, labels.group[own], count)
        for row, setting, model, size in fit(training, seed):
            np.add.at(sums[row, str(setting)], owners[held], model.predict_proba(inputs[held]))
            sizes[row, str(setting)].append(size)
    windows = np.bincount(owners, minlength=len(labels.label))[:, None]
    results = {}
    for key, total in sums.items():
        classified = problem.scorer.cross_classify(
            total / np.where(windows, windows, np.nan), folds
        )
        results[key] = problem.scorer.metric.score(classified), np.mean(sizes[key])
    return results


def compare(name, problem, features, owners, seeds):
    """A rival's row shows its best setting on these very folds, which favours it."""
    runs = [cross_validate(problem, features, owners, seed) for seed in range(1, seeds + 1)]
    rows = defaultdict(list)
    for row, setting in runs[0]:
        scores, sizes = np.array([run[row, setting] for run in runs]).T
        rows[row].append((scores.mean(), spread(scores), f"{sizes.mean():.0f}", setting))
    head = (name, problem.scorer.metric.name, "weights", "best setting")
    print_table(head, [(row, *max(settings)[1:]) for row, settings in rows.items()])
    return runs


def main():
    parser = arguments(__doc__)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=["yaseen"])
    parser.add_argument("--seeds", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    with threadpool_limits(1):
        for name in options.sets:
            candidate = development_windows(options.data / name)
            windows = candidate.windows
            compare(name, candidate.problem, windows.features, windows.recordings, options.seeds)


if __name__ == "__main__":
    main()
