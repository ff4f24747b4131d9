"""``candidate_weights``: a handful of rival weights, built from a map."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..._typing import Array, Sparse
from .._options import first_few
from ._points import points_of

if TYPE_CHECKING:
    from geopandas import GeoDataFrame, GeoSeries
    from libpysal.graph import Graph
    from scipy.spatial import KDTree

_NEAREST = (4, 8, 16)  # numbers of neighbours; data can seldom tell finer steps apart
_BAND = 32  # the most neighbours that a distance band gives on average: one more step
_MOST_TIES = 10_000_000  # pairs of units at one place, which take about a gigabyte
_EARTH = 6371.0  # its radius in kilometres
_TIE = 1 + 1e-7  # distances within this ratio differ by rounding alone


def candidate_weights(gdf: "GeoDataFrame | GeoSeries") -> "dict[str, Graph]":
    """Build the usual spatial weights of a map, for :func:`compare_weights`.

    - ``"queen"`` links polygons or lines that share a point, if most of them do.
    - ``"4 nearest"``, ``"8 nearest"`` and ``"16 nearest"`` go by the centroids. Units
      tied for the last place are all taken, so the order of the rows does not matter.
    - ``"within ..."`` is the shortest distance band that gives each unit a neighbour,
      or a shorter one if that would give more than 32 on average.

    An island is linked with its nearest unit. A candidate that repeats another, or
    asks for more than half of a small map, is left out.

    .. versionadded:: 0.3.0

    Parameters
    ----------
    gdf : geopandas.GeoDataFrame or GeoSeries
        One row for each unit, indexed by the ids that the data use. With a geographic
        CRS distances run along the globe; with none the coordinates are taken as flat.

    Returns
    -------
    dict of str to libpysal.graph.Graph
        Row-standardized, with the frame's index as ids.

    Raises
    ------
    TypeError
        If `gdf` has no geometry.
    ValueError
        If an id is repeated, a geometry is missing, or too many units share a place.

    Examples
    --------
    >>> import geopandas, libpysal
    >>> import spreg_lmx as lmx
    >>> gdf = geopandas.read_file(libpysal.examples.get_path("columbus.shp"))
    >>> list(lmx.candidate_weights(gdf))
    ['queen', '4 nearest', '8 nearest', '16 nearest', 'within 0.6189']
    """
    from libpysal.graph import Graph
    from scipy.spatial import KDTree

    shapes = _geometry(gdf)
    tree, found = KDTree(points_of(shapes)[0]), {}
    ties = tree.count_neighbors(tree, 0)
    if ties == tree.n**2 or ties > _MOST_TIES + tree.n:
        raise ValueError(
            f"Too many of the {tree.n:,} units of gdf share a place to have nearest "
            "neighbours. Give each place one row, as gdf.dissolve does."
        )
    counts = [k for k in _NEAREST if 2 * k < tree.n]
    # The first unit that a query finds is the unit itself.
    gaps, *reaches = tree.query(tree.data, [k + 1 for k in (1, *counts)])[0].T
    rows, columns = shapes.sindex.query(shapes, predicate="intersects")
    touching = _links(rows, columns, tree.n)
    is_area = ~shapes.geom_type.str.endswith("Point").to_numpy(bool)
    if np.mean(is_area & (touching.sum(axis=1) > 0)) > 0.5:
        found["queen"] = touching
    for k, reach in zip(counts, reaches, strict=True):
        found[f"{k} nearest"] = _within(tree, reach)
    radius = _band(tree)
    found[f"within {_length(radius, shapes)}"] = _within(tree, radius)

    nearest, graphs, seen = _within(tree, gaps), {}, list[Sparse]()
    for name, links in found.items():
        bridges = nearest.multiply(links.sum(axis=1)[:, None] == 0)
        links = sparse.csr_array(links + bridges + bridges.T)
        if all((links != other).nnz for other in seen):
            seen.append(links)
            graph = Graph.from_sparse(links.astype(float), ids=shapes.index)
            graphs[name] = graph.transform("r")
    return graphs


def _geometry(gdf: "GeoDataFrame | GeoSeries") -> "GeoSeries":
    """Return the shapes, once each has an id."""
    if not hasattr(shapes := getattr(gdf, "geometry", None), "crs") or shapes is None:
        raise TypeError(
            f"gdf must be a GeoDataFrame with a geometry; got {type(gdf).__name__}. "
            "For coordinates, pass geopandas.GeoSeries.from_xy(x, y, crs=...)."
        )
    if len(shapes) < 2:
        raise ValueError(f"gdf needs at least 2 units; got {len(shapes)}.")
    ids = shapes.index
    if ids.nlevels > 1 or ids.hasnans or ids.has_duplicates:
        shown = ids if ids.nlevels > 1 else ids[ids.duplicated() | ids.isna()].unique()
        raise ValueError(
            f"The index of gdf must give each unit one id of its own; got "
            f"{first_few(shown, 3)}. Use gdf.reset_index(), or for a panel keep one "
            "row of each unit: gdf.drop_duplicates(unit).set_index(unit)."
        )
    return shapes


def _links(rows: Array, columns: Array, units: int) -> Sparse:
    """Return which units are linked, leaving out each unit's link to itself."""
    apart = rows != columns
    return sparse.csr_array((apart[apart], (rows[apart], columns[apart])), (units,) * 2)


def _within(tree: "KDTree", reach: Array | float) -> Sparse:
    """Link each unit to all those within its reach."""
    lists = tree.query_ball_point(tree.data, _TIE * reach)
    rows = np.arange(tree.n).repeat([len(found) for found in lists])
    return _links(rows, np.concatenate(lists), tree.n)


def _band(tree: "KDTree") -> float:
    """Return the longest gap between places, or less if the band would be dense."""
    places = type(tree)(np.unique(tree.data, axis=0))
    gaps, reaches = places.query(places.data, [2, _BAND + 1])[0].T
    radius, ties = min(gaps.max(), np.median(reaches)), tree.count_neighbors(tree, 0)
    while tree.count_neighbors(tree, radius) - ties > _BAND * tree.n:
        radius /= 2
    return float(radius)


def _length(radius: float, shapes: "GeoSeries") -> str:
    """Write a distance between centres in the map's units, or in kilometres."""
    unit = shapes.crs.axis_info[0].unit_name if shapes.crs else ""
    if shapes.crs and shapes.crs.is_geographic:
        radius, unit = 2 * _EARTH * np.arcsin(min(radius / 2, 1)), "km"
    digits = np.format_float_positional(radius, 4, fractional=False, trim="-")
    return f"{digits} {'m' if unit == 'metre' else unit}".strip()
