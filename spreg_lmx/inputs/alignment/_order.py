"""Whether the rows line up with the weights: decided here for every entry point.

Labels may allow another reading of the rows than the one taken. If they point to it,
that is a doubt unless the values bear out the reading taken. If they may well fit it by
chance, as 0 to N-1 do, it is a doubt only if the values bear out the other.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._typing import Array
from ...results._notes import Doubt
from .._ids import (
    as_labels,
    canonical,
    counts_from,
    in_order,
    locate,
    reordering,
    repeated,
)
from .._options import first_few
from .._sample import Sample
from ..weights._matrices import Neighbours
from ._matching import Match, take_rows
from ._symptoms import bears_out, features, is_sorted_by_unit

if TYPE_CHECKING:
    import pandas as pd

_BY_ID = "To match them by id, use from_frame with unit"
_MOST_PERIODS = 10  # that are looked at


class Reading(NamedTuple):
    """Another way to place the units of the data among those of the weights."""

    places: Array
    likely: bool
    note: str


def check_order(sample: Sample, match: Match, notes: list[str]) -> Sample:
    """Note any doubt about the order of the rows; regroup them if the index says so."""
    (units, periods), w = match.shape, match.schedule.weights[0]
    if match.unit is not None:
        unit = match.unit
        readings = _instead_of_ids(sample, match, w) + _shifted_by_one(sample, match, w)
    else:
        levels = _unit_levels(sample.index, units)
        if periods > 1 and not sample.wide:
            sample, levels = _by_period(sample, levels, match, w, notes)
        unit, readings = None, _instead_of_position(sample, levels, w)
    if not readings:
        return sample
    period, position = np.divmod(np.arange(len(sample.y)), units)
    if unit is not None and sample.period is not None:
        period = sample.period
    table, first = features(sample.y, sample.x), period < _MOST_PERIODS
    taken = np.zeros((units, min(periods, _MOST_PERIODS), table.shape[1]))
    taken[(position if unit is None else unit)[first], period[first]] = table[first]
    for places, likely, note in readings:
        other = taken[np.argsort(places)]
        if (
            not bears_out(taken, other, w.matrix)
            if likely
            else bears_out(other, taken, w.matrix)
        ):
            notes.append(Doubt(note))
            break
    return sample


def _probes(ids: Sequence[Hashable]) -> tuple[list[Hashable], list[int]]:
    """Return up to a few hundred evenly spaced ids, and their positions."""
    step = 1 + len(ids) // 250
    keys = as_labels(ids[::step])
    if not all(type(key) is int for key in keys):
        keys = list(map(canonical, keys))
    return keys, list(range(0, len(ids), step))


def is_numbered(ids: Sequence[Hashable] | None) -> bool:
    """Tell whether ids say no more than the row numbers do."""
    if ids is None:
        return True
    keys, positions = _probes(ids)
    return keys == positions


def _unit_levels(index: "pd.Index | None", units: int) -> list["pd.Index"]:
    """Return the levels of a pandas index that have a label for each unit."""
    if index is None or (hasattr(index, "step") and in_order(np.asarray(index[:2]))):
        return []
    levels = map(index.get_level_values, range(index.nlevels))
    return [v for v in levels if len(v) == units or v.nunique(dropna=False) == units]


def _by_period(
    sample: Sample,
    levels: list["pd.Index"],
    match: Match,
    w: Neighbours,
    notes: list[str],
) -> tuple[Sample, list["pd.Index"]]:
    """Check that a long panel runs period by period; return its units' labels too."""
    units, periods = match.shape
    if units == periods:  # the periods' level could pass for the units'
        ids = () if w.ids is None or is_numbered(w.ids) else w.ids
        levels = [v for v in levels if reordering(v.unique(), ids) is not None]
    codes = [level.factorize()[0] for level in levels]
    fits = [(c.reshape(periods, units) == c[:units]).all() for c in codes]
    if any(fits):
        return sample, [v[:units] for v, fit in zip(levels, fits, strict=True) if fit]
    for level, c in zip(levels, codes, strict=True):
        by_unit = (c.reshape(units, periods) == c[::periods, None]).all()
        if by_unit and _periods_repeat(sample.index, periods):
            note = (
                "The index shows that the rows are sorted by unit, where spreg's "
                "layout runs period by period. They were regrouped, with each unit's "
                f"rows in the order given. {_BY_ID} and time."
            )
            notes.append(Doubt(note))
            order = np.arange(len(c)).reshape(units, periods).T.ravel()
            return take_rows(sample, order), [level[::periods]]
    if levels:
        note = (
            "The rows are taken by position, but their index suggests that they are "
            f"not in the order of w, period by period. {_BY_ID} and time."
        )
        notes.append(Doubt(note))
    elif is_sorted_by_unit(sample.y, sample.x, periods, w.matrix):
        note = (
            f"The rows are taken period by period, as in spreg, but runs of {periods} "
            "rows are alike, as if they were sorted by unit. If so these results are "
            "wrong: sort by period and then by unit, or use Panel.from_frame."
        )
        notes.append(Doubt(note))
    return sample, []


def _periods_repeat(index: "pd.Index", periods: int) -> bool:
    """Tell whether every unit lists the periods in one order, if the index has them."""
    levels = (index.get_level_values(i).factorize()[0] for i in range(index.nlevels))
    timed = [c.reshape(-1, periods) for c in levels if c.max() + 1 == periods]
    return not timed or any((c == c[0]).all() for c in timed)


def _labelled(
    sample: Sample, levels: list["pd.Index"]
) -> Iterator[tuple["pd.Index | pd.Series", str, bool]]:
    yield from ((level, "their index", True) for level in levels)
    for name, cells in (sample.spare or {}).items():
        yield cells.reset_index(drop=True), f"column {name!r}", False


def _places(labels: "pd.Index | pd.Series", ids: Sequence[Hashable]) -> Array | None:
    """Return where the labels stand among the ids; missing ones fill what is left."""
    known = np.asarray(labels.notna())
    if len(labels) != len(ids) or known.mean() < 0.5:
        return None
    # Most columns show at once that they hold something else.
    mine, theirs = _probes(as_labels(labels[known][:20]))[0], _probes(ids)[0]
    if not set(map(type, mine)) & set(map(type, theirs)) or (
        is_numbered(ids) and not all(key in range(len(ids)) for key in mine[:1])
    ):
        return None
    found, places = locate(labels[known], ids), np.empty(len(ids), dtype=np.intp)
    if found.min() < 0 or len(repeated(found)):
        return None
    places[known], places[~known] = found, np.setdiff1d(np.arange(len(ids)), found)
    return places


def _instead_of_position(
    sample: Sample, levels: list["pd.Index"], w: Neighbours
) -> list[Reading]:
    """Return the readings by id of rows that are taken by position."""
    units, numbered = w.matrix.shape[0], is_numbered(w.ids)
    ids = range(units) if w.ids is None else w.ids
    readings = []
    for labels, name, is_index in _labelled(sample, levels):
        if (places := _places(labels, ids)) is None:
            continue
        if not in_order(places):
            note = (
                f"The rows are taken by position, but {name} holds the ids of "
                f"{w.name} in another order: {first_few(as_labels(labels[:3]))} for "
                f"{first_few(as_labels(ids[:3]))}. {_BY_ID}."
            )
            likely = w.ids is not None and (is_index or not numbered)
            readings.append(Reading(places, likely, note))
        elif not (is_index and numbered):
            return []
    if readings or numbered:
        return readings
    keys, _ = _probes(ids)
    numbers = [key for key in keys if type(key) is int and 0 <= key <= units]
    if len(numbers) < len(keys) or numbers == sorted(numbers):
        return []
    for start in (0, 1):
        places = reordering(range(start, start + units), ids)
        if places is not None and not in_order(places):
            note = (
                f"The rows are taken by position, in the order in which {w.name} lists "
                f"its units. But its ids are the row numbers in another order "
                f"({first_few(as_labels(ids[:5]))}, ...), as block contiguity leaves "
                f"them. {_BY_ID}: from_frame(df.reset_index(), ..., unit='index')."
            )
            return [Reading(places, start == 0, note)]
    return []


def _instead_of_ids(sample: Sample, match: Match, w: Neighbours) -> list[Reading]:
    """Return the reading by position of rows that are matched to mere row numbers."""
    (units, periods), unit = match.shape, match.unit
    assert unit is not None and sample.unit is not None and sample.ids is not None
    if not is_numbered(w.ids) or not len(sample.ids) == units == w.matrix.shape[0]:
        return []
    likely = not np.array_equal(unit, sample.unit)  # the units appear out of order
    places = listed = _listing(sample, unit, np.arange(len(unit))) if likely else None
    if sample.index is not None and _keeps_an_earlier_order(sample.index):
        places = _listing(sample, unit, np.argsort(sample.index.to_numpy()))
        places = listed if places is None else places
    if places is None or in_order(places):
        return []
    what = "has no ids" if w.ids is None else "is numbered from 0, as by default"
    how = "as the units in sorted order" if w.ids is None else "to be the units' ids"
    other = "build w with the units' ids" if periods > 1 else "leave unit out"
    note = (
        f"{w.name} {what}, and its rows were taken {how}, though the frame lists them "
        f"in another order ({first_few(sample.ids[:3])}, ...). If w follows the rows "
        f"of the frame these results are wrong: {other}. If not, sort the frame by "
        "unit to confirm it."
    )
    return [Reading(places, likely, note)]


def _shifted_by_one(sample: Sample, match: Match, w: Neighbours) -> list[Reading]:
    """Return the reading in which the frame counts from 1 and w from 0, or the reverse.

    It is open if the frame lacks the unit at one end, and likely if that is unit 0 and
    either it lacks no other, or its index holds the ids less one.
    """
    assert match.unit is not None
    units = match.shape[0]
    absent = np.bincount(match.unit, minlength=units) == 0
    if w.ids is None or len(w.ids) != units or not absent[[0, -1]].any():
        return []
    if (first := counts_from(w.ids)) is None or not absent[-first]:
        return []
    note = (
        f"{w.name} is numbered from {first}, and the frame has no unit "
        f"{first * units}. If its ids count from {1 - first}, each unit is matched to "
        "the wrong place and these results are wrong: "
        f"{'add 1 to' if first else 'subtract 1 from'} the ids. If not, build "
        f"{w.name} for exactly the frame's units to confirm it."
    )
    places = (np.arange(units) + (1 if first else -1)) % units
    by_index = sample.index is not None and np.array_equal(sample.index, match.unit - 1)
    return [Reading(places, first == 0 and (absent.sum() == 1 or by_index), note)]


def _keeps_an_earlier_order(index: "pd.Index") -> bool:
    """Tell whether an index looks like the row numbers of a frame since sorted."""
    plain = index.names == [None] and index.dtype.kind == "i"
    return plain and not index.is_monotonic_increasing and index.is_unique


def _listing(sample: Sample, unit: Array, order: Array) -> Array | None:
    """Return each unit's place among rows in some order, if all periods agree on it."""
    unit = unit[order]
    places = np.argsort(np.argsort(np.unique(unit, return_index=True)[1]))
    if sample.period is None:
        return places
    by_period = np.argsort(period := sample.period[order], kind="stable")
    back = np.diff(places[unit[by_period]]) < 0
    return None if back[np.diff(period[by_period]) == 0].any() else places
