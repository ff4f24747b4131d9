"""Checks on the innovations, which are the residuals net of all spatial terms.

Dependence would otherwise pass for other trouble: dependent residuals are alike in size
among neighbours, and a lag left out of a panel looks like serial correlation.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import chdtrc, ndtr

from .._typing import Array, Matrix
from ..estimation._columns import Columns, indicators
from ..inputs._dataset import Dataset
from ..linalg._basis import magnitudes, orthonormalize
from ._panels import cells_of, serial_correlation

_LOST = 1e-8  # the share of its variance below which a residual is zero by design


class Check(NamedTuple):
    """A p-value, and the test behind it."""

    pvalue: float
    source: str


def jarque_bera(e: Array) -> float:
    """Test for normality by n (skewness^2 + excess kurtosis^2 / 4) / 6."""
    z = (e.ravel() - e.mean()) / e.std()
    squares = z * z
    skewness, kurtosis = squares @ z / z.size, squares @ squares / z.size - 3
    return float(chdtrc(2, z.size * (skewness**2 + kurtosis**2 / 4) / 6))


def koenker_bassett(size: Array, columns: Array) -> float:
    """Regress the squares of `size` on a constant and some columns; test by nR^2."""
    z = np.column_stack([np.ones(len(size)), columns])[:, None]
    q = orthonormalize(z, magnitudes(z)).q[:, 0, 0]
    if not 1 < q.shape[1] < len(q) or np.ptp(size) <= 1e-9:
        return np.nan
    squares = size**2 - np.mean(size**2)
    return float(chdtrc(q.shape[1] - 1, ((squares @ q) ** 2).sum() / squares.var()))


def clustering(size: Array, w: Matrix) -> float:
    """Test by Moran's I whether neighbours' residuals are alike in size."""
    centred = size - size.mean()
    variance = (w.data @ w.data + w.multiply(w.T).sum()) * centred.var() ** 2
    if not variance > 1e-30 * (w.data @ w.data):
        return np.nan
    return float(ndtr(-centred @ (w @ centred) / variance**0.5))


def by_period(e: Array, unit: Array, period: Array) -> float:
    """Test whether the residuals' size changes over time, as Levene's test does."""
    counts, size = np.bincount(unit), np.abs(e)
    size = size - (np.bincount(unit, size) / counts)[unit]
    if not size.var() > 1e-18:
        return np.nan
    between = (np.bincount(period, size) ** 2 / np.bincount(period)).sum()
    return float(chdtrc(period.max(), between * (len(e) - len(counts)) / (size @ size)))


def bonferroni(pvalues: dict[str, float]) -> Check:
    """Return the smallest of the p-values that exist, times their number."""
    found = {name: p for name, p in pvalues.items() if not np.isnan(p)}
    if not found:
        return Check(np.nan, "no test")
    source = min(found, key=found.__getitem__)
    among = f", of {len(found)} tests" * (len(found) > 1)
    return Check(min(1, len(found) * found[source]), source + among)


def _unequal_units(
    data: Dataset, columns: Columns, e: Array, shares: Array
) -> dict[str, float]:
    """Return the p-values of three ways in which the units' variances may differ."""
    totals = columns.by_unit(shares)[:, 0]
    seen = totals > _LOST
    size = np.sqrt(columns.by_unit(e**2)[seen, 0] / totals[seen])
    x, w = data.x / magnitudes(data.x), data.error
    counts = columns.by_unit(np.ones((*data.y.shape, 1)))[seen]
    means, squares = (columns.by_unit(values)[seen] / counts for values in (x, x**2))
    if columns.unit is not None:
        units = indicators(columns.unit)
        w = sparse.csr_array(units.T @ w @ units)
    if not seen.all():
        w = w[seen][:, seen]
    return {
        "Koenker-Bassett": koenker_bassett(size, squares),
        "variance against X and neighbour counts": koenker_bassett(
            size, np.column_stack([means, np.diff(w.indptr)])
        ),
        "variance clustered in space": clustering(size, w),
    }


def check_residuals(
    data: Dataset, columns: Columns, e: Array, level: float
) -> dict[str, Check]:
    """Return the checks that apply, by the trouble that each looks for."""
    shares = columns.kept()
    seen = shares.ravel() > _LOST
    scaled = e.ravel()[seen] / np.sqrt(shares.ravel()[seen])
    variances, over_time = _unequal_units(data, columns, e, shares), {}
    if data.effects:
        cells = np.divmod(np.arange(columns.rows), columns.shape[1])
        unit, period = (
            np.unique(labels[seen], return_inverse=True)[1]
            for labels in (cells if data.cells is None else cells_of(data))
        )
        serial = serial_correlation(data, e) if data.shape[1] > 2 else np.nan
        if data.shape[1] > 2:
            over_time["serial correlation"] = Check(serial, "robust_score")
        if serial <= level:  # which itself makes the deviations' variance change
            scaled /= np.sqrt(np.bincount(period, scaled**2) / np.bincount(period))[
                period
            ]
        else:
            variances["variance by period"] = by_period(scaled, unit, period)
    return {
        "non-normality": Check(jarque_bera(scaled), "Jarque-Bera"),
        "heteroskedasticity": bonferroni(variances),
    } | over_time
