"""``Dataset``: the rows that stay, laid out by unit and period beside their weights."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._stored import State, Stored
from .._typing import Array, Sparse
from ._description import Column, Role
from ._labels import RowLabels
from ._sample import FittedWith, Sample
from .alignment._matching import Match
from .alignment._rows import Kept, panel_notes, renumber
from .frames.formulas._specification import Specification


class Cells(NamedTuple):
    """The unit and period of each stacked row, sorted by unit and then by period."""

    unit: Array
    period: Array
    shape: tuple[int, int]  # N and T; every unit and every period has a row


@dataclass(frozen=True)
class Dataset(Stored):
    """Aligned data: y is N x T and x is N x T x k, units in the order of the weights.

    A cross-section has T = 1 and ``effects`` None. ``error`` is the very object
    ``lag`` when the two weights matrices are equal.

    A panel that is unbalanced, has case weights, or whose W changes, is *stacked*: its
    n rows stand as a cross-section, n x 1, its weights are n x n and link only rows of
    one period, and ``cells`` says where each row belongs.
    """

    y: Array
    x: Array  # exogenous, with the constant first
    response: Column
    columns: tuple[Column, ...]  # those of x, and then of yend
    lag: Sparse
    error: Sparse
    effects: str | None  # of the units
    terms: tuple[str, ...]  # the spatial terms of the fit that the data came from
    period_doubt: str | None
    notes: list[str]
    rows: Array | None  # where each unit stood among the caller's, if it moved
    source: Array  # the caller's row numbers, shaped as y
    labels: RowLabels  # `labels.series(values)` puts values in the caller's rows
    cells: Cells | None = None
    case_weights: Array | None = None  # positive, shaped as y; nothing is scaled yet
    time_effects: bool = False
    absorb: Array | None = None  # the levels of each absorbed factor, shaped as x
    factors: tuple[str, ...] = ()  # their names
    yend: Array | None = None  # endogenous regressors, shaped as x
    q: Array | None = None  # their outside instruments, and then any last period's x
    instruments: tuple[Column, ...] = ()  # the outside ones
    remainder_only: bool = False  # the fit's error process spares the random effects
    ids: Sequence[Hashable] | None = None  # of every unit of w, whether it stays or not
    units: Array | None = None  # the positions of the N units among those, unless all
    listed: tuple[int, int] = (0, 0)  # how many units the caller's data and w have
    listed_rows: int = 0  # how many rows the caller gave, as far as that is known
    period_labels: Sequence[Hashable] = ()
    fitted_with: FittedWith | None = None
    formula: Specification | None = None  # of data that came from a frame

    def _state(self) -> State:
        return super()._state() | {"cells": self.cells and tuple(self.cells)}

    def _restore(self, state: State) -> None:
        super()._restore(state | {"cells": state["cells"] and Cells(*state["cells"])})

    def detached(self) -> "Dataset":
        """Return the data for a result to keep, without what was computed from them."""
        lag = self.lag.copy()  # the caller may go on to change the weights
        error = lag if self.error is self.lag else self.error.copy()
        return replace(self, lag=lag, error=error, notes=list(self.notes))

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def having(self, *roles: Role) -> list[int]:
        """Return the positions of the columns that have one of some roles."""
        return [j for j, column in enumerate(self.columns) if column.role in roles]

    @property
    def is_dynamic(self) -> bool:
        return bool(self.having("past"))

    @property
    def levels(self) -> list[Array]:
        """For each absorbed factor, the levels of ``y.ravel()``, numbered from 0."""
        if self.absorb is None:
            return []
        return list(map(renumbered, self.absorb.reshape(self.y.size, -1).T))

    @property
    def shape(self) -> tuple[int, int]:
        """The number of units and of periods."""
        return self.y.shape if self.cells is None else self.cells.shape

    @property
    def grid(self) -> tuple[Array, Array]:
        """The unit and the period of each entry of ``y.ravel()``."""
        if self.cells is None:
            return np.divmod(np.arange(self.y.size), self.shape[1])
        return self.cells.unit, self.cells.period

    @property
    def has_time_effects(self) -> bool:
        """Whether the effects, or else the regressors, span the periods' dummies."""
        periods = self.shape[1]
        if self.time_effects or (
            periods > 1 and any(is_nested(each, self.grid[1]) for each in self.levels)
        ):
            return True
        if self.cells is None:
            x, first, at = self.x, self.x[0], np.arange(periods)
        else:
            x, at = self.x[:, 0], self.cells.period
            first = np.empty((periods, x.shape[1]))
            first[at] = x
        swing = np.ptp(first, axis=0)
        common = [
            j
            for j in np.flatnonzero(swing > 1e-12 * np.abs(first).max(axis=0))
            if np.abs(x[..., j] - first[at, j]).max() <= 1e-9 * swing[j]
        ]
        changes = np.diff(first[:, common], axis=0) / swing[common]
        return len(common) >= periods - 1 > 0 and bool(
            np.linalg.matrix_rank(changes, tol=1e-9) == periods - 1
        )


def renumbered(levels: Array) -> Array:
    """Return whole numbers that are not negative as 0, 1, 2, ..., with none unused."""
    return (np.cumsum(np.bincount(levels) > 0) - 1)[levels]


def is_nested(inner: Array, outer: Array) -> bool:
    """Tell whether each level of one factor lies within a single level of another."""
    parent = np.empty(inner.max() + 1, outer.dtype)
    parent[inner] = outer
    return np.array_equal(parent[inner], outer)


def varying_columns(data: Dataset) -> tuple[int, ...]:
    """Return the columns of x that differ between the units of some period."""
    x, first = data.x, data.x[:1]
    if (cells := data.cells) is not None:
        first = x[np.unique(cells.period, return_index=True)[1]][cells.period]
    # Data that were demeaned elsewhere keep their period dummies only to rounding.
    swing = np.abs(x - first).max(axis=(0, 1))
    return tuple(np.flatnonzero(swing > 1e-12 * np.abs(x).max(axis=(0, 1))).tolist())


def widened(data: Dataset, values: Array, columns: Sequence[Column]) -> Dataset:
    """Return the data with more columns at the end of x."""
    width, more = data.x.shape[2], len(columns)
    old = [
        c if (c.lag_of or 0) < width else replace(c, lag_of=(c.lag_of or 0) + more)
        for c in data.columns
    ]
    return replace(
        data,
        x=np.concatenate([data.x, values], axis=2),
        columns=(*old[:width], *columns, *old[width:]),
    )


def stacked(data: Dataset) -> Dataset:
    """Return a panel as stacked rows, even if it is balanced."""
    if data.cells is not None or data.effects is None:
        return data
    (units, periods), size = data.shape, data.y.size
    changes = {
        name: values.reshape(size, 1, *values.shape[2:])
        for name in ("y", "x", "yend", "q", "source", "absorb")
        if (values := getattr(data, name)) is not None
    }
    lag, error = (
        sparse.kron(matrix, sparse.eye_array(periods, format="csr"), format="csr")
        for matrix in (data.lag, data.error)
    )
    cells = Cells(*np.divmod(np.arange(size), periods), (units, periods))
    error = lag if data.error is data.lag else error
    return replace(data, lag=lag, error=error, cells=cells, **changes)


def lay_out(
    sample: Sample, match: Match, kept: Kept, w: Sparse, stack: bool
) -> Dataset:
    """Lay out the rows that stay, as N x T or else stacked."""
    notes: list[str] = []
    shape = (len(kept.rows), 1) if stack else kept.shape
    labels = sample.period_labels or range(1, match.shape[1] + 1)
    doubt = panel_notes(sample, kept, labels, notes) if sample.effects else None

    def arrange(values: Array, rows: Array = kept.rows) -> Array:
        if not len(rows):  # all the rows, by position: a view will do
            return values.reshape(*shape[::-1], *values.shape[1:]).swapaxes(0, 1)
        return values.take(rows, axis=0).reshape(*shape, *values.shape[1:])

    yend, q = (None if v is None else arrange(v) for v in (sample.yend, sample.q))
    columns = sample.columns
    if kept.previous is not None:
        yend = _beside(yend, arrange(sample.y[:, None], kept.previous))
        q = _beside(q, arrange(sample.x[:, 1:], kept.previous))
        columns = (*columns, Column.past(sample.response))
    source = arrange(
        np.arange(len(sample.y)) if sample.source is None else sample.source
    )
    index = sample.row_labels
    if index is not None and (sample.source is not None or source.size < len(index)):
        rows = arrange(np.arange(len(index))).ravel()
        index = index[rows[np.argsort(source, axis=None)]]
    weights, units = sample.case_weights, match.shape[0]
    data = Dataset(
        y=arrange(sample.y),
        x=arrange(sample.x),
        response=sample.response,
        columns=columns,
        lag=w,
        error=w,
        effects=sample.effects,
        terms=sample.terms,
        period_doubt=doubt,
        notes=notes,
        rows=_first_appearance(sample, match, kept),
        source=source,
        labels=RowLabels(source, index),
        cells=Cells(*renumber(kept), kept.shape) if stack else None,
        case_weights=None if weights is None else arrange(weights),
        time_effects=sample.time_effects,
        absorb=None
        if sample.absorb is None
        else arrange(sample.absorb).astype(np.intp),
        factors=sample.factors,
        yend=yend,
        q=q,
        instruments=sample.instruments,
        remainder_only=sample.remainder_only and sample.effects == "random",
        ids=match.ids,
        units=None if kept.shape[0] == units else kept.units,
        listed=(units if sample.ids is None else len(sample.ids), units),
        listed_rows=len(sample.y),
        period_labels=[labels[t] for t in kept.periods],
        fitted_with=sample.fitted_with,
        formula=sample.formula,
    )
    return _without_idle_factors(data)


def _without_idle_factors(data: Dataset) -> Dataset:
    """Leave out each factor that the other effects contain; periods are time effects.

    So ``y ~ x | unit + year`` is the two-way model, with all the tests that it has.
    """
    if data.absorb is None:
        return data
    (unit, period), levels = data.grid, dict(enumerate(data.levels))
    time_effects = data.time_effects or (
        data.effects is not None
        and any(is_nested(f, period) and is_nested(period, f) for f in levels.values())
    )
    effects = [unit] * (data.effects == "fixed") + [period] * time_effects
    for j in reversed(list(levels)):
        others = [*effects, *(each for i, each in levels.items() if i != j)]
        if any(is_nested(other, levels[j]) for other in others):
            del levels[j]
    return replace(
        data,
        time_effects=time_effects,
        absorb=data.absorb[..., list(levels)] if levels else None,
        factors=tuple(data.factors[j] for j in levels),
    )


def _beside(left: Array | None, right: Array) -> Array:
    return right if left is None else np.concatenate([left, right], axis=2)


def _first_appearance(sample: Sample, match: Match, kept: Kept) -> Array | None:
    """Return where each unit that stays is among the units of the caller's data."""
    if match.unit is None or sample.unit is None:
        return None if kept.shape[0] == match.shape[0] else kept.units
    places = np.empty(match.shape[0], dtype=np.intp)
    places[match.unit] = sample.unit
    return places[kept.units]
