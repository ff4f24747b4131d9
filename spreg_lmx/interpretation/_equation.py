"""A model's equation, and where each of its parameters stands.

    Ay = Z beta + effects + u,    Bu = e,    A = I - lag W,    B = I - error W.

Z holds the regressors, their spatial lags, and in a dynamic panel last period's y.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from .._typing import Array
from ..inputs._description import Column
from ..inputs._layout import Dataset
from ..inputs._options import first_few
from ..linalg._basis import magnitudes
from ..linalg._operators import Weights
from ..linalg.filters._filter import filter_of
from ..regression._scale import Scale, scale_of

# Takes the m listed parameters, and returns p quantities and their gradients, (p, m).
Quantities: TypeAlias = Callable[[Array], tuple[Array, Array]]

NOTHING = 1e-8  # of a column's length: a smaller remainder is rounding


def looks_back(data: Dataset, column: Column) -> bool:
    """Tell whether a formula made a column from the values of other periods."""
    return data.formula is not None and data.formula.has_lags(column.name)


class Response(NamedTuple):
    """The parameters by which y responds to Z, as (I - lag W)^-1 Z slopes."""

    slopes: Array  # (k,)
    lag: float | None  # None if the model has no such term
    jacobian: Array  # of the slopes and then the lag, (k + 1, m)


@dataclass(frozen=True, eq=False)
class Equation:
    """The equation of a fit. Its parameters are k slopes, and then the `terms`."""

    data: Dataset  # with any Durbin terms among its columns
    weights: Weights  # the lag's
    names: list[str]
    columns: Sequence[int]  # of the slopes, among the data's
    terms: list[str]  # "lag" and "error", if the model has them
    powers: Mapping[str, Mapping[int, int]]  # by regressor, {p: where W^p x is listed}

    def position(self, term: str) -> int | None:
        """Return where the lag or the error parameter is listed, if it is."""
        return self.names.index(term) if term in self.terms else None

    def parameter(self, term: str, values: Array) -> float:
        """Return the lag or the error parameter, which is 0 in a model without it."""
        return 0.0 if (at := self.position(term)) is None else float(values[at])

    @cached_property
    def regressors(self) -> dict[str, int]:
        """The column of each regressor that has impacts."""
        found = {name: self.columns[at[0]] for name, at in self.powers.items()}
        return {n: j for n, j in found.items() if self.data.columns[j].role != "past"}

    @cached_property
    def all_columns(self) -> Array:
        """X and yend side by side, (N, T, columns)."""
        x, yend = self.data.x, self.data.yend
        return x if yend is None else np.concatenate([x, yend], axis=2)

    @cached_property
    def scale(self) -> Scale:
        """The working scale; random effects count as part of the error."""
        effects = self.data.effects
        return scale_of(self.data, "pooled" if effects == "random" else effects)

    @property
    def has_spillovers(self) -> bool:
        """Whether any regressor's indirect impact can be other than zero."""
        lagged = any(max(self.powers[name]) for name in self.regressors)
        return bool(self.regressors) and ("lag" in self.terms or lagged)

    @property
    def has_effects(self) -> bool:
        data = self.data
        return data.effects == "fixed" or data.time_effects or bool(data.factors)

    def explain(self, values: Array) -> tuple[Array, Array]:
        """Regress columns on Z and the effects.

        Return the slopes, (k, c), and the share of each column's length that is left.
        """
        z = self.all_columns[..., self.columns]
        left, right = (
            self.scale.unit_free(each).reshape(-1, each.shape[2])
            for each in (z, values)
        )
        slopes = np.linalg.lstsq(left, right, rcond=1e-12)[0]
        rest = np.linalg.norm(right - left @ slopes, axis=0)
        return slopes * magnitudes(values) / magnitudes(z)[:, None], rest

    def require_stable(self, values: Array, what: str) -> float:
        """Return the lag, if it lies within its range."""
        if not filter_of(self.weights).contains(rho := self.parameter("lag", values)):
            raise ValueError(
                f"There are no {what}: at a lag of {rho:.3g} the spatial process is "
                "not stable. Look for a trend in space that the regressors miss."
            )
        return rho

    def response(self, values: Array, long_run: bool) -> Response:
        """Return how y responds within the period, or once it has come to rest.

        With t on last period's y and s on its spatial lag, the equation at rest has
        the slopes beta / (1 - t), and the lag (lag + s) / (1 - t). The panel comes to
        rest if |t + sw| < 1 - lag w for every eigenvalue w of W.
        """
        k, rho = len(self.columns), self.require_stable(values, "impacts")
        unit, spatial = np.eye(len(values)), filter_of(self.weights)
        past = self._past if long_run else {}
        t, s = (values[past[p]] if p in past else 0.0 for p in (0, 1))
        if past and not (
            abs(t) < 1
            and spatial.contains((rho + s) / (1 - t))
            and spatial.contains((rho - s) / (1 + t))
        ):
            others = [f"a lag of {rho:.3g}"] * bool(rho)
            others += [f"{s:.3g} on its spatial lag"] * bool(s)
            beside = f", together with {' and '.join(others)}," * bool(others)
            raise ValueError(
                f"There is no long run: a coefficient of {t:.3f} on last period's y"
                f"{beside} makes the process unstable. Report the short-run impacts."
            )
        lags = [at for at in (self.position("lag"), past.get(1)) if at is not None]
        jacobian = np.vstack([unit[:k], unit[lags].sum(axis=0)]) / (1 - t)
        found = jacobian @ values
        if past:
            jacobian[:, past[0]] += found / (1 - t)
        return Response(found[:k], float(found[k]) if lags else None, jacobian)

    @cached_property
    def _past(self) -> Mapping[int, int]:
        """Where last period's y and its spatial lags are listed, by their power."""
        past = (at for n, at in self.powers.items() if n not in self.regressors)
        return next(past, {})

    def require_long_run(self, by_variable: bool) -> None:
        """Refuse a model whose long run is not defined, or not the one computed here.

        `by_variable`, the lags of the regressors are enough to give it one.
        """
        data = self.data
        shifted = [c for j in self.columns if looks_back(data, c := data.columns[j])]
        if not (data.is_dynamic or (by_variable and shifted)):
            raise ValueError(
                "long_run=True needs a dynamic panel: use Panel(dynamic=True). If the "
                "formula has lag(x) and no earlier y, marginal_impacts(long_run=True) "
                "adds up the rows of x."
            )
        own = set(data.response.variables)
        earlier = [c.name for c in shifted if own and own <= set(c.variables)]
        earlier += [self.names[at] for p, at in self._past.items() if p > 1]
        if earlier:
            raise ValueError(
                "long_run=True allows for last period's y and its spatial lag, as "
                f"Panel(dynamic=...) adds them, but not for {first_few(earlier)}. "
                "Leave that column out."
            )
