"""The robust estimator: the root of the centred scores, with a sandwich by unit.

An estimate is one more function of the spatial terms and of the innovations. So its
error, like a test's score, is a hollow form plus a sum over units, by `Root.net`.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..forms._block import Block
from ..forms._choices import chosen_by_size
from ..forms._design import Design
from ..forms.hollow._form import rescaled
from ..forms.hollow._pairs import Score
from ..inference._kernels import Independence
from ..inference._sandwich import ALONE, effective_counts
from ..inference._shares import Hat, Shares, by_row
from ..inputs._layout import Dataset
from ..linalg._algebra import combine, coordinates, dot, gram, times
from ..regression._regression import regression_of
from ._conditions import Point, combined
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


class _Slopes(NamedTuple):
    """Coefficients, whose error is H'e, at some values of the spatial terms."""

    score: Score  # their values, and each unit's term of that error
    h: Array
    e: Array
    basis: Array  # the regressors as they were fitted, without any absorbed effects


def _least_squares(functionals: Array, point: Point) -> _Slopes:
    h = point.projection.estimator(functionals)
    shares = point.design.clusters.coordinates(h, point.null.pairs.r)[:, 0]
    values = coordinates(functionals, point.y - point.u)[0]
    f = point.projection.f
    basis = f[..., f.shape[3] - point.design.rank :]
    return _Slopes(Score(values, {}, shares), h, point.null.e, basis)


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
) -> _Slopes:
    """Return the slopes under random effects, from a pooled block."""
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
    shares = design.clusters.coordinates(h, e)[:, 0]
    return _Slopes(Score(coordinates(h, y)[0], {}, shares), h, e, f)


class RobustFit:
    """The slopes that go with a root of the spatial terms' scores."""

    def __init__(self, data: Dataset, root: Root) -> None:
        self.root, self._random = root, data.effects == "random"
        self.block = _slopes_block(data)
        self.regression = regression_of(
            data, "pooled" if self._random else data.effects
        )
        slopes = partial(_generalized_least_squares, self.block)
        self.slopes_at = partial(
            slopes if self._random else _least_squares, self.regression.coefficients()
        )
        self.slopes = self.slopes_at(root.point)
        self.values = np.concatenate([self.slopes.score.value, root.point.values])

    def _estimates(self, point: Point) -> Iterator[Score]:
        yield (self.slopes if point is self.root.point else self.slopes_at(point)).score
        yield Score(point.values, {})

    def shares(self) -> Shares:
        """Return the errors of the slopes and then of the spatial terms, by row."""
        point, design, (_, h, e, basis) = (
            self.root.point,
            self.block.design,
            self.slopes,
        )
        both, matrix = self.root.net_parts(self._estimates)
        own, count = point.own_columns(self.root.guess), len(point.terms)
        # H has a part on each of two scales, which are one unless effects are random.
        scaled = point.design.demeaned(times(own, matrix[None, len(matrix) - count :]))
        h = times(h, matrix[None, : h.shape[3]])
        plain, hat = by_row(design, design.demeaned(h)), Hat.of(design)
        linear = by_row(point.design, scaled)
        products = plain * by_row(design, e) + linear * by_row(
            point.design, point.null.e
        )
        if self._random:
            weighed = plain + linear
            hat = hat._replace(columns=np.linalg.qr(by_row(design, basis))[0])
        else:
            weighed = by_row(design, rescaled(design, design.demeaned(h) + scaled))
        signal = point.design.within(own[..., : "lag" in point.terms])
        columns = by_row(design, design.within(basis)), by_row(point.design, signal)
        parts = plain + linear, weighed, products, hat, np.hstack(columns)
        return Shares(point.null, combined(both, matrix), *parts)


def _slopes_block(data: Dataset) -> Block:
    if data.effects != "random":
        return observed(data, data.effects)
    require_few_levels(data)
    return observed(data, "pooled", written_out=True)


def root_at(data: Dataset, terms: Sequence[str], values: Array, guess: Array) -> Root:
    """Return the model at an estimate that was made before, or by other means."""
    block = observed(data, scored_effects(data)) if terms else _slopes_block(data)
    return Root(Point(block, tuple(terms), values), guess, found=True)


def _require_several_units(
    data: Dataset, shares: Shares, terms: Collection[str]
) -> None:
    """Refuse a spatial parameter that fits the very residual which shows its error."""
    places = list(range(shares.linear.shape[1] - len(terms), shares.linear.shape[1]))
    counts = effective_counts(shares, Independence.of(data.grid[0]), places)
    for term in compress(terms, counts < ALONE):
        raise ValueError(
            f"These data cannot identify the {term} parameter: under these weights it "
            "rests on one unit or one pair, as with a hub that is everyone's only "
            "neighbour, or inverse distances with two places very close. Use weights "
            "that spread the links, such as nearest neighbours. In a long panel whose "
            'errors are independent over time, method="ml" can serve.'
        )


def robust_fit(data: Dataset, terms: Collection[str]) -> Solution:
    """Estimate the model with these spatial terms."""
    block = _slopes_block(data)
    root = robust_root(data, terms) if terms else solve(block, ())
    fit = RobustFit(data, root)
    regression, e = fit.regression, fit.slopes.e
    weight = 1 if data.case_weights is None else data.case_weights.mean()
    notes = root.notes + [_WITHIN] * (data.effects == "random" and bool(terms))
    _require_several_units(data, shares := fit.shares(), terms)
    return Solution(
        regression.listed,
        fit.values,
        shares,
        float(dot(e, e).item() / block.design.free * regression.unit**2 * weight),
        regression.scale.restore(e)[..., 0] * regression.unit,
        np.nan,
        notes + chosen_by_size(root.point.design, terms),
        root.found,
        root.guess,
    )
