"""The data of a test problem, and the linear algebra that the formulas share."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import orth


@dataclass(frozen=True)
class Problem:
    """A regression stacked by period. The first column of x is the constant."""

    y: np.ndarray
    x: np.ndarray
    w: np.ndarray
    w_error: np.ndarray

    @property
    def units(self):
        return len(self.w)

    @property
    def periods(self):
        return len(self.y) // self.units

    @property
    def unit(self):
        """The unit of each row."""
        return np.tile(np.arange(self.units), self.periods)

    def each_period(self, matrix):
        """Return the NT x NT matrix that applies an N x N one within each period."""
        return np.kron(np.eye(self.periods), matrix)

    def each_unit(self, matrix):
        """Return the matrix that applies one with T columns to each unit's history."""
        return np.kron(matrix, np.eye(self.units))

    def transformed(self, over_time, *, constant):
        """Transform the histories, then drop the constant or put a new one in."""
        operator = self.each_unit(over_time)
        x = operator @ self.x[:, 1:]
        if constant:
            x = np.column_stack([np.ones(len(x)), x])
        return replace(self, y=operator @ self.y, x=x)

    def deviations(self, *, constant=False):
        return self.transformed(forward_deviations(self.periods).T, constant=constant)

    def with_period_dummies(self):
        periods = np.repeat(np.eye(self.periods), self.units, axis=0)
        return replace(self, x=np.column_stack([self.x, periods[:, 1:]]))


def dummies(labels):
    return 1.0 * (np.asarray(labels)[:, None] == np.unique(labels))


def averaging(periods):
    return np.full((periods, periods), 1 / periods)


def forward_deviations(periods):
    """Return the T x (T - 1) matrix F of Millo (2024), equation (5)."""
    F = np.zeros((periods, periods - 1))
    for t in range(periods - 1):
        later = periods - t - 1
        F[t, t] = 1
        F[t + 1 :, t] = -1 / later
        F[:, t] *= np.sqrt(later / (later + 1))
    return F


def time_distance(periods):
    return np.abs(np.subtract.outer(np.arange(periods), np.arange(periods)))


def annihilator(x):
    """Return the projection off the columns of x, and its rank."""
    basis = orth(x)
    return np.eye(len(x)) - basis @ basis.T, len(x) - basis.shape[1]


def residuals(y, x):
    return y - x @ np.linalg.lstsq(x, y)[0]


def trace(a, b):
    """Return tr(ab)."""
    return np.sum(a * b.T)


def cumulants(values):
    """Return skewness and excess kurtosis, from moments about zero."""
    e = values / np.sqrt(np.mean(values**2))
    return np.mean(e**3), np.mean(e**4) - 3


def within_cumulants(innovations):
    """Return the errors' cumulants from their (T - 1) x N orthogonal deviations."""
    T = len(innovations) + 1
    v = forward_deviations(T) @ innovations / np.sqrt(np.mean(innovations**2))
    k3 = np.mean(v**3) * T**2 / ((T - 1) * (T - 2)) if T > 2 else 0.0
    k4 = (np.mean(v**4) - 3 * (1 - 1 / T) ** 2) * T**4 / ((T - 1) ** 4 + T - 1)
    return k3, max(k4, -2)


def from_two_scores(scores, covariance):
    """Return the five spatial tests from the scores of the lag and the error."""
    scores, covariance = np.asarray(scores), np.asarray(covariance)
    precision = np.linalg.inv(covariance)
    lag, error = scores / np.sqrt(np.diag(covariance))
    robust_lag, robust_error = precision @ scores / np.sqrt(np.diag(precision))
    return {
        "error": error,
        "lag": lag,
        "robust_error": robust_error,
        "robust_lag": robust_lag,
        "joint": scores @ precision @ scores,
    }
