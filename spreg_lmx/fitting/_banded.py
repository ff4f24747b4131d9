"""Many solves with one sparse matrix, as products of small dense ones.

In a good order (the data's own, for a raster; else reverse Cuthill-McKee's) a map falls
into strips, each linked only to the next and the last. Eliminating strip by strip takes
more arithmetic than a sparse LU, but a third of the time on a block of responses.
"""

from itertools import pairwise
from operator import itemgetter

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._typing import Array, Matrix
from ._factor import Factor

_THINNEST = 32  # units in a strip
_WIDEST = 200  # the same on average, beyond which the sparse LU is faster
_MOST = 4_000_000  # entries in the diagonal blocks


class Strips:
    """The block LU factors of a matrix that is block tridiagonal in some order."""

    def __init__(self, matrix: Matrix, order: Array, ends: list[int]) -> None:
        self._order, self._back = order, np.argsort(order)
        matrix = matrix.tocsr()[order][:, order]
        self._forward, self._backward = [], []
        upper = np.zeros((0, ends[1]))
        for before, start, stop, after in zip(
            [0, *ends], ends, ends[1:], [*ends[2:], ends[-1]], strict=False
        ):
            row = matrix[start:stop, before:after].toarray()
            left, middle, right = np.split(row, [start - before, stop - before], axis=1)
            inverse = np.linalg.inv(middle - left @ upper)
            upper, here = inverse @ right, slice(start, stop)
            both = np.hstack([-inverse @ left, inverse])
            self._forward.append((here, both, slice(before, stop)))
            self._backward.append((here, upper, slice(stop, after)))

    def solve(self, values: Array) -> Array:
        """Solve along the first axis."""
        x = values.reshape(len(values), -1).take(self._order, axis=0, mode="clip")
        for here, matrix, source in self._forward:
            x[here] = matrix @ x[source]
        for here, matrix, source in reversed(self._backward[:-1]):
            x[here] -= matrix @ x[source]
        return x.take(self._back, axis=0, mode="clip").reshape(values.shape)


def _strips(links: Matrix, order: Array) -> tuple[int, Array, list[int]]:
    """Cut an order into strips, and count the entries of their diagonal blocks."""
    links, units = links[order][:, order], len(order)
    reach = np.maximum.accumulate(np.maximum.reduceat(links.indices, links.indptr[:-1]))
    ends = [0, min(_THINNEST, units)]
    while (end := ends[-1]) < units:
        ends.append(min(max(int(reach[end - 1]) + 1, end + _THINNEST), units))
    return sum((stop - start) ** 2 for start, stop in pairwise(ends)), order, ends


def solver(matrix: Matrix) -> Strips | Factor:
    """Return the faster way to solve for many blocks of responses."""
    if sparse.issparse(matrix):
        links, units = sparse.csr_array(abs(matrix) + abs(matrix.T)), matrix.shape[0]
        orders = np.arange(units), reverse_cuthill_mckee(links, symmetric_mode=True)
        entries, order, ends = min(
            (_strips(links, o) for o in orders), key=itemgetter(0)
        )
        if entries <= min(_WIDEST * units, _MOST):
            return Strips(matrix, order, ends)
    return Factor(matrix)
