"""Checks on the innovations, which are the residuals net of all spatial terms.

Dependence would otherwise pass for other trouble: dependent residuals are alike in size
among neighbours, and a lag left out of a panel looks like serial correlation.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._typing import Array
from ..crosssection._residual_checks import LOST, jarque_bera, unequal_units
from ..distances._general_model import GeneralModel
from ..inputs._layout import Dataset
from ..panel._residual_checks import by_period
from ..panel._serial import robust_serial_score


class Check(NamedTuple):
    """A p-value, and the test behind it."""

    pvalue: float
    source: str


def bonferroni(pvalues: dict[str, float]) -> Check:
    """Return the smallest of the p-values that exist, times their number."""
    found = {name: p for name, p in pvalues.items() if not np.isnan(p)}
    if not found:
        return Check(np.nan, "no test")
    source = min(found, key=found.__getitem__)
    among = f", of {len(found)} tests" * (len(found) > 1)
    return Check(min(1, len(found) * found[source]), source + among)


def check_residuals(
    data: Dataset, columns: GeneralModel, e: Array, level: float
) -> dict[str, Check]:
    """Return the checks that apply, by the trouble that each looks for."""
    shares = columns.kept()
    seen = shares.ravel() > LOST
    scaled = e.ravel()[seen] / np.sqrt(shares.ravel()[seen])
    variances, over_time = unequal_units(data, columns.scale.units, e, shares), {}
    if data.effects:
        cells = (
            np.divmod(np.arange(e.size), e.shape[1])
            if columns.scale.deviations
            else data.grid
        )
        unit, period = (np.unique(c[seen], return_inverse=True)[1] for c in cells)
        serial = np.nan
        if data.shape[1] > 2:
            if not data.period_doubt:
                serial = 2 * ndtr(-abs(robust_serial_score(data, e).item()))
            over_time["serial correlation"] = Check(float(serial), "robust_score")
        if serial <= level:  # which itself makes the deviations' variance change
            squares = np.bincount(period, scaled**2) / np.bincount(period)
            scaled /= np.sqrt(squares[period])
        else:
            variances["variance by period"] = by_period(scaled, unit, period)
    return {
        "non-normality": Check(jarque_bera(scaled), "Jarque-Bera"),
        "heteroskedasticity": bonferroni(variances),
    } | over_time
