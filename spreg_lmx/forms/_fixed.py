"""Fixed effects: forward orthogonal deviations, or a stacked panel's unit dummies."""

import numpy as np

from .._typing import Array
from ..regression._time import backward, within_deviations
from ._cumulants import Cumulants, standard_moments
from ._design import Design, Source

KURTOSES = ("within", "baltagi-yang")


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
        return within_deviations(values)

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
