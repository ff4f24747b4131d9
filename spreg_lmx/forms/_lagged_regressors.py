"""WX: the spatial lags of the regressors, as far as they add anything to X.

With the singular values of MWX that exceed rounding, the combinations C make MWXC
orthonormal. WXC and MWXC are stacks (N, T, 1, m), and m is the Durbin tests' freedom.
"""

from typing import NamedTuple

import numpy as np

from .._memo import remembered
from .._typing import Array
from ..linalg._algebra import times
from ..linalg._basis import orthonormalize
from ..linalg._operators import Weights
from ..regression._durbin import ROUNDED
from ._design import Design

Positions = tuple[int, ...] | None  # positions in X; None for all that may be lagged
_NOISE = 1e-8  # of a typical row of W, below which a lag adds nothing


class Lagged(NamedTuple):
    """Combinations of the lagged columns, and MWX, which is orthonormal."""

    wx: Array
    mwx: Array


def _lagged_constant(design: Design, weights: Weights) -> tuple[Array, Array]:
    """Return W1 and MW1, for the constant's column of length one."""
    one = weights.apply(_constant(design)[:, :, None])
    return one, design.residual(one)


def _constant(design: Design) -> Array:
    """Return the constant, (N, T, 1), of length one; deviations leave it zero."""
    assert design.x is not None
    return design.x.constant[..., None] / (np.linalg.norm(design.x.constant) or 1)


@remembered
def lags_constant(design: Design, weights: Weights) -> bool:
    """Tell whether the constant is lagged by default, as W1 adds something to X.

    W(x + c) = Wx + c W1, so the origin of x would otherwise matter.
    """
    assert design.x is not None
    whole, added = (np.abs(part).max() for part in _lagged_constant(design, weights))
    return bool(added > ROUNDED * whole and design.x.default())


@remembered
def lagged_regressors(design: Design, columns: Positions, weights: Weights) -> Lagged:
    """Return a basis of the lags; their number is the tests' degrees of freedom."""
    assert design.x is not None
    chosen = list(design.x.default() if columns is None else columns)
    if not chosen:
        return Lagged(design.q[..., :0], design.q[..., :0])
    x, one = design.x.values[..., chosen], _constant(design)
    noise = _NOISE * np.sqrt(weights.magnitude / design.units)
    # Means cost digits. They matter only if W1 adds something and may not be lagged.
    if columns is None or np.linalg.norm(_lagged_constant(design, weights)[1]) <= noise:
        x = x - one * np.einsum("itk,itl->l", one, x)
    if columns is None and lags_constant(design, weights):
        x, chosen = np.dstack([design.x.constant, x]), [0, *chosen]
    wx = weights.apply(orthonormalize(x, design.x.scales[chosen]).q)
    mwx = design.residual(wx)
    flat = mwx.reshape(design.units * design.periods, mwx.shape[3])
    _, sizes, right = np.linalg.svd(np.linalg.qr(flat, mode="r"), full_matrices=False)
    combinations = (right[sizes > noise].T / sizes[sizes > noise])[None]
    return Lagged(times(wx, combinations), times(mwx, combinations))
