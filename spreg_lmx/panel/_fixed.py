"""Fixed effects: forward orthogonal deviations, or a stacked panel's unit dummies."""

import numpy as np

from .._typing import Array
from ..forms._algebra import over_time
from ..forms._cumulants import Cumulants, standard_moments
from ..forms._design import Design, Source

KURTOSES = ("within", "baltagi-yang")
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


def _cumulants(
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
    return _cumulants(backward(block), variance, (1 - 1 / t) ** 2, p3, p4)


class FixedEffects(Design):
    """A balanced panel, whose unit effects an orthogonal transformation removes."""

    effects = "fixed"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.sources = [Source(backward, self.periods / (self.periods + 1))]

    @staticmethod
    def transform(values: Array) -> Array:
        # Taking the first period off leaves a column that never changes exactly zero.
        return forward(values - values[:, :1])

    def cumulants(self, u: Array, variance: Array, kurtosis: str) -> list[Cumulants]:
        within = within_cumulants(u, variance)
        if kurtosis == "within":
            return [within]
        # Baltagi and Yang's (2013) (3.11), from each unit's sum of deviations.
        count = self.periods
        _, fourth = standard_moments(u.sum(axis=1, keepdims=True), count * variance)
        excess = (fourth - 3) * count**2 / (backward(np.ones((1, count))) ** 4).sum()
        return [within._replace(kurtosis=np.maximum(excess, -2))]


class StackedFixedEffects(Design):
    """A stacked panel, whose unit effects are absorbed."""

    effects = "fixed"

    def cumulants(self, u: Array, variance: Array, _kurtosis: str) -> list[Cumulants]:
        assert self.absorbed
        p3, p4 = (self.absorbed.entry_sum(power) / len(u) for power in (3, 4))
        return [_cumulants(u, variance, float(np.mean(self.absorbed.kept**2)), p3, p4)]
