"""The matrices of the scores, each known only by its products and traces."""

from functools import cached_property
from typing import Protocol, Self

import numpy as np
from scipy import sparse

from .._memo import remembered
from .._typing import Array, Matrix, Sparse
from ._algebra import dot, lagged
from ._powers import cube_shares, entrywise, gram_trace


class Operator(Protocol):
    """A matrix A on the stacked data. Its traces are averages per period."""

    @property
    def weights(self) -> "Weights":
        """The W that A is made of."""

    @property
    def diagonal(self) -> Array:
        """The diagonal, by unit."""

    @property
    def magnitude(self) -> Array | float:
        """tr(A'A), against which a variance is judged to be zero."""

    @property
    def cube(self) -> Array | float:
        """tr((A + A')^3)."""

    def symmetric(self, wz: Array, wtz: Array) -> Array:
        """Return (A + A')Z, given WZ and W'Z."""

    def quadratic(self, block: Array) -> Array:
        """Return u'Au for each response."""

    def inner(self, other: Self, /) -> Array | float:
        """Return tr(A(B + B')) for an operator B of the same class."""


class Weights:
    """The operator that applies one N x N matrix W in every period."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix

    @property
    def weights(self) -> "Weights":
        return self

    @cached_property
    def transposed(self) -> Matrix:
        return (
            self.matrix.T
            if isinstance(self.matrix, np.ndarray)
            else self.matrix.T.tocsr()
        )

    @cached_property
    def lower(self) -> Sparse:
        """The strict lower triangle of W + W', for sparse weights."""
        both = sparse.csr_array(self.matrix + self.transposed)
        rows = np.arange(both.shape[0], dtype=both.indices.dtype)
        both.data *= both.indices < rows.repeat(np.diff(both.indptr))
        both.eliminate_zeros()
        return both.copy()  # frees the other triangle

    @cached_property
    def diagonal(self) -> Array:
        if sparse.issparse(self.matrix):
            return np.zeros(self.matrix.shape[0])  # `inputs` has checked that
        return self.matrix.diagonal()

    @cached_property
    def magnitude(self) -> float:
        return entrywise(self.matrix, self.matrix)

    @cached_property
    def cube(self) -> float:
        return float(cube_shares(self.matrix + self.transposed).sum())

    def apply(self, values: Array) -> Array:
        return lagged(self.matrix, values)

    def symmetric(self, wz: Array, wtz: Array) -> Array:
        return wz + wtz

    def quadratic(self, block: Array) -> Array:
        # The triangle halves the work, which repays building it only for many draws.
        halve = block.shape[2] > 1 and sparse.issparse(self.matrix)
        return dot(block, lagged(self.lower if halve else self.matrix, block))

    @remembered
    def inner(self, other: "Weights") -> float:
        parts = (other.matrix, other.transposed)
        return sum(entrywise(self.matrix, part) for part in parts)


class OuterProduct:
    """The operator WW' of the error-components model, which is never formed."""

    def __init__(self, weights: Weights) -> None:
        self.weights = weights

    @cached_property
    def diagonal(self) -> Array:
        w = sparse.csr_array(self.weights.matrix)
        squares = sparse.csr_array((w.data**2, w.indices, w.indptr), shape=w.shape)
        return squares @ np.ones(w.shape[0])

    @cached_property
    def magnitude(self) -> float:
        return gram_trace(self.weights.matrix, self.weights.transposed, 2)

    @cached_property
    def cube(self) -> float:
        return 8 * gram_trace(self.weights.matrix, self.weights.transposed, 3)

    def symmetric(self, _wz: Array, wtz: Array) -> Array:
        product = self.weights.apply(wtz)
        product *= 2
        return product

    def quadratic(self, block: Array) -> Array:
        wtu = lagged(self.weights.transposed, block)
        return dot(wtu, wtu)

    def inner(self, _other: "OuterProduct") -> float:
        return 2 * self.magnitude


def symmetric_product(operator: Operator, z: Array) -> Array:
    """Return (A + A')Z."""
    weights = operator.weights
    return operator.symmetric(weights.apply(z), lagged(weights.transposed, z))
