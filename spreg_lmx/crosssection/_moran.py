"""Moran's I of the residuals, and its distribution for normal errors.

I exceeds its observed value when a sum of chi-squares, weighted by the eigenvalues of
the residuals' form less that value, is positive. K is that sum's cumulant function.
"""

from functools import partial

import numpy as np
from scipy import linalg
from scipy.special import ndtr

from .._declaration import (
    BALTAGI_YANG,
    ERROR,
    OLS,
    Formula,
    Test,
    cross_section,
    exogenous,
)
from .._typing import Array
from ..forms._design import Design
from ..forms._moments import form, low_rank_part, trace
from ..forms._scores import Outcome, Scores, standardize
from ..linalg._algebra import gram
from ..linalg._interpolation import Curve
from ..linalg._operators import Weights
from ..linalg.filters._filter import EDGE, Filter
from ..linalg.filters._lu import LU
from ..linalg.filters._spectrum import row_norm

Tails = tuple[float, float]  # the lower and the upper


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


def eigenvalues(design: Design) -> Array:
    """Return the n - k eigenvalues of (W + W') / 2 on the space of the residuals."""
    error = moran_weights(design)
    _, sq, qsq = form(design, error)
    symmetric = (error.matrix + error.transposed) / 2
    q, v = design.q[:, 0, 0], low_rank_part(design.q, sq, qsq)[:, 0, 0]
    # The k directions of X are lifted above the others, then left out.
    lifted = v / 2 - 2 * row_norm(symmetric) * q
    matrix = symmetric.toarray()
    matrix -= np.hstack([q, lifted]) @ np.hstack([lifted, q]).T
    values = linalg.eigvalsh(matrix, overwrite_a=True, check_finite=False)
    return values[: design.free]


def _saddlepoint(weights: Array) -> float:
    from scipy.optimize import brentq

    ends = (1 - 1e-14) / (2 * np.array([weights.min(), weights.max()]))
    return brentq(lambda t: (weights / (1 - 2 * t * weights)).sum(), *ends, xtol=1e-15)


def _ordered(tail: float, upper: bool) -> Tails:
    return (1 - tail, tail) if upper else (tail, 1 - tail)


def _at_extreme(weights: Array) -> bool:
    return bool(min(-weights.min(), weights.max()) <= 1e-12 * np.abs(weights).max())


def exact_tails(weights: Array) -> Tails:
    """Invert the characteristic function, as Imhof (1961) does.

    The path of integration passes near the saddlepoint, so that a tiny tail keeps its
    relative precision.
    """
    from scipy.integrate import quad

    upper = weights.sum() < 0
    if _at_extreme(weights):
        return _ordered(0.0, upper)
    weights = weights / np.linalg.norm(weights) * (1 if upper else -1)
    shift = max(_saddlepoint(weights), 0.2)
    tilted = weights / (1 - 2 * shift * weights)
    width = 1 / np.linalg.norm(tilted)

    def integrand(step: float) -> float:
        point = 1j * step * width
        return (np.exp(-np.log1p(-2 * point * tilted).sum() / 2) / (shift + point)).real

    area = quad(integrand, 0, np.inf, epsabs=0, epsrel=1e-10, limit=500, full_output=1)[
        0
    ]
    height = np.exp(-np.log1p(-2 * shift * weights).sum() / 2)
    return _ordered(float(height * area * width / np.pi), upper)


def _adjusted(point: float, depth: float, curvature: float, skewness: float) -> Tails:
    """Apply Barndorff-Nielsen's formula, given K and K'' at the saddlepoint."""
    root = np.sign(point) * np.sqrt(max(-2 * depth, 0))
    central = abs(root) < 1e-3  # there the formula is 0 / 0, and its limit serves
    z = root + (
        skewness / 6 if central else np.log(point * np.sqrt(curvature) / root) / root
    )
    return float(ndtr(z)), float(ndtr(-z))


def saddlepoint_tails(weights: Array) -> Tails:
    """Return Tiefelsdorf's (2002) approximation."""
    if _at_extreme(weights):
        return _ordered(0.0, weights.sum() < 0)
    weights = weights / np.linalg.norm(weights)
    point = _saddlepoint(weights)
    tilted = weights / (1 - 2 * point * weights)
    depth = -np.log1p(-2 * point * weights).sum() / 2
    return _adjusted(point, depth, 2 * tilted @ tilted, 8**0.5 * (weights**3).sum())


def _restricted_logdet(q: Array, spatial: Filter, position: float) -> float:
    factor = LU(spatial.at(spatial.value(position)))
    return factor.logdet() + np.linalg.slogdet(gram(q, factor.solve(q))[0]).logabsdet


def sparse_saddlepoint_tails(design: Design, observed: float) -> Tails | None:
    """Return the same from sparse determinants, or None if they cannot reach it.

    With A = (W + W') / 2 and t = r / (2 - 2rI), -2K(t) is the log-determinant of
    I - rA on the space of the residuals, less (n - k) log(1 - rI).
    """
    from scipy.optimize import minimize_scalar

    error = moran_weights(design)
    spatial = Filter((error.matrix + error.transposed) / 2)
    curve = Curve(partial(_restricted_logdet, design.q, spatial))
    free = design.free

    def cumulant(position: Array, rough: bool = False) -> Array:
        logdet = spatial.rough_logdet(position) if rough else curve(position)[..., 0]
        return (free * np.log1p(-spatial.value(position) * observed) - logdet) / 2

    grid = np.linspace(-7, 7, 57)
    best = grid[cumulant(grid, rough=True).argmin()]
    if cumulant(np.array(best)) < -800:  # exp K bounds the tail, and underflows
        return _ordered(0.0, best > 0)
    for _ in range(2 * int(EDGE)):
        bounds = np.clip([best - 0.5, best + 0.5], -EDGE, EDGE)
        best = minimize_scalar(
            lambda s: cumulant(np.array(s)), bounds=bounds, options={"xatol": 1e-10}
        ).x
        if np.abs(best - bounds).min() > 1e-4:
            around = best + np.array([-1e-3, 0, 1e-3])
            values, r = cumulant(around), spatial.value(around)
            points = r / (2 - 2 * r * observed)
            curvature = np.diff(values, 2).item() / ((points[2] - points[0]) / 2) ** 2
            return _adjusted(points[1], values[1], curvature, 0.0)
    return None
