"""Example data, and the simulation designs of the papers.

These serve the documentation, the tests and the benchmarks, and anyone who wants to
study a test on data whose truth is known.
"""

from ._errors import errors, response
from ._examples import columbus, us_income
from ._regressors import regressors
from ._weights import group_sizes, group_weights, lattice_weights

__all__ = [
    "columbus",
    "errors",
    "group_sizes",
    "group_weights",
    "lattice_weights",
    "regressors",
    "response",
    "us_income",
]
