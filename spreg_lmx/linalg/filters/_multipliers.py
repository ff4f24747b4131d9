"""The mean diagonal and the mean row sum of A^-1 and of G = A^-1 W, for A = I - rW.

All follow from G, since A^-1 = I + rG, and the derivative of G in r is GG.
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


def needs_series(weights: Weights, value: float) -> bool:
    """Tell whether the diagonals come from the series, which spares all factors."""
    if not sparse.issparse(filter_of(weights).matrix) and is_cheap(weights):
        return False
    size = abs(value) * series_of(weights).largest
    if size <= _REACH and not is_cheap(weights):
        return True
    return size < 1 and not factors_sparsely(weights.matrix)


@remembered
def multipliers(weights: Weights, value: float) -> tuple[Array, Array]:
    """Return the four means at r, and their derivatives in r.

    Both arrays are 2 x 2. The rows are the mean diagonal and the mean row sum, and the
    columns are A^-1 and A^-1 W. The diagonals come from the series on large maps,
    and on networks.
    """
    spatial, by_series = filter_of(weights), needs_series(weights, value)
    w, inverse = spatial.matrix, Inverse(spatial.at(value), iterate=by_series)
    if by_series:
        traces = series_of(weights).traces(value)
    else:
        identity = identity_like(w)
        traces = [trace_of([w, inverse] * power, identity) for power in (1, 2)]
    units = w.shape[0]
    once = inverse.solve(w @ np.ones(units))
    sums = once.sum(), inverse.solve(w @ once).sum()
    g, gg = np.transpose([traces, sums]) / units
    return np.transpose([1 + value * g, g]), np.transpose([g + value * gg, gg])
