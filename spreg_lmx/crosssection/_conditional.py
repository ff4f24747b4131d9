"""Tests of one spatial term after the other is estimated.

These are He and Lin's (2015) i, k, m and o; a cross-section has one period.
"""

from functools import partial

import numpy as np

from .._typing import Array
from ..fitting._factor import Factor, inverse_trace
from ..fitting._gram import Products, cross_products, evaluate, partial_out
from ..fitting._interpolation import Curve
from ..fitting._likelihood import Fit
from ..forms._algebra import bilinear, dot, project_off
from ..forms._regression import Block, Regression
from ..forms._scores import COINCIDE, Outcome, standardize


def _unexplained(products: Products, fit: Fit) -> Array:
    """Return how much of the lagged signal the whitened regressors leave, over s^2."""
    squares, _ = partial_out(evaluate(products, fit.value("error"), fit.value("time")))
    return bilinear(fit.coefficients, squares, fit.coefficients) / fit.variance


def _given_lag(regression: Regression, position: float) -> Array:
    """Return tr((W2 + W2')G), then the cross products of Q and MGQ, G = W1 A^-1."""
    design = regression.design
    spatial, error = design.lag.filter, design.error
    value = spatial.value(position)
    shared = spatial.cross_trace(value, error.matrix + error.transposed)
    moved = design.lag.apply(Factor(spatial.at(value)).solve(design.q))
    spill, _ = project_off(design.q, moved)
    return np.append(shared, cross_products(design.q, spill, None, regression.time))


def _given_error(regression: Regression, position: float) -> Array:
    """Return the traces of the filtered lag, BW1 B^-1, with W2 B^-1 and with itself."""
    lag, error = regression.design.lag, regression.design.error
    spatial = error.filter
    value = spatial.value(position)
    if lag is error:  # everything commutes
        return np.array(
            [spatial.cross_trace(value, lag.matrix + lag.transposed), lag.inner(lag)]
        )
    b = spatial.at(value)
    square, moved = b.T @ b, b @ spatial.alike(lag.matrix)
    shared = spatial.cross_trace(value, lag.matrix) + inverse_trace(
        square, spatial.matrix.T @ moved
    )
    own = lag.inner(lag) - lag.magnitude + inverse_trace(square, moved.T @ moved)
    return np.array([shared, own])


def _curve(regression: Regression, given: str) -> Curve:
    return Curve(partial(_given_lag if given == "lag" else _given_error, regression))


def _spill_products(regression: Regression) -> Products:
    design = regression.design
    return cross_products(design.q, design.spill, design.error, regression.time)


def error_given_lag(block: Block) -> Outcome:
    """Test for an error process in the lag model."""
    design, fit = block.regression.design, block.fit(["lag"])
    positions, periods = fit.at["lag"], design.periods
    table = block.regression.prepared(_curve, "lag").at(positions)
    pieces = 1 if block.regression.time.axis is None else 2
    shape = (len(table), 3, 1, pieces, design.rank, design.rank)
    xx, xz, zz = np.moveaxis(table[:, 1:].reshape(shape), 0, 3)
    on_lag = periods * design.lag.filter.information(positions) + _unexplained(
        (xx, xz, zz), fit
    )
    variance = (
        periods * design.error.inner(design.error)
        - (periods * table[:, 0]) ** 2 / on_lag
    )
    scale = periods * design.error.magnitude
    values = standardize(design.error.quadratic(fit.e), variance, scale)
    return Outcome(values, fit.reason or COINCIDE)


def lag_given_error(block: Block) -> Outcome:
    """Test for a lag in the error model."""
    design, fit = block.regression.design, block.fit(["error"])
    positions, periods = fit.at["error"], design.periods
    shared, own = block.regression.prepared(_curve, "error").at(positions).T
    variance = periods * (own - shared**2 / design.error.filter.information(positions))
    variance = variance + _unexplained(block.regression.prepared(_spill_products), fit)
    # Whatever the regressors explain of Wy is orthogonal to the innovations.
    moved, _ = project_off(design.q, design.lag.apply(block.y)[..., None])
    score = dot(fit.e, fit.whiten(moved[..., 0]))
    values = standardize(score, variance, periods * design.lag.magnitude)
    return Outcome(values, fit.reason or COINCIDE)
