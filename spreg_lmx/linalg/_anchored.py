"""log det(I - rW) for one fit on a large map, from very few factorizations.

The series needs none, and finds the peak to within a fraction of a standard error. A
straight line is then added to it, so that its height and its slope are exact there.
"""

from collections.abc import Callable

import numpy as np

from .._typing import Array
from ._factor import logdet_and_slope
from ._filter import filter_of
from ._logdet import series_of
from ._operators import Weights
from ._optimize import Search
from ._traces import EXACT_LIMIT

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
    """The series, with the methods of a `Filter` that a likelihood needs.

    A `lazy` one is anchored only near the ends of its range.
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
