"""What it costs to read some of the inputs, where they share the work of being computed."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np


class InputCosts:
    """Gives the cost of reading some inputs, as a share of the cost of reading them all.

    A term is (cost, columns), paid once if any of the columns is read, or (cost, columns, other
    columns), paid if both lists have one that is. Each distinct list is a group.
    """

    def __init__(self, terms: Sequence[Sequence[Any]] | None, n_inputs: int) -> None:
        if terms is None:
            terms = [(1.0, [column]) for column in range(n_inputs)]
        for term in terms:
            _check(term, n_inputs)
        index: dict[frozenset[int], int] = {}
        pairs = [
            [index.setdefault(frozenset(columns), len(index)) for columns in (term[1], term[-1])]
            for term in terms
        ]
        self.groups = np.zeros((len(index), n_inputs), bool)
        for columns, group in index.items():
            self.groups[group, list(columns)] = True
        self._avoidable = ~self.groups.all(axis=1)  # any network reads some input
        total = sum(term[0] for term in terms) or 1.0
        self._alone, self._paired = np.zeros(len(index)), np.zeros((len(index), len(index)))
        for term, (first, second) in zip(terms, pairs, strict=True):
            if first == second:
                self._alone[first] += term[0] / total
            else:
                self._paired[[first, second], [second, first]] += term[0] / total

    def share(self, read: np.ndarray) -> float:
        """The cost of the inputs that `read` flags."""
        paid = self.groups @ read
        return float(paid @ (self._alone + self._paired @ paid / 2))

    def prices(self, paid: np.ndarray) -> np.ndarray:
        """What doing without each group would save, while those that `paid` flags are read."""
        return (self._alone + self._paired @ paid) * self._avoidable


def _check(term: Any, n_inputs: int) -> None:
    if not (
        isinstance(term, Sequence)
        and len(term) in (2, 3)
        and isinstance(term[0], Real)
        and 0 <= float(term[0]) < np.inf
        and all(isinstance(columns, Sequence | np.ndarray) for columns in term[1:])
    ):
        raise ValueError(
            "An entry of input_costs must be (cost, columns) or (cost, columns, columns), with a "
            f"finite cost of 0 or more, not {term!r}."
        )
    for column in (column for columns in term[1:] for column in columns):
        whole = isinstance(column, Integral) and not isinstance(column, bool)
        if not whole or column not in range(n_inputs):
            raise ValueError(f"input_costs names column {column!r}; X has 0 to {n_inputs - 1}.")
