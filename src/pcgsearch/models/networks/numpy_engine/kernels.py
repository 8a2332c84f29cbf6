"""Compiled loops, for the parts of a step that would take NumPy many passes over memory.

They see channels and batch as one long axis, the columns, so that they vectorise at any size. A
value for each channel is therefore repeated for each window. Outputs come last; sums start at 0.
"""

import math

import numpy as np

from pcgsearch.cgp.jit import compiled, internal

Array = np.ndarray
ZERO = np.float32(0)


@internal
def _average_channels(sums: Array, batch: int, rows: int) -> None:
    """Turns each column's sum over `rows` into the mean of its channel."""
    for start in range(0, len(sums), batch):
        channel = sums[start : start + batch]
        total = ZERO
        for column in range(batch):
            total += channel[column]
        for column in range(batch):
            channel[column] = total / (batch * rows)


@compiled
def measure_batch(
    x: Array, momentum: float, moving_mean: Array, moving_variance: Array, statistics: Array
) -> None:
    """Fills `statistics` with the means and the variances, and moves the moving ones to them."""
    (rows, columns), mean, variance = x.shape, statistics[0], statistics[1]
    batch = columns // len(moving_mean)
    for row in range(rows):
        for column in range(columns):
            mean[column] += x[row, column]
    _average_channels(mean, batch, rows)
    for row in range(rows):
        for column in range(columns):
            centred = x[row, column] - mean[column]
            variance[column] += centred * centred
    _average_channels(variance, batch, rows)
    correction = rows * batch / max(rows * batch - 1, 1)  # as in TensorFlow's fused kernel
    for channel in range(len(moving_mean)):
        unbiased = correction * variance[channel * batch]
        moving_mean[channel] += (1 - momentum) * (mean[channel * batch] - moving_mean[channel])
        moving_variance[channel] += (1 - momentum) * (unbiased - moving_variance[channel])


@compiled
def batch_norm(
    x: Array,
    statistics: Array,
    gamma: Array,
    beta: Array,
    epsilon: float,
    floor: np.float32,
    factors: Array,
    y: Array,
) -> None:
    """Clipped from below at `floor`. Leaves in `factors` what the gradient needs."""
    (rows, columns), mean, variance = x.shape, statistics[0], statistics[1]
    inverse, scale, shift = factors[0], factors[1], factors[2]
    batch = columns // len(gamma)
    for channel in range(len(gamma)):
        start = channel * batch
        inverse_deviation = 1 / math.sqrt(variance[start] + epsilon)
        factor = gamma[channel] * inverse_deviation
        offset = beta[channel] - mean[start] * factor
        for column in range(start, start + batch):
            inverse[column], scale[column], shift[column] = inverse_deviation, factor, offset
    for row in range(rows):
        for column in range(columns):
            y[row, column] = max(x[row, column] * scale[column] + shift[column], floor)


@compiled
def through_batch_norm(
    gradient: Array,
    x: Array,
    y: Array,
    floor: np.float32,
    batch: int,
    statistics: Array,
    factors: Array,
    to_weights: Array,
    to_x: Array,
) -> None:
    """The gradients of gamma and beta come as means, not sums."""
    mean, inverse, scale = statistics[0], factors[0], factors[1]
    to_gamma, to_beta = to_weights[0], to_weights[1]
    rows, columns = x.shape
    for row in range(rows):
        for column in range(columns):
            value = gradient[row, column]
            to_x[row, column] = value if y[row, column] > floor else ZERO
        for column in range(columns):
            value = to_x[row, column]
            to_beta[column] += value
            to_gamma[column] += value * (x[row, column] - mean[column]) * inverse[column]
    _average_channels(to_beta, batch, rows)
    _average_channels(to_gamma, batch, rows)
    for row in range(rows):
        for column in range(columns):
            normalised = (x[row, column] - mean[column]) * inverse[column]
            shared = to_beta[column] + normalised * to_gamma[column]
            to_x[row, column] = (to_x[row, column] - shared) * scale[column]


@compiled
def through_max_pool(
    unclaimed: Array, x: Array, y: Array, size: int, stride: int, to_x: Array
) -> None:
    """On (height, time, columns). Uses up `unclaimed`, the gradient: the first maximum takes it."""
    for row in range(y.shape[0]):
        for step in range(y.shape[1]):
            left, largest = unclaimed[row, step], y[row, step]
            for offset in range(size):
                values, sums = x[row, step * stride + offset], to_x[row, step * stride + offset]
                for column in range(len(left)):
                    value = left[column]
                    taken = value if values[column] == largest[column] else ZERO
                    sums[column] += taken
                    left[column] = value - taken
