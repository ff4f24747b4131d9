"""Labels are read as dates, if they allow one reading only.

pandas and dateutil guess at "01/02/2020", label by label; here it has two readings.
"""

import datetime
import re
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

from .._ids import canonical

if TYPE_CHECKING:
    import pandas as pd

_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_CLOCK = re.compile(r"[\st,]+(\d\d?:\d\d.*)$")
_FILLER = re.compile(
    r"(?<=\d)(st|nd|rd|th)\b|\b(mon|tue|wed|thu|fri|sat|sun)(?!th)[a-z]*|^fy|[年月日]"
)
_PACKED = {5: "{0}{1}{2}{3} q {4}", 6: "{0}{1}{2}{3} {4}{5}"}
_PACKED[8] = _PACKED[6] + " {6}{7}"
# A label's shape: Y is four digits, n one or two, M a month's name; q, m, w, h and s
# are those letters. Its fields: year, month, day, quarter, week, half, next year.
_FIELDS = {
    "Y": "y", "M": "m", "YY": "y+",
    "Yn": "ym", "nY": "my", "Ynn": "ymd",
    "MY": "my", "YM": "ym", "Mn": "my",
    "nMY": "dmy", "MnY": "mdy", "YMn": "ymd", "nMn": "dmy",
    "Yqn": "yq", "qnY": "qy", "nqY": "qy", "Ymn": "ym", "Ywn": "yw",
    "Yhn": "yh", "Ysn": "yh", "hnY": "hy",
}  # fmt: skip
_CONVENTIONS: tuple[dict[str, str], ...] = (
    {"nnY": "dmy", "nnn": "dmy"},
    {"nnY": "mdy", "nnn": "mdy"},
    {"nnn": "ymd"},
)


def readings(labels: Sequence[Hashable]) -> list[list["pd.Timestamp"]]:
    """Return each way in which all the labels can be read as pandas Timestamps."""
    found: list[list[pd.Timestamp]] = []
    for convention in _CONVENTIONS:
        for spans in ({}, {"Yn": "y+"}):  # such as 2012-13
            try:
                dates = [_date(label, _FIELDS | convention | spans) for label in labels]
            except (KeyError, ValueError):
                continue
            found += [dates] * (dates not in found)
            break
    return found


def seasons(labels: Sequence[Hashable]) -> tuple[list[int], int] | None:
    """Return the numbers of months or quarters that have no year, and 12 or 4."""
    texts = [str(canonical(label)).rstrip(".") for label in labels]
    if all(months := [_month(text) for text in texts]):
        return months, 12
    quarters = [re.fullmatch(r"(?:q|qtr|quarter) ?([1-4])", text) for text in texts]
    return ([int(q[1]) for q in quarters if q], 4) if all(quarters) else None


def _month(word: str) -> int:
    """Return the number of a month from its name or the start of it, or else 0."""
    found = (i for i, name in enumerate(_MONTHS, 1) if name.startswith(word))
    return next(found, 0) if len(word) > 2 else 0


def _date(label: Hashable, layouts: dict[str, str]) -> "pd.Timestamp":
    import pandas as pd

    if isinstance(label, pd.Period):
        return label.start_time
    if isinstance(label, datetime.date):
        return pd.Timestamp(label)
    text, *clock = _CLOCK.split(str(canonical(label)))
    if text.isdigit() and len(text) in _PACKED:
        text = _PACKED[len(text)].format(*text)
    shape, numbers = "", []
    for token in re.findall(r"\d+|[^\W\d]+", _FILLER.sub(" ", text)):
        if token.isdigit():
            shape += {1: "n", 2: "n", 4: "Y"}[len(token)]
            numbers.append(int(token))
        elif _month(token):
            shape += "M"
            numbers.append(_month(token))
        else:
            shape += token if len(token) == 1 else "?"
    day = _day(dict(zip(layouts[shape], numbers, strict=True)))
    return pd.Timestamp(f"{day} {clock[0].upper()}" if clock else day)


def _day(fields: dict[str, int]) -> datetime.date:
    year = fields.get("y", 2000)
    if year < 100:
        year += 1900 if year > 68 else 2000
    if (fields.get("+", year + 1) - year) % 100 != 1:
        raise ValueError("not two consecutive years")
    if "w" in fields:
        return datetime.date.fromisocalendar(year, fields["w"], 1)
    month = fields.get("m", 3 * fields.get("q", 1) + 6 * fields.get("h", 1) - 8)
    return datetime.date(year, month, fields.get("d", 1))
