"""Tall matrices that are dense, but the product of a sparse and a small one.

    X = S_1 Y_1 + S_2 Y_2 + ...,    S_m sparse (n x L_m),    Y_m (L_m x r).

X'Z is then Y'(S'Z), so what is asked of X takes time in the entries of S and Y, and X
is never formed. A core Y may be sparse or dense; None stands for the identity.
"""

from collections.abc import Callable
from functools import reduce
from operator import add, neg
from typing import Any

import numpy as np

from .._typing import Array, Matrix, Sparse

_FULL = 0.1  # the share of filled cells from which a small matrix is held dense
_SMALL = 25_000_000  # cells, up to which it may be
_FASTER = 50  # dense products that take the time of one sparse product
_CHUNK = 2**20  # cells of a tall matrix that are made dense at once

Summand = tuple[Sparse, Any]


def compact(matrix: Matrix) -> Matrix:
    """Return a product of sparse matrices as CSR, or as an array if it is full."""
    if isinstance(matrix, np.ndarray):
        return matrix
    cells = matrix.shape[0] * matrix.shape[1]
    return (
        matrix.toarray()
        if _FULL * cells < matrix.nnz <= cells <= _SMALL
        else matrix.tocsr()
    )


def row_products(one: Matrix, two: Matrix) -> Array:
    """Return the inner products of the rows of two matrices, each sparse or dense."""
    if isinstance(one, np.ndarray):
        if isinstance(two, np.ndarray):
            return np.einsum("ik,ik->i", one, two)
        one, two = two, one
    return one.multiply(two) @ np.ones(one.shape[1])


def _times(left: Any, right: Any) -> Any:
    return right if left is None else left if right is None else left @ right


def _cross(s: Sparse, t: Sparse) -> Matrix:
    """Return S'T. The rows that are well filled in both are multiplied as arrays."""
    s, t, cells = s.tocsr(), t.tocsr(), s.shape[1] * t.shape[1]
    work = np.diff(s.indptr).astype(float) * np.diff(t.indptr)
    full = work > cells / _FASTER + s.shape[1] + t.shape[1]
    if cells > _SMALL or work[full].sum() < _CHUNK:
        return compact(s.T.tocsr() @ t)
    rows, step = np.flatnonzero(full), _CHUNK // max(s.shape[1], t.shape[1]) + 1
    total = (s[~full].T.tocsr() @ t[~full]).toarray()
    for at in np.split(rows, range(step, len(rows), step)):
        left = s[at].toarray()
        total += left.T @ (left if s is t else t[at].toarray())
    return total


class Factored:
    """A sum of products SY."""

    def __init__(self, *summands: Summand) -> None:
        self.summands = summands
        first, core = summands[0]
        self.shape: tuple[int, int] = (
            first.shape[0],
            (first if core is None else core).shape[1],
        )

    @property
    def is_sparse(self) -> bool:
        """Whether no core is dense."""
        return not any(isinstance(core, np.ndarray) for _, core in self.summands)

    def mapped(self, function: Callable[[Sparse], Sparse]) -> "Factored":
        """Return AX, for a function that multiplies a sparse matrix by A."""
        return Factored(*((function(s), core) for s, core in self.summands))

    def times(self, small: Matrix) -> "Factored":
        """Return XC, still factored."""
        return Factored(*((s, _times(core, small)) for s, core in self.summands))

    def __add__(self, other: "Factored") -> "Factored":
        return self - other.mapped(neg)

    def __sub__(self, other: "Factored") -> "Factored":
        summands = list(self.summands)
        for s, core in other.summands:
            for m, (own, own_core) in enumerate(summands):
                if own_core is core and own.shape == s.shape:
                    summands[m] = own - s, core
                    break
                if own is s and own_core is not None and core is not None:
                    summands[m] = s, own_core - core
                    break
            else:
                summands.append((-s, None) if core is None else (s, -core))
        return Factored(*summands)

    def __matmul__(self, values: Array) -> Array:
        return reduce(add, (s @ _times(core, values) for s, core in self.summands))

    def rows(self, rows: Array | slice = slice(None)) -> Array:
        """Return some rows of X as an array."""
        parts = (_times(s[rows], core) for s, core in self.summands)
        return reduce(
            add, (p if isinstance(p, np.ndarray) else p.toarray() for p in parts)
        )

    def entries(self, columns: Array) -> Array:
        """Return one entry of each row of X, in these columns."""
        total = np.zeros(self.shape[0])
        for s, core in self.summands:
            if s.nnz:
                rows = np.arange(len(total)).repeat(np.diff(s.indptr))
                at = s.indices, columns[rows]
                chosen = at[0] == at[1] if core is None else core[at]
                total += np.bincount(rows, s.data * chosen, len(total))
        return total

    def _against(self, s: Sparse) -> Matrix:
        """Return S'X."""
        return reduce(add, (_times(_cross(s, t), c) for t, c in self.summands))

    def cross(self, other: "Factored | Array") -> Matrix:
        """Return X'Z."""
        parts = (
            _times(
                None if core is None else core.T,
                other._against(s) if isinstance(other, Factored) else s.T @ other,
            )
            for s, core in self.summands
        )
        return compact(reduce(add, parts))

    def column_products(self, other: "Factored") -> Array:
        """Return the diagonal of X'Z."""
        if self.shape[0] < self.shape[1] and not self.is_sparse:  # X is the smaller
            return row_products(self.rows().T, other.rows().T)
        total = np.zeros(self.shape[1])
        for s, core in self.summands:
            if core is not None:
                total += row_products(core.T, other._against(s).T)
                continue
            for t, its in other.summands:
                pair = (s, t) if its is None else (_cross(t, s), its)
                total += row_products(pair[0].T, pair[1].T)
        return total

    def inner(self, other: "Factored") -> float:
        """Return tr(X'Z)."""
        return float(self.column_products(other).sum())
