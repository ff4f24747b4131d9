"""One regression, read and transformed once, to meet any number of weights."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._memo import lend, remembered
from .._typing import Array
from ..inputs._layout import Dataset
from ..inputs._options import first_few
from ..linalg._algebra import gram, project_off, times
from ..linalg._basis import magnitudes, orthonormalize
from ._dummies import varying_columns
from ._instruments import instrumented, lagged_level
from ._scale import Scale


class Regressors(NamedTuple):
    """The columns of X on the working scale, for the tests that lag them."""

    values: Array  # (N, T, k)
    scales: Array  # their lengths before any transformation
    constant: Array  # the constant's column, (N, T)
    default: Callable[[], tuple[int, ...]]  # the columns to lag, unless told which


def _sizes(data: Dataset) -> Array:
    """Return the lengths of the columns of X, which set the size of their noise."""
    sizes = magnitudes(data.x)
    if not data.demeaned:
        return sizes
    # What is left of the unit means shows how long the columns once were.
    residue = np.abs(data.x.mean(axis=1)).max(axis=0) * np.sqrt(data.y.size)
    return np.maximum(sizes, residue / np.finfo(float).eps)


def _dropped(data: Dataset, kept: list[int], effects: str | None) -> list[str]:
    """Name the columns that add nothing; `effects` have taken the constant's place."""
    names = [
        n for j, n in enumerate(data.names) if j not in kept and (j or not effects)
    ]
    if not names:
        return []
    others = f" or the {effects}" if effects else ""
    return [
        f"Dropped as collinear with other columns{others}: "
        f"{first_few(names, 10)}. The rank of X is {len(kept)}."
    ]


def _instruments(data: Dataset, scale: Scale) -> Array:
    columns = [] if data.q is None else [scale.unit_free(data.q)]
    if data.dynamic:
        columns.append(scale.within(lagged_level(data, scale.working, scale.root)))
    return np.concatenate(columns, axis=2)


class Regression:
    """y = Z beta + effects + u on the working scale, where Z holds x and any yend.

    Attributes
    ----------
    y : (N, T, 1)
        The response over `unit`, the standard deviation of its residuals.
    q : (N, T, 1, k)
        An orthonormal basis of Z off the absorbed dummies, or of its first-stage fit.
    first_stage : (N, T, 1, k) or None
        With instruments, what `q` lacks of a basis of Z itself.
    kept, names
        The independent columns of x, and the names of those and of yend.
    """

    def __init__(self, data: Dataset, effects: str | None) -> None:
        """Refuse data that leave no residuals to test."""
        self.effects, self.scale = effects, Scale(data, effects)
        scale, sizes, raw = self.scale, _sizes(data), data.y[..., None]
        constant = scale.working(np.ones_like(raw))[..., 0]
        # The data keep this regression, so holding them, and not a copy, would make a
        # cycle that keeps every large array alive.
        laggable = partial(varying_columns, replace(data))
        self.x = Regressors(scale.working(data.x), sizes, constant, laggable)
        basis = orthonormalize(scale.within(self.x.values), sizes)
        self.q, self.kept, self._yend = basis.q, basis.kept, data.yend
        self.first_stage: Array | None = None
        self.names = [*(data.names[j] for j in self.kept), *data.yend_names]
        levels = scale.absorbed.count if scale.absorbed else 0
        others = "absorbed ones" if levels else None
        others = "unit effects" if effects == "fixed" else others
        self.notes = _dropped(data, self.kept, others)

        y = np.ascontiguousarray(scale.working(raw / magnitudes(raw)))
        if (left := y.size - levels) < (rank := len(self.names)) + 2:
            raise ValueError(
                f"Too few rows: {left} observations are left for {rank} independent "
                f"regressors, and the tests need at least {rank + 2}. Use fewer "
                "regressors."
            )
        within = scale.within(y)[..., None]
        u, inside = project_off(basis.q, within)
        if data.yend is not None:
            yend, outside = scale.unit_free(data.yend), _instruments(data, scale)
            self.q, self.first_stage, doubts = instrumented(
                basis.q, yend, outside, data.yend_names, left
            )
            self.notes += doubts
            u = within - times(self.q + self.first_stage, gram(self.q, within))
        if basis.spans(size := float(np.linalg.norm(u)), inside[0, :, 0]):
            raise ValueError(
                "The model is a perfect fit, so it has no residuals to test. Check "
                "that y varies and is not a combination of the regressors and effects."
            )
        rows = left if effects == "fixed" else y.size
        self.y = y * np.sqrt(rows) / size
        self.unit = float(magnitudes(raw)[0] * size / np.sqrt(rows))

    def regressors(self) -> Array:
        """Return Z, the named columns, with shape (N, T, k)."""
        x = self.x.values[..., self.kept]
        if self._yend is None:
            return x
        return np.concatenate([x, self.scale.working(self._yend)], axis=2)

    def coefficient_map(self) -> Array:
        """Return the k x k matrix that takes coefficients of `q` to the named ones."""
        coordinates = gram(self.q, self.scale.within(self.regressors())[:, :, None])[0]
        lengths = np.linalg.norm(coordinates, axis=0)
        return np.linalg.inv(coordinates / lengths) * self.unit / lengths[:, None]


@remembered
def _regressions(_data: Dataset) -> dict[str | None, Regression]:
    return {}


def regression_of(data: Dataset, effects: str | None) -> Regression:
    """Return the data's regression under some effects, prepared once."""
    known = _regressions(data)
    if effects not in known:
        known[effects] = Regression(data, effects)
    return known[effects]


def lend_regressions(source: Dataset, target: Dataset) -> None:
    """Spare the same rows, beside other weights, the work that was done on them."""
    lend(_regressions, source, target)
