"""LU factors, for solves and log-determinants: dense, sparse, or along a band.

In a good order (the data's own, for a raster; else reverse Cuthill-McKee's) every link
of a map of moderate size lies near the diagonal. Working on that band takes more
arithmetic than a sparse LU, but a third of the time.
"""

from itertools import pairwise

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import SuperLU, splu

from ..._typing import Array, Matrix, Sparse

_SMALL = 300  # units, up to which dense arithmetic is the faster
_FULL = 0.1  # the same, as the share of cells that are filled
_HUB = 30  # times the root of the units: so many neighbours make a unit a hub
_GROWTH, _TRIFLE = 10, 1e4  # a sparse product's work: times an even map's, and in all
_STEP = 1e-20  # imaginary, so its square is lost in rounding and nothing cancels
_THINNEST = 32  # units in a strip
_WIDEST = 250  # of a band; beyond it the sparse LU is faster
_MOST = 4_000_000  # entries in a band
_ENVELOPE = 5  # times the root of the units: more than a map's links reach, on average
_WIDEST_INVERTED, _MOST_INVERTED = 2_000, 20_000_000  # the same, against n solves


def _is_full(matrix: Sparse) -> bool:
    return matrix.nnz > _FULL * matrix.shape[0] ** 2


def cheapest_form(matrix: Sparse) -> Matrix:
    """Return an array if the matrix is small, or so full that it is one in effect."""
    return matrix.toarray() if matrix.shape[0] <= _SMALL or _is_full(matrix) else matrix


def identity_like(matrix: Matrix) -> Matrix:
    """Return the identity, sparse if the matrix is."""
    units = matrix.shape[0]
    return (
        sparse.eye_array(units, format="csr")
        if sparse.issparse(matrix)
        else np.eye(units)
    )


def stays_sparse(left: Sparse, right: Sparse) -> bool:
    """Tell whether a product of sparse matrices is spared by any hub that they have."""
    into, out = np.diff(left.tocsc().indptr), np.diff(right.tocsr().indptr)
    even = left.nnz * right.nnz / len(out)
    return bool(into.astype(float) @ out <= _GROWTH * even + _TRIFLE)


class LU:
    """The LU factors of a square matrix."""

    def __init__(self, matrix: Matrix, pivot: bool = True) -> None:
        """Without `pivot` a sparse matrix is eliminated along its diagonal."""
        if not isinstance(matrix, np.ndarray) and _is_full(matrix):
            matrix = matrix.toarray()
        self._lu: SuperLU | tuple[Array, Array]
        if not isinstance(matrix, np.ndarray):
            matrix = matrix.tocsc()
            # The better ordering takes time in the square of a hub's neighbours.
            hub = np.diff(matrix.indptr).max() > _HUB * matrix.shape[0] ** 0.5
            self._lu = splu(
                matrix,
                permc_spec="COLAMD" if hub else "MMD_AT_PLUS_A",
                diag_pivot_thresh=0.01 * pivot,
                relax=1,  # small supernodes suit the factors of a map
                panel_size=3,
                options={"SymmetricMode": True},
            )
        else:
            self._lu = linalg.lu_factor(matrix, check_finite=False)

    def pivots(self) -> Array:
        return (self._lu[0] if isinstance(self._lu, tuple) else self._lu.U).diagonal()

    def logdet(self) -> float:
        """Return the logarithm of the absolute determinant."""
        return float(np.log(np.abs(self.pivots())).sum())

    def solve(self, values: Array, transpose: bool = False) -> Array:
        """Solve along the first axis, with the matrix or with its transpose."""
        flat = values.reshape(len(values), -1)
        if not isinstance(self._lu, tuple):
            solution = self._lu.solve(flat, "T" if transpose else "N")
        else:
            solution = linalg.lu_solve(self._lu, flat, transpose, check_finite=False)
        return np.ascontiguousarray(solution).reshape(values.shape)


def logdet_and_slope(matrix: Matrix, direction: Matrix) -> tuple[float, float]:
    """Return log det A and tr(A^-1 C) from one factorization.

    The trace is the slope of log det(A + tC) at zero. An imaginary step gives it to
    machine precision.
    """
    if not sparse.issparse(matrix):
        factor = LU(matrix)
        return factor.logdet(), float(np.trace(factor.solve(direction)))
    step = _STEP / (np.abs(direction.data).max(initial=0) or 1)
    pivots = LU(matrix + 1j * step * direction).pivots()
    slope = (pivots.imag / pivots.real).sum() / step
    return float(np.log(np.abs(pivots.real)).sum()), float(slope)


def factors_sparsely(matrix: Sparse) -> bool:
    """Tell whether LU factors stay sparse, as on a map, or fill up, as on a network.

    In reverse Cuthill-McKee order a map's links reach back over about the root of N
    units, and a network's over a share of N. The factors lie within that envelope. A
    few hubs can be put last, and do not count.
    """
    links, units = sparse.csr_array(abs(matrix) + abs(matrix.T)), matrix.shape[0]
    reach = _ENVELOPE * units**0.5
    if 0 < (hubs := np.diff(links.indptr) > reach).sum() <= reach:
        links = links[~hubs][:, ~hubs]
    place = np.argsort(reverse_cuthill_mckee(links, symmetric_mode=True))
    linked = np.flatnonzero(np.diff(links.indptr))
    first = np.minimum.reduceat(place[links.indices], links.indptr[linked])
    return bool((place[linked] - first).clip(0).sum() <= max(reach * units, links.nnz))


def narrow_order(
    matrix: Matrix, widest: int = _WIDEST, most: int = _MOST
) -> Array | None:
    """Return an order of the units that gives a narrow band, if one is found."""
    if not sparse.issparse(matrix):
        return None
    links, units = sparse.csr_array(abs(matrix) + abs(matrix.T)), matrix.shape[0]
    if np.diff(links.indptr).max() > 2 * widest + 1:  # a hub is slow even to order
        return None
    orders = np.arange(units), reverse_cuthill_mckee(links, symmetric_mode=True)
    rows, columns = links.nonzero()
    places = map(np.argsort, orders)
    widths = [np.abs(place[rows] - place[columns]).max(initial=0) for place in places]
    narrow = min(widths) <= min(widest, most / units)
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


def _strip_ends(matrix: Sparse) -> list[int]:
    """Cut the units, in their order, into strips that link only to adjacent ones."""
    links, units, ends = (abs(matrix) + abs(matrix.T)).tocsr(), matrix.shape[0], [0]
    while (end := ends[-1]) < units:
        reach = links.indices[links.indptr[ends[-2:][0]] : links.indptr[end]]
        ends.append(min(max(reach.max(initial=0) + 1, end + _THINNEST), units))
    return ends


class Strips:
    """Block LU factors, for strips of units that are linked only to adjacent ones."""

    def __init__(self, matrix: Sparse, order: Array) -> None:
        self._order, self._back = order, np.argsort(order)
        matrix = matrix.tocsr()[order][:, order]
        ends, units = _strip_ends(matrix), len(order)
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


def solver(matrix: Matrix) -> Strips | LU:
    """Return the faster way to solve for many blocks of responses."""
    order = narrow_order(matrix)
    return LU(matrix) if order is None else Strips(matrix, order)


def _diagonal_by_strips(matrix: Sparse) -> Array:
    """Return the diagonal of the inverse of a positive definite, banded matrix.

    Let S be the inverse of a strip's pivot, and R the strip's links to the next. Its
    block of the inverse is S + SR (the next strip's block) R'S.
    """
    strips = [slice(*ends) for ends in pairwise(_strip_ends(matrix))]
    steps, taken = [], 0.0
    for here, after in pairwise([*strips, slice(0, 0)]):
        root = linalg.cholesky(matrix[here, here].toarray() - taken, check_finite=False)
        upper = linalg.lapack.dpotri(root, overwrite_c=True)[0]
        inverse, links = upper + np.triu(upper, 1).T, matrix[after, here]
        across = links @ inverse  # R'S
        taken = links @ across.T
        steps.append((inverse, across))
    diagonals, block = [], np.zeros((0, 0))
    for inverse, across in reversed(steps):
        block = inverse + across.T @ (block @ across)
        diagonals.append(block.diagonal().copy())
    return np.concatenate(diagonals[::-1])


def inverse_diagonal(matrix: Sparse, count: int) -> Array:
    """Return the first entries on the diagonal of a positive definite inverse."""
    order = narrow_order(matrix, _WIDEST_INVERTED, _MOST_INVERTED)
    if order is not None:
        return _diagonal_by_strips(matrix[order][:, order])[np.argsort(order)][:count]
    factor, units = LU(matrix, pivot=False), matrix.shape[0]
    step = _MOST // units + 1
    blocks = (
        factor.solve(np.eye(units, min(step, count - start), -start)).diagonal(-start)
        for start in range(0, count, step)
    )
    return np.concatenate([block.copy() for block in blocks])
