"""One search of fronts.py, with an outer fold as its test part. It runs under earlier releases too.

python benchmarks/outer_fold.py DATA OUT FOLD STRATEGY SECONDS [CONFIG]

The strategy "rivals" runs the hand-built models in place of a search, with no heartbeat check.
"""

import sys
from dataclasses import replace
from pathlib import Path

import pcgsearch
from pcgsearch.data.splits import make_splits
from pcgsearch.results.records import Trial

FOLDS = 3


def with_test_fold(dataset, fold):
    tested = set(make_splits(dataset, seed=0, test_fraction=0, n_folds=FOLDS).folds[fold])
    marked = (replace(r, held_out=index in tested) for index, r in enumerate(dataset.recordings))
    return replace(dataset, recordings=tuple(marked))


def main(data, out, fold, strategy, seconds, config=None):
    dataset = with_test_fold(pcgsearch.load_dataset(data), int(fold))
    options = {"target": "c", "seed": int(fold)}
    if strategy == "rivals":
        from pcgsearch.workflows.search.entry import search
        from rivals import RIVALS

        fixed = [Trial(spec=spec, recipe=name) for name, spec in RIVALS.items()]
        options |= {"trials": len(fixed), "encoder": False, "heartbeat_check": False}
        search(dataset, Path(out), options, fixed=fixed)
    else:
        budget = float(seconds)
        pcgsearch.run_search(
            dataset, out, budget=budget, strategy=strategy, config=config, **options
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
