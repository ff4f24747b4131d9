"""What plain columns are, where no formula or fit has said: the only guesses made.

Users bring dummies and spatial lags that they built by hand. Each search looks at the
first rows, and reads the rest only if those give cause.
"""

from dataclasses import replace

import numpy as np

from .._typing import Array, Sparse
from ._description import Column
from ._layout import Dataset, varying_columns
from ._options import first_few

LARGE_FACTOR = 8  # dummies, from which their lags cost a true Durbin model its rank
_FIRST_ROWS = 400
_FEWEST_ROWS = 5  # on which a lag must be seen to hold
_ROUNDING = 0.02  # of a lag's spread, which is about what two decimals leave


def recognize(
    data: Dataset, w: Sparse, intact: Array | None, notes: list[str]
) -> tuple[Column, ...]:
    """Return the data's columns, with the large factors and the lags under w marked.

    `intact` marks the rows of w that lost no neighbour when other rows were dropped.
    """
    columns = list(data.columns)
    for j in _large_factors(data):
        columns[j] = replace(columns[j], role="effect")
    rows = np.arange(w.shape[0]) if intact is None else np.flatnonzero(intact)
    if others := _with_other_weights(data, w, rows):
        notes.append(
            f"The fit's lags {first_few([columns[j].name for j in others])} were made "
            "with other weights, so they count as regressors of their own."
        )
    found = _lags(data, w, rows)
    for j, parent in (dict.fromkeys(others) | found).items():
        columns[j] = replace(columns[j], lag_of=parent)
    for j, parent in sorted(found.items()):
        notes.append(
            f"{columns[j].name!r} was found to be the spatial lag of "
            f"{columns[parent].name!r}, in whose impacts it counts."
        )
    return tuple(columns)


def _is_binary(values: Array) -> Array:
    return ((values == 0) | (values == 1)).all(axis=(0, 1))


def _large_factors(data: Dataset) -> list[int]:
    """Return the dummies of the large factors; plain ones must be a disjoint run."""
    declared: dict[str, list[int]] = {}
    plain = []
    for j, binary in enumerate(_is_binary(data.x[:_FIRST_ROWS])):
        if (column := data.columns[j]).role == "regressor" and column.dummy:
            declared.setdefault(column.term, []).append(j)
        elif column.role in ("regressor", "constant") and binary:
            plain.append(j)
    factors, taken = list(declared.values()), np.ones(data.y.shape, bool)
    if len(plain) >= LARGE_FACTOR:
        for j in sorted({*plain} & {*varying_columns(data)}):
            if _is_binary(data.x[..., j]):
                if (taken & (ones := data.x[..., j] == 1)).any():
                    factors.append([])
                    taken[:] = False
                factors[-1].append(j)
                taken |= ones
    large = (j for factor in factors if len(factor) >= LARGE_FACTOR for j in factor)
    return [j for j in large if data.columns[j].role == "regressor"]


def _with_lags(
    data: Dataset, w: Sparse, rows: Array, chosen: Array
) -> tuple[Array, Array]:
    """Return some columns of x and yend at some units, and their lags there."""
    links = w[rows]
    neighbours = np.unique(links.indices)

    def take(units: Array) -> Array:
        parts = [part[units] for part in (data.x, data.yend) if part is not None]
        return np.concatenate(parts, axis=2)[..., chosen]

    lags = links[:, neighbours] @ take(neighbours).reshape(len(neighbours), -1)
    return take(rows).reshape(-1, len(chosen)), lags.reshape(-1, len(chosen))


def _matches(own: Array, lags: Array, exact: bool = False) -> Array:
    """Tell for each (j, i) whether column j is the lag of column i, up to rounding.

    The gap must be small beside the lag's spread, and beside its distance from column i
    itself, since a smooth column is close to its own lag. With `exact`, a column may
    also match a lag that has no spread on these rows.
    """
    sizes = np.maximum(np.abs(own).max(axis=0), np.abs(lags).max(axis=0))
    scale = sizes.max() or 1
    own, lags, sizes = own / scale, lags / scale, sizes / scale
    allowed = _ROUNDING**2 * np.minimum(lags.var(axis=0), ((lags - own) ** 2).mean(0))
    means = own.mean(axis=0), lags.mean(axis=0)
    own, lags = own - means[0], lags - means[1]
    gaps = (own**2).mean(axis=0)[:, None] + (lags**2).mean(axis=0)
    gaps += np.subtract.outer(*means) ** 2 - 2 * own.T @ lags / len(own)
    noise = (1e-12 * sizes) ** 2
    return gaps <= allowed + noise if exact else (gaps < allowed) & (allowed > noise)


def _head(data: Dataset, w: Sparse, rows: Array) -> Array:
    """Return the first rows, or none if too few have a neighbour to show anything."""
    head = rows[: max(_FIRST_ROWS // data.y.shape[1], _FEWEST_ROWS)]
    if (linked := np.diff(w.indptr)[head] > 0).sum() < _FEWEST_ROWS:
        head = rows[np.diff(w.indptr)[rows] > 0][: len(linked)]
    return head if len(head) * data.y.shape[1] >= _FEWEST_ROWS else head[:0]


def _with_other_weights(data: Dataset, w: Sparse, rows: Array) -> list[int]:
    """Return those of a fit's own lags that w does not give.

    Regimes split a column after it is lagged, so whole terms are compared.
    """
    terms = [(column.role, column.term) for column in data.columns]
    lags = {j: c.lag_of for j, c in enumerate(data.columns) if c.lag_of is not None}
    if not lags or not len(head := _head(data, w, rows)):
        return []
    whole = np.array([[one == two for one in terms] for two in terms], float)
    own, lagged = _with_lags(data, w, head, np.arange(len(terms)))
    matches = _matches(own @ whole, lagged @ whole, exact=True)
    return [j for j, parent in lags.items() if not matches[j, parent]]


def _lags(data: Dataset, w: Sparse, rows: Array) -> dict[int, int]:
    """Return, for each plain column that is the spatial lag of another, that other."""
    if not len(head := _head(data, w, rows)):
        return {}
    every = np.arange(len(data.columns))
    likely = _matches(*_with_lags(data, w, head, every), exact=True)
    likely[every, every] = False
    likely[[c.dummy or c.role in ("constant", "durbin") for c in data.columns]] = False
    if not len(chosen := np.flatnonzero(likely.any(axis=0) | likely.any(axis=1))):
        return {}
    found = likely[np.ix_(chosen, chosen)] & _matches(
        *_with_lags(data, w, rows, chosen)
    )
    parents = {j: c.lag_of for j, c in enumerate(data.columns) if c.lag_of is not None}
    known = set(parents)

    def line(j: int) -> list[int]:
        return [j, *line(parents[j])] if j in parents else [j]

    # Among pairs or groups a column can be its own lag's lag: the later is the lag.
    for j, i in sorted(chosen[np.argwhere(found)].tolist(), key=lambda pair: -pair[0]):
        if j not in parents and j not in line(i):
            parents[j] = i
    return {j: parent for j, parent in parents.items() if j not in known}
