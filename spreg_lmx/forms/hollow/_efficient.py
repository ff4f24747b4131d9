"""Stand-ins for G = W(I - rW)^-1, the matrix of a spatial term's efficient score.

    G = W + rWW + r^2 WWW + ...

A quadratic score takes W + cWW, whose hollow form is sparse, and a linear one takes the
first terms of the series. r has a value for each response. Any stand-in gives a valid
test; a close one gives a precise estimate.
"""

import numpy as np
from scipy import sparse

from ..._memo import remembered
from ..._typing import Array, Sparse
from ...linalg._algebra import lagged
from ...linalg._operators import Weights
from ...linalg.filters._series import spectral_radius
from .._choices import affords_square
from .._design import Design, Multiple
from ._form import hollow

EDGE = 0.99  # the largest r times the spectral radius
POWERS = 200  # of W in a series, at most
_REMAINDER = 1e-8  # at which a series stops sooner
# WW stands for all higher powers too, each taken to be this share of the one before.
_DECAY = 0.8


@remembered
def radius(weights: Weights) -> float:
    """Return the spectral radius of W."""
    return spectral_radius(weights.matrix)


@remembered
def _square(weights: Weights) -> Weights | None:
    """Return WW without its diagonal, unless it is empty."""
    w = sparse.csr_array(weights.matrix)
    square = w @ w
    square = square - sparse.diags_array(square.diagonal(), format="csr")
    square.sort_indices()
    return Weights(square) if square.nnz else None


def efficient_forms(
    design: Design, weights: Weights, r: Array
) -> dict[Weights, Multiple]:
    """Return the multiples of W and WW in W + cWW, which stands for G.

    Where WW is costly, W stands for its share too, as half of WW is about W again.
    """
    c = r / (1 - _DECAY * np.minimum(np.abs(r) * radius(weights), 1))
    square = _square(weights) if affords_square(design, weights) else None
    if square and hollow(design, square).solved:
        return {weights: 1, square: c}
    return {weights: 1 + np.maximum(c, 0) * radius(weights) / 2}


def series(
    matrix: Sparse,
    largest: float,
    r: Array | float,
    values: Array,
    powers: int = POWERS,
) -> Array:
    """Return (I - rA)^-1 values by its series, given the spectral radius of A."""
    r = np.clip(r, -EDGE / largest, EDGE / largest)
    total, size = values, np.abs(r).max() * largest
    for _ in range(int(min(np.log(_REMAINDER) / np.log(size), powers)) if size else 0):
        total = values + r * lagged(matrix, total)
    return total
