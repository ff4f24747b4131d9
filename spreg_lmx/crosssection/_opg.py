"""OPG scores that are centred whatever the variance of each unit.

A score is e'Se / 2 + b'e with S hollow, so its mean is zero for any covariance within
units. Its variance is a sum over pairs of units, which no order of the rows can change.
"""

from functools import cached_property

import numpy as np

from .._memo import remembered
from .._typing import Array
from ..forms._design import Factor
from ..forms._filtered import Projection
from ..forms._hollow import UNSOLVED, hollow, noise_mean
from ..forms._null import Null
from ..forms._pairs import Pairs, Score
from ..forms._places import place_matters
from ..forms._scores import Combination, Outcome, Scores, Term


class Heteroskedastic(Scores):
    """The scores at the regression without spatial terms."""

    @cached_property
    def _null(self) -> Null:
        return Null(Projection(self.design), self.block.e)

    @property
    def pairs(self) -> Pairs:
        return self._null.pairs

    @remembered
    def _score(self, term: Term) -> Score:
        block, null, weights = self.block, self._null, term.operator.weights
        if not (term.linear and place_matters(self.design)):
            return null.score(weights, block.b if term.linear else None)
        fitted = null.projection.regress(block.y).mean / np.sqrt(block.variance)
        b = null.projection.lag_instrument(fitted[..., None])[..., 0]
        score = null.score(weights, b)
        return score._replace(value=score.value - noise_mean(self.design, block.e))

    def score(self, term: Term) -> Array:
        return self._score(term).value

    @remembered
    def covariance(self, one: Term, two: Term) -> Array:
        return self.pairs.covariance(self._score(one), self._score(two))

    def refined(self, combination: Combination, score: Array, scale: Factor) -> Array:
        total = Score(score, {})
        for term, multiple in combination.items():
            total = total.plus(multiple, self._score(term))
        if self.lag_term in combination and not place_matters(self.design):
            noise = noise_mean(self.design, self.block.e)  # small, and still in `score`
            score = score - combination[self.lag_term] * noise
        return self._null.refined(total._replace(value=score), scale)

    def ratio(self, combination: Combination, variance: Array, why: str) -> Outcome:
        if all(hollow(self.design, t.operator.weights).solved for t in combination):
            return super().ratio(combination, variance, why)
        return super().ratio(combination, variance * np.nan, UNSOLVED)
