"""Every kind of weights becomes a checked sparse matrix."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._typing import Array, Matrix
from ._columns import as_array
from ._ids import match_ids
from ._options import first_few


class Neighbours(NamedTuple):
    """A private copy of the weights, with their ids if they have any."""

    matrix: Matrix
    ids: Sequence[Any] | None


def read_weights(w: Any, argument: str) -> Neighbours:
    """Copy and check a W, WSP, Graph, sparse matrix or array."""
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
    return Neighbours(matrix, ids)


def _unwrap(w: Any, argument: str) -> tuple[Matrix, Sequence[Any] | None]:
    if sparse.issparse(w):
        return w, None
    if isinstance(w, np.ndarray | list):
        return as_array(w, argument), None
    if sparse.issparse(matrix := getattr(w, "sparse", None)):
        return matrix, w.unique_ids if hasattr(w, "unique_ids") else w.id_order
    raise TypeError(
        f"{argument} must be a libpysal W, WSP or Graph, a SciPy sparse matrix or a "
        f"NumPy array; got {type(w).__name__}."
    )


def _check_entries(matrix: Matrix, ids: Sequence[Any] | None, argument: str) -> None:
    def units(rows: Array) -> str:
        return first_few(rows if ids is None else [ids[row] for row in rows])

    largest = max(matrix.data.max(initial=0), -matrix.data.min(initial=0))
    if not np.isfinite(largest):
        finite = np.isfinite(matrix.data)
        raise ValueError(
            f"{argument} has NaN or inf in the row of unit "
            f"{units(np.unique(matrix.tocoo().row[~finite]))}. Replace those weights; "
            "row-standardizing an island by hand is a common cause."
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
    if matrix.nnz == 0:
        raise ValueError(f"{argument} links no units: every weight is zero.")
    # The variances of the scores hold fourth powers of the weights.
    if not 1e-50 < largest < 1e50:
        raise ValueError(
            f"The largest weight of {argument} is {largest:.1e}, outside the limits of "
            "1e-50 and 1e50. Standardize the rows, or divide by that weight."
        )


def aligned_with(w: Neighbours, w_error: Neighbours, notes: list[str]) -> Matrix:
    """Return the error weights with their units in the order of ``w``."""
    units, others = w.matrix.shape[0], w_error.matrix.shape[0]
    if units != others:
        raise ValueError(
            f"w has {units:,} units but w_error has {others:,}. Build both for the "
            "same units."
        )
    matrix = w_error.matrix
    if w.ids is not None and w_error.ids is not None:
        ids, error_ids, positions = list(w.ids), list(w_error.ids), list(range(units))
        # libpysal numbers units 0 to N-1 when it is given no ids.
        unlabelled = positions in (ids, error_ids) and set(ids) != set(error_ids)
        try:
            order = match_ids(ids, error_ids, "w_error", f"N = {units:,}")
        except ValueError:
            if not unlabelled:
                raise
            notes.append(
                "w and w_error have different ids, and one is numbered from 0, so "
                "their rows are matched by position."
            )
        else:
            matrix = matrix[order][:, order]
            matrix.sort_indices()
    return matrix


def same_entries(one: Matrix, two: Matrix) -> bool:
    """Tell whether two checked matrices are equal."""
    parts = ("indptr", "indices", "data")
    return all(np.array_equal(getattr(one, p), getattr(two, p)) for p in parts)


def weights_notes(matrix: Matrix, argument: str) -> list[str]:
    """Say what a reader of the results should know about the weights."""
    notes = []
    linked = np.diff(matrix.indptr) > 0
    if islands := int((~linked).sum()):
        count = "1 island" if islands == 1 else f"{islands:,} islands"
        notes.append(f"{argument} has {count} (no neighbours), kept as zero rows.")
    row_sums = (matrix @ np.ones(len(linked)))[linked]
    if np.abs(row_sums - 1).max() > 1e-6:
        notes.append(f"{argument} is not row-standardized; it is used as given.")
    return notes
