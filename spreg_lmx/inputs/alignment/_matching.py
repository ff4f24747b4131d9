"""Which unit of the weights each row of the data belongs to."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._typing import Array
from .._ids import (
    as_labels,
    canonical,
    counts_from,
    is_made_up,
    locate,
    merge_spellings,
    repeated,
    sorted_positions,
)
from .._options import first_few
from .._sample import DROP, Sample
from ..frames._totals import blaming_totals
from ..weights._matrices import in_order_of
from ..weights._schedule import Schedule, wrong_count

if TYPE_CHECKING:
    import pandas as pd

_BY_ROW = (
    "y", "x", "case_weights", "absorb", "yend", "q", "incomplete", "optional", "source",
    "index", "labels",
)  # fmt: skip


class Match(NamedTuple):
    """The rows among the units of the weights, numbered as in the first matrix."""

    shape: tuple[int, int]  # the units of all the weights, and the periods of the data
    ids: Sequence[Hashable] | None
    unit: Array | None  # of each row; None if the rows go by position
    schedule: Schedule  # whose weights know their members


def match_rows(
    sample: Sample, schedule: Schedule, notes: list[str]
) -> tuple[Sample, Match]:
    """Match the rows by id, or else by position, which may leave out empty rows."""
    with blaming_totals(lambda: _as_table(sample), sample.period):
        if sample.ids is not None:
            return sample, _by_id(sample, schedule, notes)
        return _by_position(sample, schedule, notes)


def _as_table(sample: Sample) -> "pd.DataFrame":
    import pandas as pd

    table = pd.DataFrame(np.c_[sample.y, sample.x[:, 1:]], sample.row_labels)
    if sample.ids is None:
        return table
    return table.assign(
        unit=pd.Series(sample.ids, dtype=object).to_numpy()[sample.unit]
    )


def _by_position(
    sample: Sample, schedule: Schedule, notes: list[str]
) -> tuple[Sample, Match]:
    first = schedule.weights[0]
    units = first.matrix.shape[0]
    if sample.optional is not None:
        sample = _settle_optional(sample, units)
    periods = _count_periods(sample, units, schedule.name)
    if len(schedule.which) not in (1, periods):
        raise wrong_count(schedule.name, len(schedule.which), periods)
    weights = [first, *(in_order_of(first, w, notes) for w in schedule.weights[1:])]
    schedule = schedule._replace(weights=weights)
    return sample, Match((units, periods), first.ids, None, schedule)


def match_alone(sample: Sample) -> Match:
    """Return the units that the data themselves show, with no weights to match."""
    no_weights = Schedule("w", [], np.zeros(1, dtype=int))
    if sample.periods is None:
        raise ValueError(
            "Long arrays do not show how many units there are. Give y a column for "
            "each period, or use Panel.from_frame with unit and time."
        )
    if sample.ids is None:
        shape = len(sample.y) // sample.periods, sample.periods
        return Match(shape, None, None, no_weights)
    unit, ids = merge_spellings(sample.ids)
    period = 0 if sample.period is None else sample.period
    if len(repeated(unit[sample.unit] * sample.periods + period)):  # they do differ
        unit, ids = np.arange(len(sample.ids)), sample.ids
    return Match((len(ids), sample.periods), ids, unit[sample.unit], no_weights)


def on_units_of(leader: Match, other: Match, notes: list[str]) -> Schedule:
    """Return the weights of another match of the same rows, on the leader's units."""
    weights = other.schedule.weights
    if other is leader:
        return other.schedule
    if other.unit is None:
        weights = [in_order_of(leader.schedule.weights[0], w, notes) for w in weights]
    else:
        unit = np.full(other.shape[0], leader.shape[0])  # N for a unit without rows
        unit[other.unit] = leader.unit
        weights = [w._replace(members=unit[w.units]) for w in weights]
    return other.schedule._replace(weights=weights)


def take_rows(sample: Sample, rows: Array) -> Sample:
    """Return some rows of a sample that goes by position, in the order given."""
    source = np.arange(len(sample.y)) if sample.source is None else sample.source
    sample, taken = replace(sample, source=source), {}
    for name in (f.name for f in fields(sample) if f.name in _BY_ROW):
        if (values := getattr(sample, name)) is not None:
            taken[name] = values[rows]
    spare = {name: cells.iloc[rows] for name, cells in (sample.spare or {}).items()}
    return replace(sample, spare=spare, **taken)


def _settle_optional(sample: Sample, units: int) -> Sample:
    """Leave out the rows that hold no data, unless the weights have units for them."""
    assert sample.optional is not None
    rows = np.flatnonzero(~sample.optional)
    if len(sample.y) != units and len(rows) == units:
        return take_rows(sample, rows)
    if len(sample.y) == units and not sample.drop:
        empty = np.flatnonzero(sample.optional)
        empty = empty if sample.index is None else sample.index[empty]
        raise ValueError(
            f"Row {first_few(empty)} is empty, though w has a "
            f"unit for it. Pass {DROP}, or fill the values in."
        )
    return sample


def _count_periods(sample: Sample, units: int, name: str) -> int:
    rows = len(sample.y)
    if sample.effects is not None and rows == units:
        raise _one_for_each_row(name, units, sample.periods)
    periods = sample.periods or rows // units
    if rows == units * periods:
        return periods
    if sample.effects is None:
        advice = "Pass a panel as a Panel, or use weights for exactly these rows."
    else:
        held = f"T = {sample.periods}" if sample.periods else "a whole number of"
        advice = f"Arrays need a row for each unit in {held} periods."
    raise ValueError(
        f"{name} has {units:,} units but the data have {rows:,} rows. {advice} If rows "
        f"are absent, match them to the ids of w by from_frame with unit and {DROP}."
    )


def _one_for_each_row(name: str, units: int, periods: int | None) -> ValueError:
    single = (
        "A panel needs at least 2 periods; if these data have one: Use CrossSection. "
        if periods in (None, 1)
        else ""
    )
    return ValueError(
        f"{name} has {units:,} units, one for each row of the panel. {single}A panel "
        "takes the N x N weights of one period, or a list with those of each period, "
        "not their block-diagonal matrix."
    )


def _by_id(sample: Sample, schedule: Schedule, notes: list[str]) -> Match:
    assert sample.unit is not None and sample.ids is not None
    periods = sample.periods or 1
    period = np.zeros_like(sample.unit) if sample.period is None else sample.period
    which = np.broadcast_to(schedule.which, periods)
    ids: list[Hashable] = []
    weights, name = [], schedule.name
    for number, w in enumerate(schedule.weights):
        size, own = w.matrix.shape[0], w.ids
        if own is not None and is_made_up(own) and locate(sample.ids, own).max() < 0:
            own, w = None, w._replace(ids=None)
        by_row = size == len(sample.y) > len(sample.ids)
        if periods > 1 and by_row and (own is None or not sample.drop):
            raise _one_for_each_row(name, size, periods)
        if own is None:
            own = _sorted_units(
                sample, sample.unit[which[period] == number], size, name
            )
            notes.append(
                f"{name} has no ids, so its rows are taken as the units in sorted "
                "order."
            )
        weights.append(w._replace(members=_join(ids, as_labels(own), name)))
    found = locate(sample.ids, ids)
    unit = found[sample.unit]
    respelled = found.min() >= 0 and np.bincount(found).max() > 1
    if respelled and len(twice := repeated(unit * periods + period)):
        clashing = np.flatnonzero(np.isin(found, twice // periods))
        raise ValueError(
            f"The ids {first_few([sample.ids[i] for i in clashing])} of the frame "
            f"cannot be matched one-to-one. Give {name} and the frame distinct ids of "
            "the same type."
        )
    _require_known(sample, ids, found, name)
    return Match((len(ids), periods), ids, unit, schedule._replace(weights=weights))


def _join(ids: list[Hashable], own: list[Hashable], name: str) -> Array | None:
    """Return where the units of one matrix stand among `ids`, adding any new ones."""
    if len(set(own)) < len(own):
        twice = [label for label, copies in Counter(own).items() if copies > 1]
        raise ValueError(
            f"The ids {first_few(twice)} of {name} cannot be matched one-to-one. Give "
            "it distinct ids."
        )
    if not ids or own == ids:
        ids[:] = own
        return None
    found = locate(own, ids)
    new = np.flatnonzero(found < 0)
    found[new] = len(ids) + np.arange(len(new))
    ids += [own[i] for i in new]
    return found


def _sorted_units(
    sample: Sample, present: Array, size: int, name: str
) -> list[Hashable]:
    """Return the ids for a matrix that has none: all units, or those of its periods."""
    ids = given = sample.ids or []
    if len(ids) != size:
        ids = merge_spellings(ids)[1]
    if len(ids) != size:
        here = merge_spellings([given[i] for i in np.unique(present)])[1]
        if len(here) != size:
            raise ValueError(
                f"{name} has {size:,} units but the data have {len(ids):,}, in "
                f"{len(sample.y):,} rows, and w has no ids to match them by. Give it "
                "as a libpysal Graph or W, or a DataFrame, with ids; a part of the map "
                f"then needs {DROP}."
            )
        ids = here
    return [ids[i] for i in sorted_positions(ids, sample.id_order)]


def _require_known(
    sample: Sample, ids: list[Hashable], found: Array, name: str
) -> None:
    """Refuse ids that the weights lack and, unless they may go, the reverse."""
    given = sample.ids or []
    extra = [given[i] for i in np.flatnonzero(found < 0)]
    held = np.bincount(found[found >= 0], minlength=len(ids))
    absent = [ids[i] for i in np.flatnonzero(held == 0)]
    if not extra and (sample.drop or not absent):
        return
    sides = [
        f"only in {side}: {first_few(labels)}"
        for labels, side in ((absent, name), (extra, "the frame"))
        if labels
    ]
    advice = (
        "Build the weights for all these units, with their ids"
        if extra
        else f"Pass {DROP} to from_frame or from_formula, to cut w to the frame's units"
    )
    if extra and absent:
        advice += ", or mend the spelling if these are the same units"
    elif extra:
        advice += "; a table of links lists an island as a link to itself of weight 0"
    numbered = counts_from(ids) == 0
    if numbered and not held[0] and set(map(canonical, extra)) <= {len(ids)}:
        advice = (
            f"{name} is numbered from 0, as libpysal does when it is given no ids, and "
            "the frame has no unit 0. If the frame counts from 1, subtract 1 from its "
            "ids, or each unit gets the wrong place. If not, build the weights for "
            "exactly its units, with their ids"
        )
    elif extra and numbered:
        advice += "; w is numbered from 0, as libpysal does when it is given none"
    raise ValueError(
        f"The ids of {name} and the frame differ (N = {len(given):,}, T = "
        f"{sample.periods}, {len(sample.y):,} rows); {'; '.join(sides)}. {advice}."
    )
