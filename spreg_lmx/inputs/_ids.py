"""Unit ids of a frame are matched to the ids of the weights."""

import re
from collections import Counter
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from .._typing import Array
from ._options import first_few

_WHOLE = re.compile(r"([+-]?\d+)(\.0*)?")


def _canonical(label: Any) -> Any:
    """Return the same key for 7, 7.0, "7" and "007"."""
    if isinstance(label, str):
        match = _WHOLE.fullmatch(label.strip())
        return int(match[1]) if match else label
    if isinstance(label, Real) and float(label).is_integer():
        return int(label)  # type: ignore[call-overload]
    return label


def sorted_positions(ids: Sequence[Any]) -> Array:
    """Return the positions that sort ids, reading "2" and "10" as numbers."""
    keys = [_canonical(label) for label in ids]
    if not all(isinstance(key, Real) for key in keys):
        keys = [str(label) for label in ids]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__))


def is_reordering(one: Any, two: Any) -> bool:
    """Tell whether two sequences hold the same labels in different orders."""
    one, two = list(one), list(two)
    return len(one) == len(two) and one != two and set(one) == set(two)


def looks_misplaced(index: Any, ids: Sequence[Any] | None, units: int) -> bool:
    """Tell whether a pandas index lists the units in another order than the weights.

    A level with a label for each unit should repeat in the same order every period,
    and in the order of `ids` if it holds those.
    """
    levels = map(index.get_level_values, range(index.nlevels))
    candidates = [level.tolist() for level in levels if level.nunique() == units]

    def in_place(labels: list[Any]) -> bool:
        first = labels[:units]
        if ids is not None and is_reordering(first, ids):
            return False
        return labels == first * (len(labels) // units)

    return bool(candidates) and not any(map(in_place, candidates))


def match_ids(
    wanted: Sequence[Any], held: Sequence[Any], holder: str, sizes: str
) -> Array:
    """Return where each id of ``w``, in `wanted`, stands among those `held`."""
    keys, held_keys = list(wanted), list(held)
    if set(keys) != set(held_keys):
        keys, held_keys = list(map(_canonical, wanted)), list(map(_canonical, held))
    for labels, side, name in ((wanted, keys, "w"), (held, held_keys, holder)):
        counts = Counter(side)
        if len(counts) < len(side):
            clashing = [i for i, k in zip(labels, side, strict=True) if counts[k] > 1]
            raise ValueError(
                f"The ids {first_few(clashing)} of {name} cannot be matched one-to-one "
                f"({sizes}). Give w and {holder} distinct ids of the same type."
            )
    position = {key: i for i, key in enumerate(held_keys)}
    known = set(keys)
    if known != position.keys():
        missing = [i for i, k in zip(wanted, keys, strict=True) if k not in position]
        extra = [i for i, k in zip(held, held_keys, strict=True) if k not in known]
        sides = [
            f"only in {name}: {first_few(labels)}"
            for labels, name in ((missing, "w"), (extra, holder))
            if labels
        ]
        raise ValueError(
            f"The ids of w and {holder} differ ({sizes}); {'; '.join(sides)}. Build "
            "the weights for exactly these units, with their ids."
        )
    return np.array([position[key] for key in keys])
