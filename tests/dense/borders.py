"""The outer-product tests across the borders of clusters, on stacked rows."""

import numpy as np
from scipy.linalg import orth

from .adjusted import _joint
from .algebra import annihilator, dummies, from_two_scores
from .opg import _rescaled, covariance, matching


def statistics(y, x, effects, w, w_error, cluster, period, yend, q, root):
    """Return the five spatial tests, and the p-value and freedom of the Durbin test.

    `effects` has the constant and all dummies, and x is centred in each `period`. The
    rows are multiplied by `root`, the roots of their case weights.
    """
    same, C = cluster[:, None] == cluster, np.diag(root)
    x = annihilator(dummies(period))[0] @ x
    controls = C @ np.column_stack([effects, (w * same).sum(axis=1)])
    X = orth(np.column_stack([controls, C @ x, C @ (w * same) @ x]), 1e-10)
    y, Z = C @ y, np.column_stack([X, C @ yend])
    F = Z - annihilator(np.column_stack([X, C @ q]))[0] @ Z  # the first-stage fit
    delta, (M, _) = np.linalg.lstsq(F, y)[0], annihilator(F)
    u = y - Z @ delta
    R = _rescaled(M, M @ u, dummies(cluster))[:, None] * dummies(cluster)
    W1, W2 = (C @ (each * ~same) / root for each in (w, w_error))

    def terms(v, gradient):
        return R.T @ (v - np.linalg.pinv(F).T @ Z.T @ gradient)

    scores = []
    for W, v in ((W1, W1 @ annihilator(controls)[0] @ F @ delta), (W2, 0 * y)):
        full = M @ (W + W.T) @ M
        S = full - matching(M, full, same)
        scores.append((u @ S @ u / 2 + u @ v, R.T @ S @ R, terms(v, v + S @ u)))
    matrix = [[covariance(one, two) for one in scores] for two in scores]
    lags = orth(M @ W1 @ C @ np.column_stack([np.ones(len(y)), x]), 1e-9)
    durbin = _joint(lags.T @ u, terms(lags, lags), np.eye(lags.shape[1]))
    return from_two_scores([s[0] for s in scores], matrix), durbin, lags.shape[1]
