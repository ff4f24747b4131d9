"""The skewness and kurtosis of the errors, estimated from residuals.

A block of residuals is (N, T, B), and each cumulant has a value for each response. If
the residuals are v = Pe, for a projection P and errors e of variance one, then on
average

    E v_i^3 = skewness sum_j P_ij^3,    E v_i^4 = 3 P_ii^2 + kurtosis sum_j P_ij^4.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..linalg._algebra import dot
from ..regression._time import backward


class Cumulants(NamedTuple):
    """Skewness and excess kurtosis, for each response."""

    skewness: Array
    kurtosis: Array


def standard_moments(
    block: Array, variance: Array | None = None
) -> tuple[Array, Array]:
    """Return the third and fourth moments about zero, in units of a variance."""
    count = block.shape[0] * block.shape[1]
    squares = block * block
    if variance is None:
        variance = squares.mean(axis=(0, 1))
    third, fourth = dot(squares, block) / count, dot(squares, squares) / count
    return third / variance**1.5, fourth / variance**2


def sample_cumulants(block: Array, variance: Array | None = None) -> Cumulants:
    """Return the sample skewness and excess kurtosis of residuals."""
    third, fourth = standard_moments(block, variance)
    return Cumulants(third, np.maximum(fourth - 3, -2))


def matched_cumulants(
    v: Array, variance: Array, pii: float, p3: float, p4: float
) -> Cumulants:
    """Match the moments of within residuals v = Pe to the cumulants of e.

    The arguments are the means over i of P_ii^2, and of the sums of P_ij^3 and P_ij^4.
    """
    third, fourth = standard_moments(v, variance)
    skewness = third / p3 if abs(p3) > 1e-9 else 0 * third
    return Cumulants(skewness, np.maximum((fourth - 3 * pii) / p4, -2))


def within_cumulants(block: Array, variance: Array) -> Cumulants:
    """Estimate the cumulants of the original errors from their deviations."""
    t = block.shape[1] + 1
    p3, p4 = (t - 1) * (t - 2) / t**2, ((t - 1) ** 4 + t - 1) / t**4
    return matched_cumulants(backward(block), variance, (1 - 1 / t) ** 2, p3, p4)
