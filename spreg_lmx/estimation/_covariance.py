"""Scores by unit, and the ways in which they are summed into a covariance.

The error of each of m estimates, like each score, is a sum over units and their pairs:

    sum_i c_i + sum over i < j of B_ij,    c_i = r_i'b_i,    B_ij = r_i'S_ij r_j.

`Shares` holds those terms, and knows nothing of which units may be correlated. That is
the whole of a `Covariance`.
"""

from functools import cached_property
from itertools import combinations_with_replacement
from typing import Protocol

import numpy as np

from .._typing import Array
from ..forms.hollow._form import hollow_product
from ..forms.hollow._null import Null
from ..forms.hollow._pairs import Score


class Shares:
    """The terms of m stacked scores, at the innovations of one response."""

    def __init__(self, null: Null, score: Score) -> None:
        self._null, self._forms = null, score.forms
        self.linear: Array = np.asarray(score.c)  # the c_i, (N, m)

    @cached_property
    def by_unit(self) -> Array:
        """Each unit's share, (N, m): its c_i, and half of each B_ij that it is in."""
        design, r = self._null.design, self._null.pairs.r
        halves = (
            design.clusters.dot(r, hollow_product(design, form, r)) * multiples / 2
            for form, multiples in self._forms.items()
        )
        return sum(halves, self.linear)

    @cached_property
    def pairs(self) -> Array:
        """The sum over i < j of the products of the scores' B_ij, (m, m)."""
        forms, total = self._forms, np.zeros((self.linear.shape[1],) * 2)
        for one, two in combinations_with_replacement(forms, 2):
            part = (
                np.outer(forms[one], forms[two]) * self._null.pairs.inner(one, two) / 2
            )
            total += part if one is two else part + part.T
        return total


class Covariance(Protocol):
    """One way to sum the shares."""

    def covariance(self, shares: Shares) -> Array:
        """Return the covariance of the m scores."""


class Independence:
    """Units are independent, so every c_i and B_ij is uncorrelated with the others."""

    def covariance(self, shares: Shares) -> Array:
        return shares.linear.T @ shares.linear + shares.pairs
