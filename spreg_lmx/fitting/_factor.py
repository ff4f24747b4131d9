"""Solves, log-determinants and traces of inverses, for sparse or small matrices."""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from .._typing import Array, Matrix

_SMALL = 300
_STEP = 1e-20


def cheapest_form(matrix: Matrix) -> Matrix:
    """Return an array if the matrix is small, or so full that it is one in effect."""
    units = matrix.shape[0]
    return matrix.toarray() if units <= _SMALL or matrix.nnz > units**2 / 10 else matrix


def identity_like(matrix: Matrix) -> Matrix:
    """Return the identity, sparse if the matrix is."""
    units = matrix.shape[0]
    return (
        sparse.eye_array(units, format="csr")
        if sparse.issparse(matrix)
        else np.eye(units)
    )


class Factor:
    """The LU factors of a square matrix."""

    def __init__(self, matrix: Matrix) -> None:
        self._sparse = sparse.issparse(matrix)
        self._lu: Any
        if self._sparse:
            self._lu = splu(
                matrix.tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.01,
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

    def solve(self, values: Array) -> Array:
        """Solve along the first axis."""
        flat = values.reshape(len(values), -1)
        if self._sparse:
            solution = self._lu.solve(flat)
        else:
            solution = linalg.lu_solve(self._lu, flat, check_finite=False)
        return np.ascontiguousarray(solution).reshape(values.shape)


def inverse_trace(matrix: Matrix, other: Matrix) -> float:
    """Return tr(A^-1 C) to machine precision, from one factorization.

    It is the derivative of log det(A + tC) at zero, taken by a complex step.
    """
    if not sparse.issparse(matrix):
        return float(np.trace(Factor(matrix).solve(other)))
    step = _STEP / (np.abs(other.data).max(initial=0) or 1)
    pivots = Factor(matrix + 1j * step * other).pivots()
    return float((pivots.imag / pivots.real).sum() / step)


def inverse_root(matrix: Matrix, vector: Array, steps: int = 400) -> Array:
    """Return A^(-1/2) v for a positive definite A, by the Lanczos method."""
    length = np.linalg.norm(vector)
    vectors, diagonal = [vector / (length or 1)], []
    beside: list[Any] = []
    weights = np.zeros(0)
    for _ in range(min(steps, len(vector))):
        new = matrix @ vectors[-1]
        diagonal.append(new @ vectors[-1])
        for old in reversed(vectors):
            new -= (new @ old) * old
        roots, turn = linalg.eigh_tridiagonal(diagonal, beside)
        previous, weights = (
            weights,
            turn @ (turn[0] / np.sqrt(np.maximum(roots, 1e-300))),
        )
        beside.append(np.linalg.norm(new))
        settled = np.abs(weights - np.append(previous, 0)).max() <= 1e-10 * weights[0]
        if settled or beside[-1] <= 1e-12 * diagonal[0]:
            break
        vectors.append(new / beside[-1])
    return length * sum(map(np.multiply, weights, vectors))
