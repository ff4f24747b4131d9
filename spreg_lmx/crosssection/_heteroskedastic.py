"""OPG tests that are centred whatever the variance of each unit.

The score is e'Se / 2 with S = M(W + W' - H)M, where H, block diagonal by unit, clears
the diagonal blocks of S. Its mean is then zero for any covariance within units, and
its variance is a sum over pairs of units, which no ordering of the rows can change.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from .._typing import Array
from ..forms._algebra import gram, row_dot
from ..forms._design import low_rank_part
from ..forms._operators import Weights
from ..forms._regression import Block, Regression
from ..forms._scores import Scores, Term
from ._opg import by_unit, unit_coordinates

_CHUNK = 2**16  # numbers gathered at once along the links
_UNSOLVED = "the heteroskedastic centring did not converge on these regressors"


def _multiply(blocks: Array, values: Array) -> Array:
    """Multiply unit by unit; for one period this is far faster than ``@``."""
    return blocks * values if blocks.shape[2] == 1 else blocks @ values


def _outer(one: Array, two: Array) -> Array:
    """Return the diagonal blocks of one two'."""
    return row_dot(one, two)[..., None] if one.shape[1] == 1 else one @ two.mT


class Leverage:
    """The diagonal blocks of M, and their inverse square roots (zero if singular)."""

    def __init__(self, regression: Regression) -> None:
        q = regression.design.q[:, :, 0]
        self.hat = _outer(q, q)
        kept = np.eye(q.shape[1]) - self.hat
        single = q.shape[1] == 1
        roots, turn = (
            (kept[..., 0], np.ones_like(kept)) if single else np.linalg.eigh(kept)
        )
        scales = np.where(roots > 1e-10, roots, np.inf) ** -0.5
        self.root = _outer(turn * scales[:, None], turn)


class Cleared(NamedTuple):
    """S = W + W' - H - QV' - VQ'."""

    h: Array
    v: Array
    solved: bool


def clear(regression: Regression, weights: Weights) -> Cleared:
    """Solve blockdiag(MHM) = blockdiag(M(W + W')M) by conjugate gradients."""
    design, leverage = regression.design, regression.prepared(Leverage)
    q, shape = design.q, leverage.hat.shape
    inverse = _multiply(leverage.root, leverage.root)

    def correction(spread: Array) -> tuple[Array, Array]:
        """Return V and the diagonal blocks of QV' + VQ' for a matrix times Q."""
        v = low_rank_part(q, spread, gram(q, spread))
        blocks = _outer(q[:, :, 0], v[:, :, 0])
        return v, blocks + blocks.mT

    def times_basis(h: Array) -> Array:
        return _multiply(h.reshape(shape), q[:, :, 0])[:, :, None]

    def sandwich(h: Array) -> Array:
        return h - correction(times_basis(h))[1].ravel()

    def precondition(h: Array) -> Array:
        return _multiply(_multiply(inverse, h.reshape(shape)), inverse).ravel()

    spread = design.form(weights).spread
    target = -correction(spread)[1].ravel()
    size = (target.size, target.size)
    tolerance = 1e-13 * np.sqrt(design.periods * weights.magnitude)
    h, _ = cg(
        LinearOperator(size, sandwich, dtype=float),
        target,
        M=LinearOperator(size, precondition, dtype=float),
        rtol=1e-11,
        atol=tolerance,
        maxiter=2000,
    )
    v, blocks = correction(spread - times_basis(h))
    left = np.linalg.norm(blocks.ravel() + h)
    return Cleared(h.reshape(shape), v, bool(left <= 1e6 * tolerance))


def links(regression: Regression) -> tuple[Array, Array, dict[Weights, Array]]:
    """Return the pairs of units that either matrix links, and W + W' on them."""
    lag, error = regression.design.lag, regression.design.error
    if lag is error:
        both = sparse.coo_array(lag.lower)
        return both.row, both.col, {lag: both.data}
    both = sparse.coo_array(lag.lower + 1j * error.lower)
    return both.row, both.col, {lag: both.data.real, error: both.data.imag}


class Heteroskedastic(Scores):
    """The tests, with residuals r_i = M_ii^(-1/2) e_i in the variance."""

    def __init__(self, block: Block) -> None:
        super().__init__(block.residuals)
        self._regression = block.regression
        self._weights = {
            self.lag_term: self.design.lag,
            self.error_term: self.design.error,
        }
        self._sums: dict[frozenset[Weights], Array] = {}

    def _cleared(self, weights: Weights) -> Cleared:
        return self._regression.prepared(clear, weights)

    def score(self, term: Term) -> Array:
        weights, e = self._weights[term], self.residuals.e
        h, _, solved = self._cleared(weights)
        score = (
            self.residuals.quadratic(weights)
            - by_unit(e, _multiply(h, e)).sum(axis=0) / 2
        )
        if not solved:
            self.reason = _UNSOLVED
            return score * np.nan
        return score + self.residuals.linear if term.linear else score

    @cached_property
    def _r(self) -> Array:
        return _multiply(self._regression.prepared(Leverage).root, self.residuals.e)

    def covariance(self, one: Term, two: Term) -> Array:
        first, second = self._weights[one], self._weights[two]
        if (key := frozenset([first, second])) not in self._sums:
            self._sums[key] = self._pair_sum(first, second)
        if one.linear and two.linear:
            return self._sums[key] + (by_unit(self._r, self.residuals.b) ** 2).sum(
                axis=0
            )
        return self._sums[key]

    def _pair_sum(self, first: Weights, second: Weights) -> Array:
        """Sum (r_i'S1_ij r_j)(r_i'S2_ij r_j) over the pairs i < j."""
        r = self._r
        a = unit_coordinates(self.design.q, r)
        v = {w: unit_coordinates(self._cleared(w).v, r) for w in {first, second}}
        # First the low-rank parts alone, over all pairs; then the links are put right.
        stack, one, two = a[:, None], v[first][:, None], v[second][:, None]
        grams = gram(stack, stack) * gram(one, two) + gram(stack, two) * gram(
            one, stack
        )
        own = row_dot(a, v[first]) * row_dot(a, v[second])
        total = grams.sum(axis=(1, 2)) - 2 * own.sum(axis=0)
        rows, columns, entries = self._regression.prepared(links)
        step = _CHUNK // max(r[0].size, a[0].size) + 1
        for start in range(0, len(rows), step):
            chunk = slice(start, start + step)
            i, j = rows[chunk], columns[chunk]
            near = by_unit(r.take(i, 0), r.take(j, 0))
            here, there = a.take(i, 0), a.take(j, 0)
            direct = {w: entries[w][chunk, None] * near for w in v}
            low = {
                w: row_dot(here, v[w].take(j, 0)) + row_dot(there, v[w].take(i, 0))
                for w in v
            }
            terms = (
                direct[first] * (direct[second] - low[second])
                - direct[second] * low[first]
            )
            total += terms.sum(axis=0)
        return total
