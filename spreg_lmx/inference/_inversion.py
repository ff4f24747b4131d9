"""Intervals for models in which the lag and the error parameter can trade places.

There the estimate is far from normal, but the score test of either term keeps its size.
Fix that term at r and fit the rest. With z(r) the test's statistic, and f(r) and v(r) a
function's estimate and variance there, the value x of that function has the statistic

    t(x)^2 = min over r of z(r)^2 + (x - f(r))^2 / v(r).

An interval runs from the least to the greatest x that this does not reject. It is the
symmetric one if z and f are straight lines.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ._inference import Function, Inference
from ._laws import Law

REACH = 4.5  # of |z|, at which a profile ends
_FINE = 200  # points between two values of r
_NOTE = (
    "The lag and the error parameter can nearly trade places here, so the intervals "
    "and p-values come from inverting the score test, and are not symmetric."
)


class Node(NamedTuple):
    """The fit with one spatial term fixed."""

    values: Array
    z: float
    covariance: Array  # of the slopes


class Inverted(Inference):
    """`profile` returns the nodes of the lag (0) or the error parameter (1), in order.

    They take the units to be independent, as does the covariance `independent`. What
    the `sandwich` adds to that widens the critical values instead.
    """

    def __init__(
        self,
        sandwich: Inference,
        independent: Array,
        profile: Callable[[int], Sequence[Node]],
    ) -> None:
        super().__init__(sandwich.values, independent, sandwich.title)
        self._sandwich, self._profile = sandwich, cache(profile)

    def covariance_of(self, gradients: Array) -> Array:
        return self._sandwich.covariance_of(gradients)

    def law(self, gradient: Array) -> Law:
        return self._sandwich.law(gradient)

    def notes(self, names: Sequence[str]) -> list[str]:
        return [*self._sandwich.notes(names), _NOTE]

    def _along(self, term: int, function: Function) -> Array:
        """Return z, f and v, (3, nodes, p), where the function exists."""
        rows = []
        for values, z, covariance in self._profile(term):
            with suppress(ValueError):  # as for the long run of an unstable process
                f, gradients = function(values)
                g = gradients[:, : len(covariance)]
                rows.append([0 * f + z, f, (g @ covariance * g).sum(axis=1)])
        return np.array(rows).swapaxes(0, 1)

    def columns(
        self, function: Function, level: float, many: bool = False
    ) -> dict[str, Array]:
        columns = super().columns(function, level, many)
        if many:
            return columns
        gradients, along = function(self.values)[1], cache(self._along)
        for j in np.flatnonzero(columns["std_error"] > 0):
            g, error = gradients[j], columns["std_error"][j]
            z, f, v = along(int(not g[:-1].any()), function)[..., j]
            law, widened = self.law(g), error / np.sqrt(g @ self._plain @ g)
            critical = law.critical(level) * widened
            ends = [*_ends(z, f, v, critical)]
            if critical >= REACH:
                ends += [columns["lower"][j], columns["upper"][j]]
            columns["lower"][j], columns["upper"][j] = min(ends), max(ends)
            if (t := _at_zero(z, f, v.clip((1e-6 * error) ** 2))) >= REACH:
                t = max(REACH, abs(columns["estimate"][j]) / error * widened)
            columns["pvalue"][j] = law.tail(t / widened)
        return columns


def _ends(z: Array, f: Array, v: Array, critical: float) -> tuple[float, float]:
    """Return the least and the greatest x with t(x) within a critical value."""
    nodes = np.arange(len(z))
    fine = np.linspace(0, nodes[-1], _FINE * nodes[-1] + 1)
    z, f, v = (np.interp(fine, nodes, each) for each in (z, f, v))
    inside = np.abs(z) <= max(critical, np.abs(z).min())
    half = np.sqrt((critical**2 - z[inside] ** 2).clip(0) * v[inside])
    return (f[inside] - half).min(), (f[inside] + half).max()


def _at_zero(z: Array, f: Array, v: Array) -> float:
    """Return t(0), from the best point between each two nodes."""
    dz, df, dv = (np.diff(each, append=each[-1]) for each in (z, f, v))
    middle = v + dv / 2
    share = -(z * dz + f * df / middle) / (dz**2 + df**2 / middle + 1e-300)
    share = share.clip(0, 1)
    squares = (z + share * dz) ** 2 + (f + share * df) ** 2 / (v + share * dv)
    return float(np.sqrt(squares.min()))
