"""Which rows belong to which unit, whether a panel is N x T or stacked."""

from functools import cached_property

import numpy as np
from scipy import sparse

from .._memo import remembered
from .._typing import Array, Matrix
from ..inputs._dataset import Cells
from ..linalg._algebra import lagged
from ..linalg._operators import Weights

_CHUNK = 2**17  # numbers gathered at once along the links


class Units:
    """Data of shape (N, T, ...), in which a unit's history is one row."""

    stacked = False

    def __init__(self, count: int = 0) -> None:
        self.count = count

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

    def coordinates(self, stack: Array, block: Array) -> Array:
        """Return Q_i'e_i for each unit and response, with shape (N, B, k)."""
        if stack.shape[2] > 1:
            return self.sum(np.einsum("itbk,itb->ibk", stack, block))
        return self.sum(np.einsum("itk,itb->ibk", stack[:, :, 0], block))

    def links(self, weights: Weights, r: Array) -> tuple[Matrix, Array]:
        """Return the linked pairs i > j, and r_i'(W + W')_ij r_j on each of them."""
        lower = weights.lower
        rows = np.arange(len(r)).repeat(np.diff(lower.indptr))
        entries, step = np.empty((lower.nnz, r.shape[2])), _CHUNK // (r[0].size + 1) + 1
        for start in range(0, lower.nnz, step):
            chunk = slice(start, start + step)
            ends = r.take(rows[chunk], 0), r.take(lower.indices[chunk], 0)
            np.einsum("ltb,ltb->lb", *ends, out=entries[chunk])
        entries *= lower.data[:, None]
        return lower, entries


class StackedUnits(Units):
    """Data of shape (n, 1, ...), in which a unit has several rows."""

    stacked = True

    def __init__(self, cells: Cells) -> None:
        super().__init__(cells.shape[0])
        self.cells = cells
        rows = np.arange(len(cells.unit))
        starts = np.searchsorted(cells.unit, np.arange(self.count + 1))
        self._members = sparse.csr_array((np.ones(len(rows)), rows, starts))

    def select(self, table: Array) -> Array:
        return table[self.cells.unit, self.cells.period, None]

    @cached_property
    def _places(self) -> Array:
        unit = self.cells.unit
        return np.arange(len(unit)) - self._members.indptr[unit]

    def pad(self, values: Array) -> Array:
        padded = np.zeros((self.count, self._places.max() + 1, *values.shape[2:]))
        padded[self.cells.unit, self._places] = values[:, 0]
        return padded

    def unpad(self, values: Array) -> Array:
        return values[self.cells.unit, self._places, None]

    def sum(self, by_row: Array) -> Array:
        return lagged(self._members, by_row)

    def repeat(self, by_unit: Array) -> Array:
        return by_unit[self.cells.unit]

    @remembered
    def _pairs(self, weights: Weights) -> tuple[Matrix, Matrix]:
        """Return the linked pairs of units, and the matrix that sums links by pair."""
        lower, unit = weights.lower, self.cells.unit.astype(np.int64)
        keys = unit.repeat(np.diff(lower.indptr)) * self.count + unit[lower.indices]
        order = np.argsort(keys, kind="stable")
        first = np.flatnonzero(np.diff(keys[order], prepend=-1))
        rows, columns = np.divmod(keys[order[first]], self.count)
        starts = np.searchsorted(rows, np.arange(self.count + 1))
        pairs = (np.ones(len(first)), columns, starts)
        merge = (np.ones(len(keys)), order, np.append(first, len(keys)))
        return (
            sparse.csr_array(pairs, (self.count, self.count)),
            sparse.csr_array(merge, (len(first), len(keys))),
        )

    def links(self, weights: Weights, r: Array) -> tuple[Matrix, Array]:
        pairs, merge = self._pairs(weights)
        return pairs, merge @ super().links(weights, r)[1]
