"""The classic LM tests, whose variances come from the Gaussian information matrix."""

from .._typing import Array
from ..forms._scores import Outcome, Scores, Term, standardize


class Classic(Scores):
    """Burridge's and Anselin's tests, as Yang (2015) writes them."""

    def _trace(self, term: Term) -> float:
        return self.design.periods * term.operator.diagonal.sum()

    def score(self, term: Term) -> Array:
        score = self.residuals.quadratic(term.operator) - self._trace(term)
        return score + self.residuals.linear if term.linear else score

    def covariance(self, one: Term, two: Term) -> Array:
        design = self.design
        total = design.periods * one.operator.inner(two.operator)
        total = total - 2 * self._trace(one) * self._trace(two) / design.rows
        return (
            total + self.residuals.linear_variance
            if one.linear and two.linear
            else total
        )

    def moran(self) -> Outcome:
        """Moran's I, less its mean and over its standard deviation under normality."""
        design, weights = self.design, self.design.error
        ratio = self.residuals.quadratic(weights) / design.rows
        free = design.rows - design.rank
        score = (ratio - design.form(weights).centre) * (free * (free + 2)) ** 0.5
        values = standardize(score, design.trace(weights, weights), weights.magnitude)
        return Outcome(values, "the regressors absorb the weights, so I cannot vary")
