"""A costly smooth function of one number, evaluated at many points."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from .._typing import Array

_DEGREES = (12, 24, 48)  # each reuses the nodes of the one before
_TOLERANCE = 1e-7  # on the last two coefficients; the error is far smaller


class Curve:
    """Chebyshev pieces on [-1, 1], [1, 3] and so on, each built when first needed."""

    def __init__(self, function: Callable[[float], ArrayLike]) -> None:
        self._function = function
        self._values: dict[float, Array] = {}
        self._pieces: dict[int, Array] = {}

    def exact(self, point: float) -> Array:
        """Return the function's own value, remembered."""
        point = round(float(point), 14)
        if point not in self._values:
            self._values[point] = np.atleast_1d(self._function(point))
        return self._values[point]

    def at_each(self, points: Array) -> Array:
        """Return the function's own values, laid out as the interpolated ones are."""
        values = np.array([self.exact(point) for point in points.flat])
        return values.reshape(points.shape + values.shape[1:])

    def _piece(self, index: int) -> Array:
        if index not in self._pieces:
            for degree in _DEGREES:
                nodes = chebyshev.chebpts2(degree + 1)
                values = np.array([self.exact(2 * index + node) for node in nodes])
                inverse = np.linalg.inv(chebyshev.chebvander(nodes, degree))
                series = np.tensordot(inverse, values, 1)
                last, largest = (
                    np.abs(a).max(initial=0) for a in (series[-2:], values)
                )
                if last <= _TOLERANCE * largest:
                    break
            self._pieces[index] = series
        return self._pieces[index]

    def __call__(self, points: Array) -> Array:
        """Interpolate; the axes of the function's values follow those of the points."""
        indices = np.rint(points / 2)
        pieces = {index: self._piece(int(index)) for index in np.unique(indices)}
        values = np.empty(points.shape + next(iter(pieces.values())).shape[1:])
        for index, series in pieces.items():
            here = indices == index
            powers = chebyshev.chebvander(points[here] - 2 * index, len(series) - 1)
            values[here] = np.tensordot(powers, series, 1)
        return values
