"""The p-value of the largest of several normal scores."""

import numpy as np
from scipy.stats import chi2, norm

DIRECTIONS = 4_096


def standardized(values, covariance):
    deviations = np.sqrt(covariance.diagonal())
    return values / deviations, covariance / np.outer(deviations, deviations)


def strongest(z, correlation, two_sided=True):
    """Return the chance that some score is as significant as the most significant z.

    The scores are RAu, with u uniform on a sphere and R^2 chi-square. The sum of their
    chances is exact; their overlap is averaged over fixed directions u, which are dealt
    to the scores by size.
    """
    sides = 1 + np.broadcast_to(two_sided, z.shape)
    signs = np.where(sides == 2, np.sign(z + 1e-300), 1)
    order = np.argsort(signs * z)
    roots, vectors = np.linalg.eigh(correlation * np.outer(signs, signs))
    A = (vectors * np.sqrt(roots.clip(0)) @ vectors.T)[:, order]
    least = np.min(sides * norm.sf(signs * z))
    u = np.random.default_rng(0).normal(size=(len(z), DIRECTIONS))
    reach = (A @ np.c_[u, -u] / np.linalg.norm(np.c_[u, -u], axis=0)).T
    reach = np.where(sides == 2, np.abs(reach), reach).clip(1e-12)
    chances = np.minimum(least / sides, 0.499)
    tails = chi2.sf((norm.isf(chances) / reach) ** 2, len(z))
    return np.clip(chances @ sides * tails.max(axis=1).sum() / tails.sum(), least, 1)
