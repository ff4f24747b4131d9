"""The OPG tests for lagged regressors, whose scores are linear in the innovations."""

from collections.abc import Callable
from functools import wraps

import numpy as np
from scipy.special import chdtrc, chdtri

from .._typing import Array
from ..estimation._null_models import error_model, lag_model, lag_signal
from ..forms._lagged_regressors import Lagged, lagged_regressors
from ..forms._scores import Outcome, Scores, chi_square, standardize
from ..forms.hollow._filtered import Projection
from ..forms.hollow._null import Null
from ..linalg._algebra import coordinates, gram, row_dot
from ..linalg._operators import Weights
from ._adjusted import checked, own_score

# Of Pearson's curve: from nearly normal to that of one squared normal.
_SKEWNESS = (0.01, 8**0.5)


def _pearson(q: Array, z: Array, mean: Array, variance: Array, third: Array) -> Array:
    """Return the x and df of a chi-square that stands for a positive statistic q.

    They share their skewness, and above the mean also their standardized value z. Below
    it x is the power of q that has the same slope there, so it is zero only where q is.
    """
    df = 8 / np.clip(third / variance**1.5, *_SKEWNESS) ** 2
    below = df * (q / mean) ** (mean * np.sqrt(2 / (df * variance)))
    return np.array([np.where(z < 0, below, df + z * np.sqrt(2 * df)), df])


def _joint(
    null: Null, scores: Array, c: Array, metric: Array, forms: Array | float = 0.0
) -> Outcome:
    """Test m scores q by q'G^-1 q, for G their covariance under equal variances.

    `c` holds their terms, (N, B, m), and `forms` the variance that quadratic parts add.
    With the units' own squares taken out, q'G^-1 q is one more hollow form. Pearson's
    curve for its cumulants gives the tail, and the statistic is the chi-square with m
    degrees of freedom that has the same tail.

    With c_i the terms of G^(-1/2) q, A = sum c_i c_i' and h_i = c_i'c_i, the cumulants
    under random signs are tr A, 2(tr A^2 - sum h_i^2), and
    8(tr A^3 - 3 sum h_i c_i'A c_i + 2 sum h_i^3).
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
    z = standardize(outcome.values - mean, variance, mean**2 + null.mean_square**2)
    x, df = _pearson(outcome.values, z, mean, variance, third)
    tail = chdtrc(df, x)
    return outcome._replace(values=np.where(tail > 1e-300, chdtri(m, tail), x))


def _lags(scores: Scores, weights: Weights) -> Lagged:
    return lagged_regressors(scores.design, scores.family.durbin, weights)


def _weighted(test: Callable[[Scores], Outcome]) -> Callable[[Scores], Outcome]:
    """Compute a test on quasi-demeaned data, if the effects are random."""

    @wraps(test)
    def compute(scores: Scores) -> Outcome:
        values = np.empty(scores.block.y.shape[2])
        for at, block in scores.block.design.quasi_demeaned(scores.block):
            outcome = test(type(scores)(block, scores.family))
            values[at] = outcome.values
        return outcome._replace(values=values)

    return compute


@_weighted
def wx(scores: Scores) -> Outcome:
    """Test (MWX)'e."""
    design = scores.design
    null, mwx = Null(Projection(design), scores.block.e), _lags(scores, design.lag).mwx
    return _joint(null, *null.linear(mwx), gram(mwx, mwx))


@_weighted
def wx_given_lag(scores: Scores) -> Outcome:
    """Adjust (MWX)'e for the estimate of the lag."""
    design, estimate = scores.design, lag_model(scores.block)
    null, mwx = estimate.null, _lags(scores, design.lag).mwx
    assert estimate.b is not None
    # Without instruments the rest of MWy is noise, which is costly here.
    signal = lag_signal(scores.block) if design.first_stage is None else estimate.slope
    own, slope, share = own_score(estimate, design.lag, signal)
    values, c = null.linear(mwx)
    shared = share[:, None] * np.einsum("ibm,ib->bm", c, own.c)
    multiples = (coordinates(mwx, signal) + shared) / slope[:, None]
    forms = own._replace(c=0.0)
    outer = multiples[:, None] * multiples[..., None]
    outer = outer * null.pairs.covariance(forms, forms)[:, None, None]
    rest = mwx - estimate.b[..., None] * multiples
    variance = null.mean_square[:, None, None] * design.rows / design.free
    outcome = _joint(
        null,
        values - multiples * own.value[:, None],
        c - np.expand_dims(own.c, -1) * multiples,
        gram(rest, rest) + outer / variance,
        outer,
    )
    return checked(scores, null, outcome, design.lag)


def _given_error(scores: Scores, null: Null, z: Array) -> Outcome:
    """Test regressors of the filtered equation; their scores do not move with r."""
    b = null.projection.residual(np.broadcast_to(z, (*null.e.shape, z.shape[3])))
    outcome = _joint(null, *null.linear(b), gram(b, b))
    return checked(scores, null, outcome, scores.design.error)


def wx_given_error(scores: Scores) -> Outcome:
    """Test (BWX)'e."""
    null, wx = error_model(scores.block).null, _lags(scores, scores.design.lag).wx
    return _given_error(scores, null, null.projection.filter(wx))


def common_factor(scores: Scores) -> Outcome:
    """Test (WX)'e, with the weights of the errors."""
    null = error_model(scores.block).null
    return _given_error(scores, null, _lags(scores, scores.design.error).wx)
