"""P-values for non-normality and unequal variances, given a model's innovations."""

import numpy as np
from scipy import sparse
from scipy.special import chdtrc, ndtr

from .._typing import Array, Sparse
from ..inputs._layout import Dataset
from ..linalg._basis import magnitudes, orthonormalize
from ..regression._units import Units

LOST = 1e-8  # the share of its variance below which a residual is zero by design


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


def clustering(size: Array, w: Sparse) -> float:
    """Test by Moran's I whether neighbours' residuals are alike in size."""
    centred = size - size.mean()
    variance = (w.data @ w.data + w.multiply(w.T).sum()) * centred.var() ** 2
    if not variance > 1e-30 * (w.data @ w.data):
        return np.nan
    return float(ndtr(-centred @ (w @ centred) / variance**0.5))


def unequal_units(
    data: Dataset, units: Units, e: Array, shares: Array
) -> dict[str, float]:
    """Test three ways in which the units' variances may differ.

    `shares` is the part of each error's variance that is left in e.
    """
    totals = units.sum(shares.sum(axis=1))[:, 0]
    seen = totals > LOST
    size = np.sqrt(units.dot(e, e)[seen, 0] / totals[seen])
    x, counts = data.x / magnitudes(data.x), np.bincount(data.grid[0])[seen, None]
    means, squares = (units.sum(v.sum(axis=1))[seen] / counts for v in (x, x**2))
    w = sparse.csr_array(units.sum(units.sum(data.error.T).T))  # over each pair's rows
    if not seen.all():
        w = w[seen][:, seen]
    return {
        "Koenker-Bassett": koenker_bassett(size, squares),
        "variance against X and neighbour counts": koenker_bassett(
            size, np.column_stack([means, np.diff(w.indptr)])
        ),
        "variance clustered in space": clustering(size, w),
    }
