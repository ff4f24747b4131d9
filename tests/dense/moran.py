"""Moran's I of regression residuals, and its distribution under normal errors."""

import numpy as np
from scipy.integrate import quad
from scipy.linalg import null_space
from scipy.optimize import brentq
from scipy.stats import norm

from .algebra import annihilator, residuals, trace


def _ratio(p):
    u = residuals(p.y, p.x)
    return u @ p.w_error @ u / (u @ u)


def coefficient(p):
    return p.units / p.w_error.sum() * _ratio(p)


def z_value(p):
    """Baltagi and Yang (2013), section 2.1."""
    M, freedom = annihilator(p.x)
    MW = M @ p.w_error
    spread = trace(MW, M @ p.w_error.T + MW) - 2 * np.trace(MW) ** 2 / freedom
    variance = spread / (freedom * (freedom + 2))
    return (_ratio(p) - np.trace(MW) / freedom) / np.sqrt(variance)


def _spectrum(p):
    """Return weights c such that P(I > observed) = P(sum of c times chi2(1) > 0)."""
    basis = null_space(p.x.T)
    symmetric = (p.w_error + p.w_error.T) / 2
    c = np.linalg.eigvalsh(basis.T @ symmetric @ basis) - _ratio(p)
    return c / np.linalg.norm(c)


def exact_upper_tail(p):
    """Invert the characteristic function, as in Imhof (1961)."""
    c = _spectrum(p)

    def integrand(t):
        decay = np.exp(-np.log1p((c * t) ** 2).sum() / 4)
        return np.sin(np.arctan(c * t).sum() / 2) * decay / t

    area, _ = quad(integrand, 0, np.inf, epsabs=1e-13, epsrel=1e-13, limit=500)
    return 0.5 + area / np.pi


def saddlepoint_upper_tail(p):
    """Barndorff-Nielsen's approximation, as in Tiefelsdorf (2002)."""
    c = _spectrum(p)
    ends = (1 - 1e-12) / (2 * c.min()), (1 - 1e-12) / (2 * c.max())
    s = brentq(lambda s: np.sum(c / (1 - 2 * s * c)), *ends, xtol=1e-15)
    r = np.sign(s) * np.sqrt(np.log1p(-2 * s * c).sum())
    q = s * np.sqrt(2 * np.sum((c / (1 - 2 * s * c)) ** 2))
    return norm.sf(r + np.log(q / r) / r)


def eigenpairs(x, w):
    """Return those of (W + W') / 2 on the space of the residuals, smallest first."""
    basis = null_space(x.T)
    values, vectors = np.linalg.eigh(basis.T @ (w + w.T) @ basis / 2)
    return values, basis @ vectors


def with_ratio(values, vectors, ratio):
    """Return residuals u with a given u'Wu / u'u."""
    return vectors[:, [0, -1]] @ np.sqrt([values[-1] - ratio, ratio - values[0]])
