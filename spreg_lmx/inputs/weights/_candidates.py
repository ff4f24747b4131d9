"""``candidate_weights``: a handful of rival weights, built from a map."""

from decimal import ROUND_UP, Context
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..._typing import Array, Sparse
from ...results._notes import Doubt, warn
from .._options import counted, first_few
from ._points import Parts, parts_of, points_of

if TYPE_CHECKING:
    from geopandas import GeoDataFrame, GeoSeries
    from libpysal.graph import Graph
    from pandas import Index
    from pyproj import CRS
    from scipy.spatial import KDTree

_NEAREST = (4, 8, 16)  # numbers of neighbours; data can seldom tell finer steps apart
_BAND = 32  # the most neighbours that a distance band gives on average: one more step
_MOST_TIES = 10_000_000  # pairs of units at one place, which take about a gigabyte
_EARTH = 6_371_000.0  # its radius in metres
_SLIVER = 5e-4  # of the smaller shape's width: a narrower gap is a fault of the drawing
_STRETCH = 0.05  # the most that a projection may be off, and still give the distances
_TIE = 1 + 1e-7  # distances within this ratio differ by rounding alone


def candidate_weights(gdf: "GeoDataFrame | GeoSeries") -> "dict[str, Graph]":
    """Build the usual spatial weights of a map, for :func:`compare_weights`.

    - ``"queen"`` links polygons or lines that share a point, if most of them do. A gap
      under 1/2000 of the smaller shape's width does not part them, and a
      :class:`DataWarning` counts the links that this adds.
    - ``"4 nearest"``, ``"8 nearest"`` and ``"16 nearest"`` go by the centroids. Units
      tied for the last place are all taken, so the order of the rows does not matter.
      A small, remote part of a unit does not move its centroid.
    - ``"within ..."`` is the shortest distance band that gives each unit a neighbour,
      or a shorter one if that would give more than 32 on average. It is rounded up
      to four digits.

    An island is linked with its nearest unit. A candidate that repeats another, or
    asks for more than half of a small map, is left out.

    .. versionadded:: 0.3.0

    Parameters
    ----------
    gdf : geopandas.GeoDataFrame or GeoSeries
        One row for each unit, indexed by the ids that the data use. With a geographic
        CRS distances run along the globe; with none the coordinates are taken as flat.
        They run along the globe too if a projection is off by more than 5% somewhere
        on the map, as Web Mercator is outside the tropics.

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
    points, globe = points_of(shapes)
    if shapes.crs and shapes.crs.is_projected:
        points, globe = _unstretched(points, shapes.crs)
    tree, found, notes = KDTree(points), {}, []
    ties = tree.count_neighbors(tree, 0)
    if ties == tree.n**2 or ties > _MOST_TIES + tree.n:
        raise ValueError(
            f"Too many of the {tree.n:,} units of gdf share a place to have nearest "
            "neighbours. Give each place one row, as gdf.dissolve does."
        )
    counts = [k for k in _NEAREST if 2 * k < tree.n]
    # The first unit that a query finds is the unit itself.
    gaps, *reaches = tree.query(tree.data, [k + 1 for k in (1, *counts)])[0].T
    touching, exact = _contiguity(parts_of(shapes), shapes.crs)
    is_area = ~shapes.geom_type.str.endswith("Point").to_numpy(bool)
    if np.mean(is_area & (touching.sum(axis=1) > 0)) > 0.5:
        found["queen"] = touching
        notes = _on_slivers(touching, exact, shapes.index)
    for k, reach in zip(counts, reaches, strict=True):
        found[f"{k} nearest"] = _within(tree, reach)
    radius, length = _rounded_up(_band(tree), shapes, globe)
    found[f"within {length}"] = _within(tree, radius)

    nearest, graphs, seen = _within(tree, gaps), {}, list[Sparse]()
    for name, links in found.items():
        bridges = nearest.multiply(links.sum(axis=1)[:, None] == 0)
        links = sparse.csr_array(links + bridges + bridges.T)
        if all((links != other).nnz for other in seen):
            seen.append(links)
            graph = Graph.from_sparse(links.astype(float), ids=shapes.index)
            graphs[name] = graph.transform("r")
    warn(notes)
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


def _unstretched(points: Array, crs: "CRS") -> tuple[Array, bool]:
    """Move projected points to the globe, if the projection stretches distances."""
    from geopandas import GeoSeries

    def on_globe(xy: Array) -> Array | None:
        places = GeoSeries.from_xy(*xy.T, crs=crs).to_crs(crs.geodetic_crs)
        return (
            points_of(places)[0] if np.isfinite(places.bounds).all(axis=None) else None
        )

    ends = np.r_[points.argmin(axis=0), points.argmax(axis=0)]
    some = np.r_[points[ends], points[:: 1 + len(points) // 50]]
    metre = 1 / crs.axis_info[0].unit_conversion_factor
    steps = metre * np.array([[0, 0], [1, 0], [0, 1], [0.6, 0.8], [0.6, -0.8]])
    if (moved := on_globe((some + steps[:, None]).reshape(-1, 2))) is None:
        return points, False  # they lie outside the projection, which so says nothing
    start, *others = moved.reshape(len(steps), -1, 3)
    lengths = _EARTH * np.linalg.norm(others - start, axis=2)
    if np.abs(lengths - 1).max() <= _STRETCH or (globe := on_globe(points)) is None:
        return points, False
    return globe, True


def _map_width(parts: Parts, crs: "CRS | None") -> float | None:
    """Return the step in x that leads round the globe, if it is the same everywhere."""
    from pyproj import Transformer

    if not (crs and crs.is_projected):
        return parts.turn
    project = Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True).transform
    x = np.array(project([10, 20, 10, 20], [0, 0, 50, 50])[0])
    if not np.isfinite(x).all():
        return None
    low, high = np.abs(x[1::2] - x[::2])
    return 36 * low if abs(low - high) < 1e-9 * low else None


def _contiguity(parts: Parts, crs: "CRS | None") -> tuple[Sparse, Sparse]:
    """Return which units touch but for slivers, and which do so exactly."""
    import shapely

    shapes, unit, units = parts.shapes, parts.unit, parts.unit[-1] + 1
    west, south, east, north = shapely.bounds(shapes).T
    gap = _SLIVER * np.hypot(east - west, north - south)
    if turn := _map_width(parts, crs):  # copy the western edge to beyond the eastern
        edge = west + turn - gap <= east.max()
        shapes = np.r_[shapes, shapely.transform(shapes[edge], lambda v: v + [turn, 0])]
        unit, gap = np.r_[unit, unit[edge]], np.r_[gap, gap[edge]]
    tree = shapely.STRtree(shapes)
    rows, columns = unit[tree.query(shapes, "intersects")]
    exact = _links(rows, columns, units)
    boxes = shapely.box(*(shapely.bounds(shapes) + np.outer(gap, [-1, -1, 1, 1])).T)
    i, j = tree.query(boxes)
    open_ = (unit[i] < unit[j]) & ~exact[unit[i], unit[j]]
    i, j = i[open_], j[open_]
    near = shapely.dwithin(shapes[i], shapes[j], np.minimum(gap[i], gap[j]))
    added = _links(unit[i[near]], unit[j[near]], units)
    return exact + added + added.T, exact


def _on_slivers(touching: Sparse, exact: Sparse, ids: "Index") -> list[str]:
    rows, columns = sparse.triu(touching != exact).nonzero()
    if not len(rows):
        return []
    pairs = list(zip(ids[rows], ids[columns], strict=True))
    note = (
        f"A tolerance added {2 * len(rows):,} of the {touching.nnz:,} queen links: "
        f"{counted(len(rows), 'pair')} of shapes, such as {first_few(pairs[:2])}, do "
        f"not touch, but miss by under 1/{1 / _SLIVER:.0f} of their width. If the gaps "
        "are real, use libpysal.graph.Graph.build_contiguity instead."
    )
    return [Doubt(note)]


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


def _rounded_up(radius: float, shapes: "GeoSeries", globe: bool) -> tuple[float, str]:
    """Round a radius up to four digits, and write it in the map's unit or in km."""
    unit, earth = "", _EARTH
    if shapes.crs and shapes.crs.is_geographic:
        unit, earth = "km", _EARTH / 1000
    elif shapes.crs:
        axis = shapes.crs.axis_info[0]
        unit, earth = axis.unit_name, _EARTH / axis.unit_conversion_factor
    length = 2 * earth * np.arcsin(min(radius / 2, 1)) if globe else radius
    length = float(Context(4, ROUND_UP).create_decimal(repr(float(length))))
    radius = 2 * np.sin(min(length / earth, np.pi) / 2) if globe else length
    digits = np.format_float_positional(length, trim="-")
    return radius, f"{digits} {'m' if unit == 'metre' else unit}".strip()
