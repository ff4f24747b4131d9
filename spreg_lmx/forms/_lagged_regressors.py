"""WX: the spatial lags of the regressors, as far as they add anything to X."""

from typing import NamedTuple

import numpy as np

from .._memo import remembered
from .._typing import Array
from ..linalg._algebra import times
from ..linalg._basis import orthonormalize
from ..linalg._operators import Weights
from ._design import Design

Columns = tuple[int, ...] | None  # positions in X; None for all that may be lagged


class Lagged(NamedTuple):
    """Combinations of the lagged columns, and MWX, which is orthonormal."""

    wx: Array
    mwx: Array


@remembered
def lagged_regressors(design: Design, columns: Columns, weights: Weights) -> Lagged:
    """Return a basis of the lags; their number is the tests' degrees of freedom."""
    assert design.x is not None
    chosen = list(design.x.default() if columns is None else columns)
    if not chosen:
        return Lagged(design.q[..., :0], design.q[..., :0])
    x, one = design.x.values[..., chosen], design.x.constant[..., None]
    noise = 1e-8 * np.sqrt(weights.magnitude / design.units)
    if length := np.linalg.norm(one):
        one = one / length
        # Unless the row sums differ the means do not matter, and they cost digits.
        if np.linalg.norm(design.residual(weights.apply(one[:, :, None]))) <= noise:
            x = x - one * np.einsum("itk,itl->l", one, x)
    wx = weights.apply(orthonormalize(x, design.x.scales[chosen]).q)
    mwx = design.residual(wx)
    flat = mwx.reshape(design.units * design.periods, mwx.shape[3])
    _, sizes, right = np.linalg.svd(np.linalg.qr(flat, mode="r"), full_matrices=False)
    combinations = (right[sizes > noise].T / sizes[sizes > noise])[None]
    return Lagged(times(wx, combinations), times(mwx, combinations))
