"""What a network's training step and the rest of its trial cost, on one thread.

python benchmarks/training_step.py

Compares the NumPy engine with the same Keras network and optimiser in a TensorFlow graph loop, and
with the step's matrix products alone. Times are CPU time. The rounds of the three alternate, and
each figure is the median.
"""

import math
import time
from functools import partial

import numpy as np

from pcgsearch.evaluation.worker_setup import set_up_worker
from pcgsearch.export.convert import to_tflite
from pcgsearch.features.backend import keras, tf
from pcgsearch.features.settings import FrontEnd
from pcgsearch.models.networks.graph_trainer import GraphTrainer
from pcgsearch.models.networks.numpy_engine.trainer import NumpyTrainer
from pcgsearch.models.networks.training import Network, assemble
from pcgsearch.models.registry import FAMILIES
from pcgsearch.runtime.quiet import silenced

NETWORKS = {
    "CNN": ("cnn", {}),
    "Inception-SE": ("inception", {"squeeze": "standard"}),
    "LSTM": ("lstm", {}),
}
FRONT_END = FrontEnd(frame_ms=64, hop_ms=32)  # the default CNN's
SHAPE = (FRONT_END.n_frames, FRONT_END.n_mels)
WINDOWS, BATCH, ROUNDS, STEPS = 2000, 32, 21, 15


def seconds(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def product_sizes(network):
    """(rows, inner, columns, repeats, whether its input needs a gradient) of each product."""
    first = True
    for layer in network.layers:
        if isinstance(layer, keras.layers.Conv2D | keras.layers.Dense | keras.layers.LSTM):
            *inner, columns = layer.weights[0].shape
            positions = math.prod(layer.output.shape[1:-1])
            yield BATCH * positions, math.prod(inner), columns, 1, not first
            if isinstance(layer, keras.layers.LSTM):
                yield BATCH, layer.units, columns, positions, True
            first = False


def bare_products(network, rng):
    """A function that does the products of STEPS steps, on matrices that are already laid out."""
    products = []
    for rows, inner, columns, repeats, to_input in product_sizes(network):
        shapes = (rows, inner), (inner, columns), (rows, columns)
        x, kernel, gradient = (rng.random(shape, np.float32) for shape in shapes)
        needed = [(x, kernel), (x.T, gradient), (gradient, kernel.T)][: 2 + to_input]
        products += [(a, b, a @ b) for a, b in needed] * repeats
    return lambda: [np.matmul(a, b, out=out) for a, b, out in products * STEPS]


def convert(trainer):
    model = Network(trainer, trainer.weights(), {})
    function = tf.function(model.graph, autograph=False)
    with silenced():
        to_tflite(function.get_concrete_function(tf.TensorSpec([1, *SHAPE])))


def prepare(engine, family, params, windows, schedule):
    """A trainer that has taken its first step, and the seconds of a trial's other parts."""
    began = time.process_time()
    trainer = engine(assemble(*family.fit.args, params, SHAPE, 2, 0))
    trainer.start(params["optimizer"], 0)
    trainer.train(*(column[:1] for column in schedule))
    costs = [time.process_time() - began]
    costs.append(seconds(lambda: trainer.logits(trainer.weights(), windows)))
    costs.append(seconds(lambda: convert(trainer)))
    return trainer, costs


def main():
    set_up_worker(use_gpu=False)
    rng = np.random.default_rng(0)
    windows = rng.normal(size=(WINDOWS, *SHAPE)).astype(np.float32)
    batches = rng.normal(size=(STEPS, *SHAPE, BATCH)).astype(np.float32)
    targets = np.eye(2, dtype=np.float32)[rng.integers(2, size=(STEPS, BATCH))]
    schedule = batches, targets, np.full(STEPS, 1e-3, np.float32)
    engines = {"NumPy": NumpyTrainer, "graph": partial(GraphTrainer, batch=BATCH)}
    small = FAMILIES["inception"], FAMILIES["inception"].complete({"depth": 1, "width": 4})
    for engine in engines.values():  # what a process pays only once is no part of a trial
        prepare(engine, *small, windows, schedule)

    print("| network | step, ms | in a graph | products | to graph | to products |")
    print("|---|---|---|---|---|---|")
    fixed = []
    for title, (name, changes) in NETWORKS.items():
        family, works = FAMILIES[name], []
        for label, engine in engines.items():
            trainer, costs = prepare(engine, family, family.complete(changes), windows, schedule)
            works.append(partial(trainer.train, *schedule))
            fixed.append([title, label, *(f"{cost:.2f}" for cost in (*costs, sum(costs)))])
        works.append(bare_products(trainer.network, rng))
        rounds = [[seconds(work) for work in works] for _ in range(ROUNDS)]
        step, graph, bare = np.median(rounds, axis=0) * 1000 / STEPS
        figures = (step, graph, bare, step / graph, step / bare)
        print(f"| {title} |", " | ".join(f"{figure:.2f}" for figure in figures), "|")

    print(f"\n| network | engine | set-up, s | {WINDOWS} predictions | conversion | fixed cost |")
    print("|---|---|---|---|---|---|")
    for row in fixed:
        print("|", " | ".join(row), "|")


if __name__ == "__main__":
    main()
