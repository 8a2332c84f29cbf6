"""Layers and their gradients.

Arrays have Keras's shapes with the batch moved last: (height, time, channels, batch). Each time
step is then a matrix, and so is every run of steps that a kernel covers, without any copying.

An op takes a `Mode`, the layer's inputs and the layer's weights. It returns the output, and a
function from the output's gradient to those of the inputs and the trainable weights, in that
order. Neither may write to the activations or gradients that it is given: others read them too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

Array = np.ndarray
Gradients = Sequence[Array | None]
Result = tuple[Array, Callable[[Array], Gradients]]


@dataclass(frozen=True)
class Mode:
    rng: np.random.Generator | None = None  # given for training only
    input_gradient: bool = True  # not needed where no weights come before the layer


def sum_steps(x: Array) -> Array:
    """Over all but the last two axes. BLAS does this faster than `sum`."""
    rows = x.reshape(-1, x.shape[-2] * x.shape[-1])
    return (np.ones(len(rows), x.dtype) @ rows).reshape(x.shape[-2:])


def kernel_gradient(x: Array, gradient: Array) -> Array:
    """Of `kernel.T @ x`, in the way that is fastest for the sizes."""
    if gradient.shape[-2] > 3 * gradient.shape[-1]:  # a product for each step would fill memory
        summed = [*range(x.ndim - 2), x.ndim - 1]
        return np.tensordot(x, gradient, (summed, summed))
    transposed = gradient.swapaxes(-1, -2)
    return sum_steps(x @ (transposed.copy() if x.shape[-2] > 64 else transposed))


def dense(mode: Mode, x: Array, kernel: Array, bias: Array, *, activation: str) -> Result:
    y, through_activation = ACTIVATIONS[activation](mode, kernel.T @ x + bias[:, None])

    def backward(gradient: Array) -> Gradients:
        (inner,) = through_activation(gradient)
        assert inner is not None
        return kernel @ inner, x @ inner.T, inner.sum(axis=1)

    return y, backward


def identity(mode: Mode, x: Array) -> Result:
    return x, lambda gradient: (gradient,)


def relu(mode: Mode, x: Array) -> Result:
    y = np.maximum(x, np.zeros(x.shape[-2:], x.dtype))  # against a scalar, it is not vectorised
    return y, lambda gradient: (gradient * (y > 0),)


def sigmoid(mode: Mode, x: Array) -> Result:
    y = expit(x)
    return y, lambda gradient: (gradient * y * (1 - y),)


ACTIVATIONS = {"linear": identity, "relu": relu, "sigmoid": sigmoid}


def batch_norm(
    mode: Mode,
    x: Array,
    gamma: Array,
    beta: Array,
    moving_mean: Array,
    moving_variance: Array,
    *,
    momentum: float,
    epsilon: float,
) -> Result:
    """Training updates the moving statistics in place."""
    channels, batch = x.shape[-2:]
    count = x.size // channels

    def spread(values: Array) -> Array:  # NumPy broadcasts long rows much faster than short ones
        return values.repeat(batch).reshape(channels, batch)

    def sum_products(a: Array, b: Array) -> Array:
        shape = (-1, channels * batch)
        columns = np.einsum("ij,ij->j", a.reshape(shape), b.reshape(shape))
        return columns.reshape(channels, batch).sum(axis=1)

    mean = sum_steps(x).sum(axis=1) / count if mode.rng else moving_mean
    centred = x - spread(mean)
    variance = sum_products(centred, centred) / count if mode.rng else moving_variance
    if mode.rng:
        unbiased = variance * (count / max(count - 1, 1))  # as in TensorFlow's fused kernel
        moving_mean += (1 - momentum) * (mean - moving_mean)
        moving_variance += (1 - momentum) * (unbiased - moving_variance)
    inverse = (variance + epsilon) ** -0.5
    scale = spread(gamma * inverse)
    y = centred * scale
    y += spread(beta)

    def backward(gradient: Array) -> Gradients:
        to_beta = sum_steps(gradient).sum(axis=1)
        to_gamma = sum_products(gradient, centred) * inverse
        to_x = np.multiply(centred, spread(to_gamma * inverse / -count), out=centred)
        to_x += gradient
        to_x -= spread(to_beta / count)
        to_x *= scale
        return to_x, to_gamma, to_beta

    return y, backward


def dropout(mode: Mode, x: Array, *, rate: float) -> Result:
    if not mode.rng or not rate:
        return identity(mode, x)
    kept = (mode.rng.random(x.shape, np.float32) >= rate) / np.float32(1 - rate)
    return x * kept, lambda gradient: (gradient * kept,)


def average(mode: Mode, x: Array) -> Result:
    count = x.size // (x.shape[-2] * x.shape[-1])

    def backward(gradient: Array) -> Gradients:
        return ((gradient / count)[None].repeat(count, axis=0).reshape(x.shape),)

    return sum_steps(x) / count, backward


def add(mode: Mode, a: Array, b: Array) -> Result:
    return a + b, lambda gradient: (gradient, gradient)


def rescale(mode: Mode, x: Array, gate: Array) -> Result:
    """By one factor for each channel and window."""

    def backward(gradient: Array) -> Gradients:
        return gradient * gate, sum_steps(gradient * x).reshape(gate.shape)

    return x * gate, backward


def concatenate(mode: Mode, *parts: Array) -> Result:
    def backward(gradient: Array) -> Gradients:
        return np.split(gradient, np.cumsum([part.shape[-2] for part in parts[:-1]]), axis=-2)

    return np.concatenate(parts, axis=-2), backward


def reshape(mode: Mode, x: Array, *, shape: tuple[int, ...]) -> Result:
    return x.reshape(*shape, -1), lambda gradient: (gradient.reshape(x.shape),)


def permute(mode: Mode, x: Array, *, axes: tuple[int, ...]) -> Result:
    return x.transpose(axes).copy(), lambda gradient: (gradient.transpose(np.argsort(axes)),)


def crop(mode: Mode, x: Array, *, margins: tuple[tuple[int, int], tuple[int, int]]) -> Result:
    (top, bottom), (left, right) = margins
    kept = x[top : x.shape[0] - bottom, left : x.shape[1] - right]
    return kept, lambda gradient: (np.pad(gradient, (*margins, (0, 0), (0, 0))),)
