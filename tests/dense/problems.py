"""Small seeded problems, awkward enough that a wrong shortcut shows."""

from dataclasses import replace

import numpy as np

from .algebra import Problem

WEIGHTS = ["row-standardized", "unscaled", "island", "two matrices"]


def nearest_neighbours(points, count):
    """Return binary weights, which are not symmetric."""
    distance = np.linalg.norm(points[:, None] - points, axis=-1)
    rank = distance.argsort(axis=1).argsort(axis=1)
    return ((rank >= 1) & (rank <= count)).astype(float)


def weights_of(kind, units, rng):
    points = rng.uniform(size=(units, 2))
    w = nearest_neighbours(points, 3) * rng.uniform(0.5, 2, (units, units))
    if kind == "row-standardized":
        w /= w.sum(axis=1, keepdims=True)
    if kind == "island":
        w[4] = w[:, 4] = 0
    return w, nearest_neighbours(points, 5) if kind == "two matrices" else w


def multiplier(w, strength):
    radius = np.abs(np.linalg.eigvals(w)).max()
    return np.linalg.inv(np.eye(len(w)) - strength / radius * w)


def simulate(weights, units, periods=1, *, effects=1.0, psi=0.3, seed=0):
    """Draw skewed data with a lag, an error process, unit effects and AR(1) errors."""
    rng = np.random.default_rng(seed)
    w, w_error = weights_of(weights, units, rng)
    x = rng.normal(size=(periods, units, 2)) + rng.normal(size=(units, 2))
    v = rng.exponential(size=(periods, units)) - 1
    for t in range(1, periods):
        v[t] += psi * v[t - 1]
    u = v @ multiplier(w_error, 0.3).T + effects * (rng.exponential(size=units) - 1)
    y = (1 + x @ [1, -0.5] + u) @ multiplier(w, 0.25).T
    regressors = np.column_stack([np.ones(y.size), x.reshape(-1, 2)])
    return Problem(y.ravel(), regressors, w, w_error)


def with_districts(p):
    """Add dummies for a district of one unit, which has leverage one, and two more."""
    unit = p.unit
    dummies = [unit == 0, (unit >= 1) & (unit < 6), (unit >= 6) & (unit < 11)]
    return replace(p, x=np.column_stack([p.x, *dummies]))


def from_panel_data(data):
    """Return the problem posed by one of ``replication.datasets``."""
    y, x = data.arrays()
    w = data.w.full()[0]
    return Problem(y.ravel(), np.column_stack([np.ones(len(y)), x]), w, w)
