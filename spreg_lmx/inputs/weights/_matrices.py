"""Every kind of weights becomes a checked sparse matrix."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._typing import Array, Matrix, Sparse
from .._columns import as_array, read_columns
from .._ids import as_labels, in_order, locate, reordering
from .._options import first_few

if TYPE_CHECKING:
    import pandas as pd


class Neighbours(NamedTuple):
    """A private copy of the weights, with their ids if they have any."""

    name: str  # as a message calls them
    matrix: Sparse
    ids: Sequence[Hashable] | None
    members: Array | None = None  # once matched, each row's unit; None if in order

    @property
    def units(self) -> Array:
        """The unit of each row."""
        return np.arange(self.matrix.shape[0]) if self.members is None else self.members


def read_weights(w: object, argument: str) -> Neighbours:
    """Copy and check a W, WSP, Graph, labelled DataFrame, sparse matrix or array."""
    source, ids = _unwrap(w, argument)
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
    return Neighbours(argument, matrix, ids)


def _unwrap(w: Any, argument: str) -> tuple[Matrix, Sequence[Hashable] | None]:
    if sparse.issparse(w):
        return w, None
    if isinstance(w, np.ndarray | list):
        return as_array(w, argument), None
    if hasattr(w, "iloc") and w.ndim == 2:
        return _unwrap_frame(w, argument)
    if sparse.issparse(matrix := getattr(w, "sparse", None)):
        return matrix, w.unique_ids if hasattr(w, "unique_ids") else w.id_order
    raise TypeError(
        f"{argument} must be a libpysal W, WSP or Graph, a SciPy sparse matrix, a "
        f"NumPy array or a pandas DataFrame labelled by id; got {type(w).__name__}."
    )


def _unwrap_frame(
    w: "pd.DataFrame", argument: str
) -> tuple[Matrix, Sequence[Hashable]]:
    """Put the columns in the order of the rows."""
    ids = as_labels(w.index)
    order = reordering(ids, w.columns)
    if order is None:
        raise ValueError(
            f"{argument} must have the same ids, once each, on both axes; its "
            f"{len(w):,} rows have {first_few(ids, 3)}, and its {w.shape[1]:,} columns "
            f"{first_few(w.columns, 3)}. If a column holds the ids, make it the index, "
            "as read_csv(index_col=0) does."
        )
    if {getattr(kind, "fill_value", None) for kind in w.dtypes} == {0}:
        return w.sparse.to_coo().tocsr()[:, order], ids
    return read_columns(w, argument).values[:, order], ids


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
    if list(range(units)) not in (ids, other_ids):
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
        f"{w.name} and {other.name} have different ids, and one is numbered from 0, so "
        "their rows are matched by position."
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
