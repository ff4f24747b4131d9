"""Which rows belong together: those of a unit in a panel, or those of a cluster.

Rows that belong together may be correlated in any way. The algebra of their diagonal
blocks runs on *padded* arrays, in which zeros bring several blocks to one size.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from .._typing import Array, Sparse
from ..inputs._layout import Cells
from ..linalg._algebra import lagged

_GROWTH = 1.25  # from one padded size of the clusters to the next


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

    def batches(self, padded: Array) -> list[Array]:
        """Return views (blocks, rows, k) of a padded array, one for each size."""
        return [padded]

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


class Grouped(Units):
    """Data in which a unit has several places on the first axis, in any order."""

    stacked = True

    def __init__(self, levels: Array) -> None:
        super().__init__(int(levels.max()) + 1)
        self.levels, self._sizes = levels, np.bincount(levels)
        order = np.argsort(levels, kind="stable")
        starts = np.append(0, np.cumsum(self._sizes))
        self._members = sparse.csr_array((np.ones(len(order)), order, starts))

    @cached_property
    def _positions(self) -> Array:
        """The place of each row among those of its unit."""
        positions = np.empty(len(self.levels), np.intp)
        positions[self._members.indices] = np.arange(len(positions))
        return positions - self._members.indptr[self.levels]

    def sum(self, by_row: Array) -> Array:
        return lagged(self._members, by_row)

    def repeat(self, by_unit: Array) -> Array:
        return by_unit[self.levels]


class StackedUnits(Grouped):
    """A stacked panel, of shape (n, 1, ...), in which a unit has several rows."""

    def __init__(self, cells: Cells) -> None:
        super().__init__(cells.unit)
        self.cells = cells

    def longest(self, _periods: int) -> int:
        return int(self._positions.max()) + 1

    def rows(self, count: int) -> Array:
        return self.pad(np.arange(1, count + 1)[:, None]).astype(np.intp) - 1

    def select(self, table: Array) -> Array:
        return table[self.cells.unit, self.cells.period, None]

    def pad(self, values: Array) -> Array:
        padded = np.zeros((self.count, self.longest(1), *values.shape[2:]))
        padded[self.cells.unit, self._positions] = values[:, 0]
        return padded

    def unpad(self, values: Array) -> Array:
        return values[self.cells.unit, self._positions, None]


class Clusters(Grouped):
    """Clusters of whole units, which then count as the units.

    Their sizes may differ a millionfold. So each is padded only to the next power of
    1.25, and a padded array holds the clusters end to end, from the smallest up.
    """

    def __init__(self, levels: Array) -> None:
        super().__init__(levels)
        steps = np.ceil(np.log(self._sizes) / np.log(_GROWTH))
        lengths = np.maximum(_GROWTH**steps, self._sizes).astype(np.intp)
        order, starts = np.argsort(lengths, kind="stable"), np.empty_like(lengths)
        starts[order] = np.cumsum(lengths[order]) - lengths[order]
        self._places = starts[levels] + self._positions
        self._lengths, self._counts = np.unique(lengths, return_counts=True)

    def pad(self, values: Array) -> Array:
        padded = np.zeros((self._lengths @ self._counts, *values.shape[1:]))
        padded[self._places] = values
        return padded

    def unpad(self, values: Array) -> Array:
        return values[self._places]

    def batches(self, padded: Array) -> list[Array]:
        parts = np.split(padded, np.cumsum(self._lengths * self._counts)[:-1])
        return [
            part.reshape(count, len(part) // count * part.shape[1], part.shape[2])
            for part, count in zip(parts, self._counts, strict=True)
        ]
