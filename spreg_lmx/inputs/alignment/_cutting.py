"""The weights are cut to the rows that stay, period by period."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._typing import Array, Matrix
from .._options import counted, first_few
from .._sample import Sample
from ..weights._matrices import is_standardized, same_entries
from ..weights._schedule import Schedule
from ._matching import Match
from ._rows import Kept


class Cut(NamedTuple):
    """Weights among the rows that stay, and what cutting did to them."""

    matrix: Matrix
    lost: bool = False  # whether any row lost a neighbour
    islands: int = 0  # the rows that lost all theirs
    rescaled: bool = False


def cut_weights(
    schedule: Schedule, match: Match, kept: Kept, sample: Sample, notes: list[str]
) -> tuple[Matrix, Matrix, bool]:
    """Return the lag's and the error's weights, and whether they link stacked rows.

    They link units instead if the panel is balanced and unweighted, with the same
    weights in every period.
    """
    sets = {"w": [lag.matrix for lag in schedule.lags]}
    if schedule.errors is not None:
        sets["w_error"] = schedule.errors
    which = np.broadcast_to(schedule.which, match.shape[1])
    used = np.unique(which[kept.periods])
    stack = not kept.balanced or bool(
        sample.effects and sample.case_weights is not None
    )
    if not stack:
        cuts = {
            name: [_among_units(each[i], match.members[i], match, kept) for i in used]
            for name, each in sets.items()
        }
        stack = not all(
            same_entries(each[0].matrix, other.matrix)
            for each in cuts.values()
            for other in each[1:]
        )
        cuts = {name: each[:1] for name, each in cuts.items()}
    if stack:
        rows = [np.flatnonzero(which[kept.period] == i) for i in used]
        cuts = {
            name: [
                _cut(each[i], match.members[i], match, kept, these)
                for i, these in zip(used, rows, strict=True)
            ]
            for name, each in sets.items()
        }
    matrices = []
    for name, parts in cuts.items():
        notes += _notes(parts, name, stack)
        matrices.append(parts[0].matrix)
        if len(parts) > 1:
            joined = sparse.vstack([part.matrix for part in parts], format="csr")
            matrices[-1] = joined[np.argsort(np.concatenate(rows))]
    lag, error = matrices[0], matrices[-1]
    return lag, lag if error is lag or same_entries(lag, error) else error, stack


def _among_units(
    matrix: Matrix, members: Array | None, match: Match, kept: Kept
) -> Cut:
    """Cut one period's weights to the units that stay."""
    if members is None and matrix.shape[0] == len(kept.units) == match.shape[0]:
        return Cut(matrix)
    every = np.arange(len(kept.units))
    period = kept._replace(rows=every, unit=kept.units, period=np.zeros_like(every))
    return _cut(matrix, members, match, period, every)


def _cut(
    matrix: Matrix, members: Array | None, match: Match, kept: Kept, rows: Array
) -> Cut:
    """Return the links from some of the kept rows to all those of the same period.

    `members` gives the unit of each row of the matrix.
    """
    block = matrix[_places(members, matrix.shape[0], match, kept.unit[rows])]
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
    return Cut(block, True, int(((after == 0) & (before > 0)).sum()), rescaled)


def _places(members: Array | None, size: int, match: Match, unit: Array) -> Array:
    """Return the row of a matrix that each unit has."""
    place = np.full(match.shape[0], -1)
    place[slice(size) if members is None else members] = np.arange(size)
    if (lacking := place[unit] < 0).any():
        assert match.ids is not None
        ids = [match.ids[i] for i in np.unique(unit[lacking])]
        raise ValueError(
            f"Unit {first_few(ids)} has a row in a period whose weights lack it. Build "
            "each period's weights for all the units that it has."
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
    if not (cuts := [part for part in cuts if part.lost]):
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
