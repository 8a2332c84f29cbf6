"""The CGP kernel against NumPy on the same genotypes, its scaling, and its vector instructions.

python benchmarks/cgp_speed.py DATA     # DATA holds physionet2016; or set PCGSEARCH_DATA
"""

import re
import sys
import time

import numba
import numpy as np
from sklearn.preprocessing import scale
from threadpoolctl import threadpool_limits

from cgp_quality import load_table
from common import N_MFCC, arguments
from pcgsearch.cgp import kernel
from pcgsearch.cgp.evolution import Lineage, tiled
from pcgsearch.cgp.genotype import Genotype, Grid

GRID = Grid(N_MFCC, n_nodes=26, n_outputs=1, arity=4, output_arity=1, rows=1, levels_back=26)
ROWS, GENERATIONS, OFFSPRING, SEEDS = 1000, 10_000, 9, 3
TARGET_SPEEDUP = 30
TARGET_GROWTH = 1.5  # of the time per row, from 1,000 rows to 100,000
mutate = numba.njit(kernel.mutate)


def start(inputs, labels, seed):
    samples = tiled(GRID, inputs, labels, np.ones(len(labels)))
    lineage = Lineage(GRID, samples, seed, paper=True, mutation_rate=0.1)
    return lineage, lineage.founder()


def time_kernel(inputs, labels, seed, generations):
    """The least of three identical runs, and their last parent."""
    seconds = []
    for _ in range(3):
        lineage, founder = start(inputs, labels, seed)
        began = time.process_time()
        parent, _ = lineage.evolve(founder, generations, OFFSPRING)
        seconds.append(time.process_time() - began)
    return min(seconds), parent


def time_numpy(inputs, labels, seed):
    """Replays the kernel's run. Only NumPy's scoring of each child's active nodes is timed."""
    lineage, parent = start(inputs, labels, seed)
    columns, positive = np.ascontiguousarray(inputs.T), labels == 1
    touched = np.zeros(GRID.n_inputs + GRID.n_units, bool)
    seconds, active = 0.0, []
    for _ in range(GENERATIONS):
        children = [
            Genotype(GRID, parent.links.copy(), parent.weights.copy()) for _ in range(OFFSPRING)
        ]
        for child in children:
            genes = (child.links, child.weights, lineage.loci, lineage.order)
            mutate(*genes, lineage.state, lineage.rules, touched)
            active.append(len(child.active_nodes))  # decodes it, outside the timing
        began = time.process_time()
        for child in children:
            np.count_nonzero((child.evaluate(columns)[0] > 0) != positive)
        seconds += time.process_time() - began
        parent = min(reversed([parent, *children]), key=lineage.cost)
    return seconds, np.mean(active), parent


def compare(inputs, labels):
    print(f"The paper's method: {ROWS} rows, {GENERATIONS * OFFSPRING} children")
    print("seed  kernel s  NumPy s  ratio  mean active nodes  final")
    ratios = []
    for seed in range(SEEDS):
        fast, evolved = time_kernel(inputs, labels, seed, GENERATIONS)
        slow, active, replayed = time_numpy(inputs, labels, seed)
        if evolved != replayed:
            sys.exit("The replay met other genotypes than the kernel did.")
        ratios.append(slow / fast)
        final = len(evolved.active_nodes)
        print(f"{seed:4}  {fast:8.3f}  {slow:7.2f}  {ratios[-1]:5.1f}  {active:17.1f}  {final:5}")
    print(f"Least ratio: {min(ratios):.1f} (target: {TARGET_SPEEDUP} or more)\n")
    return min(ratios) >= TARGET_SPEEDUP


def scaling(inputs, labels):
    """Repeating the table keeps every fitness, so each size meets the same genotypes."""
    print("   rows  s per 1,000 generations  ns per row and child")
    per_row = []
    for copies in (1, 10, 100):
        seconds, _ = time_kernel(np.tile(inputs, (copies, 1)), np.tile(labels, copies), 0, 1000)
        per_row.append(seconds / (copies * ROWS * 1000 * OFFSPRING))
        print(f"{copies * ROWS:7}  {seconds:23.3f}  {per_row[-1] * 1e9:20.2f}")
    growth = max(per_row) / per_row[0]
    print(f"Time per row grows {growth:.2f} times at most (target: {TARGET_GROWTH} or less)\n")
    return growth <= TARGET_GROWTH


def vectorised(inputs, labels):
    """Looks in the loop's machine code for packed division, which only the activation does."""
    time_kernel(inputs, labels, 0, 1)
    fresh = numba.jit(**kernel.evolve.targetoptions)(kernel.evolve.py_func)
    signature = kernel.evolve.signatures[0]
    fresh.compile(signature)  # cached code cannot be inspected
    code = fresh.inspect_asm(signature)
    divisions = re.findall(r"\bv?divps\b.*|\bfdiv\b.*\.4s.*", code)  # x86-64, or ARM64
    products = re.findall(r"\bvfmadd\d+ps\b|\bmulps\b|\bfmla\b.*\.4s", code)
    print(f"Vector instructions: {len(products)} products, {len(divisions)} divisions")
    print(*divisions[:1])
    return bool(divisions and products)


def timing_table(data):
    features, labels, _ = load_table(data / "physionet2016")
    if len(labels) < ROWS:
        sys.exit(f"{data / 'physionet2016'} has fewer than {ROWS} recordings.")
    chosen = np.random.default_rng(0).permutation(len(labels))[:ROWS]
    return scale(features[chosen, :N_MFCC].astype(float)).astype(np.float32), labels[chosen]


def main():
    inputs, labels = timing_table(arguments(__doc__).parse_args().data)
    with threadpool_limits(1):
        met = [check(inputs, labels) for check in (compare, scaling, vectorised)]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
