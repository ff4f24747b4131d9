"""How far each model is from meeting the moment conditions.

With e = (I - error W)(y - lag Wy - Xb - WXc), the distance is the generalized method
of moments' J = |Z'e|^2 / s^2 + |e'Pe - E(e'Pe)|^2 / s^4, each norm in the metric of its
moments' covariance. Differences in J take the place of likelihood ratios.

In the columns C = [y, Wy, yend, X, WX], e = (C - error WC)a, for a = (1, -lag, -b). So
every moment comes from cross products of [C, WC], which are taken once. The slopes b
minimize the linear part of J, and that leaves `lag` and `error` to search.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from .._typing import Array
from ..estimation._models import MODELS, Model, Peak, fit_all, highest
from ..forms._design import operators
from ..inputs._layout import Dataset
from ..linalg._interpolation import Curve
from ..linalg.filters._filter import Filter, filter_of
from ..linalg.filters._series import SeriesFilter, series_of
from ..regression._whitening import shrunk, whitener
from ._general_model import GeneralModel, flat, join
from ._quadratic import Quadratic

_FLOOR = 1e-7  # of s^2 over that of OLS, so that an exact fit has a distance of zero
_HIGH_LEVERAGE = 10  # times the mean, which a normal regressor seldom reaches
# GNS can split a parameter of -1 into two of -0.41, as 1.41^2 = 2.
_FAR_NEGATIVE = -0.8
_MISFIT = 15.0  # of the pilot's J above its mean; unequal variances alone can give 10


def _filtered(products: Array, error: float) -> Array:
    """Return products with the columns C - error WC, from those with [C, WC]."""
    width = products.shape[-1] // 2
    return products[..., :width] - error * products[..., width:]


def _linear_covariance(columns: GeneralModel, e: Array) -> Array:
    """Return the covariance of Z'e, clustered by unit.

    WX can fit a few units exactly, as W1 does an island. Their residuals then hide a
    share of their variance, the leverage, which is made up at the average variance.
    """
    units = columns.scale.units
    leverage = units.sum((columns.wx**2).sum(axis=(1, 2)))
    hidden = np.minimum(leverage, 1) * (leverage > _HIGH_LEVERAGE * leverage.mean())
    z = flat(columns.z * np.sqrt(units.repeat(hidden))[:, None, None])
    return shrunk(units.dot(columns.z, e)) + z.T @ z


class Distances:
    """The moments' cross products, weighted at a first fit of the general model.

    That fit is ``pilot``, and ``e`` holds its innovations. The parameters are searched
    within one over the spectral radius. Their true range reaches further below zero;
    finding its end takes factorizations, so that waits until the pilot calls for it.
    """

    def __init__(self, data: Dataset, columns: GeneralModel) -> None:
        self.columns = columns
        c = join(columns.y, columns.yend, columns.x, columns.wx)
        self._width = c.shape[2]
        self._stack = join(c, columns.net(columns.error.apply(c)))
        self._linear = flat(columns.z).T @ flat(self._stack)

        weighted = data.case_weights is not None  # which hides W's plain row sums
        weights = operators(replace(data, case_weights=None) if weighted else data)
        self._first_step(*map(series_of, weights))
        if self._calls_for_true_range():
            self._first_step(*map(filter_of, weights))
        self._weigh(self.pilot)
        self._linear = whitener(_linear_covariance(columns, self.e)) @ self._linear

    def _first_step(
        self, lag: Filter | SeriesFilter, error: Filter | SeriesFilter
    ) -> None:
        """Fit the pilot in these filters' ranges, with weights for no dependence."""
        self._lag, self._error = lag, error
        self._quadratic = Quadratic(self.columns, self._stack, error)
        squares = flat(self._stack).T @ flat(self._stack)
        self._products = np.concatenate([[squares], self._quadratic.products])
        self._weigh(Peak(0, 0, 0))
        self.pilot = self._fit(MODELS["GNS"])

    def _calls_for_true_range(self) -> bool:
        """Tell whether the pilot is far negative in all, or in part and fits badly.

        One that fits with opposite signs is on a ridge, whose far end is no better.
        """
        value, lag, error = self.pilot
        lag, error = lag * self._lag.largest, error * self._error.largest
        misfits = -2 * value > self.spare + _MISFIT
        return (
            min(lag, error, lag + error) if misfits else lag + error
        ) < _FAR_NEGATIVE

    def _weigh(self, at: Peak) -> None:
        """Estimate the quadratic moments' means and covariance at some parameters."""
        quadratic = self._quadratic
        self.e, a = self.innovations(at)
        self._whitener = whitener(quadratic.covariance(self.e))
        self._centres = quadratic.centres(self.e)
        self._spillover_variance = np.zeros((self._width, self._width))
        if (v := quadratic.spillovers) is not None:
            ratio = quadratic.spillover_variance(self.e, v @ a[:, None], at.error)
            self._spillover_variance = ratio * flat(v).T @ flat(v)
        self._curves = {wx: Curve(partial(self._moments, wx)) for wx in (False, True)}

    def _slopes(self, wx: bool, error: float) -> tuple[slice, Array]:
        """Return the regressors' place in C, and the A for which a = A(1, -lag)."""
        x = slice(2, self._width - (not wx) * len(self.columns.lagged))
        zc, a = _filtered(self._linear, error), np.eye(self._width, 2)
        a[x] = -np.linalg.lstsq(zc[:, x], zc[:, :2], rcond=1e-10)[0]
        return x, a

    def _moments(self, wx: bool, s: float) -> Array:
        """Return the parts of J at one value of the error parameter.

        Each is a 2 x 2 matrix F, whose value at any `lag` is (1, -lag)F(1, -lag)'.
        """
        error, count = float(self._error.value(s)), self._whitener.shape[1]
        x, a = self._slopes(wx, error)
        free = self.columns.free - (x.stop - x.start)
        products = _filtered(_filtered(self._products, error).mT, error)
        cc, cpc = products[0], products[1:]  # C'C and each C'PC, for the filtered C
        ze, ee = _filtered(self._linear, error) @ a, a.T @ cc @ a
        # Fitting the slopes takes s^2 tr((X'X)^-1 X'PX) from the mean of each form.
        taken = np.einsum("kl,jlk->j", np.linalg.inv(cc[x, x]), cpc[:, x, x])
        centred = a.T @ cpc @ a - np.multiply.outer(self._centres(s) - taken / free, ee)
        quadratic = np.einsum("ij,jkl->ikl", self._whitener, centred[:count])
        spillover = centred[count:].sum(axis=0)  # zero if there is no such form
        its_variance = a.T @ self._spillover_variance @ a
        return np.array([ee / free, ze.T @ ze, spillover, its_variance, *quadratic])

    def _objective(self, wx: bool, lag: Array, error: Array, rough: bool) -> Array:
        """Return -J/2, at values of the two parameters on the search scale."""
        curve = self._curves[wx]
        # Rough points are few, and the same for every model.
        forms = curve.at_each(error) if rough or not error.any() else curve(error)
        lag = self._lag.value(lag)[..., None]
        cross = forms[..., 0, 1] + forms[..., 1, 0]
        parts = np.abs(forms[..., 0, 0] - lag * cross + lag**2 * forms[..., 1, 1])
        s2, linear, spillover, its_variance, *quadratic = np.moveaxis(parts, -1, 0)
        s2 = s2 + _FLOOR
        linear = linear + spillover**2 / (its_variance + 1e-300)
        return -(linear / s2 + sum((form / s2) ** 2 for form in quadratic)) / 2

    def _fit(self, model: Model) -> Peak:
        filters = {"lag": self._lag, "error": self._error}
        objective = partial(self._objective, model.wx)
        return highest(model, objective, filters, self.columns.rows)

    def fit(self) -> dict[str, Peak]:
        """Return each model's best value of -J/2."""
        return fit_all(self._fit)

    @property
    def spare(self) -> int:
        """The moments less the general model's parameters: the freedom of its J."""
        forms = len(self._whitener) + (self._quadratic.spillovers is not None)
        return len(self._linear) + forms - self._width

    def innovations(self, at: Peak) -> tuple[Array, Array]:
        """Return the general model's e, of shape (N, T, 1), and a, both over s."""
        a = self._slopes(True, at.error)[1] @ [1, -at.lag]
        e = self._stack @ np.concatenate([a, -at.error * a])
        s = np.sqrt(np.vdot(e, e) / self.columns.free) + 1e-150
        return e[..., None] / s, a / s
