"""Covariances under an n x n kernel K, their scale and their degrees of freedom."""

import copy

import numpy as np
from scipy import integrate, optimize, special

from .algebra import annihilator


def same(groups):
    groups = np.asarray(groups)
    return 1.0 * (groups[:, None] == groups)


def support(h, K, M):
    """Return the mean of e'Ae over h'h, and its degrees of freedom."""
    MA = M @ (np.outer(h, h) * K)
    return np.trace(MA) / (h @ h), np.trace(MA) ** 2 / np.trace(MA @ MA)


def rescaling(M, unit):
    """Return the block-diagonal matrix of the M_ii^(-1/2)."""
    values, vectors = np.linalg.eigh(M * same(unit))
    kept = values > 1e-10
    return vectors[:, kept] / np.sqrt(values[kept]) @ vectors[:, kept].T


class Errors:
    """The errors h'e + e'Se / 2 of two slopes and a ``robust.Model``'s one-W terms."""

    def __init__(self, model, columns=(1, 2)):
        p, null, m = model.p, model.null, len(model.terms)
        self.p, self.e, self.r, self.R = p, null.e, null.signs.r, null.signs.R
        self.M, self.free = annihilator(p.x)

        def rows(at):
            return (np.linalg.pinv(at.F.T @ at.B @ p.regressors) @ at.F.T)[[*columns]]

        def estimates(at):
            return [(v, 0, 0) for v in (*rows(at) @ at.B @ at.y, *at.values)]

        A = model.multiples(estimates)[0][:, :m]
        plain = copy.copy(null)  # whose scores keep their b
        plain.signs = copy.copy(null.signs)
        plain.signs.score = lambda *parts: parts
        b = np.reshape([s[2] for s in model.own(plain)] if m else [], (m, len(p.y)))
        self.H = p.within @ (np.vstack([rows(null), 0 * b]) + A @ b).T
        self.fitted = np.c_[
            null.F, np.eye(len(p.y)) - p.within, b[: "lag" in model.terms].T
        ]
        self.forms = [(a, W, null.signs.hollow(W)) for a, W in model.parts(A)]
        self.W = model.weights[0] if m else 0 * self.M

    def _pairs(self, shares):
        total = np.zeros((self.H.shape[1],) * 2)
        for (a, _, S), s in zip(self.forms, shares, strict=True):
            for (b, _, T), t in zip(self.forms, shares, strict=True):
                B, C = (self.R.T @ each @ self.R for each in (S, T))
                total += np.sqrt(s * t) * np.outer(a, b) * (B * C).sum() / 2
        return total

    def textbook(self, K):
        """Return psi'K psi, plus half of the pairs' part for the links that K cuts."""
        r, psi, cut = self.r, self.H * self.e[:, None], []
        for a, W, S in self.forms:
            psi = psi + np.outer(r * (S @ r) / 2, a)
            terms = ((W + W.T) * np.outer(r, r)) ** 2
            cut.append(np.clip((terms * (1 - K)).sum() / terms.sum(), 0, 1) / 2)
        return psi.T @ K @ psi + self._pairs(cut)

    def adjusted(self, K, g):
        """Return the factor on a function's variance, and its degrees of freedom.

        Without a kernel the units are independent, and their residuals rescaled.
        """
        h, M = self.H @ g, self.M
        variances = [
            self.e @ self.e / self.free * h @ h,
            g @ self._pairs([1] * len(self.forms)) @ g,
        ]
        shares = np.array(variances) / sum(variances)
        linked = np.sqrt(((self.W + self.W.T) ** 2).sum(axis=1))
        linear = pairs = (1, 1)
        if K is None:
            weighed, K = (
                rescaling(M + np.eye(len(M)) - self.p.within, self.p.unit) @ h,
                same(self.p.unit),
            )
            if shares[0] > 1e-9:
                mean, df = support(weighed, K, M)
                linear = mean * (weighed @ weighed) / (h @ h), df
            if shares[1]:
                pairs = 1, support(linked, K, np.eye(len(M)))[1] / 4
        else:
            if shares[0] > 1e-9:
                linear = support(h, K, annihilator(self.fitted)[0])
            if shares[1]:
                pairs = support(linked, K, annihilator(linked[:, None])[0])
        means, degrees = np.transpose([linear, pairs])
        return 1 / (shares @ means), (shares @ degrees.clip(1) ** -0.5) ** -2


def tail(omega, t):
    """Return P(|T| > t) by Imhof's formula, for the covariance of the q + 1 sums."""
    q = len(omega) - 1
    w = np.linalg.eigvals(np.diag([1, *[-(t**2) / q] * q]) @ omega).real
    w /= w.max()

    def integrand(u):
        return (
            np.sin(np.arctan(w * u).sum() / 2) / u / np.prod(1 + (w * u) ** 2) ** 0.25
        )

    return 0.5 + integrate.quad(integrand, 0, np.inf, limit=200)[0] / np.pi


class Components:
    """Mueller and Watson's procedure, with a row and a column for each place."""

    def __init__(self, d, correlation):
        n, d = len(d), d / d.max()

        def rate(mean):
            pairs = d[np.triu_indices(n, 1)]
            return optimize.brentq(lambda c: np.exp(-c * pairs).mean() - mean, 0.1, 1e6)

        rates = [rate(correlation)]
        while rates[-1] < rate(1e-5):
            rates.append(1.2 * rates[-1])
        self.sigmas = [*(np.exp(-c * d) for c in rates), np.eye(n)]
        J = np.eye(n) - 1 / n
        self._all = np.linalg.eigh(J @ self.sigmas[0] @ J)[1][:, ::-1]

    def vectors(self, q):
        return np.c_[np.full(len(self._all), len(self._all) ** -0.5), self._all[:, :q]]

    def pvalue(self, t, *columns):
        return max(tail(Z.T @ sigma @ Z, t) for Z in columns for sigma in self.sigmas)

    def length(self, q):
        """Return the mean length of the 95% interval among independent errors."""
        R = self.vectors(q)
        critical = optimize.brentq(
            lambda t: self.pvalue(t, R) - 0.05, 1.9, 6, xtol=1e-4
        )
        return critical * special.gamma((q + 1) / 2) / special.gamma(q / 2) / np.sqrt(q)

    def test(self, estimate, h, e, M, place, q):
        """Return the standard error and the p-value; `place` numbers each row's."""
        R, Z = self.vectors(q), np.eye(len(self._all))[place]
        error = np.sqrt(len(R) / q * np.sum((R[:, 1:].T @ Z.T @ (h * e)) ** 2))
        s, columns = h / np.sqrt(Z.T @ h**2)[place], h[:, None] * R[place]
        given = Z.T @ (s[:, None] * np.c_[columns[:, 0], M @ columns[:, 1:]])
        return error, self.pvalue(abs(estimate) / error, R, given)
