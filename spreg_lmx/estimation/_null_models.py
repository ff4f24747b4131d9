"""Null models fitted by their own hollow scores, which need no determinant.

Such a score has mean zero whatever the variance of each unit, and so the estimate is
consistent beside any dummies and under any correlation over time. `moment_fit` stands
in for a likelihood's fit where the data have none.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from .._memo import remembered
from .._typing import Array
from ..forms._block import Block
from ..forms._choices import many_regressors
from ..forms._design import Design
from ..forms.hollow._efficient import EDGE, POWERS, efficient_forms, radius, series
from ..forms.hollow._filtered import Filtered, Projection
from ..forms.hollow._form import hollow_product
from ..forms.hollow._noise import noise_mean
from ..forms.hollow._null import Null
from ..linalg._algebra import dot
from ..linalg._operators import Weights
from ..regression._instruments import WEAK

_PASSES = 3  # of solving a score and rebuilding it; more change little
_ROUNDING = 1e-9  # of u'u, below which a term of a score is zero
_RANGE = (-3, EDGE)  # of an estimate, times the spectral radius


def _root(block: Block, weights: Weights, *coefficients: Array) -> Array:
    """Return where c0 - c1 r + c2 r^2 falls through zero, or else comes nearest."""
    unit, noise = radius(weights), _ROUNDING * block.design.rows * block.variance
    scaled = (c / unit ** (power + 1) for power, c in enumerate(coefficients))
    c0, c1, c2 = (np.where(np.abs(c) > noise, c, 0) for c in scaled)
    gap = np.sqrt(np.maximum(c1**2 - 4 * c0 * c2, 0))
    r = np.where((c1 > 0) & (gap > 0), 2 * c0 / (c1 + gap), (c1 - gap) / (2 * c2))
    return np.clip(np.nan_to_num(r), *_RANGE) / unit


def _quadratic(design: Design, weights: Weights, u: Array, d: Array) -> list[Array]:
    """Return c0, c1 and c2 for the score (u - rd)'S(u - rd) / 2."""
    su, sd = (hollow_product(design, weights, each) for each in (u, d))
    return [dot(u, su) / 2, dot(d, su), dot(d, sd) / 2]


class NullFit(NamedTuple):
    """A null model at the estimate r of its one spatial parameter."""

    null: Null
    r: Array
    mean: Array  # X beta and the effects, with the first-stage fit for yend
    slope: Array  # minus the derivative of e in r
    b: Array | None = None  # the linear part of its own score
    noise: Array | float = 0.0  # the mean of that part


def lag_instrument(
    null: Null, r: Array | float, mean: Array, powers: int = POWERS
) -> tuple[Array, Array | float]:
    """Return b = MBG(fitted values), the linear part of the lag's score, and E(b'e).

    Among many regressors G is a multiple of W, for which that mean is known. A stacked
    panel's effects hold the mean errors, which higher powers of W would bring back to
    their own units. Beside B, or last period's y, even W would.
    """
    projection, design, weights = null.projection, null.design, null.design.lag
    filtered = isinstance(projection, Filtered)
    signal = design.demeaned(mean)
    effects = 0 if design.dynamic or filtered else mean - signal
    noise: Array | float = 0.0
    if many_regressors(design):
        if isinstance(projection, Filtered):
            noise = projection.lagged_noise(null.pairs.r)[0]
        else:
            noise = noise_mean(design, null.e)
        gain = 1 / (1 - np.clip(r * radius(weights), 0, 1) / 2)  # as if WW were W / 2
        signal, noise = gain * signal, gain * noise
    else:
        signal = series(weights.matrix, radius(weights), r, signal, powers)
    return projection.lag_instrument((signal + effects)[..., None])[..., 0], noise


@remembered
def lag_model(block: Block) -> NullFit:
    """Solve the lag's score e'Se / 2 + b'e for r, with e = u - rd = M(y - rWy)."""
    design, weights = block.design, block.design.lag
    projection = Projection(design)
    u, _, mean = projection.regress(block.y)
    d, _, lagged_mean = projection.regress(weights.apply(block.y))
    r = np.zeros(block.y.shape[2])
    quadratics = {
        form: np.array(_quadratic(design, form, u, d))
        for form in efficient_forms(design, weights, r)
    }
    for _ in range(_PASSES):
        b, noise = lag_instrument(
            Null(projection, u - r * d), r, mean - r * lagged_mean
        )
        forms = efficient_forms(design, weights, r)
        c0, c1, c2 = np.sum([a * quadratics[form] for form, a in forms.items()], axis=0)
        r = _root(block, weights, c0 + dot(b, u) - noise, c1 + dot(b, d), c2)
    return NullFit(Null(projection, u - r * d), r, mean - r * lagged_mean, d, b, noise)


def lag_signal(block: Block) -> Array:
    """Return MG(fitted values), the part of MWy that the lag model's mean explains."""
    design, fit = block.design, lag_model(block)
    expected = series(design.lag.matrix, radius(design.lag), fit.r, fit.mean)
    signal = design.lag.apply(expected)
    return design.residual(signal[..., None])[..., 0]


def error_model_at(block: Block, r: Array) -> NullFit:
    """Return the error model's generalized least squares at r."""
    design = block.design
    projection = Filtered(design, r)
    e, u, mean = projection.regress(block.y)
    return NullFit(Null(projection, e), r, mean, design.error.apply(u))


@remembered
def error_model(block: Block) -> NullFit:
    """Solve the error's score for r, in turns with the regression on filtered data."""
    design, weights = block.design, block.design.error
    r = _root(
        block, weights, *_quadratic(design, weights, block.u, weights.apply(block.u))
    )
    for _ in range(_PASSES - 1):
        null, _, _, slope, *_ = error_model_at(block, r)
        c0, c1, c2 = _quadratic(design, weights, null.e + r * slope, slope)
        r = _root(
            block, weights, c0 - null.projection.bias(weights, null.pairs.r), c1, c2
        )
    return error_model_at(block, r)


class MomentFit(NamedTuple):
    """What a likelihood's fit offers, for data that have no likelihood."""

    e: Array
    variance: Array
    signal: Array
    parameters: dict[str, Array]
    reason: str | None = None

    def value(self, term: str) -> Array:
        return self.parameters[term]


def _without_lag(block: Block) -> tuple[Array, Block]:
    """Estimate the lag beside an error process, and take it out of the response.

    Only the linear part b'e of its score holds there. That gives the instrumental
    estimate b'e / F, where F = b'Wy / s is about the first-stage F. If F is weak the
    two terms are alike, so the estimate shrinks and the error process stands for both.
    """
    wy = block.design.lag.apply(block.y)
    f = dot(block.b, wy) / np.sqrt(block.variance)
    lag = block.linear * f / (f**2 + WEAK**2)
    return lag, Block(block.design, block.y - lag * wy)


def moment_fit(block: Block, terms: Collection[str]) -> MomentFit:
    """Fit the model with these spatial terms."""
    design, parameters = block.design, {}
    with np.errstate(invalid="ignore", divide="ignore"):
        if len(terms) == 2:
            parameters["lag"], block = _without_lag(block)
        if terms:
            term = "error" if "error" in terms else "lag"
            null, parameters[term], signal, *_ = (
                error_model if term == "error" else lag_model
            )(block)
            e = null.e
        else:
            e, signal = block.u, block.y - block.u
        variance = dot(e, e) / design.rows
        return MomentFit(e / np.sqrt(variance), variance, signal, parameters)
