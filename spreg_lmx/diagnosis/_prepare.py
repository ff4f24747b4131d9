"""The data as they are ranked: the effects they need, and the columns to lag."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..estimation._columns import Columns
from ..estimation._distances import Distances
from ..estimation._models import Optimum
from ..estimation._observed import observed, with_effects
from ..estimation._quadratic import shrunk, whitener
from ..inputs._dataset import Dataset, with_time_effects
from ..regression._dummies import to_lag, varying_columns  # noqa: F401
from ._checks import Check, check_residuals
from ._panels import period_shocks, unit_effects

_SPARE = 5  # degrees of freedom that the lagged regressors must leave
_PERIODS, _DUMMY_CELLS = 120, 10_000_000  # past both, period dummies are too many


class Prepared(NamedTuple):
    """The data with the effects that they need, and what was found on the way."""

    data: Dataset
    lagged: list[int]  # the columns of x that the Durbin models lag
    columns: Columns
    distances: Distances
    checks: dict[str, Check]
    changes: list[str]


def varying(data: Dataset) -> list[int]:
    """Return the columns of x that differ between the units of some period."""
    return list(varying_columns(data))


def _whitened(data: Dataset, distances: Distances) -> Distances:
    """Return the distances once the innovations' covariance over time is taken out."""
    e = distances.e[..., 0]
    covariance = shrunk(e / np.sqrt((e**2).sum() / e.shape[1]))
    return Distances(
        data, Columns(data, distances.columns.lagged, whitener(covariance))
    )


def _affordable(data: Dataset) -> Dataset:
    """Cut a long balanced panel to the periods whose dummies can be held."""
    periods = data.shape[1]
    if data.cells or periods <= _PERIODS or data.y.size * periods <= _DUMMY_CELLS:
        return data
    cut: dict[str, Any] = {
        name: values[:, -_PERIODS:]
        for name in ("y", "x", "yend", "q", "source")
        if (values := getattr(data, name)) is not None
    }
    return replace(data, period_labels=data.period_labels[-_PERIODS:], **cut)


def prepare(data: Dataset, durbin: list[int], level: float) -> Prepared:
    """Add the unit and time effects that the residuals call for, and check the rest."""

    def first_fit(data: Dataset) -> Distances:
        columns = Columns(data, durbin)
        width = sum(part.shape[2] for part in (columns.yend, columns.x, columns.wx))
        if columns.lagged and columns.free < width + _SPARE:
            columns = Columns(data, [])
        return Distances(data, columns)

    changes, found = [], {}
    if data.effects == "random":
        data = with_effects(data, "fixed")
        changes.append(
            "The models are ranked on the variation within units, which is valid "
            "whether or not an error process reaches the random effects."
        )
    observed(data, data.effects)  # which refuses data that leave nothing to test
    distances = first_fit(data)
    if data.effects and not data.has_time_effects:
        # Dependence alone spreads the periods' means, so a first alarm is tried again
        # at spatial parameters that shocks cannot have inflated.
        pvalue = period_shocks(data, distances.innovations(Optimum(0, 0, 0))[0])
        if pvalue <= level:
            other = first_fit(widened := with_time_effects(_affordable(data)))
            pvalue = period_shocks(data, distances.innovations(other.pilot)[0])
            if pvalue <= level:
                changes.append(
                    "Shocks common to a period would pass for spatial dependence, so "
                    "the models are ranked with time effects added. Use "
                    "time_effects=True in other calls too."
                )
                if widened.shape != data.shape:
                    changes.append(
                        f"Dummies for {data.shape[1]:,} periods are too many, so the "
                        f"ranking, the tests and fit() use the last {_PERIODS} only."
                    )
                data, distances = widened, other
        found["period shocks"] = Check(pvalue, "period means")
    if data.effects == "pooled":
        pvalue = unit_effects(data, distances.e)
        found["unit effects"] = Check(pvalue, "products within units")
        if pvalue <= level:
            distances = first_fit(data := with_effects(data, "fixed"))
            changes.append(
                "A pooled model ignores the unit effects, so the models are ranked "
                "with fixed effects."
            )
    columns = distances.columns
    checks = check_residuals(data, columns, distances.e, level) | found
    serial = checks.get("serial correlation")
    if serial and serial.pvalue <= level:
        if data.dynamic:
            changes.append(
                "Serial correlation invalidates the instrument for last period's y, so "
                "the ranking and the tests are in doubt."
            )
        elif data.cells is None and data.yend is None:
            distances = _whitened(data, distances)
    return Prepared(data, columns.lagged, columns, distances, checks, changes)
