"""The mean diagonal and the mean row sum of A^-1 W^p D, for A = I - rW.

D is diagonal: it is the identity, or holds a number for each unit. All follow from
G = A^-1 W, since A^-1 = I + rG, the derivative of G in r is GG, and

    A^-1 W^p = W^p + r A^-1 W^(p+1).
"""

import numpy as np
from scipy import sparse

from ..._memo import remembered
from ..._typing import Array
from .._operators import Weights
from ._filter import filter_of
from ._logdet import is_cheap
from ._lu import factors_sparsely, identity_like
from ._series import series_of
from ._traces import Inverse, trace_of

_REACH = 0.99  # of r times the spectral radius; beyond it a map's series is too slow


@remembered
def needs_series(weights: Weights, value: float) -> bool:
    """Tell whether the diagonals come from the series, which spares all factors."""
    if not sparse.issparse(filter_of(weights).matrix) and is_cheap(weights):
        return False
    size = abs(value) * series_of(weights).largest
    if size <= _REACH and not is_cheap(weights):
        return True
    return size < 1 and not factors_sparsely(weights.matrix)


def inverse_at(weights: Weights, value: float) -> Inverse:
    """Return A^-1 for a few solves, which need no factors on a large map or network."""
    return Inverse(filter_of(weights).at(value), iterate=needs_series(weights, value))


@remembered
def _even(weights: Weights, value: float) -> Array:
    """Return the trace and the sum (rows) of G and of GG (columns)."""
    w, inverse = filter_of(weights).matrix, inverse_at(weights, value)
    if not needs_series(weights, value):
        identity = identity_like(w)
        traces = [trace_of([w, inverse] * power, identity) for power in (1, 2)]
    else:
        traces = series_of(weights).traces(value)
    once = inverse.solve(w @ np.ones(w.shape[0]))
    return np.array([traces, [once.sum(), inverse.solve(w @ once).sum()]])


@remembered
def _by_unit(weights: Weights, value: float) -> tuple[Array | None, Array]:
    """Return the diagonals of G and GG, if they come cheaply, and their column sums."""
    w, inverse = filter_of(weights).matrix, inverse_at(weights, value)
    diagonals = None
    if needs_series(weights, value):
        diagonals = series_of(weights).diagonals(value)
    elif not sparse.issparse(w):
        g = inverse.solve(w)
        diagonals = np.array([g.diagonal(), np.einsum("ij,ji->i", g, g)])
    once = inverse.solve(np.ones(w.shape[0]) @ w, transpose=True)
    return diagonals, np.array([once, inverse.solve(once @ w, transpose=True)])


def _uneven(weights: Weights, value: float, d: Array) -> Array:
    """Return what `_even` does for GD and GGD, with each column of d in turn as D."""
    diagonals, sums = _by_unit(weights, value)
    if diagonals is not None:
        return np.array([diagonals @ d, sums @ d])
    w, inverse = filter_of(weights).matrix, inverse_at(weights, value)
    scaled = [w @ sparse.diags_array(each, format="csr") for each in d.T]
    traces = [
        [trace_of([*start, m], identity_like(w)) for m in scaled]
        for start in ([inverse], [inverse, w, inverse])
    ]
    return np.array([traces, sums @ d])


def _of_power(weights: Weights, power: int, d: Array) -> Array:
    """Return the mean diagonal and the mean row sum of W^p D, for p above 0."""
    w, sums = weights.matrix, np.ones(len(d))
    for _ in range(power):
        sums = sums @ w
    if power <= 2:
        traces = (w.diagonal() if power == 1 else (w * w.T).sum(axis=1)) @ d
    else:
        diagonals = (sparse.diags_array(each, format="csr") for each in d.T)
        traces = [trace_of([*[w] * power, m], identity_like(w)) for m in diagonals]
    return np.array([traces, sums @ d]) / len(d)


def multipliers(
    weights: Weights, value: float | None, count: int, d: Array
) -> tuple[Array, Array]:
    """Return the two means for each p below `count`, and their derivatives in r.

    `d` is N x c, with the diagonal of one D in each column. Both results have the shape
    (p, 2, c), with the mean diagonal first. A `value` of None stands for A = I.
    """
    level = d.mean(axis=0)
    plain = [np.array([level, level])]
    plain += [_of_power(weights, p, d) for p in range(1, count - bool(value))]
    if value is None:
        return np.array(plain), np.zeros_like(plain)
    # The mean of D takes the traces, which are more precise than the diagonals.
    totals = _even(weights, value)[..., None] * level
    if (uneven := (d != d[0]).any(axis=0)).any():
        totals[..., uneven] += _uneven(weights, value, d[:, uneven] - level[uneven])
    g, gg = totals.swapaxes(0, 1) / len(d)
    means, slopes = [level + value * g, g], [g + value * gg, gg]
    for p in range(1, count - 1):
        if value:
            means.append((means[-1] - plain[p]) / value)
            slopes.append((slopes[-1] - means[-1]) / value)
        else:
            means.append(plain[p + 1])
            slopes.append(_of_power(weights, p + 2, d))
    return np.array(means[:count]), np.array(slopes[:count])
