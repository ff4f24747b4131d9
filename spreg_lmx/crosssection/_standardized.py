"""Scores for errors of one variance: the classic ones, and the standardized.

The classic scores take their variances from the Gaussian information matrix. The
standardized ones have their exact mean and variance, for any error law.
"""

from functools import cached_property

import numpy as np

from .._typing import Array
from ..forms._cumulants import Cumulants
from ..forms._design import Multiple
from ..forms._moments import (
    cube,
    diagonal_products,
    fitted_noise,
    form,
    inner,
    mixed_cubes,
    trace,
)
from ..forms._scores import (
    NO_VARIANCE,
    Combination,
    Outcome,
    Parameter,
    Scores,
    standardize,
)
from ..forms._skewness import pair_factor, pair_skew
from ..linalg._operators import Operator


class Classic(Scores):
    """Burridge's and Anselin's tests, as Yang (2015) writes them in (10) and (17)."""

    def _trace(self, term: Parameter) -> float:
        return self.design.periods * term.operator.diagonal.sum()

    def score(self, term: Parameter) -> Array:
        """Return e'We - tr W, plus b'e for the lag."""
        score = self.residuals.quadratic(term.operator) - self._trace(term)
        return score + self.residuals.linear if term.linear else score

    def covariance(self, one: Parameter, two: Parameter) -> Array:
        """Return tr(W1(W2 + W2')) - 2 tr W1 tr W2 / n, plus b'b for the lag."""
        design = self.design
        # W acts on what the unit effects leave; the other effects are ignored.
        total = inner(design, one.operator, two.operator, design.unit_effects_alone)
        total = total - 2 * self._trace(one) * self._trace(two) / design.rows
        if one.linear and two.linear:
            return total + self.residuals.linear_variance
        return total


class Standardized(Scores):
    """Baltagi and Yang's (2013) (2.5), and Yang's (2009) (3) and (2015) (18)."""

    @cached_property
    def _cumulants(self) -> list[Cumulants]:
        block = self.residuals
        return self.design.cumulants(block.u, block.variance, self.family.kurtosis)

    def score(self, term: Parameter) -> Array:
        """Return e'Ae with A = M(W - cI)M, plus b'e for the lag."""
        centre = form(self.design, term.operator).centre
        score = self.residuals.quadratic(term.operator) - self.design.rows * centre
        return score + self.residuals.linear if term.linear else score

    def _parts(
        self, one: Parameter, two: Parameter, noisy: bool
    ) -> tuple[Array, Array, Array]:
        """Return a covariance's quadratic, mixed and linear parts (Yang 2015, A1)."""
        block, design = self.residuals, self.design
        quadratic = trace(design, one.operator, two.operator)
        if noisy:
            quadratic = quadratic + fitted_noise(design)[0]
        products = diagonal_products(design, one.operator, two.operator, noisy)
        for cumulants, product in zip(self._cumulants, products, strict=True):
            quadratic = quadratic + cumulants.kurtosis * product
        mixed = linear = 0 * quadratic
        for term, other in ((one, two), (two, one)):
            if term.linear:
                products = block.along_diagonals(other.operator, noisy)
                for cumulants, product in zip(self._cumulants, products, strict=True):
                    mixed = mixed + cumulants.skewness * product
        return (
            quadratic,
            mixed,
            block.linear_variance if one.linear & two.linear else linear,
        )

    def covariance(self, one: Parameter, two: Parameter) -> Array:
        quadratic, mixed, linear = self._parts(one, two, False)
        return quadratic + mixed + linear

    def lag(self) -> Outcome:
        """Yang's (2015) (18), which also counts the noise in the fitted values."""
        term = self.lag_term
        quadratic, mixed, linear = self._parts(term, term, True)
        return self.ratio({term: 1}, quadratic + mixed + linear, NO_VARIANCE)

    def _cube(self, multiples: dict[Operator, Multiple]) -> Array:
        """Return tr((A + A')^3) for a combination of one or two operators."""
        design = self.design
        cubes = (a**3 * cube(design, operator) for operator, a in multiples.items())
        total = sum(cubes, np.zeros(1))
        if len(multiples) > 1:
            a, b = multiples[design.lag], multiples[design.error]
            aab, abb = mixed_cubes(design)
            total = total + 3 * a * b * (a * aab + b * abb)
        return total

    def refined(self, combination: Combination, score: Array, scale: Multiple) -> Array:
        """Take e uniform on its sphere in m dimensions, as it is for normal errors.

        With e'e = n, a term of order 2k has the factor n^k / (m(m + 2)...(m + 2k - 2)).
        """
        block, design = self.residuals, self.design
        n, m = design.rows, design.free
        second = n / m
        fourth = second * n / (m + 2)
        sixth = fourth * n / (m + 4)
        variance, pairs = 0 * block.variance, pair_factor(design, self._cumulants)
        multiples: dict[Operator, Multiple] = {}
        for one, a in combination.items():
            multiples[one.operator] = multiples.get(one.operator, 0) + a
            for two, b in combination.items():
                quadratic, mixed, linear = self._parts(one, two, False)
                quadratic = quadratic - (1 - pairs) * trace(
                    design, one.operator, two.operator
                )
                parts = fourth * quadratic + second**1.5 * mixed + second * linear
                variance = variance + a * b * parts
        third = sixth * pairs**3 * self._cube(multiples)
        for operator, a in multiples.items():
            third = third + sixth * a**3 * pair_skew(design, operator, self._cumulants)
        if self.lag_term in combination:
            for operator, a in multiples.items():
                centre = form(design, operator).centre
                bab = operator.quadratic(block.b) - centre * block.linear_variance
                third = third + 6 * fourth * combination[self.lag_term] ** 2 * a * bab
        return np.array([standardize(score, variance, scale), third / variance**1.5])
