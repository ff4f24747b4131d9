"""The end of a long panel."""

from dataclasses import replace

import numpy as np

from ._dataset import Cells, Dataset
from ._labels import RowLabels

_BY_ROW = ("y", "x", "yend", "q", "source", "case_weights")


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
