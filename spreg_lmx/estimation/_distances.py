"""How far each model is from meeting the moment conditions.

With e = (I - error W)(y - lag Wy - Xb - WXc), the distance is the generalized method
of moments' J = |Z'e|^2 / s^2 + |e'Pe - E(e'Pe)|^2 / s^4, each norm in the metric of its
moments' covariance. Differences in J take the place of likelihood ratios.
"""

from functools import partial

import numpy as np

from .._typing import Array
from ..inputs._dataset import Dataset
from ..linalg._interpolation import Curve
from ..linalg._logdet import SeriesFilter
from ._columns import Columns, flat, join
from ._models import (
    MODELS,
    Model,
    Optimum,
    at_error,
    at_lag,
    estimate,
    filters,
    fit_all,
    on,
)
from ._quadratic import Quadratic, shrunk, whitener

_FLOOR = 1e-7  # of s^2 over that of OLS, so that an exact fit has a distance of zero


class Distances:
    """The moments' cross products, weighted at a first fit of the general model.

    The products are those of the columns [y, Wy, yend, X, WX] and of their lags. The
    slopes come from the linear moments, which leaves two parameters to search.
    """

    def __init__(self, data: Dataset, columns: Columns) -> None:
        self.columns, self.filters = columns, filters(data, SeriesFilter)
        stack = join(columns.y, columns.yend, columns.x, columns.wx)
        self._width = stack.shape[2]
        self._stack = join(stack, columns.net(columns.error.apply(stack)))
        quadratic = Quadratic(columns, self._stack, self.filters["error"].largest)
        squares = flat(self._stack).T @ flat(self._stack)
        self._products = np.concatenate([[squares], quadratic.products])
        self._linear = flat(columns.z).T @ flat(self._stack)

        self._weigh(quadratic, Optimum(0, 0, 0))
        self.pilot = self._fit(MODELS["GNS"])
        self._weigh(quadratic, self.pilot)
        covariance = shrunk(columns.by_unit(columns.z * self.e))
        self._linear = whitener(covariance) @ self._linear

    def _weigh(self, quadratic: Quadratic, at: Optimum) -> None:
        self.e, combination = self.innovations(at)
        self._whitener = whitener(quadratic.covariance(self.e))
        self._borders = None  # the variance of z'e over s^2, as a form in the columns
        if (borders := quadratic.borders) is not None:
            z = borders @ combination[:, None]
            ratio = quadratic.border_variance(self.e, z, at.error)
            self._borders = ratio * flat(borders).T @ flat(borders)
        self._centres = quadratic.centres(self.e)
        self._curves = {wx: Curve(partial(self._forms, wx)) for wx in (False, True)}

    def _regressors(self, wx: bool) -> slice:
        return slice(2, self._width - (not wx) * len(self.columns.lagged))

    def _slopes(self, wx: bool, error: float) -> tuple[Array, Array]:
        """Return the combinations that free y and Wy of X, and their linear moments."""
        z = self._linear[:, : self._width] - error * self._linear[:, self._width :]
        x, slopes = self._regressors(wx), np.eye(self._width, 2)
        slopes[x] = -np.linalg.lstsq(z[:, x], z[:, :2], rcond=1e-10)[0]
        return slopes, z @ slopes

    def _forms(self, wx: bool, position: float) -> Array:
        """Return s^2, |Z'e|^2 and the centred forms, as 2 x 2 matrices in y and Wy.

        Any form z'e is followed by its variance over s^2.
        """
        error, x = self.filters["error"].value(position), self._regressors(wx)
        slopes, linear = self._slopes(wx, error)
        products = at_error(self._products, error)
        forms = slopes.T @ products @ slopes
        free = self.columns.free - (x.stop - x.start)
        # Fitting the slopes takes tr((X'X)^-1 X'PX) from the mean of each form.
        inverse = np.linalg.inv(products[0, x, x])
        taken = np.einsum("kl,jlk->j", inverse, products[1:, x, x]) / free
        centres = self._centres(position) - taken
        centred = forms[1:] - centres[:, None, None] * forms[0]
        hollow = np.tensordot(self._whitener, centred[: self._whitener.shape[1]], 1)
        parts = [forms[0] / free, linear.T @ linear, *hollow]
        if self._borders is not None:
            parts += [centred[-1], slopes.T @ self._borders @ slopes]
        return np.ravel(parts)

    def _objective(self, wx: bool, lag: Array, error: Array, rough: bool) -> Array:
        lag = self.filters["lag"].value(lag)[..., None]
        forms = at_lag(on(self._curves[wx], error, rough), lag)
        ratios = forms[..., 1:] / (np.abs(forms[..., :1]) + _FLOOR)
        if self._borders is not None:
            ratios[..., -2] /= np.sqrt(np.abs(ratios[..., -1]))
            ratios = ratios[..., :-1]
        return -(np.abs(ratios[..., 0]) + (ratios[..., 1:] ** 2).sum(axis=-1)) / 2

    def _fit(self, model: Model) -> Optimum:
        objective = partial(self._objective, model.wx)
        return estimate(model, objective, self.filters, self.columns.rows)

    def fit(self) -> dict[str, Optimum]:
        """Return each model's best value of -J/2."""
        return fit_all(self._fit)

    @property
    def spare(self) -> int:
        """The moments less the general model's parameters: the freedom of its J."""
        forms = len(self._whitener) + (self._borders is not None)
        return len(self._linear) + forms - self._width

    def innovations(self, at: Optimum) -> tuple[Array, Array]:
        """Return the general model's e in units of s, and the columns' part in it."""
        slopes = self._slopes(True, at.error)[0] @ [1, -at.lag]
        e = self._stack @ np.concatenate([slopes, -at.error * slopes])
        deviation = np.sqrt(np.vdot(e, e) / self.columns.free) + 1e-150
        return e[..., None] / deviation, slopes / deviation
