"""Labels are matched, however they were typed or stored."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from numbers import Real

import numpy as np

from .._typing import Array

_WHOLE = re.compile(r"([+-]?\d+)(\.0*)?")
# The headers that R, Stata, SAS, polars and spreadsheets give to columns without any.
_MADE_UP = re.compile(r"(?:[vxwmcf]|var|col|column|field|unnamed:|\.\.\.)[ _]?(\d+)")


def tidy(text: str) -> str:
    """Return text without outer spaces, in one Unicode form."""
    return unicodedata.normalize("NFC", text).strip("\ufeff\u200b").strip()


def canonical(label: Hashable) -> Hashable:
    """Return the same key for 7, 7.0, "7" and "007", and for "Aube" and " AUBE"."""
    if type(label) is int:
        return label
    if isinstance(label, str):
        text = unicodedata.normalize("NFKC", tidy(label))
        match = _WHOLE.fullmatch(text)
        return int(match[1]) if match else text.casefold()
    if isinstance(label, Real) and float(label).is_integer():
        return int(label)
    return label


def as_labels(labels: Iterable[Hashable]) -> list[Hashable]:
    """Return a list, an array or a pandas index as a list of plain values."""
    return labels.tolist() if hasattr(labels, "tolist") else list(labels)


def counts_from(labels: Iterable[Hashable]) -> int | None:
    """Return 0 or 1 if labels count up from there, as row numbers do."""
    keys = map(canonical, labels)
    first = next(keys, None)
    if type(first) is not int or first not in (0, 1):
        return None
    return first if all(key == i for i, key in enumerate(keys, first + 1)) else None


def is_made_up(labels: Iterable[Hashable]) -> bool:
    """Tell whether labels are a program's headers, such as V1, V2 and so on."""
    matches = (_MADE_UP.fullmatch(str(canonical(label))) for label in labels)
    return counts_from(match and match[1] for match in matches) is not None


def sorted_positions(
    ids: Sequence[Hashable], categories: Sequence[Hashable] | None = None
) -> Array:
    """Return the positions that sort ids, reading "2" and "10" as numbers.

    Ordered `categories` decide, unless their order is merely alphabetical.
    """
    if categories and (texts := list(map(str, categories))) != sorted(texts):
        return np.argsort(locate(ids, categories), kind="stable")
    numbers = [key for key in map(canonical, ids) if isinstance(key, Real)]
    keys = numbers if len(numbers) == len(ids) else [str(label) for label in ids]
    return np.argsort(np.array(keys, dtype=object), kind="stable")


def locate(labels: Sequence[Hashable], among: Sequence[Hashable]) -> Array:
    """Return where each label stands `among` others, or -1.

    A label that is not there as it is may match the only one with its canonical key.
    """
    labels, among = as_labels(labels), as_labels(among)
    position = dict(zip(among, range(len(among)), strict=True))
    found = np.array([position.get(label, -1) for label in labels], dtype=np.intp)
    if len(lost := np.flatnonzero(found < 0)):
        keys = list(map(canonical, among))
        counts = Counter(keys)
        position = {key: i for i, key in enumerate(keys) if counts[key] == 1}
        found[lost] = [position.get(canonical(labels[i]), -1) for i in lost]
    return found


def reordering(labels: Sequence[Hashable], among: Sequence[Hashable]) -> Array | None:
    """Return where each label stands, if the two hold the same labels once each."""
    if len(labels) != len(among):
        return None
    found = locate(labels, among)
    return found if np.array_equal(np.sort(found), np.arange(len(found))) else None


def in_order(positions: Array) -> bool:
    """Tell whether positions are 0, 1, 2 and so on."""
    return np.array_equal(positions, np.arange(len(positions)))


def merge_spellings(labels: Sequence[Hashable]) -> tuple[Array, list[Hashable]]:
    """Return each label's group by canonical key, and the first label of each group."""
    groups: dict[Hashable, int] = {}
    codes = np.array([groups.setdefault(canonical(v), len(groups)) for v in labels])
    return codes, [labels[i] for i in np.unique(codes, return_index=True)[1]]


def repeated(keys: Array) -> Array:
    """Return the whole numbers that occur more than once."""
    keys = np.sort(keys)
    return np.unique(keys[1:][keys[1:] == keys[:-1]])
