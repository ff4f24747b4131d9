"""Quadratic forms that have mean zero whatever the variance of each unit.

    S = M(W + W' - H)M,    E(e'Se) = sum_i tr(S_ii Var(e_i)) = 0,

where H is the block-diagonal matrix that clears the diagonal blocks S_ii, one for each
unit. S is then *hollow*. It is never formed: with B_j the bases of the effects that
span units, and Q (N, T, 1, k) that of the regressors,

    S = W + W' - H - sum_j (B_j V_j' + V_j B_j') - QV' - VQ'.
"""

from operator import sub
from typing import NamedTuple

from ..._memo import remembered
from ..._typing import Array
from ...linalg._factored import Factored
from ...linalg._operators import Weights, symmetric_product
from ...regression._effects import Images
from .._design import Design
from .._moments import form
from ._blocks import Blocks, Whole, inverse_root, matching_blocks, multiplied

UNSOLVED = "the heteroskedastic centring did not converge on these regressors"


class Hollow(NamedTuple):
    """H, the V that goes with Q, and whether the diagonal blocks were cleared."""

    h: Blocks
    v: Array
    solved: bool


@remembered
def hollow(design: Design, weights: Weights) -> Hollow:
    """Clear the diagonal blocks of M(W + W')M. Those of W + W' itself are zero."""
    z: Array | float = 0.0
    if across := design.across:
        z = -design.blocks(across.sides(across.symmetric(weights)))
    sq = form(design, weights).sq
    return Hollow(*matching_blocks(design, z, sq, weights.magnitude))


@remembered
def effect_sides(design: Design, weights: Weights) -> list[Factored]:
    """Return the V_j. For a balanced panel's periods they lack H, which is dense."""
    if not (across := design.across):
        return []
    h, (columns, cores) = hollow(design, weights).h, across.symmetric(weights)
    if across.by_period:
        return across.sides(Images(columns, cores))
    assert isinstance(h, Whole)
    own = h.images(design)
    columns = list(map(sub, columns, own.columns))
    cores = [list(map(sub, *rows)) for rows in zip(cores, own.cores, strict=True)]
    return across.sides(Images(columns, cores))


def rescaled(design: Design, e: Array) -> Array:
    """Return r_i = M_ii^(-1/2) e_i, which has the variance of the errors."""
    return multiplied(design, inverse_root(design), e)


def own_part(design: Design, weights: Weights, z: Array) -> Array:
    """Return Hz."""
    return multiplied(design, hollow(design, weights).h, z)


def hollow_product(design: Design, weights: Weights, z: Array) -> Array:
    """Return Sz for a block or a stack z."""
    mz = design.residual(z.reshape(*z.shape[:2], 1, -1))
    az = symmetric_product(weights, mz) - own_part(design, weights, mz)
    return design.residual(az).reshape(z.shape)
