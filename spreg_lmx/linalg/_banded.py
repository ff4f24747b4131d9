"""Dense arithmetic on the band of a sparse matrix, for maps of moderate size.

In a good order (the data's own, for a raster; else reverse Cuthill-McKee's) every link
lies near the diagonal. Working on that band takes more arithmetic than a sparse LU,
but a third of the time.
"""

from itertools import pairwise

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._typing import Array, Matrix, Sparse
from ._factor import Factor

_THINNEST = 32  # units in a strip
_WIDEST = 250  # of a band; beyond it the sparse LU is faster
_MOST = 4_000_000  # entries in a band


def narrow_order(matrix: Matrix) -> Array | None:
    """Return an order of the units that gives a narrow band, if one is found."""
    if not sparse.issparse(matrix):
        return None
    links, units = sparse.csr_array(abs(matrix) + abs(matrix.T)), matrix.shape[0]
    if np.diff(links.indptr).max() > 2 * _WIDEST + 1:  # a hub is slow even to order
        return None
    orders = np.arange(units), reverse_cuthill_mckee(links, symmetric_mode=True)
    rows, columns = links.nonzero()
    places = map(np.argsort, orders)
    widths = [np.abs(place[rows] - place[columns]).max(initial=0) for place in places]
    narrow = min(widths) <= min(_WIDEST, _MOST / units)
    return orders[np.argmin(widths)] if narrow else None


class Band:
    """A positive semidefinite S, held for the Cholesky factors of I + aS."""

    def __init__(self, matrix: Sparse, order: Array) -> None:
        lower = sparse.tril(matrix.tocsr()[order][:, order])
        depth, self._order = lower.row - lower.col, order
        self._band = np.zeros((depth.max(initial=0) + 1, len(order)), order="F")
        self._band[depth, lower.col] = lower.data

    def weigh(self, size: float, values: Array) -> tuple[Array, float]:
        """Return V'(I + aS)^-1 V and log det(I + aS)."""
        band = size * self._band
        band[0] += 1
        root = linalg.cholesky_banded(
            band, overwrite_ab=True, lower=True, check_finite=False
        )
        whitened = linalg.lapack.dtbtrs(root, values[self._order], uplo="L")[0]
        return whitened.T @ whitened, 2 * float(np.log(root[0]).sum())


class Strips:
    """Block LU factors, for strips of units that are linked only to adjacent ones."""

    def __init__(self, matrix: Sparse, order: Array) -> None:
        self._order, self._back = order, np.argsort(order)
        matrix = matrix.tocsr()[order][:, order]
        links, units, ends = (abs(matrix) + abs(matrix.T)).tocsr(), len(order), [0]
        while (end := ends[-1]) < units:
            reach = links.indices[links.indptr[ends[-2:][0]] : links.indptr[end]]
            ends.append(min(max(reach.max(initial=0) + 1, end + _THINNEST), units))
        self._forward, self._backward = [], []
        before, upper = 0, np.zeros((0, ends[1]))
        for (start, stop), after in zip(
            pairwise(ends), [*ends[2:], units], strict=True
        ):
            row = matrix[start:stop, before:after].toarray()
            left, middle, right = np.split(row, [start - before, stop - before], axis=1)
            inverse = np.linalg.inv(middle - left @ upper)
            upper, here = inverse @ right, slice(start, stop)
            both = np.hstack([-inverse @ left, inverse])
            self._forward.append((here, both, slice(before, stop)))
            self._backward.append((here, upper, slice(stop, after)))
            before = start

    def solve(self, values: Array) -> Array:
        """Solve along the first axis."""
        x = values.reshape(len(values), -1).take(self._order, axis=0)
        for here, matrix, source in self._forward:
            x[here] = matrix @ x[source]
        for here, matrix, source in reversed(self._backward[:-1]):
            x[here] -= matrix @ x[source]
        return x.take(self._back, axis=0).reshape(values.shape)


def solver(matrix: Matrix) -> Strips | Factor:
    """Return the faster way to solve for many blocks of responses."""
    order = narrow_order(matrix)
    return Factor(matrix) if order is None else Strips(matrix, order)
