"""The outer-product tests. In a panel, a unit's history is one observation."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from .algebra import annihilator, from_two_scores, trace


def _membership(p):
    """Return the NT x N matrix that marks the unit of each row."""
    return p.each_unit(np.ones((p.periods, 1)))


def _masks(p):
    """Mark the cells of an NT x NT matrix on and below its diagonal of units."""
    unit = np.tile(np.arange(p.units), p.periods)
    return unit[:, None] == unit, unit[:, None] > unit


def uncentred(p):
    """Yang (2015), equations (38)-(40)."""
    M, _ = annihilator(p.x)
    u = M @ p.y
    W1, W2 = p.each_period(p.w), p.each_period(p.w_error)
    _, below = _masks(p)
    xi1 = (below * (W1 + W1.T)) @ u + M @ (W1 @ (p.y - u))
    xi2 = (below * (W2 + W2.T)) @ u
    terms = np.array([u * xi1, u * xi2]) @ _membership(p)
    return from_two_scores([u @ W1 @ p.y, u @ W2 @ u], terms @ terms.T)


def homoskedastic(p):
    """Baltagi and Yang (2013), equation (2.7)."""
    M, freedom = annihilator(p.x)
    u = M @ p.y
    W = p.each_period(p.w_error)
    A = M @ W @ M - trace(W, M) / freedom * M
    same, below = _masks(p)
    zeta, own = (below * (A + A.T)) @ u, (same * A) @ u
    terms = np.array([u * zeta, u * own]) @ _membership(p)
    return {"error": u @ A @ u / np.sqrt(np.sum(terms**2))}


def _cleared(M, W, same):
    """Return M(W + W' - H)M, with H on the cells `same` chosen to make them zero."""

    def projected(cells):
        H = np.zeros_like(M)
        H[same] = cells
        return M @ H @ M

    full = M @ (W + W.T) @ M
    system = LinearOperator(
        (same.sum(),) * 2, lambda h: projected(h)[same], dtype=float
    )
    S = full - projected(cg(system, full[same], rtol=1e-13)[0])
    assert np.abs(S[same]).max() < 1e-11 * np.abs(full).max()
    return S


def _rescaled(M, u, Z):
    """Multiply each unit's residuals by the inverse root of its block of M."""
    r = np.zeros_like(u)
    for rows in Z.T.astype(bool):
        values, vectors = np.linalg.eigh(M[np.ix_(rows, rows)])
        values, vectors = values[values > 1e-10], vectors[:, values > 1e-10]
        r[rows] = vectors @ (vectors.T @ u[rows] / np.sqrt(values))
    return r


def heteroskedastic(p):
    """Return the tests whose scores have mean zero whatever the units' variances."""
    M, _ = annihilator(p.x)
    u, Z = M @ p.y, _membership(p)
    same, _ = _masks(p)
    S1, S2 = (_cleared(M, p.each_period(w), same) for w in (p.w, p.w_error))
    b = M @ (p.each_period(p.w) @ (p.y - u))

    R = _rescaled(M, u, Z)[:, None] * Z
    pairs = np.array([np.triu(R.T @ S @ R, 1).ravel() for S in (S1, S2)])
    covariance = pairs @ pairs.T
    covariance[0, 0] += np.sum((R.T @ b) ** 2)
    return from_two_scores([u @ S1 @ u / 2 + u @ b, u @ S2 @ u / 2], covariance)


BY_CENTERING = {
    "none": uncentred,
    "homoskedastic": homoskedastic,
    "heteroskedastic": heteroskedastic,
}
