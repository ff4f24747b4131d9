"""Random effects, AR(1) errors and an error process, tested from their likelihood.

The covariance is C = s^2 [phi J (x) I + V (x) (B'B)^-1] (Baltagi, Song, Jung and Koh
2007). With C_r its derivatives, a score is (u'C^-1 C_r C^-1 u - tr C^-1 C_r) / 2 and
the information tr(C^-1 C_r C^-1 C_s) / 2. Both are worked in T x T and N x N pieces.
Each test takes one response. Millo (2024), section 5, names them J and C.1 to C.3.
"""

from collections.abc import Callable

import numpy as np

from .._declaration import (
    MILLO,
    NO_EFFECTS,
    NO_ERROR,
    NO_SERIAL,
    Formula,
    Test,
    always,
    raw_panel,
)
from .._memo import remembered
from .._typing import Array
from ..forms._block import Block
from ..forms._scores import NO_VARIANCE, Outcome, Scores, standardize
from ..likelihood._components import RemainderModel, effect_weight
from ..likelihood._likelihood import Fit, Likelihood
from ..likelihood._persistence import Autoregression, Independent
from ..linalg._algebra import dot, over_time
from . import _serial
from ._effects import effects, effects_beside_remainder, efficient_variance

DENSE_LIMIT = 2_500  # units, for bsjk_serial


def _autoregressive(serial: float, periods: int) -> tuple[Array, Array]:
    """Return the stationary AR(1) covariance V and its derivative."""
    lags = np.abs(np.subtract.outer(np.arange(periods), np.arange(periods)))
    covariance = serial**lags / (1 - serial**2)
    slope = lags * serial ** np.maximum(lags - 1, 0) + 2 * serial * covariance
    return covariance, slope / (1 - serial**2)


@remembered
def _fit(block: Block, terms: frozenset[str], serial: bool) -> Fit:
    time = Autoregression() if serial else Independent()
    return RemainderModel(block.design, block.y, terms, time).fit()


def bsjk_joint(scores: Scores) -> Outcome:
    """Return J = NT^2 (A^2 - 4AF + 2TF^2) / (2(T - 1)(T - 2)) plus the error test."""
    e, rows, periods = scores.block.e, scores.design.rows, scores.design.periods
    a = effects(scores).values * np.sqrt(2 * (periods - 1) / rows)
    f = dot(e[:, 1:], e[:, :-1]) / rows
    factor = rows * periods / (2 * (periods - 1) * (periods - 2))
    error = scores.error()
    values = factor * (a**2 - 4 * a * f + 2 * periods * f**2) + error.values**2
    return error._replace(values=values)


def bsjk_error(scores: Scores) -> Outcome:
    """Return C.1, where C^-1 C_r is (phi J + V)^-1 V (x) (W + W')."""
    fit = _fit(scores.block, frozenset(), True)
    periods, error = scores.design.periods, scores.design.error
    serial = fit.value("time").item()
    v, _ = _autoregressive(serial, periods)
    phi = np.expm1(fit.at["component"].item()) / effect_weight(serial, periods)
    precision = np.linalg.inv(phi + v)
    weighted = over_time(np.linalg.cholesky(v).T @ precision, fit.disturbances)
    variance = np.trace(precision @ v @ precision @ v) * error.inner(error)
    score = error.quadratic(weighted) / fit.variance
    values = standardize(score, variance, error.magnitude)
    return Outcome(values, fit.reason or NO_VARIANCE)


def bsjk_effects(scores: Scores) -> Outcome:
    """Return C.3."""
    design = scores.design
    fit = Likelihood(design, scores.block.y, ["error"], Autoregression()).fit()
    v, slope = _autoregressive(fit.value("time").item(), design.periods)
    return effects_beside_remainder(design, fit, np.linalg.inv(v), slope)


def bsjk_serial(scores: Scores) -> Outcome:
    """Return C.2. On the unit means C^-1 is B'B Z, with Z = (I + T phi B'B)^-1."""
    units, periods, _ = scores.block.y.shape
    fit = _fit(scores.block, frozenset(["error"]), False)
    identity = np.eye(units)
    w = scores.design.error.apply(identity)
    b = identity - fit.value("error").item() * w
    btb = b.T @ b
    z = np.linalg.inv(identity + np.expm1(fit.at["component"].item()) * btb)
    h = np.linalg.solve(btb, w.T @ b + b.T @ w).T
    between = np.full((periods, periods), 1 / periods)
    within, (_, g) = np.eye(periods) - between, _autoregressive(0, periods)
    # C^-1 C_r as a sum of Kronecker products, for the serial, effects, error and
    # variance parameters.
    slopes = [
        [(between @ g, z), (within @ g, identity)],
        [(between, z @ btb)],
        [(between, z @ h), (within, h)],
        [(np.eye(periods), identity)],
    ]

    def trace(one: list[tuple[Array, Array]], two: list[tuple[Array, Array]]) -> float:
        return sum((t * r.T).sum() * (s * p.T).sum() for t, s in one for r, p in two)

    information = np.array([[trace(one, two) for two in slopes] for one in slopes])
    u = fit.disturbances[..., 0]
    filtered = b @ (z @ u @ between + u @ within)
    quadratic = (filtered * (filtered @ g)).sum() / fit.variance
    score = (quadratic - trace(slopes[0], slopes[3])) / 2
    values = standardize(score, efficient_variance(information / 2), information[0, 0])
    return Outcome(values, fit.reason or NO_VARIANCE)


def _with_error(scores: Scores, serial: bool) -> Fit:
    return _fit(scores.block, frozenset(["error", *scores.family.terms]), serial)


def wald(scores: Scores) -> Outcome:
    """Return the estimate of the AR(1) coefficient over its standard error."""
    return _serial.wald(_with_error(scores, True))


def lr(scores: Scores) -> Outcome:
    """Return the signed root of the likelihood ratio."""
    null, free = _with_error(scores, False), _with_error(scores, True)
    root = np.sqrt(np.maximum(2 * (free.loglik - null.loglik), 0))
    reason = free.reason or null.reason or NO_VARIANCE
    return wald(scores)._replace(
        values=np.sign(free.value("time")) * root, reason=reason
    )


def _test(
    compute: Callable[[Scores], Outcome],
    null: str,
    source: str = "Baltagi, Song, Jung and Koh (2007)",
) -> Test:
    return Test(
        compute.__name__,
        null,
        {"serial": Formula(compute, source, written_out=True)},
        needs=[_serial.ordered_periods, _serial.first_order, raw_panel],
        effects=always("pooled"),
    )


TESTS = [
    _test(bsjk_joint, f"{NO_SERIAL}, {NO_EFFECTS} and {NO_ERROR}")._replace(
        kind="joint", df=3
    ),
    _test(bsjk_error, f"{NO_ERROR}, given random effects and AR(1) errors"),
    _test(bsjk_serial, f"{NO_SERIAL}, given random effects and an error process"),
    _test(
        bsjk_effects, f"{NO_EFFECTS}, given AR(1) errors and an error process"
    )._replace(kind="variance"),
    _test(lr, f"{NO_SERIAL}, given random effects", f"{MILLO}, 5"),
    _test(wald, f"{NO_SERIAL}, given random effects", f"{MILLO}, 5"),
]
