"""The outer-product tests. In a panel, a unit's history is one observation."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from .algebra import annihilator, dummies, from_two_scores, trace


def _masks(p):
    """Mark the cells of an NT x NT matrix on and below its diagonal of units."""
    return p.unit[:, None] == p.unit, p.unit[:, None] > p.unit


def uncentred(p):
    """Yang (2015), equations (38)-(40)."""
    M, _ = annihilator(p.x)
    u = M @ p.y
    W1, W2 = p.each_period(p.w), p.each_period(p.w_error)
    _, below = _masks(p)
    xi1 = (below * (W1 + W1.T)) @ u + M @ (W1 @ (p.y - u))
    xi2 = (below * (W2 + W2.T)) @ u
    terms = np.array([u * xi1, u * xi2]) @ dummies(p.unit)
    return from_two_scores([u @ W1 @ p.y, u @ W2 @ u], terms @ terms.T)


def homoskedastic(p):
    """Baltagi and Yang (2013), equation (2.7)."""
    M, freedom = annihilator(p.x)
    u = M @ p.y
    W = p.each_period(p.w_error)
    A = M @ W @ M - trace(W, M) / freedom * M
    same, below = _masks(p)
    zeta, own = (below * (A + A.T)) @ u, (same * A) @ u
    terms = np.array([u * zeta, u * own]) @ dummies(p.unit)
    return {"error": u @ A @ u / np.sqrt(np.sum(terms**2))}


def matching(M, A, same):
    """Return MHM, with H on the cells `same` chosen to give it those cells of A."""

    def projected(cells):
        H = np.zeros_like(M)
        H[same] = cells
        return M @ H @ M

    system = LinearOperator(
        (same.sum(),) * 2, lambda h: projected(h)[same], dtype=float
    )
    found = projected(cg(system, A[same], rtol=1e-13)[0])
    assert np.abs((A - found)[same]).max() < 1e-11 * np.abs(A).max()
    return found


def _rescaled(M, u, Z):
    """Multiply each unit's residuals by the inverse root of its block of M."""
    r = np.zeros_like(u)
    for rows in Z.T.astype(bool):
        values, vectors = np.linalg.eigh(M[np.ix_(rows, rows)])
        values, vectors = values[values > 1e-10], vectors[:, values > 1e-10]
        r[rows] = vectors @ (vectors.T @ u[rows] / np.sqrt(values))
    return r


class Signs:
    """Scores e'Se / 2 + b'e, when each unit's residuals take a random sign s_i.

    A score is the triple of its value, B and c, and it varies as s'Bs / 2 + c's.
    """

    def __init__(self, p, M, e):
        self.M, self.same, Z = M, _masks(p)[0], dummies(p.unit)
        self.r = _rescaled(M, M @ e, Z)
        self.R = self.r[:, None] * Z

    def hollow(self, W):
        """Return M(W + W' - H)M, whose diagonal blocks are zero."""
        full = self.M @ (W + W.T) @ self.M
        return full - matching(self.M, full, self.same)

    def score(self, value, S, b):
        return value, self.R.T @ S @ self.R, self.R.T @ b


def covariance(one, two):
    return trace(one[1], two[1]) / 2 + one[2] @ two[2]


def less(one, multiple, two):
    return tuple(a - multiple * b for a, b in zip(one, two, strict=True))


def z_and_skewness(score):
    value, B, c = score
    spread = np.sqrt(covariance(score, score))
    return value / spread, (trace(B @ B, B) + 3 * c @ B @ c) / spread**3


def plain_scores(p, regressors=None, unmatched=0):
    """Return the scores of the lag and the error.

    With instruments, p.x is the first-stage fit of the `regressors`.
    """
    M, _ = annihilator(p.x)
    Z = p.x if regressors is None else regressors
    delta = np.linalg.lstsq(p.x, p.y)[0]
    u = p.y - Z @ delta
    signs, scores = Signs(p, M, u), []
    lagged_fit = (p.each_period(p.w) - unmatched) @ p.x @ delta
    for w, v in ((p.w, lagged_fit), (p.w_error, 0 * u)):
        S = signs.hollow(p.each_period(w))
        # The estimate of delta moves the score by its derivative, -Z'(v + Su).
        b = v - np.linalg.pinv(p.x).T @ Z.T @ (v + S @ u)
        scores.append(signs.score(u @ S @ u / 2 + u @ v, S, b))
    return scores


def heteroskedastic(p, regressors=None):
    """Return the tests whose scores have mean zero whatever the units' variances."""
    pair = plain_scores(p, regressors)
    matrix = [[covariance(one, two) for one in pair] for two in pair]
    return from_two_scores([score[0] for score in pair], matrix)


BY_CENTERING = {
    "none": uncentred,
    "homoskedastic": homoskedastic,
    "heteroskedastic": heteroskedastic,
}
