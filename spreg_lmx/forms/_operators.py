"""The matrices of the scores, each known only by its products and traces."""

from functools import cached_property
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from .._typing import Array, Matrix
from ..fitting._filter import Filter
from ._algebra import dot, lagged

_CHUNK = 1_000_000  # products in one piece of a sparse matrix product


class Operator(Protocol):
    """A matrix A on the stacked data. Its traces are averages per period."""

    @property
    def diagonal(self) -> Array:
        """The diagonal, by unit."""

    @property
    def magnitude(self) -> Any:
        """tr(A'A), against which a variance is judged to be zero."""

    def symmetric(self, forward: Array, backward: Array) -> Array:
        """Return (A + A')Z, given WZ and W'Z for the weights that A is made of."""

    def quadratic(self, block: Array) -> Array:
        """Return u'Au for each response."""

    def inner(self, other: Any) -> Any:
        """Return tr(A(B + B')) for an operator B of the same class."""


def entrywise(one: Matrix, two: Matrix) -> float:
    """Return tr(one' two) for two CSR matrices or two arrays."""
    if not sparse.issparse(one):
        return float(np.einsum("ij,ij->", one, two))
    if one is two or (
        np.array_equal(one.indptr, two.indptr)
        and np.array_equal(one.indices, two.indices)
    ):
        return float(one.data @ two.data)
    return float(one.multiply(two).sum())


class Weights:
    """The operator that applies one N x N matrix W in every period."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        self._inner: dict[Weights | None, float] = {}

    @cached_property
    def transposed(self) -> Matrix:
        return self.matrix.T.tocsr() if sparse.issparse(self.matrix) else self.matrix.T

    @cached_property
    def lower(self) -> Matrix:
        """The strict lower triangle of W + W', for sparse weights."""
        return sparse.tril(self.matrix + self.transposed, -1, format="csr")

    @cached_property
    def diagonal(self) -> Array:
        if sparse.issparse(self.matrix):
            return np.zeros(self.matrix.shape[0])  # checked at the door
        return self.matrix.diagonal()

    @cached_property
    def magnitude(self) -> float:
        return entrywise(self.matrix, self.matrix)

    @cached_property
    def filter(self) -> Filter:
        return Filter(self.matrix)

    @cached_property
    def outer(self) -> "OuterProduct":
        return OuterProduct(self.matrix, self.transposed)

    def apply(self, values: Array) -> Array:
        return lagged(self.matrix, values)

    def symmetric(self, forward: Array, backward: Array) -> Array:
        return forward + backward

    def quadratic(self, block: Array) -> Array:
        # The triangle halves the work, which repays building it only for many draws.
        halve = block.shape[2] > 1 and sparse.issparse(self.matrix)
        return dot(block, lagged(self.lower if halve else self.matrix, block))

    def inner(self, other: "Weights") -> float:
        key = None if other is self else other  # no cycle keeps a large matrix alive
        if key not in self._inner:
            parts = (other.matrix, other.transposed)
            self._inner[key] = sum(entrywise(self.matrix, part) for part in parts)
        return self._inner[key]


class OuterProduct:
    """The operator WW' of the error-components model, which is never formed."""

    def __init__(self, matrix: Matrix, transposed: Matrix) -> None:
        self._matrix, self._transposed = matrix, transposed

    @cached_property
    def diagonal(self) -> Array:
        w = self._matrix
        squares = sparse.csr_array((w.data**2, w.indices, w.indptr), shape=w.shape)
        return squares @ np.ones(w.shape[0])

    @cached_property
    def magnitude(self) -> float:
        # WW' and W'W have one norm, and a hub makes only one of them dense.
        pair = (self._matrix, self._transposed)
        counts = [np.diff(part.indptr).astype(float) for part in pair]
        cheaper = int(counts[1] @ counts[1] < counts[0] @ counts[0])
        left, right = pair[1 - cheaper], pair[cheaper]
        units = left.shape[0]
        chunks = int(min(counts[cheaper] @ counts[cheaper], units**2) // _CHUNK) + 1
        total = 0.0
        for start, stop in pairwise(np.linspace(0, units, chunks + 1, dtype=int)):
            starts = left.indptr[start : stop + 1]
            span = slice(starts[0], starts[-1])
            rows = (left.data[span], left.indices[span], starts - starts[0])
            entries = (sparse.csr_array(rows, shape=(stop - start, units)) @ right).data
            total += entries @ entries
        return total

    def symmetric(self, _forward: Array, backward: Array) -> Array:
        product = lagged(self._matrix, backward)
        product *= 2
        return product

    def quadratic(self, block: Array) -> Array:
        spread = lagged(self._transposed, block)
        return dot(spread, spread)

    def inner(self, _other: "OuterProduct") -> float:
        return 2 * self.magnitude
