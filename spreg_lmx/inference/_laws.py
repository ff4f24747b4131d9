"""The distributions against which an estimate over its standard error is held."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from .._typing import Array

_NODES, _WEIGHTS = leggauss(64)
_SINES = np.sin(np.pi / 4 * (_NODES + 1)) ** 2


class Law(Protocol):
    """A symmetric distribution."""

    @property
    def df(self) -> float:
        """Its degrees of freedom."""

    def tail(self, t: float) -> float:
        """Return the two-sided p-value."""

    def tails(self, t: Array) -> Array:
        """Return those of many values, perhaps by interpolation."""

    def critical(self, level: float) -> float:
        """Return the t whose tail is 1 - level."""


class Student(NamedTuple):
    """Student's t, which is normal with infinite degrees of freedom."""

    df: float = np.inf

    def tail(self, t: float) -> float:
        return float(self.tails(np.array(t)))

    def tails(self, t: Array) -> Array:
        return 2 * (
            ndtr(-np.abs(t)) if np.isinf(self.df) else stdtr(self.df, -np.abs(t))
        )

    def critical(self, level: float) -> float:
        share = (1 + level) / 2
        return float(ndtri(share) if np.isinf(self.df) else stdtrit(self.df, share))


class WorstCase:
    """The longest tail of z_0 / sqrt(mean of z_1^2 ... z_q^2) over some normal laws.

    `covariances` is (laws, q + 1, q + 1). The ratio exceeds t if a quadratic form is
    positive. That form has one positive eigenvalue w_0, and with eta_i = -w_i / w_0

        P(|T| > t) = (2 / pi) integral_0^(pi/2) prod_i (1 + eta_i / sin^2 a)^(-1/2) da.
    """

    def __init__(self, covariances: Array) -> None:
        self.df = covariances.shape[1] - 1
        values, vectors = np.linalg.eigh(covariances)
        root = vectors * np.sqrt(values.clip(0))[:, None]
        self._above = root[:, :1].mT @ root[:, :1]
        self._below = root[:, 1:].mT @ root[:, 1:] / self.df

    def tail(self, t: float) -> float:
        if not np.isfinite(t):
            return 0.0 if np.isinf(t) else np.nan
        w = np.linalg.eigvalsh(self._above - t**2 * self._below)
        eta = (-w[:, :-1]).clip(0) / w[:, -1:].clip(1e-30 * np.abs(w).max())
        logs = np.log1p(eta[..., None] / _SINES).sum(axis=1)
        return min(float((np.exp(-logs / 2) @ _WEIGHTS).max() / 2), 1.0)

    def tails(self, t: Array) -> Array:
        grid = np.linspace(0, 8, 400)  # of log(1 + |t|)
        logs = np.log([self.tail(at) + 1e-300 for at in np.expm1(grid)])
        return np.exp(np.interp(np.log1p(np.abs(t)), grid, logs))

    def critical(self, level: float) -> float:
        def excess(log: float) -> float:
            return float(np.log(self.tail(np.exp(log)) / (1 - level) + 1e-300))

        low = high = np.log(Student(self.df).critical(level))
        while excess(low := low - 0.5) < 0 and low > -20:
            pass
        while excess(high := high + 0.5) > 0:
            if high > 12:  # the variance does not see this estimate
                return np.inf
        return float(np.exp(brentq(excess, low, high, xtol=1e-9)))
