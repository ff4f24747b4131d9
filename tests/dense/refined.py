"""Refined p-values, as each signed test's z and skewness, on a ``Stacked`` problem."""

import numpy as np
from scipy.optimize import brentq
from scipy.stats import norm

from . import opg, stacked
from .algebra import annihilator, dummies, trace
from .standardized import form_covariance

GAMMA_SHARE, FELT, MOST_SHIFT = 0.95, 0.35, 0.08


def upper_tail(z, skewness):
    """Return the saddlepoint tail of a gamma plus a normal variable."""
    if abs(skewness) < 1e-9:
        return norm.sf(z)
    s = GAMMA_SHARE
    theta = np.clip(skewness, -2.5, 2.5) / (2 * s)
    pole = (1 - 1e-12) / theta
    t = brentq(
        lambda t: (1 - s) * t + s * t / (1 - theta * t) - z, pole, -1e4 * np.sign(theta)
    )
    K = (1 - s) * t**2 / 2 - s * (np.log1p(-theta * t) + theta * t) / theta**2
    w = np.sign(t) * np.sqrt(2 * (t * z - K))
    u = t * np.sqrt(1 - s + s / (1 - theta * t) ** 2)
    return norm.sf(w + np.log(u / w) / w)


def _multiples(covariance):
    """Return how much of the lag's and the error's score is in each test."""
    (lag, shared), (_, error) = covariance
    return {
        "lag": np.array([1, 0]),
        "error": np.array([0, 1]),
        "robust_lag": np.array([1, -shared / error]),
        "robust_error": np.array([-shared / lag, 1]),
    }


def _law(p, u):
    """Return the errors' cumulants, a residual's kurtosis, and the pairs' skewness."""
    (k3, k4), kept = stacked.cumulants(p, u), p.count / len(u)
    pairs = max(k3**2 - max(k4, 0) ** 1.5 / np.sqrt(len(u)), 0) * kept**3
    return k3, k4, k4 * kept, FELT * pairs


def _entry_cubes(p, multiples):
    """Sum the cubed links; two matrices are taken to link different pairs."""
    if p.w_error is p.w:
        return sum(multiples) ** 3 * np.sum((p.w + p.w.T) ** 3) / 2
    return multiples**3 @ [np.sum((W + W.T) ** 3) / 2 for W in (p.w, p.w_error)]


def standardized(p):
    """Take e uniform on its sphere."""
    (M, m), n = annihilator(p.x), p.count
    u = M @ p.y
    s = np.sqrt(u @ u / n)
    e, linear = u / s, M @ p.w @ (p.y - u) / s
    k3, k4, excess, pair_skew = _law(p, u)
    pairs = np.clip(1 - excess / (n - 3), 0.2, 1.2)
    second, fourth, sixth = np.cumprod(n / (m + np.array([0, 2, 4])))

    def centred(W):
        return M @ (W + W.T) @ M / 2 - trace(M, W) / m * M

    def cumulants(A, b, cubes):
        a = np.diag(A)
        variance = fourth * (2 * pairs * trace(A, A) + k4 * a @ a)
        variance += second**1.5 * 2 * k3 * a @ b + second * b @ b
        third = sixth * (8 * pairs**3 * trace(A @ A, A) + pair_skew * cubes)
        third += 6 * fourth * b @ A @ b
        return (e @ A @ e + b @ e) / np.sqrt(variance), third / variance**1.5

    forms = [(centred(p.w), linear), (centred(p.w_error), 0 * u)]
    sources = [(np.eye(len(u)), k3, k4)]
    covariance = [[form_covariance(f, g, sources) for f in forms] for g in forms]
    tests = {
        name: cumulants(
            c[0] * forms[0][0] + c[1] * forms[1][0], c[0] * linear, _entry_cubes(p, c)
        )
        for name, c in _multiples(covariance).items()
    }
    if p.rows["time"].nunique() == 1:
        tests["components"] = cumulants(centred(p.w_error @ p.w_error.T), 0 * u, 0)
    return tests


def _leak(p, W):
    """Return the mean squared correlation of linked units' residuals."""
    (M, m), Z = annihilator(p.x), dummies(p.unit)
    hat = Z.T @ ((W + W.T) * M) @ Z
    return np.sum(hat**2) / 2 / trace(W + W.T, W) * Z.size / m**2


def signs(p):
    """Take each unit's residuals with a random sign."""
    lag, error = pair = opg.plain_scores(p, p.regressors)
    u = p.y - p.regressors @ np.linalg.lstsq(p.x, p.y)[0]
    *_, excess, pair_skew = _law(p, u)
    covariance = [[opg.covariance(f, g) for f in pair] for g in pair]
    tests = {}
    for name, c in _multiples(covariance).items():
        score = [c[0] * one + c[1] * two for one, two in zip(lag, error, strict=True)]
        variance, (_, skewness) = (
            opg.covariance(score, score),
            opg.z_and_skewness(score),
        )
        used = [W for W, multiple in zip((p.w, p.w_error), c, strict=True) if multiple]
        leak = max(excess, 0) * np.mean([_leak(p, W) for W in used])
        exact = variance - np.sum(score[1] ** 2) / 2 * leak / (1 + leak)
        shift = pair_skew * _entry_cubes(p, c) * (u @ u / p.count) ** 3 / variance**1.5
        shift = np.clip(shift, -MOST_SHIFT, MOST_SHIFT)
        tests[name] = score[0] / np.sqrt(exact) + shift / 2, skewness - 2 * shift
    return tests
