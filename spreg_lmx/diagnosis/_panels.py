"""The checks that only panels have. Each allows for unequal variances."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.special import chdtrc, fdtrc, ndtr

from .._typing import Array
from ..estimation._columns import flat, indicators, join
from ..inputs._dataset import Dataset
from ..linalg._algebra import lagged
from ..linalg._basis import magnitudes, orthonormalize
from ..regression._time import backward


def cells_of(data: Dataset) -> tuple[Array, Array]:
    """Return the unit and the period of each row."""
    if data.cells is not None:
        return data.cells.unit, data.cells.period
    return np.divmod(np.arange(data.y.size), data.shape[1])


def _within(data: Dataset, e: Array) -> Array:
    """Return innovations row by row, less their unit's mean."""
    if e.size < data.y.size:
        e = backward(e)
    unit = cells_of(data)[0]
    return e.ravel() - (np.bincount(unit, e.ravel()) / np.bincount(unit))[unit]


def _ratio(score: float, variance: float) -> float:
    return score / np.sqrt(variance) if variance > 1e-12 else np.nan


def unit_effects(data: Dataset, e: Array) -> float:
    """Test whether the products of a unit's innovations are positive."""
    sums, squares, fourth = (
        np.bincount(cells_of(data)[0], e.ravel() ** power) for power in (1, 2, 4)
    )
    variance = 2 * (squares**2 - fourth).sum()
    return float(ndtr(-_ratio((sums**2 - squares).sum(), variance)))


def serial_correlation(data: Dataset, e: Array) -> float:
    """Test the products of successive innovations, against what demeaning leaves."""
    if data.period_doubt:
        return np.nan
    (unit, period), e = cells_of(data), _within(data, e)
    follows = np.append(False, (np.diff(unit) == 0) & (np.diff(period) == 1))
    counts = np.bincount(unit)
    pairs = np.bincount(unit, follows) / np.maximum(counts * (counts - 1), 1)
    parts = np.bincount(unit, follows * e * np.roll(e, 1) + pairs[unit] * e**2)
    return float(2 * ndtr(-abs(_ratio(parts.sum(), (parts**2).sum()))))


def period_shocks(data: Dataset, e: Array) -> float:
    """Test the squares of the periods' sums, by a chi-square with their two moments.

    The moments are those under random signs by unit, which allow serial correlation.
    """
    table = sparse.csr_array((_within(data, e), cells_of(data))).toarray()
    own, sums = (table**2).sum(axis=1), table.sum(axis=0)
    variance = 2 * (((table.T @ table) ** 2).sum() - own @ own)
    if not variance > 1e-12:
        return np.nan
    scale = variance / (2 * own.sum())
    return float(chdtrc(own.sum() / scale, sums @ sums / scale))


def mundlak(
    data: Dataset, tested: Sequence[int], durbin: Sequence[int], lag: float
) -> float:
    """Test the regressors' unit means in the pooled regression, clustering by unit.

    The response is y - lag Wy, and the columns `durbin` enter with their lags too.
    """
    if data.yend is not None:
        return np.nan
    unit = cells_of(data)[0]
    units = indicators(unit)
    wx = lagged(data.lag, data.x[..., list(durbin)])
    varying = flat(join(data.x[..., list(tested)], wx))
    means = (units.T @ varying / np.bincount(unit)[:, None])[unit]
    z = np.hstack([flat(join(data.x, wx)), means])
    y = (data.y - lag * lagged(data.lag, data.y)).ravel()
    if data.case_weights is not None:
        root = np.sqrt(data.case_weights.ravel())
        z, y = z * root[:, None], y * root
    basis = orthonormalize(z[:, None], magnitudes(z[:, None]))
    q = basis.q[:, 0, 0]
    added = q[:, np.array(basis.kept) >= z.shape[1] - means.shape[1]]
    count, free = added.shape[1], units.shape[1] - added.shape[1] - 1
    if not count or free < 1:
        return np.nan
    # A unit's effect weighs on the fit as one row of the means does.
    leverage = ((units.T @ q) ** 2).sum(axis=1) / np.bincount(unit)
    u = (y - q @ (y @ q)) / np.maximum(1 - leverage, 0.05)[unit] ** 0.5
    terms, score = units.T @ (added * u[:, None]), y @ added
    wald = score @ np.linalg.pinv(terms.T @ terms, hermitian=True) @ score
    return float(fdtrc(count, free, wald / count * free / (free + count - 1)))
