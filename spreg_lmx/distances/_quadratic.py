"""Quadratic forms e'Pe whose mean is known in a right model, whatever the variances.

P is W, or W^2 less its diagonal, for each W. M projects off the dummies D. As that
comes before the filter B = I - rW, the innovations e are computed as Ke, where

    K = MBMB^-1 = M + rMW(I - M)B^-1.

The traces that centre and scale the forms are averages over a few fixed draws of signs.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from .._typing import Array
from ..linalg._algebra import lagged
from ..linalg._signs import fixed_signs, signs_by_rank
from ..linalg.filters._filter import Filter, filter_of
from ..linalg.filters._series import SeriesFilter
from ._general_model import GeneralModel, flat, off

_REACH = 3.0  # of the search scale s, or 0.9 of r's range; the means are level beyond
_NODES = chebyshev.chebpts2(9)  # s / _REACH, at which the means are computed
_POWERS, _NEGLIGIBLE = 70, 1e-3  # of the series for B^-1, as 0.905^70 < 0.001
_SIGNS = 100_000  # rows times draws, which sets the noise of a trace at any size


def _squares(e: Array) -> Array:
    """Return e^2; a pair e, -e is told apart by the skewness and not by rounding."""
    return (e + 1e-9 * np.sign(np.vdot(e, e * e))) ** 2


class Quadratic:
    """The forms, their means and their covariance.

    Districts' effects d spill over their borders under a lag of y, and only then. So
    if the dummies have a lag of their own there is one more form, v'e with v = MWDd.

    `stack` is [C, MWC] for some columns C, so that e = stack [a, -ra] for coefficients
    a. ``products`` holds each form's matrix in those columns, with v'e last.
    ``spillovers`` has the columns that give v for the same a, or is None.
    """

    def __init__(
        self, columns: GeneralModel, stack: Array, spatial: Filter | SeriesFilter
    ) -> None:
        self._columns, self._filter, self._units = columns, spatial, columns.scale.units
        self._diagonals = {  # of W^2
            w: sparse.csr_array(w.matrix)
            .multiply(w.transposed)
            .sum(axis=1)[:, None, None]
            for w in dict.fromkeys([columns.lag, columns.error])
        }
        self._draws = int(np.clip(_SIGNS // columns.rows, 2, 32))
        probe = fixed_signs(columns.rows, 1).reshape(*stack.shape[:2], 1)
        self._k_is_m = np.abs(self._lagged_dummies(probe)).max() <= 1e-10

        self.products = self._forms(stack, lambda one, two: flat(one).T @ flat(two))
        self.spillovers = None
        # The error in a unit's own effect would depend on its serial correlation.
        # Far below zero, where only a `Filter` goes, r times the error in d swamps v'e.
        if not (self._k_is_m or columns.unit_effects or isinstance(spatial, Filter)):
            lags = columns.lag.apply(columns.dummy_parts(np.split(stack, 2, axis=2)[0]))
            v = off(columns.z, columns.net(lags))
            if np.linalg.norm(v[..., 0]) > 1e-8 * np.linalg.norm(lags[..., 0]):
                self.spillovers, rows = v, flat(v).T @ flat(stack)
                self.products = np.vstack([self.products, [[*rows, *(0 * rows)]]])

    def _lagged_dummies(self, values: Array) -> Array:
        """Apply MW(I - M)."""
        columns = self._columns
        return columns.net(columns.error.apply(values - columns.net(values)))

    def _forms(self, values: Array, product: Callable[[Array, Array], Array]) -> Array:
        """Return the product of `values` and P `values`, for each P."""
        forms = []
        for w, diagonal in self._diagonals.items():
            forward = w.apply(values)
            square = product(lagged(w.transposed, values), forward)
            hollow = square - product(values, diagonal * values)
            forms += [product(values, forward), hollow]
        return np.array(forms)

    def _symmetric(self, values: Array) -> Iterator[Array]:
        """Apply each P + P'."""
        for w, diagonal in self._diagonals.items():
            forward, backward = w.apply(values), lagged(w.transposed, values)
            yield forward + backward
            twice = w.apply(forward) + lagged(w.transposed, backward)
            yield twice - 2 * diagonal * values

    def _solve(
        self, errors: Array, values: Array, negligible: float, transpose: bool = False
    ) -> list[Array]:
        """Apply B^-1 for each r in `errors`; a series shares its powers among them."""
        w, spatial = self._columns.error, self._filter
        if isinstance(spatial, Filter):
            return [filter_of(w).inverse(r).solve(values, transpose) for r in errors]
        matrix = (w.transposed if transpose else w.matrix) / spatial.largest
        totals = [values.copy() for _ in errors]
        for power in range(1, _POWERS):
            values = lagged(matrix, values)
            for total, ratio in zip(totals, errors * spatial.largest, strict=True):
                if abs(ratio) ** power > negligible:
                    total += ratio**power * values
        return totals

    def covariance(self, e: Array) -> Array:
        """Return the covariance of the e'Pe when each unit's e may change sign.

        It is the sum over pairs of units of (e_i'S^a_ij e_j)(e_i'S^b_ij e_j), for
        S = M(P + P')M. Signs on the e_j cancel the terms of unequal j, on average.
        """
        columns, units = self._columns, self._units
        signs = signs_by_rank(units.sum(_squares(e).sum(axis=1)), self._draws)
        images = self._symmetric(columns.net(e * units.repeat(signs)[:, None]))
        terms = np.array([units.dot(e, columns.net(image)).ravel() for image in images])
        # The dummies have taken a share of each e; a unit's own mean takes none here.
        kept = 1 if columns.unit_effects else columns.free / columns.rows
        return terms @ terms.T / (2 * self._draws * kept**2)

    def spillover_variance(self, e: Array, v: Array, error: float) -> float:
        """Return var(v'Ke) / v'v by unit, where K'v = v + rB'^-1 (I - M)W'v."""
        columns = self._columns
        back = lagged(columns.error.transposed, v)
        (rest,) = self._solve(np.array([error]), back - columns.net(back), 0, True)
        squares = (self._units.dot(v + error * rest, e) ** 2).sum()
        return float(squares * columns.rows / columns.free / np.vdot(v, v))

    def centres(self, e: Array) -> Callable[[float], Array]:
        """Return E(e'K'PKe) / E(e'K'Ke) for each form, by r on the search scale.

        Both means are averages over copies of e with random signs, which have its
        variances and no dependence.
        """
        columns = self._columns
        copies = e * signs_by_rank(_squares(e), self._draws).reshape(*e.shape[:2], -1)
        net = columns.net(copies)
        # These forms have mean zero, and taking them off removes most of the noise.
        units = columns.unit_effects
        control = self._forms(units.project_off(copies) if units else copies, np.vdot)
        if self._k_is_m:
            constant = (self._forms(net, np.vdot) - control) / np.vdot(net, net)
            return lambda _: constant
        errors, means = self._filter.value(_REACH * _NODES), []
        for r, u in zip(errors, self._solve(errors, copies, _NEGLIGIBLE), strict=True):
            ke = net + r * self._lagged_dummies(u)
            sums = self._forms(ke, np.vdot) - control
            if self.spillovers is not None:  # as Dd is estimated, v holds W(I - M)u
                v = columns.lag.apply(u - columns.net(u))
                sums = np.append(sums, np.vdot(v, ke))
            means.append(sums / np.vdot(ke, ke))
        series = chebyshev.chebfit(_NODES, means, len(_NODES) - 1)
        return lambda s: chebyshev.chebval(np.clip(s / _REACH, -1, 1), series)
