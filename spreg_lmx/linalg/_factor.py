"""Solves, log-determinants and traces of inverses, for sparse or small matrices."""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from .._typing import Array, Matrix

_SMALL = 300
_STEP = 1e-20


def _is_full(matrix: Matrix) -> bool:
    return matrix.nnz > matrix.shape[0] ** 2 / 10


def cheapest_form(matrix: Matrix) -> Matrix:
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


def stays_sparse(left: Matrix, right: Matrix) -> bool:
    """Tell whether a product of sparse matrices is spared by any hub that they have."""
    into, out = np.diff(left.tocsc().indptr), np.diff(right.tocsr().indptr)
    return bool(into.astype(float) @ out <= 10 * left.nnz * right.nnz / len(out) + 1e4)


class Factor:
    """The LU factors of a square matrix."""

    def __init__(self, matrix: Matrix, pivot: bool = True) -> None:
        """Without `pivot` a sparse matrix is eliminated along its diagonal."""
        if sparse.issparse(matrix) and _is_full(matrix):
            matrix = matrix.toarray()
        self._sparse = sparse.issparse(matrix)
        self._lu: Any
        if self._sparse:
            matrix = matrix.tocsc()
            # The better ordering takes time in the square of a hub's neighbours.
            hub = np.diff(matrix.indptr).max() > 30 * matrix.shape[0] ** 0.5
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
        return (self._lu.U if self._sparse else self._lu[0]).diagonal()

    def logdet(self) -> float:
        """Return the logarithm of the absolute determinant."""
        return float(np.log(np.abs(self.pivots())).sum())

    def solve(self, values: Array, transpose: bool = False) -> Array:
        """Solve along the first axis, with the matrix or with its transpose."""
        flat = values.reshape(len(values), -1)
        if self._sparse:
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
