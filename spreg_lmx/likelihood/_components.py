"""Likelihoods whose covariance has a component that needs a factorization.

They serve one response at a time: a bootstrap fits them once, to the observed data.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection
from functools import cached_property

import numpy as np

from .._memo import remembered
from .._typing import Array
from ..forms._design import Design
from ..linalg._optimize import Axis
from ..linalg.filters._filter import filter_of
from ..linalg.filters._lu import cheapest_form
from ..linalg.filters._square import Square
from ._likelihood import Coordinates, Likelihood
from ._persistence import Independent, UnitEffects
from ._products import Products


class _Component(Likelihood, ABC):
    """The covariance holds I + aS, and the extra coordinate is log(1 + a)."""

    _AXIS: Axis
    _PURPOSE = "many searches"  # each costs more factorizations than the exact curve

    def __init__(
        self, design: Design, y: Array, terms: Collection[str], time: Independent
    ) -> None:
        super().__init__(design, y, terms, time)
        self.axes["component"] = self._AXIS
        if "error" in self.axes:  # each point of the grid costs a factorization
            self.axes["error"] = self.axes["error"]._replace(
                grid=self.axes["error"].grid[1::2]
            )
        self._data = np.concatenate([design.q, self.z], axis=3)[:, :, 0]

    @abstractmethod
    def _solve(self, error: float, size: float) -> tuple[Array, float]:
        """Return cross products weighted by the inverse of I + aS, and its logdet."""

    @remembered
    def _solved(self, error: float, size: float) -> tuple[Array, float]:
        return self._solve(error, size)

    def _factored(self, at: Coordinates) -> tuple[Array, Array]:
        errors, sizes = np.broadcast_arrays(
            self.value("error", at), np.expm1(at["component"])
        )
        solved = map(self._solved, errors.flat, sizes.flat)
        products, logdets = map(np.array, zip(*solved, strict=True))
        shape = errors.shape
        return products.reshape(shape + products.shape[1:]), logdets.reshape(shape)

    def _split(self, joined: Array) -> Products:
        k = self.design.rank
        return joined[..., :k, :k], joined[..., :k, k:], joined[..., k:, k:]

    def logdet(self, at: Coordinates, rough: bool) -> Array:
        return super().logdet(at, rough) - self._factored(at)[1] / 2


class ErrorComponents(_Component):
    """A cross-section with covariance I + aWW' (Yang 2009, (1))."""

    _AXIS = Axis(np.array([0, 0.3, 0.8, 1.5, 2.5, 4, 6]), (0, 8), (None, None))

    @cached_property
    def _square(self) -> Square:
        error = self.design.error
        scale = np.sqrt(self.design.units / error.magnitude)
        return Square(scale * cheapest_form(error.transposed))

    def _solve(self, _error: float, size: float) -> tuple[Array, float]:
        return self._square.weigh(size, self._data[:, 0])

    def products(self, at: Coordinates) -> Products:
        return self._split(self._factored(at)[0])

    def whiten(self, u: Array, at: Coordinates) -> Array:
        return self._square.whiten(np.expm1(at["component"].item()), u)


def effect_weight(serial: Array | float, periods: int) -> Array | float:
    """Return 1'V^-1 1 for the AR(1) covariance V; a is phi times this."""
    return 1 - serial**2 + (periods - 1) * (1 - serial) ** 2


class RemainderModel(_Component):
    """A panel with covariance phi J (x) I + V (x) S^-1, S = B'B (Baltagi et al. 2007).

    By the Woodbury identity its precision is that of the model without effects, less
    a term in S(I + aS)^-1 S that acts on one weighted sum of each unit's history.
    """

    _AXIS = UnitEffects.axis._replace(
        grid=np.array([0, 0.5, 1.5, 3, 6]), bounds=(0, 24)
    )

    @cached_property
    def _sums(self) -> Array:
        """Each unit's first and last rows summed, beside its other rows summed."""
        ends = self._data[:, 0] + self._data[:, -1]
        return np.hstack([ends, self._data[:, 1:-1].sum(axis=1)])

    def _solve(self, error: float, size: float) -> tuple[Array, float]:
        if "error" not in self.axes:
            logdet = self.design.units * np.log1p(size)
            return self._sums.T @ self._sums * size / (1 + size), logdet
        square = Square(filter_of(self.design.error).at(error))
        products, logdet = square.weigh(size, square @ self._sums)
        return size * products, logdet

    def products(self, at: Coordinates) -> Products:
        joined, m = self._factored(at)[0], self._data.shape[2]
        serial = self.value("time", at)[..., None, None]
        rest, mixed = 1 - serial, joined[..., :m, m:]
        term = (
            joined[..., :m, :m]
            + rest * (mixed + mixed.mT)
            + rest**2 * joined[..., m:, m:]
        )
        less = self._split(term * rest**2 / effect_weight(serial, self.design.periods))
        xx, xz, zz = map(np.subtract, super().products(at), less)
        return xx, xz, zz

    def whiten(self, u: Array, at: Coordinates) -> Array:
        """Turn disturbances into innovations, for the model with an error term only."""
        filtered = super().whiten(u, at)
        b = filter_of(self.design.error).at(self.value("error", at).item())
        means, size = (
            filtered.mean(axis=1, keepdims=True),
            np.expm1(at["component"].item()),
        )
        return filtered - means + Square(b.T).whiten(size, means)
