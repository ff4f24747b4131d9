"""The eight models: y = lag Wy + Xb + WXc + u, u = error Wu + e, less some terms."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array, Matrix
from ..inputs._dataset import Dataset
from ..linalg._interpolation import Curve
from ..linalg._optimize import Axis, maximize

_HALF = np.array([0.25, 0.5, 0.8, 1.2, 1.6, 2, 2.5, 3.2, 4, 5.2, 7])
_GRID = np.concatenate([-_HALF[::-1], [0], _HALF])
_AXIS = Axis(_GRID, (-7.0, 7.0), (None, None))  # to within 0.002 of a range's end


class Model(NamedTuple):
    """A model's name in words, and which of the three spatial terms it has."""

    title: str
    lag: bool = False
    error: bool = False
    wx: bool = False

    @property
    def terms(self) -> list[str]:
        """The terms that have one parameter each."""
        return [term for term in ("lag", "error") if getattr(self, term)]

    @property
    def verdict(self) -> str:
        return "both" if self.lag and self.error else "".join(self.terms) or "none"

    @property
    def equation(self) -> str:
        mean = "y = " + "lag Wy + " * self.lag + "Xb + " + "WXc + " * self.wx
        return mean + ("u,  u = error Wu + e" if self.error else "e")

    def size(self, lagged: int) -> int:
        """Count the spatial parameters, when so many regressors may be lagged."""
        return self.lag + self.error + self.wx * lagged

    def nests(self, other: "Model") -> bool:
        """Tell whether setting parameters to zero gives the other model."""
        return all(mine >= its for mine, its in zip(self[1:], other[1:], strict=True))


MODELS = {
    "OLS": Model("no spatial terms"),
    "SLX": Model("spatially lagged regressors", wx=True),
    "SAR": Model("spatial lag model", lag=True),
    "SEM": Model("spatial error model", error=True),
    "SDM": Model("spatial Durbin model", lag=True, wx=True),
    "SDEM": Model("spatial Durbin error model", error=True, wx=True),
    "SAC": Model("spatial lag and error model", lag=True, error=True),
    "GNS": Model("general nesting model", lag=True, error=True, wx=True),
}


class Optimum(NamedTuple):
    """The best value of an objective, and the parameters at which it is reached."""

    value: float
    lag: float
    error: float


Estimate = Optimum


def filters(data: Dataset, make: Callable[[Matrix], Any]) -> dict[str, Any]:
    """Return the filter of each term; equal weights share one."""
    lag = make(data.lag)
    return {"lag": lag, "error": lag if data.error is data.lag else make(data.error)}


# Takes the positions of the lag and error parameters, and whether rough values will do.
Objective = Callable[[Array, Array, bool], Array]


def estimate(
    model: Model, objective: Objective, spatial: Mapping[str, Any], rows: int
) -> Optimum:
    """Maximize an objective over a model's terms, with the others held at zero."""

    def both(positions: Any) -> tuple[Array, Array]:
        at = dict(zip(model.terms, positions, strict=True))
        return at.get("lag", np.zeros(1)), at.get("error", np.zeros(1))

    if model.terms:
        with np.errstate(all="ignore"):
            best = maximize(
                lambda positions: objective(*both(positions), False),
                lambda positions: objective(*both(positions), True),
                [_AXIS] * len(model.terms),
                rows,
            )
        (lag, error), value = both(best.point.T), best.value
    else:
        lag, error = both([])
        value = objective(lag, error, False)
    found = value, spatial["lag"].value(lag), spatial["error"].value(error)
    return Optimum(*(number.item() for number in found))


def fit_all(fit: Callable[[Model], Optimum]) -> dict[str, Optimum]:
    """Fit each model; where a search stops below a nested model, take that one."""
    found = {model: fit(model) for model in MODELS.values()}
    return {
        name: max(
            (found[other] for other in found if model.nests(other)),
            key=lambda best: best.value,
        )
        for name, model in MODELS.items()
    }


def on(curve: Curve, error: Array, rough: bool) -> Array:
    """Return a curve's 2 x 2 matrices at positions of the error parameter."""
    if rough or not error.any():  # few points, and the same for every model
        values = np.array([curve.exact(position) for position in error.flat])
    else:
        values = curve(error)
    return values.reshape(*error.shape, -1, 2, 2)


def at_lag(products: Array, lag: Array) -> Array:
    """Return a form in y - lag Wy, from its 2 x 2 matrix in y and Wy."""
    cross = products[..., 0, 1] + products[..., 1, 0]
    return products[..., 0, 0] - lag * cross + lag**2 * products[..., 1, 1]


def at_error(products: Array, error: float) -> Array:
    """Return a form in C - error WC, from its matrix in the columns [C, WC]."""
    c = products.shape[-1] // 2
    left = products[..., :c, :] - error * products[..., c:, :]
    return left[..., :c] - error * left[..., c:]
