"""Each shape of a map becomes one point, on the plane or on the globe."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._typing import Array
from .._options import first_few

if TYPE_CHECKING:
    from geopandas import GeoDataFrame, GeoSeries
    from shapely import Geometry

_REMOTE = 2  # a part is remote beyond so many widths of its unit's largest part
_ROUNDING = 1e-7


class Parts(NamedTuple):
    """The single polygons, lines and points of which a map's shapes are made."""

    shapes: Array
    unit: Array  # the row of the map that each belongs to, in rising order
    turn: float | None  # on the globe 360 degrees, in the unit of the coordinates


def points_of(shapes: "GeoDataFrame | GeoSeries") -> tuple[Array, bool]:
    """Return each shape's centre, and whether the centres lie on the globe.

    Under a geographic CRS they are (n, 3) unit vectors, and otherwise (n, 2)
    coordinates. The centre is the centroid, but for any remote parts of a unit that
    lies mostly in one place, as France does without French Guiana.
    """
    import shapely

    parts, unit, turn = parts_of(shapes)
    points = shapely.get_coordinates(shapely.centroid(parts))
    bounds = shapely.bounds(parts)
    sides, shrink = bounds[:, 2:] - bounds[:, :2], np.ones(len(parts))
    if turn is not None:
        radians = 2 * np.pi / turn
        lon, lat = points.T * radians
        shrink = np.cos(lat)  # the length of a step east, against one at the equator
        points = np.c_[shrink * np.cos(lon), shrink * np.sin(lon), np.sin(lat)]
        sides = radians * sides * np.c_[shrink, np.ones(len(parts))]
    if len(parts) > len(shapes):
        size = _sizes(parts, unit, shrink)
        size[_is_remote(points, size, np.hypot(*sides.T), unit)] = 0
        share = size / np.bincount(unit, size)[unit]
        points = np.column_stack([np.bincount(unit, share * v) for v in points.T])
    if turn is None:
        return points, False
    return points / np.linalg.norm(points, axis=1, keepdims=True), True


def parts_of(shapes: "GeoDataFrame | GeoSeries") -> Parts:
    """Check a map's shapes and split them, each part whole across the antimeridian."""
    import shapely

    shapes = shapes.geometry
    bounds = shapes.bounds.to_numpy()
    if (lost := ~np.isfinite(bounds).all(axis=1)).any():
        raise ValueError(
            f"The geometry of unit {first_few(shapes.index[lost])} is missing, empty "
            "or not finite. Mend it, or leave the unit out of the map and of the data."
        )
    parts, unit = shapes.to_numpy(), np.arange(len(shapes))
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, whole = shapely.get_parts(parts, return_index=True)
        unit = unit[whole]
    kept = ~shapely.is_empty(parts)
    parts, unit = parts[kept], unit[kept]
    if not (shapes.crs and shapes.crs.is_geographic):
        return Parts(parts, unit, None)
    turn = round(2 * np.pi / shapes.crs.axis_info[0].unit_conversion_factor, 9)
    if (highest := np.abs(bounds[:, 1::2]).max()) > (1 + _ROUNDING) * turn / 4:
        raise ValueError(
            f"The map has a geographic CRS, but a latitude of {highest:g}. Put the "
            "longitude first, or give the true CRS with set_crs."
        )
    west, _, east, _ = shapely.bounds(parts).T
    for i in np.flatnonzero(east - west > turn / 2):
        parts[i] = _unwrapped(parts[i], turn, first_few(shapes.index[unit[[i]]]))
    return Parts(parts, unit, turn)


def _unwrapped(part: "Geometry", turn: float, name: str) -> "Geometry":
    """Let the longitudes run on past 180 degrees, where an edge crosses that line.

    An edge takes the short way round, unless it runs along the map's whole width, as
    the lower edge of Antarctica does.
    """
    import shapely

    lon = shapely.get_coordinates(getattr(part, "exterior", part))[:, 0]
    steps = np.abs(np.diff(lon)) / turn
    if not ((steps > 0.5) & (steps < 1 - _ROUNDING)).any():
        return part
    lon = np.unwrap(lon, period=turn)
    if hasattr(part, "exterior") and abs(lon[-1] - lon[0]) > turn / 2:
        raise ValueError(
            f"The outline of unit {name} runs round a pole, so in longitude and "
            "latitude it encloses nothing. Project the map with to_crs: EPSG:3995 "
            "suits the north, and EPSG:3031 the south."
        )
    middle = (lon.min() + lon.max()) / 2
    return shapely.transform(
        part, lambda xy: xy - [turn, 0] * np.round((xy[:, :1] - middle) / turn)
    )


def _sizes(parts: Array, unit: Array, shrink: Array) -> Array:
    """Weigh a unit's parts by area; if it has none by length, and else all alike."""
    import shapely

    size = shapely.area(parts) * shrink
    lines = np.flatnonzero(np.bincount(unit, size)[unit] == 0)
    corners, line = shapely.get_coordinates(parts[lines], return_index=True)
    east, north = np.diff(corners, axis=0).T
    steps = np.hypot(east * shrink[lines][line[1:]], north) * (np.diff(line) == 0)
    size[lines] = np.bincount(line[1:], steps, len(lines))
    size[np.bincount(unit, size)[unit] == 0] = 1
    return size


def _is_remote(points: Array, size: Array, width: Array, unit: Array) -> Array:
    """Mark the parts far from a unit's largest, if they are the lesser half of it."""
    largest = np.lexsort((size, unit))[np.cumsum(np.bincount(unit)) - 1][unit]
    gap = np.linalg.norm(points - points[largest], axis=1)
    far = (gap > _REMOTE * width[largest]) & (width[largest] > 0)
    share = np.bincount(unit, size * far) / np.bincount(unit, size)
    return far & (share[unit] < 0.5 - _ROUNDING)
