"""CPU time of a whole CGP-ANN fit of 90,000 children, by method, and against other source code.

python benchmarks/cgp_fit_time.py DATA --against OTHER_CHECKOUT/src
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import pcgsearch
from cgp_speed import timing_table
from common import arguments, print_table

SEEDS, METHODS = 5, ("paper", "refined")
# Fits on request, so that two versions take turns and meet the same load on the machine.
FITTER = """
import json, sys, time
import numpy as np
from pcgsearch.cgp import CGPANNClassifier
table = dict(np.load(sys.argv[1]))
CGPANNClassifier(generations=1).fit(**table)
for line in sys.stdin:
    began = time.process_time()
    model = CGPANNClassifier(**json.loads(line)).fit(**table)
    print(json.dumps([time.process_time() - began, model.fitness_curve_[-1]]), flush=True)
"""


def start_fitter(source, table):
    threads = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    return subprocess.Popen(
        [sys.executable, "-c", FITTER, table],
        env=os.environ | threads | {"PYTHONPATH": str(source)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def fit(fitter, **params):
    print(json.dumps(params), file=fitter.stdin, flush=True)
    return json.loads(fitter.stdout.readline())


def compare(table, sources):
    fitters = [start_fitter(source, table) for source in sources]
    for fitter in fitters:
        fit(fitter, generations=1)  # waits until it has compiled
    runs = [
        [
            [fit(fitter, method=method, random_state=seed) for fitter in fitters]
            for method in METHODS
        ]
        for seed in range(SEEDS)
    ]
    for fitter in fitters:
        fitter.communicate()
    rows = []
    for method, means in zip(METHODS, np.mean(runs, axis=0), strict=True):
        for source, (seconds, fitness) in zip(sources, means, strict=True):
            ratio = seconds / means[-1, 0]
            rows.append((method, source, f"{seconds:.2f}", f"{ratio:.2f}", f"{fitness:.3f}"))
    print_table(("method", "code", f"s, mean of {SEEDS} seeds", "ratio", "final fitness"), rows)


def main():
    parser = arguments(__doc__)
    parser.add_argument("--against", type=Path, help="a folder that holds another pcgsearch")
    options = parser.parse_args()
    if options.against and not (options.against / "pcgsearch").is_dir():
        parser.error(f"{options.against} holds no folder pcgsearch")
    inputs, labels = timing_table(options.data)
    with tempfile.TemporaryDirectory() as scratch:
        np.savez(f"{scratch}/table.npz", X=inputs, y=labels)
        sources = [Path(pcgsearch.__file__).parents[1], *filter(None, [options.against])]
        compare(f"{scratch}/table.npz", sources)


if __name__ == "__main__":
    main()
