"""What the values themselves show of how they should be read."""

import numpy as np
from scipy.special import ndtri

from ..._typing import Array, Sparse

MOST_COLUMNS = 8  # of x, that are looked at
FIRST_ROWS = 3_000  # that must show a symptom before all are read


def features(y: Array, x: Array) -> Array:
    """Return the least-squares residuals, y, and the first regressors, as columns."""
    table = np.array([y, y, *x.T[1 : 1 + MOST_COLUMNS]]).T  # each column contiguous
    table[gone := ~np.isfinite(table).all(axis=1)] = 0
    table -= table.sum(axis=0) / max(len(y) - gone.sum(), 1)
    table[gone] = 0
    scaled = table / np.abs(table).max(axis=0).clip(1e-300)
    x = scaled[:, 2:]
    scaled[:, 0] -= x @ np.linalg.lstsq(x.T @ x, x.T @ scaled[:, 0])[0]
    return scaled


def _tamed(values: Array) -> Array:
    """Centre each period, scale each variable, and pull the outliers in."""
    values = values - values.mean(axis=0)
    for _ in range(2):
        scale = np.sqrt((values**2).mean(axis=(0, 1)))
        values = np.where(scale > 1e-9, values / scale.clip(1e-9), 0).clip(-2.5, 2.5)
        values -= values.mean(axis=0)
    return values


def clustering(values: Array, matrix: Sparse) -> float:
    """Return the largest Moran z among N x T x k values, over units in random order."""
    values, units = _tamed(values), len(values)
    links = (matrix.data**2).sum() + matrix.multiply(matrix.T).sum()
    best = -np.inf
    for v in values.transpose(2, 0, 1):
        if (gram := v.T @ v / units).any():
            centre = -matrix.sum() * np.trace(gram) / (units - 1)
            score = (v * (matrix @ v)).sum() - centre
            best = max(best, score / np.sqrt(links * (gram**2).sum()))
    return best


def bears_out(one: Array, other: Array, matrix: Sparse) -> bool:
    """Tell whether values cluster plainly in one order, and less so in the other."""
    z = clustering(one, matrix)
    return z > -ndtri(0.002 / one.shape[2]) and z > clustering(other, matrix) + 1


def _likeness(groups: Array) -> Array:
    """Return, for each variable, the mean product of two members of a group."""
    size = groups.shape[1]
    pairs = groups.sum(axis=1) ** 2 - (groups**2).sum(axis=1)
    return pairs.mean(axis=0) / (size * (size - 1))


def _noise(groups: int, size: int) -> float:
    """Return the standard error of that likeness, for independent values."""
    return float(np.sqrt(2 / (groups * size * (size - 1))))


def _runs_stand_out(values: Array, periods: int, margin: float) -> tuple[Array, Array]:
    """Mark the variables alike within runs of T rows, more than across their ends.

    Neighbouring rows are often alike, but only a unit's own rows stop being so at
    every multiple of T. The likeness within the runs is returned too.
    """
    runs, width = len(values) // periods, values.shape[1]
    within = _likeness(values.reshape(runs, periods, width))
    shifted = values[periods // 2 :][: (runs - 1) * periods]
    across = _likeness(shifted.reshape(runs - 1, periods, width))
    noise = _noise(runs, periods)
    plain = (within > 4.5 * noise) & (within - across > margin * noise)
    return plain & (within > 1.25 * across), within


def is_sorted_by_unit(y: Array, x: Array, periods: int, matrix: Sparse) -> bool:
    """Tell whether unit effects appear in runs of T rows, and not in every Nth row."""
    units = len(y) // periods
    if units < 5:
        return False
    if (first := max(FIRST_ROWS // periods, 100) * periods) < len(y):
        head = _tamed(features(y[:first], x[:first])[:, None])[:, 0]
        if not _runs_stand_out(head, periods, 1)[0].any():
            return False
    table = features(y, x).reshape(periods, units, -1)
    taken = _tamed(table.transpose(1, 0, 2))
    marked, within = _runs_stand_out(
        taken.transpose(1, 0, 2).reshape(len(y), -1), periods, 2.5
    )
    if not marked.any():
        return False
    # No two different units are much more alike than neighbours are.
    links, flat = abs(matrix), taken.reshape(units, -1)
    near = (flat * (links @ flat)).sum(axis=0).reshape(periods, -1).mean(axis=0)
    rival = np.maximum(near / max(links.sum(), 1e-300), _likeness(taken))
    margin = np.maximum(0.25 * rival, 2 * _noise(units, periods))
    return bool((marked & (within > rival + margin)).any())
