"""Many log-likelihoods of a few parameters, maximized side by side.

A grid finds the peaks of each function, and Newton's method with central differences
climbs the best of them. Every call of the objective serves the whole block.
"""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._typing import Array

Objective = Callable[[Sequence[Array]], Array]

_STEP = 2e-4  # of the differences: balances rounding against truncation
_WIDE_STEP = 0.05  # points further apart differ by more than rounding can explain
_NOISE = 1e-3  # a slope or a curvature below this may be rounding error
_PEAKS = 3  # that are climbed; two parameters rarely give more than two
_ITERATIONS = 100  # five to ten are usual
_CONVERGED = 1e-5  # the most that a further step may promise to gain
_TILT = 1e-8  # a slope too slight to matter, except between peaks of one height


class Axis(NamedTuple):
    """A parameter's grid and bounds, and what it means to end on either bound.

    A reason of None marks a bound that is a proper estimate, such as a zero variance.
    """

    grid: Array
    bounds: tuple[float, float]
    reasons: tuple[str | None, str | None]


class Optimum(NamedTuple):
    """The best point of each function, with the responses along the first axis."""

    point: Array
    value: Array
    hessian: Array
    converged: Array
    flat: Array
    rival: Array  # the next highest peak
    lead: Array  # how much lower that is; infinite if there is none


class Search(NamedTuple):
    """What a search has found, with the responses along the first axis."""

    point: Array
    covariance: Array  # minus the inverse Hessian
    failures: dict[str, Array]  # by reason, the responses whose point is no estimate
    rival: Array
    lead: Array


def maximize(
    objective: Objective, rough: Objective, axes: Sequence[Axis], rows: int
) -> Optimum:
    """Maximize the concentrated log-likelihoods of samples with so many rows.

    The objective's arguments broadcast against a last axis of responses.
    """
    low, high = np.array([axis.bounds for axis in axes]).T
    point = _peaks(rough, [axis.grid for axis in axes])
    value, slope, hessian = _derivatives(objective, point, rows)
    radius = np.ones(value.shape)
    for _ in range(_ITERATIONS):
        held = ((point <= low) & (slope < 0)) | ((point >= high) & (slope > 0))
        step = _newton_step(np.where(held, 0, slope), hessian, held)
        gain, size = (step * slope).sum(axis=-1), np.abs(step).max(axis=-1)
        moving = (size > 1e-9) & (gain > 1e-15) & (radius > 1e-7)
        if not moving.any():
            break
        length = np.minimum(size, radius)
        shrink = np.where(moving, length / np.maximum(size, 1e-300), 0)
        trial = np.clip(point + step * shrink[..., None], low, high)
        new_value, new_slope, new_hessian = _derivatives(objective, trial, rows)
        # The last steps gain less than the values can show, and are taken on trust.
        tiny = (size < 1e-5) & (gain < 1e-7)
        better = moving & ((new_value > value) | tiny)
        point[better], value[better] = trial[better], new_value[better]
        slope[better], hessian[better] = new_slope[better], new_hessian[better]
        radius = np.where(better, np.minimum(2 * radius, 1), length / 4)
        radius[tiny & (size < 1e-6)] = 0
    # Between peaks of one height, their places decide and not the rounding.
    tilt = _TILT * point @ (1 + np.arange(len(axes)))
    height = np.nan_to_num(value, nan=-np.inf) + tilt
    best = height.argmax(axis=0), np.arange(value.shape[1])
    converged = (gain < _CONVERGED) & np.isfinite(value)
    apart = converged & (np.abs(point - point[best]).max(axis=-1) > _WIDE_STEP)
    leads = np.where(apart, value[best] - value, np.inf)
    rival = point[leads.argmin(axis=0), best[1]]
    point, value, hessian = point[best], value[best], hessian[best]
    pressed = ((point <= low) | (point >= high)) & (np.abs(slope[best]) > _NOISE)
    flat = _is_flat(
        objective, point, value, free_curvature(hessian, pressed), low, high
    )
    return Optimum(point, value, hessian, converged[best], flat, rival, leads.min(0))


def _is_flat(
    objective: Objective, point: Array, value: Array, curvature: Array, *bounds: Array
) -> Array:
    """Tell whether each maximum lies on a ridge, where any point would serve."""
    eigenvalues, vectors = np.linalg.eigh(curvature)
    least = np.abs(eigenvalues).min(axis=1)
    if (least < 1).any():
        # Near a bound, rounding can pass for curvature. A wider step sees through it.
        along = vectors[np.arange(len(point)), :, np.abs(eigenvalues).argmin(axis=1)]
        ends = np.clip(point + _WIDE_STEP * np.array([along, -along]), *bounds)
        change = np.abs(objective(list(np.moveaxis(ends, -1, 0))) - value).sum(axis=0)
        least = np.where(least < 1, np.minimum(least, change / _WIDE_STEP**2), least)
    return least < _NOISE


def _peaks(rough: Objective, grids: list[Array]) -> Array:
    """Return the highest local maxima on the grid, with shape (peaks, B, d)."""
    mesh = np.meshgrid(*grids, indexing="ij", sparse=True)
    surface = np.nan_to_num(rough([axis[..., None] for axis in mesh]), nan=-1e300)
    around = surface.copy()
    for axis in range(len(grids)):
        view = np.moveaxis(around, axis, 0)
        view[1:] = np.maximum(view[1:], view[:-1])
        view[:-1] = np.maximum(view[:-1], view[1:])
    heights = np.where(surface >= around, surface, -np.inf).reshape(
        -1, surface.shape[-1]
    )
    order = np.argsort(-heights, axis=0, kind="stable")[:_PEAKS]
    real = np.take_along_axis(heights, order, axis=0) > -np.inf
    order = np.where(real, order, order[0])[: real.sum(axis=0).max()]
    cells = np.unravel_index(order, surface.shape[:-1])
    return np.stack([grid[cell] for grid, cell in zip(grids, cells, strict=True)], -1)


def _derivatives(
    objective: Objective, point: Array, rows: int
) -> tuple[Array, Array, Array]:
    count = point.shape[-1]
    pairs = list(combinations(range(count), 2))
    unit = np.eye(count)
    moves = np.array([*unit, *(unit[i] + unit[j] for i, j in pairs)])
    offsets = _STEP * np.vstack([np.zeros(count), moves, -moves])
    values = objective(list(np.moveaxis(point + offsets[:, None, None], -1, 0)))
    # Differences are taken in the residual variance, which is nearly quadratic even
    # where its logarithm has a spike. At a peak both have the same curvature.
    up, down = np.split(-rows / 2 * np.expm1((values[0] - values[1:]) * 2 / rows), 2)
    curvatures = (up + down) / _STEP**2
    hessian = np.moveaxis(curvatures[:count], 0, -1)[..., None] * unit
    for (i, j), both in zip(pairs, curvatures[count:], strict=True):
        hessian[..., i, j] = hessian[..., j, i] = (
            both - curvatures[i] - curvatures[j]
        ) / 2
    slope = np.moveaxis(up[:count] - down[:count], 0, -1) / (2 * _STEP)
    return values[0], np.nan_to_num(slope), np.nan_to_num(hessian)


def free_curvature(hessian: Array, held: Array) -> Array:
    """Return minus the Hessian, with the held parameters cut loose from the others."""
    either = held[..., None] | held[..., None, :]
    return np.where(either, np.eye(held.shape[-1]), -hessian)


def _newton_step(slope: Array, hessian: Array, held: Array) -> Array:
    eigenvalues, vectors = np.linalg.eigh(free_curvature(hessian, held))
    along = np.einsum("...ij,...i->...j", vectors, slope)
    return np.einsum(
        "...ij,...j->...i", vectors, along / np.abs(eigenvalues).clip(1e-8)
    )
