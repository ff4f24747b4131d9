"""Period labels are put in time order, and checked for gaps."""

import datetime
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ._ids import locate
from ._options import first_few

_CALENDAR = re.compile(r"\d{4}(-?[Qq][1-4]|-\d\d(-\d\d)?)")
_NUMBERED = re.compile(r"(\D*?)(\d+)(\D*)")


class Periods(NamedTuple):
    """The period of each row, the labels in order, and any doubt about that order."""

    codes: Array
    labels: list[Any]
    doubt: str | None
    note: str | None
    ordered: bool  # whether the labels have an order, if with gaps


def read_periods(column: Any) -> Periods:
    """Order the periods of a pandas Series."""
    import pandas as pd

    codes, unique = pd.factorize(column)
    labels = list(unique)
    times, note = _times(labels), None
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        ranks = np.asarray(unique.codes)
        if times is None or (np.argsort(times) != np.argsort(ranks)).any():
            times = ranks
    doubt: str | None
    if times is None:
        order = np.argsort([str(label) for label in labels])
        doubt = (
            f"the time order of the periods {first_few(labels)} is ambiguous; give "
            "them as numbers, dates or an ordered Categorical"
        )
    else:
        order = np.argsort(times)
        doubt = _gap(np.sort(times), [labels[i] for i in order])
    labels = [labels[i] for i in order]
    return Periods(np.argsort(order)[codes], labels, doubt, note, times is not None)


def same_periods(labels: Sequence[Any], keys: Sequence[Any]) -> Array:
    """Return where each label stands among keys that spell it otherwise, or -1."""
    return locate(list(map(str, labels)), list(map(str, keys)))


def _gap(times: Array, labels: list[Any]) -> str | None:
    steps = np.diff(times.astype(float))
    if len(steps) < 2 or np.allclose(steps, steps.min(), rtol=1e-6, atol=0):
        return None
    at = int(steps.argmax())
    return (
        f"the periods have a gap between {labels[at]} and {labels[at + 1]}; keep an "
        "unbroken run of periods, or number them 1, 2, ... if they are consecutive"
    )


def _times(labels: list[Any]) -> Array | None:
    """Place labels on a time axis, or return None if they do not say where."""
    import pandas as pd

    times: Any
    if all(isinstance(label, str) for label in labels):
        times = _text_times([label.strip() for label in labels])
    elif all(isinstance(label, pd.Period) for label in labels):
        times = _date_times([label.start_time for label in labels])
    elif all(isinstance(label, datetime.date) for label in labels):
        times = _date_times(labels)
    elif all(isinstance(label, datetime.timedelta) for label in labels):
        times = [label.total_seconds() for label in labels]
    else:
        times = _numbers(labels)
    return (
        np.asarray(times)
        if times is not None and len(set(times)) == len(labels)
        else None
    )


def _numbers(labels: list[Any]) -> list[float] | None:
    try:
        numbers = [float(label) for label in labels]
    except (TypeError, ValueError):
        return None
    return numbers if np.isfinite(numbers).all() else None


def _text_times(labels: list[str]) -> Any:
    import pandas as pd

    if (numbers := _numbers(labels)) is not None:
        return numbers
    if all(_CALENDAR.fullmatch(label) for label in labels):
        try:
            return _date_times([pd.Period(label).start_time for label in labels])
        except ValueError:
            return None
    parts = [match for label in labels if (match := _NUMBERED.fullmatch(label))]
    if len(parts) == len(labels) and len({(p[1], p[3]) for p in parts}) == 1:
        return [int(part[2]) for part in parts]  # such as "wave 2", "wave 10"
    return None


def _date_times(labels: list[Any]) -> Any:
    """Count in months, calendar days or business days, whichever is regular."""
    import pandas as pd

    stamps = [pd.Timestamp(label) for label in labels]
    # Hours are even in absolute time, days on the local clock: summer time parts them.
    seconds = [stamp.timestamp() for stamp in stamps]
    if len(set(np.diff(np.sort(seconds)))) == 1:
        return seconds
    dates = pd.DatetimeIndex([stamp.tz_localize(None) for stamp in stamps])
    months = np.asarray(dates.year * 12 + dates.month)
    days = np.asarray((dates - dates.min()) / pd.Timedelta(days=1))
    if len(set(np.diff(np.sort(days)))) == 1:
        return days
    if len(set(months)) == len(labels):
        return months
    calendar = dates.to_numpy().astype("datetime64[D]")
    if np.is_busday(calendar).all() and len(set(calendar)) == len(labels):
        return np.busday_count(calendar.min(), calendar)
    return days
