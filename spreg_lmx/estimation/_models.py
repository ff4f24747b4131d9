"""The eight models: y = lag Wy + Xb + WXc + u, u = error Wu + e, less some terms."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..linalg._optimize import Axis, maximize
from ..linalg.filters._filter import GRID
from ..linalg.filters._logdet import AnyFilter

_AXIS = Axis(GRID, (GRID[0], GRID[-1]), (None, None))  # to 0.002 of a range's end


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


class Peak(NamedTuple):
    """The best value of an objective, and the parameters at which it is reached."""

    value: float
    lag: float
    error: float


# Takes lag and error on the search scale of `Filter`, and whether rough values will do.
Criterion = Callable[[Array, Array, bool], Array]


def highest(
    model: Model, objective: Criterion, spatial: Mapping[str, AnyFilter], rows: int
) -> Peak:
    """Maximize an objective over a model's terms, with the others held at zero."""

    def both(point: Sequence[Array]) -> tuple[Array, Array]:
        at = dict(zip(model.terms, point, strict=True))
        return at.get("lag", np.zeros(1)), at.get("error", np.zeros(1))

    if model.terms:
        with np.errstate(all="ignore"):
            best = maximize(
                lambda point: objective(*both(point), False),
                lambda point: objective(*both(point), True),
                [_AXIS] * len(model.terms),
                rows,
            )
        (lag, error), value = both(list(best.point.T)), best.value
    else:
        lag, error = both([])
        value = objective(lag, error, False)
    found = value, spatial["lag"].value(lag), spatial["error"].value(error)
    return Peak(*(number.item() for number in found))


def fit_all(fit: Callable[[Model], Peak]) -> dict[str, Peak]:
    """Fit each model; where a search stops below a nested model, take that one."""
    found = {model: fit(model) for model in MODELS.values()}
    return {
        name: max(
            (found[other] for other in found if model.nests(other)),
            key=lambda best: best.value,
        )
        for name, model in MODELS.items()
    }
