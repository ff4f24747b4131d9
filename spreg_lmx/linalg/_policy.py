"""Which log det(I - rW) serves which purpose, by the number of units.

================  =====================  ==========================================
Purpose           Exact curve            On larger maps
================  =====================  ==========================================
many searches     always
a test's fit      to `_PEAK_LIMIT`       the series, made exact at the peak
an estimate       to `_PEAK_LIMIT`       the same; past `EXACT_LIMIT`, the series
a ranking         if `is_cheap`          the series
================  =====================  ==========================================

Many searches, as in a bootstrap, repay the curve's dozens of factorizations. So does a
peak beyond the series' range, such as one below -1 among groups; but a ranking, which
must be quick, goes there only if the curve `is_affordable`.
"""

from typing import Literal, TypeAlias

import numpy as np
from scipy.sparse.csgraph import connected_components

from ._anchored import Anchored
from ._filter import Filter, filter_of
from ._logdet import SeriesFilter, series_of
from ._operators import Weights
from ._traces import EXACT_LIMIT

AnyFilter: TypeAlias = Filter | SeriesFilter | Anchored
Purpose: TypeAlias = Literal["many searches", "test", "estimate", "ranking"]

_PEAK_LIMIT = 1_000  # below it the curve costs no more than anchoring does
# Up to these the curve takes about a second: with few neighbours, and with many.
_SPARSE_LIMIT, _DENSE_LIMIT = 5_000, 1_500
_FEW = 30  # neighbours for each unit


def is_cheap(weights: Weights) -> bool:
    """Tell whether I - rW can be factored many times over."""
    units, links = weights.matrix.shape[0], weights.matrix.size
    return units <= (_SPARSE_LIMIT if links <= _FEW * units else _DENSE_LIMIT)


def is_affordable(weights: Weights) -> bool:
    """Tell whether the exact curve is worth its time where the series has failed."""
    labels = connected_components(weights.matrix, directed=False)[1]
    return len(labels) <= EXACT_LIMIT or np.bincount(labels).max() <= _DENSE_LIMIT


def filter_for(weights: Weights, purpose: Purpose) -> AnyFilter:
    """Return the range of r and log det(I - rW), as the purpose needs them."""
    units = weights.matrix.shape[0]
    if purpose == "ranking":
        return filter_of(weights) if is_cheap(weights) else series_of(weights)
    if purpose == "many searches" or units <= _PEAK_LIMIT:
        return filter_of(weights)
    return Anchored(weights, lazy=purpose == "estimate" and units > EXACT_LIMIT)
