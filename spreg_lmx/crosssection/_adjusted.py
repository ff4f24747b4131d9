"""Robust scores after another parameter is estimated: Neyman's C(alpha) in OPG form.

The tested score t loses the multiple of the estimated parameter's score s that leaves
no derivative in that parameter. What remains is again a hollow form plus a linear part,
with the variance and the third cumulant of any other. Derivatives are the observed
ones, so they too hold whatever the variances.
"""

import numpy as np
from scipy.special import chdtrc, chdtri

from .._typing import Array
from ..forms._algebra import coordinates, dot, gram, row_dot
from ..forms._filtered import Filtered, Projection
from ..forms._hollow import UNSOLVED, hollow
from ..forms._lagged_regressors import lagged_regressors
from ..forms._null import Null
from ..forms._operators import Weights
from ..forms._pairs import Score
from ..forms._scores import COINCIDE, Outcome, Scores, chi_square, standardize
from ._null_models import Estimate, efficient_forms, error_model, lag_model, lag_signal


def _own_score(estimate: Estimate, weights: Weights) -> tuple[Score, Array]:
    """Return the estimated parameter's score, and minus its derivative."""
    null, b = estimate.null, estimate.b
    score = Score(np.zeros(1), {}) if b is None else null.score(None, b)
    gradient = 0 * null.e if b is None else b
    for form, multiple in efficient_forms(null.design, weights, estimate.r).items():
        score = score.plus(multiple, null.score(form))
        gradient = gradient + multiple * null.gradient(form)
    score = score._replace(value=score.value - estimate.noise)
    return score, dot(gradient, estimate.slope)


def _failure(scores: Scores, *used: Weights) -> str | None:
    solved = all(hollow(scores.design, weights).solved for weights in used)
    return None if solved else UNSOLVED


def _signed(scores: Scores, null: Null, score: Score, tested: Weights) -> Outcome:
    design = scores.design
    failure = _failure(scores, design.lag, design.error)
    variance = null.pairs.covariance(score, score) * (np.nan if failure else 1)
    scale = design.periods * tested.magnitude * (dot(null.e, null.e) / design.rows) ** 2
    values = standardize(score.value, variance, scale) + 0 * scores.block.variance
    refined = None
    if scores.family.refine:
        refined = null.refined(score, scale) + 0 * values
    return Outcome(values, failure or COINCIDE, refined=refined)


def error_given_lag(scores: Scores) -> Outcome:
    """Adjust e'S2 e / 2 for the estimate of the lag."""
    design, estimate = scores.design, lag_model(scores.block)
    null = estimate.null
    own, own_slope = _own_score(estimate, design.lag)
    slope = dot(null.gradient(design.error), estimate.slope)
    adjusted = null.score(design.error).plus(-slope / own_slope, own)
    return _signed(scores, null, adjusted, design.error)


def lag_given_error(scores: Scores) -> Outcome:
    """Adjust e'S1 e / 2 + b'e, with b = MBW1(X beta), for the error's estimate."""
    design, estimate = scores.design, error_model(scores.block)
    null, projection = estimate.null, estimate.null.projection
    assert isinstance(projection, Filtered)
    b = projection.lagged_signal(estimate.mean[..., None])
    own, own_slope = _own_score(estimate, design.error)
    # Beside many dummies b is largely noise, which gives b'e a mean and a derivative.
    mean, noise_slope = projection.lagged_noise(null.pairs.r)
    slope = dot(null.gradient(design.lag), estimate.slope) + noise_slope
    adjusted = null.score(design.lag, b[..., 0]).plus(-slope / own_slope, own)
    adjusted = adjusted._replace(value=adjusted.value - mean)
    return _signed(scores, null, adjusted, design.lag)


def _joint(
    scores: Array, c: Array, metric: Array, forms: Array | float = 0.0
) -> Outcome:
    """Test m scores q by q'G^-1 q, for G their covariance under equal variances.

    `c` holds their terms, (N, B, m), and `forms` the variance that quadratic parts add.
    With the units' own squares taken out, q'G^-1 q is one more hollow form. Pearson's
    curve for its cumulants gives the tail, and the statistic is the chi-square with m
    degrees of freedom that has the same tail.
    """
    m = scores.shape[1]
    outcome = chi_square(scores, metric, np.eye(m)[None])
    if m == 0:
        return outcome
    sound = np.where(np.isnan(outcome.values)[:, None, None], np.eye(m), metric)
    root = np.linalg.inv(np.linalg.cholesky(sound))
    c = c.transpose(1, 0, 2) @ root.mT
    a = c.mT @ c + root @ (forms * np.ones((m, m))) @ root.mT
    h, mean = row_dot(c, c), np.einsum("bkk->b", a)
    variance = 2 * ((a**2).sum(axis=(1, 2)) - (h**2).sum(axis=1))
    cube = np.einsum("bkl,blk->b", a @ a, a)
    third = 8 * (cube - (h * (3 * row_dot(c @ a, c) - 2 * h**2)).sum(axis=1))
    z = standardize(outcome.values - mean, variance, mean**2)
    df = 8 / np.clip(third / variance**1.5, 0.01, 8**0.5) ** 2
    # Below its mean the curve is bent, so that it ends only where q is zero.
    bent = df * (outcome.values / mean) ** (mean * np.sqrt(2 / (df * variance)))
    x = np.where(z < 0, bent, df + z * np.sqrt(2 * df))
    tail = chdtrc(df, x)
    return outcome._replace(values=np.where(tail > 1e-300, chdtri(m, tail), x))


def _linear(null: Null, b: Array) -> Outcome:
    """Test linear scores whose mean does not move with any estimate."""
    return _joint(*null.linear(b), gram(b, b))


def wx(scores: Scores) -> Outcome:
    """Test (MWX)'e."""
    design, block = scores.design, scores.block
    mwx = lagged_regressors(design, scores.family.durbin, design.lag).mwx
    return _linear(Null(Projection(design), block.e), mwx)


def wx_given_lag(scores: Scores) -> Outcome:
    """Adjust (MWX)'e for the estimate of the lag."""
    design, estimate = scores.design, lag_model(scores.block)
    mwx, null = (
        lagged_regressors(design, scores.family.durbin, design.lag).mwx,
        estimate.null,
    )
    own, own_slope = _own_score(estimate, design.lag)
    assert estimate.b is not None
    signal = estimate.slope
    if design.first_stage is None:  # the rest is noise, which is costly here
        signal = lag_signal(scores.block)
        own_slope = own_slope + dot(estimate.b, signal - estimate.slope)
    multiples = coordinates(mwx, signal) / own_slope[:, None]
    values, c = null.linear(mwx)
    forms = own._replace(c=0.0)
    outer = multiples[:, None] * multiples[..., None]
    outer = outer * null.pairs.covariance(forms, forms)[:, None, None]
    rest = mwx - estimate.b[..., None] * multiples
    squares = dot(null.e, null.e)[:, None, None] / design.free
    failure = _failure(scores, design.lag)
    outcome = _joint(
        (values - multiples * own.value[:, None]) * (np.nan if failure else 1),
        c - own.c[..., None] * multiples,
        gram(rest, rest) + outer / squares,
        outer,
    )
    return outcome._replace(reason=failure or outcome.reason)


def wx_given_error(scores: Scores) -> Outcome:
    """Test (MBWX)'e."""
    design, null = scores.design, error_model(scores.block).null
    mwx = lagged_regressors(design, scores.family.durbin, design.lag).mwx
    return _linear(null, null.projection.residual(null.projection.filter(mwx)))


def common_factor(scores: Scores) -> Outcome:
    """Test (MWX)'e in the filtered equation, with the weights of the errors."""
    design, null = scores.design, error_model(scores.block).null
    lags = lagged_regressors(design, scores.family.durbin, design.error).wx
    each = np.broadcast_to(lags, (*null.e.shape, lags.shape[3]))
    return _linear(null, null.projection.residual(each))
