"""Scores and their covariances become single, robust and joint statistics.

For the scores q_1 and q_2 of two parameters, with the covariances V_jk,

    single:  q_1 / sqrt(V_11)
    robust:  (q_1 - c q_2) / sqrt(V_11 - c V_12),    c = V_12 / V_22
    joint:   q'V^-1 q.

Each has a value for each of a block's B responses. The families differ only in q and V.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..linalg._operators import Operator
from ..regression._units import Clusters
from ._block import Block
from ._design import Design, Multiple

NEGLIGIBLE = 1e-10  # a variance below this share of its terms is rounding noise

NO_VARIANCE = (
    "the score has no positive variance here (the regressors absorb the weights, or "
    "the sample is too small)"
)
NOTHING_NEW = "the spatial lags of the regressors add nothing to the regressors"
COINCIDE = (
    "the lag and error scores cannot be told apart (the regressors add nothing, or "
    "they absorb the weights)"
)


class Family(NamedTuple):
    """Which form of the tests to compute, with the options of the call."""

    name: str  # "classic", "standardized", "opg" or "serial"
    centering: str | None = None  # of the OPG tests
    refine: bool = False
    kurtosis: str = "within"
    durbin: tuple[int, ...] | None = None  # the columns of X to lag; None for all
    terms: tuple[str, ...] = ()  # the spatial terms that the serial tests estimate
    order: int = 1  # of the serial correlation
    clusters: Clusters | None = None  # across whose borders the OPG tests look

    @property
    def key(self) -> str:
        """The name under which a test lists its formula for this family."""
        published = self.centering in ("homoskedastic", "none")
        return f"{self.name}_{self.centering}" if published else self.name


class Outcome(NamedTuple):
    """A statistic for each response, with the reason for any that is NaN."""

    values: Array
    reason: str
    df: int | None = None
    estimate: Array | None = None
    standard_error: Array | None = None
    # The score over its exact standard deviation, and its skewness, in two rows.
    refined: Array | None = None


def standardize(score: Array, variance: Multiple, scale: Multiple) -> Array:
    """Divide by the standard deviation; NaN where the variance is lost in `scale`."""
    return score / np.sqrt(np.where(variance > NEGLIGIBLE * scale, variance, np.nan))


class Parameter(NamedTuple):
    """One parameter under test. Only the lag's score has a linear part."""

    operator: Operator
    linear: bool = False


Combination = dict[Parameter, Multiple]  # the multiple of each term's score


class Scores(ABC):
    """A family's scores for one block. Families differ in scores and covariances."""

    def __init__(self, block: Block, family: Family) -> None:
        self.block, self.family = block, family
        self.lag_term = Parameter(block.design.lag, linear=True)
        self.error_term = Parameter(block.design.error)

    @cached_property
    def residuals(self) -> Block:
        """The block, whitened if its errors have random effects."""
        return self.block.design.generalized(self.block)

    @property
    def design(self) -> Design:
        return self.residuals.design

    @abstractmethod
    def score(self, term: Parameter) -> Array:
        """Return the score of a term."""

    @abstractmethod
    def covariance(self, one: Parameter, two: Parameter) -> Array:
        """Return the covariance of two scores."""

    def refined(self, combination: Combination, score: Array, scale: Multiple) -> Array:
        """Return the score over its exact standard deviation, and its skewness."""
        raise NotImplementedError

    def ratio(self, combination: Combination, variance: Array, why: str) -> Outcome:
        """Standardize a combination of scores, of which the first is under test."""
        score = np.sum([a * self.score(t) for t, a in combination.items()], axis=0)
        scale = self.design.periods * next(iter(combination)).operator.magnitude
        values, refined = standardize(score, variance, scale), None
        if self.family.refine:
            refined = self.refined(combination, score, scale)
            # Where a few rows leave no exact variance, the usual p-value stands.
            lost = np.isnan(refined).any(axis=0) | np.isnan(values)
            refined = np.where(lost, [values, 0 * values], refined)
        return Outcome(values, self.residuals.reason or why, refined=refined)

    def single(self, term: Parameter) -> Outcome:
        """Test one term, the others being absent."""
        return self.ratio({term: 1}, self.covariance(term, term), NO_VARIANCE)

    def robust(self, term: Parameter, other: Parameter) -> Outcome:
        """Test one term by its score less that score's regression on another's."""
        shared, own = self.covariance(term, other), self.covariance(other, other)
        scale = self.design.periods * other.operator.magnitude
        slope = shared / np.where(own > NEGLIGIBLE * scale, own, np.nan)
        variance = self.covariance(term, term) - slope * shared
        return self.ratio({term: 1, other: -slope}, variance, COINCIDE)

    def error(self) -> Outcome:
        return self.single(self.error_term)

    def lag(self) -> Outcome:
        return self.single(self.lag_term)


def chi_square(
    scores: Array, covariance: Array, scale: Array, reason: str | None = None
) -> Outcome:
    """Return q'V^-1 q for scores (B, m); NaN where V is lost in the matrix `scale`."""
    count, df = scores.shape
    if df == 0:
        return Outcome(np.full(count, np.nan), NOTHING_NEW, 0)
    values, vectors = np.linalg.eigh(np.nan_to_num(covariance, posinf=0, neginf=0))
    floor = NEGLIGIBLE * np.einsum("bkk->b", scale)[:, None] / df
    along = np.einsum("bk,bkl->bl", scores, np.broadcast_to(vectors, (count, df, df)))
    statistic = (along**2 / np.where(values > floor, values, np.nan)).sum(axis=1)
    return Outcome(statistic, reason or NO_VARIANCE, df)
