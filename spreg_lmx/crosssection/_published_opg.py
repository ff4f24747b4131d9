"""The published OPG scores, which split into one uncorrelated term for each unit.

In a panel a unit's whole history is one observation.
"""

from .._memo import remembered
from .._typing import Array
from ..forms._moments import form, low_rank
from ..forms._scores import Scores, Term
from ..linalg._algebra import lagged, row_dot
from ._standardized import Standardized


class Uncentred(Scores):
    """Born and Breitung's (2011) tests: Yang (2015), (38) to (40)."""

    @remembered
    def contributions(self, term: Term) -> Array:
        """Return each unit's term of the score."""
        e = self.residuals.e
        earlier = lagged(term.operator.weights.lower, e)
        return self.design.clusters.dot(
            e, earlier + self.residuals.b if term.linear else earlier
        )

    def score(self, term: Term) -> Array:
        return self.contributions(term).sum(axis=0)

    def covariance(self, one: Term, two: Term) -> Array:
        return (self.contributions(one) * self.contributions(two)).sum(axis=0)


class Homoskedastic(Uncentred):
    """Baltagi and Yang's (2013) (2.7), for the error score only."""

    def score(self, term: Term) -> Array:
        return Standardized(self.block, self.family).score(term)

    def covariance(self, one: Term, _two: Term) -> Array:
        design, e = self.design, self.residuals.e
        units = design.clusters
        a = units.coordinates(design.q, e)
        v = units.coordinates(low_rank(design, one.operator), e)
        # A triangle of the low-rank part, times a vector, is a running sum.
        earlier = row_dot(a, v.cumsum(axis=0) - v) + row_dot(v, a.cumsum(axis=0) - a)
        own = form(design, one.operator).centre * units.dot(e, e) + row_dot(a, v)
        return ((self.contributions(one) - earlier) ** 2 + own**2).sum(axis=0)
