"""Traces of products of sparse matrices, in the time that their links need.

Full weights and large groups are multiplied as the dense matrices that they are. A hub
is never squared.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._typing import Array, Matrix, Sparse

_CHUNK = 1_000_000  # products in one piece of a sparse matrix product
_MANY = 30  # links for each unit, above which dense groups are looked for
_HUB = 30  # times the root of N: the links of a row whose square is out of reach

ByRow = Callable[[Sparse], Array]


def entrywise(one: Matrix, two: Matrix) -> float:
    """Return tr(one' two) for two CSR matrices or two arrays."""
    if isinstance(one, np.ndarray):
        return float(np.einsum("ij,ij->", one, two))
    if same_pattern(one, two):
        return float(one.data @ two.data)
    return float(one.multiply(two).sum())


def same_pattern(one: Sparse, two: Sparse) -> bool:
    """Tell whether two CSR matrices store the same cells in the same order."""
    return one is two or (
        np.array_equal(one.indptr, two.indptr)
        and np.array_equal(one.indices, two.indices)
    )


def _by_component(matrix: Sparse, dense: ByRow, thin: ByRow) -> Array:
    """Give each full group of linked units to `dense`, and the others to `thin`."""
    units = matrix.shape[0]
    if matrix.nnz > units**2 / 2:
        return dense(matrix.toarray())
    if matrix.nnz <= _MANY * units:
        return thin(matrix)
    _, labels = csgraph.connected_components(matrix, directed=False)
    sizes = np.bincount(labels)
    links = np.bincount(labels, np.diff(matrix.indptr))
    full = (links > sizes**2 / 10) & (sizes > _MANY)
    order = np.argsort(np.where(full[labels], labels, len(sizes)), kind="stable")
    if (np.diff(order) < 0).any():
        matrix = matrix[order][:, order]
    ends, values = np.cumsum([0, *sizes[full]]), np.zeros(units)
    for start, stop in pairwise(ends):
        values[order[start:stop]] = dense(matrix[start:stop, start:stop].toarray())
    if (rest := ends[-1]) < units:
        values[order[rest:]] = thin(matrix[rest:, rest:])
    return values


def _pieces(left: Sparse, right: Sparse, chunk: int) -> list[slice]:
    """Split the rows of `left` so that each piece of the product is small."""
    units = left.shape[0]
    if np.diff(right.indptr).max(initial=0) * float(left.nnz) <= chunk:
        return [slice(0, units)]
    pattern = sparse.csr_array(
        (np.ones(left.nnz), left.indices, left.indptr), left.shape
    )
    work = np.cumsum(np.minimum(pattern @ np.diff(right.indptr), units))
    cuts = np.searchsorted(work, np.arange(chunk, work[-1], chunk))
    return [slice(*ends) for ends in pairwise(np.unique([0, *cuts, units]))]


def _rows(matrix: Sparse, rows: slice) -> Sparse:
    """Return some rows of a CSR matrix, without the checks of indexing."""
    starts = matrix.indptr[rows.start : rows.stop + 1]
    span = slice(starts[0], starts[-1])
    parts = matrix.data[span], matrix.indices[span], starts - starts[0]
    return sparse.csr_array(parts, shape=(len(starts) - 1, matrix.shape[1]))


def _triangles(matrix: Sparse) -> Array:
    """Return each unit's share of tr(C^3), for a symmetric sparse C."""
    counts, diagonal = np.diff(matrix.indptr), matrix.diagonal()
    units = len(counts)
    rank = np.empty(units, matrix.indices.dtype)
    rank[np.argsort(counts, kind="stable")] = np.arange(units)
    # Each link points to the unit with more links, so no path leaves a hub.
    upward = rank.repeat(counts) < rank[matrix.indices]
    starts = np.append(0, np.cumsum(upward, dtype=rank.dtype))[matrix.indptr]
    up = sparse.csr_array(
        (matrix.data[upward], matrix.indices[upward], starts), matrix.shape
    )
    pieces = (_rows(up, rows) for rows in _pieces(up, up, _CHUNK))
    closed = np.concatenate([(p @ up).multiply(p) @ np.ones(units) for p in pieces])
    if not diagonal.any():
        return 6 * closed
    return 6 * closed + 3 * diagonal * matrix.power(2).sum(axis=1) - 2 * diagonal**3


def cube_shares(matrix: Sparse) -> Array:
    """Split tr(C^3) of a symmetric C among its rows, each group keeping its own."""
    return _by_component(
        matrix, lambda c: np.einsum("ij,ij->i", c @ c.T, c), _triangles
    )


def _beside_hubs(rest: Sparse, hubs: Sparse, power: int) -> float:
    """Return tr((R'R + H'H)^power), without H'H, for the hubs' rows H of W."""
    own, shared, among = (rest.T @ rest).tocsr(), rest @ hubs.T, hubs @ hubs.T
    if power == 2:
        return sum(entrywise(m, m) for m in (own, shared, shared, among))
    back = (rest.T @ shared).tocsr()
    mixed = entrywise(back, back) + entrywise(shared @ among, shared)
    return float(cube_shares(own).sum() + 3 * mixed + cube_shares(among).sum())


def gram_trace(matrix: Sparse, transposed: Sparse, power: int) -> float:
    """Return tr((WW')^2) or tr((WW')^3): the sum of squares of WW' or of WW'W."""

    def dense(w: Array) -> Array:
        product = w @ w.T
        product = product if power == 2 else product @ w
        return np.einsum("ij,ij->i", product, product)

    def thin(w: Sparse) -> Array:
        shares = np.zeros(w.shape[0])
        if (hubs := np.diff(w.indptr) > _HUB * w.shape[0] ** 0.5).any():
            shares[0] = _beside_hubs(w[~hubs], w[hubs], power)
            return shares
        # W'W has the same traces, and a hub makes only one of the two dense.
        both = w, transposed if w is matrix else w.T.tocsr()
        left, right = sorted(both, key=lambda m: -(np.diff(m.indptr) ** 2.0).sum())
        # Each piece costs a pass over all units, so they are larger if none is reused.
        for rows in _pieces(left, right, _CHUNK * (8 if power == 2 else 1)):
            product = _rows(left, rows) @ right
            entries = (product if power == 2 else product @ left).data
            shares[rows.start] = entries @ entries
        return shares

    return float(_by_component(matrix, dense, thin).sum())
