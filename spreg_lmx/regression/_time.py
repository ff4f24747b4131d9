"""Transformations of each unit's history, which runs along the second axis.

Deviations remove fixed effects. The rest whiten: random effects, an AR(1) process, or
a covariance of any form.
"""

import numpy as np

from .._typing import Array
from ..linalg._algebra import over_time
from ._whitening import shrunk, whitener

_SHORT = 100  # periods, up to which a product with F is faster than running sums


def _later(periods: int, dimensions: int) -> Array:
    """Return how many periods follow each deviation, shaped for the second axis."""
    return np.arange(periods - 1, 0, -1).reshape(-1, *[1] * (dimensions - 2))


def deviations(periods: int) -> Array:
    """Return the T x (T - 1) matrix F, with F'F = I and FF' the within projection."""
    later = _later(periods, 2)
    contrasts = np.eye(periods, periods - 1) - np.tri(periods, periods - 1, -1) / later
    return contrasts * np.sqrt(later / (later + 1))


def forward(values: Array) -> Array:
    """Apply F' to each history."""
    periods = values.shape[1]
    if periods <= _SHORT:
        return over_time(deviations(periods).T, values)
    later = _later(periods, values.ndim)
    means = np.cumsum(values[:, :0:-1], axis=1)[:, ::-1] / later
    return (values[:, :-1] - means) * np.sqrt(later / (later + 1))


def within_deviations(values: Array) -> Array:
    """Return the deviations, exactly zero for a column that never changes."""
    return forward(values - values[:, :1])


def backward(values: Array) -> Array:
    """Apply F to each history of deviations, which gives demeaned data."""
    periods = values.shape[1] + 1
    if periods <= _SHORT:
        return over_time(deviations(periods), values)
    later = _later(periods, values.ndim)
    scaled = values * np.sqrt(later / (later + 1))
    demeaned = np.concatenate([scaled, 0 * scaled[:, :1]], axis=1)
    demeaned[:, 1:] -= np.cumsum(scaled / later, axis=1)
    return demeaned


def quasi_demean(values: Array, theta: Array | float) -> Array:
    """Multiply each unit's mean by theta, which may differ between the responses.

    With theta^2 = 1 / (1 + T phi) this whitens random effects of relative variance phi.
    """
    means = values.mean(axis=1, keepdims=True)
    thetas = np.reshape(theta, (-1,) + (1,) * (values.ndim - 3))
    return (values - means) + thetas * means


def prais_winsten(block: Array, rho: Array | float) -> Array:
    """Whiten a stationary AR(1) process, with a coefficient for each response."""
    first = np.sqrt(1 - rho**2) * block[:, :1]
    return np.concatenate([first, block[:, 1:] - rho * block[:, :-1]], axis=1)


def estimated_whitener(e: Array) -> Array:
    """Return the matrix that whitens any covariance over time of N x T residuals."""
    return whitener(shrunk(e / np.sqrt((e**2).sum() / e.shape[1])))
