"""The working scale: rows weighted, and the effects removed."""

import numpy as np
from scipy import sparse

from .._memo import remembered, share_result
from .._typing import Array, Sparse
from ..inputs._layout import Dataset
from ..linalg._algebra import over_time
from ..linalg._basis import magnitudes
from ._effects import Absorbed, Factor, dummies, remainder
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
    one period. A `whitener` is a matrix that then acts on each unit's periods. All
    other effects, a stacked panel's unit effects among them, are ``absorbed``.
    """

    def __init__(
        self, data: Dataset, effects: str | None, whitener: Array | None = None
    ) -> None:
        self.root, self._whitener = case_roots(data), whitener
        cells, fixed = data.cells, effects == "fixed"
        self.units = Units(len(data.y)) if cells is None else StackedUnits(cells)
        self.deviations = fixed and cells is None
        self.absorbed = self._absorbed(data, fixed and cells is not None)

    def _absorbed(self, data: Dataset, unit_effects: bool) -> Absorbed | None:
        if not (data.factors or data.time_effects or unit_effects):
            return None
        (unit, period), (rows, periods) = data.grid, data.y.shape
        if data.cells is None and not data.factors:
            periods = self._in_time(np.zeros((1, periods, 1))).shape[1]
            factor = Factor(np.tile(np.arange(periods), rows), np.ones(rows * periods))
            return Absorbed(factor, None, by_period=True)
        root = np.ones(data.y.size) if self.root is None else self.root
        factors, first = data.levels + [period] * data.time_effects, None
        if unit_effects:
            first = Factor(unit, root)
        elif data.effects is None:
            largest = np.argmax([levels.max() for levels in factors])
            first = Factor(factors.pop(largest), root)
        others = [dummies(levels, root) for levels in factors]
        if self.deviations or self._whitener is not None:
            in_time = self._in_time(np.eye(periods)[None])[0]
            each = sparse.kron(sparse.eye_array(rows), in_time, format="csr")
            others = [_without_rounding(each @ matrix) for matrix in others]
        rest = remainder(first, others)
        if not (first or rest):
            return None
        return Absorbed(first, rest, units=first if unit_effects else None)

    def _in_time(self, values: Array) -> Array:
        values = within_deviations(values) if self.deviations else values
        return values if self._whitener is None else over_time(self._whitener, values)

    def working(self, raw: Array) -> Array:
        """Weight and transform columns. The absorbed effects are still in them."""
        if not raw.size:
            return raw[:, self.deviations :]
        return self._in_time(
            raw if self.root is None else self.root[:, None, None] * raw
        )

    def within(self, values: Array) -> Array:
        """Project off the absorbed effects.

        Beside several factors that is done twice, so that of a column which they
        explain no more than rounding is left, however weakly their levels are
        connected.
        """
        if not (absorbed := self.absorbed) or not values.size:
            return values
        values = absorbed.project_off(values)
        return absorbed.project_off(values) if absorbed.rest else values

    def unit_free(self, raw: Array) -> Array:
        """Return working columns of length at most one, off the absorbed effects."""
        return self.within(self.working(raw) / magnitudes(raw))

    def restore(self, residuals: Array) -> Array:
        """Return working residuals, with no whitener, to the data's rows and scale."""
        values = backward(residuals) if self.deviations else residuals
        return values if self.root is None else values / self.root[:, None, None]


def _without_rounding(dummies: Sparse) -> Sparse:
    """Clear what is left of a dummy in the units that always or never have it."""
    dummies.data[np.abs(dummies.data) < 1e-13] = 0
    dummies.eliminate_zeros()
    return dummies


@remembered
def _scales(_data: Dataset) -> dict[str | None, Scale]:
    return {}


def scale_of(data: Dataset, effects: str | None) -> Scale:
    """Return the data's scale under some unit effects, prepared once."""
    known = _scales(data)
    if effects not in known:
        known[effects] = Scale(data, effects)
    return known[effects]


def share_scales(source: Dataset, target: Dataset) -> None:
    """Spare the same rows and effects, beside other columns or weights, that work."""
    share_result(_scales, source, target)
