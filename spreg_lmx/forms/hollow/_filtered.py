"""Regression on a design's columns, as they are or filtered by B = I - rW.

    By = BZ beta + BD a + e,    F'e = 0,    (BD)'e = 0.

Z spans the regressors and D the effects. F spans the first-stage fit of BZ, net of BD;
without instruments it is BZ's own part. N is the projection on F and BD, so that e =
(I - N) errors. A hollow form is centred for r = 0, and otherwise has the mean

    E(e'Se) / 2 = tr(NS(N / 2 - I)C),    C the errors' covariance.

Each response has its own r, so F is a stack (N, T, B, k), and y and e are (N, T, B).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from ..._memo import remembered
from ..._typing import Array, Matrix
from ...linalg._algebra import combine, gram, lagged, times
from ...linalg._factored import compact
from ...linalg._operators import Weights, symmetric_product
from ...linalg._signs import fixed_signs
from ...linalg.filters._series import logdet_by_probes
from .._choices import exact_traces, noise_matters
from .._design import Design
from ._form import hollow_product
from ._noise import ErrorCovariance, own_products, unbiased, unmatched
from ._unbalanced import mean_ratio, predetermined

_PROBES = 4


class Decomposition(NamedTuple):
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
        """Return Da, the part of filtered data that the absorbed effects fit."""
        return self._solve(stack)

    def _solve(self, stack: Array) -> Array:
        """Return D((BD)'BD)^-1 D'z."""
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
        """Project filtered columns off the effects and F."""
        rest = self._within(stack)
        return rest - times(self.f, self._ff_inverse @ gram(self.f, rest))

    def regress(self, y: Array) -> Decomposition:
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
        return Decomposition(e, u, mean)

    def estimator(self, functionals: Array) -> Array:
        """Return H, for which H'By = L'(Z beta + Da), given a stack L."""
        z = self.q if self._unfiltered is None else self.q + self._unfiltered
        along, h = gram(z, functionals), 0 * functionals
        if self._absorbed and np.abs(functionals - self.design.within(functionals)).max(
            initial=0
        ) > 1e-9 * np.abs(functionals).max(initial=0):
            h = self.filter(self._solve(functionals))
            along = along - gram(self.filter(z), h)
        return h + times(self.f, self._fz_inverse.mT @ along)

    def influence(self, b: Array, gradient: Array) -> Array:
        """Return a score's linear part once the coefficients are instrumented.

        It is b - F(Z'F)^-1 Z'g, where g is the score's gradient in the residuals.
        """
        assert self.first_stage is not None
        along = gram(self.f, gradient) + gram(self.first_stage, gradient)
        if self.r.any():  # g is orthogonal to D, and so not to BD
            b = b - gradient + self._within(gradient)
        return b - times(self.f, self._fz_inverse.mT @ along)

    def lag_instrument(self, fitted: Array) -> Array:
        """Return (I - N)BW1 times a stack, as the linear part of the lag's score."""
        design = self.design
        lag = predetermined(design, self.filter(design.lag.apply(fitted)), self.r)
        return self.residual(lag - unmatched(design, self.filter(fitted)))

    def bias(self, _weights: Weights, _r: Array) -> Array | float:
        """Return the mean of e'Se / 2 for the design's hollow form S."""
        return 0.0


@remembered
def _with_few_effects(design: Design) -> Design:
    return design.written_out(units=True)


@remembered
def _effect_products(design: Design) -> tuple[Matrix, Matrix]:
    """Return D'(W + W')D and (WD)'WD, for the bases of all the effects."""
    effects = design.absorbed
    assert effects
    wd = [basis.mapped(design.error.apply) for basis in effects.bases]
    both = effects.symmetric(design.error).cores, [[a.cross(b) for b in wd] for a in wd]
    once, twice = (
        compact(sparse.block_array([[sparse.coo_array(c) for c in r] for r in cores]))
        for cores in both
    )
    return once, twice


class _Estimated(NamedTuple):
    r: Array
    times: ErrorCovariance  # applies C
    lost: tuple[Array, Array]


class Filtered(Projection):
    """Generalized least squares, with each response's own error parameter r.

    Beside many effects their part of a trace is estimated from `signs`, (rows, probes),
    of plus or minus one. By default they are a fixed draw, dealt in the rows' order.
    """

    def __init__(self, design: Design, r: Array, signs: Array | None = None) -> None:
        self.design, self.r, self._signs = design, r, signs
        dense = design.absorbed and exact_traces(design) and not design.closed
        own = _with_few_effects(design) if dense else design
        self.q, self._unfiltered, self._absorbed = own.q, own.first_stage, own.absorbed
        self.f = self._within(self.q - r[:, None] * own.wq(design.error, False))
        self.first_stage = None
        if self._unfiltered is not None:
            self.first_stage = self._within(self.filter(self._unfiltered))
            if design.dynamic and design.unit_effects:
                # F takes valid instruments, and Z stays what it is.
                last = slice(-design.rank, None)
                f = self._within(predetermined(design, self.filter(design.q), r))
                self.first_stage[..., last] += self.f[..., last] - f
                self.f[..., last] = f
        self._estimated: _Estimated | None = None

    def filter(self, values: Array) -> Array:
        r = self.r if values.ndim == 3 else self.r[:, None]
        return values - r * self.design.error.apply(values)

    def regress(self, y: Array) -> Decomposition:
        parts = super().regress(y)
        self._fitted = parts.mean  # the covariance needs it beside districts of two
        return parts

    def _effects(self, stack: Array) -> Array:
        r = self.r[:, None]
        return self._solve(stack - r * lagged(self.design.error.transposed, stack))

    def _solve(self, stack: Array) -> Array:
        """Use conjugate gradients."""
        effects, r = self._absorbed, self.r[:, None]
        assert effects
        once, twice = _effect_products(self.design)
        parts = effects.coordinates(stack)
        target = np.concatenate(parts).reshape(effects.count, *stack.shape[2:])

        def product(flat: Array) -> Array:
            a = flat.reshape(target.shape)
            return (a - r * lagged(once, a) + r**2 * lagged(twice, a)).ravel()

        system = LinearOperator((target.size, target.size), product, dtype=float)
        a = cg(system, target.ravel(), rtol=1e-11, maxiter=2000)[0]
        ends = np.cumsum([len(part) for part in parts[:-1]], dtype=int)
        return effects.combine(
            np.split(a.reshape(effects.count, -1), ends), stack.shape
        )

    def logdet(self) -> float:
        """Return log det of the cross products of BD and F, for one response."""
        total = np.linalg.slogdet(gram(self.f, self.f))[1].item()
        if not (effects := self._absorbed):
            return total
        (once, twice), r = _effect_products(self.design), self.r.item()
        return total + logdet_by_probes(
            lambda a: a - r * (once @ a) + r**2 * (twice @ a), effects.count
        )

    @cached_property
    def _ff_inverse(self) -> Array:
        return np.linalg.inv(gram(self.f, self.f))

    @cached_property
    def _fz_inverse(self) -> Array:
        if self.first_stage is None:
            return self._ff_inverse
        return np.linalg.inv(gram(self.f, self.f + self.first_stage))

    def _estimate_covariance(self, r: Array) -> ErrorCovariance:
        design, units = self.design, self.design.clusters
        within, effects = own_products(design, r), design.unit_effects
        if noise_matters(design):
            lost = map(design.residual, self._lost(within))
            within = unbiased(design, r, self.filter(self._fitted), *lost)
        if not effects:
            return within
        # No residual shows the variance of its unit's mean. Take that of white noise.
        counts = np.maximum(units.sum(np.ones(design.units)) - 1, 1)
        variances = units.repeat(units.dot(r, r) / counts[:, None])[:, None, :, None]
        if not design.dynamic:
            probes, dual = self._factors
            left = self.residual(effects.explained(self.filter(probes)))
            right = self.residual(variances * effects.explained(dual))
            variances = variances * mean_ratio(design, r, left, right)[:, None]
        return lambda z: within(z) + variances * effects.explained(z)

    def _lost(self, covariance: ErrorCovariance) -> tuple[Array, Array]:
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
        """Columns P and R with BPR' = N: exactly for F, on average for the effects."""
        left, right = self.q, times(self.f, self._ff_inverse)
        if not (effects := self._absorbed):
            return left, right
        left = left - self._effects(self.filter(left + 0 * self.r[:, None]))
        if self.design.closed:  # M removes BD, which so adds nothing to any trace
            return left, right
        if (signs := self._signs) is None:
            signs = fixed_signs(effects.rows, _PROBES)
        signs = signs.reshape(*self.q.shape[:3], -1) / np.sqrt(signs.shape[1])
        probes = self._effects(signs + 0 * self.r[:, None])
        return (
            np.concatenate([left, probes], axis=3),
            np.concatenate([right, self.filter(probes)], axis=3),
        )

    def bias(self, weights: Weights, r: Array) -> Array:
        """S is hollow beside X, and the residuals are orthogonal to BX instead."""
        filtered, rest = self._covariance(r).lost
        s = hollow_product(self.design, weights, filtered)
        return -np.einsum("itbk,itbk->b", s, rest) / 2

    def lagged_signal(self, fitted: Array) -> Array:
        """Return (I - N)BW1 times a stack of fitted values.

        A stacked panel's unit effects are left out. Their noise is that of the units'
        mean errors, whose variance no residual shows.
        """
        return self.lag_instrument(self.design.demeaned(fitted))

    def lagged_noise(self, r: Array) -> tuple[Array, Array]:
        """Return tr(K'C) and tr(K'(W2 + W2')C), for K = (I - N)BW1 B^-1 N.

        K takes the errors to the noise in the lag of the fitted values.
        """
        left, right = self._factors
        k = self.lagged_signal(left)
        c = self._covariance(r).times(right)
        sc = symmetric_product(self.design.error, c)
        return np.einsum("itbk,itbk->b", k, c), np.einsum("itbk,itbk->b", k, sc)
