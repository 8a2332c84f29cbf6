"""Keras's optimisers with its default settings, on one vector that holds all weights."""

import math

import numpy as np

WEIGHT_DECAY = 0.05  # of AdamW
MOMENTUM = 0.9  # of SGD, which uses Nesterov's form
BETA_1, BETA_2, RHO, EPSILON = 0.9, 0.999, 0.9, 1e-7


class Optimizer:
    """Changes `weights` in place."""

    def __init__(self, weights: np.ndarray) -> None:
        self.weights = weights
        self.mean = np.zeros_like(weights)
        self.square = np.zeros_like(weights)
        self.steps = 0

    def apply(self, gradient: np.ndarray, rate: float) -> None:
        self.steps += 1
        self.weights -= self.descent(gradient, rate)

    def descent(self, gradient: np.ndarray, rate: float) -> np.ndarray:
        raise NotImplementedError


class Sgd(Optimizer):
    def descent(self, gradient: np.ndarray, rate: float) -> np.ndarray:
        self.mean = MOMENTUM * self.mean + rate * gradient
        return MOMENTUM * self.mean + rate * gradient


class Adagrad(Optimizer):
    START = 0.1  # of the sum of squares

    def descent(self, gradient: np.ndarray, rate: float) -> np.ndarray:
        self.square += gradient**2
        return rate * gradient / np.sqrt(self.square + (self.START + EPSILON))


class RmsProp(Optimizer):
    def descent(self, gradient: np.ndarray, rate: float) -> np.ndarray:
        self.square += (1 - RHO) * (gradient**2 - self.square)
        return rate * gradient / np.sqrt(self.square + EPSILON)


class Adam(Optimizer):
    def descent(self, gradient: np.ndarray, rate: float) -> np.ndarray:
        self.track(gradient)
        rate *= math.sqrt(1 - BETA_2**self.steps) / (1 - BETA_1**self.steps)
        return rate * self.mean / (np.sqrt(self.square) + EPSILON)

    def track(self, gradient: np.ndarray) -> None:
        self.mean += (1 - BETA_1) * (gradient - self.mean)
        self.square += (1 - BETA_2) * (gradient**2 - self.square)


class AdamW(Adam):
    def descent(self, gradient: np.ndarray, rate: float) -> np.ndarray:
        return super().descent(gradient, rate) + rate * WEIGHT_DECAY * self.weights


class Nadam(Adam):
    product = 1.0  # of the momenta so far

    def descent(self, gradient: np.ndarray, rate: float) -> np.ndarray:
        self.track(gradient)
        now, then = (BETA_1 * (1 - 0.5 * 0.96**step) for step in (self.steps, self.steps + 1))
        self.product *= now
        ahead = then / (1 - self.product * then) * self.mean
        ahead += (1 - now) / (1 - self.product) * gradient
        return rate * ahead / (np.sqrt(self.square / (1 - BETA_2**self.steps)) + EPSILON)


OPTIMIZERS: dict[str, type[Optimizer]] = {
    kind.__name__.lower(): kind for kind in (Sgd, Adagrad, RmsProp, Adam, AdamW, Nadam)
}
