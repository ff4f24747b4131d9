"""A model at a root of its own scores, and any other score net of that estimate."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss

from .._typing import Array
from ..forms.hollow._pairs import Score
from ..linalg.filters._filter import filter_of
from ._conditions import Point, combined, stack

_LOST = 1e-7  # of a score's variance; the derivatives are not more exact than this


class Root:
    """A model at the estimate of its spatial terms."""

    def __init__(self, point: Point, guess: Array, found: bool) -> None:
        self.point, self.guess, self.found = point, guess, found
        self.notes: list[str] = []

    @cached_property
    def own(self) -> tuple[Score, Array]:
        """The model's own scores, and their derivatives."""
        own = self.point.own(self.guess)
        return own, self.point.jacobian(lambda point: point.own(self.guess), own)

    @property
    def inside(self) -> bool:
        """Whether the filters A and B are those of a stable process."""
        pairs = zip(self.point.weights, self.point.values, strict=True)
        return all(filter_of(weights).contains(value) for weights, value in pairs)

    @property
    def proper(self) -> bool:
        """Whether this is a root at which the scores fall, as they do at a maximum."""
        falling = (np.linalg.eigvals(self.own[1]).real < 0).all()
        return self.found and bool(falling) and self.inside

    def net(self, scores: Callable[[Point], Iterable[Score]]) -> Score:
        """Return t - D_t D_s^-1 s, for some scores t and the model's own s.

        D are the derivatives in the spatial terms, so the result does not move with
        their estimate. A score that the estimate takes up whole is exactly zero.
        """
        return combined(*self.net_parts(scores))

    def net_parts(
        self, scores: Callable[[Point], Iterable[Score]]
    ) -> tuple[Score, Array]:
        """Return t and s side by side, and the matrix that combines them for `net`."""
        point, units = self.point, self.point.design.clusters.count
        tested = stack(scores(point), units)
        if not point.terms:
            return tested, np.eye(len(tested.value))
        own, slopes = self.own
        derivatives = point.jacobian(lambda at: stack(scores(at), units), tested)
        multiples = np.linalg.pinv(slopes) @ derivatives
        both = stack([tested, own], units)
        matrix = np.vstack([np.eye(len(tested.value)), -multiples])
        covariance = point.covariance(both)
        before = covariance.diagonal()[: len(tested.value)]
        after = (matrix.T @ covariance @ matrix).diagonal()
        return both, matrix * (after > _LOST * before)

    def gain(self, values: Array) -> float:
        """Return the rise in quasi-log-likelihood from here to other values.

        The scores are the likelihood's slope without its bias, so this integrates them.
        """
        start, total = self.point.values, 0.0
        for node, weight in zip(*leggauss(3), strict=True):
            at = self.point.moved(start + (values - start) * (node + 1) / 2)
            slope = at.own(at.values).value / at.null.mean_square
            total += weight / 2 * slope @ (values - start)
        return total
