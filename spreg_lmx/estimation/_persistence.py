"""How one unit's errors may be correlated over time.

Each precision matrix is a polynomial in one parameter, so that its cross products
with the data are computed once for a whole search.
"""

from typing import Any

import numpy as np

from .._typing import Array
from ..linalg._algebra import scale_means
from ..linalg._optimize import Axis


class Independent:
    """No correlation over time. The other structures override each method."""

    axis: Axis | None = None

    def value(self, position: Any) -> Any:
        """Return the parameter at a position on the search axis."""
        return position

    def pieces(self, values: Array) -> list[Array]:
        """Apply the matrices that multiply each power of the parameter."""
        return [values]

    def logdet(self, value: Any) -> Any:
        """Return the log-determinant of the whitening transformation."""
        return 0 * value

    def whiten(self, block: Array, _value: Array) -> Array:
        """Remove the correlation from a block."""
        return block


class UnitEffects(Independent):
    """Random effects. The parameter is 1 / (1 + T phi), phi the ratio of variances."""

    axis: Axis = Axis(
        np.array([0, 0.4, 1, 2, 3, 4.5, 6.5, 10, 16]),
        (0, 36),
        (None, "the unit effects leave no variation in the errors"),
    )

    def value(self, position: Any) -> Any:
        return np.exp(-position)

    def pieces(self, values: Array) -> list[Array]:
        within = scale_means(values, 0)
        return [within, values - within]

    def logdet(self, value: Any) -> Any:
        return np.log(value) / 2

    def whiten(self, block: Array, value: Array) -> Array:
        return scale_means(block, np.sqrt(value))


class Autoregression(Independent):
    """A stationary AR(1) process; the parameter is its coefficient."""

    _EDGE = "the estimate of the serial correlation is a unit root"
    axis: Axis = Axis(np.linspace(-2.5, 3.5, 13), (-7, 7), (_EDGE, _EDGE))

    def value(self, position: Any) -> Any:
        return np.tanh(position)

    def pieces(self, values: Array) -> list[Array]:
        adjacent, inner = np.zeros_like(values), values.copy()
        adjacent[:, 1:] -= values[:, :-1]
        adjacent[:, :-1] -= values[:, 1:]
        inner[:, [0, -1]] = 0
        return [values, adjacent, inner]

    def logdet(self, value: Any) -> Any:
        return np.log1p(-(value**2)) / 2

    def whiten(self, block: Array, value: Array) -> Array:
        first = np.sqrt(1 - value**2) * block[:, :1]
        return np.concatenate([first, block[:, 1:] - value * block[:, :-1]], axis=1)
