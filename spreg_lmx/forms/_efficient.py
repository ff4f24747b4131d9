"""Stand-ins for G = W(I - rW)^-1, the matrix of a spatial term's efficient score.

Any stand-in gives a valid test; a close one gives a precise estimate.
"""

import numpy as np
from scipy import sparse

from .._memo import remembered
from .._typing import Array, Sparse
from ..linalg._algebra import lagged
from ..linalg._logdet import spectral_radius
from ..linalg._operators import Weights
from ._design import Design, Factor
from ._hollow import hollow

EDGE = 0.99  # the largest r times the spectral radius
_SQUARE_LIMIT = 2_000_000  # products in WW over all periods, for it to be used
POWERS = 200  # of W in a series, at most
_REMAINDER = 1e-8  # at which a series stops sooner
# WW stands for all higher powers too, each taken to be this share of the one before.
_DECAY = 0.8


@remembered
def radius(weights: Weights) -> float:
    """Return the spectral radius of W."""
    return spectral_radius(weights.matrix)


@remembered
def _square(weights: Weights, periods: int) -> Weights | None:
    """Return WW without its diagonal, unless it is costly or empty."""
    w, wt = map(sparse.csr_array, (weights.matrix, weights.transposed))
    products = np.diff(w.indptr).astype(float) @ np.diff(wt.indptr)
    if periods * products > _SQUARE_LIMIT:
        return None
    square = w @ w
    square = square - sparse.diags_array(square.diagonal(), format="csr")
    square.sort_indices()
    return Weights(square) if square.nnz else None


def efficient_forms(
    design: Design, weights: Weights, r: Array
) -> dict[Weights, Factor]:
    """Return the multiples of W and WW in W + cWW, which stands for G.

    Where WW is costly, W stands for its share too, as half of WW is about W again.
    """
    c = r / (1 - _DECAY * np.minimum(np.abs(r) * radius(weights), 1))
    periods = design.periods + (design.effects == "fixed" and not design.absorbed)
    if (square := _square(weights, periods)) and hollow(design, square).solved:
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
