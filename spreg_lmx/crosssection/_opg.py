"""The OPG scores, whose variances are sums of squares of their own terms.

The default score is e'Se / 2 + b'e with S hollow, so its mean is zero for any
covariance within units. Its variance is a sum over pairs of units, which no order of
the rows can change. The published scores split into one uncorrelated term for each unit
instead.
"""

from functools import cached_property

import numpy as np

from .._memo import remembered
from .._typing import Array
from ..forms._choices import noise_matters
from ..forms._design import Multiple
from ..forms._moments import form, low_rank
from ..forms._scores import Combination, Outcome, Parameter, Scores
from ..forms.hollow._filtered import Projection
from ..forms.hollow._form import UNSOLVED, hollow
from ..forms.hollow._noise import noise_mean
from ..forms.hollow._null import Null
from ..forms.hollow._pairs import Pairs, Score
from ..linalg._algebra import lagged, row_dot
from ._standardized import Standardized


class Heteroskedastic(Scores):
    """The scores at the regression without spatial terms."""

    @cached_property
    def _null(self) -> Null:
        return Null(Projection(self.design), self.block.e)

    @property
    def pairs(self) -> Pairs:
        return self._null.pairs

    @remembered
    def _score(self, term: Parameter) -> Score:
        block, null, weights = self.block, self._null, term.operator.weights
        if not (term.linear and noise_matters(self.design)):
            return null.score(weights, block.b if term.linear else None)
        fitted = null.projection.regress(block.y).mean / np.sqrt(block.variance)
        b = null.projection.lag_instrument(fitted[..., None])[..., 0]
        score = null.score(weights, b)
        return score._replace(value=score.value - noise_mean(self.design, block.e))

    def score(self, term: Parameter) -> Array:
        return self._score(term).value

    @remembered
    def covariance(self, one: Parameter, two: Parameter) -> Array:
        return self.pairs.covariance(self._score(one), self._score(two))

    def refined(self, combination: Combination, score: Array, scale: Multiple) -> Array:
        total = Score(score, {})
        for term, multiple in combination.items():
            total = total.plus(multiple, self._score(term))
        if self.lag_term in combination and not noise_matters(self.design):
            noise = noise_mean(self.design, self.block.e)  # small, and still in `score`
            score = score - combination[self.lag_term] * noise
        return self._null.refined(total._replace(value=score), scale)

    def ratio(self, combination: Combination, variance: Array, why: str) -> Outcome:
        if all(hollow(self.design, t.operator.weights).solved for t in combination):
            return super().ratio(combination, variance, why)
        return super().ratio(combination, variance * np.nan, UNSOLVED)


class Uncentred(Scores):
    """Born and Breitung's (2011) tests: Yang (2015), (38) to (40)."""

    @remembered
    def contributions(self, term: Parameter) -> Array:
        """Return each unit's term of the score."""
        e = self.residuals.e
        earlier = lagged(term.operator.weights.lower, e)
        return self.design.clusters.dot(
            e, earlier + self.residuals.b if term.linear else earlier
        )

    def score(self, term: Parameter) -> Array:
        return self.contributions(term).sum(axis=0)

    def covariance(self, one: Parameter, two: Parameter) -> Array:
        return (self.contributions(one) * self.contributions(two)).sum(axis=0)


class Homoskedastic(Uncentred):
    """Baltagi and Yang's (2013) (2.7), for the error score only."""

    def score(self, term: Parameter) -> Array:
        return Standardized(self.block, self.family).score(term)

    def covariance(self, one: Parameter, _two: Parameter) -> Array:
        design, e = self.design, self.residuals.e
        units = design.clusters
        a = units.coordinates(design.q, e)
        v = units.coordinates(low_rank(design, one.operator), e)
        # A triangle of the low-rank part, times a vector, is a running sum.
        earlier = row_dot(a, v.cumsum(axis=0) - v) + row_dot(v, a.cumsum(axis=0) - a)
        own = form(design, one.operator).centre * units.dot(e, e) + row_dot(a, v)
        return ((self.contributions(one) - earlier) ** 2 + own**2).sum(axis=0)
