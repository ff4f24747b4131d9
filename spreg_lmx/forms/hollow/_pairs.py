"""The cumulants of hollow scores when each unit's residuals take a random sign s_i.

With r the rescaled residuals, (N, T, B), a score e'Se / 2 + b'e becomes

    s'Bs / 2 + c's,    B_ij = r_i'S_ij r_j,    c_i = r_i'b_i,

whose variance is tr(B^2) / 2 + c'c, and whose third cumulant is tr(B^3) + 3c'Bc. B is
N x N and, like S, sparse plus low rank. With R the block-diagonal matrix of the r_i,

    B = R'(W + W' - H)R - sum (av' + va'),    a = R'Q, v = R'V, and so for the effects.

The responses of a block stand side by side along the diagonal of one sparse matrix, so
vectors here have N rows for each response in turn.
"""

from collections.abc import Callable
from functools import cached_property, partial, reduce
from operator import add
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from ..._memo import remembered
from ..._typing import Array, Matrix, Sparse
from ...linalg._factored import Factored, row_products
from ...linalg._operators import Weights
from ...linalg._powers import cube_shares, same_pattern
from ...regression._units import Units
from .._design import Design, Multiple
from ._blocks import multiplied
from ._form import effect_sides, hollow, rescaled

_NARROW = 50  # columns, up to which a side is formed
_CHUNK = 2**17  # numbers gathered at once, which fit a processor's cache


Side: TypeAlias = Array | Factored  # a or v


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


def _scale_rows(factors: Array, matrix: Any) -> Any:
    if isinstance(matrix, np.ndarray):
        return factors[:, None] * matrix
    scale = sparse.diags_array(factors, format="csr").__matmul__
    return matrix.mapped(scale) if isinstance(matrix, Factored) else scale(matrix)


class _Links:
    """The symmetric matrix L + L' + diag(d)."""

    def __init__(self, lower: Sparse, diagonal: Array, count: int) -> None:
        self.lower, self.diagonal, self.count = lower, diagonal, count

    def total(self, by_row: Array) -> Array:
        """Sum by response."""
        return by_row.reshape(self.count, by_row.size // self.count).sum(axis=1)

    def __matmul__(self, z: Any) -> Any:
        if isinstance(z, Factored):
            return z.mapped(self.__matmul__)
        return self.lower @ z + self.lower.T @ z + _scale_rows(self.diagonal, z)

    def quadratic(self, z: Array) -> Array:
        return self.total(z * (2 * (self.lower @ z) + self.diagonal * z))

    def inner(self, other: "_Symmetric") -> Array:
        assert isinstance(other, _Links)
        one, two = self.lower, other.lower
        regular = self.count == 1 or not np.ptp(self.total(np.diff(one.indptr)))
        shared = regular and same_pattern(one, two)
        products = one.data * two.data if shared else row_products(one, two)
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
    """The matrix C - av' - va', whose sides are both arrays or both factored."""

    def __init__(self, c: "_Symmetric", a: Side, v: Side) -> None:
        self.c, self.a, self.v = c, a, v
        self.count: int = c.count
        self.total: Callable[[Array], Array] = c.total

    def _cross(self, one: Side, two: Any) -> Matrix:
        """Return one'two: for arrays (B, k, l), and else along one diagonal."""
        if isinstance(one, Factored):
            return one.cross(two)
        shape = (self.count, len(one) // self.count, -1 if one.size else 0)
        return one.reshape(shape).mT @ two.reshape(*shape[:2], two.shape[1])

    def _times(self, side: Side, small: Matrix) -> Array:
        if isinstance(side, Factored):
            return side @ small
        rows = len(side)
        product = side.reshape(self.count, rows // self.count, side.shape[1]) @ small
        return product.reshape(rows, -1)

    def _entrywise(self, one: Any, two: Any) -> Array:
        """Return tr(one'two) for each response, from two sides."""
        if isinstance(one, Factored):
            return self.total(one.column_products(two))
        return self.total(row_products(one, two))

    def _trace(self, one: Matrix, two: Matrix) -> Array:
        """Return tr(one two) for each response, from two results of `_cross`."""
        if one.ndim == 2:
            return self.total(row_products(one, two.T))
        return np.einsum("bkl,blk->b", one, two)

    @cached_property
    def _ca(self) -> Side:
        return self.c @ self.a

    @cached_property
    def _aa(self) -> Matrix:
        return self._cross(self.a, self.a)

    @cached_property
    def _av(self) -> Matrix:
        return self._cross(self.a, self.v)

    @cached_property
    def _vv(self) -> Matrix:
        return self._cross(self.v, self.v)

    def __matmul__(self, z: Any) -> Any:
        a, v = self.a, self.v
        if isinstance(z, Factored):
            assert isinstance(a, Factored) and isinstance(v, Factored)
            return self.c @ z - a.times(v.cross(z)) - v.times(a.cross(z))
        low = self._times(a, self._cross(v, z)) + self._times(v, self._cross(a, z))
        return self.c @ z - low

    def quadratic(self, z: Array) -> Array:
        """Return z'(C - av' - va')z."""
        az, vz = (self._cross(side, z[:, None]) for side in (self.a, self.v))
        return self.c.quadratic(z) - 2 * self.total(az * vz)

    def inner(self, other: "_Symmetric") -> Array:
        """Return the trace of the product with a matrix that has the same a."""
        assert isinstance(other, _Deflated)
        if other is self:
            vv, mixed = self._vv, 2 * self._entrywise(self._ca, self.v)
        else:
            vv, mixed = self._cross(self.v, other.v), self._entrywise(self._ca, other.v)
            mixed = mixed + self._entrywise(other._ca, self.v)
        low = self._trace(self._aa, vv) + self._trace(self._av, other._av)
        return self.c.inner(other.c) + 2 * (low - mixed)

    def cube(self) -> Array:
        """Return tr (C - E)^3 = tr C^3 - 3 tr CCE + 3 tr CEE - tr E^3."""
        a, v, aa, av, ca = self.a, self.v, self._aa, self._av, self._ca
        cv, vv = self.c @ v, self._vv
        cee = (
            2 * self._trace(av, self._cross(a, cv))
            + self._trace(vv, self._cross(a, ca))
            + self._trace(aa, self._cross(v, cv))
        )
        eee = 2 * self._trace(av @ av, av) + 6 * self._trace(av @ aa, vv)
        return self.c.cube() - 6 * self._entrywise(ca, cv) + 3 * cee - eee


_Symmetric: TypeAlias = _Links | _Deflated


def _narrowed(a: Side, v: Side, count: int) -> tuple[Side, Side]:
    """Return I and va' for sides with more columns than units, as in a long panel."""
    units = a.shape[0] // count
    if isinstance(a, Factored) or isinstance(v, Factored) or a.shape[1] <= units:
        return a, v
    product = v.reshape(count, units, -1) @ a.reshape(count, units, -1).mT
    return np.tile(np.eye(units), (count, 1)), product.reshape(-1, units)


class Score(NamedTuple):
    """A score's value, the multiple of each hollow form in it, and its c."""

    value: Array
    forms: dict[Weights, Multiple]
    c: Multiple = 0.0  # (N, B)

    def plus(self, multiple: Multiple, other: "Score") -> "Score":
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

    def _dense(self, stack: Array) -> Array:
        """Return R'Z: each unit's residuals times its rows of a stack."""
        by_unit = self.design.clusters.coordinates(stack, self.r)
        units, count, width = by_unit.shape
        return by_unit.transpose(1, 0, 2).reshape(count * units, width)

    def _side(self, z: Factored, r: Array, formed: bool) -> Side:
        """Return R'Z for a basis of the effects or its V, as an array if `formed`."""
        units, count = self.design.clusters, r.shape[2]
        if formed or count == 1:
            each = (partial(units.weighted_sums, r[..., b]) for b in range(count))
            parts = [z.mapped(sums) for sums in each]
            return np.vstack([part.rows() for part in parts]) if formed else parts[0]

        def repeated(s: Sparse) -> Sparse:  # only a cross-section has such a basis
            rows = r[:, 0].repeat(np.diff(s.indptr), axis=0)
            return side_by_side(s, s.data[:, None] * rows)

        eye = sparse.eye_array(count, format="csr")
        return Factored(
            *(
                (repeated(s), None if y is None else sparse.kron(eye, y, format="csr"))
                for s, y in z.summands
            )
        )

    @cached_property
    def _formed(self) -> list[bool]:
        """For each basis of the effects, whether its sides are arrays."""
        if not (across := self.design.across):
            return []
        many = self.r.shape[2] > 1
        return [
            across.by_period if basis.is_sparse else many or basis.shape[1] <= _NARROW
            for basis in across.bases
        ]

    @cached_property
    def _left(self) -> list[Side]:
        """The sides a, from the effects and from Q."""
        bases = self.design.across.bases if self.design.across else []
        sides = map(self._side, bases, [self.r] * len(bases), self._formed)
        return [*sides, self._dense(self.design.q)]

    @remembered
    def _parts(self, weights: Weights) -> list[Any]:
        """Return the links' part of B, its diagonal -R'HR, and the sides v."""
        design, r = self.design, self.r
        h, v, _ = hollow(design, weights)
        hr = multiplied(design, h, r)
        sides: list[Any] = []
        for side, formed in zip(
            effect_sides(design, weights), self._formed, strict=True
        ):
            sides.append(self._side(side, r, formed))
        if design.across and design.across.by_period:
            # H adds -HD + D(D'HD) / 2 to V, and D'HD is the mean of its blocks.
            own = hr - h.apply_mean(r) / 2
            sides[0] = sides[0] - self._side(design.across.bases[0], own, True)
        lower = side_by_side(*links(design.clusters, weights, r))
        diagonal = -design.clusters.dot(r, hr).T.reshape(-1, 1)
        return [lower, diagonal, *sides, self._dense(v)]

    def _assemble(self, lower: Sparse, diagonal: Array, *right: Side) -> _Symmetric:
        matrix: _Symmetric = _Links(lower, diagonal[:, 0], self.r.shape[2])
        for a, v in zip(self._left, right, strict=True):
            matrix = _Deflated(matrix, *_narrowed(a, v, matrix.count))
        return matrix

    @remembered
    def _matrix(self, weights: Weights) -> _Symmetric:
        return self._assemble(*self._parts(weights))

    @remembered
    def _inner(self, both: frozenset[Weights]) -> Array:
        matrices = [self._matrix(weights) for weights in both]
        return matrices[0].inner(matrices[-1])

    def inner(self, one: Weights, two: Weights) -> Array:
        """Return tr(B1 B2) for two hollow forms."""
        return self._inner(frozenset([one, two]))

    @remembered
    def _cube(self, weights: Weights) -> Array:
        return self._matrix(weights).cube()

    def covariance(self, one: Score, two: Score) -> Array:
        """Return tr(B1 B2) / 2 + c1'c2."""
        total = np.sum(one.c * two.c * np.ones((1, 1)), axis=0)
        for first, a in one.forms.items():
            for second, b in two.forms.items():
                total = total + a * b * self.inner(first, second) / 2
        return total

    def _cube_of_sum(self, forms: dict[Weights, Multiple]) -> Array:
        """Return tr(B^3) for B = sum of a_m B_m.

        The B_m share their sides a, so their other parts simply add up.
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


@remembered
def _unit_pairs(weights: Weights, units: Units) -> tuple[Sparse, Sparse]:
    """Return the linked pairs of units, and the matrix that sums links by pair."""
    lower, count = weights.lower, units.count
    unit = units.repeat(np.arange(count, dtype=np.int64))
    ends = unit.repeat(np.diff(lower.indptr)), unit[lower.indices]
    keys = np.maximum(*ends) * count + np.minimum(*ends)
    order = np.argsort(keys, kind="stable")
    first = np.flatnonzero(np.diff(keys[order], prepend=-1))
    rows, columns = np.divmod(keys[order[first]], count)
    pairs = (np.ones(len(first)), columns, np.searchsorted(rows, np.arange(count + 1)))
    merge = (np.ones(len(keys)), order, np.append(first, len(keys)))
    return (
        sparse.csr_array(pairs, (count, count)),
        sparse.csr_array(merge, (len(first), len(keys))),
    )


def by_pair(units: Units, weights: Weights, entries: Array) -> tuple[Sparse, Array]:
    """Return the linked pairs i > j of units, and the sums of some links' entries."""
    if not units.stacked:
        return weights.lower, entries
    pairs, merge = _unit_pairs(weights, units)
    return pairs, merge @ entries


def links(units: Units, weights: Weights, r: Array) -> tuple[Sparse, Array]:
    """Return the linked pairs i > j, and r_i'(W + W')_ij r_j on each of them."""
    lower = weights.lower
    rows = np.arange(len(r)).repeat(np.diff(lower.indptr))
    entries, step = np.empty((lower.nnz, r.shape[2])), _CHUNK // (r[0].size + 1) + 1
    for start in range(0, lower.nnz, step):
        chunk = slice(start, start + step)
        ends = r.take(rows[chunk], 0), r.take(lower.indices[chunk], 0)
        np.einsum("ltb,ltb->lb", *ends, out=entries[chunk])
    entries *= lower.data[:, None]
    return by_pair(units, weights, entries)


@remembered
def residual_correlation(design: Design, weights: Weights) -> float:
    """Return the mean squared correlation of linked units' residuals.

    Through it an outlier enters its neighbours' residuals, and so the OPG variance.
    """
    units, total = design.clusters, weights.inner(weights) * design.rows / design.units
    if not total > 0:
        return 0.0
    # (W + W')_ij times the trace of block ij of I - M
    hat = links(units, weights, design.q[:, :, 0])[1].sum(axis=1)
    if across := design.across:
        lower, periods = weights.lower, design.periods
        ends = np.arange(design.units).repeat(np.diff(lower.indptr)), lower.indices
        taken = 1 if across.by_period else periods  # if all are alike, one will do
        each = (across.between(*(periods * i + t for i in ends)) for t in range(taken))
        entries = sum(each) * periods / taken
        hat += by_pair(units, weights, lower.data * entries)[1]
    return float(hat @ hat / total * units.count * design.rows / design.free**2)
