"""The noise in the fitted values, and the mean that it gives the lag's score.

That score has the linear part b'e with b = MW(fitted values). The fitted values hold
(I - M) times the errors, so b'e holds the quadratic form

    e'Ke,    K = MW(I - M),    E(e'Ke) = sum_i tr(K_ii Var(e_i)).

K has no trace, so the mean is zero if the variances are equal. It grows with the root
of n if they depend on a unit's place in a small district, such as at its edge. The
estimate of the mean is u'Hu / 2, where MHM has the diagonal blocks of K + K'.

In a district of two the residuals are each other's negatives, and no H can match those
blocks. A ridge then gives the equation a solution, and `RIDGE` times that H is the part
R of the blocks that is left unmatched. Its size is no tuning: it must be far below the
eigenvalues that are not zero, and far above rounding.
"""

from collections.abc import Callable

import numpy as np

from ..._memo import remembered
from ..._typing import Array
from ...linalg._algebra import dot
from .._choices import many_regressors, noise_matters
from .._design import Design, Multiple
from .._moments import noise_sides
from ._blocks import Blocks, kept_blocks, matching_blocks, multiplied
from ._form import rescaled

# What multiplies a stack by the errors' covariance.
ErrorCovariance = Callable[[Array], Array]

RIDGE = 1e-8


@remembered
def noise_blocks(design: Design) -> Blocks:
    """Return the H for which MHM has the diagonal blocks of K + K'.

    With N the projection on the effects, K = PWN + (MWQ)Q' - Q(NW'Q)'.
    """
    z: Array | float = 0.0
    side = -design.mwq
    if across := design.across:
        z = design.blocks(noise_sides(across, design.lag))
        if side.size:
            side += across.explained(design.wq(design.lag, True))
    return matching_blocks(design, z, side, design.lag.magnitude, RIDGE)[0]


def noise_mean(design: Design, u: Array) -> Multiple:
    """Estimate E(e'Ke) from a block of residuals, if there are `many_regressors`."""
    if not many_regressors(design):
        return 0.0
    return dot(u, multiplied(design, noise_blocks(design), u)) / 2


def unmatched(design: Design, fitted: Array) -> Array | float:
    """Return the part of a stack's lag that has a mean beyond `noise_mean`.

    Subtracting M_ii^-1 R_i times a unit's own fitted values clears the unmatched
    blocks. The values are centred, or y's origin would matter.
    """
    if not noise_matters(design):
        return 0.0
    part = multiplied(design, noise_blocks(design), design.centred(fitted)) * RIDGE / 2
    return rescaled(design, rescaled(design, part))


def own_products(design: Design, r: Array) -> ErrorCovariance:
    """Estimate the errors' covariance by the blocks r_i r_i' of rescaled residuals."""
    units = design.clusters
    return lambda z: r[..., None] * units.repeat(units.coordinates(z, r))[:, None]


def unbiased(design: Design, r: Array, fitted: Array, *lost: Array) -> ErrorCovariance:
    """Estimate it without the pull of `own_products` towards a district's mean.

    The estimate C gives MCM the blocks u_i u_i', plus those of the product of two
    stacks that the residuals have `lost`. What that leaves open, in districts of two,
    the ridge fills in from M_ii^-1 u_i times the unit's own fitted values.
    """
    units = design.clusters
    if units.longest(design.periods) > max(2 * (design.rows - design.free), 1):
        return own_products(design, r)  # too many periods to hold whole blocks
    z = units.pad(rescaled(design, r))
    u = kept_blocks(design) @ z  # M_ii^(1/2) r_i
    left = u[..., None], RIDGE * z[..., None], units.pad(lost[0])
    right = (
        u[..., None],
        units.pad(design.centred(fitted[..., None])),
        units.pad(lost[1]),
    )
    blocks = np.einsum(
        "itbk,isbk->bits", *(np.concatenate(s, 3) for s in (left, right))
    )
    solved = [
        matching_blocks(design, (each + each.mT) / 2, 0 * design.q, 0, RIDGE, True)[0]
        for each in blocks
    ]
    return lambda stack: np.stack(
        [multiplied(design, c, stack[:, :, b]) for b, c in enumerate(solved)], axis=2
    )
