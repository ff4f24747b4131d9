"""Tests for random effects, on a pooled regression."""

from collections.abc import Collection
from functools import partial

import numpy as np

from .._typing import Array
from ..crosssection._classic import Classic
from ..fitting._interpolation import Curve
from ..fitting._likelihood import Fit
from ..forms._algebra import dot
from ..forms._regression import Block, Regression
from ..forms._scores import NO_VARIANCE, Outcome, standardize


def effects(block: Block, given: Collection[str] = ()) -> Outcome:
    """Return He and Lin's (2015) b to e: Breusch and Pagan's test on innovations."""
    fit = block.fit(given) if given else block.residuals
    units, periods, _ = block.y.shape
    sums = fit.e.sum(axis=1, keepdims=True)
    values = (dot(sums, sums) - units * periods) / np.sqrt(
        2 * units * periods * (periods - 1)
    )
    return Outcome(values, fit.reason or NO_VARIANCE)


def effects_joint(block: Block) -> Outcome:
    """Return He and Lin's (2015) a."""
    spatial = Classic(block.residuals).joint()
    return spatial._replace(values=spatial.values + effects(block).values ** 2)


def effects_and_error(block: Block) -> Outcome:
    """Return the sum of the squared positive roots of two independent tests."""
    error = Classic(block.residuals).error()
    roots = np.maximum([effects(block).values, error.values], 0)
    return error._replace(values=(roots**2).sum(axis=0))


def efficient_variance(information: Array) -> Array:
    """Return the variance of the first score once the others are estimated."""
    shared, others = information[..., :1, 1:], information[..., 1:, 1:]
    diagonal = np.einsum("...ii->...i", others)
    sizes = np.sqrt(np.where(diagonal > 0, diagonal, np.inf))[..., None, :]
    inverse = np.linalg.pinv(others / sizes / sizes.mT, hermitian=True)
    return (
        information[..., 0, 0]
        - ((shared / sizes) @ inverse @ (shared / sizes).mT)[..., 0, 0]
    )


def _square_traces(regression: Regression, position: float) -> Array:
    """Return tr S, tr SS and minus the derivative of tr S, for S = B'B."""
    error = regression.design.error
    value = error.filter.value(position)
    b = error.filter.at(value)
    square = b.T @ b
    return np.array(
        [square.trace(), (square * square).sum(), -2 * value * error.magnitude]
    )


def _square_curve(regression: Regression) -> Curve:
    return Curve(partial(_square_traces, regression))


def effects_beside_remainder(
    regression: Regression, fit: Fit, precision: Array, slope: Array | None = None
) -> Outcome:
    """Test phi = 0 in the covariance phi J (x) I + V (x) (B'B)^-1.

    `precision` is the inverse of V, and `slope` the derivative of V in a parameter
    that the fit estimated, if it has one. Under the null each derivative of the
    covariance, times its inverse, is one Kronecker product, so the information is a
    product of traces over time and over space.
    """
    design, positions = regression.design, fit.at["error"]
    sums = np.einsum("t,itb->ib", precision.sum(axis=0), fit.disturbances)
    value = fit.value("error")
    filtered = sums - value * (design.error.matrix @ sums)
    twice = filtered - value * (design.error.transposed @ filtered)
    trace, square, shared = regression.prepared(_square_curve).at(positions).T
    score = ((twice**2).sum(axis=0) / fit.variance - precision.sum() * trace) / 2

    first, second = 2 * design.error.filter.traces(positions)
    units = np.full_like(trace, design.units)
    in_space = np.array(
        [[square, shared, trace], [shared, second, first], [trace, first, units]]
    )
    identity = np.eye(design.periods)
    # In order: phi, the error parameter, the variance, and any parameter of V.
    times, spaces = [precision @ np.ones_like(identity), identity, identity], [0, 1, 2]
    if slope is not None:
        times, spaces = [*times, precision @ slope], [*spaces, 2]
    in_time = np.einsum("rij,sji->rs", times, times)
    information = in_time * in_space[np.ix_(spaces, spaces)].transpose(2, 0, 1) / 2
    values = standardize(score, efficient_variance(information), information[:, 0, 0])
    return Outcome(values, fit.reason or NO_VARIANCE)


def effects_given_remainder_error(block: Block) -> Outcome:
    """Return Baltagi, Song and Koh's (2003) conditional test for random effects."""
    identity = np.eye(block.y.shape[1])
    return effects_beside_remainder(block.regression, block.fit(["error"]), identity)
