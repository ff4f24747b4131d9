"""Fixed effects: a cross-section of forward orthogonal deviations."""

from functools import cached_property, partial

import numpy as np

from .._typing import Array
from ..forms._algebra import over_time
from ..forms._design import Design, Source
from ..forms._operators import Weights
from ..forms._regression import Regression
from ..forms._residuals import Cumulants, Residuals, standard_moments


def deviations(periods: int) -> Array:
    """Return the T x (T - 1) matrix F, with F'F = I and FF' the within projection."""
    later = np.arange(periods - 1, 0, -1)
    contrasts = np.eye(periods, periods - 1) - np.tri(periods, periods - 1, -1) / later
    return contrasts * np.sqrt(later / (later + 1))


def within_cumulants(block: Array, variance: Array) -> Cumulants:
    """Estimate the cumulants of the original errors from their deviations."""
    periods = block.shape[1] + 1
    third, fourth = standard_moments(over_time(deviations(periods), block), variance)
    kept = (periods - 1) / periods
    skewness = third * (periods / (kept * (periods - 2)) if periods > 2 else 0)
    kurtosis = (fourth - 3 * kept**2) / (kept**4 + kept / periods**3)
    return Cumulants(skewness, np.maximum(kurtosis, -2))


class _Within(Residuals):
    @cached_property
    def cumulants(self) -> list[Cumulants]:
        return [within_cumulants(self.u, self.variance)]


class _BaltagiYang(Residuals):
    @cached_property
    def cumulants(self) -> list[Cumulants]:
        """Baltagi and Yang's (2013) (3.11), from each unit's sum of deviations."""
        count = self.design.periods
        _, fourth = standard_moments(
            self.u.sum(axis=1, keepdims=True), count * self.variance
        )
        kurtosis = (
            (fourth - 3) * count**2 / (deviations(count + 1).sum(axis=1) ** 4).sum()
        )
        within = within_cumulants(self.u, self.variance)
        return [within._replace(kurtosis=np.maximum(kurtosis, -2))]


KURTOSES = {"within": _Within, "baltagi-yang": _BaltagiYang}


class FixedEffects(Regression):
    """A panel whose unit effects are removed by an orthogonal transformation."""

    removes_constant = True
    kurtosis = "within"

    @staticmethod
    def transform(values: Array) -> Array:
        # Taking the first period off leaves a column that never changes exactly zero.
        return over_time(deviations(values.shape[1]).T, values - values[:, :1])

    def _design(self, q: Array, lag: Weights, error: Weights) -> Design:
        periods = q.shape[1] + 1
        source = Source(partial(over_time, deviations(periods)), 1 - 1 / periods)
        return Design(q, lag, error, [source])

    def residuals(self, y: Array) -> Residuals:
        return KURTOSES[self.kurtosis](self.design, y)
