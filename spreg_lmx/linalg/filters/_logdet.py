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

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..._typing import Array
from .._operators import Weights
from .._optimize import Search
from ._filter import Filter, filter_of
from ._lu import logdet_and_slope
from ._series import SeriesFilter, series_of
from ._traces import EXACT_LIMIT

Purpose: TypeAlias = Literal["many searches", "test", "estimate", "ranking"]

_PEAK_LIMIT = 1_000  # below it the curve costs no more than anchoring does
# Up to these the curve takes about a second: with few neighbours, and with many.
_SPARSE_LIMIT, _DENSE_LIMIT = 5_000, 1_500
_FEW = 30  # neighbours for each unit
_STEP = 1e-4  # of the logit, for the series' slope
_SEARCHES = 5  # two or three are usual
_SOUND = 3.7  # the logit of 0.95 of the range, up to which the series can stand alone
# The true range may reach far below the series', and hold a higher peak than a flat
# one. So a peak must lie so many standard errors within a logit of so much.
_MARGIN, _REACH = 8, 6
# The last move, in standard errors, where the traces are exact and where they are not.
# What remains is about a hundredth of it.
_FINE, _COARSE = 1e-4, 0.05


class Anchored:
    """The series for one fit on a large map, with the methods that a `Filter` has.

    The series needs no factorization, and finds the peak to within a fraction of a
    standard error. A straight line is then added, so that height and slope are exact
    there. A `lazy` one is anchored only near the ends of its range.
    """

    def __init__(self, weights: Weights, lazy: bool = False) -> None:
        self.exact, self._series = filter_of(weights), series_of(weights)
        self.value, self.rough_logdet = self._series.value, self._series.logdet
        self.units, self.lazy = weights.matrix.shape[0], lazy
        self._intercept = self._slope = 0.0

    def anchor(self, logit: float) -> None:
        """Make the height and the slope exact at a point."""
        around = logit + np.array([-_STEP, 0, _STEP])
        values, heights = self.value(around), self._series.logdet(around)
        height, slope = logdet_and_slope(self.exact.at(values[1]), -self.exact.matrix)
        self._slope = slope - (heights[2] - heights[0]) / (values[2] - values[0])
        self._intercept = height - heights[1] - self._slope * values[1]
        self.lazy = False

    def logdet(self, logits: Array) -> Array:
        """Return log det(I - rW)."""
        line = self._intercept + self._slope * self.value(logits)
        return self._series.logdet(logits) + line


def settle(search: Callable[[], Search], filters: list[Anchored]) -> Search | None:
    """Search and anchor in turns; return None if the series cannot serve.

    The filters' parameters are the first in the search.
    """
    tolerance = _FINE if filters[0].units <= EXACT_LIMIT else _COARSE
    anchors = np.full(len(filters), np.inf)
    for _ in range(_SEARCHES):
        found = search()
        logits = found.point[0, : len(filters)]
        errors = np.sqrt(np.abs(found.covariance[0].diagonal()[: len(filters)]))
        far = np.abs(logits) + _MARGIN * errors > _REACH
        if np.any([*found.failures.values()]) or far.any():
            break
        if filters[0].lazy and np.all(np.abs(logits) <= _SOUND):
            return found
        if np.all(np.abs(logits - anchors) <= tolerance * errors):
            return found
        anchors = logits
        for spatial, logit in zip(filters, anchors, strict=True):
            spatial.anchor(logit)
    return None


AnyFilter: TypeAlias = Filter | SeriesFilter | Anchored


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
