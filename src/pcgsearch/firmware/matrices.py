"""Stores a matrix in its smallest form, and writes the calls that multiply by it."""

from typing import NamedTuple

import numpy as np

from pcgsearch.firmware.constants import Tables

LEVELS = 127
_TILE = 4  # rows and columns that `dense_levels` takes at once
# Fewer distinct levels mean a designed matrix, such as a sum, whose inputs may differ hugely.
_LEARNT_LEVELS = 16


class Grid(NamedTuple):
    levels: np.ndarray  # int8
    scales: np.ndarray  # one for each row

    def values(self) -> np.ndarray:
        return self.levels * self.scales[:, None]


def nearest_grid(matrix: np.ndarray) -> Grid:
    scales = (np.abs(matrix).max(axis=1) / LEVELS).astype(np.float32)
    levels = np.rint(matrix / np.where(scales > 0, scales, 1)[:, None])
    return Grid(levels.clip(-LEVELS, LEVELS).astype(np.int8), scales)


def exact_grid(matrix: np.ndarray) -> Grid | None:
    """The int8 grid on which the matrix lies already, but for float rounding."""
    if not np.isfinite(matrix).all():
        return None
    grid = nearest_grid(matrix)
    on_grid = (np.abs(grid.values() - matrix) <= 1e-4 * grid.scales[:, None]).all()
    return grid if on_grid and len(np.unique(grid.levels)) > _LEARNT_LEVELS else None


class Product(NamedTuple):
    preparation: list[str]  # statements that come once, before the calls
    call: str  # with {start}, a position in the source, and {out}
    levels: int = 0  # the room that it needs in the state's array of that name


def product(tables: Tables, matrix: np.ndarray, source: str, width: int, per_row: bool) -> Product:
    """`source` points to `width` floats. A product that runs `per_row` must be quick."""
    outputs, inputs = matrix.shape
    used, grid = matrix != 0, exact_grid(matrix)
    starts = used.argmax(axis=1)
    counts = np.where(used.any(axis=1), inputs - used[:, ::-1].argmax(axis=1) - starts, 0)
    sizes = {"full": matrix.size + 4 * outputs if grid else 4 * matrix.size}
    if used.any() and inputs < 1 << 16:
        # Each kernel costs flash too, and the sparse ones take more instructions a weight.
        sizes["bands"] = 5 * counts.sum() + 4 * outputs + 80
        if inputs < 256:
            sizes["sparse"] = (8 if per_row else 5) * used.sum() + outputs + 80
    form, x = min(sizes, key=sizes.__getitem__), source + "{start}"
    if form == "bands":
        rows = zip(matrix, starts, counts, strict=True)
        weights = tables.floats("weights", np.concatenate([r[s : s + n] for r, s, n in rows]))
        spans = tables.integers("spans", np.stack([starts, counts], axis=1), np.uint16)
        return Product([], f"dense_bands({weights}, {spans}, {x}, {outputs}, {{out}});")
    if form == "sparse":
        weights = tables.floats("weights", matrix[used])
        listed = np.concatenate([[row.sum(), *np.flatnonzero(row)] for row in used])
        columns = tables.integers("columns", listed, np.uint8)
        return Product([], f"dense_sparse({weights}, {columns}, {x}, {outputs}, {{out}});")
    if grid is None:
        weights = tables.floats("weights", matrix)
        return Product([], f"dense_floats({weights}, {x}, {inputs}, {outputs}, {{out}});")
    scales = tables.floats("scales", grid.scales)
    if not per_row:
        weights = tables.integers("weights", grid.levels, np.int8)
        return Product([], f"dense_bytes({weights}, {scales}, {x}, {inputs}, {outputs}, {{out}});")
    weights = tables.integers("weights", _tiled(grid.levels), np.int8)
    arguments = f"{weights}, {scales}, w->state->levels{{start}}, w->step, {inputs}, {outputs}"
    return Product(
        [f"w->step = to_levels({source}, {width}, w->state->levels);"],
        f"dense_levels({arguments}, {{out}});",
        width + _TILE - 1,
    )


def _tiled(levels: np.ndarray) -> np.ndarray:
    """In the order that `dense_levels` reads: see `dot_four`."""
    padded = np.pad(levels, [(0, -length % _TILE) for length in levels.shape])
    tiles = padded.reshape(len(padded) // _TILE, _TILE, -1, _TILE).transpose(0, 2, 1, 3)
    return tiles[..., [0, 2, 1, 3]]
