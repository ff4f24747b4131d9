"""Products of residuals along the links of W, summed for each pair of units."""

import numpy as np
from scipy import sparse

from .._memo import remembered
from .._typing import Array, Sparse
from ..linalg._operators import Weights
from ..regression._units import Units

_CHUNK = 2**17  # numbers gathered at once, which fit a processor's cache


@remembered
def _unit_pairs(weights: Weights, units: Units) -> tuple[Sparse, Sparse]:
    """Return the linked pairs of units, and the matrix that sums links by pair."""
    lower, count = weights.lower, units.count
    unit = units.repeat(np.arange(count, dtype=np.int64))
    keys = unit.repeat(np.diff(lower.indptr)) * count + unit[lower.indices]
    order = np.argsort(keys, kind="stable")
    first = np.flatnonzero(np.diff(keys[order], prepend=-1))
    rows, columns = np.divmod(keys[order[first]], count)
    pairs = (np.ones(len(first)), columns, np.searchsorted(rows, np.arange(count + 1)))
    merge = (np.ones(len(keys)), order, np.append(first, len(keys)))
    return (
        sparse.csr_array(pairs, (count, count)),
        sparse.csr_array(merge, (len(first), len(keys))),
    )


def links(units: Units, weights: Weights, r: Array) -> tuple[Sparse, Array]:
    """Return the linked pairs i > j, and r_i'(W + W')_ij r_j on each of them."""
    lower = weights.lower
    rows = np.arange(len(r)).repeat(np.diff(lower.indptr))
    entries, step = np.empty((lower.nnz, r.shape[2])), _CHUNK // (r[0].size + 1) + 1
    for start in range(0, lower.nnz, step):
        chunk = slice(start, start + step)
        ends = r.take(rows[chunk], 0), r.take(lower.indices[chunk], 0)
        np.einsum("ltb,ltb->lb", *ends, out=entries[chunk])
    entries *= lower.data[:, None]
    if not units.stacked:
        return lower, entries
    pairs, merge = _unit_pairs(weights, units)
    return pairs, merge @ entries
