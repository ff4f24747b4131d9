"""LM tests with the exact mean and variance of their scores, for any error law."""

from .._typing import Array
from ..forms._algebra import row_dot
from ..forms._scores import NO_VARIANCE, Outcome, Scores, Term


class Standardized(Scores):
    """Baltagi and Yang's (2013) tests, and Yang's (2009, 2015)."""

    def score(self, term: Term) -> Array:
        centre = self.design.form(term.operator).centre
        score = self.residuals.quadratic(term.operator) - self.design.rows * centre
        return score + self.residuals.linear if term.linear else score

    def covariance(self, one: Term, two: Term, whole: bool = False) -> Array:
        """Return the covariance of two linear-quadratic forms (Yang 2015, Lemma A1)."""
        residuals, design = self.residuals, self.design
        total, diagonals = design.moments(one.operator, two.operator, whole)
        for cumulants, product in zip(residuals.cumulants, diagonals, strict=True):
            total = total + cumulants.kurtosis * product
        for term, other in ((one, two), (two, one)):
            if term.linear:
                skews = design.skews(other.operator, whole)
                for cumulants, skew in zip(residuals.cumulants, skews, strict=True):
                    total = total + cumulants.skewness * row_dot(skew, residuals.signal)
        return total + residuals.linear_variance if one.linear and two.linear else total

    def lag(self) -> Outcome:
        """Yang's (2015) (18), which also counts the noise in the fitted values."""
        term = self.lag_term
        variance = self.covariance(term, term, whole=True)
        return self._ratio(term, self.score(term), variance, NO_VARIANCE)
