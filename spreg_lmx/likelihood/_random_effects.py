"""Random effects: a cross-section of data whitened at each response's own estimate."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._memo import remembered
from .._typing import Array
from ..forms._block import Block
from ..forms._cumulants import Cumulants, sample_cumulants
from ..forms._design import Design, Source
from ..linalg._algebra import gram, times
from ..regression._time import quasi_demean
from ._likelihood import fitted

_STEPS = 4  # of a rounded theta, in each halving


def _unit_sums(values: Array, factor: Array) -> Array:
    factors = factor.reshape(-1, *[1] * (values.ndim - 3))
    return values.sum(axis=1, keepdims=True) * factors


@dataclass(eq=False, kw_only=True)
class Whitened(Design):
    """Each response's own design, with the unit means scaled by its theta."""

    theta: Array

    def whiten(self, stack: Array) -> Array:
        return quasi_demean(stack, self.theta)

    def cumulants(self, u: Array, _variance: Array, _kurtosis: str) -> list[Cumulants]:
        means = u.mean(axis=1, keepdims=True)
        # Unit means that vanish exactly have no cumulants, and no weight either.
        between = Cumulants(*map(np.nan_to_num, sample_cumulants(means)))
        return [between, sample_cumulants(u - means)]


def _whitened_basis(design: Design, theta: Array | float) -> Array:
    q = quasi_demean(design.q, theta)
    return q / np.sqrt(np.einsum("itbk,itbk->bk", q, q))


@remembered
def _whitened(block: Block) -> Block:
    """Return the GLS regression at the ML estimate of theta^2 = 1 / (1 + T phi)."""
    design, fit = block.design, fitted(block, ())
    share, periods = fit.value("time"), design.periods
    theta = np.sqrt(share)
    q = _whitened_basis(design, theta)
    sources = [
        Source(partial(_unit_sums, factor=np.sqrt((1 - share) / periods)), 1 - share),
        Source(partial(quasi_demean, theta=theta), (periods - 1 + share) / periods),
    ]
    whitened = Whitened(q, design.lag, design.error, sources=sources, theta=theta)
    y = quasi_demean(block.y, theta)
    return Block(whitened, y, np.isnan(fit.variance), fit.reason)


class RandomEffects(Design):
    """A balanced panel with random effects."""

    effects = "random"

    def __post_init__(self) -> None:
        super().__post_init__()
        # Columns whose within parts are orthogonal stay orthogonal under any whitening.
        # A first column with no within part, such as the constant, is left as it is.
        q, within = self.q, quasi_demean(self.q, 0)
        first = int(np.linalg.norm(within[..., :1]) <= 1e-12)
        _, rotation = np.linalg.eigh(gram(within[..., first:], within[..., first:]))
        self.q = np.concatenate(
            [q[..., :first], times(q[..., first:], rotation)], axis=3
        )

    def generalized(self, block: Block) -> Block:
        return _whitened(block)

    @remembered
    def _pooled_at(self, theta: float) -> Design:
        assert self.x is not None
        x = self.x._replace(values=quasi_demean(self.x.values, theta))
        return Design(_whitened_basis(self, theta), self.lag, self.error, x=x)

    def quasi_demeaned(self, block: Block) -> list[tuple[Array | slice, Block]]:
        # Any theta keeps an OPG test valid. Rounded, it lets draws share their designs.
        steps = np.round(_STEPS * np.log2(fitted(block, ()).value("time")) / 2)
        thetas = 2 ** (np.nan_to_num(steps) / _STEPS)
        return [
            (at, Block(self._pooled_at(theta), quasi_demean(block.y[..., at], theta)))
            for theta in np.unique(thetas)
            for at in [thetas == theta]
        ]
