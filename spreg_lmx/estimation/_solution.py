"""What an estimator takes and returns.

An estimator is a function of a dataset and of the spatial terms, "lag" and "error". It
knows nothing of the Durbin models, whose lags `with_lags` has made plain regressors.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._memo import lend, remembered
from .._typing import Array
from ..forms._prepare import operators
from ..inputs._dataset import Dataset
from ..linalg._algebra import lagged


class Solution(NamedTuple):
    """The estimates of y = lag Wy + Z beta + u, u = error Wu + e, in the user's units."""

    columns: list[int]  # of the slopes, in x and then yend; collinear ones are absent
    values: Array  # the slopes, then the lag and the error parameter if they are in
    covariance: Array
    sigma2: float
    residuals: Array  # e, shaped as the data's y
    log_likelihood: float  # NaN if the estimator has none
    notes: list[str]


def with_lags(data: Dataset, durbin: tuple[int, ...]) -> Dataset:
    """Return the data with the spatial lags of some columns after the others in x."""
    return _with_lags(data, durbin) if durbin else data


@remembered
def _with_lags(data: Dataset, durbin: tuple[int, ...]) -> Dataset:
    wide = replace(
        data,
        x=np.concatenate([data.x, lagged(data.lag, data.x[..., list(durbin)])], axis=2),
        names=[*data.names, *(f"W_{data.names[j]}" for j in durbin)],
    )
    lend(operators, data, wide)
    return wide
