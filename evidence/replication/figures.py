"""Our figures beside the published ones, with the standard error of the gap.

A paper draws its regressors and groups once and does not publish them. So a simulation
here runs on several draws of the design, and its values have the shape (designs,
replications).
"""

from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from .blocks import Statistics

LIMIT = 3  # standard errors


class Effort(NamedTuple):
    """The number of designs to draw, and of replications on each."""

    designs: int
    replications: int

    def run(self, simulate: Callable[[int], Statistics]) -> Statistics:
        """Stack the results of ``simulate(replications)``, which draws a design."""
        runs = [simulate(self.replications) for _ in range(self.designs)]
        return {key: np.stack([run[key] for run in runs]) for key in runs[0]}

    def __str__(self) -> str:
        return f"{self.designs} designs of {self.replications:,} replications"


class Simulated(NamedTuple):
    """A simulated figure. Without a published one, the errors are ours alone."""

    published: float | None
    ours: float
    simulation_se: float
    total_se: float  # adds the spread between designs
    undefined: int  # replications left out

    @property
    def flag(self) -> str:
        """Return "d" for a gap that the designs' spread covers, "!" for a wider one."""
        gap = 0 if self.published is None else abs(self.ours - self.published)
        if gap <= LIMIT * self.simulation_se:
            return ""
        return "d" if gap <= LIMIT * self.total_se else "!"

    def __str__(self) -> str:
        if self.published is None:
            return f"{self.ours:.3f} ({self.total_se:.3f})"
        return (
            f"{self.published:.3f} / {self.ours:.3f} "
            f"({self.simulation_se:.3f}, {self.total_se:.3f}) {self.flag}"
        ).rstrip()


def _compare(
    estimates: np.ndarray,
    terms: np.ndarray,
    published: float | None,
    theirs: float,
    variance: float | None = None,
) -> Simulated:
    """Combine each design's estimate, whose error is that of the mean of its `terms`.

    `theirs` counts the paper's replications, and `variance` is that of one term.
    """
    designs, defined = len(terms), np.count_nonzero(~np.isnan(terms))
    within = np.nanvar(terms, axis=1, ddof=1).mean()
    spread = max(estimates.var(ddof=1) - within * designs / defined, 0)
    alone = published is None
    simulation = (within if variance is None else variance) * (
        1 / defined + (0 if alone else 1 / theirs)
    )
    total = simulation + spread * (1 / designs + (0 if alone else 1))
    return Simulated(
        published, estimates.mean(), simulation**0.5, total**0.5, terms.size - defined
    )


def mean(values: np.ndarray, published: float | None, theirs: float) -> Simulated:
    """Compare a mean with one published from `theirs` replications."""
    return _compare(np.nanmean(values, axis=1), values, published, theirs)


def deviation(values: np.ndarray, published: float, theirs: float) -> Simulated:
    """Compare a standard deviation; its error allows for heavy tails."""
    estimates = np.nanstd(values, axis=1, ddof=1)
    centred = values - np.nanmean(values, axis=1, keepdims=True)
    return _compare(estimates, centred**2 / (2 * estimates[:, None]), published, theirs)


def rate(rejected: np.ndarray, published: float | None, theirs: float) -> Simulated:
    """Compare a rejection rate; its error is binomial at both studies' pooled rate."""
    estimates = np.nanmean(rejected, axis=1)
    pooled = estimates.mean()
    if published is not None:
        pooled = np.average([pooled, published], weights=[rejected.size, theirs])
    return _compare(estimates, rejected, published, theirs, pooled * (1 - pooled))


def summary(
    values: np.ndarray, rejected: np.ndarray, published: tuple, theirs: float
) -> list[Simulated]:
    """Compare a statistic's mean, standard deviation and rejection rate."""
    centre, spread, size = published
    return [
        mean(values, centre, theirs),
        deviation(values, spread, theirs),
        rate(rejected, size, theirs),
    ]


class Computed(NamedTuple):
    """A figure from real data. The published one is text, which keeps its digits."""

    published: str
    ours: float

    def __str__(self) -> str:
        digits = -int(Decimal(self.published).as_tuple().exponent)
        gap = self.ours - float(self.published)
        both = f"{self.published} / {self.ours:.{digits + 1}f}"
        # A whole unit in the last place, since some tables cut and do not round.
        if abs(gap) < 10.0**-digits:
            return both
        return f"{both} ({gap / float(self.published):+.1%})"
