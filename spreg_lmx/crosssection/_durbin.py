"""Tests for spatially lagged regressors, WX, alone and with the other terms."""

import numpy as np

from .._typing import Array
from ..forms._algebra import coordinates, row_dot
from ..forms._regression import Block, Regression
from ..forms._scores import NO_VARIANCE, Outcome, standardize
from ._classic import Classic

_NOTHING_NEW = "the spatial lags of the regressors add nothing to the regressors"


def _new_directions(regression: Regression) -> Array:
    """Return an orthonormal basis of MWX, for the columns other than the constant."""
    design, r = regression.design, regression.columns
    spill = design.spill[:, 0, 0]
    noise = 1e-8 * np.sqrt(design.lag.magnitude / design.units)
    constant = design.q[:, 0, 0].sum(axis=0) / np.sqrt(design.units)
    centred = r - np.outer(constant, constant @ r)
    means_matter = np.linalg.norm(spill @ constant) > noise  # the row sums differ
    varying = (r if means_matter else centred)[
        :, np.linalg.norm(centred, axis=0) > 1e-11
    ]
    turn, lengths, _ = np.linalg.svd(varying, full_matrices=False)
    columns = spill @ turn[:, lengths > 1e-11]
    directions, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return directions[:, None, None, sizes > noise]


class Durbin:
    """The five tests. Their degrees of freedom count only independent lags."""

    def __init__(self, block: Block) -> None:
        self._classic = Classic(block.residuals)
        self._directions = block.regression.prepared(_new_directions)
        self._count = self._directions.shape[-1]
        self._along = coordinates(self._directions, block.residuals.e)
        self._squares = row_dot(self._along, self._along)

    def _on_lags(self, values: Array) -> Outcome:
        if self._count == 0:
            return Outcome(values * np.nan, _NOTHING_NEW, 0)
        return Outcome(values, NO_VARIANCE, self._count)

    def _with(self, other: Outcome) -> Outcome:
        return Outcome(self._squares + other.values**2, other.reason, self._count + 1)

    def wx(self) -> Outcome:
        return self._on_lags(self._squares)

    def durbin_robust_lag(self) -> Outcome:
        classic, term = self._classic, self._classic.lag_term
        shared = coordinates(self._directions, classic.residuals.b)
        score = classic.score(term) - row_dot(shared, self._along)
        variance = classic.covariance(term, term) - row_dot(shared, shared)
        return Outcome(
            standardize(score, variance, term.operator.magnitude), NO_VARIANCE
        )

    def durbin_joint(self) -> Outcome:
        return self._with(self.durbin_robust_lag())

    def robust_wx(self) -> Outcome:
        rest = self.durbin_joint().values - self._classic.lag().values ** 2
        return self._on_lags(np.maximum(rest, 0))

    def slx_error_joint(self) -> Outcome:
        return self._with(self._classic.error())
