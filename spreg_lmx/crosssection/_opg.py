"""The published OPG tests, which split a score into one uncorrelated term per unit.

In a panel a unit's whole history is one observation.
"""

import numpy as np

from .._typing import Array
from ..forms._algebra import lagged, row_dot
from ..forms._residuals import Residuals
from ..forms._scores import Scores, Term
from ._standardized import Standardized


def by_unit(one: Array, two: Array) -> Array:
    """Return the inner products of two blocks for each unit and response."""
    return np.einsum("itb,itb->ib", one, two)


def unit_coordinates(stack: Array, block: Array) -> Array:
    """Return Q_i'e_i for each unit and response, with shape (N, B, k)."""
    return np.einsum("itk,itb->ibk", stack[:, :, 0], block)


class Uncentred(Scores):
    """Born and Breitung's (2011) tests: Yang (2015), (38) to (40)."""

    def __init__(self, residuals: Residuals) -> None:
        super().__init__(residuals)
        self._terms: dict[Term, Array] = {}

    def contributions(self, term: Term) -> Array:
        """Return each unit's term of the score."""
        if term not in self._terms:
            e = self.residuals.e
            earlier = lagged(
                (self.design.lag if term.linear else self.design.error).lower, e
            )
            self._terms[term] = by_unit(
                e, earlier + self.residuals.b if term.linear else earlier
            )
        return self._terms[term]

    def score(self, term: Term) -> Array:
        return self.contributions(term).sum(axis=0)

    def covariance(self, one: Term, two: Term) -> Array:
        return (self.contributions(one) * self.contributions(two)).sum(axis=0)


class Homoskedastic(Uncentred):
    """Baltagi and Yang's (2013) (2.7), for the error score only."""

    def score(self, term: Term) -> Array:
        return Standardized(self.residuals).score(term)

    def covariance(self, one: Term, _two: Term) -> Array:
        design, e = self.design, self.residuals.e
        a = unit_coordinates(design.q, e)
        v = unit_coordinates(design.low_rank(one.operator), e)
        # A triangle of the low-rank part, times a vector, is a running sum.
        earlier = row_dot(a, v.cumsum(axis=0) - v) + row_dot(v, a.cumsum(axis=0) - a)
        own = design.form(one.operator).centre * by_unit(e, e) + row_dot(a, v)
        return ((self.contributions(one) - earlier) ** 2 + own**2).sum(axis=0)
