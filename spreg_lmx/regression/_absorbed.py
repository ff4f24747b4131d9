"""Dummies that are projected off without ever being held dense.

The dummies of one factor, scaled to length one, are the sparse orthonormal columns of
D. They are the districts of ``absorb``, or the unit effects of a stacked panel.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from .._memo import remembered
from .._typing import Array, Sparse
from ..linalg._algebra import lagged
from ..linalg._operators import Operator, symmetric_product
from ..linalg._powers import cube_shares, entrywise


class Absorbed:
    """The projection P = I - DD', and the traces of PAP for an operator A.

    Below, S stands for A + A'.
    """

    def __init__(self, levels: Array, scale: Array) -> None:
        self.levels, self.count = levels, int(levels.max()) + 1
        self.d = scale / np.sqrt(np.bincount(levels, scale**2))[levels]
        starts = np.arange(len(levels) + 1, dtype=np.int32)
        self.matrix = sparse.csr_array(
            (self.d, levels.astype(np.int32), starts), (len(levels), self.count)
        )
        self.transposed = self.matrix.T.tocsr()

    def explained(self, values: Array) -> Array:
        """Return DD'z."""
        return lagged(self.matrix, lagged(self.transposed, values))

    def project_off(self, values: Array) -> Array:
        """Return Pz."""
        return values - self.explained(values)

    def own(self, matrix: Sparse) -> Array:
        """Return the diagonal of ZD' for a sparse Z with a column for each level."""
        return matrix.multiply(self.matrix) @ np.ones(self.count)

    def sandwich(self, h: Array) -> Array:
        """Return the diagonal of PHP for a diagonal H."""
        squares = self.d**2
        totals = np.bincount(self.levels, squares * h)[self.levels]
        return h + squares * (totals - 2 * h)

    @cached_property
    def kept(self) -> Array:
        """The diagonal of P."""
        return 1 - self.d**2

    def entry_sum(self, power: int) -> float:
        """Return the sum of a power of all the entries of P."""
        totals = np.bincount(self.levels, self.d**power)
        on_diagonal = self.kept**power - (self.kept - 1) ** power
        return float(on_diagonal.sum() + (-1) ** power * totals @ totals)

    @remembered
    def products(self, operator: Operator) -> tuple[Sparse, Sparse]:
        """Return SD and D'SD."""
        sd = symmetric_product(operator, self.matrix)
        return sd, self.transposed @ sd

    def diagonal(self, operator: Operator) -> Array:
        """Return the diagonal of PAP."""
        sd, dsd = self.products(operator)
        return (
            operator.diagonal
            - self.own(sd)
            + self.d**2 * dsd.diagonal()[self.levels] / 2
        )

    @remembered
    def inner(self, one: Operator, two: Operator) -> float:
        """Return tr(P A1 P S2)."""
        sd, dsd = map(entrywise, self.products(one), self.products(two))
        return float(one.inner(two) - sd + dsd / 2)

    def cube(self, operator: Operator) -> float:
        """Return tr((PS)^3)."""
        sd, dsd = self.products(operator)
        return float(
            operator.cube
            - 3 * entrywise(sd, symmetric_product(operator, sd))
            + 3 * entrywise(sd, sd @ dsd)
            - cube_shares(dsd).sum()
        )
