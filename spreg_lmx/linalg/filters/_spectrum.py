"""The extreme eigenvalues of W, which set the range of a spatial parameter."""

import contextlib

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from ..._typing import Array, Matrix, Sparse
from ._lu import LU, factors_sparsely, identity_like

# Each refinement shifts so far beyond the last value, and solves to such a tolerance.
_REFINEMENTS = (1e-2, 1e-3), (1e-4, 1e-6)


def row_norm(matrix: Matrix) -> float:
    """Return the largest absolute row sum, which bounds every eigenvalue."""
    return float(abs(matrix).sum(axis=1).max())


def cyclic_part(matrix: Sparse) -> Sparse:
    """Drop the links that lie on no cycle. The eigenvalues stay the same."""
    count, labels = csgraph.connected_components(matrix, connection="strong")
    if count == 1:
        return matrix
    links = matrix.tocoo()
    on = labels[links.row] == labels[links.col]
    return sparse.csr_array(
        (links.data[on], (links.row[on], links.col[on])), links.shape
    )


def largest_real_part(matrix: Sparse) -> float:
    """Return the largest real part of an eigenvalue of a large sparse matrix."""
    bound = row_norm(matrix)
    if bound == 0:
        return 0.0
    if matrix.data.min() >= 0:
        # A group of units whose weights on one another all sum to the bound attains it.
        _, labels = csgraph.connected_components(matrix, connection="strong")
        short = np.bincount(labels, matrix.sum(axis=1) < bound * (1 - 1e-12))
        if (short == 0).any():
            return bound
    start = np.random.default_rng(0).uniform(0.5, 1.5, matrix.shape[0])
    identity = identity_like(matrix)
    if not factors_sparsely(matrix):  # a network, whose eigenvalues seldom cluster
        with contextlib.suppress(ArpackNoConvergence):
            return float(_leading(matrix, start, "LR", 1e-8)[0].real)
    try:
        value, start = _leading(matrix / bound + identity, start, "LR", 1e-3)
        value = (value - 1) * bound
        # Eigenvalues cluster at an end; inverting just beyond it sets the last apart.
        for margin, tolerance in _REFINEMENTS:
            shift = value.real + margin * abs(value)
            solve = LU(matrix - shift * identity).solve
            inverse = LinearOperator(matrix.shape, solve, dtype=float)
            if abs(value.imag) > margin * abs(value):
                return float(_leading(matrix, start, "LR", 1e-8)[0].real)
            nearest, start = _leading(inverse, start, "LM", tolerance)
            value = shift + 1 / nearest
    except ArpackNoConvergence:
        return bound  # safe: the range can only come out narrower
    return float(value.real)


def _leading(
    matrix: Sparse, start: Array, which: str, tol: float
) -> tuple[complex, Array]:
    span = 8 if which == "LM" else 20  # after an inversion few vectors are needed
    values, vectors = eigs(
        matrix, 1, which=which, v0=start, ncv=span, tol=tol, maxiter=300
    )
    return complex(values[0]), vectors[:, 0].real + vectors[:, 0].imag
