"""Quadratic forms that have mean zero whatever the variance of each unit.

S = M(W + W' - H)M is hollow when H, block diagonal by unit, clears its diagonal blocks.
Arrays here are padded, (N, T, k), and no block is larger than T or 2k on a side.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from .._memo import remembered
from .._typing import Array, Sparse
from ..linalg._algebra import dot, gram, row_dot
from ..linalg._operators import Weights, symmetric_product
from ..regression._absorbed import Absorbed
from ._design import Design, Factor
from ._moments import fitted_noise, form, low_rank_part

BLOCK_LIMIT = 80_000_000  # numbers in all the blocks of H
UNSOLVED = "the heteroskedastic centring did not converge on these regressors"
RIDGE = 1e-8  # too small to move a block that can be matched
_UNMATCHED = 1e-7  # of the length of S: the most that solved equations leave
_SINGULAR = 1e-10  # an eigenvalue of M_ii below this is zero


def _multiply(blocks: Array, values: Array) -> Array:
    """Multiply unit by unit; for one period this is far faster than ``@``."""
    return blocks * values if blocks.shape[2] == 1 else blocks @ values


def _outer(one: Array, two: Array) -> Array:
    """Return the diagonal blocks of one two'."""
    return row_dot(one, two)[..., None] if one.shape[1] == 1 else one @ two.mT


def districts(design: Design) -> Absorbed | None:
    """Return the absorbed dummies if they span units, as unit effects do not."""
    return None if design.clusters.stacked else design.absorbed


def _inverse_root(q: Array, kept: Factor) -> Array:
    """Return M_ii^(-1/2) for M_ii = kept I - Q_iQ_i', a pseudo-inverse if singular."""
    blocks = kept * np.eye(q.shape[1]) - _outer(q, q)
    if q.shape[1] == 1:
        return np.where(blocks > _SINGULAR, blocks, np.inf) ** -0.5
    values, vectors = np.linalg.eigh(blocks)
    scales = np.where(values > _SINGULAR, values, np.inf) ** -0.5
    return _outer(vectors * scales[:, None], vectors)


class Blocks(NamedTuple):
    """A matrix with the diagonal blocks E_i C_i E_i', for orthonormal E_i."""

    c: Array
    basis: Array | None  # None stands for the identity

    def times(self, design: Design, z: Array) -> Array:
        """Multiply a block or a stack."""
        units, basis = design.clusters, self.basis
        padded = units.pad(z.reshape(*z.shape[:2], -1))
        if basis is None:
            return units.unpad(_multiply(self.c, padded)).reshape(z.shape)
        return units.unpad(basis @ (self.c @ (basis.mT @ padded))).reshape(z.shape)


def _compressed(*stacks: Array) -> tuple[Array | None, list[Array]]:
    """Write long histories in a basis of the few directions that the stacks span."""
    units, periods, _ = stacks[0].shape
    width = sum(stack.shape[2] for stack in stacks)
    if units * min(periods, 2 * stacks[0].shape[2]) ** 2 > BLOCK_LIMIT:
        raise ValueError(
            f"The OPG tests hold a block for each unit, whose side is the smaller of T "
            f"= {periods:,} and twice the {stacks[0].shape[2]:,} regressors, and they "
            f"have a limit of {BLOCK_LIMIT:,} numbers in all. Use fewer regressors or "
            "period dummies, or lm_standardized."
        )
    if periods <= width or width == 0 == periods - 1:
        return None, list(stacks)
    basis = np.linalg.qr(np.concatenate(stacks, axis=2)).Q
    return basis, [basis.mT @ stack for stack in stacks]


@remembered
def _leverage(design: Design) -> Blocks:
    """Return the blocks M_ii^(-1/2) - I."""
    basis, (q,) = _compressed(design.clusters.pad(design.q[:, :, 0]))
    absorbed = districts(design)
    root = _inverse_root(q, absorbed.kept[:, None, None] if absorbed else 1)
    return Blocks(root - np.eye(q.shape[1]), basis)


def rescaled(design: Design, e: Array) -> Array:
    """Return r_i = M_ii^(-1/2) e_i, which has the variance of the errors."""
    return e + _leverage(design).times(design, e)


class Hollow(NamedTuple):
    """S = W + W' - H - DU' - UD' - QV' - VQ', with U only beside `districts`."""

    h: Blocks
    u: Sparse | None
    v: Array
    solved: bool


def matching_blocks(
    design: Design, psq: Array, psp: Factor, scale: float, ridge: float = 0.0
) -> tuple[Blocks, Array, bool]:
    """Find the block-diagonal H for which MHM has the diagonal blocks of MSM.

    With P = I - DD' and M = P - QQ', any symmetric Z has MZM = PZP - QV' - VQ', where
    V = PZQ - Q(Q'ZQ) / 2. So S enters only by `psq`, which is PSQ, (N, T, 1, k), and by
    `psp`, the diagonal blocks of PSP, flat. The equations are linear in H, and solved
    by conjugate gradients, preconditioned by H_i -> M_ii^-1 H_i M_ii^-1.

    `scale` is tr(S'S), or zero for a relative tolerance alone. A `ridge` times H is
    added for blocks that no H can match in full, as in a district of two.
    Return H, the V of S - H, and whether the equations hold.
    """
    units, absorbed = design.clusters, districts(design)
    # Each block of H lies in the span of that unit's rows of Q and of PSQ.
    basis, (q, sq) = _compressed(units.pad(design.q[:, :, 0]), units.pad(psq[:, :, 0]))
    if absorbed:
        root = _inverse_root(q, absorbed.kept[:, None, None])
    else:
        known = _leverage(design)
        shared = basis is None and known.basis is None
        root = known.c + np.eye(q.shape[1]) if shared else _inverse_root(q, 1)
    inverse, shape = _multiply(root, root), root.shape

    def low_rank(zq: Array) -> tuple[Array, Array]:
        """Return V, and the diagonal blocks of QV' + VQ', given PZQ for symmetric Z."""
        stack, zq = q[:, :, None], zq[:, :, None]
        v = low_rank_part(stack, zq, gram(stack, zq))[:, :, 0]
        blocks = _outer(q, v)
        return v, (blocks + blocks.mT).ravel()

    def hq(h: Array) -> Array:  # PHQ
        product = _multiply(h.reshape(shape), q)
        return absorbed.project_off(product) if absorbed else product

    def php(h: Array) -> Array:  # the diagonal blocks of PHP
        return absorbed.sandwich(h) if absorbed else h

    def precondition(h: Array) -> Array:
        h = h.reshape(shape)
        scaled = _multiply(_multiply(inverse, h), inverse)
        scaled = scaled + h if ridge else scaled
        # The system holds for symmetric blocks only, and rounding must not leave them.
        return (scaled if shape[1] == 1 else (scaled + scaled.mT) / 2).ravel()

    def sandwich(h: Array) -> Array:  # those of MHM
        return php(h) - low_rank(hq(h))[1] + ridge * h

    size = (root.size, root.size)
    length = np.sqrt(design.periods * scale)
    h, _ = cg(
        LinearOperator(size, sandwich, dtype=float),
        psp - low_rank(sq)[1],
        M=LinearOperator(size, precondition, dtype=float),
        rtol=1e-11,
        atol=1e-13 * length,
        maxiter=2000,
    )
    v, blocks = low_rank(sq - hq(h))
    solved = bool(np.linalg.norm(psp - php(h) - blocks) <= _UNMATCHED * length)
    v = units.unpad(v if basis is None else basis @ v)[:, :, None]
    return Blocks(h.reshape(shape), basis), v, solved


@remembered
def hollow(design: Design, weights: Weights) -> Hollow:
    """Clear the diagonal blocks of M(W + W')M."""
    absorbed, u = districts(design), None
    psp = 2 * absorbed.diagonal(weights) if absorbed else 0
    h, v, solved = matching_blocks(
        design, form(design, weights).sq, psp, weights.magnitude
    )
    if absorbed:
        d = absorbed.matrix
        ad = absorbed.products(weights)[0] - sparse.diags_array(h.c.ravel()) @ d
        u = ad - d @ (absorbed.transposed @ ad / 2)
    return Hollow(h, u, v, solved)


def own_part(design: Design, weights: Weights, z: Array) -> Array:
    """Return Hz."""
    return hollow(design, weights).h.times(design, z)


def many_regressors(design: Design) -> bool:
    """Tell whether the noise in the fitted values can bias the lag's score."""
    return design.rows - design.free > np.sqrt(design.rows) / 2


@remembered
def noise_blocks(design: Design) -> Blocks:
    """Return the H for which MHM has the diagonal blocks of K + K'."""
    own: Factor = 0.0
    if districts(design):
        own = 2 * (fitted_noise(design)[1][0] - row_dot(design.q, design.mwq)).ravel()
    return matching_blocks(design, -design.mwq, own, design.lag.magnitude, RIDGE)[0]


def noise_mean(design: Design, u: Array) -> Factor:
    """Estimate the mean of u'W(fitted values), if there are `many_regressors`.

    It holds e'Ke, with K = MW(I - M). That has no trace but does have a diagonal, and
    so a mean where the variance depends on a unit's place among its dummies.
    """
    if not many_regressors(design):
        return 0.0
    return dot(u, noise_blocks(design).times(design, u)) / 2


def hollow_product(design: Design, weights: Weights, z: Array) -> Array:
    """Return Sz for a block or a stack z."""
    mz = design.residual(z.reshape(*z.shape[:2], 1, -1))
    az = symmetric_product(weights, mz) - own_part(design, weights, mz)
    return design.residual(az).reshape(z.shape)
