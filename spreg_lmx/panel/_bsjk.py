"""Random effects, AR(1) errors and an error process, tested from their likelihood.

The covariance is s^2 [phi J (x) I + V (x) S^-1] with S = B'B (Baltagi, Song, Jung and
Koh 2007). Every score and information is worked in T x T and N x N pieces.
"""

from collections.abc import Collection

import numpy as np

from .._typing import Array
from ..crosssection._classic import Classic
from ..fitting._components import RemainderModel, effect_weight
from ..fitting._likelihood import Fit, Likelihood
from ..fitting._persistence import Autoregression, Independent
from ..forms._algebra import dot, over_time
from ..forms._regression import Block
from ..forms._scores import NO_VARIANCE, Outcome, standardize
from . import _serial
from ._effects import effects, effects_beside_remainder, efficient_variance

DENSE_LIMIT = 2_500  # units, for bsjk_serial


def _autoregressive(serial: float, periods: int) -> tuple[Array, Array]:
    """Return the stationary AR(1) covariance V and its derivative."""
    lags = np.abs(np.subtract.outer(np.arange(periods), np.arange(periods)))
    covariance = serial**lags / (1 - serial**2)
    slope = lags * serial ** np.maximum(lags - 1, 0) + 2 * serial * covariance
    return covariance, slope / (1 - serial**2)


class RandomEffectsTests:
    """The tests on a pooled block of one response; they share their fits."""

    def __init__(self, block: Block, terms: Collection[str]) -> None:
        self._block, self._design = block, block.regression.design
        self._terms = frozenset(["error", *terms])
        self._fits: dict[tuple[frozenset[str], bool], Fit] = {}

    def _fit(self, terms: Collection[str], serial: bool) -> Fit:
        if (key := (frozenset(terms), serial)) not in self._fits:
            time = Autoregression() if serial else Independent()
            self._fits[key] = RemainderModel(
                self._design, self._block.y, terms, time
            ).fit()
        return self._fits[key]

    def bsjk_joint(self) -> Outcome:
        e, rows, periods = (
            self._block.residuals.e,
            self._design.rows,
            self._design.periods,
        )
        a = effects(self._block).values * np.sqrt(2 * (periods - 1) / rows)
        f = dot(e[:, 1:], e[:, :-1]) / rows
        factor = rows * periods / (2 * (periods - 1) * (periods - 2))
        error = Classic(self._block.residuals).error()
        values = factor * (a**2 - 4 * a * f + 2 * periods * f**2) + error.values**2
        return error._replace(values=values)

    def bsjk_error(self) -> Outcome:
        fit, periods, error = (
            self._fit((), True),
            self._design.periods,
            self._design.error,
        )
        serial = fit.value("time").item()
        v, _ = _autoregressive(serial, periods)
        phi = np.expm1(fit.at["component"].item()) / effect_weight(serial, periods)
        precision = np.linalg.inv(phi + v)
        weighted = over_time(np.linalg.cholesky(v).T @ precision, fit.disturbances)
        variance = np.trace(precision @ v @ precision @ v) * error.inner(error)
        values = standardize(
            error.quadratic(weighted) / fit.variance, variance, error.magnitude
        )
        return Outcome(values, fit.reason or NO_VARIANCE)

    def bsjk_effects(self) -> Outcome:
        fit = Likelihood(self._design, self._block.y, ["error"], Autoregression()).fit()
        v, slope = _autoregressive(fit.value("time").item(), self._design.periods)
        return effects_beside_remainder(
            self._block.regression, fit, np.linalg.inv(v), slope
        )

    def bsjk_serial(self) -> Outcome:
        fit, (units, periods, _) = self._fit(["error"], False), self._block.y.shape
        w, identity = self._design.error.matrix.toarray(), np.eye(units)
        b = identity - fit.value("error").item() * w
        square = b.T @ b
        damped = np.linalg.inv(identity + np.expm1(fit.at["component"].item()) * square)
        moved = np.linalg.solve(square, w.T @ b + b.T @ w).T
        between = np.full((periods, periods), 1 / periods)
        within, (_, beside) = np.eye(periods) - between, _autoregressive(0, periods)
        # The inverse covariance times its derivative, as a sum of Kronecker products,
        # for the serial, effects, error and variance parameters.
        slopes = [
            [(between @ beside, damped), (within @ beside, identity)],
            [(between, damped @ square)],
            [(between, damped @ moved), (within, moved)],
            [(np.eye(periods), identity)],
        ]
        information = np.array(
            [
                [
                    sum(
                        (t * r.T).sum() * (s * p.T).sum()
                        for t, s in one
                        for r, p in two
                    )
                    for two in slopes
                ]
                for one in slopes
            ]
        )
        u = fit.disturbances[..., 0]
        filtered = b @ (damped @ u @ between + u @ within)
        quadratic = (filtered * (filtered @ beside)).sum() / fit.variance
        score = (quadratic - sum(t.trace() * s.trace() for t, s in slopes[0])) / 2
        values = standardize(
            score, efficient_variance(information / 2), information[0, 0]
        )
        return Outcome(values, fit.reason or NO_VARIANCE)

    def wald(self) -> Outcome:
        return _serial.wald(self._fit(self._terms, True))

    def lr(self) -> Outcome:
        null, free = self._fit(self._terms, False), self._fit(self._terms, True)
        root = np.sqrt(np.maximum(2 * (free.loglik - null.loglik), 0))
        reason = free.reason or null.reason or NO_VARIANCE
        return self.wald()._replace(
            values=np.sign(free.value("time")) * root, reason=reason
        )
