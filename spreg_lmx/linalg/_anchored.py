"""log det(I - rW) for one fit on a large map, from very few factorizations.

The series needs none, and finds the peak to within a fraction of a standard error. A
straight line is then added to it, so that its height and its slope are exact there.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._memo import remembered
from .._typing import Array
from ._factor import logdet_and_slope
from ._filter import Filter
from ._logdet import SeriesFilter
from ._traces import EXACT_LIMIT

SMALLEST = 1_000  # units; below, the whole exact curve is cheap
_STEP = 1e-4
_SEARCHES = 5

# The best points, their covariances, and where each failure occurs.
Found = tuple[Array, Array, dict[str, Array]]


@remembered
def _series(exact: Filter) -> SeriesFilter:
    return SeriesFilter(exact.matrix)


class Anchored:
    """The series, with the methods of a `Filter` that a likelihood needs."""

    def __init__(self, exact: Filter) -> None:
        self._exact, self._series = exact, _series(exact)
        self.value, self.rough_logdet = self._series.value, self._series.logdet
        self.units = exact.matrix.shape[0]
        self._intercept = self._slope = 0.0

    def anchor(self, position: float) -> None:
        """Make the height and the slope exact at a position."""
        around = position + np.array([-_STEP, 0, _STEP])
        values, heights = self.value(around), self._series.logdet(around)
        height, slope = logdet_and_slope(self._exact.at(values[1]), -self._exact.matrix)
        self._slope = slope - (heights[2] - heights[0]) / (values[2] - values[0])
        self._intercept = height - heights[1] - self._slope * values[1]

    def logdet(self, positions: Array) -> Any:
        """Return log det(I - rW)."""
        line = self._intercept + self._slope * self.value(positions)
        return self._series.logdet(positions) + line


def settle(search: Callable[[], Found], filters: list[Anchored]) -> Found | None:
    """Search and anchor in turns; return None if the series cannot serve.

    The filters' parameters are the first in the search.
    """
    # In standard errors. What remains is about a hundredth of the last move.
    tolerance = 1e-4 if filters[0].units <= EXACT_LIMIT else 0.05
    anchors = np.full(len(filters), np.inf)
    for _ in range(_SEARCHES):
        point, covariance, failures = found = search()
        positions = point[0, : len(filters)]
        errors = np.sqrt(np.abs(covariance[0].diagonal()[: len(filters)]))
        # The true range may reach far below -1, and hold a higher peak than a flat one.
        if np.any([*failures.values()]) or np.any(np.abs(positions) + 8 * errors > 6):
            break
        if np.all(np.abs(positions - anchors) <= tolerance * errors):
            return found
        anchors = positions
        for spatial, position in zip(filters, anchors, strict=True):
            spatial.anchor(position)
    return None
