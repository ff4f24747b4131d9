"""P-values for what a panel model may leave out. Each allows for unequal variances."""

import numpy as np
from scipy import sparse
from scipy.special import chdtrc, fdtrc, ndtr

from .._typing import Array, Matrix
from ..distances._general_model import GeneralModel, join, off
from ..inputs._layout import Dataset
from ..linalg._basis import magnitudes, orthonormalize
from ..linalg._operators import Weights
from ..regression._time import backward

_NO_VARIANCE = 1e-12  # for innovations with a mean square of one


def _within(values: Array, unit: Array) -> Array:
    return values - (np.bincount(unit, values) / np.bincount(unit))[unit]


def by_period(e: Array, unit: Array, period: Array) -> float:
    """Test whether the residuals' size changes over time, as Levene's test does."""
    size, free = _within(np.abs(e), unit), len(e) - unit.max() - 1
    if not size.var() > 1e-18:
        return np.nan
    between = (np.bincount(period, size) ** 2 / np.bincount(period)).sum()
    return float(chdtrc(period.max(), between * free / (size @ size)))


def unit_effects(data: Dataset, e: Array) -> float:
    """Test whether the products of a unit's innovations are positive."""
    sums, squares, fourth = (
        np.bincount(data.grid[0], e.ravel() ** p) for p in (1, 2, 4)
    )
    variance = 2 * (squares**2 - fourth).sum()
    if not variance > _NO_VARIANCE:
        return np.nan
    return float(ndtr(-(sums**2 - squares).sum() / np.sqrt(variance)))


def _effective_groups(data: Dataset) -> float:
    """Return tr(WW + W'W) / 2 for one period's W, scaled to a mean row sum of one.

    Among groups it is about their number. On any map, the spatial parameters are known
    as well as if from so many groups.
    """
    w, row_sum = Weights(data.lag), abs(data.lag).sum() / len(data.y)
    return w.inner(w) / 2 / row_sum**2 * data.y.shape[1] / data.shape[1]


def _mean_square(terms: Matrix) -> tuple[float, float]:
    """Return the freedom, and the size over its mean, of the square of the rows' sum.

    They match its two moments under random signs by row, which is a unit, so they allow
    for serial correlation.
    """
    products = terms.T @ terms if terms.shape[1] < terms.shape[0] else terms @ terms.T
    own, sums = (terms**2).sum(axis=1), terms.sum(axis=0)
    variance = 2 * ((products**2).sum() - own @ own)
    if not variance > _NO_VARIANCE * own.sum() ** 2:
        return np.nan, np.nan
    return 2 * own.sum() ** 2 / variance, sums @ sums / own.sum()


def period_shocks(data: Dataset, e: Array) -> float:
    """Test the squares of the periods' sums, given no spatial dependence."""
    unit, period = data.grid
    v = _within((backward(e) if e.size < data.y.size else e).ravel(), unit)
    table = sparse.csr_array((v, (unit, period)))
    full = np.prod(data.shape) <= 10 * len(v)
    df, ratio = _mean_square(table.toarray() if full else table)
    return float(chdtrc(df, df * ratio))


def filtered_period_shocks(data: Dataset, columns: GeneralModel, e: Array) -> float:
    """Test the period dummies, net of X and WX, where e's filter was estimated.

    Their scores are then in effect set against the variation between groups, so the law
    is F. Half its freedom is counted, as the slopes of WX were fitted to it too.
    """
    period = data.grid[1].reshape(*data.y.shape, 1)
    dummies = 1.0 * (period == np.arange(1, data.shape[1]))
    rest = off(join(columns.x, columns.wx), columns.net(columns.scale.working(dummies)))
    q = orthonormalize(rest, magnitudes(dummies)).q[:, :, 0]
    df, ratio = _mean_square(columns.scale.units.dot(q, e))
    return float(fdtrc(df, max(df * (_effective_groups(data) - 1) / 2, 1), ratio))
