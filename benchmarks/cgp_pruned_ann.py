"""A rival for the CGP-ANN: a ReLU network, trained with an L1 penalty and pruned gradually."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

BATCH, RATE = 128, 0.01
DENSE_STEPS, PRUNING_STEPS, RETRAINING_STEPS, STEPS_BETWEEN_CUTS = 300, 500, 300, 20


@dataclass(frozen=True)
class PrunedNetwork:
    hidden: np.ndarray  # the last row of each holds the biases
    output: np.ndarray

    @property
    def n_weights(self):
        return np.count_nonzero(self.hidden) + np.count_nonzero(self.output)

    def forward(self, inputs):
        units = np.maximum(inputs @ self.hidden[:-1] + self.hidden[-1], 0)
        return units, units @ self.output[:-1] + self.output[-1]

    def predict_proba(self, inputs):
        logits = self.forward(inputs)[1]
        return softmax(np.pad(logits, ((0, 0), (int(logits.shape[1] == 1), 0))), axis=1)


def fit_pruned(training, budgets, seed, *, width, l1):
    """A network for each of the falling `budgets`, each retrained after its last cut."""
    random, n_inputs = np.random.default_rng(seed), training.inputs.shape[1]
    n_outputs = 1 if training.n_classes == 2 else training.n_classes
    targets = np.eye(training.n_classes, dtype=np.float32)[training.labels, -n_outputs:]
    split = (n_inputs + 1) * width

    def layers(flat):
        return flat[:split].reshape(-1, width), flat[split:].reshape(width + 1, -1)

    flat = random.normal(size=split + (width + 1) * n_outputs).astype(np.float32)
    gradient, first, second = np.zeros((3, len(flat)), np.float32)
    kept, penalised = np.ones((2, len(flat)), np.float32)
    network, slopes = PrunedNetwork(*layers(flat)), layers(gradient)
    for layer, flags in zip(layers(flat), layers(penalised), strict=True):
        layer /= np.sqrt(len(layer))
        flags[-1] = 0

    def train(steps, rates):
        shares = training.weights / training.weights.sum()
        batches = random.choice(len(shares), (steps, BATCH), p=shares)
        for rows, rate in zip(batches, np.linspace(*rates, steps).tolist(), strict=True):
            inputs = training.inputs[rows]
            units, logits = network.forward(inputs)
            odds = np.exp(logits.clip(-30, 30))
            errors = odds / (odds.sum(axis=1, keepdims=True) + (n_outputs == 1)) - targets[rows]
            deltas = errors @ network.output[:-1].T * (units > 0)
            for slope, below, above in zip(slopes, (inputs, units), (deltas, errors), strict=True):
                slope[:-1], slope[-1] = below.T @ above, above.sum(axis=0)
            total = gradient / BATCH + l1 * penalised * np.sign(flat)
            first[:] += 0.1 * (total - first)  # Adam
            second[:] += 0.01 * (total**2 - second)
            flat[:] = (flat - rate * first / (np.sqrt(second) + 1e-7)) * kept

    def cut(size):
        """Weights count by their size times that of their unit's other side; dead units go."""
        hidden, output = (np.abs(layer) for layer in layers(flat))
        into, out_of = np.linalg.norm(hidden[:-1], axis=0), np.linalg.norm(output[:-1], axis=1)
        worth = np.append(hidden * out_of * (into > 0), output * np.append(into, 1)[:, None])
        kept[np.argsort(-worth)[size:]] = kept[worth == 0] = 0
        flat[:] *= kept

    train(DENSE_STEPS, (RATE, RATE))
    networks = []
    for budget in budgets:
        sizes = np.geomspace(max(kept.sum(), budget), budget, PRUNING_STEPS // STEPS_BETWEEN_CUTS)
        for size in sizes:
            cut(round(size))
            train(STEPS_BETWEEN_CUTS, (RATE, RATE))
        train(RETRAINING_STEPS, (2 * RATE, 0))
        networks.append(PrunedNetwork(*layers(flat.copy())))
    return networks
