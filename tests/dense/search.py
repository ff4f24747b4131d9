"""A plain maximiser: a grid, a local search from each of its peaks, Newton steps."""

from itertools import product

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.optimize import minimize

GRID_POINTS = {1: 21, 2: 11, 3: 7, 4: 5}


def gradient(f, point, steps):
    """Differentiate with the five-point rule."""
    return np.array(
        [
            (8 * (f(point + d) - f(point - d)) - f(point + 2 * d) + f(point - 2 * d))
            / (12 * d.sum())
            for d in np.diag(steps)
        ]
    )


def hessian(f, point, steps):
    matrix = np.empty((len(point), len(point)))
    for (i, a), (j, b) in product(enumerate(np.diag(steps)), repeat=2):
        along = f(point + a + b) + f(point - a - b)
        across = f(point + a - b) + f(point - a + b)
        matrix[i, j] = (along - across) / (4 * steps[i] * steps[j])
    return matrix


def maximize(f, bounds):
    """Return the highest point in a box, and the inverse of minus the Hessian there.

    A coordinate that ends on the edge of the box is held there, with variance zero.
    """
    low, high = np.array(bounds, dtype=float).T
    shares = np.linspace(0.05, 0.95, GRID_POINTS[len(low)])
    mesh = np.meshgrid(*[shares] * len(low), indexing="ij")
    grid = low + (high - low) * np.stack(mesh, axis=-1)
    heights = np.apply_along_axis(f, -1, grid)
    peaks = grid[heights == maximum_filter(heights, size=3, mode="nearest")]
    options = {"ftol": 1e-11, "maxiter": 500}
    climbs = [
        minimize(lambda p: -f(p), peak, method="SLSQP", bounds=bounds, options=options)
        for peak in peaks
    ]
    point = min(climbs, key=lambda climb: climb.fun).x

    room = np.minimum(point - low, high - point)
    free = room > 1e-7
    covariance = np.zeros((len(low), len(low)))
    if not free.any():
        return point, covariance

    def section(values):
        moved = point.copy()
        moved[free] = values
        return f(moved)

    steps = 5e-4 * room[free]
    inverse = np.linalg.inv(-hessian(section, point[free], steps))
    for _ in range(2):
        point[free] += inverse @ gradient(section, point[free], steps)
    inverse = np.linalg.inv(-hessian(section, point[free], steps))
    covariance[np.ix_(free, free)] = inverse
    return point, covariance
