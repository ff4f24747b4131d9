"""OPG scores that are centred whatever the variance of each unit.

A score is e'Se / 2 + b'e with S hollow, so its mean is zero for any covariance within
units. Its variance is a sum over pairs of units, which no order of the rows can change.
"""

from functools import cached_property
from typing import Any

import numpy as np

from .._typing import Array
from ..forms._filtered import Projection
from ..forms._hollow import UNSOLVED, hollow
from ..forms._memo import remembered
from ..forms._pairs import Pairs, Score
from ..forms._scores import Combination, Outcome, Scores, Term, standardize
from ..forms._skewness import excess, leak, pair_skew
from ._null_models import Null

_MOST_SHIFT = 0.08  # of the pairs' skewness; beyond it one pair is all that counts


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

    def refined(self, combination: Combination, score: Array, scale: Any) -> Array:
        """Take each unit's residuals with a random sign, and allow for their law.

        Skewed errors correlate a score with its estimated variance, which moves their
        ratio to the left. An outlier that leaks into other residuals inflates the
        variance.
        """
        total = Score(np.zeros(1), {})
        for term, multiple in combination.items():
            total = total.plus(multiple, self._score(term))
        block, design, pairs = self.block, self.design, self.pairs
        cumulants = design.cumulants(block.u, block.variance, "within")
        variance, forms = pairs.covariance(total, total), total._replace(c=0.0)
        leaked = np.mean([leak(design, weights) for weights in total.forms])
        leaked = leaked * np.maximum(excess(design, cumulants), 0)
        exact = variance - pairs.covariance(forms, forms) * leaked / (1 + leaked)
        skew = sum(
            a**3 * pair_skew(design, w, cumulants) for w, a in total.forms.items()
        )
        shift = np.clip(skew / variance**1.5, -_MOST_SHIFT, _MOST_SHIFT)
        z = standardize(score, exact, scale) + shift / 2
        return np.array([z, pairs.third(total) / variance**1.5 - 2 * shift])

    def ratio(self, combination: Combination, variance: Array, why: str) -> Outcome:
        if all(hollow(self.design, t.operator.weights).solved for t in combination):
            return super().ratio(combination, variance, why)
        return super().ratio(combination, variance * np.nan, UNSOLVED)
