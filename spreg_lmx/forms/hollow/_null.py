"""Hollow and linear scores at the innovations e of a null model, (N, T, B).

    score = e'Se / 2 + b'e - (its mean under the model's filter),

with S the hollow form of some weights, and b orthogonal to the regressors. Beside its
value a `Score` holds what its variance needs: the multiple of each form, and each
unit's term c_i = r_i'b_i. With instruments b first allows for the estimated
coefficients.
"""

from functools import cached_property

import numpy as np

from ..._memo import remembered
from ..._typing import Array
from ...linalg._algebra import coordinates, dot
from ...linalg._operators import Weights
from .._cumulants import Cumulants
from .._design import Multiple
from .._scores import standardize
from .._skewness import excess, pair_skew
from ._filtered import Projection
from ._form import hollow_product, own_part
from ._pairs import Pairs, Score, residual_correlation

_MOST_SHIFT = 0.08  # of the pairs' skewness; beyond it one pair is all that counts


class Null:
    """Innovations e of a null model, and the scores at them."""

    def __init__(self, projection: Projection, e: Array) -> None:
        self.projection, self.design, self.e = projection, projection.design, e

    @cached_property
    def mean_square(self) -> Array:
        return dot(self.e, self.e) / self.design.rows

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

    def score(self, weights: Weights | None, b: Array | None = None) -> Score:
        """Return e'Se / 2 + b'e, for a block b that is orthogonal to the regressors."""
        value = np.zeros(1) if weights is None else self._quadratic(weights)
        if b is not None:
            value = value + dot(b, self.e)
        if self.design.first_stage is not None:
            b = 0 * self.e if b is None else b
            gradient = b if weights is None else b + self.gradient(weights)
            b = self.projection.influence(b[..., None], gradient[..., None])[..., 0]
        forms: dict[Weights, Multiple] = {} if weights is None else {weights: 1}
        return Score(value, forms, 0.0 if b is None else self.pairs.terms(b))

    @cached_property
    def _cumulants(self) -> list[Cumulants]:
        u = self._residuals
        return self.design.cumulants(u, dot(u, u) / self.design.rows, "within")

    def refined(self, score: Score, scale: Multiple) -> Array:
        """Return a standardized score and its skewness, under random signs by unit.

        Skewed errors correlate a score with its estimated variance, which moves their
        ratio to the left. An outlier inflates the variance through the residuals that
        are correlated with its own.
        """
        design, pairs, cumulants = self.design, self.pairs, self._cumulants
        variance, forms = pairs.covariance(score, score), score._replace(c=0.0)
        kurtosis = np.maximum(excess(design, cumulants), 0)
        inflation = residual_correlation(design, design.error) * kurtosis
        exact = variance - pairs.covariance(forms, forms) * inflation / (1 + inflation)
        skew = sum(
            a**3 * pair_skew(design, w, cumulants) for w, a in score.forms.items()
        )
        shift = np.clip(
            skew * self.mean_square**3 / variance**1.5, -_MOST_SHIFT, _MOST_SHIFT
        )
        z = standardize(score.value, exact, scale) + shift / 2
        return np.array([z, pairs.third(score) / variance**1.5 - 2 * shift])
