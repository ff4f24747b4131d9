"""What the OPG tests add beside small districts, and in stacked panels."""

import numpy as np
from scipy import linalg

from .algebra import annihilator, dummies, trace


def _solve_blocks(p, target):
    """Return the least H, block diagonal by unit, for which MHM is nearest a target.

    Only the target's diagonal blocks count. Also return what MHM lacks of them.
    """
    M, _ = annihilator(p.x)
    i, j = np.nonzero(p.unit[:, None] == p.unit)
    system = M[np.ix_(i, i)] * M[np.ix_(j, j)]
    H, rest = np.zeros((2, *M.shape))
    H[i, j] = linalg.lstsq(system, target[i, j], 1e-10, lapack_driver="gelsy")[0]
    rest[i, j] = target[i, j] - system @ H[i, j]
    return H, rest


def noise_blocks(p):
    """Match the blocks of K + K', for K = MW(I - M)."""
    M, _ = annihilator(p.x)
    K = M @ p.w @ (np.eye(len(M)) - M)
    return _solve_blocks(p, K + K.T)


def _over_leverage(p):
    M, _ = annihilator(p.x)
    return np.linalg.pinv(M * (p.unit[:, None] == p.unit), 1e-10)


def _centring(p):
    return annihilator(p.root[:, None])[0]


def unmatched(p):
    """Return the matrix that the lag of the fitted values loses in districts of two."""
    if not p.by_place:
        return 0 * p.w
    return _over_leverage(p) @ noise_blocks(p)[1] @ _centring(p) / 2


def by_place(null, C):
    """Improve on an estimate C of the errors' covariance, beside small districts."""
    p, N = null.p, null.N
    M, _ = annihilator(p.x)
    u, lost = M @ null.e, M @ N @ C @ (2 * np.eye(len(N)) - N) @ M
    H, _ = _solve_blocks(p, np.outer(u, u) + (lost + lost.T) / 2)
    own = np.outer(_over_leverage(p) @ u, _centring(p) @ null.B @ null.mean)
    return H + _solve_blocks(p, (own + own.T) / 2)[1]


def _unit_dummies(p):
    D = p.root[:, None] * dummies(p.unit)
    return D / np.linalg.norm(D, axis=0)


def mean_ratio(null, white):
    """Estimate the means' variance over that in `white`, from WDD'W' between units."""
    p, rest = null.p, np.eye(len(null.N)) - null.N
    lagged = p.w_error @ _unit_dummies(p)
    A = p.within @ (lagged @ lagged.T * ~null.signs.same) @ p.within
    means = np.eye(len(A)) - p.within
    left = rest @ means @ null.N @ white @ rest
    return 2 + null.signs.r @ A @ null.signs.r / trace(A, left)


def predetermined(p, B):
    """Return the projection off BD that changes only each unit's last row."""
    if not (p.by_means and p.dynamic):
        return np.eye(len(B))
    BD = B @ _unit_dummies(p)
    E = np.eye(len(B))[:, ~p.rows["unit"].duplicated(keep="last").to_numpy()]
    return np.eye(len(B)) - E @ np.linalg.solve(BD.T @ E, BD.T)
