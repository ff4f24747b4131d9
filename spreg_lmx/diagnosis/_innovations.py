"""Residuals freed of spatial dependence, which would otherwise pass for other trouble.

Dependent residuals are alike in size among neighbours, as if heteroskedastic, and a
lag left out of a panel looks like serial correlation.
"""

import numpy as np

from .._typing import Array
from ..fitting._likelihood import fitted
from ..forms._algebra import dot, project_off
from ..forms._block import Block

FIT_LIMIT = 5_000  # units, beyond which diagnose maximizes no spatial likelihood
_STRONG = 100.0  # b'b, above which the lagged regressors are good instruments


def _by_moments(block: Block) -> Array:
    """Remove the lag by instrumental variables, then the correlation that is left."""
    residuals = block.design.generalized(block)
    design, u = residuals.design, residuals.e
    if residuals.linear_variance > _STRONG:
        moved = (
            project_off(design.q, design.lag.apply(u)[..., None])[0][..., 0]
            + residuals.b
        )
        u = u - residuals.linear / dot(residuals.b, moved) * moved
    # Choose r so that v = u - rWu has v'Wv = 0, or as near to it as any r comes.
    once = design.error.apply(u)
    twice = design.error.apply(once)
    terms = np.ravel([dot(once, twice), -dot(once, once) - dot(u, twice), dot(u, once)])
    roots = np.roots(np.nan_to_num(terms))
    v = u - min(roots.real, key=abs, default=0) * once
    return v / np.sqrt(np.mean(v**2))


def innovations(block: Block) -> Array:
    """Return the innovations of the model with both terms, if it can be fitted."""
    with np.errstate(invalid="ignore", divide="ignore"):
        e = (
            fitted(block, ["lag", "error"]).e
            if len(block.y) <= FIT_LIMIT
            else _by_moments(block)
        )
        return e if np.isfinite(e).all() else block.design.generalized(block).e
