"""What the statistics need from X and W alone: the moments of their quadratic forms.

Every score is e'Ae + b'e in standardized errors e. With Q an orthonormal basis of X
and M = I - QQ', the matrix A = M(W - cI)M is sparse plus low rank:
A + A' = W + W' - 2cI - QV' - VQ'. Its traces and diagonal follow from Q and V.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ._algebra import coordinates, dot, gram, lagged, project_off, row_dot, times
from ._operators import Operator, Weights


class Source(NamedTuple):
    """Independent errors z that reach the working data as Lz, unit by unit."""

    back: Callable[[Array], Array]  # applies L'
    gain: Any  # the diagonal entries of L'L, which are equal


DIRECT = (Source(np.asarray, 1.0),)


class Form(NamedTuple):
    """The matrix A = M(W - cI)M, with c such that its trace is zero."""

    centre: Array  # c
    spread: Array  # (W + W')Q
    core: Array  # Q'(W + W')Q


class Moments(NamedTuple):
    """The parts of the covariance of two forms that the data do not change."""

    trace: Array  # tr(A1(A2 + A2'))
    diagonals: list[Array]  # a1'a2 for each source, with a = diag(L'AL)


def low_rank_part(basis: Array, spread: Array, core: Array) -> Array:
    """Return V such that MSM = S - QV' - VQ', given SQ and Q'SQ for symmetric S."""
    part = times(basis, core / -2)
    part += spread
    return part


class Design:
    """A basis for the regressors beside the weights of the lag and of the errors."""

    def __init__(
        self, q: Array, lag: Weights, error: Weights, sources: Sequence[Source] = DIRECT
    ) -> None:
        self.q, self.lag, self.error, self.sources = q, lag, error, sources
        self.units, self.periods, _, self.rank = q.shape
        self.rows = self.units * self.periods
        self._cache: dict[Any, Any] = {}

    def _once(self, key: Any, compute: Callable[[], Any]) -> Any:
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]

    def _lagged(self, weights: Weights, backward: bool = False) -> Array:
        """Return WQ or W'Q."""
        matrix = weights.transposed if backward else weights.matrix
        return self._once((weights, backward), lambda: lagged(matrix, self.q))

    @cached_property
    def spill(self) -> Array:
        """MWQ: the part of the lagged regressors that X does not explain."""
        return project_off(self.q, self._lagged(self.lag))[0]

    @cached_property
    def spill_gram(self) -> Array:
        return gram(self.spill, self.spill)

    def form(self, operator: Operator) -> Form:
        """Centre an operator."""

        def compute() -> Form:
            weights = self.lag if operator is self.lag else self.error
            spread = operator.symmetric(
                self._lagged(weights), self._lagged(weights, True)
            )
            core = gram(self.q, spread)
            trace = (
                self.periods * operator.diagonal.sum() - np.einsum("bkk->b", core) / 2
            )
            return Form(trace / (self.rows - self.rank), spread, core)

        return self._once(("form", operator), compute)

    def low_rank(self, operator: Operator) -> Array:
        """Return the V of the centred operator."""
        centre, spread, core = self.form(operator)
        shift = 2 * centre[:, None, None] * np.eye(self.rank)
        return low_rank_part(self.q, spread, core + shift)

    def trace(self, one: Operator, two: Operator) -> Array:
        """Return tr(A1(A2 + A2')) for two centred operators."""
        first, second = self.form(one), self.form(two)
        return (
            self.periods * one.inner(two)
            - np.einsum("itbk,itbk->b", first.spread, second.spread)
            + np.einsum("bkl,bkl->b", first.core, second.core) / 2
            - 2 * first.centre * second.centre * (self.rows - self.rank)
        )

    def diagonals(self, operator: Operator, whole: bool) -> list[Array]:
        """Return diag(L'AL) for each source; if `whole`, A is M(W - cI) instead."""

        def compute() -> list[Array]:
            if whole:
                parts = zip(self.diagonals(operator, False), self.sources, strict=True)
                return [
                    a + row_dot(s.back(self.q), s.back(self.spill)) for a, s in parts
                ]
            own = operator.diagonal[:, None, None] - self.form(operator).centre
            v = self.low_rank(operator)
            return [
                own * s.gain - row_dot(s.back(self.q), s.back(v)) for s in self.sources
            ]

        return self._once(("diagonals", operator, whole), compute)

    def moments(self, one: Operator, two: Operator, whole: bool = False) -> Moments:
        """Return the moments of two forms; `whole` is for the lag with itself."""

        def compute() -> Moments:
            trace = self.trace(one, two)
            if whole:
                trace = trace + np.einsum("bkk->b", self.spill_gram)
            pairs = (self.diagonals(one, whole), self.diagonals(two, whole))
            return Moments(trace, list(map(dot, *pairs)))

        return self._once(("moments", one, two, whole), compute)

    def skews(self, operator: Operator, whole: bool = False) -> list[Array]:
        """Return (L'MWQ)'a for each source, where the lag's linear term meets a."""

        def compute() -> list[Array]:
            parts = zip(self.diagonals(operator, whole), self.sources, strict=True)
            return [coordinates(s.back(self.spill), a) for a, s in parts]

        return self._once(("skews", operator, whole), compute)
