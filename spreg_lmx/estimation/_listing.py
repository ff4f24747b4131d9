"""Which coefficients an estimate lists, under what names, and whose lags they are."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..inputs._layout import Dataset
from ..inputs._options import first_few
from ..inputs._sample import CONSTANT
from ..linalg._algebra import lagged
from ..linalg._basis import orthonormalize
from ..regression._regression import regression_of
from ._solution import Solution

_PROBES = 3  # random combinations of the rows, on which two columns are compared
_ALIKE = 1e-5  # of a column's spread; loose enough for a lag kept in single precision


class Listing(NamedTuple):
    """The listed parameters of a solution."""

    order: list[int]  # their positions among the solution's values
    names: list[str]
    powers: dict[str, dict[int, int]]  # by regressor, {p: where W^p x is listed}
    notes: list[str]


def time_effects_first(data: Dataset) -> Dataset:
    """Clear the regressors that the time effects explain, so that they are dropped.

    Columns are otherwise kept from left to right, and a national rate would take the
    place of a period's dummy, with a coefficient that means nothing.
    """
    regression, dummies = regression_of(data, data.effects), data.time_dummies
    if set(dummies) <= set(regression.kept):
        return data
    order = list(dict.fromkeys([0, *dummies, *regression.kept]))
    columns = regression.scale.within(regression.x.values[..., order])
    kept = [order[j] for j in orthonormalize(columns, regression.x.scales[order]).kept]
    return replace(data, x=data.x * np.isin(np.arange(len(data.names)), [0, *kept]))


def _origins(data: Dataset) -> list[tuple[int, int]]:
    """Return for each column of x and yend the (i, p) that make it W^p of column i."""
    parts = [data.x] if data.yend is None else [data.x, data.yend]
    z = np.concatenate(parts, axis=2).reshape(data.y.size, -1)
    probes = np.random.default_rng(0).normal(size=(*data.y.shape, _PROBES))
    own, lags = (
        v.reshape(len(z), -1).T @ z for v in (probes, lagged(data.lag.T, probes))
    )
    gaps = np.abs(own[:, :, None] - lags[:, None]).max(axis=0)
    is_lag = gaps < _ALIKE * np.sqrt(len(z)) * z.std(axis=0)[:, None]
    parents: dict[int, int] = {}

    def line(j: int) -> list[int]:
        return [j, *line(parents[j])] if j in parents else [j]

    # Among pairs or groups a column can be its own lag's lag: the later is the lag.
    for j, i in sorted(np.argwhere(is_lag).tolist(), key=lambda pair: -pair[0]):
        if j not in parents and j not in line(i):
            parents[j] = i
    return [(line(j)[-1], len(line(j)) - 1) for j in range(z.shape[1])]


def _distinct(names: Iterable[str], reserved: Iterable[str] = ()) -> list[str]:
    """Add underscores to each name that is reserved, or has come before."""
    taken, distinct = set(reserved), []
    for name in names:
        free = name
        while free in taken:
            free += "_"
        taken.add(free)
        distinct.append(free)
    return distinct


def list_parameters(
    wide: Dataset, lags: int, terms: list[str], solution: Solution
) -> Listing:
    """List the regressors, then yend, x's last `lags` columns, and the terms."""
    labels, width = [*wide.names, *wide.yend_names], len(wide.names)
    added = range(width - lags, width)
    columns = [j for j in solution.columns if j not in wide.time_dummies]
    columns.sort(key=lambda j: j in added)
    names = _distinct((labels[j] for j in columns), terms)
    notes = [
        f"The name {labels[j]!r} was taken, so that coefficient is listed as {name!r}."
        for j, name in zip(columns, names, strict=True)
        if name != labels[j]
    ]

    origins = _origins(wide)
    powers: dict[int, dict[int, int]] = {j: {} for j in columns if not origins[j][1]}
    for place, j in enumerate(columns):
        # A lag whose regressor was dropped is not enough for an impact.
        powers.get(origins[j][0], {})[origins[j][1]] = place
    if by_hand := [labels[j] for j in columns if origins[j][1] and j not in added]:
        notes.append(
            f"{first_few(by_hand)}: the spatial lag of another column, in whose "
            "impacts it counts."
        )
    # The lag of a column that is its own lag was dropped, so no added one is a root.
    roots = [j for j in powers if labels[j].rpartition("_")[2] != CONSTANT]
    regressors = _distinct(labels[j] for j in roots)
    count = len(solution.columns)
    return Listing(
        [*map(solution.columns.index, columns), *range(count, count + len(terms))],
        [*names, *terms],
        {name: powers[j] for name, j in zip(regressors, roots, strict=True)},
        notes,
    )
