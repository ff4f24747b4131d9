"""The robust estimator: the root of the centred scores, with a sandwich by unit.

An estimate is one more function of the spatial terms and of the innovations. So its
error, like a test's score, is a hollow form plus a sum over units, by `Root.net`.
"""

from collections.abc import Callable, Collection, Iterator
from functools import partial

import numpy as np

from .._typing import Array
from ..forms._design import Design
from ..forms._pairs import Score
from ..inputs._layout import Dataset
from ..linalg._algebra import combine, coordinates, dot, gram, times
from ..regression._regression import regression_of
from ._conditions import Point
from ._observed import observed
from ._roots import Root, solve
from ._solution import Solution

_WITHIN = (
    "The spatial terms are estimated within units, which holds whether or not an error "
    "process reaches the random effects. The slopes use the variation between units "
    "too."
)


def scored_effects(data: Dataset) -> str | None:
    """Return the effects of the regression on which a model's scores are taken."""
    return "fixed" if data.effects == "random" else data.effects


def robust_root(data: Dataset, terms: Collection[str]) -> Root:
    """Solve the scores of some spatial terms."""
    return solve(observed(data, scored_effects(data)), tuple(terms))


def _estimator(f: Array, first_stage: Array | None) -> Array:
    """Return H = F(Z'F)^-1, so that H'y are the coefficients of Z = F + first_stage."""
    z = f if first_stage is None else f + first_stage
    return times(f, np.linalg.inv(gram(z, f)))


def _least_squares(point: Point) -> tuple[Score, Array]:
    """Return the coefficients of Q, with each unit's share of their error, and e."""
    design, projection = point.design, point.projection
    h = _estimator(projection.f, projection.first_stage)
    h = h[..., h.shape[3] - design.rank :]  # any absorbed dummies come first
    shares = design.clusters.coordinates(h, point.null.pairs.r)[:, 0]
    return Score(coordinates(design.q, point.y - point.u)[0], {}, shares), point.null.e


def _quasi_demeaning(design: Design, v: Array) -> Callable[[Array], Array]:
    """Estimate the variance of the effects in residuals v; return what removes them.

    A unit of T rows keeps the share (1 + T phi)^(-1/2) of its mean, where phi is the
    variance of the effects over that of the rest. Case weights count as rows.
    """
    assert design.x is not None
    units, d = design.clusters, design.x.constant[..., None]
    counts = units.dot(d, d)
    between = (units.dot(d, v) ** 2 / counts).sum()
    within = (dot(v, v).item() - between) / (v.size - units.count)
    phi = max(between / within - units.count, 0) / counts.sum()
    taken = (1 - (1 + counts * phi) ** -0.5) / counts

    def quasi_demean(stack: Array) -> Array:
        sums = taken[..., None] * units.coordinates(stack, d)
        return stack - d[..., None] * units.repeat(sums)[:, None]

    return quasi_demean


def _generalized_least_squares(data: Dataset, point: Point) -> tuple[Score, Array]:
    """Return what `_least_squares` does, under random effects."""
    pooled = Point(observed(data, "pooled"), point.terms, point.values)
    design, projection = pooled.design, pooled.projection
    whiten = _quasi_demeaning(design, pooled.null.e)
    f, first_stage = whiten(projection.f), projection.first_stage
    first_stage = None if first_stage is None else whiten(first_stage)
    y = whiten(projection.filter(pooled.y)[..., None])[..., 0]
    h = _estimator(f, first_stage)
    coefficients = coordinates(h, y)
    e = y - combine(f if first_stage is None else f + first_stage, coefficients)
    shares = design.clusters.coordinates(h, e)[:, 0]
    return Score(coefficients[0], {}, shares), e


def robust_fit(data: Dataset, terms: Collection[str]) -> Solution:
    """Estimate the model with these spatial terms."""
    random = data.effects == "random"
    effects = "pooled" if random else data.effects
    regression, design = regression_of(data, effects), observed(data, effects).design
    root = robust_root(data, terms) if terms else solve(observed(data, effects), ())
    slopes = partial(_generalized_least_squares, data) if random else _least_squares

    def estimates(point: Point) -> Iterator[Score]:
        yield slopes(point)[0]
        yield Score(point.values, {})

    coefficients, e = slopes(root.point)
    to_named = np.eye(design.rank + len(terms))
    to_named[: design.rank, : design.rank] = regression.coefficient_map()
    values = to_named @ np.concatenate([coefficients.value, root.point.values])
    covariance = to_named @ root.point.covariance(root.net(estimates)) @ to_named.T
    weight = 1 if data.case_weights is None else data.case_weights.mean()
    return Solution(
        [
            *regression.kept,
            *(len(data.names) + np.arange(len(data.yend_names))).tolist(),
        ],
        values,
        covariance,
        float(dot(e, e).item() / design.free * regression.unit**2 * weight),
        regression.scale.restore(e)[..., 0] * regression.unit,
        np.nan,
        root.notes + [_WITHIN] * (random and bool(terms)),
        root.found,
    )
