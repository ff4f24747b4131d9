"""``confidence_interval``: the values that the standardized test accepts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from html import escape
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import ndtri

from .._declaration import exogenous, likelihood
from .._typing import Array
from ..estimation._likelihood import fitted
from ..estimation._observed import notes_on, observed
from ..estimation._shifted import DENSE_LIMIT, shifted
from ..forms._scores import NO_VARIANCE
from ..inputs._dataset import read_dataset
from ..inputs._options import check_choice, check_dense_limit, check_level
from ..linalg._filter import EDGE, filter_of
from ..results._notes import Doubt, doubts_first
from ..results._render import NOT_MATH, wrap
from ..suite._catalog import STANDARDIZED, evaluate


@dataclass(frozen=True, kw_only=True)
class ConfidenceInterval:
    """The values of a spatial parameter that a test does not reject.

    Attributes
    ----------
    parameter : str
        ``"error"`` or ``"lag"``.
    level : float
        The confidence level.
    low, high : float
        The ends of the piece in which the statistic falls through zero.
    pieces : tuple of (float, float)
        Every accepted piece, from left to right.
    bounds : (float, float)
        The parameter's whole range, whose ends a piece may reach.
    reason : str or None
        Why `low` and `high` are NaN; otherwise None.
    notes : tuple of str
        What to know of the data, as in :class:`Results`.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> model, w = lmx.designs.columbus()
    >>> interval = lmx.confidence_interval(model, w, "error")
    >>> (interval.low, interval.high) in interval.pieces
    True
    """

    parameter: str
    level: float
    low: float
    high: float
    pieces: tuple[tuple[float, float], ...]
    bounds: tuple[float, float]
    reason: str | None
    notes: tuple[str, ...]
    _curve: Array = field(repr=False, compare=False)  # values, and the statistic there

    def _repr_html_(self) -> str:
        return f'<p class="{NOT_MATH}">{escape(str(self))}</p>'

    def __str__(self) -> str:
        percent = f"{100 * self.level:g}%"
        head = f"{percent} confidence interval for the {self.parameter} parameter"
        if self.reason:
            return wrap(f"{head}: not available, as {self.reason}.")
        text = f"{head}: [{self.low:.4f}, {self.high:.4f}]."
        if self.low in self.bounds or self.high in self.bounds:
            text += " It reaches the end of the parameter's range."
        if others := [p for p in self.pieces if p != (self.low, self.high)]:
            listed = ", ".join(f"[{low:.4f}, {high:.4f}]" for low, high in others)
            text += f" The test also accepts {listed}."
        doubts = [wrap(note, "! ") for note in self.notes if isinstance(note, Doubt)]
        rest = [wrap(note, "* ") for note in self.notes[len(doubts) :]]
        return "\n".join([*doubts, wrap(text), *rest])


def _crossings(
    statistic: Callable[[float], float], grid: Array, height: float
) -> list[tuple[float, bool]]:
    """Return where the statistic crosses a height, and whether it is falling."""
    from scipy.optimize import brentq

    return [
        (
            brentq(
                lambda s: np.nan_to_num(statistic(s) - height), left, right, xtol=1e-9
            ),
            statistic(left) > height,
        )
        for left, right in pairwise(grid)
        if (statistic(left) > height) != (statistic(right) > height)
    ]


def confidence_interval(
    model: Any,
    w: Any,
    parameter: str,
    *,
    level: float = 0.95,
    effects: str | None = None,
) -> ConfidenceInterval:
    """Find a confidence interval for a spatial parameter by inverting its test.

    At each value the null hypothesis is that the parameter has that value and that
    the other spatial term is absent. The standardized statistic, compared with the
    normal distribution, accepts or rejects it. The assumptions are those of
    :func:`lm_standardized`. The method is dense, with a limit of 4,000 units.

    Parameters
    ----------
    model, w, effects
        As in :func:`lm_classic`.
    parameter : {"error", "lag"}
        The parameter of the error process, or of the spatial lag.
    level : float
        The confidence level.

    Returns
    -------
    ConfidenceInterval

    References
    ----------
    :cite:t:`Yang2015`, (B-3), and its analogue for the lag.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> model, w = lmx.designs.columbus()
    >>> interval = lmx.confidence_interval(model, w, "lag")
    >>> 0 < interval.low < interval.high < 1
    True
    """
    check_choice("parameter", parameter, ("error", "lag"))
    level = check_level(level)
    data = read_dataset(model, w, effects=effects)
    for need in (exogenous, likelihood):
        if why := need(data, STANDARDIZED):
            raise ValueError(f"confidence_interval does not apply: {why} for a test.")
    check_dense_limit(
        "confidence_interval", len(data.y), DENSE_LIMIT, "Use spreg's standard errors."
    )
    block = observed(data, data.effects, dense_dummies=True)
    spatial = filter_of(block.design.lag)

    @cache
    def statistic(position: float) -> float:
        at_value = shifted(block, parameter, spatial.value(position))
        return evaluate(at_value, STANDARDIZED, [parameter])[parameter].values.item()

    # Finest in the middle of the range, and coarser where each point is costly.
    count = 101 if len(data.y) <= 500 and data.y.size <= 10_000 else 31
    grid = EDGE * np.sinh(np.linspace(-2, 2, count)) / np.sinh(2)
    grid = grid[~np.isnan([statistic(position) for position in grid])]
    critical = ndtri((1 + level) / 2)
    cuts = sorted(
        s for z in (-critical, critical) for s, _ in _crossings(statistic, grid, z)
    )
    bounds = float(f"{1 / spatial.smallest:.13g}"), float(f"{1 / spatial.largest:.13g}")
    ends = [bounds[0], *(float(spatial.value(cut)) for cut in cuts), bounds[1]]
    first = 0 if len(grid) and abs(statistic(grid[0])) <= critical else 1
    pieces = tuple(pairwise(ends))[first::2]
    low = high = math.nan
    reason: str | None = "the test rejects every value" if len(grid) else NO_VARIANCE
    if pieces:
        zeros = [s for s, falling in _crossings(statistic, grid, 0) if falling]
        if len(zeros) > 1:
            estimate = spatial.position(fitted(block, [parameter]).value(parameter)[0])
            zeros.sort(key=lambda s: abs(s - estimate))
        centre = spatial.value(
            zeros[0] if zeros else min(grid, key=lambda s: abs(statistic(s)))
        )
        low, high = min(
            pieces, key=lambda piece: max(piece[0] - centre, centre - piece[1])
        )
        reason = None
    points = np.union1d(grid, cuts)
    return ConfidenceInterval(
        parameter=parameter,
        level=level,
        low=low,
        high=high,
        pieces=pieces,
        bounds=bounds,
        reason=reason,
        notes=doubts_first(notes_on(data)),
        _curve=np.array([spatial.value(points), [statistic(s) for s in points]]),
    )
