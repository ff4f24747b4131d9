"""The weights are cut to the rows that stay, period by period."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._typing import Array, Sparse
from .._options import counted, first_few
from ..weights._matrices import Neighbours, is_standardized, same_entries
from ..weights._schedule import Schedule
from ._matching import Match
from ._rows import Kept


class Cut(NamedTuple):
    """Weights among the rows that stay, and what cutting did to them."""

    matrix: Sparse
    islands: int = 0  # the rows that lost all their neighbours
    rescaled: bool = False
    intact: Array | None = None  # marks the rows that lost none, if some did


def cut_weights(
    schedules: Sequence[Schedule], match: Match, kept: Kept
) -> tuple[list[tuple[Cut, list[str]]], bool]:
    """Return each schedule's cut and notes, and whether they link stacked rows.

    They link units instead, unless the rows need stacking or some weights change.
    """
    if not kept.stacked:
        cuts = [_among_units(schedule, match, kept) for schedule in schedules]
        if all(same_entries(one.matrix, c.matrix) for one, *rest in cuts for c in rest):
            return [
                (one, _notes([one], schedule.name, by_period=False))
                for schedule, (one, *_) in zip(schedules, cuts, strict=True)
            ], False
    return [_among_rows(schedule, match, kept) for schedule in schedules], True


def _among_units(schedule: Schedule, match: Match, kept: Kept) -> list[Cut]:
    """Cut each of the weights in use to the units that stay."""
    used = np.unique(np.broadcast_to(schedule.which, match.shape[1])[kept.periods])
    every = np.arange(len(kept.units))
    period = kept._replace(rows=every, unit=kept.units, period=np.zeros_like(every))
    return [
        Cut(w.matrix)
        if w.members is None and w.matrix.shape[0] == len(every) == match.shape[0]
        else _cut(w, match, period, every)
        for w in (schedule.weights[i] for i in used)
    ]


def _among_rows(schedule: Schedule, match: Match, kept: Kept) -> tuple[Cut, list[str]]:
    """Link each row that stays to its neighbours' rows of the same period."""
    which = np.broadcast_to(schedule.which, match.shape[1])
    rows = {
        i: np.flatnonzero(which[kept.period] == i)
        for i in np.unique(which[kept.periods])
    }
    cuts = [_cut(schedule.weights[i], match, kept, these) for i, these in rows.items()]
    whole = cuts[0]
    if len(cuts) > 1:
        order = np.argsort(np.concatenate(list(rows.values())))
        matrix = sparse.vstack([part.matrix for part in cuts], format="csr")
        intact = [
            np.ones(part.matrix.shape[0], bool) if part.intact is None else part.intact
            for part in cuts
        ]
        whole = Cut(matrix[order], intact=np.concatenate(intact)[order])
    return whole, _notes(cuts, schedule.name, by_period=True)


def _cut(w: Neighbours, match: Match, kept: Kept, rows: Array) -> Cut:
    """Return the links from some of the kept rows to all those of the same period."""
    matrix, members = w.matrix, w.members
    block = matrix[_places(w, match, kept.unit[rows])]
    before = np.diff(block.indptr)
    neighbour = block.indices if members is None else members[block.indices]
    columns = _find(kept, neighbour, np.repeat(kept.period[rows], before))
    gone = columns < 0
    block.data[gone], columns[gone] = 0, 0
    block = sparse.csr_array(
        (block.data, columns, block.indptr), shape=(len(rows), len(kept.rows))
    )
    block.eliminate_zeros()
    block.sort_indices()
    if not gone.any():
        return Cut(block)
    after = np.diff(block.indptr)
    if rescaled := is_standardized(matrix):
        sums = block @ np.ones(block.shape[1])
        block.data /= np.repeat(np.where((after < before) & (sums > 0), sums, 1), after)
    islands = int(((after == 0) & (before > 0)).sum())
    return Cut(block, islands, rescaled, after == before)


def _places(w: Neighbours, match: Match, unit: Array) -> Array:
    """Return the row of a matrix that each unit has."""
    place = np.full(match.shape[0] + 1, -1)
    place[w.units] = np.arange(w.matrix.shape[0])
    if (lacking := place[unit] < 0).any():
        assert match.ids is not None
        ids = [match.ids[i] for i in np.unique(unit[lacking])]
        raise ValueError(
            f"Unit {first_few(ids)} has a row in a period whose weights lack it, "
            f"{w.name}. Build each period's weights for all the units that it has."
        )
    return place[unit]


def _find(kept: Kept, unit: Array, period: Array) -> Array:
    """Return the kept row of each unit and period, or -1."""
    size, periods = len(kept.rows), int(kept.period.max()) + 1
    keys = kept.unit * periods + kept.period
    wanted = unit.astype(np.int64) * periods + period
    index = np.int32 if size < 2**31 else np.int64
    # A table of all cells is quicker than a search, if most of them have a row.
    if (cells := max(keys[-1], wanted.max(initial=0)) + 1) <= 4 * len(wanted):
        table = np.full(cells, -1, dtype=index)
        table[keys] = np.arange(size)
        return table[wanted]
    at = np.searchsorted(keys, wanted).clip(max=size - 1)
    return np.where(keys[at] == wanted, at, -1).astype(index)


def _notes(cuts: Sequence[Cut], argument: str, by_period: bool) -> list[str]:
    """Say what cutting did, and refuse weights of which nothing is left."""
    if not any(part.matrix.nnz for part in cuts):
        raise ValueError(
            f"{argument} links none of the rows that are left. Build the weights for "
            "those rows."
        )
    if not (cuts := [part for part in cuts if part.intact is not None]):
        return []
    how = "and rescaled in the periods where its rows summed to one"
    if all(part.rescaled for part in cuts):
        how = "and rescaled so that its rows sum to one again"
    elif not any(part.rescaled for part in cuts):
        how = "and not rescaled, since its rows did not sum to one"
    islands = sum(part.islands for part in cuts)
    left = f"{counted(islands, 'new island')}, kept as zero rows"
    return [
        f"{argument} was cut to the rows that stay{', period by period' * by_period}, "
        f"{how}. That leaves {left if islands else 'no new islands'}."
    ]
