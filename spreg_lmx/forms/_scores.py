"""Scores and their covariances become single, robust and joint statistics."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ._operators import Operator
from ._residuals import Residuals

NEGLIGIBLE = 1e-10  # a variance below this share of its terms is rounding noise

NO_VARIANCE = (
    "the score has no positive variance here (the regressors absorb the weights, or "
    "the sample is too small)"
)
COINCIDE = (
    "the lag and error scores cannot be told apart (the regressors add nothing, or "
    "they absorb the weights)"
)


class Outcome(NamedTuple):
    """A statistic for each response, with the reason for any that is NaN."""

    values: Array
    reason: str
    df: int | None = None
    estimate: Array | None = None
    standard_error: Array | None = None


def standardize(score: Array, variance: Any, scale: Any) -> Array:
    """Divide by the standard deviation; NaN where the variance is lost in `scale`."""
    return score / np.sqrt(np.where(variance > NEGLIGIBLE * scale, variance, np.nan))


class Term(NamedTuple):
    """One parameter under test. Only the lag's score has a linear part."""

    operator: Operator
    linear: bool = False


class Scores(ABC):
    """A family of tests, which differ only in their scores and covariances."""

    def __init__(self, residuals: Residuals) -> None:
        self.residuals, self.design = residuals, residuals.design
        self.reason = residuals.reason  # outranks a statistic's own
        self.lag_term = Term(self.design.lag, linear=True)
        self.error_term = Term(self.design.error)

    @abstractmethod
    def score(self, term: Term) -> Array:
        """Return the score of a term."""

    @abstractmethod
    def covariance(self, one: Term, two: Term) -> Array:
        """Return the covariance of two scores."""

    def _ratio(self, term: Term, score: Array, variance: Array, why: str) -> Outcome:
        scale = self.design.periods * term.operator.magnitude
        return Outcome(standardize(score, variance, scale), self.reason or why)

    def single(self, term: Term) -> Outcome:
        """Test one term, the others being absent."""
        variance = self.covariance(term, term)
        return self._ratio(term, self.score(term), variance, NO_VARIANCE)

    def _robust(self, term: Term, other: Term) -> Outcome:
        shared = self.covariance(term, other)
        scale = self.design.periods * other.operator.magnitude
        loading = standardize(shared, self.covariance(other, other), scale)
        score = self.score(term) - loading * self.single(other).values
        return self._ratio(
            term, score, self.covariance(term, term) - loading**2, COINCIDE
        )

    def error(self) -> Outcome:
        return self.single(self.error_term)

    def lag(self) -> Outcome:
        return self.single(self.lag_term)

    def components(self) -> Outcome:
        return self.single(Term(self.design.error.outer))

    def robust_error(self) -> Outcome:
        return self._robust(self.error_term, self.lag_term)

    def robust_lag(self) -> Outcome:
        return self._robust(self.lag_term, self.error_term)

    def joint(self) -> Outcome:
        rest = self.robust_lag()
        return rest._replace(values=self.error().values ** 2 + rest.values**2)
