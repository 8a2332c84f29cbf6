"""A network has a logit for each class of each question. This module turns labels into targets
for them, and them into the model's outputs."""

import numpy as np
from scipy.special import expit, softmax

from pcgsearch.features.backend import Tensor, tf
from pcgsearch.models.base import TrainingSet
from pcgsearch.models.ops import dense

LABEL_SMOOTHING = 0.05


def logit_count(training: TrainingSet) -> int:
    return 2 * training.n_classes if training.has_findings else training.n_classes


def targets_and_chances(training: TrainingSet) -> tuple[np.ndarray, np.ndarray]:
    """Targets are (windows, questions, classes). Drawing windows by their chances balances the
    classes. One draw cannot balance every finding, so a target's size makes up the rest."""
    labels, weights = (a.reshape(len(a), -1) for a in (training.labels, training.weights))
    chances = weights.mean(axis=1)
    answers = np.eye(logit_count(training) // labels.shape[1])[labels]
    return smoothed(answers) * (weights / chances[:, None])[..., None].astype(np.float32), chances


def smoothed(answers: np.ndarray) -> np.ndarray:
    return (answers + LABEL_SMOOTHING * (1 / answers.shape[-1] - answers)).astype(np.float32)


def cross_entropy(targets: Tensor, logits: Tensor) -> Tensor:
    """The loss, summed over the questions and averaged over the windows."""
    logs = tf.nn.log_softmax(tf.reshape(logits, tf.shape(targets)))
    return -tf.reduce_sum(targets * logs) / tf.cast(tf.shape(targets)[0], tf.float32)


def probabilities(logits: np.ndarray, has_findings: bool) -> np.ndarray:
    if not has_findings:
        return softmax(logits, axis=1)
    return expit(logits[:, 1::2] - logits[:, ::2])


def probabilities_graph(logits: Tensor, has_findings: bool) -> Tensor:
    if not has_findings:
        return tf.nn.softmax(logits)
    return tf.sigmoid(dense(logits, np.kron(np.eye(logits.shape[1] // 2), [[-1], [1]])))
