"""Transformations of each unit's history, which runs along the second axis."""

import numpy as np

from .._typing import Array
from ..linalg._algebra import over_time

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
