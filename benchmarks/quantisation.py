"""int8 against float for each family that has it: out-of-fold scores of the files themselves.

python benchmarks/quantisation.py DATA [--set yaseen]
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np

from common import SETS, arguments, plain_spec, print_table
from pcgsearch.data.loading import load_dataset
from pcgsearch.evaluation.candidate import Candidate
from pcgsearch.evaluation.corpus import Corpus
from pcgsearch.evaluation.exported import predict_recordings
from pcgsearch.evaluation.feature_cache import FeatureCache, cut
from pcgsearch.evaluation.problem import Problem
from pcgsearch.export.micro import QUANTISED_TOLERANCE, verify_on_micro
from pcgsearch.export.quantise import quantise, weight_bytes
from pcgsearch.models.registry import FAMILIES
from pcgsearch.results.run import Run
from pcgsearch.results.scores import scorer_of
from pcgsearch.runtime.inference.exported import ExportedModel
from pcgsearch.runtime.inference.timing import time_models
from pcgsearch.workflows.export.measurement import CALIBRATION_WINDOWS
from pcgsearch.workflows.search.plan import plan_run, space_for


def measure(spec, dataset, run):
    corpus = Corpus.load(dataset, run.development, spec.front_end.sample_rate)
    candidate = Candidate(spec, Problem.of(run), corpus, FeatureCache())
    table, rng = candidate.windows, np.random.default_rng(0)
    predictions = np.zeros((2, len(dataset.recordings), len(dataset.classes)))
    for fold in run.folds:
        original = candidate.export(candidate.fit(np.setdiff1d(run.development, fold)))[0]
        rows = rng.permutation(np.flatnonzero(~np.isin(table.recordings, fold)))
        rows = rows[:CALIBRATION_WINDOWS]
        windows = cut(
            corpus, table.recordings[rows], table.starts[rows], original.info.window_samples
        )
        models = [original, quantise(original, windows)]
        exported = [ExportedModel(model, {}) for model in models]
        predictions[:, fold] = predict_recordings(dataset, fold, exported)[:, fold]
    scorer = scorer_of(run)
    decision = scorer.fit_decision(predictions[0], run.development)  # the float file's, as exported
    labelled = [scorer.classify(rows, run.development, decision) for rows in predictions]
    pairs = (
        [f"{scorer.metric.score(one):.3f}" for one in labelled],
        [f"{weight_bytes(model.content) / 1000:.1f}" for model in models],
        [f"{len(model.content) / 1000:.1f}" for model in models],
        [f"{timing.us_per_s:.1f}" for timing in time_models(models, seconds=0.3)],
        [f"{verify_on_micro(model, windows, QUANTISED_TOLERANCE) / 1000:.0f}" for model in models],
    )
    return [" / ".join(pair) for pair in pairs]


def main():
    parser = arguments(__doc__)
    parser.add_argument("--set", default="yaseen", choices=SETS)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    dataset = load_dataset(options.data / options.set)
    with tempfile.TemporaryDirectory() as scratch:
        run = Run.create(Path(scratch), **plan_run(dataset, {}, ""))
        space = space_for(run.record.options, dataset)
        rows = [
            [f"`{name}`", *measure(plain_spec(space, name), dataset, run)]
            for name, family in FAMILIES.items()
            if family.int8
        ]
    print_table(["float / int8", "score", "weights, kB", "file, kB", "µs/s", "arena, kB"], rows)


if __name__ == "__main__":
    main()
