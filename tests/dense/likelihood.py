"""Gaussian maximum likelihood for the two families of spatial panel models.

Both have ``y = lag * Wy + X beta + u``. With ``B = I - error * w_error`` and V the
stationary AR(1) covariance, ``Cov(u) / s2`` is

- ``(phi J + V) kron inv(B'B)`` where the error process takes in the unit effects;
- ``phi J kron I + V kron inv(B'B)`` where it acts on the remainder only.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from .algebra import time_distance
from .search import maximize


@dataclass(frozen=True)
class Fit:
    loglik: float
    beta: np.ndarray
    u: np.ndarray
    s2: float
    lag: float
    error: float
    phi: float
    psi: float
    psi_se: float = np.nan


def ar1_covariance(periods, psi):
    return psi ** time_distance(periods) / (1 - psi**2)


def remainder_covariance(p, error, phi, psi):
    B = np.eye(p.units) - error * p.w_error
    effects = p.each_unit(np.ones((p.periods, p.periods)))
    V = ar1_covariance(p.periods, psi)
    return phi * effects + np.kron(V, np.linalg.inv(B.T @ B))


def _whiten_remainder(p, data, error, phi, psi):
    """Return the whitened columns, and the log-determinant of the whitening."""
    root = cholesky(remainder_covariance(p, error, phi, psi), lower=True)
    return solve_triangular(root, data, lower=True), -np.log(np.diag(root)).sum()


def _whiten_separable(p, data, error, phi, psi):
    B = np.eye(p.units) - error * p.w_error
    root = np.linalg.cholesky(phi + ar1_covariance(p.periods, psi))
    filtered = B @ data.reshape(p.periods, p.units, -1)
    whitened = np.linalg.solve(root, filtered.reshape(p.periods, -1))
    logdet = p.periods * np.linalg.slogdet(B)[1] - p.units * np.log(np.diag(root)).sum()
    return whitened.reshape(data.shape), logdet


def _concentrate(p, whiten, lag=0.0, error=0.0, share=0.0, psi=0.0):
    """Maximise over beta and s2. The search runs on ``share = phi / (1 + phi)``."""
    phi = share / (1 - share)
    A = np.eye(p.units) - lag * p.w
    y = (p.y.reshape(p.periods, p.units) @ A.T).ravel()
    data, logdet = whiten(p, np.column_stack([y, p.x]), error, phi, psi)
    beta = np.linalg.lstsq(data[:, 1:], data[:, 0])[0]
    s2 = np.mean((data[:, 0] - data[:, 1:] @ beta) ** 2)
    jacobian = logdet + p.periods * np.linalg.slogdet(A)[1]
    loglik = jacobian - len(y) / 2 * (np.log(2 * np.pi * s2) + 1)
    return loglik, beta, y - p.x @ beta, s2, lag, error, phi, psi


def _spatial_range(w):
    spectrum = np.linalg.eigvals(w).real
    return 0.999 / spectrum.min(), 0.999 / spectrum.max()


def fit(p, *terms, remainder=False):
    """Estimate the terms named among "lag", "error", "effects" and "psi"."""
    whiten = _whiten_remainder if remainder else _whiten_separable
    if not terms:
        return Fit(*_concentrate(p, whiten))
    ranges = {
        "lag": _spatial_range(p.w),
        "error": _spatial_range(p.w_error),
        "effects": (0, 0.999),
        "psi": (-0.999, 0.999),
    }
    names = ["share" if term == "effects" else term for term in terms]

    def at(point):
        return _concentrate(p, whiten, **dict(zip(names, point, strict=True)))

    point, covariance = maximize(lambda v: at(v)[0], [ranges[term] for term in terms])
    variances = dict(zip(terms, np.diag(covariance), strict=True))
    return Fit(*at(point), psi_se=np.sqrt(variances.get("psi", np.nan)))
