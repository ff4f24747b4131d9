"""Which inference goes with an estimate, and the profiles that SAC and GNS need."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._typing import Array
from ..forms.hollow._efficient import EDGE, radius
from ..inference._inference import Inference
from ..inference._inversion import REACH, Inverted, Node
from ..inference._kernels import Independence, Kernel
from ..inference._sandwich import Sandwich
from ..inference._shares import Shares, independent_covariance
from ..inputs._layout import Dataset
from ..linalg.filters._filter import filter_of
from ._conditions import Point
from ._robust import RobustFit, root_at
from ._roots import Root

# Sizes and steps are those of a parameter times the spectral radius.
_PRECISE = 0.03  # a standard error below which the symmetric interval serves
_LONGEST_STEP, _LOWEST = 0.125, -3.0
_SOLVED, _ITERATIONS = 0.1, 6  # the z of the other term's score; steps to reach that
_SLACK = 1.0  # by which the ratio's root may exceed z; it then rejects under 0.5%


def inference_for(
    data: Dataset,
    terms: Sequence[str],
    values: Array,
    order: Sequence[int],
    guess: Array,
    kernel: Kernel | None,
    shares: Shares | None = None,
) -> Inference:
    """Return the sandwich of the centred scores that are efficient at a `guess`.

    The listed `values` end with the spatial terms, and stand in this `order` among the
    estimator's. Their `shares` are computed again unless they are at hand.
    """
    order, estimate = list(order), values[len(values) - len(terms) :]
    if shares is None:
        shares = RobustFit(data, root_at(data, terms, estimate, guess)).shares()
    sandwich = Sandwich(values, shares, kernel or Independence.of(data.grid[0]), order)
    if len(terms) < 2:
        return sandwich
    design = shares.null.design
    independent = independent_covariance(shares.null, shares.score)[
        np.ix_(order, order)
    ]
    errors, weights = np.sqrt(independent.diagonal()[-2:]), (design.lag, design.error)
    stable = all(
        filter_of(w).contains(r) for w, r in zip(weights, estimate, strict=True)
    )
    if not stable or max(errors * [*map(radius, weights)]) < _PRECISE:
        return sandwich
    # A copy of the data lets go of all that the fit has computed from them.
    profile = partial(_profile, replace(data), estimate, guess, errors, order)
    return Inverted(sandwich, independent, profile)


def _profile(
    data: Dataset,
    estimate: Array,
    guess: Array,
    errors: Array,
    order: list[int],
    j: int,
) -> list[Node]:
    """Fit the model with term j fixed, at values on both sides of its estimate."""
    fit = RobustFit(data, root_at(data, ("lag", "error"), estimate, guess))
    start, nodes = fit.root.point, []
    step = min(errors[j] / 2, _LONGEST_STEP / radius(start.weights[j]))
    with np.errstate(invalid="ignore", divide="ignore"):  # a NaN ends the profile
        below, above = (list(_restricted(fit.root, j, way * step)) for way in (-1, 1))
    for point, z in [*reversed(below), (start, 0.0), *above]:
        score = fit.slopes_at(point).score
        c = np.asarray(score.c)[:, order[:-2]]
        nodes.append(Node(np.append(score.value, point.values)[order], z, c.T @ c))
    return nodes


def _restricted(root: Root, j: int, step: float) -> Iterator[tuple[Point, float]]:
    """Step along term j, solve the other's score, and test j net of that score.

    Far from the estimate a score can return to zero. So z is also kept near the root of
    the quasi-likelihood ratio, which is twice the integral of the scores on the way.
    """
    point, (own, derivatives), other = root.point, root.own, 1 - j
    size, axes = radius(point.weights[j]), np.eye(2)
    slope = -abs(derivatives[other, other])
    move = step * (
        axes[j] - np.clip(derivatives[j, other] / slope, -1, 1) * axes[other]
    )
    # The score's variance over its slope, in units of the innovations' variance
    scale = (
        point.covariance(own)[j, j] / abs(derivatives[j, j]) / point.null.mean_square
    )
    ratio = height = 0.0
    while _LOWEST + 1e-9 < point.values[j] * size < EDGE - 1e-9:
        before = point.values
        point, s, v, slope = _solved(point, before + move, other, slope)
        net = axes[j] - v[j, other] / v[other, other] * axes[other]
        stable = filter_of(point.weights[j]).contains(point.values[j])
        if not (stable and net @ v @ net > 0):
            return
        move, z = point.values - before, abs(net @ s) / np.sqrt(net @ v @ net)
        last, height = height, (net @ s / scale / point.null.mean_square).item()
        ratio -= (last + height) * move[j]
        z = max(z, np.sqrt(max(ratio, 0)) - _SLACK)
        yield point, -np.sign(step) * z
        if z > REACH:
            return
        move *= 1.5 if z > 2.5 else 1


def _solved(
    point: Point, values: Array, j: int, slope: float
) -> tuple[Point, Array, Array, float]:
    """Solve the score of term j by secants; return the scores and their covariance too.

    `slope` is that score's derivative nearby, and the latest one is returned.
    """
    radii, last = np.array([*map(radius, point.weights)]), None
    for _ in range(_ITERATIONS):
        point = point.moved(np.clip(values * radii, _LOWEST, EDGE) / radii)
        score = point.own(point.values)
        s, v, r = score.value, point.covariance(score), point.values[j]
        if last and (s[j] - last[1]) * (r - last[0]) < 0:
            slope = (s[j] - last[1]) / (r - last[0])
        if not abs(s[j]) >= _SOLVED * np.sqrt(v[j, j]) or (last and r == last[0]):
            break
        last, values = (r, s[j]), point.values.copy()
        values[j] -= np.clip(s[j] / slope * radii[j], -0.3, 0.3) / radii[j]
    return point, s, v, slope
