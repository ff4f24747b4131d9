"""Inference from the shares by row, as a kernel sums them.

A function with the gradient g has the linear part Hg, so it gets a scale and degrees of
freedom of its own, as a parameter does. The pairs' part is treated as one more linear
part, with a weight for each row's links, and the two count by their variances.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from .._memo import remembered
from .._typing import Array
from ..inputs._options import first_few
from ._components import Components
from ._inference import Inference
from ._kernels import Kernel
from ._laws import Law, Student
from ._shares import Hat, Shares

_UNSEEN = 1e-9  # the share of a variance below which the residuals show none of it
_MOSTLY_UNSEEN = 0.25  # two units that show their variance leave a half
_HANDFUL, ALONE = 5.0, 1.5  # effective units


def _direction(gradient: Array) -> tuple[float, ...]:
    """Return what a gradient shares with its multiples, as a key."""
    return tuple(gradient / gradient[np.abs(gradient).argmax()] + 0.0)


def effective_counts(shares: Shares, kernel: Kernel, chosen: list[int]) -> Array:
    """Return how many independent groups carry each of some estimates."""
    h = shares.linear[:, chosen]
    linear, pairs = (
        shares.variance * (h**2).sum(axis=0),
        shares.pairs.diagonal()[chosen],
    )
    spread = linear / np.sqrt([kernel.count(column) for column in h.T])
    if pairs.any():
        spread += pairs / np.sqrt(kernel.pair_count(shares.linked))
    return ((linear + pairs) / spread.clip(1e-300)) ** 2


class Sandwich(Inference):
    """`order` lists the columns of the shares that are the parameters."""

    def __init__(
        self, values: Array, shares: Shares, kernel: Kernel, order: list[int]
    ) -> None:
        listed = np.ix_(order, order)
        super().__init__(values, kernel.covariance(shares)[listed], kernel.title)
        weighed, self._hat = kernel.fitted(shares)
        self._kernel, self._weighed = kernel, weighed[:, order]
        self._variance, self._free = shares.variance, shares.null.design.free
        # The two parts' covariances among independent errors of one variance.
        self._linear = self._variance * (shares.linear.T @ shares.linear)[listed]
        self._pairs = shares.pairs[listed]
        self._linked = shares.linked
        self._counts = effective_counts(shares, kernel, order)

    def _parts(self, g: Array) -> tuple[float, float]:
        """Return the shares of the linear and the pairs' part in a variance."""
        linear, pairs = (max(g @ v @ g, 0) for v in (self._linear, self._pairs))
        share = linear / (linear + pairs or 1)
        return (share, 1 - share) if share > _UNSEEN else (0, 1)

    @cached_property
    def _of_pairs(self) -> tuple[float, float]:
        return self._kernel.pair_support(self._linked)

    @remembered
    def _seen(self, direction: tuple[float, ...]) -> float:
        """Return the mean of the estimated variance over the true one."""
        linear, pairs = self._parts(g := np.array(direction))
        seen = pairs and pairs * self._of_pairs[0]
        if linear:
            mean = self._kernel.mean(self._weighed @ g, self._hat)
            seen += linear * self._variance * mean / (g @ self._linear @ g)
        return seen

    def covariance_of(self, gradients: Array) -> Array:
        """Scale each variance; one that no residual shows is that of like errors."""
        covariance = super().covariance_of(gradients)
        if not self._kernel.adjust:
            return covariance
        seen = np.array(
            [self._seen(_direction(g)) if g.any() else 1 for g in gradients]
        )
        unseen = seen < _UNSEEN
        scales = np.where(unseen, 1, seen) ** -0.5
        alike = gradients @ (self._linear + self._pairs) @ gradients.T
        scaled = covariance * np.outer(scales, scales)
        return np.where(np.logical_or.outer(unseen, unseen), alike, scaled)

    def law(self, gradient: Array) -> Law:
        return self._law(_direction(gradient)) if gradient.any() else Student()

    @remembered
    def _law(self, direction: tuple[float, ...]) -> Law:
        kernel, (linear, pairs) = self._kernel, self._parts(g := np.array(direction))
        if isinstance(kernel, Components):
            if linear < pairs:
                return kernel.law(self._linked, Hat.along(self._linked))
            return kernel.law(self._weighed @ g, self._hat)
        if not kernel.adjust:
            return Student()
        if self._seen(direction) < _UNSEEN:
            return Student(self._free)
        # The same units carry both parts, so their variances rise and fall together.
        spread = pairs and pairs / np.sqrt(self._of_pairs[1])
        if linear:
            spread += linear / np.sqrt(kernel.degrees(self._weighed @ g, self._hat))
        return Student(min(spread**-2, self._free))

    def notes(self, names: Sequence[str]) -> list[str]:
        """Name the parameters that rest on few units, too."""
        notes, noun, counts = super().notes(names), self._kernel.noun, self._counts
        alone, few = counts < ALONE, counts < _HANDFUL
        hidden = few & ~alone & (not isinstance(self._kernel, Components))
        for j in np.flatnonzero(hidden):
            hidden[j] = self._seen(_direction(np.eye(len(names))[j])) < _MOSTLY_UNSEEN
        alike = "cannot be estimated, so the standard error holds only if that is like"
        for chosen, words in (
            (alone, f"One {noun} carries {{}}. Its own variance {alike} the others'."),
            (hidden, f"A few {noun}s carry {{}}. Their variance {alike} the others'."),
            (
                few & ~alone & ~hidden,
                f"A handful of {noun}s carry {{}}, so its standard error is itself "
                "uncertain.",
            ),
        ):
            if listed := list(compress(names, chosen)):
                notes.append(words.format(f"the estimate of {first_few(listed)}"))
        return notes
