"""How well repeated timings of a set of models agree, and whether their order holds.

python benchmarks/timing_repeatability.py BUNDLE... [--device CMD] [--seconds 1] [--repeats 5]

Every repeat starts a new process, as `pcgsearch retime` does.
"""

import argparse
import itertools
import shlex
import sys

import numpy as np

from pcgsearch.latency.device import Device
from pcgsearch.runtime.bundle import load_model

TOLERANCE = 0.10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("bundles", nargs="+", metavar="BUNDLE")
    parser.add_argument("--device", default=f"env {shlex.quote(sys.executable)}", metavar="CMD")
    parser.add_argument("--seconds", type=float, default=1.0, help="for each model and repeat")
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()

    models = [(model.lite.content, model.info) for model in map(load_model, args.bundles)]
    repeats = []
    for _ in range(args.repeats):
        with Device(args.device) as device:
            repeats.append([t.us_per_s for t in device.time(models, seconds=args.seconds)])
    latencies = np.array(repeats).T

    print(device.hardware)
    spreads = latencies.max(axis=1) / latencies.min(axis=1) - 1
    for bundle, row, spread in zip(args.bundles, latencies, spreads, strict=True):
        print(f"{np.median(row):12,.1f} us/s  slowest over fastest {spread:+6.1%}  {bundle}")
    pairs = list(itertools.combinations(latencies, 2))
    swapped = sum(len(set(first < second)) > 1 for first, second in pairs)
    print(f"largest spread {spreads.max():.1%} (target {TOLERANCE:.0%})")
    print(f"pairs that changed order: {swapped} of {len(pairs)}")


if __name__ == "__main__":
    main()
