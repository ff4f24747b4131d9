"""The error of m estimates as a sum over rows, before any of them are correlated.

    error = H'e + sum over linked units i < j of B_ij,    B_ij = e_i'S_ij e_j.

A row's share is its row of H times its innovation, plus half of each B_ij that it is
in. How the shares are summed into a covariance is up to a `Kernel`.

Arrays here have the data's n rows on the first axis, in the order of ``y.ravel()``.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._typing import Array
from ..forms._design import Design, FixedEffects, Multiple
from ..forms.hollow._form import hollow_product
from ..forms.hollow._null import Null
from ..forms.hollow._pairs import Score
from ..linalg._factored import Factored
from ..linalg._operators import Weights
from ..regression._effects import dummies
from ..regression._time import backward, deviations


def pair_covariance(null: Null, forms: Mapping[Weights, Multiple]) -> Array | float:
    """Return the sum over i < j of B_ij B_ij', for the multiples of some forms."""
    total: Array | float = 0.0
    for one, two in combinations_with_replacement(forms, 2):
        part = np.outer(forms[one], forms[two]) * null.pairs.inner(one, two) / 2
        total = total + (part if one is two else part + part.T)
    return total


def independent_covariance(null: Null, score: Score) -> Array:
    """Return the covariance of stacked scores, if the units are independent."""
    c = np.asarray(score.c)
    return c.T @ c + pair_covariance(null, score.forms)


def by_row(design: Design, values: Array) -> Array:
    """Return a block or a stack with the data's own periods, as an n x m array."""
    values = values.reshape(design.units, design.periods, -1)
    periods = design.periods + isinstance(design, FixedEffects)
    if periods > design.periods and values.size:
        values = backward(values)
    return values.reshape(design.units * periods, values.shape[2])


class Hat(NamedTuple):
    """Orthonormal bases of what was fitted; the residuals are orthogonal to them."""

    columns: Array
    effects: list[Factored]  # those that span units
    units: list[Factored]  # the unit effects, if there are any

    @classmethod
    def along(cls, column: Array) -> "Hat":
        """Return that of one column, of length one."""
        return cls(column[:, None], [], [])

    @classmethod
    def of(cls, design: Design) -> "Hat":
        effects = design.across.bases if design.across else []
        units = design.unit_effects.matrix if design.unit_effects else None
        if isinstance(design, FixedEffects):
            count, periods = design.units, design.periods + 1
            unit, period = np.divmod(np.arange(count * periods), periods)
            units = dummies(unit, periods**-0.5)
            if design.across and design.across.by_period:
                effects = [
                    Factored((dummies(period, count**-0.5), deviations(periods)))
                ]
            elif effects:
                back = sparse.kron(sparse.eye_array(count), deviations(periods), "csr")
                effects = [basis.mapped(back.__matmul__) for basis in effects]
        own = [] if units is None else [Factored((units, None))]
        return cls(by_row(design, design.q), effects, own)


@dataclass(frozen=True)
class Shares:
    """The parts of the estimates' error.

    Attributes
    ----------
    score
        The multiples of the hollow forms, and each unit's term of the linear part.
    linear, rescaled : (n, m)
        H; and what stands for it in those terms, which allow for the leverage.
    products : (n, m)
        Each row of H times its innovation.
    hat
        The regression for which the residuals were rescaled.
    columns
        What the estimate has fitted: the filtered regressors, and the lag's instrument.
    """

    null: Null
    score: Score
    linear: Array
    rescaled: Array
    products: Array
    hat: Hat
    columns: Array

    @cached_property
    def variance(self) -> float:
        """The innovations' mean variance."""
        return float(np.vdot(self.null.e, self.null.e) / self.null.design.free)

    @cached_property
    def pairs(self) -> Array:
        """The covariance of the sums of the B_ij."""
        m = self.linear.shape[1]
        return np.zeros((m, m)) + pair_covariance(self.null, self.score.forms)

    @cached_property
    def rows(self) -> Array:
        """Each row's share, (n, m)."""
        design, r, total = self.null.design, self.null.pairs.r, self.products
        for form, multiples in self.score.forms.items():
            half = by_row(design, r) * by_row(design, hollow_product(design, form, r))
            total = total + half * multiples / 2
        return total

    def links(self, form: Weights) -> tuple[Array, Array, Array]:
        """Return the pairs of rows that a form links, and their squared terms."""
        design, links = self.null.design, form.lower.tocoo()
        squares = by_row(design, self.null.pairs.r)[:, 0] ** 2
        periods = np.arange(len(squares) // design.units)
        one, two = ((i[:, None] * len(periods) + periods).ravel() for i in links.coords)
        return (
            one,
            two,
            links.data.repeat(len(periods)) ** 2 * squares[one] * squares[two],
        )

    @cached_property
    def linked(self) -> Array:
        """Each row's weight in the pairs' part, as a column of length one."""
        design, total = self.null.design, np.zeros(self.null.design.units)
        for weights in {design.lag, design.error} & self.score.forms.keys():
            squares = weights.lower.power(2)
            total += (squares.sum(axis=0) + squares.sum(axis=1)) / squares.sum()
        total = total.repeat(len(self.linear) // design.units)
        return np.sqrt(total / (total.sum() or 1))
