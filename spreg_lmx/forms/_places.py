"""Variances that depend on a unit's place in a small district, such as at its edge.

They give the lag's score a mean that grows with the root of n; see `noise_mean`.
"""

from collections.abc import Callable

import numpy as np

from .._memo import remembered
from .._typing import Array
from ._design import Design
from ._hollow import (
    RIDGE,
    districts,
    many_regressors,
    matching_blocks,
    noise_blocks,
    rescaled,
)
from ._moments import fitted_noise, trace

Covariance = Callable[[Array], Array]  # multiplies a stack by the errors' covariance

_HARMLESS = 0.3  # standard deviations, which take a two-sided 5% test to 6%
_FEW = 8  # regressors beside the periods' dummies, too few to be many districts


@remembered
def place_matters(design: Design) -> bool:
    """Tell whether variances of zero to twice their mean can shift the lag's score.

    They shift it by up to the sum of |K_ii|, which only many dummies make large.
    """
    periods = design.rows / design.clusters.count
    if not many_regressors(design) or design.rows - design.free <= _FEW + periods:
        return False
    variance = trace(design, design.lag, design.lag).item()
    if design.effects != "fixed":  # errors may persist, and a unit's rows count as one
        variance /= periods
    return bool(np.abs(fitted_noise(design)[1][0]).sum() ** 2 > _HARMLESS**2 * variance)


def unmatched(design: Design, fitted: Array) -> Array | float:
    """Return the part of a stack's lag that has a mean beyond `noise_mean`.

    The residuals of a district of two do not tell its variances apart, so H leaves out
    some blocks R_i of K: those that its ridge takes. Subtracting M_ii^-1 R_i times a
    unit's own fitted values clears them. These are centred, or y's origin would matter.
    """
    if not place_matters(design):
        return 0.0
    part = noise_blocks(design).times(design, design.centred(fitted)) * RIDGE / 2
    return rescaled(design, rescaled(design, part))


def own_products(design: Design, r: Array) -> Covariance:
    """Estimate the errors' covariance by the blocks r_i r_i' of rescaled residuals."""
    units = design.clusters
    return lambda z: r[..., None] * units.repeat(units.coordinates(z, r))[:, None]


def unbiased(design: Design, r: Array, fitted: Array, *lost: Array) -> Covariance:
    """Estimate it without the pull of `own_products` towards a district's mean.

    The estimate C gives MCM the blocks u_i u_i', plus those of the product of two
    stacks that the residuals have `lost`. What that leaves open, in districts of two,
    the ridge fills in from M_ii^-1 u_i times the unit's own fitted values.
    """
    pad = design.clusters.pad
    q, z = pad(design.q[:, :, 0]), pad(rescaled(design, r))
    if q.shape[1] > max(2 * design.rank, 1):  # too many periods to hold whole blocks
        return own_products(design, r)
    absorbed = districts(design)
    kept = absorbed.kept[:, None, None] if absorbed else 1
    u = kept * z - q @ (q.mT @ z)  # M_ii^(1/2) r_i
    left = u[..., None], RIDGE * z[..., None], pad(lost[0])
    right = u[..., None], pad(design.centred(fitted[..., None])), pad(lost[1])
    blocks = np.einsum(
        "itbk,isbk->bits", *(np.concatenate(s, 3) for s in (left, right))
    )
    solved = [
        matching_blocks(design, 0 * design.q, (each + each.mT).ravel() / 2, 0, RIDGE)[0]
        for each in blocks
    ]
    return lambda stack: np.stack(
        [c.times(design, stack[:, :, b]) for b, c in enumerate(solved)], axis=2
    )
