"""How one unit's errors may be correlated over time.

Each precision matrix is a polynomial in one parameter, so that its cross products
with the data are computed once for a whole search.
"""

import numpy as np

from .._typing import Array
from ..linalg._optimize import Axis
from ..regression._time import prais_winsten, quasi_demean


class Independent:
    """No correlation over time. The other structures override each method."""

    axis: Axis | None = None

    def value(self, coordinate: Array) -> Array:
        """Return the parameter at a coordinate on the search axis."""
        return coordinate

    def pieces(self, values: Array) -> list[Array]:
        """Apply the matrices that multiply each power of the parameter."""
        return [values]

    def logdet(self, value: Array) -> Array:
        """Return the log-determinant of the whitening transformation."""
        return 0 * value

    def whiten(self, block: Array, _value: Array) -> Array:
        """Remove the correlation from a block."""
        return block


class UnitEffects(Independent):
    """Random effects. The parameter is 1 / (1 + T phi), phi the ratio of variances.

    Its coordinate is log(1 + T phi), which ends where the remainder is rounding error.
    """

    axis: Axis = Axis(
        np.array([0, 0.4, 1, 2, 3, 4.5, 6.5, 10, 16]),
        (0, 36),
        (None, "the unit effects leave no variation in the errors"),
    )

    def value(self, coordinate: Array) -> Array:
        return np.exp(-coordinate)

    def pieces(self, values: Array) -> list[Array]:
        within = quasi_demean(values, 0)
        return [within, values - within]

    def logdet(self, value: Array) -> Array:
        return np.log(value) / 2

    def whiten(self, block: Array, value: Array) -> Array:
        return quasi_demean(block, np.sqrt(value))


class Autoregression(Independent):
    """A stationary AR(1) process; the coordinate is the atanh of its coefficient."""

    _EDGE = "the estimate of the serial correlation is a unit root"
    axis: Axis = Axis(np.linspace(-2.5, 3.5, 13), (-7, 7), (_EDGE, _EDGE))

    def value(self, coordinate: Array) -> Array:
        return np.tanh(coordinate)

    def pieces(self, values: Array) -> list[Array]:
        adjacent, inner = np.zeros_like(values), values.copy()
        adjacent[:, 1:] -= values[:, :-1]
        adjacent[:, :-1] -= values[:, 1:]
        inner[:, [0, -1]] = 0
        return [values, adjacent, inner]

    def logdet(self, value: Array) -> Array:
        return np.log1p(-(value**2)) / 2

    def whiten(self, block: Array, value: Array) -> Array:
        return prais_winsten(block, value)
