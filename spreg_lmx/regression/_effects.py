"""One projection off all the effects that are dummies: units, periods and factors.

    P = I - DD' - EE'

D holds the dummies of one factor, scaled to length one. They are sparse and
orthonormal. E is an orthonormal basis of what the other factors' dummies F add to them:

    E = (F - DD'F)R,    RR' the inverse of F'F - F'DD'F on its independent columns.

E is dense, so it is kept `Factored`. Alternating projections would give Pz too, but not
the rank of P, nor the diagonals and traces of PAP that centre and scale the scores.

Both act on the n = NT working rows, whose values come with the shape (N, T, ...).
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from .._memo import remembered
from .._typing import Array, Matrix, Sparse
from ..linalg._factored import Factored, compact, row_products
from ..linalg._operators import Operator, symmetric_product
from ..linalg._powers import cube_shares
from ._units import Units

_MOST_LEVELS, _MOST_CELLS = 5_000, 50_000_000  # in F; and those times all the levels
_DEPENDENT = 1e-10  # of a dummy's squared length: a smaller remainder is rounding
_CHUNK = 2**21  # entries of E that are formed at once


def dummies(levels: Array, scale: Array | float = 1.0) -> Sparse:
    """Return a column for each level, with the rows' scales in place of ones."""
    values = np.broadcast_to(scale, levels.shape).astype(float)
    parts = values, levels.astype(np.int32), np.arange(len(levels) + 1, dtype=np.int32)
    return sparse.csr_array(parts, (len(levels), int(levels.max()) + 1))


class Factor:
    """The dummies D of one factor. Row i has one entry d_i, in its level's column."""

    def __init__(self, levels: Array, scale: Array) -> None:
        self.levels, self.count = levels, int(levels.max()) + 1
        self.d = scale / np.sqrt(np.bincount(levels, scale**2))[levels]
        self.matrix = dummies(levels, self.d)
        self.transposed = self.matrix.T.tocsr()

    def explained(self, values: Array) -> Array:
        """Return DD'z."""
        flat = values.reshape(len(self.levels), -1)
        return (self.matrix @ (self.transposed @ flat)).reshape(values.shape)

    def project_off(self, values: Array) -> Array:
        """Return z - DD'z."""
        return values - self.explained(values)

    def entry_sum(self, power: int) -> float:
        """Return the sum of a power of all the entries of I - DD'."""
        totals, squares = np.bincount(self.levels, self.d**power), self.d**2
        on_diagonal = (1 - squares) ** power - (-squares) ** power
        return float(on_diagonal.sum() + (-1) ** power * totals @ totals)


def remainder(first: Factor | None, others: Sequence[Sparse]) -> Factored | None:
    """Return E for the dummies of some factors, or None if they add nothing to D.

    A pivoted Cholesky factorization finds the rank, so factors may be nested or fall
    into groups that share no level.
    """
    if not others:
        return None
    f = sparse.hstack(others, format="csr")
    width, levels = f.shape[1], f.shape[1] + (first.count if first else 0)
    if width > _MOST_LEVELS or width * levels > _MOST_CELLS:
        raise ValueError(
            f"Too many effects: beside the units of a fixed-effects panel, or the "
            f"largest factor of a cross-section, the other effects have {width:,} "
            f"levels. The limits are {_MOST_LEVELS:,}, and {_MOST_CELLS:,} for that "
            f"number times all the {levels:,} levels. Use coarser factors, or one "
            "crossing a^b in place of two factors."
        )
    lengths = np.sqrt(np.bincount(f.indices, f.data**2, width))
    f.data /= np.where(lengths > 0, lengths, 1)[f.indices]
    gram = (f.T @ f).toarray()
    if first:
        shared = compact(first.transposed @ f)
        gram -= shared.T @ shared
    if gram.diagonal().max() <= _DEPENDENT:
        return None
    root, order, rank, _ = linalg.lapack.dpstrf(gram, tol=_DEPENDENT, overwrite_a=True)
    kept = order[:rank] - 1
    r = linalg.solve_triangular(root[:rank, :rank], np.eye(rank), check_finite=False)
    r, f = np.ascontiguousarray(r), f[:, kept]
    if not first:
        return Factored((f, r))
    both = sparse.hstack([first.matrix, f], format="csr")
    return Factored((both, np.vstack([-(shared[:, kept] @ r), r])))


class Images(NamedTuple):
    """For a matrix A and the bases B_j (D and E): AB_j, and B_k'AB_j at [k][j]."""

    columns: list[Factored]
    cores: list[list[Matrix]]


class Absorbed:
    """The projection P, and what the moments of a quadratic form need to know of PAP.

    Attributes
    ----------
    units : Factor or None
        D, if it holds the unit effects of a stacked panel.
    by_period : bool
        Whether these are a balanced panel's time effects, and no more. P then removes
        each period's mean, whatever has been done to the units' histories.
    count : int
        The rank of the dummies.
    """

    def __init__(
        self,
        first: Factor | None,
        rest: Factored | None,
        *,
        units: Factor | None = None,
        by_period: bool = False,
    ) -> None:
        self.first, self.rest, self.units, self.by_period = (
            first,
            rest,
            units,
            by_period,
        )
        self.bases = [Factored((first.matrix, None))] if first else []
        self.bases += [rest] if rest else []
        self.rows, self.count = (
            self.bases[0].shape[0],
            sum(b.shape[1] for b in self.bases),
        )

    @property
    def across(self) -> "Absorbed | None":
        """The effects that span several units, net of any unit effects."""
        return self if self.units is None else self._net_of_units

    @cached_property
    def _net_of_units(self) -> "Absorbed | None":
        return Absorbed(None, self.rest, units=self.units) if self.rest else None

    # P applied to values.

    def coordinates(self, values: Array) -> list[Array]:
        """Return D'z and E'z, with the further axes of the values as one."""
        flat = values.reshape(self.rows, -1)
        found = [self.first.transposed @ flat] if self.first else []
        return found + ([self.rest.cross(flat)] if self.rest else [])

    def combine(self, coordinates: Sequence[Array], shape: Sequence[int]) -> Array:
        """Return Da + Eb in some shape."""
        total, *others = (b @ a for b, a in zip(self.bases, coordinates, strict=True))
        return sum(others, total).reshape(shape)

    def explained(self, values: Array) -> Array:
        """Return (I - P)z."""
        return self.combine(self.coordinates(values), values.shape)

    def project_off(self, values: Array) -> Array:
        """Return Pz."""
        return values - self.explained(values)

    def written_out(self, stack: Array) -> Array:
        """Return D and E as dense columns, before those of a stack (N, T, 1, k)."""
        dense = [basis.rows().reshape(*stack.shape[:3], -1) for basis in self.bases]
        return np.concatenate([*dense, stack], axis=3)

    # PAP for a symmetric A is A - sum_j (B_j V_j' + V_j B_j').

    def images(self, apply: Callable[[Sparse], Sparse]) -> Images:
        """Return the bases' images, given what multiplies a sparse matrix by A."""
        columns = [basis.mapped(apply) for basis in self.bases]
        if self.units and not self.first:
            d = Factored((self.units.matrix, None))
            columns = [each - d.times(d.cross(each)) for each in columns]
        return Images(
            columns, [[b.cross(each) for each in columns] for b in self.bases]
        )

    @remembered
    def symmetric(self, operator: Operator) -> Images:
        """Return the images under S = A + A', for an operator A."""
        return self.images(partial(symmetric_product, operator))

    def sides(self, images: Images) -> list[Factored]:
        """Return V_j = AB_j - B_j (B_j'AB_j) / 2 - sum over k < j of B_k (B_k'AB_j)."""
        sides = []
        for j, side in enumerate(images.columns):
            for k, basis in enumerate(self.bases[: j + 1]):
                side = side - basis.times(images.cores[k][j] / (1 + (k == j)))
            sides.append(side)
        return sides

    def blocks(self, sides: Sequence[Factored], units: Units) -> Array:
        """Return the diagonal blocks of sum_j (B_j V_j' + V_j B_j'), one for each unit.

        D counts by its diagonal alone, which is all it has where it spans units.
        """
        rows = units.rows(self.rows)
        blocks = np.zeros((*rows.shape, rows.shape[1]))
        if first := self.first:
            own = first.d * sides[0].entries(first.levels)
            np.einsum("itt->it", blocks)[:] = own[rows] * (rows >= 0)
        if rest := self.rest:
            step = _CHUNK // (rest.shape[1] * rows.shape[1]) + 1
            for start in range(0, len(rows), step):
                at = rows[start : start + step]
                left, right = (
                    each.rows(at.ravel()).reshape(*at.shape, -1)
                    for each in (rest, sides[-1])
                )
                blocks[start : start + step] += left @ right.mT
            blocks *= (rows >= 0)[:, None] * (rows >= 0)[..., None]
        return blocks + blocks.mT

    def diagonal(self, sides: Sequence[Factored]) -> Array:
        """Return the diagonal of sum_j B_j V_j', by row."""
        return self.blocks(sides, Units(self.rows)).ravel() / 2

    @cached_property
    def leverage(self) -> Array:
        """The diagonal of I - P, by row."""
        return self.diagonal(self.bases)

    def between(self, one: Array, two: Array) -> Array:
        """Return the entries of I - P in some rows and columns, pair by pair."""
        entries = np.zeros(len(one))
        if first := self.first:
            same = first.levels[one] == first.levels[two]
            entries += same * first.d[one] * first.d[two]
        if rest := self.rest:
            step = _CHUNK // rest.shape[1] + 1
            for at in (
                slice(start, start + step) for start in range(0, len(one), step)
            ):
                entries[at] += row_products(rest.rows(one[at]), rest.rows(two[at]))
        return entries

    # Traces, with S = A + A'. Each is what P takes from that of the operators alone.

    @remembered
    def taken_from_inner(self, one: Operator, two: Operator) -> float:
        """Return tr(A1 S2) - tr(P A1 P S2)."""
        first, second = self.symmetric(one), self.symmetric(two)
        sides = sum(map(Factored.inner, first.columns, second.columns))
        return sides - core_products(first.cores, second.cores) / 2

    def taken_from_cube(self, operator: Operator) -> float:
        """Return tr(S^3) - tr((PS)^3)."""
        columns, cores = self.symmetric(operator)
        total, apply = 0.0, partial(symmetric_product, operator)
        for j, each in enumerate(columns):
            total += 3 * each.inner(each.mapped(apply))
            for k, other in enumerate(columns):
                total -= 3 * each.inner(other.times(cores[k][j]))
        for i, j, k in product(range(len(cores)), repeat=3):
            if i == j == k and sparse.issparse(cores[i][i]):  # which spares a hub
                total += cube_shares(cores[i][i]).sum()
            else:  # the product that is formed has the size of the last, smaller basis
                i, j, k = max((i, j, k), (j, k, i), (k, i, j))
                total += row_products(cores[i][j] @ cores[j][k], cores[i][k]).sum()
        return float(total)


def core_products(one: list[list[Matrix]], two: list[list[Matrix]]) -> float:
    """Return tr(one' two) for two matrices of blocks."""
    pairs = (
        pair for rows in zip(one, two, strict=True) for pair in zip(*rows, strict=True)
    )
    return float(sum(row_products(*pair).sum() for pair in pairs))
