"""Which rows may be correlated, and how many of them a variance then rests on.

A covariance is psi'K psi for the rows' shares psi, with the n x n kernel

    K = LCL',    L the dummies of g groups of rows,    C of size g x g.

Of an estimate's linear part h'e, that variance is e'Ae with A = diag(h) K diag(h). With
M the projection off what was fitted, and independent errors of variance one, its mean
is tr(MA) where the truth is h'h. It has about the law of a chi-square with

    tr(MA)^2 / tr(MAMA)

degrees of freedom (Satterthwaite; Bell and McCaffrey 2002).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._stored import Stored
from .._typing import Array, Matrix, Sparse
from ..inputs._layout import is_nested
from ..linalg._basis import magnitudes, orthonormalize
from ..linalg._factored import Factored
from ._shares import Hat, Shares, independent_covariance, pair_covariance

INDEPENDENT = "robust"
_NARROW, _HEAVIEST = 64, 500  # fitted columns; and groups, beside more of them
_MANY = 2_000  # effective groups, beyond which their exact number moves no p-value


@dataclass(frozen=True, eq=False)
class Kernel(Stored):
    """K, with a column of `groups` for each way in which the rows are grouped."""

    groups: Array  # (n, ways), numbered through all the ways
    core: Matrix  # C, which links no groups of different ways
    title: str  # the covariance in a few words
    noun: str  # for one of its independent parts
    adjust: bool = True

    @cached_property
    def _sums(self) -> Sparse:
        """L'."""
        rows = np.arange(len(self.groups)).repeat(self.groups.shape[1])
        entries = np.ones(len(rows)), (self.groups.ravel(), rows)
        return sparse.csr_array(entries, (self.core.shape[0], len(self.groups)))

    @cached_property
    def _squared(self) -> Matrix:
        """The core of K's squared entries. With several ways these are 0 or 1."""
        return self.core if self.groups.shape[1] > 1 else self.core * self.core

    def covariance(self, shares: Shares) -> Array:
        """Return psi'K psi, and what that misses of the pairs.

        The halves of a B_ij give all of its variance if K_ij is one, and half of it if
        K_ij is zero. The links of each form show how much is left to add.
        """
        sums, missed = self._sums @ shares.rows, {}
        for form, multiples in shares.score.forms.items():
            one, two, squares = shares.links(form)
            joined = sum(self.core[way[one], way[two]] for way in self.groups.T)
            apart = 1 - squares @ joined / max(squares.sum(), 1e-300)
            missed[form] = multiples * np.sqrt(np.clip(apart, 0, 1) / 2)
        return sums.T @ (self.core @ sums) + pair_covariance(shares.null, missed)

    def fitted(self, shares: Shares) -> tuple[Array, Hat]:
        """Return the H by which `covariance` weighs the residuals, and their M."""
        hat, columns = shares.hat, shares.columns[:, None]
        basis = orthonormalize(columns, magnitudes(columns)).q[:, 0, 0]
        units = [d for d in hat.units if not self._joins(d)]
        return shares.linear, Hat(basis, hat.effects, units)

    def _joins(self, dummies: Factored) -> bool:
        """Tell whether the groups hold whole units, whose effects then take nothing."""
        unit = dummies.summands[0][0].indices
        return all(is_nested(unit, way) for way in self.groups.T)

    def _weighted_sums(self, h: Array) -> Sparse:
        """Return L' diag(h)."""
        sums = self._sums
        return sparse.csr_array(
            (h[sums.indices], sums.indices, sums.indptr), sums.shape
        )

    def count(self, h: Array) -> float:
        """Return tr(A)^2 / tr(AA), the effective number of independent groups."""
        sizes = self._sums @ (h / (np.linalg.norm(h) or 1)) ** 2
        return float(1 / (sizes @ (self._squared @ sizes) or 1))

    def mean(self, h: Array, hat: Hat) -> float:
        """Return tr(MA)."""
        sums = self._weighted_sums(h)
        side = sums @ hat.columns
        taken = np.vdot(side, self.core @ side)
        for basis in hat.effects + hat.units:
            each = basis.mapped(sums.__matmul__)
            taken += each.inner(each.mapped(self.core.__matmul__))
        return float(h @ h - taken)

    def degrees(self, h: Array, hat: Hat) -> float:
        """Return the degrees of freedom.

        With X = L' diag(h) M diag(h) L the two traces are tr(CX) and tr(CXCX). M takes
        UU' from X, for U = L' diag(h) B and the fitted columns B. If those are many,
        UU' is formed among the heaviest groups only.
        """
        if (count := self.count(h)) > _MANY:
            return count
        h, bases = h / np.linalg.norm(h), hat.effects + hat.units
        sums = self._weighted_sums(h)
        if hat.columns.shape[1] + sum(basis.shape[1] for basis in bases) <= _NARROW:
            effects = (basis.mapped(sums.__matmul__).rows() for basis in bases)
            side = np.hstack([sums @ hat.columns, *effects])
            product = side.T @ (reached := self.core @ side)
            crossed = ((sums.T @ reached) ** 2).sum()
        else:
            sizes = self._sums @ h**2
            heavy = np.sort(np.argsort(-sizes, kind="stable")[:_HEAVIEST])
            near, reach = sums[heavy], self.core[heavy]
            side, spread = near @ hat.columns, reach @ sums
            effects = (_outer(basis.mapped(near.__matmul__)) for basis in bases)
            taken = sum(effects, side @ side.T)
            product = reach[:, heavy] @ taken
            crossed = ((spread @ spread.T) * taken).sum()
        square = 1 / count - 2 * crossed + np.vdot(product, product.T)
        return max(float((1 - product.trace()) ** 2 / max(square, 1e-15)), 1.0)

    def pair_count(self, linked: Array) -> float:
        """Return the `count` of the pairs' part."""
        return self.count(linked)

    def pair_support(self, linked: Array) -> tuple[float, float]:
        """Return its `mean` and `degrees`; its shares sum to zero at the estimate."""
        hat = Hat.along(linked)
        return self.mean(linked, hat), self.degrees(linked, hat)


def _outer(side: Factored) -> Array:
    """Return UU' for a few rows U, which may be very wide if they are sparse."""
    (first, core), *others = side.summands
    if core is None and not others:
        return (first @ first.T).toarray()
    rows = side.rows()
    return rows @ rows.T


class Independence(Kernel):
    """Units are independent. Each one's residuals are first rescaled for its leverage.

    That leaves tr(MA) short of h'h only where the regressors fit some unit exactly.
    """

    @classmethod
    def of(cls, unit: Array) -> "Independence":
        core = sparse.eye_array(int(unit.max()) + 1, format="csr")
        return cls(unit[:, None], core, INDEPENDENT, "unit")

    def covariance(self, shares: Shares) -> Array:
        return independent_covariance(shares.null, shares.score)

    def fitted(self, shares: Shares) -> tuple[Array, Hat]:
        return shares.rescaled, shares.hat._replace(units=[])

    def pair_count(self, linked: Array) -> float:
        """Squares of pairs vary as those of a quarter as many units would."""
        return max(self.count(linked) / 4, 1.0)

    def pair_support(self, linked: Array) -> tuple[float, float]:
        return 1.0, self.pair_count(linked)
