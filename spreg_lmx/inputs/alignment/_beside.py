"""Groups and places, which users give beside their data, are matched to its rows."""

from typing import Any

import numpy as np

from ..._typing import Array
from ...results._notes import Doubt
from .._columns import read_columns
from .._ids import as_labels, locate
from .._layout import Dataset
from .._options import first_few
from ..weights._points import points_of


def rows_for(data: Dataset, given: Any, argument: str) -> Array:
    """Return the position in `given` of each entry of ``y.ravel()``.

    It has an entry for each of the caller's rows, or for each unit. A pandas object is
    matched by its index, and anything else goes by position.
    """
    if hasattr(given, "iloc"):
        return _by_label(data, given.index, argument)
    return _by_position(data, len(given), argument)


def _units(data: Dataset) -> Array:
    """Return each row's position among the units of w."""
    return data.grid[0] if data.units is None else data.units[data.grid[0]]


def _ranks(values: Array) -> Array:
    return np.unique(values, return_inverse=True)[1]


def _by_position(data: Dataset, length: int, argument: str) -> Array:
    source = data.source.ravel()
    rows, units = max(data.listed_rows, source.max() + 1), data.listed[1]
    if length in (rows, source.max() + 1) and (length == rows or length != units):
        return source
    if length == units:
        return _units(data)
    if length == len(source):  # the rows that stay
        return _ranks(source)
    each = f", or for each of the {units:,} units of w" * (units != rows)
    raise ValueError(
        f"{argument} has {length:,} entries. Give one for each of the {rows:,} rows of "
        f"the data{each}; or give it an index, by which it is then matched."
    )


def _by_label(data: Dataset, index: Any, argument: str) -> Array:
    """Match by the rows' labels or the units' ids; the rows win if both would do."""
    source, own = data.source.ravel(), data.labels.index
    labels = source if own is None else own[_ranks(source)]
    # A named index that is not the frame's own, as set_index leaves, is one of ids.
    of_ids = index.name is not None and index.name != getattr(own, "name", None)
    aligned = len(index) > source.max() and np.array_equal(index[source], labels)
    if aligned and not of_ids:
        return source
    if index.has_duplicates:
        raise ValueError(
            f"The index of {argument} repeats {first_few(index[index.duplicated()])}, "
            "and is not that of the data. Give it the data's index or the units' ids, "
            "or pass an array, which goes by position."
        )
    ways: list[tuple[Any, Array]] = [(labels, np.arange(len(source)))]
    if data.effects or data.ids is not None:
        used, unit = np.unique(_units(data), return_inverse=True)
        ids = used if data.ids is None else [data.ids[i] for i in used]
        ways.insert(0 if of_ids or own is None else 1, (ids, unit))
    if own is None and len(index) >= len(source) > data.shape[0]:
        ways.reverse()  # it is as long as the panel, so its numbers are those of rows
    lacking = []
    for wanted, place in ways:
        found = locate(wanted, index)
        if found.min() >= 0:
            return found[place]
        lacking.append([as_labels(wanted)[i] for i in np.flatnonzero(found < 0)[:6]])
    if own is None and (data.ids is None or list(data.ids) == [*range(data.listed[1])]):
        return _by_position(data, len(index), argument)  # the data have no labels
    raise ValueError(
        f"The index of {argument} matches neither the rows of the data nor the ids of "
        f"the units: it lacks {first_few(lacking[0][:5])}, and begins with "
        f"{first_few(index[:3])}. Give it one of those as its index, or pass an array, "
        "which goes by position."
    )


def check_groups(groups: Any, argument: str) -> Any:
    """Return a copy of a Series or a flat array of labels, or "time"."""
    if isinstance(groups, str) and groups == "time":
        return groups
    if hasattr(groups, "iloc"):
        copy = groups.squeeze(axis=1).copy() if groups.ndim == 2 else groups.copy()
    else:
        plain = isinstance(groups, np.ndarray)
        copy = np.array(groups, dtype=None if plain else object)
        copy = copy[:, 0] if copy.ndim == 2 and copy.shape[1] == 1 else copy
    if copy.ndim != 1:
        got = repr(groups) if not copy.ndim else f"the shape {copy.shape}"
        raise TypeError(
            f"{argument} must be a Series or an array with one label for each row or "
            f"unit, such as df['state'], or \"time\" in a panel; got {got}."
        )
    return copy


def groups_for(data: Dataset, groups: Any, argument: str) -> Array:
    """Return the group of each entry of ``y.ravel()``, numbered from 0."""
    import pandas as pd

    if isinstance(groups := check_groups(groups, argument), str):
        if not data.effects:
            raise ValueError(
                f'{argument}="time" needs a panel, and these data are a cross-section. '
                "Pass a Series or an array of groups."
            )
        if data.effects == "fixed" and data.shape[1] < 3:
            raise ValueError(
                f'Too few periods: beside fixed effects {argument}="time" needs 3, as '
                "two periods are each other's mirror image. Cluster by units instead."
            )
        return data.grid[1]
    rows = rows_for(data, groups, argument)
    codes, labels = pd.factorize(pd.Series(groups).iloc[rows])
    if len(absent := np.unique(rows[codes < 0])):
        where = groups.index[absent] if hasattr(groups, "iloc") else absent
        raise ValueError(
            f"{argument} is missing at {first_few(where)}. Fill it in, or drop those "
            "rows from the data."
        )
    if len(labels) < 2:
        raise ValueError(
            f"{argument} puts every row in one cluster, {first_few(labels)}. Clusters "
            "must be independent of one another, so give two or more; twenty are few."
        )
    return codes


def check_places(where: Any) -> Any:
    """Return a copy of a map's shapes, or of flat coordinates."""
    if hasattr(where, "geom_type") and hasattr(where, "iloc"):
        return where.geometry.copy()
    try:
        values = np.array(where, dtype=float)
    except (TypeError, ValueError):
        values = np.zeros(())
    if values.ndim not in (1, 2) or values[:1].size > 3:
        got = f"the shape {values.shape}" if values.ndim else type(where).__name__
        raise TypeError(
            "where must be a GeoDataFrame, a GeoSeries, or flat coordinates with a row "
            f"for each unit, such as df[['x', 'y']]; got {got}."
        )
    if not hasattr(where, "iloc"):
        return values.reshape(len(values), -1)
    frame = where.to_frame() if values.ndim == 1 else where
    return frame.astype(float).copy()


def places_for(data: Dataset, where: Any) -> tuple[Array, Array, bool]:
    """Return each row's place, the distinct places, and if they lie on the globe."""
    used, row = np.unique(rows_for(data, where, "where"), return_inverse=True)
    if hasattr(where, "geom_type"):
        points, spherical = points_of(where.iloc[used])
    else:
        points, spherical = np.asarray(where)[used], False
    if len(lost := used[~np.isfinite(points).all(axis=1)]):
        labels = where.index[lost] if hasattr(where, "iloc") else lost
        raise ValueError(
            f"where has NaN or inf at {first_few(labels)}. Fill it in, or drop those "
            "rows from the data."
        )
    order = np.lexsort(points.T)
    first = np.append(True, np.diff(points[order], axis=0).any(axis=1))
    if first.sum() < 2:
        raise ValueError("where puts every row at one place. Give each unit its own.")
    place = np.empty(len(order), np.intp)
    place[order] = np.cumsum(first) - 1
    return place[row], points[order[first]], spherical


def values_for(data: Dataset, given: Any, argument: str, notes: list[str]) -> Array:
    """Return a number, an array or a Series as numbers shaped as y.

    A Series may name only some units or rows, and the others then have zero.
    """
    values = read_columns(np.ravel(given) if np.ndim(given) == 0 else given, argument)
    if len(values.columns) != 1 or not np.isfinite(values.values).any():
        raise ValueError(
            f"{argument} must be a number, or a column of numbers; got {given!r:.60}."
        )
    numbers = np.append(values.values[:, 0], 0)
    if np.ndim(given) == 0:
        rows = np.zeros(data.y.size, int)
    elif (rows := _partly(data, given, argument, notes)) is None:  # type: ignore[assignment]
        rows = rows_for(data, given, argument)
    if len(absent := np.unique(rows[~np.isfinite(numbers[rows])])):
        where = given.index[absent] if hasattr(given, "iloc") else absent
        raise ValueError(
            f"{argument} has NaN or inf at {first_few(where)}. Put 0 where nothing "
            "changes."
        )
    return numbers[rows].reshape(data.y.shape)


def _partly(data: Dataset, given: Any, argument: str, notes: list[str]) -> Array | None:
    """Return what `rows_for` does, with -1 for no entry; or None to leave it to that.

    The index is one of ids if the data named their units, and else one of rows.
    """
    if not hasattr(given, "iloc") or given.index.has_duplicates:
        return None
    source, own, index = data.source.ravel(), data.labels.index, given.index
    ids = range(data.listed[1]) if data.ids is None else data.ids
    labels = source if own is None else own[_ranks(source)]
    ways: list[tuple[Any, Array]] = [
        (ids, _units(data)),
        (labels, np.arange(len(source))),
    ]
    named = bool(data.formula and data.formula.unit is not None) or index.name not in (
        None,
        getattr(own, "name", None),
    )
    found = []
    for known, place in ways if named or own is None or data.effects else ways[::-1]:
        if (at := locate(index, known)).min() >= 0 and len(set(known)) == len(known):
            entries = np.full(len(known), -1)
            entries[at] = np.arange(len(at))
            found.append(entries[place])
    if not found and len(index) < data.shape[0]:
        lost = index[locate(index, ids) < 0]
        raise ValueError(
            f"The index of {argument} has {first_few(lost)}, which is not among the "
            f"units, {first_few(ids, 3)}. Index it by their ids."
        )
    of_frame = index.name is None and (given.name is not None or index.equals(own))
    if (
        named
        and of_frame
        and len(found) == 2
        and not np.array_equal(found[0], found[1])
    ):
        notes.append(
            Doubt(
                f"The index of {argument} was read as the units' ids, though it also "
                "fits the labels of other rows. To confirm it, give the index a name, "
                "as set_index does; for rows, pass an array."
            )
        )
    return found[0] if found else None
