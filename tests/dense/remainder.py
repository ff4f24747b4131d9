"""Score tests in the model whose error process spares the unit effects."""

import numpy as np

from . import classic
from .algebra import averaging, residuals, time_distance, trace
from .likelihood import fit, remainder_covariance

PARAMETERS = {"error": "error", "effects": "phi", "psi": "psi"}


def score_test(p, tested, *estimated):
    """Return the signed root of the Gaussian score test for one term."""
    null = fit(p, *estimated, remainder=True)
    point = {name: getattr(null, name) for name in PARAMETERS.values()}
    C = remainder_covariance(p, **point)

    def derivative(name, step=1e-30):
        moved = point | {name: point[name] + 1j * step}
        return remainder_covariance(p, **moved).imag / step

    # The last derivative is with respect to log s2.
    slopes = [*(derivative(PARAMETERS[term]) for term in (tested, *estimated)), C]
    inverse = np.linalg.inv(C)
    ratios = [inverse @ slope for slope in slopes]
    information = [[trace(a, b) / 2 for a in ratios] for b in ratios]
    v = inverse @ null.u
    score = (v @ slopes[0] @ v / null.s2 - np.trace(ratios[0])) / 2
    return score * np.sqrt(np.linalg.inv(information)[0, 0])


def remainder_error(p):
    """Baltagi and Yang (2013), equation (3.6)."""
    T, W, null = p.periods, p.w_error, fit(p, "effects")
    rho, mean = 1 / (1 + T * null.phi), averaging(T)
    A = np.kron(rho**2 * mean + np.eye(T) - mean, W)
    variance = (T - 1 + rho**2) * trace(W + W.T, W)
    return null.u @ A @ null.u / (null.s2 * np.sqrt(variance))


def effects_and_error(p):
    roots = classic.effects_given(p), classic.marginal(p)["error"]
    return sum(max(root, 0) ** 2 for root in roots)


def unit_effects(p):
    return {
        "effects_given_remainder_error": score_test(p, "effects", "error"),
        "effects_and_error": effects_and_error(p),
    }


def bsjk_joint(p):
    """Return the joint test of Baltagi, Song, Jung and Koh (2007)."""
    N, T, u = p.units, p.periods, residuals(p.y, p.x)
    A = u @ p.each_unit(np.ones((T, T))) @ u / (u @ u) - 1
    F = u @ p.each_unit(time_distance(T) == 1) @ u / (2 * u @ u)
    over_time = N * T**2 / (2 * (T - 1) * (T - 2)) * (A**2 - 4 * A * F + 2 * T * F**2)
    return over_time + classic.marginal(p)["error"] ** 2


def bsjk(p):
    return {
        "bsjk_joint": bsjk_joint(p),
        "bsjk_error": score_test(p, "error", "effects", "psi"),
        "bsjk_serial": score_test(p, "psi", "effects", "error"),
        "bsjk_effects": score_test(p, "effects", "error", "psi"),
    }
