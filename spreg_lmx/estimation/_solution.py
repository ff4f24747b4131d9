"""What an estimator takes and returns.

An estimator is a function of a dataset and of the spatial terms, "lag" and "error". It
knows nothing of the Durbin models, whose lags `with_lags` has made plain regressors.
"""

from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from .._memo import lend, remembered
from .._typing import Array
from ..forms._prepare import operators
from ..inputs._layout import Cells, Dataset
from ..linalg._algebra import lagged


class Solution(NamedTuple):
    """The fit of y = lag Wy + Z beta + u, u = error Wu + e, in the user's units."""

    columns: list[int]  # of the slopes, in x and then yend; collinear ones are absent
    values: Array  # the slopes, then the lag and the error parameter if they are in
    covariance: Array
    sigma2: float
    residuals: Array  # e, shaped as the data's y
    log_likelihood: float  # NaN if the estimator has none
    notes: list[str]
    found: bool = True  # False if the values only come nearest to a solution


class Stored:
    """The data that a result keeps, without what was computed from them.

    Users' pickles hold the fields of `Dataset` by name, so a new one needs a default.
    """

    def __init__(self, data: Dataset) -> None:
        kept = {field.name: getattr(data, field.name) for field in fields(data)}
        lag = data.lag.copy()  # the caller may go on to change the weights
        error = lag if data.error is data.lag else data.error.copy()
        cells = None if data.cells is None else tuple(data.cells)
        self._fields: dict[str, Any] = kept | {
            "lag": lag,
            "error": error,
            "cells": cells,
        }

    def open(self) -> Dataset:
        """Return the dataset."""
        kept = self._fields
        cells = None if kept["cells"] is None else Cells(*kept["cells"])
        return replace(Dataset(**kept), cells=cells, notes=list(kept["notes"]))


def with_lags(data: Dataset, durbin: tuple[int, ...]) -> Dataset:
    """Return the data with the spatial lags of some columns after the others in x."""
    return _with_lags(data, durbin, data.effects) if durbin else data


@remembered
def _with_lags(data: Dataset, durbin: tuple[int, ...], _effects: object) -> Dataset:
    # A panel shares what it remembers with itself under other effects.
    wide = replace(
        data,
        x=np.concatenate([data.x, lagged(data.lag, data.x[..., list(durbin)])], axis=2),
        names=[*data.names, *(f"W_{data.names[j]}" for j in durbin)],
    )
    lend(operators, data, wide)
    return wide
