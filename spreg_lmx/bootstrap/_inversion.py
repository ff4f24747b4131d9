"""``confidence_interval``: the values that the standardized test accepts."""

import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.special import ndtri

from .._declaration import exogenous, likelihood
from .._docstrings import documented
from .._typing import Array, Effects, ModelLike, WeightsLike
from ..estimation._observed import notes_on, observed
from ..forms._scores import NO_VARIANCE
from ..inputs._dataset import read_dataset
from ..inputs._options import check_choice, check_dense_limit, check_level
from ..likelihood._likelihood import fitted
from ..linalg.filters._filter import EDGE, filter_of
from ..results._notes import doubts_first, warn
from ..suite._catalog import STANDARDIZED, evaluate
from ._interval import ConfidenceInterval
from ._progress import progress_bar
from ._worlds import DENSE_LIMIT, shifted

_FINE, _COARSE = 101, 31  # values at which the range is scanned
_CHEAP_UNITS, _CHEAP_ROWS = 500, 10_000  # up to which the fine scan takes seconds


def _crossings(z: Callable[[float], float], grid: Array, height: float) -> list[float]:
    """Return where the statistic crosses a height between two points of the grid."""
    from scipy.optimize import brentq

    return [
        brentq(lambda s: np.nan_to_num(z(s) - height), left, right, xtol=1e-9)
        for left, right in pairwise(grid)
        if (z(left) > height) != (z(right) > height)
    ]


def _centre(
    z: Callable[[float], float], grid: Array, estimate: Callable[[], float]
) -> float:
    """Return where the statistic falls through zero, or else comes nearest to it.

    Of several such points, it is the one nearest to the likelihood's estimate.
    """
    falling = [pair for pair in pairwise(grid) if z(pair[0]) > 0 >= z(pair[1])]
    zeros = [s for pair in falling for s in _crossings(z, np.array(pair), 0)]
    if len(zeros) > 1:
        return min(zeros, key=lambda s: abs(s - estimate()))
    return zeros[0] if zeros else min(grid, key=lambda s: abs(z(s)))


@documented
def confidence_interval(
    model: ModelLike,
    w: WeightsLike,
    parameter: Literal["error", "lag"],
    *,
    level: float = 0.95,
    effects: Effects | None = None,
) -> ConfidenceInterval:
    """Find a confidence interval for a spatial parameter by inverting its test.

    At each value the null hypothesis is that the parameter has that value and that
    the other spatial term is absent. The standardized statistic, compared with the
    normal distribution, accepts or rejects it. It assumes exogenous regressors, and
    independent errors of one variance, which need not be normal.

    Each of about fifty values needs a dense N x N inverse, so there is a limit of
    4,000 units. A progress bar appears after two seconds.

    .. versionadded:: 0.1.0

    Parameters
    ----------
    {model}
    {w}
    parameter : {"error", "lag"}
        The parameter of the error process, or of the spatial lag.
    level : float
        The confidence level.
    {effects}

    Returns
    -------
    ConfidenceInterval

    Raises
    ------
    {input_errors}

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
        "confidence_interval", len(data.y), DENSE_LIMIT, "Use lmx.estimate's conf_int."
    )
    block = observed(data, data.effects, written_out=True)
    spatial, critical = filter_of(block.design.lag), ndtri((1 + level) / 2)
    cheap = len(data.y) <= _CHEAP_UNITS and data.y.size <= _CHEAP_ROWS
    # The search runs on the filter's scale s, and is finest in the middle of the range.
    grid = EDGE * np.sinh(np.linspace(-2, 2, _FINE if cheap else _COARSE)) / np.sinh(2)

    @cache
    def z(s: float) -> float:
        at_value = shifted(block, parameter, float(spatial.value(s)))
        outcome = evaluate(at_value, STANDARDIZED, [parameter])[parameter]
        advance(1)
        return outcome.values.item()

    def estimate() -> float:
        return spatial.logit(fitted(block, [parameter]).value(parameter)).item()

    with progress_bar("Interval, scanning", len(grid), "values") as advance:
        grid = grid[~np.isnan([z(s) for s in grid])]
    with progress_bar("Interval, finding the ends", None, "values") as advance:
        cuts = sorted(_crossings(z, grid, -critical) + _crossings(z, grid, critical))
        least, most = (
            float(f"{1 / e:.13g}") for e in (spatial.smallest, spatial.largest)
        )
        ends = [least, *(float(spatial.value(cut)) for cut in cuts), most]
        first = 0 if len(grid) and abs(z(grid[0])) <= critical else 1
        pieces = tuple(pairwise(ends))[first::2]
        low, high = pieces[0] if pieces else (math.nan, math.nan)
        if len(pieces) > 1:
            centre = spatial.value(_centre(z, grid, estimate))
            low, high = min(pieces, key=lambda p: max(p[0] - centre, centre - p[1]))
        points = np.union1d(grid, cuts)
        curve = np.array([spatial.value(points), [z(s) for s in points]])
    reason = "the test rejects every value" if len(grid) else NO_VARIANCE
    warn(notes_on(data))
    return ConfidenceInterval(
        parameter=parameter,
        level=level,
        low=low,
        high=high,
        pieces=pieces,
        bounds=(least, most),
        reason=None if pieces else reason,
        notes=doubts_first(notes_on(data)),
        _curve=curve,
    )
