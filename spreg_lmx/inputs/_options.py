"""Checks on options, and the wording of refusals."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np


def first_few(items: Collection[object], most: int = 5) -> str:
    """List the first items, and say how many more there are."""
    shown = ", ".join(repr(_plain(item)) for item in islice(items, most))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def nearest(name: object, choices: Collection[str]) -> str:
    """Return a sentence that offers the names most like an unknown one."""
    folded = {choice.casefold(): choice for choice in choices}
    near = [folded[each] for each in get_close_matches(str(name).casefold(), folded)]
    listed = f"The choices are {first_few(choices, 12) or 'none'}."
    return f"Did you mean {first_few(near)}? {listed}" if near else listed


def counted(number: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _plain(item: object) -> object:
    if isinstance(item, tuple):
        return tuple(map(_plain, item))
    if hasattr(item, "strftime") or isinstance(item, np.datetime64 | np.timedelta64):
        return str(item)
    return item.item() if isinstance(item, np.generic) else item


def check_choice(argument: str, value: object, choices: Iterable[str]) -> str:
    """Return `value` if it is one of `choices`."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{argument} must be one of {listed}; got {value!r}.")
    return value


def as_list(value: Any) -> list[Any]:
    """Return one thing or several as a list; text is one thing."""
    try:
        return [value] if isinstance(value, str | bytes) else list(value)
    except TypeError:
        return [value]


def check_names(argument: str, value: object, choices: Collection[str]) -> list[str]:
    """Return a name or several as a list without repeats."""
    names = [check_choice(argument, name, choices) for name in as_list(value)]
    if not names:
        raise ValueError(f"{argument} is empty; choose from {', '.join(choices)}.")
    return list(dict.fromkeys(names))


def check_count(argument: str, value: object, limit: int) -> int:
    """Return a whole number from 1 to `limit`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{argument} must be a whole number; got {value!r}.")
    if not 1 <= int(value) <= limit:
        raise ValueError(
            f"{argument} must be between 1 and the limit of {limit:,}; got {value}."
        )
    return int(value)


def check_level(value: object) -> float:
    """Return a probability strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"level must be a number between 0 and 1; got {value!r}.")
    return float(value)


def check_flag(argument: str, value: object) -> bool:
    """Return True or False, refusing anything that is merely truthy."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{argument} must be True or False; got {value!r}.")
    return bool(value)


def check_dense_limit(method: str, units: int, limit: int, instead: str) -> None:
    """Refuse a method that needs an N x N matrix when N is past its limit."""
    if units > limit:
        raise ValueError(
            f"{method} needs a dense N x N matrix and has a limit of {limit:,} "
            f"units; these data have {units:,}. {instead}"
        )
