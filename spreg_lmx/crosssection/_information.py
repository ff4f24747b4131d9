"""Classic scores at the maximum likelihood estimate of a lag or an error model.

Each variance is the Gaussian information on the tested term, less what the estimates
take. With G = W(I - rW)^-1, the traces that it needs are smooth curves in r.
"""

from functools import partial

import numpy as np

from .._typing import Array
from ..fitting._factor import Factor, inverse_trace
from ..fitting._filter import filter_of
from ..fitting._gram import Products, cross_products, evaluate, partial_out
from ..fitting._interpolation import Curve
from ..fitting._likelihood import Fit, fitted, persistence
from ..forms._algebra import bilinear, coordinates, dot, gram
from ..forms._design import Design
from ..forms._lagged_regressors import Columns, lagged_regressors
from ..forms._memo import remembered
from ..forms._scores import COINCIDE, Outcome, Scores, chi_square, standardize


def _unexplained(products: Products, fit: Fit) -> Array:
    """Return Z'MZ / s^2, with Z and the regressors whitened at the estimates."""
    squares, _ = partial_out(evaluate(products, fit.value("error"), fit.value("time")))
    return squares / fit.variance[:, None, None]


def _lag_products(design: Design, wx: Array, position: float) -> Array:
    """Return the cross products of Q, MGQ and WX, by power of the time parameter."""
    spatial = filter_of(design.lag)
    gq = design.lag.apply(Factor(spatial.at(spatial.value(position))).solve(design.q))
    columns = np.concatenate([design.q, design.residual(gq), wx], axis=3)
    pieces = persistence(design).pieces(columns)
    return np.ravel([gram(piece, columns) for piece in pieces])


def _lag_trace(design: Design, position: float) -> float:
    """Return tr((W2 + W2')G1)."""
    spatial, error = filter_of(design.lag), design.error
    return spatial.cross_trace(spatial.value(position), error.matrix + error.transposed)


def _error_traces(design: Design, position: float) -> Array:
    """Return the traces of the filtered lag, BW1 B^-1, with W2 B^-1 and with itself."""
    lag, error = design.lag, design.error
    spatial = filter_of(error)
    value = spatial.value(position)
    if lag is error:  # everything commutes
        return np.array(
            [spatial.cross_trace(value, lag.matrix + lag.transposed), lag.inner(lag)]
        )
    b = spatial.at(value)
    btb, bw = b.T @ b, b @ spatial.alike(lag.matrix)
    shared = spatial.cross_trace(value, lag.matrix) + inverse_trace(
        btb, spatial.matrix.T @ bw
    )
    own = lag.inner(lag) - lag.magnitude + inverse_trace(btb, bw.T @ bw)
    return np.array([shared, own])


@remembered
def _traces(design: Design, given: str) -> Curve:
    return Curve(partial(_lag_trace if given == "lag" else _error_traces, design))


@remembered
def _lag_curve(design: Design, durbin: Columns) -> Curve:
    wx = lagged_regressors(design, durbin, design.lag).mwx
    return Curve(partial(_lag_products, design, wx))


def _lag_information(design: Design, fit: Fit, durbin: Columns) -> tuple[Array, ...]:
    """Return the information on the lag, on it with WX, and on WX."""
    k, positions = design.rank, fit.at["lag"]
    width = 2 * k + lagged_regressors(design, durbin, design.lag).mwx.shape[3]
    table = _lag_curve(design, durbin).at(positions) if width else np.zeros((1, 0))
    pieces = 1 if persistence(design).axis is None else 2
    table = table.reshape(len(table), 1, pieces, width, width).transpose(1, 2, 0, 3, 4)
    parts = table[..., :k, :k], table[..., :k, k:], table[..., k:, k:]
    squares, beta = _unexplained(parts, fit), fit.coefficients
    on_lag = design.periods * filter_of(design.lag).information(positions)
    return (
        on_lag + bilinear(beta, squares[:, :k, :k], beta),
        np.einsum("bmk,bk->bm", squares[:, k:, :k], beta),
        squares[:, k:, k:],
    )


def error_given_lag(scores: Scores) -> Outcome:
    """Return He and Lin's (2015) (3.7), i and k; a cross-section has one period."""
    design, fit = scores.block.design, fitted(scores.block, ["lag"])
    periods, error = design.periods, design.error
    shared = periods * _traces(design, "lag").at(fit.at["lag"])[:, 0]
    on_lag = _lag_information(design, fit, ())[0]
    variance = periods * error.inner(error) - shared**2 / on_lag
    values = standardize(error.quadratic(fit.e), variance, periods * error.magnitude)
    return Outcome(values, fit.reason or COINCIDE)


@remembered
def _mwq_products(design: Design) -> Products:
    return cross_products(design.q, design.mwq, design.error, persistence(design))


def lag_given_error(scores: Scores) -> Outcome:
    """Return He and Lin's (2015) (3.11), m and o."""
    block = scores.block
    design, fit = block.design, fitted(block, ["error"])
    positions, periods, beta = fit.at["error"], design.periods, fit.coefficients
    shared, own = _traces(design, "error").at(positions).T
    variance = periods * (
        own - shared**2 / filter_of(design.error).information(positions)
    )
    variance = variance + bilinear(beta, _unexplained(_mwq_products(design), fit), beta)
    # Whatever the regressors explain of Wy is orthogonal to the innovations.
    mwy = design.residual(design.lag.apply(block.y)[..., None])[..., 0]
    score = dot(fit.e, fit.whiten(mwy))
    values = standardize(score, variance, periods * design.lag.magnitude)
    return Outcome(values, fit.reason or COINCIDE)


def _linear_scores(design: Design, fit: Fit, z: Array) -> Array:
    """Return Z'Pu / s^2 for the fitted precision P over time, and innovations Pu."""
    time = persistence(design)
    return coordinates(z, time.whiten(fit.e, fit.value("time"))) / np.sqrt(
        fit.variance[:, None]
    )


def wx_given_lag(scores: Scores) -> Outcome:
    """Test the coefficients of WX, whose score is (WX)'e, in the lag model."""
    design, fit = scores.block.design, fitted(scores.block, ["lag"])
    durbin = scores.family.durbin
    on_lag, shared, on_wx = _lag_information(design, fit, durbin)
    variance = on_wx - shared[:, None] * shared[..., None] / on_lag[:, None, None]
    score = _linear_scores(
        design, fit, lagged_regressors(design, durbin, design.lag).mwx
    )
    return chi_square(score, variance, on_wx, fit.reason)


def _given_error(scores: Scores, z: Array, error_part: Array) -> Outcome:
    """Test the regressors Z - rZ2 of the equation that the error's r has filtered."""
    design, fit = scores.block.design, fitted(scores.block, ["error"])
    r, time = fit.value("error")[:, None], persistence(design)
    z, q = z - r * error_part, design.q - r * design.wq(design.error, False)
    products = cross_products(q, z, None, time)
    variance = _unexplained(products, fit)
    scale = products[2][0, 0] / fit.variance[:, None, None]
    return chi_square(_linear_scores(design, fit, z), variance, scale, fit.reason)


def wx_given_error(scores: Scores) -> Outcome:
    """Test the coefficients of WX, whose score is (BWX)'e, in the error model."""
    design = scores.block.design
    mwx = lagged_regressors(design, scores.family.durbin, design.lag).mwx
    return _given_error(scores, mwx, design.error.apply(mwx))


def common_factor(scores: Scores) -> Outcome:
    """Test whether WX adds to the filtered equation By = BX beta + e."""
    design = scores.block.design
    wx = lagged_regressors(design, scores.family.durbin, design.error).wx
    return _given_error(scores, wx, 0 * wx)
