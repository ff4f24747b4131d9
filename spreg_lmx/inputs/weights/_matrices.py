"""Every kind of weights becomes a checked sparse matrix."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._typing import Array, Matrix, Sparse
from ...results._notes import Doubt
from .._columns import as_array
from .._ids import as_labels, in_order, is_made_up, locate, reordering
from .._options import first_few
from ._tables import read_table

_FEWEST, _MOST = 10, 60  # units among which weights can be told from distances
_FULL = 0.9  # the share of pairs that have a distance; others may share a place


class Neighbours(NamedTuple):
    """A private copy of the weights, with their ids if they have any."""

    name: str  # as a message calls them
    matrix: Sparse
    ids: Sequence[Hashable] | None
    members: Array | None = None  # once matched, each row's unit; None if in order
    notes: Sequence[str] = ()  # on how they were read

    @property
    def units(self) -> Array:
        """The unit of each row."""
        return np.arange(self.matrix.shape[0]) if self.members is None else self.members


def read_weights(w: object, argument: str) -> Neighbours:
    """Copy and check a W, WSP, Graph, DataFrame, sparse matrix or array."""
    read = read_table if hasattr(w, "iloc") else _unwrap
    source, ids, notes = read(w, argument)
    if source.ndim != 2 or source.shape[0] != source.shape[1]:
        raise ValueError(f"{argument} must be square; got shape {source.shape}.")
    if source.dtype.kind not in "biuf":
        raise TypeError(f"{argument} must hold real numbers; got {source.dtype}.")
    given = sparse.csr_array(
        source if sparse.issparse(source) else source.astype(float)
    )
    index = np.int32 if given.nnz < 2**31 else np.int64
    matrix = sparse.csr_array(
        (
            given.data.astype(float),
            given.indices.astype(index),
            given.indptr.astype(index),
        ),
        shape=given.shape,
    )
    matrix.sum_duplicates()
    if not matrix.data.all():
        matrix.eliminate_zeros()
    _check_entries(matrix, ids, argument)
    if _holds_distances(matrix):
        note = (
            f"{argument} looks like a matrix of distances: it links all units, and "
            "gives most weight to those that are farthest apart. If so these results "
            "are wrong. Weights must fall with distance: take 1 / d off the diagonal, "
            "or keep each unit's nearest few, and standardize the rows."
        )
        notes.append(Doubt(note))
    return Neighbours(argument, matrix, ids, notes=notes)


def _unwrap(
    w: Any, argument: str
) -> tuple[Matrix, Sequence[Hashable] | None, list[str]]:
    if sparse.issparse(w):
        return w, None, []
    if isinstance(w, np.ndarray | list):
        return as_array(w, argument), None, []
    if sparse.issparse(matrix := getattr(w, "sparse", None)):
        return matrix, w.unique_ids if hasattr(w, "unique_ids") else w.id_order, []
    raise TypeError(
        f"{argument} must be a libpysal W, WSP or Graph, a SciPy sparse matrix, a "
        f"NumPy array or a pandas DataFrame of units or links; got {type(w).__name__}."
    )


def _check_entries(
    matrix: Sparse, ids: Sequence[Hashable] | None, argument: str
) -> None:
    def units(rows: Array) -> str:
        return first_few(rows if ids is None else [ids[row] for row in rows])

    largest = max(matrix.data.max(initial=0), -matrix.data.min(initial=0))
    if not np.isfinite(largest):
        links, infinite = matrix.tocoo(), np.isinf(matrix.data)
        bad = infinite if infinite.any() else np.isnan(matrix.data)
        row, column = links.row[bad], links.col[bad]
        if (row == column).all():
            cause = "the diagonal must be zero"
        elif infinite.any():
            cause = "an inverse distance is infinite where two units share a location"
        else:
            cause = (
                "an empty cell must be 0, and row-standardizing an island or an "
                "infinite weight by hand gives NaN"
            )
        raise ValueError(
            f"{argument} has NaN or inf in the row of unit {units(np.unique(row))}: "
            f"the weight from {units(row[:1])} to {units(column[:1])} is "
            f"{matrix.data[bad][0]}. Replace those weights; {cause}."
        )
    if (diagonal := matrix.diagonal()).any():
        raise ValueError(
            f"{argument} has a non-zero diagonal, at unit "
            f"{units(np.flatnonzero(diagonal))}; no unit may be its own neighbour. "
            "Clear it with w = libpysal.weights.fill_diagonal(w, 0) for a W, "
            "w = w.assign_self_weight(0) for a Graph, w.setdiag(0) for a sparse matrix "
            "or numpy.fill_diagonal(w, 0) for an array, and standardize the rows "
            "afterwards."
        )
    # The variances of the scores hold fourth powers of the weights.
    if matrix.nnz and not 1e-50 < largest < 1e50:
        raise ValueError(
            f"The largest weight of {argument} is {largest:.1e}, outside the limits of "
            "1e-50 and 1e50. Standardize the rows, or divide by that weight."
        )


def _holds_distances(matrix: Sparse) -> bool:
    """Tell whether full weights rise with distance, whatever each row's scale.

    If two units are near a third, they are near each other. So with C the centred
    ranks of the weights, tr(C^3) is positive if they measure nearness, and negative if
    distance. Over tr(C^2)^1.5 it is about -0.6 for points on a plane, and has a
    standard deviation of 2.5 / N^1.5 if the weights are random.
    """
    units = matrix.shape[0]
    if units < _FEWEST or matrix.nnz < _FULL * units * (units - 1):
        return False
    from scipy.stats import rankdata

    count = min(units, _MOST)
    some = submatrix(matrix, np.arange(count) * units // count).toarray()
    np.fill_diagonal(some, -np.inf)
    ranks = rankdata(some.astype(np.float32), axis=1) - 1  # ties survive rounding
    ranks += ranks.T
    means = ranks.sum(axis=1) / (count - 2)
    c = ranks - means - means[:, None] + means.sum() / (count - 1)
    np.fill_diagonal(c, 0)
    bound = max(0.25, 10 / count**1.5) * ((c**2).sum() + 1) ** 1.5
    return bool((c @ c * c).sum() < -bound)


def in_order_of(w: Neighbours, other: Neighbours, notes: list[str]) -> Neighbours:
    """Return other weights for the same units, with those in the order of `w`."""
    units, others = w.matrix.shape[0], other.matrix.shape[0]
    if units != others:
        raise ValueError(
            f"{w.name} has {units:,} units but {other.name} has {others:,}. Build both "
            "for the same units."
        )
    aligned = w._replace(name=other.name, matrix=other.matrix)
    if w.ids is None or other.ids is None:
        return aligned
    ids, other_ids = as_labels(w.ids), as_labels(other.ids)
    if (order := reordering(ids, other_ids)) is not None:
        if in_order(order):
            return aligned
        return aligned._replace(matrix=submatrix(other.matrix, order))
    # libpysal numbers units 0 to N-1 when it is given no ids.
    numbered = list(range(units)) in (ids, other_ids)
    if not (numbered or is_made_up(ids) or is_made_up(other_ids)):
        sides = [
            f"only in {side.name}: {first_few([mine[i] for i in lost])}"
            for mine, theirs, side in ((ids, other_ids, w), (other_ids, ids, other))
            if len(lost := np.flatnonzero(locate(mine, theirs) < 0))
        ]
        raise ValueError(
            f"The ids of {w.name} and {other.name} differ (N = {units:,}); "
            f"{'; '.join(sides) or 'they cannot be matched one-to-one'}. Build the "
            "weights for exactly these units, with their ids."
        )
    notes.append(
        f"{w.name} and {other.name} have different ids, and one is numbered "
        f"{'from 0' if numbered else 'by a program'}, so their rows are matched by "
        "position."
    )
    return aligned


def submatrix(matrix: Sparse, units: Array) -> Sparse:
    """Return the weights among some units, in the order given."""
    matrix = matrix[units][:, units]
    matrix.sort_indices()
    return matrix


def same_entries(one: Sparse, two: Sparse) -> bool:
    """Tell whether two checked matrices are equal."""
    parts = ("indptr", "indices", "data")
    return all(np.array_equal(getattr(one, p), getattr(two, p)) for p in parts)


def is_standardized(matrix: Sparse) -> bool:
    """Tell whether every row sums to one, islands apart."""
    row_sums = (matrix @ np.ones(matrix.shape[1]))[np.diff(matrix.indptr) > 0]
    return bool(np.abs(row_sums - 1).max(initial=0) <= 1e-6)


def weights_notes(matrices: Sequence[Sparse], argument: str) -> list[str]:
    """Say what a reader should know of the weights, which may differ by period."""
    if not any(matrix.nnz for matrix in matrices):
        raise ValueError(f"{argument} links no units: every weight is zero.")
    notes = []
    if islands := max(int((np.diff(m.indptr) == 0).sum()) for m in matrices):
        count = "1 island" if islands == 1 else f"{islands:,} islands"
        count = f"up to {count} a period" if len(matrices) > 1 else count
        notes.append(f"{argument} has {count} (no neighbours), kept as zero rows.")
    if not all(map(is_standardized, matrices)):
        notes.append(f"{argument} is not row-standardized; it is used as given.")
    return notes
