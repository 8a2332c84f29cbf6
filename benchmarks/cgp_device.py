"""Flash and instructions on an emulated Cortex-M4: rewired CGP-ANNs against dense ANNs.

python benchmarks/cgp_device.py DATA     # holds yaseen; or set PCGSEARCH_DATA
With --features it checks the estimates in pcgsearch/features/costs.py instead.
"""

import warnings
from dataclasses import replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from cgp_budget import SPEC, cross_validate, development_windows
from common import arguments, print_table, spread
from pcgsearch.evaluation.training_windows import training_targets
from pcgsearch.export.convert import convert
from pcgsearch.features.costs import column_costs, frame_costs
from pcgsearch.features.settings import FrontEnd
from pcgsearch.features.statistics import STATISTICS
from pcgsearch.firmware.generate import generate
from pcgsearch.latency.cortex import measure
from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.spaces.pipeline import fit_pipeline
from pcgsearch.spaces.spec import PipelineSpec

SEEDS = (1, 2, 3)
MODELS = {
    "dense ANN, 100 units": ("ann", {"shape": "100"}),
    "dense ANN, 10 units": ("ann", {"shape": "10"}),
    "rewired": ("cgp", SPEC.params),
    "rewired, cost_penalty 0.3": ("cgp", SPEC.params | {"cost_penalty": 0.3}),
    "rewired, cost_penalty 1": ("cgp", SPEC.params | {"cost_penalty": 1.0}),
}


def fitted(spec, features, labels, weights):
    rows = {"labels": labels, "weights": weights, "groups": np.arange(len(labels))}
    return fit_pipeline(spec, features, **rows, n_classes=labels.max() + 1, seed=0)


def on_core(pipeline, n_classes):
    model = convert(pipeline, tuple(map(str, range(n_classes))), Decision.even(n_classes))
    return measure(generate(model.content, model.info), model.info)


def compare_models(problem, features, owners):
    """Scores are cross-validated; costs are of one fit to the development part, in float."""
    labels, weights = training_targets(problem.scorer, owners)
    costs = column_costs(SPEC.extractor, range(features.shape[1]))
    rows = []
    for title, (family, params) in MODELS.items():
        spec = PipelineSpec(front_end=SPEC.front_end, family=family, params=params)

        def fit(training, seed, family=spec.model_family, params=params):
            priced = replace(training, input_costs=costs)
            yield "", "", family.fit(family.complete(params), priced, seed), 0

        scores = [cross_validate(problem, features, owners, s, fit)["", ""][0] for s in SEEDS]
        pipeline = fitted(spec, features, labels, weights)
        cost = on_core(pipeline, labels.max() + 1)
        sizes = len(pipeline.computed), cost.flash_bytes, cost.ram_bytes
        rows.append((title, spread(scores), *sizes, f"{cost.instructions_per_s:,.0f}"))
    print_table(("model", "score", "columns", "flash", "RAM", "instructions a second"), rows)


def check_estimates():
    cases = [(name, ("mean",), None, 32) for name in (*frame_costs(FrontEnd()), "encoder_small")]
    cases += [(name, ("mean",), [4], 32) for name in ("mel", "mfcc", "spectral")]
    cases += [("mel", ("mean", name), None, 32) for name in STATISTICS if name != "mean"]
    cases += [("mel", ("mean",), [4], 64)]
    rows = []
    for name, statistics, columns, frame_ms in cases:
        front_end = FrontEnd(features=(name,), statistics=statistics, frame_ms=frame_ms)
        spec = PipelineSpec(front_end=front_end, family="logistic")
        columns = columns or list(range(len(spec.extractor.columns)))
        noise = np.random.default_rng(0).normal(size=(20, len(columns))).astype(np.float32)
        pipeline = fitted(spec, noise, np.arange(20) % 2, np.ones(20))
        measured = on_core(replace(pipeline, selected=np.array(columns)), 2).instructions_per_window
        estimate = sum(term[0] for term in column_costs(spec.extractor, columns))
        counts = f"{measured:.0f}", f"{estimate / measured:.2f}"
        rows.append((name, statistics[-1], frame_ms, len(columns), *counts))
    print_table(("feature", "statistic", "ms", "columns", "instructions", "estimate / that"), rows)


def main():
    parser = arguments(__doc__)
    parser.add_argument("--features", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    with threadpool_limits(1):
        if options.features:
            check_estimates()
        else:
            candidate = development_windows(options.data / "yaseen")
            windows = candidate.windows
            compare_models(candidate.problem, windows.features, windows.recordings)


if __name__ == "__main__":
    main()
