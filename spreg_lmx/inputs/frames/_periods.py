"""Period labels are put in time order, and checked for gaps."""

import datetime
import re
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._typing import Array
from ...results._notes import Doubt
from .._ids import canonical, locate
from .._options import first_few
from ._dates import readings, seasons

if TYPE_CHECKING:
    import pandas as pd

_NUMBERED = re.compile(r"(\D*?)(\d+)(\D*)")
_MONTH = 365.25 / 12  # in days


class Periods(NamedTuple):
    """The period of each row, the labels in order, and any doubt about that order."""

    codes: Array
    labels: list[Hashable]
    doubt: str | None
    note: str | None
    times: Array | None  # the labels' places on the time axis; None if in doubt


def read_periods(column: "pd.Series", unit: Array | None = None) -> Periods:
    """Order the periods of a pandas Series, whose rows may belong to several units."""
    import pandas as pd

    codes, unique = pd.factorize(column)
    labels = list(unique)
    times, note = _times(labels), None
    if times is not None:
        times, note = _round_the_year(labels, times, codes, unit)
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        times, overruled = _among_categories(labels, times, np.asarray(unique.codes))
        note = overruled and (note or overruled)
    order = np.argsort([str(label) for label in labels] if times is None else times)
    doubt = _ambiguity(labels) if times is None else None
    labels = [labels[i] for i in order]
    if times is not None:
        doubt = _gap(times := np.sort(times), labels)
    return Periods(np.argsort(order)[codes], labels, doubt, note, times)


def period_keys(labels: Sequence[Hashable]) -> Sequence[Hashable]:
    """Return a key for each label that its other spellings share."""
    dates = readings(labels)
    return dates[0] if len(dates) == 1 else list(map(canonical, labels))


def locate_periods(labels: Sequence[Hashable], among: Sequence[Hashable]) -> Array:
    """Return where each period stands among others, however spelled, or -1."""
    found = locate(labels, among)
    if (found < 0).all():
        found = locate(period_keys(labels), period_keys(among))
    return found


def _round_the_year(
    labels: list[Hashable], times: Array, codes: Array, unit: Array | None
) -> tuple[Array, str | None]:
    """Find where months or quarters without a year start, as a fiscal year has them.

    They start after their longest gap. Among equal gaps, the order of the rows decides.
    """
    named = seasons(labels)
    if named is None and set(labels) != set(range(1, 13)):
        return times, None
    numbers, cycle = named or (times.astype(int).tolist(), 12)
    turns = (
        np.array(numbers) - np.sort(numbers)[:, None]
    ) % cycle  # one for each start
    spans = turns.max(axis=1)
    fitting = turns = turns[spans == spans.min()]
    if len(turns) > 1:
        unit = np.zeros_like(codes) if unit is None else unit
        rows = np.argsort(unit, kind="stable")
        steps = np.c_[codes[rows[:-1]], codes[rows[1:]]][np.diff(unit[rows]) == 0]
        before, after = np.divmod(np.unique(steps @ [len(labels), 1]), len(labels))
        forward = turns[:, after] > turns[:, before]
        fitting = turns[forward.all(axis=1)]
        fitting = fitting if len(fitting) else turns[~forward.any(axis=1)]
    taken = fitting[0] if len(fitting) == 1 and named else turns[0]
    first, last = (first_few([labels[i]]) for i in (taken.argmin(), taken.argmax()))
    note = f"The periods have no year, and were taken to run from {first} to {last}."
    # Numbers, and quarters, have an order of their own, which only the rows can belie.
    unsure = len(fitting) != 1 and named is not None and cycle == 12
    if unsure or len(fitting) == 1 and (fitting[0] != taken).any():
        return taken, Doubt(
            f"{note} The rows do not bear that out: give dates or an ordered "
            "Categorical."
        )
    return taken, note if taken.argmin() != np.argmin(numbers) else None


def _among_categories(
    labels: list[Hashable], times: Array | None, ranks: Array
) -> tuple[Array, str | None]:
    """Follow ordered categories, unless they merely sort labels that say better."""
    if times is None:
        return ranks, None
    order = np.argsort(ranks)
    if (np.argsort(times) == order).all():
        return times, None
    listed = [labels[i] for i in order]
    alphabetical = all(isinstance(v, str) for v in listed) and listed == sorted(listed)
    # Months or quarters without a year may rightly wrap round, as in a fiscal year.
    dated = all(re.search(r"\d{4}", str(v)) for v in listed) and readings(listed)
    if not alphabetical and not dated:
        return ranks, None
    return times, (
        f"The ordered categories of the periods ({first_few(listed, 3)}) contradict "
        "their labels, whose own time order was taken. To impose another, number the "
        "periods."
    )


def _ambiguity(labels: list[Hashable]) -> str:
    how = "give them as numbers, dates or an ordered Categorical"
    if len(readings(labels)) > 1:
        how = "give them through pandas.to_datetime(format=...), to tell day from month"
    return f"the time order of the periods {first_few(labels)} is ambiguous; {how}"


def _is_even(times: Array) -> bool:
    steps = np.diff(np.sort(times).astype(float))
    return len(steps) < 2 or np.allclose(steps, steps.min(), rtol=1e-6, atol=0)


def _gap(times: Array, labels: list[Hashable]) -> str | None:
    if _is_even(times):
        return None
    at = int(np.diff(times.astype(float)).argmax())
    return (
        f"the periods have a gap between {labels[at]} and {labels[at + 1]}; keep an "
        "unbroken run of periods, or number them 1, 2, ... if they are consecutive"
    )


def _times(labels: list[Any]) -> Array | None:
    """Place labels on a time axis, or return None if they do not say where."""
    times: Any = _numbers(labels)
    if all(isinstance(label, datetime.timedelta) for label in labels):
        times = [label.total_seconds() for label in labels]
    elif times is None or not _is_even(times):  # 200112 is followed by 200201
        if times is not None and (steps := _day_counts(times)) is not None:
            times = steps
        elif len(dates := readings(labels)) == 1:
            times = _date_times(dates[0])
        elif times is None:
            times = _counted(labels)
    distinct = times is not None and len(set(times)) == len(labels)
    return np.asarray(times) if distinct else None


def _numbers(labels: list[Any]) -> Array | None:
    try:
        numbers = np.array([float(label) for label in labels])
    except (TypeError, ValueError):
        return None
    return numbers if np.isfinite(numbers).all() else None


def _day_counts(days: Array) -> Array | None:
    """Read dates stored as counts of days, if they are months or working days apart."""
    if days.min() < 3_000 or days.max() > 100_000:  # years, or such as 200112
        return None
    months = np.round((days - days.min()) / _MONTH)
    # The calendar strays from equal months by three days, a working day by two more.
    if np.abs(days - days.min() - months * _MONTH).max() < 5 and len(
        set(months)
    ) == len(days):
        return months
    week, day = np.divmod(days - 2, 7)  # a spreadsheet's day 2 is a Monday
    working = 5 * week + day
    return working if day.max() < 5 and set(np.diff(np.sort(working))) == {1} else None


def _counted(labels: list[Hashable]) -> list[int] | None:
    """Return the numbers in labels such as "wave 2" and "wave 10"."""
    matches = (_NUMBERED.fullmatch(str(canonical(label))) for label in labels)
    parts = [match for match in matches if match]
    if len(parts) == len(labels) and len({(p[1], p[3]) for p in parts}) == 1:
        return [int(part[2]) for part in parts]
    return None


def _date_times(stamps: list["pd.Timestamp"]) -> Array:
    """Count in months, calendar days or business days, whichever is regular."""
    import pandas as pd

    # Hours are even in absolute time, days on the local clock: summer time parts them.
    seconds = [stamp.timestamp() for stamp in stamps]
    if len(set(np.diff(np.sort(seconds)))) == 1:
        return np.array(seconds)
    dates = pd.DatetimeIndex([stamp.tz_localize(None) for stamp in stamps])
    months = np.asarray(dates.year * 12 + dates.month)
    days = np.asarray((dates - dates.min()) / pd.Timedelta(days=1))
    if len(set(np.diff(np.sort(days)))) == 1:
        return days
    if len(set(months)) == len(stamps):
        return months
    calendar = dates.to_numpy().astype("datetime64[D]")
    if np.is_busday(calendar).all() and len(set(calendar)) == len(stamps):
        return np.busday_count(calendar.min(), calendar)
    return days
