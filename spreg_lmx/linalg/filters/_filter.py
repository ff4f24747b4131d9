"""The spatial filter A = I - rW: the range of r, log det A, and functions of r.

The range is (1/smallest, 1/largest), from the real parts of W's eigenvalues. It is
searched on the logit of r's place in it, s = log((1 - r smallest) / (1 - r largest)).
That sends its ends to infinity, and makes every function of r equally smooth.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..._memo import remembered
from ..._typing import Array, Matrix, Sparse
from .._interpolation import Curve
from .._operators import Weights
from ._lu import LU, cheapest_form, identity_like
from ._spectrum import cyclic_part, largest_real_part, row_norm
from ._traces import Inverse, inner_products

EDGE = 10.0  # of s: within about 1e-4 of the end of the range
_HALF = np.array([0.25, 0.5, 0.8, 1.2, 1.6, 2, 2.5, 3.2, 4, 5.2, 7])
GRID = np.concatenate([-_HALF[::-1], [0], _HALF])  # of s, where searches start
_KNOTS = np.array([-7.0, -3, -1, 0, 1, 3, 7])  # of s, for the rough log det


class Filter:
    """I - rW for one weights matrix. Even its range is found only when needed."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = cheapest_form(matrix)
        self._logdet = Curve(self._exact_logdet)
        self._traces = Tabulated(self, self._exact_traces)
        self._inverses: dict[float, Inverse] = {}

    @cached_property
    def _eigenvalues(self) -> Array | None:
        return None if sparse.issparse(self.matrix) else np.linalg.eigvals(self.matrix)

    def _end(self, sign: int) -> float:
        if self._eigenvalues is None:
            end = largest_real_part(sign * cyclic_part(self.matrix))
        else:
            end = float((sign * self._eigenvalues.real).max())
        bound = row_norm(self.matrix)
        # Without cycles A is never singular, and any wide range will do.
        return sign * (end if end > 1e-8 * bound else bound / 2)

    @cached_property
    def smallest(self) -> float:
        """The least real part of an eigenvalue. On a large map it is costly."""
        return self._end(-1)

    @cached_property
    def largest(self) -> float:
        """The greatest real part of an eigenvalue."""
        return self._end(1)

    def contains(self, value: float) -> bool:
        """Tell whether r is in the range; its ends are found only if r is near one."""
        if abs(value) * row_norm(self.matrix) < 1:
            return True
        return value * (self.largest if value > 0 else self.smallest) < 1

    def value(self, logit: Array | float) -> Array:
        """Return r at its logit s."""
        return np.expm1(logit) / (np.exp(logit) * self.largest - self.smallest)

    def logit(self, value: Array | float) -> Array:
        """Return s at a value r."""
        return np.log1p(-value * self.smallest) - np.log1p(-value * self.largest)

    def at(self, value: Array | float) -> Matrix:
        """Return I - rW."""
        return identity_like(self.matrix) - value * self.matrix

    def inverse(self, value: float) -> Inverse:
        """Return (I - rW)^-1. The latest is kept, with its factors."""
        if value not in self._inverses:
            self._inverses = {value: Inverse(self.at(value))}
        return self._inverses[value]

    def alike(self, other: Sparse) -> Matrix:
        """Return a sparse matrix in the form, sparse or dense, that W has here."""
        return other if sparse.issparse(self.matrix) else other.toarray()

    def _exact_logdet(self, logit: float) -> float:
        value = self.value(logit)
        if self._eigenvalues is not None:
            return float(np.log(np.abs(1 - value * self._eigenvalues)).sum())
        return LU(self.at(value)).logdet() if value else 0.0

    def logdet(self, logits: Array) -> Array:
        """Return log det A."""
        return self._logdet(logits)[..., 0]

    def rough_logdet(self, logits: Array) -> Array:
        """Return log det A well enough to start a search, from few factorizations."""
        if self._eigenvalues is not None:
            return self._logdet.at_each(logits)[..., 0]
        return self._curvature(logits) * self.value(logits) ** 2

    @cached_property
    def _curvature(self) -> Callable[[Array], Array]:
        """A spline of log det A / r^2, which varies far less than log det A."""
        from scipy.interpolate import CubicSpline

        at_zero = -(self.matrix * self.matrix.T).sum() / 2
        ratios = [
            self._logdet.exact(s)[0] / self.value(s) ** 2 if s else at_zero
            for s in _KNOTS
        ]
        return CubicSpline(_KNOTS, ratios, bc_type="natural")

    def _exact_traces(self, value: float) -> Array:
        w = self.matrix
        products = inner_products([[w, self.inverse(value)], [], [w]], w)
        return np.array([products[0, 1] / 2, products[0, 0]])

    def traces(self, values: Array) -> Array:
        """Return tr G and tr(GG + G'G) at each value of r, for G = WA^-1."""
        return self._traces(values).T


class Tabulated:
    """A costly function of r: evaluated for one response, interpolated for many."""

    def __init__(self, spatial: Filter, function: Callable[[float], ArrayLike]) -> None:
        self._filter, self._function = spatial, function
        self._curve = Curve(self._at_logit)
        self._lone: dict[float, Array] = {}

    def _at_logit(self, logit: float) -> ArrayLike:
        return self._function(float(self._filter.value(logit)))

    def __call__(self, values: Array) -> Array:
        """Return the function's values, with the responses along the first axis."""
        if len(values) > 1:
            return self._curve(self._filter.logit(values))
        if (value := values.item()) not in self._lone:
            self._lone = {value: np.array([self._function(value)])}
        return self._lone[value]


@remembered
def filter_of(weights: Weights) -> Filter:
    """Return the filter of some weights, made once."""
    return Filter(weights.matrix)
