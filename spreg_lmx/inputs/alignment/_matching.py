"""Which unit of the weights each row of the data belongs to."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from .._ids import (
    as_labels,
    locate,
    merge_spellings,
    reordering,
    repeated,
    sorted_positions,
)
from .._options import first_few
from .._sample import DROP, Columns, Sample
from ..weights._matrices import aligned_with
from ..weights._schedule import Schedule, wrong_count

_BY_ROW = (
    "y", "x", "case_weights", "absorb", "yend", "q", "incomplete", "optional", "source",
)  # fmt: skip


class Match(NamedTuple):
    """The rows among the units of the weights, numbered as in the first matrix."""

    shape: tuple[int, int]  # the units of all the weights, and the periods of the data
    ids: Sequence[Any] | None
    unit: Array | None  # of each row; None if the rows go by position
    members: list[Array | None]  # the unit of each row of each matrix; None if in order


def match_rows(
    sample: Sample, schedule: Schedule, notes: list[str]
) -> tuple[Sample, Match]:
    """Match the rows by id, or else by position, which may leave out empty rows."""
    if sample.ids is not None:
        return sample, _by_id(sample, schedule, notes)
    first, *others = schedule.lags
    units = first.matrix.shape[0]
    if sample.optional is not None:
        sample = _settle_optional(sample, units)
    periods = _count_periods(sample, units)
    if len(schedule.which) not in (1, periods):
        raise wrong_count("w", len(schedule.which), periods)
    members: list[Array | None] = [None]
    for other in others:
        aligned_with(first, other, "that of another period", notes)
        known = first.ids is not None and other.ids is not None
        members.append(reordering(other.ids, first.ids) if known else None)  # type: ignore[arg-type]
    return sample, Match((units, periods), first.ids, None, members)


def take_rows(sample: Sample, rows: Array) -> Sample:
    """Return some rows of a sample that goes by position, in the order given."""
    source = np.arange(len(sample.y)) if sample.source is None else sample.source
    sample, taken = replace(sample, source=source), {}
    for name in (f.name for f in fields(sample) if f.name in _BY_ROW):
        if isinstance(values := getattr(sample, name), Columns):
            taken[name] = Columns(values.values[rows], values.names)
        elif values is not None:
            taken[name] = values[rows]
    index = None if sample.index is None else sample.index[rows]
    spare = {name: cells.iloc[rows] for name, cells in (sample.spare or {}).items()}
    return replace(sample, index=index, spare=spare, **taken)  # type: ignore[arg-type]


def _settle_optional(sample: Sample, units: int) -> Sample:
    """Leave out the rows that hold no data, unless the weights have units for them."""
    assert sample.optional is not None
    rows = np.flatnonzero(~sample.optional)
    if len(sample.y) != units and len(rows) == units:
        return take_rows(sample, rows)
    if len(sample.y) == units and not sample.drop:
        raise ValueError(
            f"Row {first_few(sample.index[sample.optional])} is empty, though w has a "
            f"unit for it. Pass {DROP}, or fill the values in."
        )
    return sample


def _count_periods(sample: Sample, units: int) -> int:
    rows = len(sample.y)
    if sample.effects is not None and rows == units:
        raise _one_for_each_row(units, sample.periods)
    periods = sample.periods or rows // units
    if rows == units * periods:
        return periods
    if sample.effects is None:
        advice = "Pass a panel as a Panel, or use weights for exactly these rows."
    else:
        held = f"T = {sample.periods}" if sample.periods else "a whole number of"
        advice = f"Arrays need a row for each unit in {held} periods."
    raise ValueError(
        f"w has {units:,} units but the data have {rows:,} rows. {advice} If rows are "
        f"absent, match them to the ids of w by from_frame with unit and {DROP}."
    )


def _one_for_each_row(units: int, periods: int | None) -> ValueError:
    single = (
        "A panel needs at least 2 periods; if these data have one: Use CrossSection. "
        if periods in (None, 1)
        else ""
    )
    return ValueError(
        f"w has {units:,} units, one for each row of the panel. {single}A panel takes "
        "the N x N weights of one period, or a list with those of each period, not "
        "their block-diagonal matrix."
    )


def _by_id(sample: Sample, schedule: Schedule, notes: list[str]) -> Match:
    assert sample.unit is not None
    periods = sample.periods or 1
    period = np.zeros_like(sample.unit) if sample.period is None else sample.period
    which = np.broadcast_to(schedule.which, periods)
    ids: list[Any] = []
    members: list[Array | None] = []
    for number, (matrix, own) in enumerate(schedule.lags):
        by_row = matrix.shape[0] == len(sample.y) > len(sample.ids)
        if periods > 1 and by_row and (own is None or not sample.drop):
            raise _one_for_each_row(len(sample.y), periods)
        if own is None:
            present = sample.unit[which[period] == number]
            own = _sorted_units(sample, present, matrix.shape[0])
            notes.append(
                "w has no ids, so its rows are taken as the units in sorted order."
            )
        members.append(_join(ids, as_labels(own)))
    found = locate(sample.ids, ids)
    unit = found[sample.unit]
    respelled = found.min() >= 0 and np.bincount(found).max() > 1
    if respelled and len(twice := repeated(unit * periods + period)):
        clashing = np.flatnonzero(np.isin(found, twice // periods))
        raise ValueError(
            f"The ids {first_few([sample.ids[i] for i in clashing])} of the frame "
            "cannot be matched one-to-one. Give w and the frame distinct ids of "
            "the same type."
        )
    _require_known(sample, ids, found)
    return Match((len(ids), periods), ids, unit, members)


def _join(ids: list[Any], own: list[Any]) -> Array | None:
    """Return where the units of one matrix stand among `ids`, adding any new ones."""
    if len(set(own)) < len(own):
        twice = [label for label, copies in Counter(own).items() if copies > 1]
        raise ValueError(
            f"The ids {first_few(twice)} of w cannot be matched one-to-one. Give w "
            "distinct ids."
        )
    if not ids or own == ids:
        ids[:] = own
        return None
    found = locate(own, ids)
    new = np.flatnonzero(found < 0)
    found[new] = len(ids) + np.arange(len(new))
    ids += [own[i] for i in new]
    return found


def _sorted_units(sample: Sample, present: Array, size: int) -> list[Any]:
    """Return the ids for a matrix that has none: all units, or those of its periods."""
    ids = list(sample.ids)
    if len(ids) != size:
        ids = merge_spellings(ids)[1]
    if len(ids) != size:
        here = merge_spellings([sample.ids[i] for i in np.unique(present)])[1]
        if len(here) != size:
            raise ValueError(
                f"w has {size:,} units but the data have {len(ids):,}, in "
                f"{len(sample.y):,} rows, and w has no ids to match them by. Give it "
                "as a libpysal Graph or W, or a DataFrame, with ids; a part of the map "
                f"then needs {DROP}."
            )
        ids = here
    return [ids[i] for i in sorted_positions(ids)]


def _require_known(sample: Sample, ids: list[Any], found: Array) -> None:
    """Refuse ids that the weights lack and, unless they may go, the reverse."""
    extra = [sample.ids[i] for i in np.flatnonzero(found < 0)]
    held = np.bincount(found[found >= 0], minlength=len(ids))
    absent = [ids[i] for i in np.flatnonzero(held == 0)]
    if not extra and (sample.drop or not absent):
        return
    sides = [
        f"only in {name}: {first_few(labels)}"
        for labels, name in ((absent, "w"), (extra, "the frame"))
        if labels
    ]
    advice = (
        "Build the weights for all these units, with their ids"
        if extra
        else f"Pass {DROP} to cut w to the units of the frame"
    )
    if extra and absent:
        advice += ", or mend the spelling if these are the same units"
    if extra and ids == list(range(len(ids))):
        advice += "; w is numbered from 0, as libpysal does when it is given none"
    raise ValueError(
        f"The ids of w and the frame differ (N = {len(sample.ids):,}, T = "
        f"{sample.periods}, {len(sample.y):,} rows); {'; '.join(sides)}. {advice}."
    )
