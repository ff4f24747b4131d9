"""``Dataset``: the rows that stay, laid out by unit and period beside their weights."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._typing import Array, Sparse
from ._labels import RowLabels
from ._sample import Sample
from .alignment._matching import Match
from .alignment._rows import Kept, panel_notes, renumber


class Cells(NamedTuple):
    """The unit and period of each stacked row, sorted by unit and then by period."""

    unit: Array
    period: Array
    shape: tuple[int, int]  # N and T; every unit and every period has a row


@dataclass(frozen=True)
class Dataset:
    """Aligned data: y is N x T and x is N x T x k, units in the order of the weights.

    A cross-section has T = 1 and ``effects`` None. ``error`` is the very object
    ``lag`` when the two weights matrices are equal.

    A panel that is unbalanced, has case weights, or whose W changes, is *stacked*: its
    n rows stand as a cross-section, n x 1, its weights are n x n and link only rows of
    one period, and ``cells`` says where each row belongs.
    """

    y: Array
    x: Array  # exogenous: the constant first, any period dummies last
    names: list[str]
    lag: Sparse
    error: Sparse
    effects: str | None
    demeaned: bool
    terms: tuple[str, ...]
    period_doubt: str | None
    notes: list[str]
    rows: Array | None  # where each unit stood among the caller's, if it moved
    source: Array  # the caller's row numbers, shaped as y
    labels: RowLabels  # `labels.series(values)` puts values in the caller's rows
    cells: Cells | None = None
    case_weights: Array | None = None  # positive, shaped as y; nothing is scaled yet
    absorb: Array | None = None  # the n rows' levels, from 0 with none unused
    yend: Array | None = None  # endogenous regressors, shaped as x
    q: Array | None = None  # their outside instruments, shaped as x
    yend_names: Sequence[str] = ()
    dynamic: bool = False  # yend ends with last period's y, and q holds last period's x
    spared: bool = False  # the fitted model's error process spares the random effects
    spelt_out: int = 0  # how many of x's last columns are an absorbed factor's dummies
    q_names: Sequence[str] = ()  # of the caller's own instruments, which come first
    ids: Sequence[Hashable] | None = None  # of every unit of w, whether it stays or not
    units: Array | None = None  # the positions of the N units among those, unless all
    listed: tuple[int, int] = (0, 0)  # how many units the caller's data and w have
    period_labels: Sequence[Hashable] = ()
    y_name: str = "y"
    time_dummies: range = range(0)  # the columns of x that `with_time_effects` added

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
        """Whether the regressors hold a full set of period dummies."""
        periods = self.shape[1]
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


def with_time_effects(data: Dataset) -> Dataset:
    """Return a panel with a dummy for each period but the first after its x."""
    periods = data.shape[1]
    period = np.arange(periods) if data.cells is None else data.cells.period[:, None]
    dummies = period[..., None] == np.arange(1, periods)
    dummies = np.broadcast_to(dummies, (*data.y.shape, periods - 1))
    labels = data.period_labels or range(1, periods + 1)
    names = [*data.names, *(f"period {label}" for label in labels[1:])]
    x = np.concatenate([data.x, dummies], axis=2)
    added = range(len(data.names), len(names))
    return replace(data, x=x, names=names, time_dummies=added)


def stacked(data: Dataset) -> Dataset:
    """Return a panel as stacked rows, even if it is balanced."""
    if data.cells is not None or data.effects is None:
        return data
    (units, periods), size = data.shape, data.y.size
    changes = {
        name: values.reshape(size, 1, *values.shape[2:])
        for name in ("y", "x", "yend", "q", "source")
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

    yend, q = (
        arrange(part.values) if part else None for part in (sample.yend, sample.q)
    )
    yend_names, q_names = (
        part.names if part else [] for part in (sample.yend, sample.q)
    )
    if kept.previous is not None:
        yend = _beside(yend, arrange(sample.y[:, None], kept.previous))
        q = _beside(q, arrange(sample.x[:, 1:], kept.previous))
        yend_names = [*yend_names, "last period's y"]
    if (absorb := sample.absorb) is not None:
        absorb = np.unique(arrange(absorb).ravel(), return_inverse=True)[1]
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
        names=sample.names,
        lag=w,
        error=w,
        effects=sample.effects,
        demeaned=sample.demeaned,
        terms=sample.terms,
        period_doubt=doubt,
        notes=notes,
        rows=_first_appearance(sample, match, kept),
        source=source,
        labels=RowLabels(source, index),
        cells=Cells(*renumber(kept), kept.shape) if stack else None,
        case_weights=None if weights is None else arrange(weights),
        absorb=absorb,
        yend=yend,
        q=q,
        yend_names=yend_names,
        dynamic=sample.dynamic,
        spared=sample.spared and sample.effects == "random",
        q_names=q_names,
        ids=match.ids,
        units=None if kept.shape[0] == units else kept.units,
        listed=(units if sample.ids is None else len(sample.ids), units),
        period_labels=[labels[t] for t in kept.periods],
        y_name=sample.y_name,
    )
    return with_time_effects(data) if sample.time_effects else data


def _beside(left: Array | None, right: Array) -> Array:
    return right if left is None else np.concatenate([left, right], axis=2)


def _first_appearance(sample: Sample, match: Match, kept: Kept) -> Array | None:
    """Return where each unit that stays is among the units of the caller's data."""
    if match.unit is None or sample.unit is None:
        return None if kept.shape[0] == match.shape[0] else kept.units
    places = np.empty(match.shape[0], dtype=np.intp)
    places[match.unit] = sample.unit
    return places[kept.units]
