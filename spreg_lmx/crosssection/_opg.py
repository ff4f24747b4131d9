"""OPG scores that are centred whatever the variance of each unit.

A score is e'Se / 2 + b'e with S hollow, so its mean is zero for any covariance within
units. Its variance is a sum over pairs of units, which no order of the rows can change.
"""

from functools import cached_property, reduce

import numpy as np

from .._typing import Array
from ..forms._filtered import Projection
from ..forms._hollow import UNSOLVED, hollow
from ..forms._memo import remembered
from ..forms._pairs import Pairs, Score
from ..forms._scores import Combination, Outcome, Scores, Term
from ._null_models import Null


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
        b = self.block.b if term.linear else None
        return self._null.score(term.operator.weights, b)

    def score(self, term: Term) -> Array:
        return self._score(term).value

    @remembered
    def covariance(self, one: Term, two: Term) -> Array:
        return self.pairs.covariance(self._score(one), self._score(two))

    def exact_cumulants(self, combination: Combination) -> tuple[Array, Array]:
        """Take each unit's residuals with a random sign."""
        total = reduce(
            lambda score, item: score.plus(item[1], self._score(item[0])),
            combination.items(),
            Score(np.zeros(1), {}),
        )
        return self.pairs.covariance(total, total), self.pairs.third(total)

    def ratio(self, combination: Combination, variance: Array, why: str) -> Outcome:
        if all(hollow(self.design, t.operator.weights).solved for t in combination):
            return super().ratio(combination, variance, why)
        return super().ratio(combination, variance * np.nan, UNSOLVED)
