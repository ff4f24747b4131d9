"""Classic scores at the maximum likelihood estimate of a lag or an error model.

Each variance is the Gaussian information on the tested term, less what the estimates
take. With A = I - lag W1 and B = I - error W2, a spatial term's score is e'Fe + b'e.
F is W1 A^-1 or B W1 B^-1 for the lag, and W2 or W2 B^-1 for the error process.
"""

from functools import partial

import numpy as np

from .._memo import remembered
from .._typing import Array
from ..forms._design import Design
from ..forms._lagged_regressors import Positions, lagged_regressors
from ..forms._scores import COINCIDE, Outcome, Scores, chi_square, standardize
from ..likelihood._likelihood import Fit, fitted, persistence
from ..likelihood._products import Products, cross_products, evaluate, partial_out
from ..linalg._algebra import bilinear, coordinates, dot, gram
from ..linalg.filters._filter import Tabulated, filter_of
from ..linalg.filters._traces import net_products


def _unexplained(products: Products, fit: Fit) -> Array:
    """Return Z'MZ / s^2, with Z and the regressors whitened at the estimates."""
    squares, _ = partial_out(evaluate(products, fit.value("error"), fit.value("time")))
    return squares / fit.variance[:, None, None]


def _traces_given_lag(design: Design, lag: float) -> Array:
    spatial = filter_of(design.lag)
    w1, w2 = spatial.matrix, spatial.alike(design.error.matrix)
    known = [w2] if design.lag is design.error else [w1]
    return net_products([[w2], [w1, spatial.inverse(lag)]], known)


def _traces_given_error(design: Design, error: float) -> Array:
    spatial = filter_of(design.error)
    w2, inverse = spatial.matrix, spatial.inverse(error)
    if design.lag is design.error:  # B and W commute
        return net_products([[w2], [w2, inverse]], [w2])
    w1 = spatial.alike(design.lag.matrix)
    return net_products([[inverse.matrix, w1, inverse], [w2, inverse]], [w1, w2])


@remembered
def _traces(design: Design, given: str) -> Tabulated:
    """Return one period's traces, the other term's first, then the given one's."""
    if given == "lag":
        return Tabulated(filter_of(design.lag), partial(_traces_given_lag, design))
    return Tabulated(filter_of(design.error), partial(_traces_given_error, design))


def _products_given_lag(design: Design, wx: Array, lag: float) -> Array:
    """Return the cross products of Q, MFQ and WX, by power of the time parameter."""
    gq = design.lag.apply(filter_of(design.lag).inverse(lag).solve(design.q))
    columns = np.concatenate([design.q, design.residual(gq), wx], axis=3)
    pieces = persistence(design).pieces(columns)
    return np.concatenate([gram(piece, columns) for piece in pieces])


@remembered
def _lag_products(design: Design, durbin: Positions) -> Tabulated:
    wx = lagged_regressors(design, durbin, design.lag).mwx
    return Tabulated(filter_of(design.lag), partial(_products_given_lag, design, wx))


def _lag_information(design: Design, fit: Fit, durbin: Positions) -> tuple[Array, ...]:
    """Return the information on the lag, on it with WX, and on WX."""
    k, lag, beta = design.rank, fit.value("lag"), fit.coefficients
    table = _lag_products(design, durbin)(lag).swapaxes(0, 1)[None]
    parts = table[..., :k, :k], table[..., :k, k:], table[..., k:, k:]
    squares = _unexplained(parts, fit)
    trace = design.periods * _traces(design, "lag")(lag)[:, 1, 1]
    return (
        trace + bilinear(beta, squares[:, :k, :k], beta),
        np.einsum("bmk,bk->bm", squares[:, k:, :k], beta),
        squares[:, k:, k:],
    )


def error_given_lag(scores: Scores) -> Outcome:
    """Return He and Lin's (2015) (3.7), i and k; a cross-section has one period."""
    design, fit = scores.block.design, fitted(scores.block, ["lag"])
    periods, error = design.periods, design.error
    on_error, shared = periods * _traces(design, "lag")(fit.value("lag"))[:, 0].T
    variance = on_error - shared**2 / _lag_information(design, fit, ())[0]
    values = standardize(error.quadratic(fit.e), variance, periods * error.magnitude)
    return Outcome(values, fit.reason or COINCIDE)


@remembered
def _mwq_products(design: Design) -> Products:
    return cross_products(design.q, design.mwq, design.error.apply, persistence(design))


def lag_given_error(scores: Scores) -> Outcome:
    """Return He and Lin's (2015) (3.11), m and o."""
    block = scores.block
    design, fit = block.design, fitted(block, ["error"])
    periods, beta = design.periods, fit.coefficients
    traces = periods * _traces(design, "error")(fit.value("error"))
    signal = bilinear(beta, _unexplained(_mwq_products(design), fit), beta)
    variance = traces[:, 0, 0] + signal - traces[:, 0, 1] ** 2 / traces[:, 1, 1]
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
