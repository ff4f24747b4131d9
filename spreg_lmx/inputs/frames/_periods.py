"""Period labels are put in time order, and checked for gaps."""

import datetime
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from .._ids import canonical, locate
from .._options import first_few
from ._dates import readings

_NUMBERED = re.compile(r"(\D*?)(\d+)(\D*)")


class Periods(NamedTuple):
    """The period of each row, the labels in order, and any doubt about that order."""

    codes: Array
    labels: list[Any]
    doubt: str | None
    note: str | None
    times: Array | None  # the labels' places on the time axis; None if in doubt


def read_periods(column: Any) -> Periods:
    """Order the periods of a pandas Series."""
    import pandas as pd

    codes, unique = pd.factorize(column)
    labels = list(unique)
    times, note = _times(labels), None
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        times, note = _among_categories(labels, times, np.asarray(unique.codes))
    order = np.argsort([str(label) for label in labels] if times is None else times)
    doubt = _ambiguity(labels) if times is None else None
    labels = [labels[i] for i in order]
    if times is not None:
        doubt = _gap(times := np.sort(times), labels)
    return Periods(np.argsort(order)[codes], labels, doubt, note, times)


def period_keys(labels: Sequence[Any]) -> list[Any]:
    """Return a key for each label that its other spellings share."""
    dates = readings(labels)
    return dates[0] if len(dates) == 1 else list(map(canonical, labels))


def locate_periods(labels: Sequence[Any], among: Sequence[Any]) -> Array:
    """Return where each period stands among others, however spelled, or -1."""
    found = locate(labels, among)
    if (found < 0).all():
        found = locate(period_keys(labels), period_keys(among))
    return found


def _among_categories(
    labels: list[Any], times: Array | None, ranks: Array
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


def _ambiguity(labels: list[Any]) -> str:
    how = "give them as numbers, dates or an ordered Categorical"
    if len(readings(labels)) > 1:
        how = "give them through pandas.to_datetime(format=...), to tell day from month"
    return f"the time order of the periods {first_few(labels)} is ambiguous; {how}"


def _is_even(times: Array) -> bool:
    steps = np.diff(np.sort(times).astype(float))
    return len(steps) < 2 or np.allclose(steps, steps.min(), rtol=1e-6, atol=0)


def _gap(times: Array, labels: list[Any]) -> str | None:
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
        dates = readings(labels)
        if len(dates) == 1:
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


def _counted(labels: list[Any]) -> list[int] | None:
    """Return the numbers in labels such as "wave 2" and "wave 10"."""
    matches = (_NUMBERED.fullmatch(str(canonical(label))) for label in labels)
    parts = [match for match in matches if match]
    if len(parts) == len(labels) and len({(p[1], p[3]) for p in parts}) == 1:
        return [int(part[2]) for part in parts]
    return None


def _date_times(stamps: list[Any]) -> Any:
    """Count in months, calendar days or business days, whichever is regular."""
    import pandas as pd

    # Hours are even in absolute time, days on the local clock: summer time parts them.
    seconds = [stamp.timestamp() for stamp in stamps]
    if len(set(np.diff(np.sort(seconds)))) == 1:
        return seconds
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
