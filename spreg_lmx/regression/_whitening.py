"""A small covariance matrix: estimated from independent rows, and taken out."""

import numpy as np

from .._typing import Array

_SINGULAR = 1e-7  # an eigenvalue of a correlation matrix that rounding could have made


def whitener(covariance: Array) -> Array:
    """Return L with LVL' = I, leaving out any direction that has no variance."""
    scale = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    roots, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    kept = roots > _SINGULAR
    return (vectors[:, kept] / np.sqrt(roots[kept])).T / scale


def shrunk(terms: Array) -> Array:
    """Sum the rows' outer products, and draw the sum to I as far as it is noise.

    The share is the sampling error over the distance from I, as in Ledoit and Wolf's
    estimator.
    """
    covariance, identity = terms.T @ terms, np.eye(terms.shape[1])
    noise = ((terms**2).sum(axis=1) ** 2).sum() - (covariance**2).sum() / len(terms)
    distance = ((covariance - identity) ** 2).sum()
    share = min(1, noise / distance) if distance else 1
    return share * identity + (1 - share) * covariance
