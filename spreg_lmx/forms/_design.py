"""X and W, prepared once for any number of responses.

    y = Q beta + effects + u,    M = P - QQ',

on the working scale. P projects off the absorbed effects, if there are any, and Q is an
orthonormal basis of what the regressors add to them. So M gives the residuals.

Arrays have the N units on the first axis and the T periods on the second. A *block* of
B responses is (N, T, B), and a *stack* of k columns is (N, T, 1, k), or (N, T, B, k) if
each response has its own. W is N x N, and acts in every period. In a stacked panel N
counts the rows, T is one, and ``clusters`` knows which rows are one unit's.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from .._memo import remembered
from .._typing import Array, Sparse
from ..inputs._layout import Dataset
from ..linalg._algebra import gram, lagged, project_off
from ..linalg._factored import Factored
from ..linalg._operators import OuterProduct, Weights
from ..regression._effects import Absorbed
from ..regression._regression import Regressors
from ..regression._scale import case_roots
from ..regression._time import backward, within_deviations
from ..regression._units import Clusters, Units
from ._cumulants import (
    Cumulants,
    matched_cumulants,
    sample_cumulants,
    standard_moments,
    within_cumulants,
)

if TYPE_CHECKING:
    from ._block import Block

Multiple: TypeAlias = Array | float  # one for each response, or one for them all
KURTOSES = ("within", "baltagi-yang")


class Source(NamedTuple):
    """Independent errors z that reach the working data as Lz, unit by unit."""

    back: Callable[[Array], Array]  # applies L'
    gain: Multiple  # the diagonal entries of L'L, which are equal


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
    controls: int = 0  # beside clusters, the first columns of Q, which are effects

    effects: ClassVar[str | None] = None  # "fixed" or "random" in those subclasses

    def __post_init__(self) -> None:
        self.units, self.periods, _, self.rank = self.q.shape
        if not self.clusters.count:
            self.clusters = Units(self.units)
        absorbed, rows = self.absorbed, self.units * self.periods
        self.unit_effects = absorbed.units if absorbed else None  # in a stacked panel
        self.clustered = isinstance(self.clusters, Clusters)
        # The effects that span units. Those that span clusters must be among Q.
        self.across = absorbed.across if absorbed and not self.clustered else None
        self.free = rows - (absorbed.count if absorbed else 0) - self.rank  # M's rank
        # The n of the papers, which unit effects reduce and other regressors do not.
        self.rows = rows - (self.unit_effects.count if self.unit_effects else 0)

    def written_out(self, units: bool = False) -> "Design":
        """Return the design with the effects as dense columns, the first of Q.

        A stacked panel's unit effects stay absorbed, unless `units` asks for them too.
        """
        if not (effects := self.absorbed if units else self.across):
            return self
        q, first_stage = effects.written_out(self.q), self.first_stage
        if first_stage is not None:
            first_stage = np.concatenate([0 * q[..., : effects.count], first_stage], 3)
        left = None if units else self.unit_effects_alone
        return replace(self, q=q, first_stage=first_stage, absorbed=left)

    @cached_property
    def unit_effects_alone(self) -> Absorbed | None:
        """The projection off a stacked panel's unit effects, without the others."""
        if not (own := self.unit_effects):
            return None
        return Absorbed(own, None, units=own) if self.across else self.absorbed

    @cached_property
    def closed(self) -> bool:
        """Whether the effects' lags are effects again: periods, under equal row sums.

        A filter then leaves the effects as they are, and P removes them exactly.
        """
        sums = (w.apply(np.ones(self.units)) for w in (self.lag, self.error))
        return bool(self.absorbed and self.absorbed.by_period) and all(
            np.ptp(each) <= 1e-12 * np.abs(each).max() for each in sums
        )

    def blocks(self, sides: Sequence[Factored]) -> Array:
        """Return `Absorbed.blocks` for the effects that span units.

        Those of a balanced panel's periods are multiples of I, and have shape (N, 1,
        1).
        """
        assert self.across
        if self.across.by_period:
            return 2 * self.across.diagonal(sides)[:: self.periods, None, None]
        return self.across.blocks(sides, self.clusters)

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
        """Apply P."""
        absorbed = self.absorbed
        return absorbed.project_off(values) if absorbed and values.size else values

    def demeaned(self, values: Array) -> Array:
        """Project off a stacked panel's unit effects alone."""
        return self.unit_effects.project_off(values) if self.unit_effects else values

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
        units = self.unit_effects
        assert units
        p3, p4 = (units.entry_sum(power) / len(u) for power in (3, 4))
        return [
            matched_cumulants(
                u, variance, float(np.mean((1 - units.d**2) ** 2)), p3, p4
            )
        ]


def _similar(matrix: Sparse, root: Array) -> Sparse:
    """Return CWC^-1, through which a spatial term acts on the unscaled variables."""
    rows = root.repeat(np.diff(matrix.indptr))
    parts = matrix.data * rows / root[matrix.indices], matrix.indices, matrix.indptr
    return sparse.csr_array(parts, shape=matrix.shape)


@remembered
def operators(data: Dataset) -> tuple[Weights, Weights]:
    """Return the weights of the lag and of the errors, as the scaled data need them."""
    root = case_roots(data)

    def scaled(matrix: Sparse) -> Weights:
        return Weights(matrix if root is None else _similar(matrix, root))

    lag = scaled(data.lag)
    return lag, lag if data.error is data.lag else scaled(data.error)
