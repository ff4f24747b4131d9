"""Neighbours of higher order: the units that are so many links away, and no fewer."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._typing import Array, Sparse

_FEWEST = 30  # rows, below which the search stops and does not thin them further


def links(*matrices: Sparse) -> Sparse:
    """Return ones wherever some matrix links two units, in either direction."""
    total = sum(map(abs, matrices[1:]), abs(matrices[0]))
    pattern = sparse.csr_array(total + total.T)
    pattern.data = np.ones(pattern.nnz, np.float32)
    return pattern


def is_closed(pattern: Sparse) -> bool:
    """Tell whether every neighbour's neighbour is a neighbour, as within groups."""
    sizes = np.bincount(csgraph.connected_components(pattern, connection="strong")[1])
    return bool(pattern.nnz == sizes @ (sizes - 1))


def rings(
    pattern: Sparse, rows: Array, depth: int, budget: int
) -> tuple[Array, list[Sparse]]:
    """Return some of `rows`, and for each order a matrix of those rows' neighbours.

    The orders run from 1 to `depth`, or until a ring is empty. Whenever a step would
    follow more than `budget` links, only the first rows are kept.
    """
    degrees = np.diff(pattern.indptr).astype(float)
    own = (np.ones(len(rows), np.float32), rows, np.arange(len(rows) + 1))
    found = [sparse.csr_array(own, (len(rows), pattern.shape[0])), pattern[rows]]
    while len(found) <= depth:
        count = int(np.searchsorted(np.cumsum(found[-1] @ degrees), budget, "right"))
        if count < min(len(rows), _FEWEST):
            break
        if count < len(rows):
            rows, found = rows[:count], [ring[:count] for ring in found]
        # One more link from a ring leads to the next ring, the same or the last.
        reached = found[-1] @ pattern
        reached.data[:] = 1
        ring = reached - reached.multiply(found[-1] + found[-2])
        if not ring.nnz:
            break
        found.append(ring)
    return rows, found[1:]
