"""Moran's I of the residuals."""

from .._declaration import (
    BALTAGI_YANG,
    ERROR,
    OLS,
    Formula,
    Test,
    cross_section,
    exogenous,
)
from ..forms._design import Design
from ..forms._moments import form, trace
from ..forms._scores import Outcome, Scores, standardize
from ..linalg._operators import Weights


def moran_weights(design: Design) -> Weights:
    """Return W itself: beside case weights, I measures the weighted residuals."""
    return design.unscaled_error or design.error


def moran(scores: Scores) -> Outcome:
    """Return u'Wu / u'u, less its mean and over its standard deviation if normal."""
    design, weights = scores.design, moran_weights(scores.design)
    ratio, free = scores.block.quadratic(weights) / design.rows, design.free
    score = (ratio - form(design, weights).centre) * (free * (free + 2)) ** 0.5
    values = standardize(score, trace(design, weights, weights), weights.magnitude)
    return Outcome(values, "the regressors absorb the weights, so I cannot vary")


TESTS = [
    Test(
        "moran",
        "no spatial autocorrelation",
        {"classic": Formula(moran, f"{BALTAGI_YANG}, 2.1", default=True)},
        needs=[cross_section, exogenous],
        hypotheses=(OLS, ERROR),
    )
]
