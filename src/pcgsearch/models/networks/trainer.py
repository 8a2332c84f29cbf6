"""What the training loop needs of an engine."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

Weights = list[np.ndarray]  # as from Keras's `get_weights`


class Trainer(ABC):
    """One Keras network, which it can train again and again from its first weights."""

    def __init__(self, network: Any) -> None:
        self.network = network
        self.initial: Weights = network.get_weights()

    @abstractmethod
    def start(self, optimizer: str, seed: int) -> None:
        """Begins a fit."""

    @abstractmethod
    def train(self, batches: np.ndarray, targets: np.ndarray, rates: np.ndarray) -> float:
        """Takes a step at each learning rate, and returns the mean loss.

        `batches` is (steps, time, channels, windows), and `targets` is (steps, windows, questions,
        classes), or without the questions.
        """

    @abstractmethod
    def weights(self) -> Weights:
        """A copy of the weights that the fit has reached."""

    @abstractmethod
    def logits(self, weights: Weights, windows: np.ndarray) -> np.ndarray:
        """The output for these windows. During a fit, `weights` must be the present ones."""
