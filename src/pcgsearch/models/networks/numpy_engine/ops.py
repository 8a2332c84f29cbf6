"""Layers and their gradients.

Arrays have Keras's shapes with the batch moved last: (height, time, channels, batch). Each time
step is then a matrix, and so is every run of steps that a kernel covers, without any copying.

An op takes a `Mode`, the layer's inputs and the layer's weights. It returns the output, and a
function from the output's gradient to those of the inputs and the trainable weights, in that
order. Neither may write to the activations or gradients that it is given: others read them too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import accumulate, pairwise

import numpy as np
from scipy.special import expit

from pcgsearch.models.networks.numpy_engine import kernels

Array = np.ndarray
Gradients = Sequence[Array | None]
Result = tuple[Array, Callable[[Array], Gradients]]


@dataclass(frozen=True)
class Mode:
    rng: np.random.Generator | None = None  # given for training only
    input_gradient: bool = True  # not needed where no weights come before the layer


@cache
def _ones(count: int) -> Array:
    return np.ones(count, np.float32)


def sum_steps(x: Array) -> Array:
    """Sums over all but the last two axes. BLAS does this faster than `sum`."""
    rows = x.reshape(-1, x.shape[-2] * x.shape[-1])
    return (_ones(len(rows)) @ rows).reshape(x.shape[-2:])


def kernel_gradient(x: Array, gradient: Array) -> Array:
    """The gradient of the kernel in `kernel.T @ x`, in the way that is fastest for the sizes."""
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
    rectify: bool = False,
) -> Result:
    """Normalises, and with `rectify` applies the next ReLU. Training moves the statistics."""
    batch = x.shape[-1]
    rows = np.ascontiguousarray(x).reshape(-1, len(gamma) * batch)
    if mode.rng:
        statistics = np.zeros((2, rows.shape[1]), x.dtype)
        kernels.measure_batch(rows, momentum, moving_mean, moving_variance, statistics)
    else:
        statistics = np.array([moving_mean, moving_variance]).repeat(batch, axis=1)
    y, factors = np.empty_like(rows), np.empty((3, rows.shape[1]), x.dtype)
    floor = np.float32(0 if rectify else -np.inf)
    kernels.batch_norm(rows, statistics, gamma, beta, epsilon, floor, factors, y)

    def backward(gradient: Array) -> Gradients:
        gradient = np.ascontiguousarray(gradient).reshape(rows.shape)
        to_x, means = np.empty_like(rows), np.zeros(statistics.shape, x.dtype)
        known = (rows, y, floor, batch, statistics, factors)
        kernels.through_batch_norm(gradient, *known, means, to_x)
        sums = means[:, ::batch] * (len(rows) * batch)
        return to_x.reshape(x.shape), sums[0], sums[1]

    return y.reshape(x.shape), backward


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
    """Multiplies by one factor for each channel and window."""

    def backward(gradient: Array) -> Gradients:
        return gradient * gate, sum_steps(gradient * x).reshape(gate.shape)

    return x * gate, backward


def concatenate(mode: Mode, *parts: Array) -> Result:
    edges = [0, *accumulate(part.shape[-2] for part in parts)]

    def backward(gradient: Array) -> Gradients:
        return [gradient[..., start:end, :] for start, end in pairwise(edges)]

    return np.concatenate(parts, axis=-2), backward


def reshape(mode: Mode, x: Array, *, shape: tuple[int, ...]) -> Result:
    return x.reshape(*shape, -1), lambda gradient: (gradient.reshape(x.shape),)


def permute(mode: Mode, x: Array, *, axes: tuple[int, ...]) -> Result:
    return x.transpose(axes).copy(), lambda gradient: (gradient.transpose(np.argsort(axes)),)


def crop(mode: Mode, x: Array, *, margins: tuple[tuple[int, int], tuple[int, int]]) -> Result:
    (top, bottom), (left, right) = margins
    kept = x[top : x.shape[0] - bottom, left : x.shape[1] - right]
    return kept, lambda gradient: (np.pad(gradient, (*margins, (0, 0), (0, 0))),)
