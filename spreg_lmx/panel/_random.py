"""Random effects: a cross-section of data whitened at each response's own estimate."""

from functools import cached_property, partial

import numpy as np

from .._typing import Array
from ..fitting._likelihood import Likelihood
from ..fitting._persistence import UnitEffects
from ..forms._algebra import gram, scale_means, times
from ..forms._design import Design, Source
from ..forms._operators import Weights
from ..forms._regression import Regression
from ..forms._residuals import Cumulants, Residuals, sample_cumulants
from ..forms._scores import Outcome, Scores, Term


def _unit_sums(values: Array, factor: Array) -> Array:
    factors = factor.reshape(-1, *[1] * (values.ndim - 3))
    return values.sum(axis=1, keepdims=True) * factors


class Remainder:
    """The score's matrix when the error process spares the unit effects.

    On whitened data it is W, with the unit means scaled by `share`.
    """

    def __init__(self, weights: Weights, share: Array, periods: int) -> None:
        self._weights, self._share = weights, share
        self._average = (periods - 1 + share**2) / periods
        self.diagonal = weights.diagonal
        self.magnitude = weights.magnitude

    def symmetric(self, forward: Array, backward: Array) -> Array:
        return scale_means(forward + backward, self._share)

    def quadratic(self, block: Array) -> Array:
        return self._weights.quadratic(scale_means(block, np.sqrt(self._share)))

    def inner(self, _other: "Remainder") -> Array:
        return self._average * self._weights.inner(self._weights)


class Whitened(Residuals):
    """GLS residuals, at the ML estimate of the variance of the effects."""

    def __init__(self, design: Design, y: Array) -> None:
        fit = Likelihood(design, y, (), UnitEffects()).fit()
        share = fit.value("time")
        theta, periods = np.sqrt(share), design.periods
        q = scale_means(design.q, theta)
        q /= np.sqrt(np.einsum("itbk,itbk->bk", q, q))
        sources = [
            Source(
                partial(_unit_sums, factor=np.sqrt((1 - share) / periods)), 1 - share
            ),
            Source(partial(scale_means, factor=theta), (periods - 1 + share) / periods),
        ]
        super().__init__(
            Design(q, design.lag, design.error, sources), scale_means(y, theta)
        )
        self.variance[np.isnan(fit.variance)] = np.nan
        self.reason = fit.reason
        self.remainder = Term(Remainder(design.error, share, periods))

    @cached_property
    def cumulants(self) -> list[Cumulants]:
        means = self.u.mean(axis=1, keepdims=True)
        # Unit means that vanish exactly have no cumulants, and no weight either.
        between = Cumulants(*map(np.nan_to_num, sample_cumulants(means)))
        return [between, sample_cumulants(self.u - means)]


class RandomEffects(Regression):
    """A panel with random effects."""

    time = UnitEffects()

    def _design(self, q: Array, lag: Weights, error: Weights) -> Design:
        # Columns whose within parts are orthogonal stay orthogonal under any whitening.
        # A first column with no within part, such as the constant, is left as it is.
        within = scale_means(q, 0)
        first = int(np.linalg.norm(within[..., :1]) <= 1e-12)
        _, turn = np.linalg.eigh(gram(within[..., first:], within[..., first:]))
        turned = np.concatenate([q[..., :first], times(q[..., first:], turn)], axis=3)
        return Design(turned, lag, error)

    def residuals(self, y: Array) -> Whitened:
        return Whitened(self.design, y)


def remainder_error(scores: Scores) -> Outcome:
    """Return Baltagi and Yang's (2013) (3.6) or (3.8), by the family of the scores."""
    assert isinstance(scores.residuals, Whitened)
    return scores.single(scores.residuals.remainder)
