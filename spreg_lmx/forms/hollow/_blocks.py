"""Block-diagonal matrices H, with a T x T block H_i for each unit, and their equation.

    [MHM]_ii + ridge H_i = Z_i - Q_i V_i' - V_i Q_i'    for every unit i,

with M = P - QQ' as in `Design`. Any symmetric A has MAM = PAP - QV' - VQ', where V =
PAQ - Q(Q'AQ) / 2. So the right side is [MAM]_ii, for Z_i = [PAP]_ii and that V.

Arrays here are padded, so that each unit has T rows: Q and V are (N, T, k). Blocks are
held whole, or for long histories and for clusters as `Bordered`, which takes memory in
T and not T^2.
"""

from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, gmres

from ..._memo import remembered
from ..._typing import Array
from ...linalg._algebra import gram, project_off, row_dot
from ...regression._effects import Images
from ...regression._units import Units
from .._design import Design
from .._moments import low_rank_part

_LIMIT = 80_000_000  # numbers in all the whole blocks
_DENSE, _DENSE_LEVELS = 1_000_000, 150  # cells and columns of a basis that is formed
_UNMATCHED = 1e-7  # of the length of A: the most that solved equations leave
_SINGULAR = 1e-10  # an eigenvalue of M_ii below this is zero


def _multiply(blocks: Array, values: Array) -> Array:
    """Multiply unit by unit; for one period this is far faster than ``@``."""
    return blocks * values if blocks.shape[2] == 1 else blocks @ values


def _outer(one: Array, two: Array) -> Array:
    """Return the blocks one_i two_i'."""
    return row_dot(one, two)[..., None] if one.shape[1] == 1 else one @ two.mT


def _side(q: Array, paq: Array) -> Array:
    """Return the V of a symmetric A, given PAQ."""
    stack, paq = q[:, :, None], paq[:, :, None]
    return low_rank_part(stack, paq, gram(stack, paq))[:, :, 0]


class Whole(NamedTuple):
    """The blocks themselves, (N, T, T)."""

    blocks: Array

    def apply(self, padded: Array) -> Array:
        return _multiply(self.blocks, padded)

    def apply_mean(self, padded: Array) -> Array:
        """Multiply every unit's rows by the mean of the blocks."""
        return self.blocks.mean(axis=0) @ padded

    def images(self, design: Design) -> Images:
        """Return H times the bases of the effects that span units."""
        assert design.across
        rows = design.clusters.rows(design.across.rows)
        i, j = np.broadcast_arrays(rows[..., None], rows[:, None])
        real = (i >= 0) & (j >= 0)
        starts = np.append(0, np.cumsum(real.sum(axis=2)[rows >= 0]))
        parts = self.blocks[real], j[real], starts
        matrix = sparse.csr_array(parts, (design.across.rows,) * 2)
        return design.across.images(matrix.__matmul__)


def _bordered_product(q: Array, u: Array, z: Array) -> Array:
    """Return (QU' + UQ')Z block by block, through the smaller of two products."""
    if q.shape[1] < q.shape[2]:
        half = _outer(q, u)
        return _multiply(half + half.mT, z)
    return q @ (u.mT @ z) + u @ (q.mT @ z)


class Bordered(NamedTuple):
    """H_i = a_i I + L_i + g (the mean of the L_j), where L_i = Q_i U_i' + U_i Q_i'.

    a is (N, 1, 1), and U has the shape of Q. Without time effects g is zero.
    """

    units: Units
    a: Array
    q: Array
    u: Array
    g: float = 0.0

    def apply(self, padded: Array) -> Array:
        units, a, q, u, g = self
        product = a * padded
        batches = map(units.batches, (product, q, u, padded))
        for total, *parts in zip(*batches, strict=True):
            total += _bordered_product(*parts)
        return product + g * self._mean_low_rank(padded) if g else product

    def apply_mean(self, padded: Array) -> Array:
        """Multiply every unit's rows by the mean of the blocks."""
        return self.a.mean() * padded + (1 + self.g) * self._mean_low_rank(padded)

    def _mean_low_rank(self, padded: Array) -> Array:
        """Apply the mean of the L_j, whose sum is one L with all their columns."""
        count, periods, width = padded.shape
        wide = (
            z.swapaxes(0, 1).reshape(1, periods, count * z.shape[2])
            for z in (self.q, self.u, padded)
        )
        total = _bordered_product(*wide).reshape(periods, count, width)
        return total.swapaxes(0, 1) / count


Blocks: TypeAlias = Whole | Bordered


def multiplied(design: Design, h: Blocks, z: Array) -> Array:
    """Return Hz for a block or a stack z."""
    units = design.clusters
    padded = units.pad(z.reshape(*z.shape[:2], -1))
    return units.unpad(h.apply(padded)).reshape(z.shape)


def is_long(design: Design) -> bool:
    """Tell whether the blocks are `Bordered`, as whole ones would be larger."""
    if design.clustered:
        return True
    alike = not design.across or design.across.by_period
    return alike and design.clusters.longest(design.periods) > max(2 * design.rank, 1)


@remembered
def kept_blocks(design: Design) -> Array:
    """Return the whole blocks M_ii. A stacked panel's own effects are left in them."""
    units, across = design.clusters, design.across
    q = units.pad(design.q[:, :, 0])
    if q.shape[0] * q.shape[1] ** 2 > _LIMIT:
        raise ValueError(
            f"The OPG tests hold a block of T x T = {q.shape[1]:,} x {q.shape[1]:,} "
            "for each unit here, as there are many regressors, or effects other than a "
            f"balanced panel's periods. They have a limit of {_LIMIT:,} numbers in "
            "all. Use fewer periods or regressors, or lm_standardized."
        )
    hat = across.blocks(across.bases, units) / 2 if across else 0
    return np.eye(q.shape[1]) - hat - _outer(q, q)


def _inverse_root(values: Array) -> Array:
    return np.where(values > _SINGULAR, values, np.inf) ** -0.5


@remembered
def _whole_root(design: Design) -> Array:
    blocks = kept_blocks(design)
    if blocks.shape[1] == 1:
        return _inverse_root(blocks)
    values, vectors = np.linalg.eigh(blocks)
    return _outer(vectors * _inverse_root(values)[:, None], vectors)


@remembered
def inverse_root(design: Design) -> Blocks:
    """Return the blocks M_ii^(-1/2), with a pseudo-inverse where one is singular.

    For long histories M_ii = cI - Q_iQ_i'. With Q_i'Q_i = R diag(l) R', that root is

        I / sqrt(c) + Q_i R diag(f) R'Q_i',    f = ((c - l)^(-1/2) - c^(-1/2)) / l.
    """
    if not is_long(design):
        return Whole(_whole_root(design))
    units = design.clusters
    q = units.pad(design.q[:, :, 0])
    c, u = 1 - bool(design.across) / len(q), np.empty(q.shape)
    for own, side in zip(units.batches(q), units.batches(u), strict=True):
        short = own.shape[1] < own.shape[2]  # Q f(Q'Q) = f(QQ')Q
        values, vectors = np.linalg.eigh(own @ own.mT if short else own.mT @ own)
        left = np.sqrt((c - values).clip(_SINGULAR))
        f = np.where(
            c - values > _SINGULAR, 1 / (c**0.5 * left * (c**0.5 + left)), -(c**-1.5)
        )
        core = (vectors * f[:, None]) @ vectors.mT / 2
        side[:] = core @ own if short else own @ core
    return Bordered(units, np.full((len(q), 1, 1), c**-0.5), q, u)


@remembered
def _small_basis(design: Design) -> Array | None:
    """Return the effects that span units as padded columns, if that is faster."""
    if not (across := design.across) or not across.rest:
        return None
    few = across.count <= _DENSE_LEVELS and across.count * across.rows <= _DENSE
    if not few and across.count > 2 * design.clusters.longest(design.periods):
        return None  # it would be far larger than the blocks themselves
    return design.clusters.pad(across.written_out(design.q[..., :0])[:, :, 0])


class _Equation:
    """What the two forms of the blocks share: Q, and the projection of HQ."""

    def __init__(self, design: Design, ridge: float) -> None:
        self.design, self.ridge = design, ridge
        self.q = design.clusters.pad(design.q[:, :, 0])

    def side(self, h: Blocks) -> Array:
        """Return the V of H."""
        units, across, hq = self.design.clusters, self.design.across, h.apply(self.q)
        if (basis := _small_basis(self.design)) is not None:
            hq = project_off(basis[:, :, None], hq[:, :, None])[0][:, :, 0]
        elif across and hq.size:
            hq = units.pad(across.project_off(units.unpad(hq)))
        return _side(self.q, hq)


class _WholeEquation(_Equation):
    """Solved by conjugate gradients, preconditioned by H_i -> M_ii^-1 H_i M_ii^-1."""

    @cached_property
    def _inverse(self) -> Array:
        root = _whole_root(self.design)
        return _multiply(root, root)

    def blocks(self, flat: Array) -> Whole:
        return Whole(flat.reshape(self._inverse.shape))

    def vector(self, z: Array | float, v: Array) -> Array:
        """Return the blocks Z_i - Q_iV_i' - V_iQ_i', flat.

        They must be symmetric to the last bit, or a part of the residual never falls.
        """
        low = _outer(self.q, v)
        if np.shape(z)[1:] != low.shape[1:]:
            z = z * np.eye(low.shape[1])
        return (z - (low + low.mT)).ravel()

    def _projected(self, h: Whole) -> Array:
        """Return the blocks of PHP."""
        across, blocks = self.design.across, h.blocks
        if not across:
            return blocks
        if across.by_period:
            return blocks + (blocks.mean(axis=0) - 2 * blocks) / len(blocks)
        if (first := across.first) and not across.rest:  # a cross-section's one factor
            squares, own = first.d**2, blocks.ravel()
            totals = np.bincount(first.levels, squares * own)[first.levels]
            return (own + squares * (totals - 2 * own)).reshape(blocks.shape)
        if (basis := _small_basis(self.design)) is not None:
            units = self.design.clusters
            hb = units.pad(self.design.demeaned(units.unpad(h.apply(basis))))
            low = _outer(basis, _side(basis, hb))
            return blocks - (low + low.mT)
        sides = across.sides(h.images(self.design))
        return blocks - across.blocks(sides, self.design.clusters)

    def apply(self, flat: Array) -> Array:
        """Return the blocks of MHM."""
        h = self.blocks(flat)
        return self.vector(self._projected(h), self.side(h))

    def _precondition(self, flat: Array) -> Array:
        (h,) = self.blocks(flat)
        scaled = _multiply(_multiply(self._inverse, h), self._inverse)
        scaled = scaled + h if self.ridge else scaled
        # The system holds for symmetric blocks only, and rounding must not leave them.
        return (scaled if h.shape[1] == 1 else (scaled + scaled.mT) / 2).ravel()

    def solve(self, system: LinearOperator, target: Array, atol: float) -> Array:
        precondition = LinearOperator(system.shape, self._precondition, dtype=float)
        h, _ = cg(system, target, M=precondition, rtol=1e-11, atol=atol, maxiter=2000)
        return h


class _BorderedEquation(_Equation):
    """MHM has bordered blocks if H has, so the equation is one in a and U.

    Time effects make [PHP]_ii = H_i + (mean of the blocks - 2H_i) / N. The mean of the
    L_j is not on the right side, and so must cancel on the left, which fixes g. In
    these coordinates the system is not symmetric, and so it is solved by GMRES.
    """

    def blocks(self, flat: Array) -> Bordered:
        design, count = self.design, len(self.q)
        a, u = np.split(flat, [count])
        g = 1 / (1 - count * (1 + self.ridge)) if design.across else 0.0
        return Bordered(
            design.clusters, a[:, None, None], self.q, u.reshape(self.q.shape), g
        )

    def vector(self, z: Array | float, v: Array) -> Array:
        """Return the coordinates of z_i I - Q_iV_i' - V_iQ_i'."""
        return np.append(np.broadcast_to(z, (len(v), 1, 1)), -v)

    def apply(self, flat: Array) -> Array:
        """Return the coordinates of the blocks of MHM."""
        h = self.blocks(flat)
        a, u = h.a, h.u
        if self.design.across:
            a, u = a + (a.mean() - 2 * a) / len(a), u * (1 - 2 / len(a))
        return np.append(a, u - self.side(h))

    def solve(self, system: LinearOperator, target: Array, atol: float) -> Array:
        kept = int(np.clip(_LIMIT // target.size, 5, 40))  # vectors, between restarts
        options = {"rtol": 1e-12, "atol": atol, "maxiter": 2000 // kept}
        return gmres(system, target, restart=kept, **options)[0]


def matching_blocks(
    design: Design,
    z: Array | float,
    paq: Array,
    scale: float,
    ridge: float = 0.0,
    whole: bool = False,
) -> tuple[Blocks, Array, bool]:
    """Solve the equation. Return H, the V of A - H, and whether the equation holds.

    `z` holds the blocks of PAP, or (N, 1, 1) multiples of I, and `paq` is PAQ, with the
    shape of the design's Q. `scale` is tr(A'A), or zero for a relative tolerance alone.
    A `ridge` gives a solution where no H matches every block, as in a district of two.
    Blocks Z that are no multiples of I need a solution that is `whole`.
    """
    bordered = is_long(design) and not whole
    equation = (_BorderedEquation if bordered else _WholeEquation)(design, ridge)
    side = _side(equation.q, design.clusters.pad(paq[:, :, 0]))
    target, length = equation.vector(z, side), np.sqrt(design.periods * scale)
    system = LinearOperator(
        (target.size, target.size), lambda h: equation.apply(h) + ridge * h, dtype=float
    )
    flat = equation.solve(system, target, 1e-13 * length)
    solved = not ridge and (
        np.linalg.norm(target - equation.apply(flat)) <= _UNMATCHED * length
    )
    h = equation.blocks(flat)
    return h, design.clusters.unpad(side - equation.side(h))[:, :, None], bool(solved)
