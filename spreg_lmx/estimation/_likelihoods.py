"""The Gaussian likelihoods of the eight models, from one set of cross products."""

import math
from functools import partial

import numpy as np

from .._typing import Array
from ..inputs._dataset import Dataset
from ..linalg._interpolation import Curve
from ..linalg._logdet import filter_for
from ..regression._scale import case_roots
from ._columns import Columns, flat, join
from ._models import Estimate, Model, at_error, at_lag, estimate, filters, fit_all, on

_LEVELS = 500  # absorbed levels, and...
_CELLS = 10_000_000  # ...levels times rows, up to which they are written out as dummies


def obstacle(data: Dataset, columns: Columns) -> str | None:
    """Say why the models have no likelihood to report, if they have none."""
    if data.yend is not None:
        return "a model with instruments has none"
    if columns.within:
        return (
            "no transformation frees it of the fixed effects when the panel is "
            "unbalanced or weighted, or W changes"
        )
    if columns.absorbed is not None:
        levels = columns.absorbed.count
        if levels > _LEVELS or levels * columns.rows > _CELLS:
            return f"it would need a dummy for each of {levels:,} absorbed levels"
    return None


class Likelihoods:
    """log L = log det(I - lag W) + log det(I - error W) - n/2 (log(2 pi e'e/n) + 1).

    e'e is quadratic in the lag parameter. Its three coefficients are smooth in the
    error parameter, so they are interpolated.
    """

    def __init__(self, data: Dataset, columns: Columns) -> None:
        self.filters = filters(data, filter_for)
        self.rows, self._periods = columns.rows, columns.shape[1]
        parts = [columns.y, columns.dummies, columns.x, columns.wx]
        if columns.absorbed is not None:
            parts.insert(1, columns.absorbed.matrix.toarray()[:, None])
        stack = join(*parts)
        stack = flat(join(stack, columns.error.apply(stack)))
        self._products = stack.T @ stack
        self.regressors = len(self._products) // 2 - 2 - len(columns.lagged)
        self._squares = {
            wx: Curve(partial(self._residuals, wx)) for wx in (False, True)
        }
        self._constant = (
            -self.rows / 2 * (np.log(2 * np.pi * math.e) + 2 * np.log(columns.scale))
        )
        if (root := case_roots(data)) is not None:
            self._constant += np.log(root).sum()

    def _residuals(self, wx: bool, position: float) -> Array:
        """Return the cross products of filtered y and Wy, net of filtered X."""
        products = at_error(self._products, self.filters["error"].value(position))
        x = slice(2, None if wx else 2 + self.regressors)
        slopes = np.linalg.solve(products[x, x], products[x, :2])
        return (products[:2, :2] - products[:2, x] @ slopes).ravel()

    def _objective(self, wx: bool, lag: Array, error: Array, rough: bool) -> Array:
        squares = on(self._squares[wx], error, rough)[..., 0, :, :]
        total = np.abs(at_lag(squares, self.filters["lag"].value(lag)))
        value = self._constant - self.rows / 2 * np.log(total / self.rows + 1e-16)
        for spatial, at in zip(self.filters.values(), (lag, error), strict=True):
            if at.any():
                logdet = spatial.rough_logdet if rough else spatial.logdet
                value = value + self._periods * logdet(at)
        return value

    def _fit(self, model: Model) -> Estimate:
        objective = partial(self._objective, model.wx)
        return estimate(model, objective, self.filters, self.rows)

    def fit(self) -> dict[str, Estimate]:
        """Return each model's maximum."""
        return fit_all(self._fit)
