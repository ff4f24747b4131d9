"""Regression on a design's columns, as they are or filtered by B = I - rW.

F spans the regressors' first-stage fit and Z the regressors, both after the absorbed
dummies are projected off. Without instruments the two are one. N is the projection on
F and the filtered dummies.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from .._memo import remembered
from .._typing import Array, Sparse
from ..linalg._algebra import combine, gram, lagged, times
from ..linalg._operators import Weights, symmetric_product
from ..linalg._signs import fixed_signs
from ..regression._absorbed import Absorbed
from ._design import Design
from ._hollow import hollow_product
from ._places import Covariance, own_products, place_matters, unbiased, unmatched
from ._unbalanced import mean_ratio, means_matter, predetermined

_FEW_DUMMIES = 1_000_000  # rows times levels, up to which they are filtered as columns
_PROBES = 4


class Parts(NamedTuple):
    """The parts of a block of responses."""

    e: Array  # Bu
    u: Array
    mean: Array  # the effects and X beta, with the first-stage fit for any yend


class Projection:
    """The regression on the design's own columns."""

    def __init__(self, design: Design) -> None:
        self.design, self.q, self.f = design, design.q, design.q
        self.first_stage = self._unfiltered = design.first_stage  # Z - F
        self._absorbed, self.r = design.absorbed, np.zeros(1)

    def filter(self, values: Array) -> Array:
        """Apply B to a block or a stack."""
        return values

    def _effects(self, stack: Array) -> Array:
        """Return Da, the part of filtered data that the absorbed dummies fit."""
        assert self._absorbed
        return self._absorbed.explained(stack)

    def _within(self, stack: Array) -> Array:
        return stack - self.filter(self._effects(stack)) if self._absorbed else stack

    @cached_property
    def _ff_inverse(self) -> Array:
        return np.eye(self.design.rank)[None]

    @cached_property
    def _fz_inverse(self) -> Array:
        return self._ff_inverse

    def residual(self, stack: Array) -> Array:
        """Project filtered columns off the dummies and F."""
        rest = self._within(stack)
        return rest - times(self.f, self._ff_inverse @ gram(self.f, rest))

    def regress(self, y: Array) -> Parts:
        """Fit a block of responses."""
        rest = self._within(self.filter(y)[..., None])
        coefficients = (self._fz_inverse @ gram(self.f, rest))[..., 0]
        e = rest[..., 0] - combine(self.f, coefficients)
        mean = combine(self.q, coefficients)
        u = y - mean
        if self.first_stage is not None and self._unfiltered is not None:
            e -= combine(self.first_stage, coefficients)
            u -= combine(self._unfiltered, coefficients)
        if self._absorbed:
            effects = self._effects(self.filter(u)[..., None])[..., 0]
            mean, u = mean + effects, u - effects
        return Parts(e, u, mean)

    def influence(self, b: Array, gradient: Array) -> Array:
        """Return a score's linear part once the coefficients are instrumented.

        It is b - F(Z'F)^-1 Z'g, where g is the score's gradient in the residuals.
        """
        assert self.first_stage is not None
        along = gram(self.f, gradient) + gram(self.first_stage, gradient)
        return b - times(self.f, self._fz_inverse.mT @ along)

    def lag_instrument(self, fitted: Array) -> Array:
        """Return (I - N)BW1 times a stack, as the linear part of the lag's score."""
        design = self.design
        lag = predetermined(design, self.filter(design.lag.apply(fitted)), self.r)
        return self.residual(lag - unmatched(design, self.filter(fitted)))

    def bias(self, _weights: Weights, _r: Array) -> Array | float:
        """Return the mean of e'Se / 2 for the design's hollow form S."""
        return 0.0


class _Columns(NamedTuple):
    q: Array
    first_stage: Array | None
    absorbed: Absorbed | None


@remembered
def _columns(design: Design) -> _Columns:
    """Move a few absorbed dummies in among the other columns."""
    absorbed, first_stage = design.absorbed, design.first_stage
    if not absorbed or absorbed.count * design.units > _FEW_DUMMIES:
        return _Columns(design.q, first_stage, absorbed)
    d = absorbed.matrix.toarray()[:, None, None]
    if first_stage is not None:
        first_stage = np.concatenate([0 * d, first_stage], axis=3)
    return _Columns(np.concatenate([d, design.q], axis=3), first_stage, None)


@remembered
def _wq(design: Design) -> Array:
    return design.error.apply(_columns(design).q)


@remembered
def _dummy_products(design: Design) -> tuple[Sparse, Sparse]:
    """Return D'(W + W')D and (WD)'WD."""
    assert design.absorbed
    wd = design.error.matrix @ design.absorbed.matrix
    return design.absorbed.products(design.error)[1], (wd.T @ wd).tocsr()


class _Estimated(NamedTuple):
    r: Array
    times: Covariance  # applies C
    lost: tuple[Array, Array]


class Filtered(Projection):
    """Generalized least squares, with each response's own error parameter r.

    Beside many absorbed dummies traces are estimated from `signs`, (rows, probes), of
    plus or minus one. By default they are a fixed draw, dealt in the rows' order.
    """

    def __init__(self, design: Design, r: Array, signs: Array | None = None) -> None:
        self.design, self.r, self._signs = design, r, signs
        self.q, self._unfiltered, self._absorbed = _columns(design)
        self.f = self._within(self.q - r[:, None] * _wq(design))
        self.first_stage = None
        if self._unfiltered is not None:
            self.first_stage = self._within(self.filter(self._unfiltered))
            if design.dynamic and means_matter(design):
                # F takes valid instruments, and Z stays what it is.
                own = slice(-design.rank, None)
                f = self._within(predetermined(design, self.filter(design.q), r))
                self.first_stage[..., own] += self.f[..., own] - f
                self.f[..., own] = f
        self._estimated: _Estimated | None = None

    def filter(self, values: Array) -> Array:
        r = self.r if values.ndim == 3 else self.r[:, None]
        return values - r * self.design.error.apply(values)

    def regress(self, y: Array) -> Parts:
        parts = super().regress(y)
        self._fitted = parts.mean  # the covariance needs it beside districts of two
        return parts

    def _effects(self, stack: Array) -> Array:
        """Solve (BD)'BD a = (BD)'z by conjugate gradients."""
        assert self._absorbed
        r, (once, twice) = self.r[:, None], _dummy_products(self.design)
        btz = stack - r * lagged(self.design.error.transposed, stack)
        target = lagged(self._absorbed.transposed, btz)

        def product(flat: Array) -> Array:
            a = flat.reshape(target.shape)
            return (a - r * lagged(once, a) + r**2 * lagged(twice, a)).ravel()

        system = LinearOperator((target.size, target.size), product, dtype=float)
        a, _ = cg(system, target.ravel(), rtol=1e-11, maxiter=2000)
        return lagged(self._absorbed.matrix, a.reshape(target.shape))

    @cached_property
    def _ff_inverse(self) -> Array:
        return np.linalg.inv(gram(self.f, self.f))

    @cached_property
    def _fz_inverse(self) -> Array:
        if self.first_stage is None:
            return self._ff_inverse
        return np.linalg.inv(gram(self.f, self.f + self.first_stage))

    def _estimate_covariance(self, r: Array) -> Covariance:
        design, units = self.design, self.design.clusters
        within, effects = own_products(design, r), design.absorbed
        if place_matters(design):
            lost = map(design.residual, self._lost(within))
            within = unbiased(design, r, self.filter(self._fitted), *lost)
        if not (effects and units.stacked):
            return within
        # No residual shows the variance of its unit's mean. Take that of white noise.
        counts = np.maximum(units.sum(np.ones(design.units)) - 1, 1)
        variances = units.repeat(units.dot(r, r) / counts[:, None])[:, None, :, None]
        if means_matter(design) and not design.dynamic:
            probes, dual = self._factors
            left = self.residual(effects.explained(self.filter(probes)))
            right = self.residual(variances * effects.explained(dual))
            variances = variances * mean_ratio(design, r, left, right)[:, None]
        return lambda z: within(z) + variances * effects.explained(z)

    def _lost(self, covariance: Covariance) -> tuple[Array, Array]:
        """Return two stacks whose product is NC(2I - N).

        Its symmetric part is what e = (I - N) errors has lost of their covariance C.
        """
        probes, dual = self._factors
        c = covariance(dual)
        return self.filter(probes) if self._absorbed else self.f, c + self.residual(c)

    def _covariance(self, r: Array) -> _Estimated:
        """Return the errors' covariance as rescaled residuals r show it."""
        if self._estimated is None or self._estimated.r is not r:
            covariance = self._estimate_covariance(r)
            self._estimated = _Estimated(r, covariance, self._lost(covariance))
        return self._estimated

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        """Columns P and R with BPR' = N, exactly or on average."""
        if self._absorbed:
            return self._probes, self.filter(self._probes)
        return self.q, times(self.f, self._ff_inverse)

    @cached_property
    def _probes(self) -> Array:
        """Columns P such that the outer products of BP average to N."""
        if (signs := self._signs) is None:
            signs = fixed_signs(self.design.units, _PROBES)
        signs = signs[:, None, None] / np.sqrt(signs.shape[1]) + 0 * self.r[:, None]
        mean = times(self.q, self._ff_inverse @ gram(self.f, signs))
        return mean + self._effects(signs - self.filter(mean))

    def bias(self, weights: Weights, r: Array) -> Array:
        """Return tr(NS(N / 2 - I)C), the mean of e'Se / 2 for e = (I - N) errors.

        S is hollow beside X, and the residuals are orthogonal to BX instead.
        """
        filtered, rest = self._covariance(r).lost
        s = hollow_product(self.design, weights, filtered)
        return -np.einsum("itbk,itbk->b", s, rest) / 2

    def lagged_signal(self, fitted: Array) -> Array:
        """Return (I - N)BW1 times a stack of fitted values.

        A stacked panel's unit effects are left out. Their noise is that of the units'
        mean errors, whose variance no residual shows.
        """
        design = self.design
        if design.clusters.stacked:
            fitted = design.within(fitted)
        return self.lag_instrument(fitted)

    def lagged_noise(self, r: Array) -> tuple[Array, Array]:
        """Return tr(K'C) and tr(K'(W2 + W2')C), for K = (I - N)BW1 B^-1 N.

        K takes the errors to the noise in the lag of the fitted values.
        """
        left, right = self._factors
        k = self.lagged_signal(left)
        c = self._covariance(r).times(right)
        sc = symmetric_product(self.design.error, c)
        return np.einsum("itbk,itbk->b", k, c), np.einsum("itbk,itbk->b", k, sc)
