"""Null models fitted by their own hollow scores, which need no determinant.

Such a score has mean zero whatever the variance of each unit, and so the estimate is
consistent beside any dummies and under any correlation over time.
"""

from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..fitting._logdet import spectral_radius
from ..forms._algebra import coordinates, dot
from ..forms._block import Block
from ..forms._design import Design
from ..forms._filtered import Filtered, Projection
from ..forms._hollow import hollow_product, own_part
from ..forms._memo import remembered
from ..forms._operators import Weights
from ..forms._pairs import Pairs, Score

_PASSES = 3
_POWERS = 200  # of W in the reduced form, at most
_RANGE = (-3, 0.99)  # of an estimate, times the spectral radius


class Null:
    """Innovations e of a null model, and the scores at them."""

    def __init__(self, projection: Projection, e: Array) -> None:
        self.projection, self.design, self.e = projection, projection.design, e

    @cached_property
    def pairs(self) -> Pairs:
        return Pairs(self.design, self._residuals)

    @cached_property
    def _residuals(self) -> Array:
        if type(self.projection) is Projection:
            return self.e
        return self.design.residual(self.e[..., None])[..., 0]

    @remembered
    def gradient(self, weights: Weights) -> Array:
        """Return Se."""
        return hollow_product(self.design, weights, self.e)

    @remembered
    def _quadratic(self, weights: Weights) -> Array:
        """Return e'Se / 2, less its mean."""
        u = self._residuals
        value = weights.quadratic(u) - dot(u, own_part(self.design, weights, u)) / 2
        return value - self.projection.bias(weights, self.pairs.r)

    def linear(self, b: Array) -> tuple[Array, Array]:
        """Return the scores b'e of a stack of residual columns, and their terms c."""
        values = coordinates(b, self.e)
        if self.design.first_stage is not None:
            b = self.projection.influence(b, b)
        return values, self.design.clusters.coordinates(b, self.pairs.r)

    def score(self, weights: Weights, b: Array | None = None) -> Score:
        """Return e'Se / 2 + b'e, for a block b that is orthogonal to the regressors."""
        value = self._quadratic(weights)
        if b is not None:
            value = value + dot(b, self.e)
        if self.design.first_stage is not None:
            se = self.gradient(weights)
            b = 0 * se if b is None else b
            b = self.projection.influence(b[..., None], (b + se)[..., None])[..., 0]
        return Score(value, {weights: 1}, 0.0 if b is None else self.pairs.terms(b))


@remembered
def radius(weights: Weights) -> float:
    """Return the spectral radius of W."""
    return spectral_radius(weights.matrix)


def _root(weights: Weights, c0: Array, c1: Array, c2: Array) -> Array:
    """Return where c0 - c1 r + c2 r^2 falls through zero, or else comes nearest."""
    discriminant = c1**2 - 4 * c0 * c2
    r = np.where(
        discriminant > 0, 2 * c0 / (c1 + np.sqrt(np.abs(discriminant))), c1 / (2 * c2)
    )
    return np.clip(np.nan_to_num(r), *np.divide(_RANGE, radius(weights)))


def _quadratic(design: Design, weights: Weights, u: Array, d: Array) -> list[Array]:
    """Return c0, c1 and c2 for the score (u - rd)'S(u - rd) / 2."""
    su, sd = (hollow_product(design, weights, each) for each in (u, d))
    return [dot(u, su) / 2, dot(d, su), dot(d, sd) / 2]


def _reduced_form(weights: Weights, r: Array, mean: Array) -> Array:
    """Return (I - rW)^-1 mean by its series; any truncation gives a valid test."""
    r = np.maximum(r, -_RANGE[1] / radius(weights))
    total, size = mean, np.abs(r).max() * radius(weights)
    for _ in range(int(min(np.log(1e-8) / np.log(size), _POWERS)) if size else 0):
        total = mean + r * weights.apply(total)
    return total


class Estimate(NamedTuple):
    """A null model at the estimate r of its one spatial parameter."""

    null: Null
    r: Array
    mean: Array  # X beta and the effects, with the first-stage fit for yend
    slope: Array  # minus the derivative of e in r
    b: Array | None = None  # the linear part of its own score


@remembered
def lag_model(block: Block) -> Estimate:
    """Solve the lag's score for r, with e = M(y - rWy) and b = MG(fitted values)."""
    design, weights = block.design, block.design.lag
    projection = Projection(design)
    (u, _, mean), (d, _, lagged_mean) = map(
        projection.regress, (block.y, weights.apply(block.y))
    )
    c0, c1, c2 = _quadratic(design, weights, u, d)
    r = np.zeros(len(c0))
    for _ in range(_PASSES):
        signal = _reduced_form(weights, r, mean - r * lagged_mean)
        b = projection.residual(weights.apply(signal)[..., None])[..., 0]
        r = _root(weights, c0 + dot(b, u), c1 + dot(b, d), c2)
    return Estimate(Null(projection, u - r * d), r, mean - r * lagged_mean, d, b)


def error_model_at(block: Block, r: Array) -> Estimate:
    """Return the error model's generalized least squares at r."""
    design = block.design
    projection = Filtered(design, r)
    e, u, mean = projection.regress(block.y)
    return Estimate(Null(projection, e), r, mean, design.error.apply(u))


@remembered
def error_model(block: Block) -> Estimate:
    """Solve the error's score for r, in turns with the regression on filtered data."""
    design, weights = block.design, block.design.error
    r = _root(weights, *_quadratic(design, weights, block.u, weights.apply(block.u)))
    for _ in range(_PASSES - 1):
        null, _, _, slope, _ = error_model_at(block, r)
        c0, c1, c2 = _quadratic(design, weights, null.e + r * slope, slope)
        r = _root(weights, c0 - null.projection.bias(weights, null.pairs.r), c1, c2)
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


def moment_fit(block: Block, terms: Collection[str]) -> MomentFit:
    """Fit the model with these spatial terms."""
    design, parameters = block.design, {}
    with np.errstate(invalid="ignore", divide="ignore"):
        if len(terms) == 2:
            # Only the linear part of the lag's score holds beside an error process. If
            # it is weak the two terms are alike, and the error process stands for both.
            wy = design.lag.apply(block.y)
            strength = dot(block.b, wy) / np.sqrt(block.variance)
            parameters["lag"] = block.linear * strength / (strength**2 + 100)
            block = Block(design, block.y - parameters["lag"] * wy)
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
