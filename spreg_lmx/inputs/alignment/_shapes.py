"""The rows of a map are lined up with the units, on the evidence that data rows are."""

from typing import TYPE_CHECKING

import numpy as np

from ..._typing import Array, Sparse
from .._ids import locate, repeated
from .._layout import Dataset
from ..frames._frames import spare_columns
from ._order import is_numbered
from ._symptoms import bears_out, features

if TYPE_CHECKING:
    import pandas as pd


def place_shapes(
    geometry: "pd.DataFrame | pd.Series", data: Dataset, units: Array, w: Sparse
) -> Array:
    """Return the row of the geometry for some of the N units, which `w` links.

    An index that holds the ids comes first, unless it is only the row numbers; then the
    order of the caller's data, that of the weights, and any column of ids. But a
    reading yields to a later one that plainly puts neighbours nearer.
    """
    if not hasattr(geometry, "geometry"):
        raise TypeError(
            "geometry must be a GeoDataFrame or GeoSeries; got "
            f"{type(geometry).__name__}."
        )
    every = np.arange(data.shape[0])
    in_data = every if data.rows is None else data.rows
    in_w = every if data.units is None else data.units
    orders = (in_data, in_w, np.argsort(np.argsort(in_data)))
    readings = [
        order[units]
        for order, size in zip(orders, (*data.listed, len(every)), strict=True)
        if size == len(geometry)
    ]
    ids = in_w[units] if data.ids is None else [data.ids[i] for i in in_w[units]]
    columns = spare_columns(geometry, set()) if geometry.ndim == 2 else {}
    for labels in (geometry.index, *columns.values()):
        found = locate(ids, labels)  # type: ignore[arg-type]
        if not labels.is_unique or found.min() < 0 or len(repeated(found)):
            continue
        if labels is geometry.index and not is_numbered(labels):
            readings.insert(0, found)
        elif readings or not is_numbered(labels):
            readings.append(found)
    if not readings:
        raise ValueError(
            f"geometry has {len(geometry):,} rows, but w has {data.listed[1]:,} units. "
            "Give it a row for each, or their ids as its index."
        )
    best, bounds = readings[0], geometry.geometry.bounds.to_numpy()
    corners = features(bounds[:, 0], bounds)[:, None, 1:]
    for other in readings[1:]:
        if bears_out(corners[other], corners[best], w):
            best = other
    return best
