"""The skewness and kurtosis of residuals."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..linalg._algebra import dot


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
