"""Solves, log-determinants and traces of inverses, for sparse or small matrices."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import SuperLU, splu

from .._typing import Array, Matrix, Sparse

_SMALL = 300  # units, up to which dense arithmetic is the faster
_FULL = 0.1  # the same, as the share of cells that are filled
_HUB = 30  # times the root of the units: so many neighbours make a unit a hub
_GROWTH, _TRIFLE = 10, 1e4  # a sparse product's work: times an even map's, and in all
_STEP = 1e-20  # imaginary, so its square is lost in rounding and nothing cancels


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


class Factor:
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
        factor = Factor(matrix)
        return factor.logdet(), float(np.trace(factor.solve(direction)))
    step = _STEP / (np.abs(direction.data).max(initial=0) or 1)
    pivots = Factor(matrix + 1j * step * direction).pivots()
    slope = (pivots.imag / pivots.real).sum() / step
    return float(np.log(np.abs(pivots.real)).sum()), float(slope)
