"""X and W, prepared once for any number of responses.

The projection off the regressors is M = I - DD' - QQ', with D the sparse dummies that
are absorbed, if any, and Q an orthonormal basis of what the regressors add to them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple, TypeAlias

import numpy as np

from .._memo import remembered
from .._typing import Array
from ..linalg._algebra import gram, lagged, project_off
from ..linalg._operators import OuterProduct, Weights
from ..regression._absorbed import Absorbed
from ..regression._regression import Regressors
from ..regression._units import Units
from ._cumulants import Cumulants, sample_cumulants

if TYPE_CHECKING:
    from ._block import Block

Factor: TypeAlias = Array | float  # one for each response, or one for them all


class Source(NamedTuple):
    """Independent errors z that reach the working data as Lz, unit by unit."""

    back: Callable[[Array], Array]  # applies L'
    gain: Factor  # the diagonal entries of L'L, which are equal


@dataclass(eq=False)
class Design:
    """A cross-section or a pooled panel; other panels transform their data first."""

    q: Array  # (N, T, 1, k), or (N, T, B, k) if each response has its own
    lag: Weights
    error: Weights
    absorbed: Absorbed | None = None
    clusters: Units = field(default_factory=Units)  # independent, in the OPG tests
    # With instruments Q spans the first-stage fit, and the regressors are Q plus this.
    first_stage: Array | None = None
    x: Regressors | None = None
    unscaled_error: Weights | None = None  # W before case weights made it CWC^-1
    sources: Sequence[Source] = (Source(np.asarray, 1.0),)
    notes: Sequence[str] = ()
    dynamic: bool = False  # last period's y is a regressor

    effects: ClassVar[str | None] = None  # "fixed" or "random" in those subclasses

    def __post_init__(self) -> None:
        self.units, self.periods, _, self.rank = self.q.shape
        if not self.clusters.count:
            self.clusters = Units(self.units)
        levels = self.absorbed.count if self.absorbed else 0
        self.free = self.units * self.periods - levels - self.rank  # the rank of M
        # The n of the papers, which fixed effects reduce and other regressors do not.
        self.rows = self.units * self.periods - levels * (self.effects == "fixed")

    @staticmethod
    def transform(values: Array) -> Array:
        """Take raw data, with periods on the second axis, to the working scale."""
        return values

    def generalized(self, block: "Block") -> "Block":
        """Return the block whose least squares are the given one's GLS."""
        return block

    def whiten(self, stack: Array) -> Array:
        """Take more regressors to the scale of `generalized`."""
        return stack

    def quasi_demeaned(self, block: "Block") -> list[tuple[Array | slice, "Block"]]:
        """Return the responses in groups, each as a block weighted for unit effects."""
        return [(slice(None), block)]

    def cumulants(self, u: Array, variance: Array, _kurtosis: str) -> list[Cumulants]:
        """Estimate the cumulants of each source of errors from residuals."""
        return [sample_cumulants(u, variance)]

    @cached_property
    def outer(self) -> OuterProduct:
        """WW' for the weights of the errors."""
        return OuterProduct(self.error)

    def within(self, values: Array) -> Array:
        """Project off D."""
        return self.absorbed.project_off(values) if self.absorbed else values

    def centred(self, stack: Array) -> Array:
        """Project off the constant."""
        assert self.x is not None
        one = self.x.constant[..., None, None]
        return project_off(one / (np.linalg.norm(one) or 1), stack)[0]

    def residual(self, stack: Array) -> Array:
        """Return MZ."""
        return project_off(self.q, self.within(stack))[0]

    @remembered
    def wq(self, weights: Weights, transposed: bool) -> Array:
        """Return WQ or W'Q."""
        return lagged(weights.transposed if transposed else weights.matrix, self.q)

    @cached_property
    def mwq(self) -> Array:
        """MWQ: the part of the lagged regressors that X does not explain."""
        return self.residual(self.wq(self.lag, False))

    @cached_property
    def mwq_gram(self) -> Array:
        return gram(self.mwq, self.mwq)
