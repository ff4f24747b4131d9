"""The null distributions of the statistics.

A ``signed`` statistic is N(0, 1) under the null. So is a ``variance``, whose parameter
cannot be negative. A ``joint`` one is chi-square, and a ``mixture`` is chi-square with
0, 1 or 2 degrees of freedom with probabilities 1/4, 1/2, 1/4. The strongest of several
standardized scores is held against their joint normal law.
"""

from typing import Literal

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from .._typing import Array

Kind = Literal["signed", "variance", "joint", "mixture"]

ALTERNATIVES = ("two-sided", "greater", "less")
GAMMA_SHARE = 0.95  # of the variance of the refined curve; the rest is normal
_MOST_SKEWED = 2.5  # nearly that of one squared normal, the most that a form can have
_DIRECTIONS = 4_096  # they give a p-value near 0.05 to about 1% of itself


def is_signed(kind: Kind) -> bool:
    """Tell whether a statistic is a signed z."""
    return kind in ("signed", "variance")


def alternative_of(kind: Kind, requested: str | None) -> str:
    """Return the alternative that a test uses when the caller asks for `requested`."""
    default = "greater" if kind in ("variance", "mixture") else "two-sided"
    return requested if requested and is_signed(kind) else default


def asymptotic_pvalue(
    kind: Kind, statistic: Array | float, df: int, alternative: str
) -> Array:
    """Return the p-values of statistics under their limiting distribution."""
    if kind == "joint":
        return chdtrc(df, statistic)
    if kind == "mixture":
        tail = chdtrc(1, statistic) / 2 + chdtrc(2, statistic) / 4
        return np.where(statistic == 0, 1.0, tail)
    if alternative == "two-sided":
        return 2 * ndtr(-np.abs(statistic))
    return ndtr(-statistic if alternative == "greater" else statistic)


def normal_deviate(z: Array, skewness: Array) -> Array:
    """Return the normal deviate with the tail that z has under a skewed curve.

    The curve is a gamma plus a normal variable, so neither tail has an end. With s the
    gamma's share of the variance and theta its scale, the cumulant function is
    K(t) = (1 - s)t^2 / 2 - s(log(1 - theta t) + theta t) / theta^2. The tail is
    Barndorff-Nielsen's saddlepoint formula w + log(u / w) / w, where K'(t) = z.
    """
    s = GAMMA_SHARE
    theta = np.clip(skewness, -_MOST_SKEWED, _MOST_SKEWED) / (2 * s)
    slope = 1 + z * theta
    t = 2 * z / (slope + np.sqrt(slope**2 - 4 * (1 - s) * theta * z))
    near = np.abs(theta * t) < 1e-4  # there the formula is 0 / 0, and its limit serves
    x = np.where(near, 0.5, theta * t)
    depth = 1 - s + s * 2 * (x / (1 - x) + np.log1p(-x)) / x**2  # (w / t)^2
    w = np.where(near, 1, t) * np.sqrt(depth)
    far = w + np.log((1 - s + s / (1 - x) ** 2) / depth) / (2 * w)
    return np.where(near, z - s * theta * (z**2 - 1) / 3, far)


def refined_pvalue(z: Array, skewness: Array, alternative: str) -> Array:
    """Return the p-values of standardized scores that have some skewness."""
    pvalues = asymptotic_pvalue("signed", normal_deviate(z, skewness), 1, alternative)
    return np.clip(pvalues, np.finfo(float).tiny, 1 - np.finfo(float).epsneg)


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
