"""The matrices I + aB'B of the models with a variance component."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from ..._typing import Array, Matrix
from ._lu import LU, Band, identity_like, narrow_order, stays_sparse


class Square:
    """B'B, which is not formed if a unit with many neighbours would make it dense."""

    def __init__(self, b: Matrix) -> None:
        self._b = b

    @cached_property
    def _formed(self) -> Matrix | None:
        b = self._b
        return b.T @ b if not sparse.issparse(b) or stays_sparse(b.T, b) else None

    @cached_property
    def _band(self) -> Band | None:
        order = narrow_order(self._formed)
        return None if order is None else Band(self._formed, order)

    def __matmul__(self, values: Array) -> Array:
        return self._b.T @ (self._b @ values)

    def weigh(self, size: float, values: Array) -> tuple[Array, float]:
        """Return V'(I + aB'B)^-1 V and log det(I + aB'B)."""
        if self._band is not None:
            return self._band.weigh(size, values)
        identity = identity_like(self._b)
        if self._formed is not None:
            factor = LU(identity + size * self._formed)
        else:  # the Schur complement of the second block is the matrix wanted
            blocks = [[identity, size * self._b.T], [-self._b, identity]]
            factor = LU(sparse.block_array(blocks), pivot=False)
            values = np.vstack([values, np.zeros_like(values)])
        return values.T @ factor.solve(values), factor.logdet()

    def whiten(self, size: float, values: Array) -> Array:
        """Return (I + aB'B)^(-1/2) v, for one value for each unit."""
        root = inverse_root(lambda v: v + size * (self @ v), values.ravel())
        return root.reshape(values.shape)


def inverse_root(
    apply: Callable[[Array], Array], vector: Array, steps: int = 400
) -> Array:
    """Return A^(-1/2) v for a positive definite A, by the Lanczos method."""
    length = np.linalg.norm(vector)
    basis, diagonal = [vector / (length or 1)], []
    subdiagonal: list[float] = []
    weights = np.zeros(0)
    for _ in range(min(steps, len(vector))):
        new = apply(basis[-1])
        diagonal.append(new @ basis[-1])
        for old in reversed(basis):
            new -= (new @ old) * old
        eigenvalues, eigenvectors = linalg.eigh_tridiagonal(diagonal, subdiagonal)
        previous = np.append(weights, 0)
        weights = eigenvectors @ (eigenvectors[0] / np.sqrt(eigenvalues.clip(1e-300)))
        subdiagonal.append(float(np.linalg.norm(new)))
        settled = np.abs(weights - previous).max() <= 1e-10 * weights[0]
        if settled or subdiagonal[-1] <= 1e-12 * diagonal[0]:
            break
        basis.append(new / subdiagonal[-1])
    return length * sum(map(np.multiply, weights, basis))
