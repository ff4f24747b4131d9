"""The data as they are ranked: with the effects that they need."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from ..distances._distances import Distances
from ..distances._general_model import GeneralModel
from ..estimation._ml import no_likelihood
from ..estimation._models import Peak
from ..estimation._observed import observed, with_effects
from ..inputs._layout import Dataset
from ..inputs._rearranged import last_periods
from ..panel._residual_checks import filtered_period_shocks, period_shocks, unit_effects
from ..regression._time import estimated_whitener
from ..results._notes import Doubt
from ._checks import Check, check_residuals

_SPARE = 5  # degrees of freedom that the lagged regressors must leave
# The check for period shocks holds a dummy for each period, and a stacked panel's time
# effects take time in the square of their number. Past both of these, in periods and in
# rows times periods, that is minutes where the data need seconds.
_PERIODS, _DUMMY_CELLS = 120, 3_000_000


class Prepared(NamedTuple):
    """The data with the effects that they need, and what was found on the way."""

    data: Dataset
    lagged: list[int]  # the columns of x that the Durbin models lag
    columns: GeneralModel
    distances: Distances
    checks: dict[str, Check]
    changes: list[str]


def _first_fit(data: Dataset, durbin: list[int]) -> Distances:
    columns = GeneralModel(data, durbin)
    width = sum(part.shape[2] for part in (columns.yend, columns.x, columns.wx))
    if columns.lagged and columns.free < width + _SPARE:
        columns = GeneralModel(data, [])
    return Distances(data, columns)


def too_many_periods(data: Dataset) -> bool:
    """Tell whether a panel has too many periods to hold a dummy for each."""
    periods = data.shape[1]
    return periods > _PERIODS and data.y.size * periods > _DUMMY_CELLS


def without_likelihood(data: Dataset) -> str | None:
    """Say why the ranking has no likelihoods, in words that follow "as"; or None."""
    if why := no_likelihood(data):
        return why
    closed = observed(data, data.effects).design.closed
    if data.time_effects and too_many_periods(data) and not closed:
        return f"it would hold a dummy for each of {data.shape[1]:,} periods"
    return None


def add_effects(
    data: Dataset,
    durbin: list[int],
    level: float,
    known: Mapping[str, Check] | None = None,
) -> Prepared:
    """Add the time and unit effects that the residuals call for.

    The checks "period shocks" and "unit effects" decide, and are the only ones in the
    result. Those that are `known` are taken as given, so that several weights can be
    ranked with the same effects.
    """
    changes, checks = [], dict(known or {})
    if data.effects == "random":
        data = with_effects(data, "fixed")
        changes.append(
            "The models are ranked on the variation within units, which is valid "
            "whether or not an error process reaches the random effects."
        )
    observed(data, data.effects)  # which refuses data that leave nothing to test
    distances = _first_fit(data, durbin)
    if data.effects and not data.has_time_effects:
        # Dependence alone spreads the periods' means, so a first alarm is tried again
        # at spatial parameters that shocks cannot have inflated.
        given = checks.get("period shocks")
        e = distances.innovations(Peak(0, 0, 0))[0]
        pvalue = given.pvalue if given else period_shocks(data, e)
        if pvalue <= level:
            recent = last_periods(data, _PERIODS) if too_many_periods(data) else data
            other = _first_fit(two_way := replace(recent, time_effects=True), durbin)
            if not given:
                plain = distances if recent is data else _first_fit(recent, durbin)
                e = plain.innovations(other.pilot)[0]
                pvalue = filtered_period_shocks(recent, plain.columns, e)
        if pvalue <= level:
            changes.append(
                "Shocks common to a period would pass for spatial dependence, so the "
                "models are ranked with time effects added. Use time_effects=True in "
                "other calls too."
            )
            if recent is not data and data.cells is None and not data.factors:
                other = _first_fit(two_way := replace(data, time_effects=True), durbin)
            elif recent is not data:
                changes.append(
                    f"Dummies for {data.shape[1]:,} periods are too many, so the "
                    f"ranking, the tests and the fits use the last {_PERIODS} only."
                )
            data, distances = two_way, other
        checks["period shocks"] = Check(pvalue, "period means")
    if data.effects == "pooled":
        own = Check(unit_effects(data, distances.e), "products within units")
        if checks.setdefault("unit effects", own).pvalue <= level:
            distances = _first_fit(data := with_effects(data, "fixed"), durbin)
            changes.append(
                "A pooled model ignores the unit effects, so the models are ranked "
                "with fixed effects."
            )
    columns = distances.columns
    return Prepared(data, columns.lagged, columns, distances, checks, changes)


def prepare(
    data: Dataset,
    durbin: list[int],
    level: float,
    known: Mapping[str, Check] | None = None,
) -> Prepared:
    """Add effects as `add_effects` does, check the rest, and allow for the findings."""
    data, lagged, columns, distances, found, changes = add_effects(
        data, durbin, level, known
    )
    checks = check_residuals(data, columns, distances.e, level) | found
    serial = checks.get("serial correlation")
    if serial and serial.pvalue <= level:
        if data.is_dynamic:
            changes.append(
                Doubt(
                    "Serial correlation invalidates the instrument for last period's "
                    "y, so the ranking, the tests and the estimates are in doubt. A "
                    "static model with lag(x) needs no such instrument."
                )
            )
        elif data.cells is None and data.yend is None:
            whitener = estimated_whitener(distances.e[..., 0])
            distances = Distances(data, GeneralModel(data, lagged, whitener))
    return Prepared(data, lagged, columns, distances, checks, changes)
