"""The robust estimator: the root of the centred scores, with a sandwich by unit.

An estimate is one more function of the spatial terms and of the innovations. So its
error, like a test's score, is a hollow form plus a sum over units, by `Root.net`.
"""

from collections.abc import Callable, Collection, Iterator
from functools import partial

import numpy as np

from .._typing import Array
from ..forms._block import Block
from ..forms._choices import chosen_by_size
from ..forms._design import Design
from ..forms.hollow._pairs import Score
from ..inputs._layout import Dataset
from ..linalg._algebra import combine, coordinates, dot, gram, times
from ..regression._regression import regression_of
from ._conditions import Point
from ._observed import observed, require_few_levels
from ._roots import Root
from ._search import solve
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


def _least_squares(functionals: Array, point: Point) -> tuple[Score, Array]:
    """Return the coefficients, with each unit's share of their error, and e."""
    h = point.projection.estimator(functionals)
    shares = point.design.clusters.coordinates(h, point.null.pairs.r)[:, 0]
    values = coordinates(functionals, point.y - point.u)[0]
    return Score(values, {}, shares), point.null.e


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


def _generalized_least_squares(
    block: Block, functionals: Array, point: Point
) -> tuple[Score, Array]:
    """Return what `_least_squares` does, under random effects, from a pooled block."""
    pooled = Point(block, point.terms, point.values)
    design, projection = pooled.design, pooled.projection
    whiten = _quasi_demeaning(design, pooled.null.e)
    f = z = whiten(projection.f)
    regressors = design.q
    if projection.first_stage is not None and design.first_stage is not None:
        z, regressors = (
            f + whiten(projection.first_stage),
            regressors + design.first_stage,
        )
    y = whiten(projection.filter(pooled.y)[..., None])[..., 0]
    h = times(f, np.linalg.inv(gram(z, f)))
    e = y - combine(z, coordinates(h, y))
    h = times(h, gram(regressors, functionals))
    return Score(coordinates(h, y)[0], {}, design.clusters.coordinates(h, e)[:, 0]), e


def robust_fit(data: Dataset, terms: Collection[str]) -> Solution:
    """Estimate the model with these spatial terms."""
    if random := data.effects == "random":
        require_few_levels(data)
    effects = "pooled" if random else data.effects
    regression, block = regression_of(data, effects), observed(data, effects, random)
    root = robust_root(data, terms) if terms else solve(block, ())
    slopes = partial(_generalized_least_squares, block) if random else _least_squares
    functionals = regression.coefficients()

    def estimates(point: Point) -> Iterator[Score]:
        yield slopes(functionals, point)[0]
        yield Score(point.values, {})

    coefficients, e = slopes(functionals, root.point)
    weight = 1 if data.case_weights is None else data.case_weights.mean()
    notes = root.notes + [_WITHIN] * (random and bool(terms))
    return Solution(
        regression.listed,
        np.concatenate([coefficients.value, root.point.values]),
        root.point.covariance(root.net(estimates)),
        float(dot(e, e).item() / block.design.free * regression.unit**2 * weight),
        regression.scale.restore(e)[..., 0] * regression.unit,
        np.nan,
        notes + chosen_by_size(root.point.design, terms),
        root.found,
    )
