"""The conditional and Durbin OPG tests, on a ``Stacked`` problem.

A signed test gives its z and the refined z and skewness, and a joint one its p-value.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import orth
from scipy.stats import chi2

from .algebra import annihilator, trace
from .corrections import by_place, mean_ratio, predetermined, unmatched
from .durbin import adding
from .opg import Signs, covariance, less, z_and_skewness
from .refined import by_signs, many_regressors, noise_mean

PASSES = 3  # of solving a score and rebuilding it
DECAY = 0.8  # of each higher power of W, for which WW stands
FLATTEST = 0.2  # of its expected derivative, the least that a score's may be
SKEWNESS = (0.01, np.sqrt(8))  # of Pearson's curve


def _radius(W):
    return np.abs(np.linalg.eigvals(W)).max()


class Null:
    """The regression of By on BZ, with the instruments BX, for B = I - rW2."""

    def __init__(self, p, y, r=0.0):
        self.p, self.r, self.B = p, r, np.eye(len(y)) - r * p.w_error
        X, Z = (each @ orth(p.x.T, rcond=1e-11) for each in (p.x, p.regressors))
        self.X, self.F, self.Z = X, self.B @ X, self.B @ Z
        self.clear = predetermined(p, self.B)
        if (
            p.by_means and p.dynamic
        ):  # the dummies stay, and the rest is cleared of them
            self.F = self.B @ (X - p.within @ X) + self.clear @ self.B @ p.within @ X
        self.N = self.F @ np.linalg.pinv(self.F)
        delta = np.linalg.solve(self.F.T @ self.Z, self.F.T @ self.B @ y)
        self.mean, self.u = X @ delta, y - Z @ delta
        self.e = self.B @ self.u
        self.signs = Signs(p, annihilator(p.x)[0], self.e)

    def residual(self, columns):
        return columns - self.N @ columns

    @property
    def lagging(self):
        """The matrix that takes fitted values to the linear part of the lag's score."""
        p = self.p
        return self.residual(self.clear @ self.B @ p.w - unmatched(p) @ self.B)

    @cached_property
    def covariance(self):
        """The errors' estimated covariance; a unit's mean takes its mean variance."""
        R, P = self.signs.R, self.p.within
        counts = np.maximum(self.signs.same.sum(axis=1) - 1, 1)
        variances = self.signs.same @ self.signs.r**2 / counts
        means = variances[:, None] * (np.eye(len(P)) - P)
        if self.p.by_means and self.r and not self.p.dynamic:
            means *= mean_ratio(self, means)
        return means + (by_place(self, R @ R.T) if self.p.by_place else R @ R.T)

    def bias(self, S):
        return trace(self.N @ S @ (self.N / 2 - np.eye(len(S))), self.covariance)

    def influence(self, b, gradient):
        """Allow for the first stage; without one, Z'b is zero and Z'Se is noise."""
        if np.allclose(self.F, self.Z):
            return b
        return b - self.F @ np.linalg.solve(self.Z.T @ self.F, self.Z.T @ gradient)

    def score(self, S, b):
        value = self.e @ S @ self.e / 2 - self.bias(S) + b @ self.e
        return self.signs.score(value, S, self.influence(b, b + S @ self.e))

    def hollow(self, parts):
        return self.signs.hollow(sum(a * W for a, W in parts))


def _efficient(W, r, squared):
    """Return the parts of W + cWW, which stands for W(I - rW)^-1."""
    c = r / (1 - DECAY * min(abs(r) * _radius(W), 1))
    if squared:
        return [(1, W), (c, W @ W - np.diag(np.diag(W @ W)))]
    return [(1 + max(c, 0) * _radius(W) / 2, W)]


def _root(S, u, d, b, bias=0.0):
    """Return where e'Se / 2 + b'e - bias falls through zero, for e = u - rd."""
    curve = np.polynomial.Polynomial(
        [u @ S @ u / 2 + b @ u - bias, -d @ (S @ u + b), d @ S @ d / 2]
    )
    (r,) = [r for r in curve.roots() if np.isreal(r) and curve.deriv()(r) < 0]
    return r


def lag_model(p, squared):
    """Return the null at the estimate r, then r, minus de / dr, b, and its score."""
    plain, lagged, r, noise = Null(p, p.y), Null(p, p.w @ p.y), 0.0, 0.0
    for _ in range(PASSES):
        mean = plain.mean - r * lagged.mean
        effects = (mean - p.within @ mean) * p.by_means
        mean = mean - effects
        signal = np.linalg.solve(plain.B - r * p.w, mean)
        if many_regressors(p):
            gain = 1 / (1 - max(r, 0) * _radius(p.w) / 2)
            signal, noise = gain * mean, gain * noise_mean(p, plain.e - r * lagged.e)
        b = plain.lagging @ (signal + effects * (not p.dynamic))
        S = plain.hollow(_efficient(p.w, r, squared))
        r = _root(S, plain.e, lagged.e, b, noise)
    null = Null(p, p.y - r * p.w @ p.y)
    value, *rest = null.score(null.hollow(_efficient(p.w, r, squared)), b)
    return null, r, lagged.e, b, (value - noise, *rest)


def error_model(p):
    """Return the null at the estimate r, then r, and minus de / dr."""
    null = Null(p, p.y)
    S = null.signs.hollow(p.w_error)
    for _ in range(PASSES):
        r = _root(S, null.u, p.w_error @ null.u, 0 * p.y, null.bias(S))
        null = Null(p, p.y, r)
    return null, r, p.w_error @ null.u


def _multiple(null, slope, shared, own, own_slope):
    """Return the ratio of derivatives; a regression makes up for one that is flat."""
    variance = covariance(own, own)
    share = max(FLATTEST * null.p.count / (null.e @ null.e) - own_slope / variance, 0)
    return (slope + share * shared) / (own_slope + share * variance)


def _adjusted(null, W, tested, slope, parts, own, own_slope):
    """Subtract the multiple of the estimated term's score that leaves no derivative."""
    multiple = _multiple(null, slope, covariance(tested, own), own, own_slope)
    score = less(tested, multiple, own)
    parts = [(1, W), *((-multiple * a, matrix) for a, matrix in parts)]
    return z_and_skewness(score)[0], by_signs(null.p, null.e, score, parts)


def error_given_lag(p, squared=True):
    null, r, d, b, own = lag_model(p, squared)
    parts, S = _efficient(p.w, r, squared), null.signs.hollow(p.w_error)
    own_slope = d @ (null.hollow(parts) @ null.e + b)
    tested = null.score(S, 0 * b)
    return _adjusted(null, p.w_error, tested, d @ S @ null.e, parts, own, own_slope)


def lag_given_error(p, squared=True):
    null, r, d = error_model(p)
    parts, S = _efficient(p.w_error, r, squared), null.signs.hollow(p.w)
    lagging = null.lagging @ p.within  # and K takes the errors to the noise in b
    K = lagging @ null.X @ np.linalg.pinv(null.F)
    value, *rest = null.score(S, lagging @ null.mean)
    tested = value - trace(K.T, null.covariance), *rest
    slope = d @ S @ null.e + trace(K.T @ (p.w_error + p.w_error.T), null.covariance)
    G = null.hollow(parts)
    own = null.score(G, 0 * d)
    return _adjusted(null, p.w, tested, slope, parts, own, d @ G @ null.e)


def _joint(q, c, metric, forms=0.0):
    """Return the tail of q'G^-1 q, from Pearson's curve for s'(cG^-1c')s."""
    inverse = np.linalg.inv(metric)
    statistic, A, H = q @ inverse @ q, inverse @ (c.T @ c + forms), c @ inverse @ c.T
    hollow = H - np.diag(np.diag(H))
    # The quadratic parts count as normal variables, beside the signs.
    extra = A - inverse @ c.T @ c
    variance = 2 * (trace(hollow, hollow) + trace(A, A) - trace(H, H))
    third = np.trace(hollow @ hollow @ hollow) + trace(A @ A, A) - trace(H @ H, H)
    third -= 3 * np.diag(H) @ np.diag(c @ extra @ inverse @ c.T)
    mean, df = np.trace(A), 8 / np.clip(8 * third / variance**1.5, *SKEWNESS) ** 2
    if statistic < mean:
        return chi2.sf(
            df * (statistic / mean) ** (mean * np.sqrt(2 / df / variance)), df
        )
    return chi2.sf(df + (statistic - mean) * np.sqrt(2 * df / variance), df)


def _linear(null, columns):
    b = null.residual(columns)
    return _joint(b.T @ null.e, null.signs.R.T @ null.influence(b, b), b.T @ b)


def _lags(p, W):
    return adding(p, W @ p.laggable)


def _wx_given_lag(p):
    null, r, d, b, (value, B, c) = lag_model(p, True)
    S, Z = null.hollow(_efficient(p.w, r, True)), null.residual(_lags(p, p.w))
    terms, signal = null.signs.R.T @ null.influence(Z, Z), d
    if np.allclose(null.F, null.Z):
        signal = null.residual(p.w @ np.linalg.solve(null.B - r * p.w, null.mean))
    own_slope = d @ S @ null.e + b @ signal
    multiples = _multiple(null, Z.T @ signal, terms.T @ c, (value, B, c), own_slope)
    forms = np.outer(multiples, multiples) * trace(B, B) / 2
    rest, s2 = Z - np.outer(b, multiples), null.e @ null.e / annihilator(p.x)[1]
    return _joint(
        Z.T @ null.e - multiples * value,
        terms - np.outer(c, multiples),
        rest.T @ rest + forms / s2,
        forms,
    )


def durbin(p):
    plain, (null, *_) = Null(p, p.y), error_model(p)
    return {
        "wx": _linear(plain, _lags(p, p.w)),
        "wx_given_lag": _wx_given_lag(p),
        "wx_given_error": _linear(null, null.B @ _lags(p, p.w)),
        "common_factor": _linear(null, _lags(p, p.w_error)),
    }
