"""One regression, read and transformed once, to meet any number of weights."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._memo import remembered, share_result
from .._typing import Array
from ..inputs._layout import Dataset, varying_columns
from ..inputs._options import first_few
from ..linalg._algebra import gram, project_off, times
from ..linalg._basis import magnitudes, orthonormalize
from ._instruments import instrumented, lagged_level
from ._scale import Scale, scale_of, share_scales


class Regressors(NamedTuple):
    """The columns of X on the working scale, for the tests that lag them."""

    values: Array  # (N, T, k)
    scales: Array  # their lengths before any transformation
    constant: Array  # the constant's column, (N, T)
    default: Callable[[], tuple[int, ...]]  # the columns to lag, unless told which


def _sizes(data: Dataset) -> Array:
    """Return the lengths of the columns of X, which set the size of their noise."""
    sizes = magnitudes(data.x)
    if not data.response.demeaned:
        return sizes
    # What is left of the unit means shows how long the columns once were.
    residue = np.abs(data.x.mean(axis=1)).max(axis=0) * np.sqrt(data.y.size)
    return np.maximum(sizes, residue / np.finfo(float).eps)


def _dropped(data: Dataset, kept: list[int], effects: str | None) -> list[str]:
    """Name the columns that add nothing; any effects take the constant's place."""
    kinds = ["unit effects"] * (effects == "fixed") + [
        "time effects"
    ] * data.time_effects
    kinds += ["absorbed ones"] * bool(data.factors)
    names = [
        column.name
        for j, column in enumerate(data.columns[: data.x.shape[2]])
        if j not in kept and (j or not kinds)
    ]
    if not names:
        return []
    others = "".join(f" or the {kind}" for kind in kinds)
    return [
        f"Dropped as collinear with other columns{others}: "
        f"{first_few(names, 10)}. The rank of X is {len(kept)}."
    ]


def _too_few_rows(data: Dataset, left: int, rank: int) -> ValueError:
    cause, cure = "Too few rows: ", "Use fewer regressors."
    if data.factors:
        cause = f"Too few rows beside the absorbed {first_few(data.factors)}: "
        cure = "Absorb fewer factors, or coarser ones with several rows in each level."
    return ValueError(
        f"{cause}{left} observations are left for {rank} independent regressors, and "
        f"the tests need at least {rank + 2}. {cure}"
    )


def _instruments(data: Dataset, scale: Scale) -> Array:
    columns = [] if data.q is None else [scale.unit_free(data.q)]
    if data.is_dynamic:
        columns.append(scale.within(lagged_level(data, scale.working, scale.root)))
    return np.concatenate(columns, axis=2)


class Regression:
    """y = Z beta + effects + u on the working scale, where Z holds x and any yend.

    Attributes
    ----------
    y : (N, T, 1)
        The response over `unit`, the standard deviation of its residuals.
    q : (N, T, 1, k)
        An orthonormal basis of Z off the absorbed effects, or of its first-stage fit.
    first_stage : (N, T, 1, k) or None
        With instruments, what `q` lacks of a basis of Z itself.
    kept
        The independent columns of x.
    listed
        The columns that have a coefficient: those, yend, and beside time effects alone
        the constant, which is then the effect of the first period.
    """

    def __init__(self, data: Dataset, effects: str | None) -> None:
        """Refuse data that leave no residuals to test."""
        self.effects, self.scale = effects, scale_of(data, effects)
        scale, sizes, raw = self.scale, _sizes(data), data.y[..., None]
        constant = scale.working(np.ones_like(raw))[..., 0]
        # The data keep this regression, so holding them, and not a copy, would make a
        # cycle that keeps every large array alive.
        laggable = partial(varying_columns, replace(data))
        self.x = Regressors(scale.working(data.x), sizes, constant, laggable)
        basis = orthonormalize(scale.within(self.x.values), sizes)
        self.q, self.kept, self._yend = basis.q, basis.kept, data.yend
        self.first_stage: Array | None = None
        endogenous = data.having("endogenous", "past")
        self.listed = [*self.kept, *endogenous]
        self.notes = _dropped(data, self.kept, effects)

        y = np.ascontiguousarray(scale.working(raw / magnitudes(raw)))
        levels = scale.absorbed.count if scale.absorbed else 0
        if (left := y.size - levels) < (rank := len(self.listed)) + 2:
            raise _too_few_rows(data, left, rank)
        self._first_period = None
        if data.time_effects and effects != "fixed" and not data.factors:
            self._first_period = constant * (data.grid[1] == 0).reshape(constant.shape)
            self.listed.insert(0, 0)
        within = scale.within(y)[..., None]
        u, inside = project_off(basis.q, within)
        if data.yend is not None:
            yend, outside = scale.unit_free(data.yend), _instruments(data, scale)
            self.q, self.first_stage, doubts = instrumented(
                basis.q, yend, outside, [data.names[j] for j in endogenous], left
            )
            self.notes += doubts
            u = within - times(self.q + self.first_stage, gram(self.q, within))
        if basis.spans(size := float(np.linalg.norm(u)), inside[0, :, 0]):
            raise ValueError(
                "The model is a perfect fit, so it has no residuals to test. Check "
                "that y varies and is not a combination of the regressors and effects."
            )
        units = scale.absorbed.units if scale.absorbed else None
        rows = y.size - (units.count if units else 0)
        self.y = y * np.sqrt(rows) / size
        self.unit = float(magnitudes(raw)[0] * size / np.sqrt(rows))

    def coefficients(self) -> Array:
        """Return L, (N, T, 1, m): the listed coefficients are L'(Z beta + effects).

        They are in the user's units. The first period's effect is the mean there of
        what the slopes leave.
        """
        z = self.x.values[..., self.kept]
        if self._yend is not None:
            z = np.concatenate([z, self.scale.working(self._yend)], axis=2)
        coordinates = gram(self.q, self.scale.within(z)[:, :, None])[0]
        lengths = np.linalg.norm(coordinates, axis=0)
        slopes = times(self.q, (np.linalg.inv(coordinates / lengths).T / lengths)[None])
        if (d := self._first_period) is not None:
            mean = d[..., None, None] / np.vdot(d, d)
            first = mean - times(slopes, gram(z[:, :, None], mean))
            slopes = np.concatenate([first, slopes], axis=3)
        return slopes * self.unit


@remembered
def _regressions(_data: Dataset) -> dict[str | None, Regression]:
    return {}


def regression_of(data: Dataset, effects: str | None) -> Regression:
    """Return the data's regression under some effects, prepared once."""
    known = _regressions(data)
    if effects not in known:
        known[effects] = Regression(data, effects)
    return known[effects]


def share_regressions(source: Dataset, target: Dataset) -> None:
    """Spare the same rows, beside other weights, the work that was done on them."""
    share_result(_regressions, source, target)
    share_scales(source, target)
