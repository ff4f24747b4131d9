"""Spatial correlation principal components (Mueller and Watson 2022, 2023).

The errors at p places may have the correlations exp(-cd) for any c from c_0 upwards,
where d is the distance. With r_1 ... r_q the leading eigenvectors under c_0, once the
mean is removed, the kernel is

    K = (p / q) sum_k r_k r_k',

and the critical value is the largest that any of those correlations calls for.

The places are gathered in a few hundred cells, on which each r_k is constant. Between
two cells, and between two places of one cell, d is the root mean squared distance. So
the work is linear in the places, and it is exact while each has a cell of its own.
"""

import heapq
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.optimize import brentq
from scipy.spatial.distance import cdist
from scipy.special import gammaln

from .._typing import Array
from ..regression._effects import dummies
from ._kernels import Kernel
from ._laws import WorstCase
from ._shares import Hat

_CELLS = 600
_MOST = 60  # components
_STEP, _FAINTEST = 1.2, 1e-5  # between values of c; the mean correlation at the last


def _cells(points: Array) -> Array:
    """Return each place's cell, halving the most spread-out cell each time."""
    if len(points) <= _CELLS:
        return np.arange(len(points))
    heap: list[tuple[float, int, Array, Array]] = []

    def push(rows: Array, part: Array) -> None:
        part = part - part.mean(axis=1, keepdims=True)
        heapq.heappush(heap, (-np.vdot(part, part), rows[0], rows, part))

    push(np.arange(len(points)), np.ascontiguousarray(points.T))
    while len(heap) < _CELLS and heap[0][0] < 0:
        *_, rows, part = heapq.heappop(heap)
        beyond = np.linalg.eigh(part @ part.T)[1][:, -1] @ part > 0
        for half in (beyond, ~beyond):
            push(rows[half], part.compress(half, axis=1))
    cell = np.empty(len(points), np.intp)
    for number, (*_, rows, _) in enumerate(heap):
        cell[rows] = number
    return cell


def _distances(points: Array, cell: Array, spherical: bool) -> Array:
    """Return the distances between the cells, with the largest scaled to one."""
    counts, sums = np.bincount(cell), dummies(cell).T
    centres = sums @ points / counts[:, None]
    spread = sums @ ((points - centres[cell]) ** 2).sum(axis=1) / counts
    squares = cdist(centres, centres, "sqeuclidean") + np.add.outer(spread, spread)
    np.fill_diagonal(squares, 2 * spread * counts / np.maximum(counts - 1, 1))
    d = np.sqrt(squares)
    d = np.arcsin((d / 2).clip(max=1)) if spherical else d  # the arc of a chord
    return d / d.max()


def _rates(distances: Array, counts: Array, correlation: float) -> Array:
    """Return the values of c, from c_0 until the places are as good as independent."""
    upper = np.triu_indices(len(counts))
    pairs = (2 * np.outer(counts, counts) - np.diag(counts**2 + counts))[upper]
    d, shares = distances[upper][pairs > 0], pairs[pairs > 0] / pairs.sum()

    def rate(mean: float, tolerance: float) -> float:
        def excess(log: float) -> float:
            return float(np.log(shares @ np.exp(-np.exp(log) * d) / mean + 1e-300))

        ends = np.log(-np.log(mean)) - np.log([2, d[d > 0].min() / 2])
        return float(brentq(excess, *ends, xtol=tolerance))

    first = rate(correlation, 1e-9)
    last = rate(min(_FAINTEST, correlation / 100), 0.01)
    step = np.log(_STEP) * (1 if counts.max() == 1 else 3)  # cells are rougher anyway
    return np.exp(np.arange(first, last + step, step)[:40])


def _covariances(sums: Array, grams: Array, correlations: Array) -> Array:
    """Return Z' Sigma Z under each correlation, and then under independence.

    `sums` holds the sums of Z in each cell, and `grams` its cross products there.
    """
    within = 1 - np.einsum("gcc->gc", correlations)
    between = sums.T @ (correlations.reshape(-1, len(sums)) @ sums).reshape(
        len(correlations), *sums.shape
    )
    return np.concatenate([between + np.tensordot(within, grams, 1), [grams.sum(0)]])


def _correlations(distances: Array, rates: Array) -> Array:
    exponents = np.multiply.outer(-rates, distances).clip(-100)
    return np.exp(exponents, out=exponents)


@dataclass(frozen=True, eq=False, kw_only=True)
class Components(Kernel):
    """The kernel, whose groups are the cells, and what its critical values need."""

    place: Array  # of each row
    cell: Array  # of each place
    distances: Array
    rates: Array
    vectors: Array  # r_0, which is constant, to r_q, by cell
    covariances: Array  # of the sums with those weights, for each c

    @classmethod
    def of(
        cls, place: Array, points: Array, spherical: bool, correlation: float
    ) -> "Components":
        """Choose the q that gives the shortest 95% interval if errors are white."""
        cell = _cells(points)
        counts, distances = np.bincount(cell), _distances(points, cell, spherical)
        rates = _rates(distances, counts, correlation)
        correlations, roots = _correlations(distances, rates), np.sqrt(counts)

        # Sigma(c_0) among the cells' normalized dummies, less its row and column means
        sigma = np.outer(roots, roots) * correlations[0]
        sigma += np.diag(1 - correlations[0].diagonal())
        one = roots / np.linalg.norm(roots)
        side = sigma @ one - one * (one @ sigma @ one) / 2
        sigma -= np.outer(one, side) + np.outer(side, one)
        most = min(_MOST, int(0.5 / correlation) + 3, len(counts) - 2)
        leading = linalg.eigh(sigma, subset_by_index=[len(one) - most, len(one) - 1])[1]
        basis = np.column_stack([one, leading[:, ::-1]])
        grams = basis[:, :, None] * basis[:, None]
        omega = _covariances(basis * roots[:, None], grams, correlations)

        def length(q: int) -> float:
            critical = WorstCase(omega[:, : q + 1, : q + 1]).critical(0.95)
            return critical * np.exp(gammaln((q + 1) / 2) - gammaln(q / 2)) / np.sqrt(q)

        q = min(range(1, most + 1), key=length)
        vectors = basis[:, : q + 1] / roots[:, None]
        made = cls(
            cell[place, None],
            len(points) / q * vectors[:, 1:] @ vectors[:, 1:].T,
            f"SCPC, for a mean correlation of up to {correlation:g}",
            "place",
            adjust=False,
            place=place,
            cell=cell,
            distances=distances,
            rates=rates,
            vectors=vectors,
            covariances=omega[:, : q + 1, : q + 1].copy(),
        )
        vars(made)["_correlations"] = correlations
        return made

    @cached_property
    def _correlations(self) -> Array:
        return _correlations(self.distances, self.rates)

    @cached_property
    def _members(self) -> list[Array]:
        """The places of each cell."""
        ends = np.cumsum(np.bincount(self.cell))[:-1]
        return np.split(np.argsort(self.cell, kind="stable"), ends)

    def count(self, h: Array) -> float:
        """Return the effective number of places."""
        sizes = np.bincount(self.place, h**2)
        return float(sizes.sum() ** 2 / (sizes @ sizes)) if sizes.any() else 1.0

    def law(self, h: Array, hat: Hat) -> WorstCase:
        """Return the law of t for a linear part h'e, given the regressors too.

        At worst each place's errors then have the signs s of h. The estimate's error
        weighs them by s'h r_0, and its k-th component by s'M(h r_k).
        """
        h = h / (np.linalg.norm(h) or 1)
        columns = h[:, None] * self.vectors[self.groups[:, 0]]
        later = columns[:, 1:]
        later -= hat.columns @ (hat.columns.T @ later)
        for basis in hat.effects + hat.units:
            later -= basis @ basis.cross(later)
        lengths = np.sqrt(np.bincount(self.place, h**2)).clip(1e-12)
        z = dummies(self.place, h / lengths[self.place]).T @ columns
        parts = [z[members] for members in self._members]
        sums = np.array([part.sum(axis=0) for part in parts])
        grams = np.array([part.T @ part for part in parts])
        given = _covariances(sums, grams, self._correlations)
        return WorstCase(np.concatenate([self.covariances, given * len(z)]))
