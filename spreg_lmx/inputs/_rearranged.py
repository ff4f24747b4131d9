"""A dataset's rows, cut or put in another order to save time on large data."""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._typing import Array
from ._labels import RowLabels
from ._layout import Cells, Dataset
from .weights._matrices import submatrix

_BY_ROW = ("y", "x", "yend", "q", "source", "case_weights", "absorb")
_CACHED = 50_000  # units, up to which a column stays in the processor's cache


def last_periods(data: Dataset, count: int) -> Dataset:
    """Return a panel's last periods, without the units that have no row in them."""
    (unit, period), first = data.grid, data.shape[1] - count
    kept, index = period >= first, data.labels.index
    place = np.s_[:, first:] if data.cells is None else kept
    cut = {n: v[place] for n in _BY_ROW if (v := getattr(data, n)) is not None}
    if index is not None:
        index = index[kept[np.argsort(data.source, axis=None)]]
    cut["labels"] = RowLabels(cut["source"], index)
    if data.cells is not None:
        left, unit = np.unique(unit[kept], return_inverse=True)
        cut["cells"] = Cells(unit, period[kept] - first, (len(left), count))
        cut["units"] = left if data.units is None else data.units[left]
        cut["rows"] = left if data.rows is None else data.rows[left]
        cut["lag"] = cut["error"] = data.lag[kept][:, kept]
        if data.error is not data.lag:
            cut["error"] = data.error[kept][:, kept]
    return replace(data, period_labels=data.period_labels[first:], **cut)


def map_order(data: Dataset) -> Array | None:
    """Return an order in which neighbours stand close, if that would save time.

    On a large map whose units come in no spatial order, each product with W waits on
    memory.
    """
    w, units = data.lag, len(data.y)
    if units <= _CACHED or data.cells is not None or data.absorb is not None:
        return None
    rows = np.arange(units).repeat(np.diff(w.indptr))
    if np.abs(rows - w.indices).mean() < units / 10:
        return None
    return reverse_cuthill_mckee((abs(w) + abs(w.T)).tocsr(), symmetric_mode=True)


def reordered(data: Dataset, order: Array | None) -> Dataset:
    """Return the data with their units in an order from `map_order`."""
    if order is None:
        return data
    moved = {n: v[order] for n in _BY_ROW if (v := getattr(data, n)) is not None}
    moved["labels"] = RowLabels(moved["source"], data.labels.index)
    moved["units"] = order if data.units is None else data.units[order]
    moved["rows"] = order if data.rows is None else data.rows[order]
    moved["lag"] = moved["error"] = submatrix(data.lag, order)
    if data.error is not data.lag:
        moved["error"] = submatrix(data.error, order)
    return replace(data, **moved)


def in_order_of_w(data: Dataset) -> Dataset:
    """Undo `reordered`."""
    if data.units is None or (np.diff(data.units) > 0).all():
        return data
    return reordered(data, np.argsort(data.units))
