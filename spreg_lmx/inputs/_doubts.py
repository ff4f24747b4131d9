"""Notes on values that plainly break an assumption of the tests.

Each check looks at the first rows, and reads the rest only if those give cause.
"""

import numpy as np

from .._typing import Array, Sparse
from ..results._notes import Doubt
from ._layout import Dataset
from ._options import first_few

_FIRST_ROWS = 400  # enough to show a near identity, and to estimate a scale
_FEWEST_ROWS = 15  # below this, sound data show every symptom by chance
_SMALL_COUNT = 5  # from this mean on, a Poisson count is close to normal
_CLOSE = 0.9  # a correlation with Wy that survives rounding and some dropped rows
_PARTIAL = 0.7  # what is left of that once WX is taken out
_EXACT = 0.9999  # a correlation that survives only rounding
_MOST_OUTLIERS = 5
_SWEEPS = 5  # over several effects in turn, which is near enough to show an outlier
# Outliers must be this many times any other residual. Lognormal errors leave such a gap
# in under 1% of samples, though one of them often carries most of the variance.
_GAP = 8


def on_the_data(data: Dataset) -> list[str]:
    """Return the doubts that hold whatever the weights."""
    return _earlier_y(data) + (_discrete_y(data) or _outliers(data))


def _head(data: Dataset) -> tuple[Array, Array, Array, Array]:
    """Return y, x, the unit and the period for the rows of the first few units."""
    periods = data.y.shape[1]
    units = max(_FIRST_ROWS // periods, _FEWEST_ROWS)
    y, x = data.y[:units].ravel(), data.x[:units].reshape(-1, data.x.shape[2])
    if data.cells is None:
        return y, x, *np.divmod(np.arange(len(y)), periods)
    return y, x, data.cells.unit[:units], data.cells.period[:units]


def _earlier_y(data: Dataset) -> list[str]:
    """Look for a regressor that is made of an earlier y, by formula or by value."""
    if data.effects is None:
        return []
    made = data.formula.earlier_y if data.formula else []
    found = {j: 0 for j, name in enumerate(data.names) if name in made} | _lags_of_y(
        data
    )
    if not found:
        return []
    which = "last period's y" if set(found.values()) == {1} else "an earlier period's y"
    disguised = 0 in found.values()
    note = (
        f"Column {first_few([data.names[j] for j in found])} is "
        f"{'made of ' * disguised}{which}, and the tests assume exogenous regressors: "
        "they can reject far too often, and beside unit effects the estimates are "
        "biased. Leave it out, and use lm_opg on a Panel with dynamic=True."
    )
    growth = (
        " To regress growth on last period's level, make the level the response, and "
        "take 1 from the coefficient of last period's y."
    )
    return [Doubt(note + growth * disguised)]


def _lags_of_y(data: Dataset) -> dict[int, int]:
    """Return the lag of each column that is y of one, two or three periods before.

    Changes from period to period are compared, so a lag is found even if it has been
    demeaned or rescaled. The lag is 0 for the level from which y is the growth.
    """
    y, x, unit, period = _head(data)
    found: dict[int, int] = {}
    for lag in (1, 2, 3):
        now = lag + np.flatnonzero(
            (unit[lag:] == unit[:-lag]) & (period[lag:] == period[:-lag] + lag)
        )
        then, columns = y[now - lag], x[now]
        if lag == 1:  # differences of rises, as a trend rises like a steady y
            rises = np.diff(columns - x[now - 1], axis=0)
            found = dict.fromkeys(_multiples(rises, np.diff(then)), 0)
        if (twice := np.flatnonzero(np.diff(now) == 1)).size:
            then, columns = np.diff(then)[twice], np.diff(columns, axis=0)[twice]
        found = dict.fromkeys(_multiples(columns, then), lag) | found
    return found


def _multiples(columns: Array, values: Array) -> list[int]:
    """Return the columns that are one multiple of some values, in most of the rows."""
    if (moving := values != 0).sum() < 10:
        return []
    own, by = columns[moving], values[moving, None]
    usual = _middle(own / by)
    # Beside a y that hardly varies, any steady column is within 1% of a multiple.
    allowed = np.abs(usual) * np.minimum(0.01 * np.abs(by), 0.1 * by.std())
    alike = (np.abs(own - usual * by) < allowed).mean(axis=0) > 0.8
    # A trend follows a y that grows by equal steps, and a dummy its own dummy.
    if alike.any() and len(np.unique(np.round(values / abs(values).max(), 9))) > 2:
        return np.flatnonzero(alike).tolist()
    return []


def on_spatial_lag(data: Dataset, w: Sparse) -> list[str]:
    """Look for a regressor that is Wy, as a sum or as a mean over the neighbours.

    A smooth regressor, or the lag of another, follows Wy too if the fit is good. But
    only Wy itself still does so once WX is taken out of both.
    """
    y, x, _, period = _head(data)
    starts = w.indptr[: len(y) // data.y.shape[1] + 1]
    counts, links = np.diff(starts), w.data[: starts[-1], None]
    if not (linked := np.flatnonzero(counts)).size:
        return []
    sums, wy = np.zeros((len(counts), 1)), np.zeros((len(counts), data.y.shape[1]))
    sums[linked] = np.add.reduceat(links, starts[linked])
    wy[linked] = np.add.reduceat(
        links * data.y[w.indices[: starts[-1]]], starts[linked]
    )
    mean = 1 / np.where(sums == 0, 1, sums)
    scales = np.array([np.ones_like(mean), mean, counts[:, None] * mean])
    x, lags = _standardized(x), _standardized((scales * wy).reshape(3, -1).T)
    likeness = np.abs(lags.T @ x)
    for j in np.flatnonzero(likeness.max(axis=0) > _CLOSE):
        best = likeness[:, j].argmax()
        wx = scales[best] * (w[: len(wy)] @ data.x.reshape(w.shape[1], -1))
        periods = period[:, None] == np.arange(data.shape[1] * data.time_effects)
        wx = _standardized(np.hstack([wx.reshape(x.shape), periods]))
        three = np.c_[x[:, j], lags[:, best], _standardized(y[:, None])]
        slopes, _, rank, _ = np.linalg.lstsq(wx, three)
        rest = three - wx @ slopes
        rest /= np.linalg.norm(rest, axis=0).clip(1e-6)
        like_wy, like_y = np.abs(rest[:, 0] @ rest[:, 1:]) > _PARTIAL
        # Among groups, y and Wy can both be mixtures of a regressor and its lag.
        sure = not like_y or likeness[best, j] > _EXACT
        if like_wy and sure and len(y) - rank >= _FEWEST_ROWS:
            note = (
                f"Column {data.names[j]!r} is Wy, the spatial lag of y, or close to "
                "it. The tests assume exogenous regressors, so these results are "
                "wrong. Leave it out: the tests of the lag, and the SAR model of "
                "diagnose, add Wy themselves."
            )
            return [Doubt(note)]
    return []


def _middle(values: Array) -> Array:
    """Return the upper median of each column, which is quicker than NumPy's."""
    return np.partition(values, len(values) // 2, axis=0)[len(values) // 2]


def _standardized(columns: Array) -> Array:
    """Centre the columns and give them length one; a constant one becomes zero."""
    columns = np.array(columns.T, order="C")
    columns /= np.abs(columns).max(axis=1, keepdims=True).clip(1e-300)
    columns -= columns.mean(axis=1, keepdims=True)
    length = np.linalg.norm(columns, axis=1)
    return columns.T / np.where(length > 1e-11, length, np.inf)


def _discrete_y(data: Dataset) -> list[str]:
    """Look for a response that has two values, or is mostly a count below five."""
    for y in (data.y[:_FIRST_ROWS], data.y):
        low, high = y.min(), y.max()
        binary = ((y == low) | (y == high)).all()
        if not binary and (low < 0 or (y != np.floor(y)).any()):
            return []
    if low == high or y.size < _FEWEST_ROWS:
        return []
    if binary:
        what, model = f"takes only the values {low:g} and {high:g}", "a probit"
    elif (share := (y < _SMALL_COUNT).mean()) > 0.5:
        what = f"is a small count or a score ({share:.0%} are below {_SMALL_COUNT})"
        model = "a count or ordered model"
    else:
        return []
    note = (
        f"The response {data.response.name!r} {what}. The tests assume a linear mean, "
        "and all but lm_opg one variance: a curved mean can pass for spatial "
        f"dependence. Use lm_opg, and check the result against {model}."
    )
    return [Doubt(note)]


def _outliers(data: Dataset) -> list[str]:
    """Look for a few rows that carry most of the residual variance, far from the rest.

    The worst row is left out and the model refitted, until the next is much smaller.
    """
    if data.y.size < _FEWEST_ROWS or not (span := np.ptp(data.y)):
        return []
    if data.y.size > 5 * _FIRST_ROWS:  # such a row would stretch the range of y itself
        y, x, groups, weights = _regression(data, len(_head(data)[0]))
        scale = _middle(_residual_sizes(y / span, x, groups, weights))
        if scale**2 * data.y.size > _MOST_OUTLIERS:
            return []
    y, x, groups, weights = _regression(data, data.y.size)
    sizes = _residual_sizes(y / span, x, groups, weights)
    rows: list[int] = []
    total = sizes @ sizes
    while len(rows) < _MOST_OUTLIERS:
        largest = sizes.max()
        if largest**2 < sizes @ sizes / (2 * _MOST_OUTLIERS) or largest < 1e-7:
            break
        if largest < _GAP * _middle(sizes):
            break
        # Both rows of a group of two are as far from its mean.
        tied = np.flatnonzero(sizes > 0.999 * largest)
        rows.append(tied[np.abs(y[tied] - np.median(y)).argmax()])
        weights[rows[-1]] = 0
        sizes = _residual_sizes(y / span, x, groups, weights)
        free = (sizes > 1e-9).sum() - x.shape[1] >= _FEWEST_ROWS / 2
        if largest > _GAP * sizes.max() and sizes @ sizes < total / 2 and free:
            marks = data.labels.series(np.isin(np.arange(len(y)), rows))
            found = data.labels.series(y)[marks.to_numpy()]
            note = (
                f"Row {first_few(found.index)}, where {data.response.name!r} is "
                f"{', '.join(f'{value:g}' for value in found)}, carries "
                f"{1 - sizes @ sizes / total:.0%} of the residual variance, "
                "which can hide any dependence. Check for a typing error, or a code "
                "for a missing value; if the data are right, transform y."
            )
            return [Doubt(note)]
    return []


def _regression(data: Dataset, rows: int) -> tuple[Array, Array, list[Array], Array]:
    """Return y, the regressors, the effects' groups and the case weights of rows."""
    first = np.s_[: rows // data.y.shape[1]]
    x = np.concatenate([v[first] for v in (data.x, data.yend) if v is not None], axis=2)
    unit, period = np.divmod(np.arange(rows), x.shape[1])
    if data.cells is not None:
        unit, period = data.cells.unit[:rows], data.cells.period[:rows]
    groups = [] if data.absorb is None else [*data.absorb[first].reshape(rows, -1).T]
    groups += [period] * data.time_effects + [unit] * (data.effects == "fixed")
    weights = np.ones(rows)
    if data.case_weights is not None:
        weights = data.case_weights[first].ravel() / data.case_weights.max()
    return data.y[first].ravel(), x.reshape(rows, -1), groups, weights


def _residual_sizes(y: Array, x: Array, groups: list[Array], weights: Array) -> Array:
    """Return the absolute residuals of weighted least squares, with group effects."""
    columns = np.array([*x.T[1:], y])  # (k, n), without the constant
    if not groups:
        columns -= (columns @ weights / weights.sum())[:, None]
    for group in groups * (_SWEEPS if len(groups) > 1 else 1):
        totals = np.bincount(group, weights).clip(1e-300)
        for column in columns:
            column -= (np.bincount(group, weights * column) / totals)[group]
    columns *= np.sqrt(weights)
    columns[:-1] /= np.abs(columns[:-1]).max(axis=1, keepdims=True).clip(1e-300)
    gram = columns[:-1] @ columns.T
    ridge = 1e-11 * np.eye(len(gram))  # for collinear columns
    slopes = np.linalg.solve(gram[:, :-1] + ridge * len(y), gram[:, -1])
    return np.abs(columns[-1] - slopes @ columns[:-1])
