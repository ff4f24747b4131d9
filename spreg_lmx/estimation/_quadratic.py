"""Quadratic forms whose mean is known in a right model, whatever the variances.

M projects off the dummies. As that comes before the filter, the innovations e are
computed as Ke, with K = M(I - rW)M(I - rW)^-1 = M + rMW(I - M)(I - rW)^-1. The traces
that centre and scale the forms are averages over a few fixed draws of signs.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.polynomial import chebyshev

from .._typing import Array
from ..linalg._algebra import lagged
from ._columns import Columns, flat, off

_REACH = 3.0  # of the error parameter's position: 0.9 of its range
_POSITIONS = chebyshev.chebpts2(9)
_NODES = np.tanh(_REACH * _POSITIONS / 2)
_POWERS = 70


def whitener(covariance: Array) -> Array:
    """Return L with LVL' = I, leaving out any direction that has no variance."""
    scale = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    roots, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    kept = roots > 1e-7
    return (vectors[:, kept] / np.sqrt(roots[kept])).T / scale


def shrunk(terms: Array) -> Array:
    """Sum the rows' outer products, and draw the sum to I as far as it is noise.

    The share is the sampling error over the distance from I, as in Ledoit and Wolf's
    estimator.
    """
    covariance, identity = terms.T @ terms, np.eye(terms.shape[1])
    noise = ((terms**2).sum(axis=1) ** 2).sum() - (covariance**2).sum() / len(terms)
    distance = ((covariance - identity) ** 2).sum()
    share = min(1, noise / distance) if distance else 1
    return share * identity + (1 - share) * covariance


class Quadratic:
    """The forms e'Pe, where P is W or W^2 less its diagonal, for each W.

    Districts' effects d spill over their borders under a lag of y, and only then. So
    where the dummies have a lag of their own there is one more form, z'e with z = MWd.

    ``products`` holds each form's matrix in the columns [C, WC] of `stack`, and
    ``borders`` the columns that give z as C gives the disturbances.
    """

    def __init__(self, columns: Columns, stack: Array, radius: float) -> None:
        self._columns, self._radius = columns, radius
        self._diagonals = {
            w: w.matrix.multiply(w.transposed).sum(axis=1)[:, None, None]
            for w in dict.fromkeys([columns.lag, columns.error])
        }
        self._count = int(np.clip(100_000 // columns.rows, 2, 32))
        draws = np.random.default_rng(0).integers(2, size=(columns.rows, self._count))
        self._draws = 2.0 * draws - 1
        probe = self._draws[:, :1].reshape(*columns.shape, 1)
        self._leaks = np.abs(self._leak(probe)).max() > 1e-10

        self.products = self._forms(stack, lambda one, two: flat(one).T @ flat(two))
        self.borders = None
        # The error in a unit's own effect would depend on its serial correlation.
        if self._leaks and not columns.within:
            lags = columns.lag.apply(columns.dummy_parts(np.split(stack, 2, axis=2)[0]))
            borders = off(columns.z, columns.net(lags))
            if np.linalg.norm(borders[..., 0]) > 1e-8 * np.linalg.norm(lags[..., 0]):
                self.borders, half = borders, flat(borders).T @ flat(stack)
                self.products = np.vstack([self.products, [[*half, *(0 * half)]]])

    def _leak(self, values: Array) -> Array:
        """Apply MW(I - M)."""
        columns = self._columns
        return columns.net(columns.error.apply(values - columns.net(values)))

    def _forms(self, values: Array, product: Callable[[Array, Array], Array]) -> Array:
        forms = []
        for w, diagonal in self._diagonals.items():
            forward = w.apply(values)
            square = product(lagged(w.transposed, values), forward)
            hollow = square - product(values, diagonal * values)
            forms += [product(values, forward), hollow]
        return np.array(forms)

    def _symmetric(self, values: Array) -> Iterator[Array]:
        for w, diagonal in self._diagonals.items():
            forward, backward = w.apply(values), lagged(w.transposed, values)
            yield forward + backward
            twice = w.apply(forward) + lagged(w.transposed, backward)
            yield twice - 2 * diagonal * values

    def _signs(self, sizes: Array) -> Array:
        """Deal the signs by rank, so that the order of the rows cannot matter."""
        signs = np.empty((sizes.size, self._count))
        signs[np.argsort(sizes, axis=None)] = self._draws[: sizes.size]
        return signs

    def covariance(self, e: Array) -> Array:
        """Return the covariance of the e'Pe when each unit's e may change sign."""
        columns = self._columns
        flipped = columns.net(e * columns.by_row(self._signs(columns.by_unit(e**2))))
        images = map(columns.net, self._symmetric(flipped))
        terms = np.array([columns.by_unit(e * image).ravel() for image in images])
        # The dummies have taken a share of each e; a unit's own mean takes none here.
        kept = 1 if columns.within else columns.free / columns.rows
        return terms @ terms.T / (2 * self._count * kept**2)

    def border_variance(self, e: Array, z: Array, error: float) -> float:
        """Return var(z'Ke) / z'z, where K'z = z + r(I - rW')^-1 (I - M)W'z."""
        columns, total = self._columns, z.copy()
        term = error * lagged(columns.error.transposed, z)
        term -= columns.net(term)
        for _ in range(_POWERS):
            total += term
            term = error * lagged(columns.error.transposed, term)
        squares = (columns.by_unit(total * e) ** 2).sum()
        return float(squares * columns.rows / columns.free / np.vdot(z, z))

    def centres(self, e: Array) -> Callable[[float], Array]:
        """Return the forms' means over e'e, by the error parameter's position."""
        columns = self._columns
        raw = e * self._signs(e**2).reshape(*columns.shape, -1)
        net = columns.net(raw)
        # These forms have mean zero, and taking them off removes most of the noise.
        known = self._forms(columns.absorb(raw) if columns.within else raw, np.vdot)
        if not self._leaks:
            constant = (self._forms(net, np.vdot) - known) / np.vdot(net, net)
            return lambda _: constant
        disturbances, term = np.zeros((len(_NODES), *raw.shape)), raw
        for power in range(_POWERS):
            for u, node in zip(disturbances, _NODES, strict=True):
                if abs(node) ** power > 1e-3:
                    u += node**power * term
            term = columns.error.apply(term) / self._radius
        means = []
        for u, node in zip(disturbances, _NODES, strict=True):
            computed = net + node / self._radius * self._leak(u)
            sums = self._forms(computed, np.vdot) - known
            if self.borders is not None:
                z = columns.lag.apply(u - columns.net(u))
                sums = np.append(sums, np.vdot(z, computed))
            means.append(sums / np.vdot(computed, computed))
        series = chebyshev.chebfit(_POSITIONS, means, len(_NODES) - 1)
        return lambda at: chebyshev.chebval(np.clip(at / _REACH, -1, 1), series)
