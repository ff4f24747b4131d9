"""The spatial filter A = I - rW: the range of r, log det A, and traces of WA^-1.

The range is (1/smallest, 1/largest), from the real parts of W's eigenvalues. It is
searched on the scale s = log((1 - r smallest) / (1 - r largest)), which sends its ends
to infinity and makes every function of r equally smooth everywhere.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Array, Matrix
from ..forms._memo import remembered
from ..forms._operators import Weights
from ._factor import Factor, cheapest_form, identity_like, inverse_trace
from ._interpolation import Curve
from ._spectrum import cyclic_part, largest_real_part, row_norm

EDGE = 10.0  # of s: within about 1e-4 of the end of the range
_KNOTS = np.array([-7.0, -3, -1, 0, 1, 3, 7])


class Filter:
    """I - rW for one weights matrix."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = cheapest_form(matrix)
        self._eigenvalues: Array | None = None
        if sparse.issparse(self.matrix):
            cyclic = cyclic_part(matrix)
            ends = -largest_real_part(-cyclic), largest_real_part(cyclic)
        else:
            self._eigenvalues = np.linalg.eigvals(self.matrix)
            ends = self._eigenvalues.real.min(), self._eigenvalues.real.max()
        bound = row_norm(matrix)
        if min(-ends[0], ends[1]) <= 1e-8 * bound:  # no cycles: A is never singular
            ends = -bound / 2, bound / 2
        self.smallest, self.largest = map(float, ends)
        self._logdet = Curve(self._exact_logdet)
        self._traces = Curve(self._exact_traces)

    def value(self, position: Any) -> Any:
        """Return r at a position s."""
        return np.expm1(position) / (np.exp(position) * self.largest - self.smallest)

    def at(self, value: float) -> Matrix:
        """Return I - rW."""
        return identity_like(self.matrix) - value * self.matrix

    def _exact_logdet(self, position: float) -> float:
        value = self.value(position)
        if self._eigenvalues is not None:
            return float(np.log(np.abs(1 - value * self._eigenvalues)).sum())
        return Factor(self.at(value)).logdet() if value else 0.0

    def logdet(self, positions: Array) -> Array:
        """Return log det A."""
        return self._logdet(positions)[..., 0]

    def rough_logdet(self, positions: Array) -> Array:
        """Return log det A well enough to start a search, from few factorizations."""
        if self._eigenvalues is not None:
            exact = [self._logdet.exact(point) for point in positions.flat]
            return np.reshape(exact, positions.shape)
        return self._curvature(positions) * self.value(positions) ** 2

    @cached_property
    def _curvature(self) -> Any:
        from scipy.interpolate import CubicSpline

        at_zero = -(self.matrix * self.matrix.T).sum() / 2
        ratios = [
            self._logdet.exact(s)[0] / self.value(s) ** 2 if s else at_zero
            for s in _KNOTS
        ]
        return CubicSpline(_KNOTS, ratios, bc_type="natural")

    def cross_trace(self, value: float, other: Matrix) -> float:
        """Return tr(CG), G = WA^-1, for a matrix C with a zero diagonal."""
        if value == 0:
            return float((other * self.matrix.T).sum())
        return inverse_trace(self.at(value), self.alike(other)) / value

    def alike(self, other: Matrix) -> Matrix:
        """Return a sparse matrix in the form, sparse or dense, that W has here."""
        return other if sparse.issparse(self.matrix) else other.toarray()

    def _exact_traces(self, position: float) -> Array:
        a, w = self.at(self.value(position)), self.matrix
        trace = inverse_trace(a, w)
        squares = inverse_trace(a @ a, w @ w) + inverse_trace(a.T @ a, w.T @ w)
        return np.array([trace, squares])

    def traces(self, positions: Array) -> Array:
        """Return tr G and tr(GG + G'G) at each position."""
        return self._traces.at(positions).T

    def information(self, positions: Array) -> Array:
        """Return one period's information on r once the variance is estimated."""
        trace, squares = self.traces(positions)
        return squares - 2 * trace**2 / self.matrix.shape[0]


@remembered
def filter_of(weights: Weights) -> Filter:
    """Return the filter of some weights, made once."""
    return Filter(weights.matrix)
