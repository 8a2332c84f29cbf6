"""One search of fronts.py, with an outer fold as its test part. It runs under earlier releases too.

python benchmarks/outer_fold.py DATA OUT FOLD STRATEGY SECONDS

The strategy "rivals" runs the hand-built models in place of a search.
"""

import sys
from dataclasses import replace
from pathlib import Path

import pcgsearch
from pcgsearch.data.splits import make_splits
from pcgsearch.results.records import Trial

FOLDS = 3
OPTIONS = {"target": "c", "heartbeat_check": False}


def with_test_fold(dataset, fold):
    tested = set(make_splits(dataset, seed=0, test_fraction=0, n_folds=FOLDS).folds[fold])
    marked = (replace(r, held_out=index in tested) for index, r in enumerate(dataset.recordings))
    return replace(dataset, recordings=tuple(marked))


def main(data, out, fold, strategy, seconds):
    dataset = with_test_fold(pcgsearch.load_dataset(data), int(fold))
    options = OPTIONS | {"seed": int(fold)}
    if strategy == "rivals":
        from pcgsearch.workflows.search.entry import search
        from rivals import RIVALS

        fixed = [Trial(spec=spec, recipe=name) for name, spec in RIVALS.items()]
        search(dataset, Path(out), options | {"trials": len(fixed), "encoder": False}, fixed=fixed)
    else:
        pcgsearch.run_search(dataset, out, budget=float(seconds), strategy=strategy, **options)


if __name__ == "__main__":
    main(*sys.argv[1:])
