"""Tests for serial correlation: those of Millo (2024), and two score tests."""

from typing import NamedTuple

import numpy as np

from .algebra import averaging, forward_deviations, time_distance, within_cumulants
from .likelihood import fit

TERMS = {"none": (), "error": ("error",), "lag": ("lag",), "both": ("lag", "error")}


class Estimated(NamedTuple):
    statistic: float
    estimate: float
    standard_error: float


def scores(p, spatial, order=1):
    N, T, F = p.units, p.periods, forward_deviations(p.periods)
    null = fit(p.deviations(), *TERMS[spatial])
    E = null.u.reshape(T - 1, N) @ (np.eye(N) - null.error * p.w_error).T
    D = F.T @ (time_distance(T) == order) @ F / 2
    D -= np.trace(D) / (T - 1) * np.eye(T - 1)
    g = np.diag(E.T @ D @ E)
    a = np.diag(F @ D @ F.T)
    variance = N * (2 * np.trace(D @ D) + within_cumulants(E)[1] * a @ a)
    return {
        "score": g.sum() / null.s2 / np.sqrt(variance),
        "robust_score": g.sum() / np.sqrt(g @ g),
    }


def _wald(fitted, null_value=0.0):
    z = (fitted.psi - null_value) / fitted.psi_se
    return Estimated(z, fitted.psi, fitted.psi_se)


def ar_od(p, spatial):
    """Millo (2024), equation (7)."""
    return _wald(fit(p.deviations(constant=True), *TERMS[spatial], "psi"))


def ar_fe(p, spatial):
    """Millo (2024), equation (8)."""
    T = p.periods
    demeaned = p.transformed(np.eye(T) - averaging(T), constant=False)
    return _wald(fit(demeaned, *TERMS[spatial], "psi"), -1 / (T - 1))


def lr_and_wald(p, spatial):
    """Test psi = 0 beside random effects, a remainder error process and any lag."""
    terms = ["effects", "error", *(["lag"] if "lag" in TERMS[spatial] else [])]
    null = fit(p, *terms, remainder=True)
    full = fit(p, *terms, "psi", remainder=True)
    root = np.sign(full.psi) * np.sqrt(2 * (full.loglik - null.loglik))
    return root, _wald(full)
