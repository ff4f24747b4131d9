"""A block of responses, regressed on a design."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ._algebra import bilinear, combine, coordinates, dot, project_off, row_dot
from ._design import Design
from ._operators import Operator


class Cumulants(NamedTuple):
    """Skewness and excess kurtosis, for each response."""

    skewness: Array
    kurtosis: Array


def standard_moments(
    block: Array, variance: Array | None = None
) -> tuple[Array, Array]:
    """Return the third and fourth moments about zero, in units of a variance."""
    count = block.shape[0] * block.shape[1]
    squares = block * block
    if variance is None:
        variance = squares.mean(axis=(0, 1))
    third, fourth = dot(squares, block) / count, dot(squares, squares) / count
    return third / variance**1.5, fourth / variance**2


def sample_cumulants(block: Array, variance: Array | None = None) -> Cumulants:
    """Return the sample skewness and excess kurtosis of residuals."""
    third, fourth = standard_moments(block, variance)
    return Cumulants(third, np.maximum(fourth - 3, -2))


class Residuals:
    """Least-squares residuals u, with the products that every score is made of.

    The products are in units of the standard deviation: e = u / s, s^2 = u'u / n,
    and b = MW(fitted values) / s is the linear term of the lag score.
    """

    reason: str | None = None  # set where a fit before the regression failed

    def __init__(self, design: Design, y: Array) -> None:
        self.design = design
        u, coefficients = project_off(design.q, y[..., None])
        self.u, self.coefficients = u[..., 0], coefficients[..., 0]
        squares = dot(self.u, self.u)
        # Responses come in units of the observed residuals' standard deviation.
        exact = squares <= 1e-27 * (
            design.rows + row_dot(self.coefficients, self.coefficients)
        )
        self.variance = np.where(exact, np.nan, squares / design.rows)
        self._quadratics: dict[Operator, Array] = {}

    def quadratic(self, operator: Operator) -> Array:
        """Return e'We."""
        if operator not in self._quadratics:
            self._quadratics[operator] = operator.quadratic(self.u) / self.variance
        return self._quadratics[operator]

    @cached_property
    def e(self) -> Array:
        return self.u / np.sqrt(self.variance)

    @cached_property
    def signal(self) -> Array:
        """The coefficients over s."""
        return self.coefficients / np.sqrt(self.variance)[:, None]

    @cached_property
    def b(self) -> Array:
        return combine(self.design.spill, self.signal)

    @cached_property
    def linear(self) -> Array:
        """b'e, without forming b."""
        products = coordinates(self.design.spill, self.u)
        return row_dot(products, self.signal) / np.sqrt(self.variance)

    @cached_property
    def linear_variance(self) -> Array:
        """b'b, without forming b."""
        return bilinear(self.signal, self.design.spill_gram, self.signal)

    @cached_property
    def cumulants(self) -> list[Cumulants]:
        """The cumulants of each source of errors in the design."""
        return [sample_cumulants(self.u, self.variance)]
