"""Small pieces of graph that several families share."""

import numpy as np

from pcgsearch.features.backend import Tensor, tf


def dense(inputs: Tensor, weights: np.ndarray, bias: np.ndarray | None = None) -> Tensor:
    product = tf.matmul(inputs, weights.astype(np.float32))
    return product if bias is None else product + bias.astype(np.float32)


def softmax_layer(inputs: Tensor, weights: np.ndarray, bias: np.ndarray) -> Tensor:
    """Returns ``softmax(inputs @ weights + bias)`` in TensorFlow ops.

    `weights` has the shape (features, classes). For two classes it may have one column, as in
    scikit-learn; the first class then has logit 0.
    """
    if weights.shape[1] == 1:
        weights, bias = np.hstack([0 * weights, weights]), np.append(0, bias)
    return tf.nn.softmax(dense(inputs, weights, bias))
