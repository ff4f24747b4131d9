"""The largest of several standardized scores, against their joint normal law."""

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from .._typing import Array

_DIRECTIONS = 4_096  # they give a p-value near 0.05 to about 1% of itself


def standardized(values: Array, covariance: Array) -> tuple[Array, Array]:
    """Return the scores' z and their correlations; NaN where there is no variance."""
    deviations = np.sqrt(
        np.where(covariance.diagonal() > 0, covariance.diagonal(), np.nan)
    )
    return values / deviations, covariance / np.outer(deviations, deviations)


def strongest(z: Array, correlation: Array, two_sided: Array | bool = True) -> float:
    """Return the chance that some score is as significant as the most significant z.

    A score that is not `two_sided` counts only if it is positive, and one that is NaN
    not at all. Write the scores as RAu, with u uniform on a sphere and R^2 chi-square.
    The chance is then an average over u of a chi-square's tail, which stays accurate
    far out. Scores may be alike, or the same.
    """
    if np.isnan(z).all():
        return np.nan
    sides = 1 + np.broadcast_to(two_sided, z.shape)
    signs = np.where((sides == 2) & (z < 0), -1, 1)
    # Taken by size, and with these signs, the scores' order and signs cannot matter.
    used = np.argsort(signs * z)[: (~np.isnan(z)).sum()]
    correlation = (correlation * np.outer(signs, signs))[np.ix_(used, used)]
    z, sides = (signs * z)[used], sides[used]
    least = float((sides * ndtr(-z)).min())
    if len(z) == 1 or not 0 < least < 1:
        return least
    roots, vectors = np.linalg.eigh(correlation)
    a = vectors * np.sqrt(roots.clip(0)) @ vectors.T
    u = np.random.default_rng(0).normal(size=(len(z), _DIRECTIONS))
    reach = a @ np.hstack([u, -u]) / np.tile(np.linalg.norm(u, axis=0), 2)
    reach = np.where(sides[:, None] == 2, np.abs(reach), reach.clip(0))
    limits = -ndtri(np.minimum(least / sides, 0.499))[:, None]
    tails = chdtrc(len(z), (limits / reach.clip(1e-12)) ** 2)
    # Each score's own tail is known, so only their overlap is estimated.
    overlap = tails.sum() / max(tails.max(axis=0).sum(), 1e-300)
    exact = np.minimum(least, 0.499 * sides).sum()
    return float(np.clip(exact / max(overlap, 1), least, 1))
