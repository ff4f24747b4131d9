"""Robust scores after another parameter is estimated: Neyman's C(alpha) in OPG form.

The tested score t loses the multiple of the estimated parameter's score s that leaves
no derivative in that parameter. What remains is again a hollow form plus a linear part,
with the variance and the third cumulant of any other. Derivatives are the observed
ones, so they too hold whatever the variances.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..estimation._null_models import NullFit, error_model, lag_model
from ..forms._scores import (
    COINCIDE,
    NEGLIGIBLE,
    Outcome,
    Scores,
    standardize,
)
from ..forms.hollow._efficient import efficient_forms
from ..forms.hollow._filtered import Filtered
from ..forms.hollow._form import UNSOLVED, hollow
from ..forms.hollow._null import Null
from ..forms.hollow._pairs import Score
from ..linalg._algebra import dot
from ..linalg._operators import Weights

_FLATTEST = 0.2  # of its expected derivative, the least that a score's may be
_EXACT = "the fitted model leaves no residual variation"


class Own(NamedTuple):
    """The score s of the estimated parameter.

    A score t loses s times (t' + share cov(t, s)) / slope. The share is zero unless s
    is nearly flat, as where it has no root; t's regression on s then makes up the rest.
    """

    score: Score
    slope: Array  # minus the derivative of s, plus share var(s)
    share: Array


def own_score(estimate: NullFit, weights: Weights, signal: Array | None = None) -> Own:
    """Return the score; a `signal` replaces the derivative of e in its linear part."""
    null, b, design = estimate.null, estimate.b, estimate.null.design
    score, slope = Score(np.zeros(1), {}), np.zeros(1)
    if b is not None:
        score, slope = (
            null.score(None, b),
            dot(b, estimate.slope if signal is None else signal),
        )
    for form, multiple in efficient_forms(design, weights, estimate.r).items():
        score = score.plus(multiple, null.score(form))
        slope = slope + multiple * dot(null.gradient(form), estimate.slope)
    variance, squares = null.pairs.covariance(score, score), null.mean_square
    floor = NEGLIGIBLE * design.periods * weights.magnitude * squares**2
    variance = np.where(variance > floor, variance, np.nan)
    share = np.maximum(_FLATTEST / squares - slope / variance, 0)
    score = score._replace(value=score.value - estimate.noise)
    return Own(score, slope + share * variance, share)


def checked(scores: Scores, null: Null, outcome: Outcome, *used: Weights) -> Outcome:
    """Make an outcome NaN where the centring failed or the null model fits exactly."""
    if not all(hollow(scores.design, weights).solved for weights in used):
        failed, reason = np.array(True), UNSOLVED
    else:
        failed = ~(null.mean_square > NEGLIGIBLE * scores.block.variance)
        reason = _EXACT if failed.any() else outcome.reason
    values = np.where(failed, np.nan, outcome.values)
    refined = None if outcome.refined is None else outcome.refined + 0 * values
    return outcome._replace(values=values, reason=reason, refined=refined)


def _signed(
    scores: Scores, null: Null, tested: Score, slope: Array, own: Own
) -> Outcome:
    """Adjust a score, given minus its derivative, and standardize it."""
    design, (weights,) = scores.design, tested.forms
    slope = slope + own.share * null.pairs.covariance(tested, own.score)
    score = tested.plus(-slope / own.slope, own.score)
    scale = design.periods * weights.magnitude * null.mean_square**2
    values = standardize(score.value, null.pairs.covariance(score, score), scale)
    refined = null.refined(score, scale) if scores.family.refine else None
    outcome = Outcome(values, COINCIDE, refined=refined)
    return checked(scores, null, outcome, design.lag, design.error)


def error_given_lag(scores: Scores) -> Outcome:
    """Adjust e'S2 e / 2 for the estimate of the lag."""
    design, estimate = scores.design, lag_model(scores.block)
    null = estimate.null
    slope = dot(null.gradient(design.error), estimate.slope)
    return _signed(
        scores, null, null.score(design.error), slope, own_score(estimate, design.lag)
    )


def lag_given_error(scores: Scores) -> Outcome:
    """Adjust e'S1 e / 2 + b'e, with b = MBW1(X beta), for the error's estimate."""
    design, estimate = scores.design, error_model(scores.block)
    null, projection = estimate.null, estimate.null.projection
    assert isinstance(projection, Filtered)
    tested = null.score(
        design.lag, projection.lagged_signal(estimate.mean[..., None])[..., 0]
    )
    # Beside many dummies b is largely noise, which gives b'e a mean and a derivative.
    mean, noise_slope = projection.lagged_noise(null.pairs.r)
    slope = dot(null.gradient(design.lag), estimate.slope) + noise_slope
    tested = tested._replace(value=tested.value - mean)
    return _signed(scores, null, tested, slope, own_score(estimate, design.error))
