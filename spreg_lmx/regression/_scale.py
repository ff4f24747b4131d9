"""The working scale: rows weighted, unit effects removed, and dummies absorbed."""

import numpy as np

from .._typing import Array
from ..inputs._layout import Dataset
from ..linalg._algebra import over_time
from ..linalg._basis import magnitudes
from ._absorbed import Absorbed
from ._time import backward, within_deviations
from ._units import StackedUnits, Units


def case_roots(data: Dataset) -> Array | None:
    """Return the diagonal of C, the roots of the case weights, with mean square one."""
    if (weights := data.case_weights) is None:
        return None
    return np.sqrt(weights[:, 0] / weights.mean())


class Scale:
    """How raw columns, of shape (N, T, k), reach the scale on which they are regressed.

    Fixed effects leave a balanced panel by forward orthogonal deviations, which cost
    one period. A stacked panel's are absorbed, as the levels of a factor are. A
    `whitener` is a matrix that then acts on each unit's periods.
    """

    def __init__(
        self, data: Dataset, effects: str | None, whitener: Array | None = None
    ) -> None:
        self.root, self._whitener = case_roots(data), whitener
        cells, fixed = data.cells, effects == "fixed"
        self.units = Units(len(data.y)) if cells is None else StackedUnits(cells)
        self.deviations = fixed and cells is None
        self.absorbed = None
        if (levels := cells.unit if fixed and cells else data.absorb) is not None:
            root = np.ones(len(levels)) if self.root is None else self.root
            self.absorbed = Absorbed(levels, root)

    def working(self, raw: Array) -> Array:
        """Weight and transform columns. The absorbed dummies are still in them."""
        if not raw.size:
            return raw[:, self.deviations :]
        values = raw if self.root is None else self.root[:, None, None] * raw
        values = within_deviations(values) if self.deviations else values
        return values if self._whitener is None else over_time(self._whitener, values)

    def within(self, values: Array) -> Array:
        """Project off the absorbed dummies."""
        return self.absorbed.project_off(values) if self.absorbed else values

    def unit_free(self, raw: Array) -> Array:
        """Return working columns of length at most one, off the absorbed dummies."""
        return self.within(self.working(raw) / magnitudes(raw))

    def restore(self, residuals: Array) -> Array:
        """Return working residuals, with no whitener, to the data's rows and scale."""
        values = backward(residuals) if self.deviations else residuals
        return values if self.root is None else values / self.root[:, None, None]
