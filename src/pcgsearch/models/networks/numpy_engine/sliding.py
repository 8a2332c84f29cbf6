"""Convolution and pooling, on arrays of shape (height, time, channels, batch)."""

import numpy as np

from pcgsearch.models.networks.numpy_engine import kernels
from pcgsearch.models.networks.numpy_engine.ops import (
    Array,
    Gradients,
    Mode,
    Result,
    kernel_gradient,
)

Margin = tuple[int, int]  # before and after


def _same_margin(length: int, size: int, stride: int) -> Margin:
    """TensorFlow's "same" padding."""
    total = max((length - 1) // stride * stride + size - length, 0)
    return total // 2, total - total // 2


def _pad(x: Array, rows: Margin, steps: Margin, value: float = 0) -> Array:
    """Pads into a contiguous array, in less time than `np.pad` takes to read its arguments."""
    if not any(rows + steps):
        return np.ascontiguousarray(x)
    bottom, right = rows[0] + x.shape[0], steps[0] + x.shape[1]
    padded = np.empty((bottom + rows[1], right + steps[1], *x.shape[2:]), x.dtype)
    padded[:, : steps[0]] = padded[:, right:] = value
    if any(rows):
        padded[: rows[0]] = padded[bottom:] = value
    padded[rows[0] : bottom, steps[0] : right] = x
    return padded


def _patches(x: Array, size: int, stride: int) -> Array:
    """A view of each run of `size` steps: (height, runs, size * channels, batch)."""
    height, length, channels, batch = x.shape
    shape = (height, (length - size) // stride + 1, size * channels, batch)
    step = channels * batch * x.itemsize
    strides = (length * step, stride * step, batch * x.itemsize, x.itemsize)
    return np.ndarray(shape, x.dtype, x, strides=strides)


def convolve(mode: Mode, x: Array, kernel: Array, *, strides: tuple[int, int]) -> Result:
    """Convolves with "same" padding and no bias, as one product for each row of the kernel."""
    (height, length), (tall, wide, _, filters) = x.shape[:2], kernel.shape
    rows, steps = _same_margin(height, tall, strides[0]), _same_margin(length, wide, strides[1])
    patches = _patches(_pad(x, rows, steps), wide, strides[1])
    read = [slice(row, row + len(patches) - tall + 1, strides[0]) for row in range(tall)]
    matrices = kernel.reshape(tall, -1, filters)
    y = matrices[0].T @ patches[read[0]]
    for row in range(1, tall):
        y += matrices[row].T @ patches[read[row]]

    def backward(gradient: Array) -> Gradients:
        to_kernel = np.concatenate([kernel_gradient(patches[part], gradient) for part in read])
        if not mode.input_gradient:
            return None, to_kernel
        parts = _transposed_convolution(gradient, kernel, strides[1], steps[0], length)
        if tall == 1 and len(gradient) == height:
            return parts[0], to_kernel
        to_padded = np.zeros((len(patches), *x.shape[1:]), x.dtype)
        for part, values in zip(read, parts, strict=True):
            to_padded[part] += values
        return to_padded[rows[0] : rows[0] + height], to_kernel

    return y, backward


def convolve_each(mode: Mode, x: Array, kernel: Array, *, strides: tuple[int, int]) -> Result:
    """Convolves each channel alone. At these sizes, a diagonal kernel is the quickest way."""
    diagonal = kernel * np.eye(kernel.shape[2], dtype=kernel.dtype)
    y, through_diagonal = convolve(mode, x, diagonal, strides=strides)

    def backward(gradient: Array) -> Gradients:
        to_x, to_diagonal = through_diagonal(gradient)
        assert to_diagonal is not None
        return to_x, to_diagonal.reshape(diagonal.shape).diagonal(axis1=2, axis2=3)

    return y, backward


def _transposed_convolution(
    gradient: Array, kernel: Array, stride: int, start: int, length: int
) -> list[Array]:
    """For each row of the kernel, the gradient of `length` padded steps from `start`.

    A block of `stride` input steps is read by consecutive outputs, so its gradient is again a
    product with a patch, and no overlapping sums are needed.
    """
    tall, wide, channels, filters = kernel.shape
    taps = -(-wide // stride)
    blocks = _pad(kernel, (0, 0), (0, taps * stride - wide)).reshape(tall, taps, -1, filters)
    matrices = blocks[:, ::-1].swapaxes(1, 2).reshape(tall, stride * channels, taps * filters)
    first, skipped = divmod(start, stride)
    end = -(-(start + length) // stride)
    padded = _pad(gradient, (0, 0), (taps - 1 - first, end - gradient.shape[1]))
    patches = _patches(padded, taps, 1)
    shape = (len(gradient), -1, channels, gradient.shape[-1])
    return [(matrix @ patches).reshape(shape)[:, skipped : skipped + length] for matrix in matrices]


def max_pool(mode: Mode, x: Array, *, size: int, stride: int, same: bool) -> Result:
    """Takes the maximum of each run of time steps."""
    margin = _same_margin(x.shape[1], size, stride) if same else (0, 0)
    padded = _pad(x, (0, 0), margin, -np.inf)
    read = [np.s_[:, step : step + padded.shape[1] - size + 1 : stride] for step in range(size)]
    y = np.maximum(padded[read[0]], padded[read[-1]])
    for part in read[1:-1]:
        np.maximum(y, padded[part], out=y)

    def backward(gradient: Array) -> Gradients:
        to_padded = np.zeros(padded.shape, x.dtype)
        arrays = (gradient.copy(), padded, y, to_padded)
        *given, sums = (array.reshape(*array.shape[:2], -1) for array in arrays)
        kernels.through_max_pool(*given, size, stride, sums)
        return (to_padded[:, margin[0] : margin[0] + x.shape[1]],)

    return y, backward
