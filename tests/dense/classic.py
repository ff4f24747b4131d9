"""The tests of He and Lin (2015), section 3, in their notation.

One period gives the cross-section tests with two weights matrices, and orthogonal
deviations give the fixed-effects tests.
"""

import numpy as np

from .algebra import annihilator, averaging, residuals, trace
from .durbin import adding
from .likelihood import fit


def _traces(p):
    W, M = p.w, p.w_error
    return trace(M.T + M, M), trace(M.T + M, W), trace(W.T + W, W)


def _scores(p, null):
    """Return z for the error, z for the lag, and omega."""
    A = p.each_period(np.eye(p.units) - null.error * p.w_error)
    W, M = p.each_period(p.w), p.each_period(p.w_error)
    precision = p.each_unit(np.linalg.inv(null.s2 * (np.eye(p.periods) + null.phi)))
    weighted = precision @ (A @ null.u)

    multiplier = p.each_period(np.linalg.inv(np.eye(p.units) - null.lag * p.w))
    g = A @ (W @ (multiplier @ (p.x @ null.beta)))
    X = A @ p.x
    cross = X.T @ (precision @ g)
    omega = g @ precision @ g - cross @ np.linalg.solve(X.T @ precision @ X, cross)
    return weighted @ (M @ null.u), weighted @ (A @ (W @ p.y)), omega


def marginal(p, *terms):
    """Equations (3.4)-(3.6), (3.8), (3.10) and (3.12)."""
    T = p.periods
    b1, b2, b3 = _traces(p)
    z_error, z_lag, omega = _scores(p, fit(p, *terms))
    v = T * b3 + omega
    tau = T**2 * (b1 * b3 - b2**2) + T * b1 * omega
    joint = v * z_error**2 + T * b1 * z_lag**2 - 2 * T * b2 * z_error * z_lag
    return {
        "error": z_error / np.sqrt(T * b1),
        "lag": z_lag / np.sqrt(v),
        "robust_error": np.sqrt(v / tau) * (z_error - T * b2 / v * z_lag),
        "robust_lag": np.sqrt(T * b1 / tau) * (z_lag - b2 / b1 * z_error),
        "joint": joint / tau,
    }


def error_given_lag(p, *terms):
    """Equations (3.7) and (3.9)."""
    N, T, M = p.units, p.periods, p.w_error
    null = fit(p, "lag", *terms)
    z_error, _, omega = _scores(p, null)
    R3 = p.w @ np.linalg.inv(np.eye(N) - null.lag * p.w)
    top = N * T * trace(R3, R3 + R3.T) + N * omega - 2 * T * np.trace(R3) ** 2
    xi = top / (T * _traces(p)[0] * top - N * (T * trace(M + M.T, R3)) ** 2)
    return np.sqrt(xi) * z_error


def lag_given_error(p, *terms):
    """Equations (3.11) and (3.13)."""
    N, T, W = p.units, p.periods, p.w
    null = fit(p, "error", *terms)
    _, z_lag, omega = _scores(p, null)
    A = np.eye(N) - null.error * p.w_error
    R1, R2 = p.w_error @ np.linalg.inv(A), W @ np.linalg.inv(A)
    theta2 = np.trace(W @ R1 + R2 @ R1.T @ A)
    theta4 = np.trace(W @ W + R2 @ R2.T @ A.T @ A)
    top = N * trace(R1, R1 + R1.T) - 2 * np.trace(R1) ** 2
    zeta = top / (top * (T * theta4 + omega) - N * T * theta2**2)
    return np.sqrt(zeta) * z_lag


def spatial(p, effects="pooled"):
    """Return the seven spatial tests under one kind of effects."""
    terms = ["effects"] if effects == "random" else []
    p = p.deviations() if effects == "fixed" else p
    return marginal(p, *terms) | {
        "error_given_lag": error_given_lag(p, *terms),
        "lag_given_error": lag_given_error(p, *terms),
    }


def effects_given(p, *terms):
    """Equations (3.2) and (3.3), with the spatial terms named estimated."""
    N, T = p.units, p.periods
    null = fit(p, *terms)
    e = p.each_period(np.eye(N) - null.error * p.w_error) @ null.u
    z = e @ p.each_unit(averaging(T)) @ e / null.s2 - N
    return np.sqrt(T / (2 * N * (T - 1))) * z


def unit_effects(p):
    """Return the tests a to e."""
    return {
        "effects_joint": marginal(p)["joint"] + effects_given(p) ** 2,
        "effects": effects_given(p),
        "effects_given_error": effects_given(p, "error"),
        "effects_given_lag": effects_given(p, "lag"),
        "effects_given_both": effects_given(p, "lag", "error"),
    }


def components(p):
    """Yang (2015), equation (24)."""
    n, u = p.units, residuals(p.y, p.x)
    product = p.w_error @ p.w_error.T
    H = product - np.trace(product) / n * np.eye(n)
    return n / np.sqrt(2 * trace(H, H)) * (u @ H @ u) / (u @ u)


def durbin(p):
    """Return the score tests for adding WX, from the information matrix."""
    M, _ = annihilator(p.x)
    u = M @ p.y
    s2 = np.mean(u**2)
    added = p.w @ np.column_stack([p.y - u, p.x])
    added = np.column_stack([added[:, 0], adding(p, added[:, 1:])])
    score = np.concatenate([[u @ p.w @ p.y], u @ added[:, 1:]]) / s2
    information = added.T @ M @ added / s2
    information[0, 0] += trace(p.w + p.w.T, p.w)

    inverse = np.linalg.inv(information)
    step = inverse @ score
    wx = score[1:] @ np.linalg.solve(information[1:, 1:], score[1:])
    return {
        "wx": wx,
        "robust_wx": step[1:] @ np.linalg.solve(inverse[1:, 1:], step[1:]),
        "durbin_robust_lag": step[0] / np.sqrt(inverse[0, 0]),
        "durbin_joint": score @ step,
        "slx_error_joint": wx + marginal(p)["error"] ** 2,
    }
