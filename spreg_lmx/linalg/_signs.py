"""Random signs z, for traces too costly to compute: the mean of z'Az is tr A.

The signs are the same in every call, so that a result never changes between runs.
"""

import numpy as np

from .._typing import Array


def fixed_signs(rows: int, count: int) -> Array:
    """Return `count` columns of independent signs, each -1.0 or 1.0."""
    return 2.0 * np.random.default_rng(0).integers(2, size=(rows, count)) - 1


def signs_by_rank(sizes: Array, count: int) -> Array:
    """Return a row of signs for each size, dealt so that their order cannot matter."""
    signs = np.empty((sizes.size, count))
    signs[np.argsort(sizes, axis=None)] = fixed_signs(sizes.size, count)
    return signs
