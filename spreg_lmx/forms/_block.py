"""A block of B responses y, of shape (N, T, B), regressed on a design.

    u = My,    s^2 = u'u / n,    e = u / s,    b = MW(y - u) / s.

The scores are made of e'We and of b'e, which is the linear term of the lag's score.
With instruments u is the residual of two-stage least squares, and the first-stage fit
stands for the regressors in b. Beside clusters b takes the fitted values net of all
effects, whose estimates hold the shocks of whole clusters.
"""

from functools import cached_property

import numpy as np

from .._memo import remembered
from .._typing import Array
from ..linalg._algebra import bilinear, combine, coordinates, dot, project_off, row_dot
from ..linalg._operators import Operator
from ._design import Design
from ._moments import diagonals


class Block:
    """Responses on a design's working scale. Each product has a value for each."""

    def __init__(
        self,
        design: Design,
        y: Array,
        failed: Array | bool = False,
        reason: str | None = None,
    ) -> None:
        """`failed` marks the responses for which an earlier fit failed, and why."""
        self.design, self.y, self._failed, self.reason = design, y, failed, reason

    @cached_property
    def _regression(self) -> tuple[Array, Array]:
        design = self.design
        u, coefficients = project_off(design.q, design.within(self.y)[..., None])
        u, coefficients = u[..., 0], coefficients[..., 0]
        if design.first_stage is not None:
            u -= combine(design.first_stage, coefficients)
        return u, coefficients

    @property
    def u(self) -> Array:
        return self._regression[0]

    @property
    def coefficients(self) -> Array:
        """The coefficients of Q, with shape (B, k)."""
        return self._regression[1]

    @cached_property
    def variance(self) -> Array:
        """s^2, or NaN where the fit is exact or failed."""
        rows, squares = self.design.rows, dot(self.u, self.u)
        # Responses come in units of the observed residuals' standard deviation.
        exact = squares <= 1e-27 * (
            rows + row_dot(self.coefficients, self.coefficients)
        )
        return np.where(exact | self._failed, np.nan, squares / rows)

    @remembered
    def quadratic(self, operator: Operator) -> Array:
        """Return e'We."""
        return operator.quadratic(self.u) / self.variance

    @cached_property
    def e(self) -> Array:
        return self.u / np.sqrt(self.variance)

    @cached_property
    def signal(self) -> Array:
        """The coefficients over s."""
        return self.coefficients / np.sqrt(self.variance)[:, None]

    @cached_property
    def b(self) -> Array:
        design, first = self.design, self.design.controls
        if design.clustered or not design.absorbed:
            return combine(design.mwq[..., first:], self.signal[:, first:])
        fitted = combine(design.q, self.coefficients) + design.absorbed.explained(
            self.y
        )
        b = design.residual(design.lag.apply(fitted)[..., None])[..., 0]
        return b / np.sqrt(self.variance)

    # Unless effects are absorbed b lies in the span of MWQ, and need not be formed.

    @cached_property
    def linear(self) -> Array:
        """B'e."""
        if self.design.absorbed:
            return dot(self.b, self.e)
        products = coordinates(self.design.mwq, self.u)
        return row_dot(products, self.signal) / np.sqrt(self.variance)

    @cached_property
    def linear_variance(self) -> Array:
        """B'b."""
        if self.design.absorbed:
            return dot(self.b, self.b)
        return bilinear(self.signal, self.design.mwq_gram, self.signal)

    def along_diagonals(self, operator: Operator, noisy: bool) -> list[Array]:
        """Return (L'b)'a for each source, with a = diag(L'AL)."""
        if self.design.absorbed:
            design = self.design
            parts = zip(diagonals(design, operator, noisy), design.sources, strict=True)
            return [dot(source.back(self.b), a) for a, source in parts]
        products = _mwq_along_diagonals(self.design, operator, noisy)
        return [row_dot(product, self.signal) for product in products]


@remembered
def _mwq_along_diagonals(
    design: Design, operator: Operator, noisy: bool
) -> list[Array]:
    parts = zip(diagonals(design, operator, noisy), design.sources, strict=True)
    return [coordinates(source.back(design.mwq), a) for a, source in parts]
