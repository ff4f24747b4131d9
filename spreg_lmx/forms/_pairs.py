"""The cumulants of hollow scores when each unit's residuals take a random sign s_i.

A score e'Se / 2 + b'e is then s'Bs / 2 + c's, with B_ij = r_i'S_ij r_j and c_i =
r_i'b_i. Its variance is tr(B^2) / 2 + c'c, and its third cumulant tr(B^3) + 3c'Bc. B is
sparse plus low rank. The responses of a block stand side by side along the diagonal of
one sparse matrix, so vectors here have N rows for each response in turn.
"""

from collections.abc import Callable
from functools import cached_property, reduce
from operator import add
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from .._memo import remembered
from .._typing import Array, Matrix, Sparse
from ..linalg._algebra import row_dot
from ..linalg._operators import Weights
from ..linalg._powers import cube_shares, same_pattern
from ._design import Design, Factor
from ._hollow import districts, hollow, rescaled
from ._links import links


def side_by_side(pattern: Sparse, entries: Array) -> Sparse:
    """Return a diagonal block with the cells of `pattern` for each response."""
    count, (rows, columns) = entries.shape[1], pattern.shape
    indices, starts = pattern.indices, pattern.indptr
    if count > 1:
        steps = np.arange(count, dtype=indices.dtype)[:, None]
        indices = (indices + columns * steps).ravel()
        starts = np.append(starts[0], starts[1:] + pattern.nnz * steps)
    parts = entries.T.ravel(), indices, starts
    return sparse.csr_array(parts, (count * rows, count * columns))


def _scale_rows(factors: Array, matrix: Matrix) -> Matrix:
    if sparse.issparse(matrix):
        return sparse.diags_array(factors) @ matrix
    return factors[:, None] * matrix


def _row_products(one: Matrix, two: Matrix) -> Array:
    if isinstance(one, np.ndarray):
        return row_dot(one, two)
    return one.multiply(two) @ np.ones(one.shape[1])


class _Links:
    """The symmetric matrix L + L' + diag(d)."""

    def __init__(self, lower: Sparse, diagonal: Array, count: int) -> None:
        self.lower, self.diagonal, self.count = lower, diagonal, count

    def total(self, by_row: Array) -> Array:
        """Sum by response."""
        return by_row.reshape(self.count, by_row.size // self.count).sum(axis=1)

    def __matmul__(self, z: Matrix) -> Matrix:
        return self.lower @ z + self.lower.T @ z + _scale_rows(self.diagonal, z)

    def quadratic(self, z: Array) -> Array:
        return self.total(z * (2 * (self.lower @ z) + self.diagonal * z))

    def inner(self, other: "_Symmetric") -> Array:
        assert isinstance(other, _Links)
        one, two = self.lower, other.lower
        regular = self.count == 1 or not np.ptp(self.total(np.diff(one.indptr)))
        shared = regular and same_pattern(one, two)
        products = one.data * two.data if shared else _row_products(one, two)
        return 2 * self.total(products) + self.total(self.diagonal * other.diagonal)

    def cube(self) -> Array:
        lower, diagonal = self.lower, self.diagonal
        squares = sparse.csr_array(
            (lower.data**2, lower.indices, lower.indptr), lower.shape
        )
        beside_diagonal = squares @ diagonal + diagonal * (
            squares @ np.ones_like(diagonal)
        )
        return self.total(
            cube_shares(lower + lower.T.tocsr()) + 3 * beside_diagonal + diagonal**3
        )


class _Deflated:
    """The matrix C - av' - va', whose factors are both dense or both sparse."""

    def __init__(self, c: "_Symmetric", a: Matrix, v: Matrix) -> None:
        self.c, self.a, self.v = c, a, v
        self.count: int = c.count
        self.total: Callable[[Array], Array] = c.total

    def _cross(self, one: Matrix, two: Matrix) -> Matrix:
        """Return one'two for each response."""
        if not isinstance(one, np.ndarray):
            product = one.T @ two
            return product if isinstance(product, np.ndarray) else product.tocsr()
        shape = (self.count, len(one) // self.count, -1 if one.size else 0)
        return one.reshape(shape).mT @ two.reshape(*shape[:2], two.shape[1])

    def _times(self, factor: Matrix, small: Matrix) -> Matrix:
        if sparse.issparse(factor):
            return factor @ small
        rows = len(factor)
        product = (
            factor.reshape(self.count, rows // self.count, factor.shape[1]) @ small
        )
        return product.reshape(rows, -1)

    def _entrywise(self, one: Matrix, two: Matrix) -> Array:
        """Return tr(one'two) for each response."""
        return self.total(_row_products(one, two))

    def _trace(self, one: Matrix, two: Matrix) -> Array:
        """Return tr(one two) for each response, from two results of `_cross`."""
        if not isinstance(one, np.ndarray):
            return self._entrywise(one, sparse.csr_array(two.T))
        return np.einsum("bkl,blk->b", one, two)

    @cached_property
    def _ca(self) -> Matrix:
        return self.c @ self.a

    @cached_property
    def _aa(self) -> Matrix:
        return self._cross(self.a, self.a)

    @cached_property
    def _av(self) -> Matrix:
        return self._cross(self.a, self.v)

    def __matmul__(self, z: Array) -> Array:
        a, v = self.a, self.v
        low = self._times(a, self._cross(v, z)) + self._times(v, self._cross(a, z))
        return self.c @ z - low

    def quadratic(self, z: Array) -> Array:
        """Return z'(C - av' - va')z."""
        az, vz = (self._cross(side, z[:, None]) for side in (self.a, self.v))
        return self.c.quadratic(z) - 2 * self.total(az * vz)

    def inner(self, other: "_Symmetric") -> Array:
        """Return the trace of the product with a matrix that has the same a."""
        assert isinstance(other, _Deflated)
        return self.c.inner(other.c) + 2 * (
            self._trace(self._aa, self._cross(self.v, other.v))
            + self._trace(self._av, other._av)
            - self._entrywise(self._ca, other.v)
            - self._entrywise(other._ca, self.v)
        )

    def cube(self) -> Array:
        """Return tr (C - E)^3 = tr C^3 - 3 tr CCE + 3 tr CEE - tr E^3."""
        a, v, aa, av, ca = self.a, self.v, self._aa, self._av, self._ca
        cv, vv = self.c @ v, self._cross(v, v)
        cee = (
            2 * self._trace(av, self._cross(a, cv))
            + self._trace(vv, self._cross(a, ca))
            + self._trace(aa, self._cross(v, cv))
        )
        eee = 2 * self._trace(av @ av, av) + 6 * self._trace(av @ aa, vv)
        return self.c.cube() - 6 * self._entrywise(ca, cv) + 3 * cee - eee


_Symmetric: TypeAlias = _Links | _Deflated


class Score(NamedTuple):
    """A score's value, the multiple of each hollow form in it, and its c."""

    value: Array
    forms: dict[Weights, Factor]
    c: Factor = 0.0  # (N, B)

    def plus(self, multiple: Factor, other: "Score") -> "Score":
        """Return this score plus a multiple of another."""
        forms = {
            weights: self.forms.get(weights, 0) + multiple * other.forms.get(weights, 0)
            for weights in self.forms | other.forms
        }
        value, c = self.value + multiple * other.value, self.c + multiple * other.c
        return Score(value, forms, c)


class Pairs:
    """The cumulants of scores at residuals e."""

    def __init__(self, design: Design, e: Array) -> None:
        self.design, self.r = design, rescaled(design, e)

    def terms(self, b: Array) -> Array:
        """Return the c of a linear part b."""
        return self.design.clusters.dot(self.r, b)

    def _factor(self, matrix: Matrix) -> Matrix:
        """Return R'Z, the product of each unit's residuals with its rows of Z."""
        if not isinstance(matrix, np.ndarray):
            rows = self.r[:, 0].repeat(np.diff(matrix.indptr), axis=0)
            return side_by_side(matrix, matrix.data[:, None] * rows)
        by_unit = self.design.clusters.coordinates(matrix, self.r)
        units, count, width = by_unit.shape
        return by_unit.transpose(1, 0, 2).reshape(count * units, width)

    @cached_property
    def _left(self) -> list[Matrix]:
        """The factors a, from D and from Q."""
        absorbed = districts(self.design)
        sides = [absorbed.matrix] if absorbed else []
        return [self._factor(side) for side in (*sides, self.design.q)]

    @remembered
    def _parts(self, weights: Weights) -> list[Matrix]:
        """Return the links' part of B, then the factors v, from U and from V."""
        _, u, v, _ = hollow(self.design, weights)
        lower = side_by_side(*links(self.design.clusters, weights, self.r))
        return [lower, *(self._factor(side) for side in (u, v) if side is not None)]

    def _assemble(self, lower: Sparse, *right: Matrix) -> _Symmetric:
        factors = list(zip(self._left, right, strict=True))
        diagonal = 2 * np.sum([_row_products(a, v) for a, v in factors], axis=0)
        matrix: _Symmetric = _Links(lower, diagonal, self.r.shape[2])
        for a, v in factors:
            matrix = _Deflated(matrix, a, v)
        return matrix

    @remembered
    def _matrix(self, weights: Weights) -> _Symmetric:
        return self._assemble(*self._parts(weights))

    @remembered
    def _inner(self, both: frozenset[Weights]) -> Array:
        matrices = [self._matrix(weights) for weights in both]
        return matrices[0].inner(matrices[-1])

    @remembered
    def _cube(self, weights: Weights) -> Array:
        return self._matrix(weights).cube()

    def covariance(self, one: Score, two: Score) -> Array:
        """Return tr(B1 B2) / 2 + c1'c2."""
        total = np.sum(one.c * two.c * np.ones((1, 1)), axis=0)
        for first, a in one.forms.items():
            for second, b in two.forms.items():
                total = total + a * b * self._inner(frozenset([first, second])) / 2
        return total

    def _cube_of_sum(self, forms: dict[Weights, Factor]) -> Array:
        """Return tr(B^3) for B = sum of a_m B_m.

        The B_m share their left factors, so their other parts simply add up.
        """
        count, units = self.r.shape[2], self.design.clusters.count
        terms = []
        for weights, multiple in forms.items():
            by_row = np.broadcast_to(multiple, count).repeat(units)
            terms.append([_scale_rows(by_row, part) for part in self._parts(weights)])
        summed = (reduce(add, alike) for alike in zip(*terms, strict=True))
        return self._assemble(*summed).cube()

    def third(self, score: Score) -> Array:
        """Return tr(B^3) + 3c'Bc."""
        forms = score.forms.items()
        if len(forms) > 1:
            total = self._cube_of_sum(score.forms)
        else:
            total = sum((a**3 * self._cube(w) for w, a in forms), 0 * self.r[0, 0])
        if np.ndim(score.c):
            shape = self.design.clusters.count, self.r.shape[2]
            c = np.broadcast_to(score.c, shape).T.ravel()
            total += 3 * sum(a * self._matrix(w).quadratic(c) for w, a in forms)
        return total
