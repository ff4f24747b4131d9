"""Expected y in the fit's own rows, and the prediction of new units.

Over old and new units together the innovations are e = CB(Ay - Z beta - effects), where
C holds the roots of any case weights. Let M be the new units' columns of CBA. The best
prediction of their y is the one that makes e'e least, so it solves M'e = 0, and its
error has the variance sigma2 (M'M)^-1. That is the conditional mean and variance of a
Gaussian field (Goulard, Laurent and Thomas-Agnan 2017), and needs no inverse of A.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from .._memo import remembered
from .._typing import Array, Sparse
from ..inputs._options import check_dense_limit
from ..inputs.alignment._new_units import NewUnits
from ..linalg._operators import Weights
from ..linalg.filters._lu import LU, identity_like, inverse_diagonal
from ..linalg.filters._multipliers import inverse_at
from ..regression._effects import dummies
from ._equation import Equation

_DENSE_LIMIT = 5_000  # new units, if one unit's many neighbours link them all
_RIDGE = 1e-10  # of M'M's diagonal, since the dummies of two factors are collinear


def _signal(equation: Equation, values: Array, residuals: Array) -> tuple[Array, Array]:
    """Return Z beta and the estimated effects, each shaped as y.

    The effects are what Ay - Z beta - u has in the span of their dummies. Taking u from
    the fit's residuals makes them its own, generalized least squares estimates.
    """
    data, scale, k = equation.data, equation.scale, len(equation.columns)
    mean = equation.all_columns[..., equation.columns] @ values[:k]
    if not equation.has_effects:
        return mean, np.zeros_like(mean)
    rest = data.y - equation.parameter("lag", values) * (data.lag @ data.y) - mean
    if "error" in equation.terms and data.effects != "random":
        inverse = inverse_at(Weights(data.error), equation.parameter("error", values))
        rest = rest - inverse.solve(residuals)
    within = scale.restore(scale.within(scale.working(rest[..., None])))
    return mean, rest - within[..., 0]


def fitted_values(equation: Equation, values: Array, residuals: Array) -> Array:
    """Return A^-1 (Z beta + effects), shaped as y."""
    lag = equation.require_stable(values, "fitted values")
    mean, effects = _signal(equation, values, residuals)
    if not lag:
        return mean + effects
    return inverse_at(equation.weights, lag).solve(mean + effects)


def squared_correlation(fitted: Array, y: Array) -> float:
    """Return the pseudo R-square, which is 0 if the fitted values do not vary."""
    if np.ptp(fitted) <= 1e-9 * np.abs(fitted).max():
        return 0.0
    return float(np.corrcoef(fitted.ravel(), y.ravel())[0, 1] ** 2)


def require_predictable(equation: Equation, values: Array, w: object) -> None:
    """Refuse a fit whose model the new rows and one matrix cannot extend."""
    data = equation.data
    if data.effects is not None:
        raise ValueError(
            "predict is for the new units of a cross-section, and this fit is of a "
            "panel. fitted_values has its own rows, and effect_of their changes."
        )
    if "error" in equation.terms and data.error is not data.lag:
        raise ValueError(
            "predict takes one w, and this fit has another for its error process. Fit "
            "the model without w_error."
        )
    if w is None and (equation.terms or equation.has_spillovers):
        raise ValueError(
            "w is None, and this model has a spatial term. Build w for the old and the "
            "new units together."
        )
    equation.require_stable(values, "predictions")


class _System:
    """A, CB and M at some parameters. M may go on with the columns of the effects."""

    def __init__(
        self,
        w: Sparse,
        lag: float,
        error: float,
        root: Array,
        count: int,
        effects: Sparse | None,
    ) -> None:
        identity = identity_like(w)
        self.a = identity - lag * w
        self.b = sparse.diags_array(root) @ (identity - error * w)
        parts = [self.a[:, -count:]] + ([] if effects is None else [-effects])
        self.unfiltered = sparse.hstack(parts, format="csr")
        self.m, self.size = self.b @ self.unfiltered, self.unfiltered.shape[1]
        if np.diff(self.m.indptr).max() > _DENSE_LIMIT:
            why = "Beside a unit with so many new neighbours, predict"
            check_dense_limit(why, count, _DENSE_LIMIT, "Use sparser weights.")
        self.precision = (self.m.T @ self.m).tocsr()
        if effects is not None:
            ridge = _RIDGE * self.precision.diagonal() * (np.arange(self.size) >= count)
            self.precision += sparse.diags_array(ridge)

    @cached_property
    def _factor(self) -> LU:
        return LU(self.precision, pivot=False)

    def minimize(self, e: Array, turns: Array | float = 0.0) -> Array:
        """Return the v that solves M'(e + Mv) + turns = 0."""
        return -self._factor.solve(self.m.T @ e + turns)


class Prediction:
    """The new units' y, as a function of the parameters."""

    def __init__(
        self, equation: Equation, new: NewUnits, values: Array, residuals: Array
    ) -> None:
        data, self._w, self._values = equation.data, new.w, values
        self._equation, self._y, self._count = equation, data.y[:, 0], len(new.index)
        z = np.vstack([equation.all_columns[:, 0], new.columns])
        for j in range(z.shape[1]):  # old units may have gained neighbours
            z[:, j] = self._column(z, j)
        self._z, self._root = z[:, equation.columns], np.ones(len(z))
        if data.case_weights is not None and new.case_weights is not None:
            self._root = np.sqrt(np.append(data.case_weights, new.case_weights))
        self._dummies, self._effects = None, np.zeros(len(z))
        if data.absorb is not None:
            levels = np.vstack([data.absorb[:, 0], new.absorb]).T
            d = [dummies(np.unique(each, return_inverse=True)[1]) for each in levels]
            self._dummies = sparse.hstack(d, format="csr")
            effects = _signal(equation, values, residuals)[1][:, 0]
            old = self._dummies[: len(effects)]
            self._effects = self._dummies @ lsqr(old, effects, atol=0, btol=0)[0]

    def _column(self, z: Array, j: int) -> Array:
        parent = self._equation.data.columns[j].lag_of
        return z[:, j] if parent is None else self._w @ self._column(z, parent)

    @remembered
    def _system(self, lag: float, error: float, with_effects: bool) -> _System:
        effects = self._dummies if with_effects else None
        return _System(self._w, lag, error, self._root, self._count, effects)

    def __call__(self, values: Array) -> tuple[Array, Array]:
        """Return the predictions and their gradients."""
        equation, w, count = self._equation, self._w, self._count
        lag, error = (equation.parameter(term, values) for term in ("lag", "error"))
        system = self._system(lag, error, False)
        y = np.append(self._y, np.zeros(count))
        mean = self._z @ values[: self._z.shape[1]] + self._effects
        y[-count:] = system.minimize(system.b @ (system.a @ y - mean))[:count]
        if self._dummies is not None:  # the effects move with the parameters too
            system = self._system(lag, error, True)
        u = system.a @ y - mean
        e, c = system.b @ u, self._root
        # For each parameter, how it moves e; and for the last two, how it moves M'e.
        moves, turns = [-(system.b @ self._z)], np.zeros((system.size, len(values)))
        if (at := equation.position("lag")) is not None:
            moves.append(-(system.b @ (w @ y)))
            turns[:count, at] = -(e @ system.b @ w)[-count:]
        if (at := equation.position("error")) is not None:
            moves.append(-c * (w @ u))
            turns[:, at] = -((c * e) @ w @ system.unfiltered)
        gradients = system.minimize(np.column_stack(moves), turns)
        return y[-count:], gradients[:count]

    def variances(self) -> Array:
        """Return the variances over sigma2 that known parameters would leave."""
        lag, error = (
            self._equation.parameter(t, self._values) for t in ("lag", "error")
        )
        system = self._system(lag, error, self._dummies is not None)
        return inverse_diagonal(system.precision, self._count)
