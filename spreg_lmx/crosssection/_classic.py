"""The classic scores, whose variances come from the Gaussian information matrix."""

from .._typing import Array
from ..forms._moments import inner
from ..forms._scores import Scores, Term


class Classic(Scores):
    """Burridge's and Anselin's tests, as Yang (2015) writes them in (10) and (17)."""

    def _trace(self, term: Term) -> float:
        return self.design.periods * term.operator.diagonal.sum()

    def score(self, term: Term) -> Array:
        """Return e'We - tr W, plus b'e for the lag."""
        score = self.residuals.quadratic(term.operator) - self._trace(term)
        return score + self.residuals.linear if term.linear else score

    def covariance(self, one: Term, two: Term) -> Array:
        """Return tr(W1(W2 + W2')) - 2 tr W1 tr W2 / n, plus b'b for the lag."""
        design = self.design
        if design.effects == "fixed":  # W acts on what the unit effects leave
            total = inner(design, one.operator, two.operator)
        else:
            total = design.periods * one.operator.inner(two.operator)
        total = total - 2 * self._trace(one) * self._trace(two) / design.rows
        if one.linear and two.linear:
            return total + self.residuals.linear_variance
        return total
