"""Quasi-maximum likelihood for a lag, an error process and correlation over time.

The model is (I - error W2)(y - lag W1 y - X beta) = v, where the units of v are
independent. With random effects its likelihood is He and Lin's (2015) (2.3). It
concentrates to small cross products and log-determinants, and a whole block of
responses is fitted at once.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._memo import remembered
from .._typing import Array
from ..forms._block import Block
from ..forms._design import Design
from ..linalg._algebra import combine, project_off
from ..linalg._anchored import SMALLEST, Anchored, Found, settle
from ..linalg._filter import EDGE, filter_of
from ..linalg._optimize import Axis, free_curvature, maximize
from ._gram import Products, cross_products, evaluate, partial_out
from ._persistence import Independent, UnitEffects

_HALF = np.array([0.25, 0.5, 0.8, 1.2, 1.6, 2, 2.5, 3.2, 4, 5.2, 7])
_GRID = np.concatenate([-_HALF[::-1], [0], _HALF])
_EXACT = "the fitted model leaves no residual variation"
_NOT_CONVERGED = "the maximum of the likelihood was not found"
_FLAT = "the likelihood is flat at its maximum, so the data do not fix the estimates"

Point = dict[str, Any]  # positions on the search axes, by the name of the parameter


class Likelihood:
    """The concentrated likelihood of a block of responses."""

    _SERIES = True

    def __init__(
        self, design: Design, y: Array, terms: Collection[str], time: Independent
    ) -> None:
        self.design, self.y, self.time = design, y, time
        weights = {"lag": design.lag, "error": design.error}
        self.filters: dict[str, Any] = {
            term: filter_of(w) for term, w in weights.items() if term in terms
        }
        self.axes = {}
        for term in self.filters:
            edge = f"the estimate of the {term} parameter is on the edge of its range"
            self.axes[term] = Axis(_GRID, (-EDGE, EDGE), (edge, edge))
        if time.axis is not None:
            self.axes["time"] = time.axis
        columns = [y, design.lag.apply(y)] if "lag" in terms else [y]
        # Taking X out first spares the cross products from cancellation.
        self.z, self._explained = project_off(design.q, np.stack(columns, axis=-1))

    @cached_property
    def _products(self) -> Products:
        error = self.design.error if "error" in self.filters else None
        return cross_products(self.design.q, self.z, error, self.time)

    def value(self, name: str, at: Point) -> Any:
        """Return a parameter on its own scale; an absent one is zero."""
        if name not in at:
            return np.zeros(1)
        return (self.time if name == "time" else self.filters[name]).value(at[name])

    def products(self, at: Point) -> Products:
        """Return the cross products of Q and Z, weighted by the precision matrix."""
        return evaluate(self._products, self.value("error", at), self.value("time", at))

    def logdet(self, at: Point, rough: bool) -> Any:
        """Return the log-determinant of the map from y to the innovations."""
        total = self.design.units * self.time.logdet(self.value("time", at))
        for term, spatial in self.filters.items():
            logdet = spatial.rough_logdet if rough else spatial.logdet
            total = total + self.design.periods * logdet(at[term])
        return total

    def whiten(self, u: Array, at: Point) -> Array:
        """Turn disturbances into innovations."""
        if "error" in at:
            u = u - self.value("error", at) * self.design.error.apply(u)
        return self.time.whiten(u, self.value("time", at))

    def _concentrate(self, at: Point) -> tuple[Array, Array]:
        """Return the variance, and the coefficients of Z."""
        products = self.products(at)
        squares, coefficients = partial_out(products)
        rows, total = self.design.rows, squares[..., 0, 0]
        least = 1e-16 * products[2][..., 0, 0] + 1e-31 * rows
        if "lag" in at:
            lag = self.value("lag", at)
            total = total - 2 * lag * squares[..., 0, 1] + lag**2 * squares[..., 1, 1]
        return np.maximum(total, least) / rows, coefficients

    def _rounding(self, at: Point) -> Array:
        """Return the rounding error in the variance, from the terms that cancel."""
        sizes = (np.abs(self.value(name, at)) for name in ("error", "time"))
        terms = evaluate(map(np.abs, self._products), *sizes)[2][..., 0, 0]
        return 1e-16 * terms / self.design.rows + 1e-31

    def _objective(self, positions: Sequence[Array], rough: bool = False) -> Array:
        at = dict(zip(self.axes, positions, strict=True))
        variance = self._concentrate(at)[0]
        return self.logdet(at, rough) - self.design.rows / 2 * np.log(variance)

    def _search(self) -> Found:
        axes, count = list(self.axes.values()), self.y.shape[2]
        if not axes:
            return np.zeros((count, 0)), np.zeros((count, 0, 0)), {}
        rough = partial(self._objective, rough=True)
        with np.errstate(all="ignore"):  # an exact fit has no logarithm; it fails below
            best = maximize(self._objective, rough, axes, self.design.rows)
        failures: dict[str, Array] = {}
        on_bound = np.zeros(best.point.shape, bool)
        for j, axis in enumerate(axes):
            for bound, reason in zip(axis.bounds, axis.reasons, strict=True):
                on_bound[:, j] |= (there := best.point[:, j] == bound)
                if reason is not None:
                    failures[reason] = failures.get(reason, False) | there
        failures[_NOT_CONVERGED] = ~best.converged
        failures[_FLAT] = best.flat
        curvature = free_curvature(best.hessian, on_bound)
        return best.point, np.linalg.pinv(curvature, hermitian=True), failures

    def _find(self) -> Found:
        """Search with the series if that saves factorizations, else the exact curve."""
        exact, lone = self.filters, self.y.shape[2] == 1
        if self._SERIES and exact and lone and self.design.units > SMALLEST:
            self.filters = {term: Anchored(spatial) for term, spatial in exact.items()}
            if found := settle(self._search, list(self.filters.values())):
                return found
            self.filters = exact
        return self._search()

    def fit(self) -> "Fit":
        """Find the global maximum for each response."""
        point, covariance, failures = self._find()
        at = dict(zip(self.axes, point.T, strict=True))
        variance, coefficients = self._concentrate(at)
        failures = {_EXACT: ~(variance > 1e5 * self._rounding(at))} | failures
        coefficients = coefficients + self._explained
        beta = (
            coefficients[..., 0]
            - self.value("lag", at)[:, None] * coefficients[..., -1]
        )
        failed = np.any(list(failures.values()), axis=0)
        at = {name: np.where(failed, 0, position) for name, position in at.items()}
        reason = next((why for why, where in failures.items() if where.any()), None)
        return Fit(
            self, at, beta, np.where(failed, np.nan, variance), covariance, reason
        )


@dataclass(frozen=True)
class Fit:
    """The estimates for each response. The variance is NaN where the fit failed."""

    likelihood: Likelihood
    at: Point
    coefficients: Array  # on the design's basis
    variance: Array
    covariance: Array  # of the positions, from the concentrated Hessian
    reason: str | None

    def value(self, name: str) -> Array:
        """Return the estimates of the lag, the error or the time parameter."""
        return self.likelihood.value(name, self.at)

    @property
    def loglik(self) -> Array:
        rows = self.likelihood.design.rows
        logdet = self.likelihood.logdet(self.at, rough=False)
        return logdet - rows / 2 * (np.log(2 * np.pi * self.variance) + 1)

    @property
    def signal(self) -> Array:
        """X beta."""
        return combine(self.likelihood.design.q, self.coefficients)

    @cached_property
    def disturbances(self) -> Array:
        """The residuals y - lag Wy - X beta."""
        design, y = self.likelihood.design, self.likelihood.y
        u = y - self.signal
        return u - self.value("lag") * design.lag.apply(y) if "lag" in self.at else u

    @cached_property
    def e(self) -> Array:
        """The innovations, scaled to a mean square of one."""
        return self.whiten(self.disturbances)

    def whiten(self, block: Array) -> Array:
        """Filter a block as the disturbances are, and divide it by s."""
        return self.likelihood.whiten(block, self.at) / np.sqrt(self.variance)


def persistence(design: Design) -> Independent:
    """Return how a design's errors are correlated over time."""
    return UnitEffects() if design.effects == "random" else Independent()


def fitted(block: Block, terms: Collection[str]) -> Fit:
    """Fit the model with these spatial terms, once for each block."""
    return _fitted(block, frozenset(terms))


@remembered
def _fitted(block: Block, terms: frozenset[str]) -> Fit:
    return Likelihood(block.design, block.y, terms, persistence(block.design)).fit()
