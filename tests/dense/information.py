"""A Gaussian model written as y ~ N(mean, covariance), with no algebra taken.

The parameters are beta, lag, error, sigma2 and, with `effects`, their variance.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize


@dataclass
class Gaussian:
    y: np.ndarray
    z: np.ndarray
    w1: np.ndarray
    w2: np.ndarray
    weights: np.ndarray
    effects: np.ndarray | None  # ones where two rows share a unit

    def _filters(self, theta):
        k, identity = self.z.shape[1], np.eye(len(self.y))
        return identity - theta[k] * self.w1, identity - theta[k + 1] * self.w2

    def moments(self, theta):
        k, (a, b) = self.z.shape[1], self._filters(theta)
        inner = np.diag(theta[k + 2] / self.weights)
        if self.effects is not None:
            inner = inner + theta[k + 3] * self.effects
        spread = np.linalg.inv(b @ a)
        return np.linalg.solve(a, self.z @ theta[:k]), spread @ inner @ spread.T

    def innovations(self, theta):
        a, b = self._filters(theta)
        return b @ (a @ self.y - self.z @ theta[: self.z.shape[1]])

    def log_likelihood(self, theta):
        mean, covariance = self.moments(theta)
        u = self.y - mean
        logdet = np.linalg.slogdet(2 * np.pi * covariance)[1]
        return -(logdet + u @ np.linalg.solve(covariance, u)) / 2

    def _completed(self, lag, error, *ratio):
        """Add beta and the variances, by generalized least squares."""
        theta = np.array([*[0] * self.z.shape[1], lag, error, 1, *ratio])
        precision = np.linalg.inv(self.moments(theta)[1])
        z = np.linalg.solve(self._filters(theta)[0], self.z)
        beta = np.linalg.solve(z.T @ precision @ z, z.T @ precision @ self.y)
        u = self.y - z @ beta
        sigma2 = u @ precision @ u / len(u)
        return np.array([*beta, lag, error, sigma2, *(sigma2 * r for r in ratio)])

    def maximum(self, lag=True):
        def theta(point):
            return self._completed(lag * point[0], point[1] / 10, *np.exp(point[2:]))

        start = np.zeros(2 + (self.effects is not None))
        found = optimize.minimize(
            lambda point: -self.log_likelihood(theta(point)),
            start,
            method="L-BFGS-B",
            jac="3-point",
            bounds=[(-0.9, 0.9), (-2, 2), (-5, 5)][: len(start)],
            tol=1e-14,
        )
        return theta(found.x)

    def information(self, theta, step=1e-5):
        """Return m_i' V^-1 m_j + tr(V^-1 V_i V^-1 V_j) / 2, by central differences."""
        precision, means, spreads = np.linalg.inv(self.moments(theta)[1]), [], []
        for move in step * np.eye(len(theta)):
            (m1, v1), (m0, v0) = self.moments(theta + move), self.moments(theta - move)
            means.append((m1 - m0) / (2 * step))
            spreads.append(precision @ (v1 - v0) / (2 * step))
        traces = np.einsum("aij,bji->ab", spreads, spreads)
        return np.array(means) @ precision @ np.array(means).T + traces / 2

    def hausman(self):
        theta, root = self.maximum(lag=False), np.sqrt(self.weights)
        covariance = self.moments(theta)[1]
        ols = np.linalg.pinv(root[:, None] * self.z) * root
        gls = np.linalg.inv(self.z.T @ np.linalg.solve(covariance, self.z))
        difference = ols @ self.y - theta[: len(ols)]
        return difference @ np.linalg.solve(ols @ covariance @ ols.T - gls, difference)
