"""The robust estimator and the misfit tests, written out on a ``Stacked`` problem."""

import numpy as np
from scipy.optimize import fsolve
from scipy.sparse.csgraph import shortest_path

from .adjusted import Null, _efficient, _radius
from .opg import covariance

POWERS = 8  # of W in the lag's instrument
FIRST_GUESS = {"lag": 0.0, "error": 0.5}  # times the spectral radius
REACHES = (3, 8)  # of the kernels, in links
WINSORIZED = 0.8  # the quantile at which a further regressor is cut


def series(W, r, values):
    return sum(np.linalg.matrix_power(r * W, k) for k in range(POWERS + 1)) @ values


class Model:
    """The root of a model's scores, found from the point `start`."""

    def __init__(self, p, terms, start):
        self.p, self.terms = p, list(terms)
        self.weights = [{"lag": p.w, "error": p.w_error}[term] for term in terms]
        pairs = zip(terms, self.weights, strict=True)
        self.values = np.array([FIRST_GUESS[t] / _radius(W) for t, W in pairs])
        for _ in range(2 * bool(terms)):
            self.guess = self.values
            start = self.values = fsolve(
                lambda at: [score[0] for score in self.own(self.at(at))],
                start,
                xtol=1e-10,
            )
        self.null = self.at(self.values)

    def at(self, values):
        p, found = self.p, dict(zip(self.terms, values, strict=True))
        y = p.y - found.get("lag", 0) * p.w @ p.y
        null = Null(p, y, found.get("error", 0))
        null.y, null.values = y, values
        return null

    def own(self, null):
        scores, signal = [], self.p.within @ null.mean
        # The unit effects are lagged once, unless last period's y or a filter is there.
        effects = (null.mean - signal) * (self.terms == ["lag"] and not self.p.dynamic)
        for term, W, r in zip(self.terms, self.weights, self.guess, strict=True):
            b = null.residual(
                null.clear @ null.B @ W @ (series(W, r, signal) + effects)
            )
            S = null.hollow(_efficient(W, r, True))
            scores.append(null.score(S, b * (term == "lag")))
        return scores

    def linear(self, null, b):
        return null.score(np.zeros((len(b), len(b))), null.residual(b))

    def net(self, scores):
        """Return the values of some scores and their covariance, by the sandwich."""
        A, here = self.multiples(scores)
        V = np.array([[covariance(one, two) for one in here] for two in here])
        return A @ [score[0] for score in here], A @ V @ A.T

    def multiples(self, scores):
        """Return A, and the own and further scores that it makes net of the root."""
        if not self.terms:
            here = scores(self.null)
            return np.eye(len(here)), here

        def both(values):
            null = self.at(values)
            return self.own(null) + scores(null)

        m, here = len(self.terms), both(self.values)
        D = np.column_stack(
            [
                [(a[0] - b[0]) / 2e-5 for a, b in zip(up, down, strict=True)]
                for step in 1e-5 * np.eye(m)
                for up, down in [(both(self.values + step), both(self.values - step))]
            ]
        )
        return np.hstack([-D[m:] @ np.linalg.inv(D[:m]), np.eye(len(here) - m)]), here

    def parts(self, multiples):
        """Return the parts of the hollow form in a sum of own scores, for one W."""
        if not self.terms:
            return []
        W = self.weights[0]
        (_, (_, square)), *_ = parts = [_efficient(W, r, True) for r in self.guess]
        shares = np.array([[a for a, _ in each] for each in parts])
        return list(zip((multiples @ shares).T, [W, square], strict=True))

    def estimates(self, columns):
        """Return some slopes and then the spatial terms, with their covariance."""
        p = self.p

        def scores(null):
            F, R = null.F, null.signs.R
            H = np.linalg.pinv(F.T @ null.B @ p.regressors) @ F.T
            zero = np.zeros((R.shape[1], R.shape[1]))
            slopes = [(h @ null.B @ null.y, zero, R.T @ h) for h in H[columns]]
            return slopes + [(value, zero, zero[0]) for value in null.values]

        return self.net(scores)


def kernel(p, reach):
    """Return Bartlett's kernel in the number of links between two rows."""
    steps = shortest_path(
        (p.w != 0) | (p.w_error != 0), directed=False, unweighted=True
    )
    reach = min(reach, steps[np.isfinite(steps)].max())
    P = np.maximum(reach + 1 - steps, 0) * (steps > 0)
    return P / np.maximum(P.sum(axis=1, keepdims=True), 1)
