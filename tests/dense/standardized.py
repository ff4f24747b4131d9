"""The standardized tests of Baltagi and Yang (2013) and Yang (2009, 2015)."""

from dataclasses import replace

import numpy as np

from .algebra import (
    annihilator,
    averaging,
    cumulants,
    forward_deviations,
    from_two_scores,
    residuals,
    trace,
    within_cumulants,
)
from .likelihood import fit


def form_covariance(first, second, sources):
    """Yang (2015), Lemma A1, for two forms e'Ae + b'e given as (A, b).

    Each source (L, k3, k4) adds L times a vector of independent draws to e.
    """
    (A1, b1), (A2, b2) = first, second
    total = trace(A1 + A1.T, A2) + b1 @ b2
    for L, k3, k4 in sources:
        a1, a2 = np.diag(L.T @ A1 @ L), np.diag(L.T @ A2 @ L)
        total += k4 * a1 @ a2 + k3 * (a1 @ (L.T @ b2) + a2 @ (L.T @ b1))
    return total


def tests_from(p, sources, *, components=False, rows=None):
    """Return the tests, with s^2 = u'u / rows."""
    M, freedom = annihilator(p.x)
    u = M @ p.y
    sigma = np.sqrt(u @ u / (rows or len(u)))
    e = u / sigma

    def centred(matrix):
        W = p.each_period(matrix)
        return W - trace(M, W) / freedom * np.eye(len(u))

    def score(form):
        return e @ form[0] @ e + form[1] @ e

    def z(form):
        return score(form) / np.sqrt(form_covariance(form, form, sources))

    b = M @ (p.each_period(p.w) @ (p.y - u)) / sigma
    pair = [(M @ centred(p.w) @ M, b), (M @ centred(p.w_error) @ M, 0 * b)]
    covariance = [[form_covariance(f, g, sources) for f in pair] for g in pair]
    tests = from_two_scores([score(form) for form in pair], covariance)
    tests["lag"] = z((M @ centred(p.w), b))
    if components:
        tests["components"] = z((M @ centred(p.w_error @ p.w_error.T) @ M, 0 * b))
    return tests


def pooled(p):
    """Return the tests for a cross-section or a pooled panel."""
    source = (np.eye(len(p.y)), *cumulants(residuals(p.y, p.x)))
    return tests_from(p, [source], components=p.periods == 1)


def fixed(p, kurtosis="within"):
    """Baltagi and Yang (2013), equations (3.10) and (3.11)."""
    N, T, F = p.units, p.periods, forward_deviations(p.periods)
    deviations = p.deviations()
    E = residuals(deviations.y, deviations.x).reshape(T - 1, N)
    k3, k4 = within_cumulants(E)
    if kurtosis == "baltagi-yang":
        ratio = N * np.sum(E.sum(axis=0) ** 4) / np.sum(E**2) ** 2
        k4 = max((T - 1) ** 2 / np.sum(F.sum(axis=1) ** 4) * (ratio - 3), -2)
    return tests_from(deviations, [(p.each_unit(F.T), k3, k4)])


def _component_cumulants(p, u):
    """Return the cumulants of the unit means and of the within residuals."""
    table = u.reshape(p.periods, p.units)
    means = table.mean(axis=0)
    return cumulants(means), cumulants(table - means)


def whitened(p):
    """Return the data whitened by GLS, the sources of their errors, and theta."""
    T, null = p.periods, fit(p, "effects")
    theta = 1 / np.sqrt(1 + T * null.phi)
    P = p.each_unit(np.eye(T) - (1 - theta) * averaging(T))
    loading = np.sqrt(null.phi) * P @ p.each_unit(np.ones((T, 1)))
    between, within = _component_cumulants(p, null.u)
    sources = [(loading, *between), (P, *within)]
    return replace(p, y=P @ p.y, x=P @ p.x), sources, theta


def random(p):
    """Return the cross-section formulas on the whitened data."""
    return tests_from(*whitened(p)[:2])


def remainder_error(p):
    """Baltagi and Yang (2013), equation (3.8)."""
    T, X, null = p.periods, p.x, fit(p, "effects")
    n, k = X.shape
    rho, mean = 1 / (1 + T * null.phi), averaging(T)
    Sigma = p.each_unit(np.eye(T) + null.phi)
    precision = p.each_unit(rho * mean + np.eye(T) - mean)
    A = np.kron(rho**2 * mean + np.eye(T) - mean, p.w_error)
    M = np.eye(n) - X @ np.linalg.solve(X.T @ precision @ X, X.T @ precision)
    centred = A - trace(Sigma, M.T @ A @ M) / (n - k) * precision
    C = M.T @ centred @ M

    Z = p.each_unit(np.ones((T, 1)))
    a1, a2 = np.diag(Z.T @ C @ Z), np.diag(C)
    (_, k_mu), (_, k_v) = _component_cumulants(p, null.u)
    variance = trace(Sigma @ (C.T + C), Sigma @ C)
    variance += null.phi**2 * k_mu * a1 @ a1 + k_v * a2 @ a2
    return null.u @ centred @ null.u / (null.s2 * np.sqrt(variance))
