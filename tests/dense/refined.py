"""Refined p-values, as each signed test's z and skewness, on a ``Stacked`` problem."""

import numpy as np
from scipy.optimize import brentq
from scipy.stats import norm

from . import opg, stacked
from .algebra import annihilator, averaging, dummies, from_two_scores, residuals, trace
from .corrections import noise_blocks, unmatched
from .standardized import form_covariance, whitened

GAMMA_SHARE = 0.95  # of the curve's variance
SHRINKAGE = 0.35  # of the pairs' third moment
MOST_SHIFT = 0.08  # of a score, by the pairs' skewness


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


def _law(sources, count, kept=1.0):
    """Return a residual's excess kurtosis, and the pairs' third moment, shrunk."""
    excess = pairs = 0
    for L, k3, k4 in sources:
        rows, draws = L.shape
        gain, own = kept * np.sum(L**2) / draws, max(k4, 0) ** 1.5 / np.sqrt(draws)
        excess += k4 * gain**2 * draws / count
        pairs += max(k3**2 - own, 0) * gain**3 * draws / rows
    return excess, SHRINKAGE * pairs


def _entry_cubes(parts):
    """Sum the cubed links of multiples of matrices, taken to link different pairs."""
    total = 0
    for key in {id(W) for _, W in parts}:
        S = sum(a * (W + W.T) for a, W in parts if id(W) == key)
        total += np.sum(S**3) / 2
    return total


def _sphere(p, sources, n, others):
    """Take e uniform on its sphere; `others` has the matrices of more tests."""
    M, m = annihilator(p.x)
    W1 = p.each_period(p.w)
    W2 = W1 if p.w_error is p.w else p.each_period(p.w_error)
    u = M @ p.y
    s = np.sqrt(u @ u / n)
    e, linear = u / s, M @ W1 @ (p.y - u) / s
    excess, pair_skew = _law(sources, n, n / len(u))
    pairs = np.clip(1 - excess / (n - 3), 0.2, 1.2)
    second, fourth, sixth = np.cumprod(n / (m + np.array([0, 2, 4])))

    def centred(W):
        return M @ (W + W.T) @ M / 2 - trace(M, W) / m * M

    def cumulants(A, b, cubes):
        variance = fourth * 2 * pairs * trace(A, A) + second * b @ b
        for L, k3, k4 in sources:
            a = np.diag(L.T @ A @ L)
            variance += fourth * k4 * a @ a + second**1.5 * 2 * k3 * a @ L.T @ b
        third = sixth * (8 * pairs**3 * trace(A @ A, A) + pair_skew * cubes)
        third += 6 * fourth * b @ A @ b
        return (e @ A @ e + b @ e) / np.sqrt(variance), third / variance**1.5

    forms = [(centred(W1), linear), (centred(W2), 0 * u)]
    covariance = [[form_covariance(f, g, sources) for f in forms] for g in forms]
    tests = {name: cumulants(centred(A), 0 * u, 0) for name, A in others.items()}
    for name, (a, b) in _multiples(covariance).items():
        cubes = _entry_cubes([(a, W1), (b, W2)])
        tests[name] = cumulants(centred(a * W1 + b * W2), a * linear, cubes)
    return tests


def _sources(p, u):
    return [(np.eye(len(u)), *stacked.cumulants(p, u))]


def standardized(p):
    section = p.rows["time"].nunique() == 1
    others = {"components": p.w_error @ p.w_error.T} if section else {}
    return _sphere(p, _sources(p, residuals(p.y, p.x)), p.count, others)


def random(p):
    """Return the standardized tests of a balanced ``Problem`` with random effects."""
    white, sources, theta = whitened(p)
    over_time = np.eye(p.periods) - (1 - theta**2) * averaging(p.periods)
    others = {"remainder_error": np.kron(over_time, p.w_error)}
    return _sphere(white, sources, len(p.y), others)


def by_signs(p, e, score, parts):
    """Take each unit's innovations e with a random sign.

    `parts` are the multiples and the matrices in the score's hollow form.
    """
    (M, m), Z, W = annihilator(p.x), dummies(p.unit), p.w_error + p.w_error.T
    excess, pair_skew = _law(_sources(p, M @ e), p.count, p.count / len(e))
    # The mean squared correlation of linked units' residuals inflates the variance.
    inflation = np.sum((Z.T @ (W * M) @ Z) ** 2) / trace(W, W) * Z.size / m**2
    inflation *= max(excess, 0)
    variance, (_, skewness) = opg.covariance(score, score), opg.z_and_skewness(score)
    exact = variance - np.sum(score[1] ** 2) / 2 * inflation / (1 + inflation)
    shift = pair_skew * _entry_cubes(parts) * (e @ e / p.count) ** 3 / variance**1.5
    shift = np.clip(shift, -MOST_SHIFT, MOST_SHIFT)
    return score[0] / np.sqrt(exact) + shift / 2, skewness - 2 * shift


def many_regressors(p):
    return p.count - annihilator(p.x)[1] > np.sqrt(p.count) / 2


def noise_mean(p, u):
    """Estimate the mean of e'MW(I - M)e without bias, if the regressors are many."""
    return u @ noise_blocks(p)[0] @ u / 2 if many_regressors(p) else 0.0


def centred_opg(p):
    """Return the five plain tests beside small districts."""
    pair = opg.plain_scores(p, unmatched=unmatched(p))
    values = pair[0][0] - noise_mean(p, residuals(p.y, p.x)), pair[1][0]
    return from_two_scores(values, [[opg.covariance(f, g) for f in pair] for g in pair])


def plain_opg(p):
    lag, error = pair = opg.plain_scores(p, p.regressors, unmatched(p))
    u = p.y - p.regressors @ np.linalg.lstsq(p.x, p.y)[0]
    covariance = [[opg.covariance(f, g) for f in pair] for g in pair]
    lag, tests = (lag[0] - noise_mean(p, u), *lag[1:]), {}
    for name, (a, b) in _multiples(covariance).items():
        score = [a * one + b * two for one, two in zip(lag, error, strict=True)]
        tests[name] = by_signs(p, u, score, [(a, p.w), (b, p.w_error)])
    return tests
