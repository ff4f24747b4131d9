"""Which rows belong to which unit, whether a panel is N x T or stacked."""

from functools import cached_property

import numpy as np
from scipy import sparse

from .._typing import Array, Sparse
from ..inputs._layout import Cells
from ..linalg._algebra import lagged


class Units:
    """Data of shape (N, T, ...), in which a unit's history is one row."""

    stacked = False

    def __init__(self, count: int = 0) -> None:
        self.count = count

    def longest(self, periods: int) -> int:
        """Return the most rows that a unit has, in data with so long a second axis."""
        return periods

    def rows(self, count: int) -> Array:
        """Return each unit's positions among `count` rows, padded with -1."""
        return np.arange(count).reshape(self.count, -1)

    def select(self, table: Array) -> Array:
        """Take the cells that have a row from an (N, T, ...) table."""
        return table

    def pad(self, values: Array) -> Array:
        """Give each unit's history one row, filled up with zeros."""
        return values

    def unpad(self, values: Array) -> Array:
        """Undo `pad`."""
        return values

    def sum(self, by_row: Array) -> Array:
        """Sum over the rows of each unit."""
        return by_row

    def repeat(self, by_unit: Array) -> Array:
        """Give each row its unit's value."""
        return by_unit

    def dot(self, one: Array, two: Array) -> Array:
        """Return the inner products of two blocks for each unit and response."""
        return self.sum(np.einsum("itb,itb->ib", one, two))

    def weighted_sums(self, block: Array, matrix: Sparse) -> Sparse:
        """Return e_i'Z_i for each unit, for a sparse Z and one response e, (N, T)."""
        starts = np.append(0, np.cumsum(self.sum(np.full(len(block), block.shape[1]))))
        parts = block.ravel(), np.arange(block.size), starts.astype(np.intp)
        return sparse.csr_array(parts, (self.count, block.size)) @ matrix

    def coordinates(self, stack: Array, block: Array) -> Array:
        """Return Q_i'e_i for each unit and response, with shape (N, B, k)."""
        if stack.shape[2] > 1:
            return self.sum(np.einsum("itbk,itb->ibk", stack, block))
        return self.sum(np.einsum("itk,itb->ibk", stack[:, :, 0], block))


class StackedUnits(Units):
    """Data of shape (n, 1, ...), in which a unit has several rows."""

    stacked = True

    def __init__(self, cells: Cells) -> None:
        super().__init__(cells.shape[0])
        self.cells = cells
        rows = np.arange(len(cells.unit))
        starts = np.searchsorted(cells.unit, np.arange(self.count + 1))
        self._members = sparse.csr_array((np.ones(len(rows)), rows, starts))

    def longest(self, _periods: int) -> int:
        return int(self._positions.max()) + 1

    def rows(self, count: int) -> Array:
        return self.pad(np.arange(1, count + 1)[:, None]).astype(np.intp) - 1

    def select(self, table: Array) -> Array:
        return table[self.cells.unit, self.cells.period, None]

    @cached_property
    def _positions(self) -> Array:
        unit = self.cells.unit
        return np.arange(len(unit)) - self._members.indptr[unit]

    def pad(self, values: Array) -> Array:
        padded = np.zeros((self.count, self.longest(1), *values.shape[2:]))
        padded[self.cells.unit, self._positions] = values[:, 0]
        return padded

    def unpad(self, values: Array) -> Array:
        return values[self.cells.unit, self._positions, None]

    def sum(self, by_row: Array) -> Array:
        return lagged(self._members, by_row)

    def repeat(self, by_unit: Array) -> Array:
        return by_unit[self.cells.unit]
