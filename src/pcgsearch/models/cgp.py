"""CGP-ANN: a small network whose wiring is evolved."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pcgsearch.features.backend import Tensor, tf
from pcgsearch.models.base import Family, Model, TrainingSet, learning_curve
from pcgsearch.models.ops import dense, softmax_layer
from pcgsearch.models.parameters import Choice, Params, Range

if TYPE_CHECKING:
    from pcgsearch.cgp import CGPANNClassifier

CURVE_POINTS = 200
REFINE_STEPS = 30  # fewer than the estimator takes: a search fits hundreds of networks
REFINED = ("method", "refined")
REWIRED, MUTATED = ("rewire", True), ("rewire", False)


@dataclass(frozen=True)
class EvolvedNetwork(Model):
    classifier: "CGPANNClassifier"
    layers: list[tuple[np.ndarray, np.ndarray]]

    def predict_proba(self, inputs: np.ndarray) -> np.ndarray:
        return self.classifier.predict_proba(inputs)

    def used_inputs(self) -> list[int]:
        return self.classifier.genotype_.used_inputs

    def graph(self, inputs: Tensor) -> Tensor:
        known = inputs
        for matrix, bias in self.layers[:-1]:
            known = tf.concat([known, tf.tanh(dense(known, matrix, bias))], axis=1)
        return softmax_layer(known, *(part * self.classifier.scale_ for part in self.layers[-1]))

    def details(self, input_names: list[str]) -> dict[str, Any]:
        curve = self.classifier.fitness_curve_
        shown = np.unique(np.linspace(0, len(curve) - 1, CURVE_POINTS).round().astype(int))
        paper = self.classifier.method == "paper"
        fitness = "training accuracy" if paper else "fitness (1 - training loss)"
        return {
            **learning_curve("generation", fitness, shown, curve[shown].round(5)),
            "svg": self.classifier.to_svg(input_names),
            "active_nodes": len(self.classifier.genotype_.active_nodes),
            "weights": self.classifier.genotype_.n_weights,
        }


def _fit(params: Params, windows: TrainingSet, seed: int) -> Model:
    # Imported here because numba takes a while to load.
    from pcgsearch.cgp import CGPANNClassifier
    from pcgsearch.cgp.genotype import pack

    settings = dict(params)
    settings["rows"] = -(-settings["n_nodes"] // settings.pop("columns"))
    if settings.pop("rewire") and params["method"] != "paper":
        settings["input_costs"] = windows.input_costs
    else:
        settings |= {"max_weights": None, "cost_penalty": 0.0}
    classifier = CGPANNClassifier(
        **settings, refine_steps=REFINE_STEPS, class_weight=None, random_state=seed % 2**32
    )
    weights = None if params["method"] == "paper" else windows.weights  # its accuracy is plain
    classifier.fit(windows.inputs, windows.labels, sample_weight=weights)
    return EvolvedNetwork(classifier, pack(classifier.genotype_))


CGP = Family(
    "cgp",
    "Evolved network (CGP-ANN)",
    reads="vector",
    parameters={
        "method": Choice("refined", ("refined",), extra=("paper",)),
        "rewire": Choice(False, (False, True), when=REFINED),
        "n_nodes": Range(16, 6, 32, log=True, limits=(1, 1000)),
        "columns": Range(1, 1, 3, limits=(1, 1000)),  # the most layers that it can have
        "levels_back": Choice(1000, (1000,), limits=(1, 1000)),
        "arity": Range(20, 4, 28, limits=(1, 256), when=MUTATED),
        "offspring": Choice(4, (4,), limits=(1, 100), when=MUTATED),
        # A refined parent is easily harmed: only children with a few changes can beat it.
        "mutation_rate": Range(0.002, 0.001, 0.005, log=True, limits=(1e-5, 1.0), when=MUTATED),
        "generations": Range(1000, 300, 2000, log=True, limits=(0, 1_000_000), when=MUTATED),
        "restarts": Choice(0, (0, 1), limits=(0, 100)),
        "output_arity": Range(32, 8, 48, log=True, limits=(1, 256), when=MUTATED),
        "weight_step": Range(0.2, 0.05, 0.5, log=True, limits=(0.0, 2.0), when=MUTATED),
        "refinements": Range(5, 2, 6, limits=(0, 1000), when=MUTATED),
        "weight_decay": Range(0.008, 5e-4, 0.05, log=True, limits=(0.0, 1.0), when=REFINED),
        "node_penalty": Choice(0.0, (0.0, 0.001, 0.003), limits=(0.0, 1.0), when=MUTATED),
        "max_weights": Range(100, 25, 250, log=True, limits=(1, 2000), when=REWIRED),
        "rewirings": Range(60, 30, 100, log=True, limits=(0, 100_000), when=REWIRED),
        "cost_penalty": Choice(0.0, (0.0, 0.1, 0.3), limits=(0.0, 100.0), when=REWIRED),
    },
    fit=_fit,
    starters=({"rewire": True, "n_nodes": 8},),
)
