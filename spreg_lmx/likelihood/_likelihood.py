"""Quasi-maximum likelihood for a lag, an error process and correlation over time.

The model is (I - error W2)(y - lag W1 y - X beta) = v, where the units of v are
independent. With random effects its likelihood is He and Lin's (2015) (2.3). It
concentrates to small cross products and log-determinants, and a whole block of
responses is fitted at once.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .._memo import remembered
from .._typing import Array
from ..forms._block import Block
from ..forms._design import Design
from ..linalg._algebra import combine, project_off
from ..linalg._interpolation import Curve
from ..linalg._optimize import Axis, Search, free_curvature, maximize
from ..linalg.filters._filter import EDGE, GRID
from ..linalg.filters._logdet import Anchored, AnyFilter, Purpose, filter_for, settle
from ._persistence import Independent, UnitEffects
from ._products import Products, cross_products, evaluate, partial_out, restrict

_MANY = 50  # regressors, beside which a solve at each step costs more than a curve
_EPSILON, _TINY = 1e-16, 1e-31  # rounding in a sum of squares, and in y's own square
_DIGITS = 1e5  # a variance must exceed its rounding error so many times
_EXACT = "the fitted model leaves no residual variation"
_NOT_CONVERGED = "the maximum of the likelihood was not found"
_FLAT = "the likelihood is flat at its maximum, so the data do not fix the estimates"

Coordinates = dict[
    str, Array
]  # coordinates on the search axes, by the name of the parameter


def _squares_at(products: Products, spatial: AnyFilter, logit: float) -> Array:
    return partial_out(evaluate(products, spatial.value(logit), 0.0))[0][0]


class Likelihood:
    """The concentrated likelihood of a block of responses."""

    _PURPOSE: Purpose = "test"

    def __init__(
        self,
        design: Design,
        y: Array,
        terms: Collection[str],
        time: Independent,
        filters: Mapping[str, AnyFilter] | None = None,
    ) -> None:
        """Take the log-determinants from `filters`, or else as a test needs them."""
        assert design.closed or not design.absorbed, "the effects must be written out"
        self.design, self.y, self.time = design, y, time
        purpose = self._PURPOSE if y.shape[2] == 1 else "many searches"
        weights = {"lag": design.lag, "error": design.error}
        self.filters = filters or {
            term: filter_for(w, purpose) for term, w in weights.items() if term in terms
        }
        self._curves: dict[AnyFilter, Curve] = {}
        self.axes = {}
        for term in self.filters:
            edge = f"the estimate of the {term} parameter is on the edge of its range"
            self.axes[term] = Axis(GRID, (-EDGE, EDGE), (edge, edge))
        if time.axis is not None:
            self.axes["time"] = time.axis
        columns = [y, design.lag.apply(y)] if "lag" in terms else [y]
        # Taking X out first spares the cross products from cancellation.
        self.z, self._explained = project_off(
            design.q, design.within(np.stack(columns, axis=-1))
        )

    @cached_property
    def _products(self) -> Products:
        error = self._error_lag if "error" in self.filters else None
        return cross_products(self.design.q, self.z, error, self.time)

    def _error_lag(self, values: Array) -> Array:
        return self.design.within(self.design.error.apply(values))

    def restricted(self, rank: int) -> "Likelihood":
        """Return the likelihood on the first columns of Q, with the same products."""
        design = replace(self.design, q=self.design.q[..., :rank])
        other = Likelihood(design, self.y, self.filters, self.time, self.filters)
        other._products = restrict(self._products, rank, self._explained[:, rank:])
        return other

    def value(self, name: str, at: Coordinates) -> Array:
        """Return a parameter on its own scale; an absent one is zero."""
        if name not in at:
            return np.zeros(1)
        return (self.time if name == "time" else self.filters[name]).value(at[name])

    def products(self, at: Coordinates) -> Products:
        """Return the cross products of Q and Z, weighted by the precision matrix."""
        return evaluate(self._products, self.value("error", at), self.value("time", at))

    def logdet(self, at: Coordinates, rough: bool) -> Array:
        """Return the log-determinant of the map from y to the innovations."""
        total = self.design.units * self.time.logdet(self.value("time", at))
        for term, spatial in self.filters.items():
            if term in at:
                logdet = spatial.rough_logdet if rough else spatial.logdet
                total = total + self.design.periods * logdet(at[term])
        return total

    def whiten(self, u: Array, at: Coordinates) -> Array:
        """Turn disturbances into innovations."""
        if "error" in at:
            u = u - self.value("error", at) * self._error_lag(u)
        return self.time.whiten(u, self.value("time", at))

    def _squares(self, at: Coordinates, rough: bool) -> Array:
        """Return Z'PZ net of Q; beside many regressors, from a curve in the error."""
        spatial = self.filters.get("error")
        alone = self.y.shape[2] == 1 and len(self.axes) == len(self.filters)
        if spatial is None or not alone or self.design.rank <= _MANY:
            return partial_out(self.products(at))[0]
        new = Curve(partial(_squares_at, self._products, spatial))
        curve = self._curves.setdefault(spatial, new)
        logits = at.get("error", np.zeros(1))
        return curve.at_each(logits) if rough or "error" not in at else curve(logits)

    def _variance(self, squares: Array, at: Coordinates) -> Array:
        """Return e'e / n, which is quadratic in the lag parameter."""
        rows, total = self.design.rows, squares[..., 0, 0]
        if "lag" in at:
            lag = self.value("lag", at)
            total = total - 2 * lag * squares[..., 0, 1] + lag**2 * squares[..., 1, 1]
        least = _EPSILON * self._products[2][0, 0, :, 0, 0] + _TINY * rows
        return np.maximum(total, least) / rows

    def _rounding(self, at: Coordinates) -> Array:
        """Return the rounding error in the variance, from the terms that cancel."""
        sizes = (np.abs(self.value(name, at)) for name in ("error", "time"))
        terms = evaluate(map(np.abs, self._products), *sizes)[2][..., 0, 0]
        return _EPSILON * terms / self.design.rows + _TINY

    def profile(self, at: Coordinates, rough: bool = False) -> Array:
        """Return log L at the best beta and variance, less n/2 log(2 pi e)."""
        variance = self._variance(self._squares(at, rough), at)
        return self.logdet(at, rough) - self.design.rows / 2 * np.log(variance)

    def _objective(self, coordinates: Sequence[Array], rough: bool = False) -> Array:
        return self.profile(dict(zip(self.axes, coordinates, strict=True)), rough)

    def _search(self) -> Search:
        axes, count = list(self.axes.values()), self.y.shape[2]
        if not axes:
            none = np.zeros((count, 0))
            return Search(
                none, np.zeros((count, 0, 0)), {}, none, np.full(count, np.inf)
            )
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
        covariance = np.linalg.pinv(curvature, hermitian=True)
        return Search(best.point, covariance, failures, best.rival, best.lead)

    def _find(self) -> Search:
        """Search on any anchored series, and on the exact curve if they fail."""
        series = {t: f for t, f in self.filters.items() if isinstance(f, Anchored)}
        if series:
            if found := settle(self._search, list(series.values())):
                return found
            self.filters = {term: spatial.exact for term, spatial in series.items()}
        return self._search()

    def fit(self) -> "Fit":
        """Find the global maximum for each response."""
        search = self._find()
        at = dict(zip(self.axes, search.point.T, strict=True))
        squares, coefficients = partial_out(self.products(at))
        variance = self._variance(squares, at)
        exact = ~(variance > _DIGITS * self._rounding(at))
        failures = {_EXACT: exact} | search.failures
        coefficients = coefficients + self._explained
        beta = (
            coefficients[..., 0]
            - self.value("lag", at)[:, None] * coefficients[..., -1]
        )
        failed = np.any(list(failures.values()), axis=0)
        at = {name: np.where(failed, 0, place) for name, place in at.items()}
        reason = next((why for why, where in failures.items() if where.any()), None)
        return Fit(self, at, beta, np.where(failed, np.nan, variance), search, reason)


@dataclass(frozen=True)
class Fit:
    """The estimates for each response. The variance is NaN where the fit failed."""

    likelihood: Likelihood
    at: Coordinates
    coefficients: Array  # on the design's basis
    variance: Array
    search: Search
    reason: str | None

    @property
    def covariance(self) -> Array:
        """The covariance of the coordinates `at`, from the concentrated Hessian."""
        return self.search.covariance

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
        if "lag" in self.at:
            u = u - self.value("lag") * design.lag.apply(y)
        return design.within(u)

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
    assert not block.design.absorbed, "the scores need the effects written out"
    return Likelihood(block.design, block.y, terms, persistence(block.design)).fit()
