"""The weights of each period: one matrix for all, a list, or a mapping by period."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._typing import Array, Sparse, WeightsLike
from .._options import first_few
from .._sample import Sample
from ..frames._periods import locate_periods, read_periods
from ._matrices import (
    Neighbours,
    in_order_of,
    read_weights,
    same_entries,
    weights_notes,
)

_RIVALS = " To choose among several candidates for W, use compare_weights."


class Schedule(NamedTuple):
    """The distinct weights that one argument holds, and which each period has."""

    name: str
    weights: list[Neighbours]
    which: Array  # by period; a single 0 if the weights hold for all periods

    @property
    def matrices(self) -> list[Sparse]:
        return [each.matrix for each in self.weights]


def read_schedule(
    w: WeightsLike, name: str, sample: Sample, notes: list[str]
) -> Schedule:
    """Read the weights of every period, each distinct object once."""
    schedule = Schedule(name, *_read(w, name, sample))
    notes += _notes_on_reading(schedule.weights)
    notes += weights_notes(schedule.matrices, name)
    if len(schedule.weights) > 1 and not isinstance(w, Mapping):
        notes.append(f"{name} was read as a matrix for each period.{_RIVALS}")
    return schedule


def read_error_schedule(
    w_error: WeightsLike, lag: Schedule, sample: Sample, notes: list[str]
) -> Schedule | None:
    """Read the error's weights in the order of the lag's; None if they are the same."""
    others, which = _read(w_error, "w_error", sample)
    if len(lag.which) != len(which) and min(len(lag.which), len(which)) > 1:
        raise ValueError(
            f"w has {len(lag.which)} periods but w_error has {len(which)}. Give both "
            "a matrix for each period."
        )
    both = np.column_stack(np.broadcast_arrays(lag.which, which))
    pairs, paired = np.unique(both, axis=0, return_inverse=True)
    errors = [in_order_of(lag.weights[i], others[j], notes) for i, j in pairs]
    error = Schedule("w_error", errors, paired.ravel())
    if all(map(same_entries, (lag.matrices[i] for i, _ in pairs), error.matrices)):
        return None
    notes += _notes_on_reading(others) + weights_notes(error.matrices, "w_error")
    return error


def _notes_on_reading(weights: list[Neighbours]) -> list[str]:
    """Return the notes of the first period that has the most of them."""
    return max((list(each.notes) for each in weights), key=len)


def _is_series(w: object) -> bool:
    """Tell a list of matrices from a matrix that is a list of rows."""
    if isinstance(w, np.ndarray):
        return w.ndim == 3
    if not isinstance(w, list | tuple) or len(w) == 0:
        return False
    first = w[0]
    if isinstance(first, list | tuple):
        return len(first) > 0 and np.ndim(first[0]) > 0
    ndim = getattr(first, "ndim", None)
    return first is None or ndim == 2 or (ndim is None and hasattr(first, "sparse"))


def _read(w: Any, argument: str, sample: Sample) -> tuple[list[Neighbours], Array]:
    by_label = isinstance(w, Mapping) and not sparse.issparse(w)
    if not by_label and not _is_series(w):
        return [read_weights(w, argument)], np.zeros(1, dtype=int)
    if sample.effects is None:
        raise TypeError(
            f"{argument} is a {type(w).__name__}, which stands for weights by period, "
            "and the model is a cross-section. Pass one matrix; libpysal.weights.W "
            f"makes one from a dict of neighbours.{_RIVALS}"
        )
    if by_label:
        labels, given = _by_label(w, argument, sample)
    else:
        given = list(w)
        labels = sample.period_labels or range(len(given))
        if sample.periods not in (None, len(given)):
            raise wrong_count(argument, len(given), sample.periods)
    needed = _needed(sample, len(given))
    if lacking := [labels[t] for t in needed if given[t] is None]:
        keys = f" Its keys are {first_few(list(w))}." if by_label else ""
        raise ValueError(
            f"{argument} has no matrix for period {first_few(lacking)}.{keys} Give one "
            f"for each period, or leave those periods out of the data.{_RIVALS}"
        )
    numbers: dict[int, int] = {}
    distinct: list[Neighbours] = []
    which = np.zeros(len(given), dtype=int)
    for t in needed:
        if id(given[t]) not in numbers:
            numbers[id(given[t])] = len(distinct)
            name = f"{argument}[{first_few([labels[t]])}]"
            distinct.append(read_weights(given[t], name))
        which[t] = numbers[id(given[t])]
    return distinct, which


def wrong_count(argument: str, matrices: int, periods: int | None) -> ValueError:
    """Return the refusal of weights for another number of periods than the data's."""
    return ValueError(
        f"{argument} holds {matrices} matrices, but the panel has {periods} periods. "
        f"Give one matrix for each period in time order, or one for all.{_RIVALS}"
    )


def _by_label(
    w: Mapping[Hashable, object], argument: str, sample: Sample
) -> tuple[Sequence[Hashable], list[object]]:
    """Return the periods in time order, and the weights of each or None."""
    import pandas as pd

    keys = list(w)
    if not keys:
        raise ValueError(f"{argument} is empty; give a matrix for each period.")
    if (labels := sample.period_labels) is not None:
        found = locate_periods(labels, keys)
        return labels, [None if at < 0 else w[keys[at]] for at in found]
    periods = read_periods(pd.Series(keys))
    if periods.times is None:
        raise ValueError(
            f"The time order of the keys of {argument}, {first_few(keys)}, is "
            f"ambiguous. Pass a list in the order of the data's periods.{_RIVALS}"
        )
    if sample.periods not in (None, len(keys)):
        raise wrong_count(argument, len(keys), sample.periods)
    keys = [keys[i] for i in np.argsort(periods.codes)]
    return keys, [w[key] for key in keys]


def _needed(sample: Sample, periods: int) -> list[int]:
    """Return the periods whose rows can be tested."""
    needed = np.arange(periods)
    if sample.period is not None and sample.incomplete is not None:
        needed = np.unique(sample.period[~sample.incomplete])
    return (needed[1:] if sample.dynamic and len(needed) > 1 else needed).tolist()
