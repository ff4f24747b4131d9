"""The moments of the scores' quadratic forms, which depend on X and W alone.

Every score is e'Ae + b'e in standardized errors e, with A = M(W - cI)M. If the errors
come from independent sources z, as e = Lz, and a = diag(L'AL), then

    Var = tr(A(A + A')) + b'b + kurtosis a'a + 2 skewness (L'b)'a.

A is sparse plus low rank. With S = W + W', and P and Q as in `Design`,

    A + A' = P(S - 2cI)P - QV' - VQ',    V = PSQ - Q(Q'SQ) / 2 - cQ,

so its traces and its diagonal follow from the stacks Q and V, (N, T, b, k), and from
what `Absorbed` knows of PSP. A trace has the shape (b,), and a diagonal (N, T, b).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._memo import remembered
from .._typing import Array
from ..linalg._algebra import dot, gram, row_dot, times
from ..linalg._factored import Factored
from ..linalg._operators import Operator, Weights, symmetric_product
from ..regression._effects import Absorbed, Images, core_products
from ._design import Design, Source


class Form(NamedTuple):
    """The matrix A = M(W - cI)M, with c such that its trace is zero."""

    centre: Array  # c
    sq: Array  # PSQ
    qsq: Array  # Q'SQ


def low_rank_part(q: Array, sq: Array, qsq: Array) -> Array:
    """Return V such that MSM = S - QV' - VQ', given SQ and Q'SQ for symmetric S."""
    part = times(q, qsq / -2)
    part += sq
    return part


def _effects_diagonal(design: Design, source: Source, sides: list[Factored]) -> Array:
    """Return diag(L'(sum_j B_j V_j')L) for the bases B_j of the effects, (N, T, 1)."""
    effects = design.absorbed
    assert effects
    if effects.by_period:  # that matrix is the same in each period, and links no two
        return effects.diagonal(sides)[:: design.periods, None, None] * source.gain
    back = source.back(np.eye(design.periods)[None])[0]
    if len(back) > design.periods:  # the deviations of a balanced panel
        each = sparse.kron(
            sparse.eye_array(design.units), back, format="csr"
        ).__matmul__
        effects = Absorbed(None, effects.bases[0].mapped(each))
        sides = [sides[0].mapped(each)]
    return effects.diagonal(sides).reshape(design.units, -1, 1)


def inner(
    design: Design, one: Operator, two: Operator, effects: Absorbed | None
) -> Array | float:
    """Return tr(P W1 P S2), for the P of some effects."""
    taken = effects.taken_from_inner(one, two) if effects else 0
    return design.periods * one.inner(two) - taken


@remembered
def form(design: Design, operator: Operator) -> Form:
    """Centre an operator."""
    sides = (design.wq(operator.weights, transposed) for transposed in (False, True))
    sq = design.within(operator.symmetric(*sides))
    qsq = gram(design.q, sq)
    total = design.periods * operator.diagonal.sum()
    if design.absorbed:
        cores = design.absorbed.symmetric(operator).cores
        total -= sum(row[j].diagonal().sum() for j, row in enumerate(cores)) / 2
    return Form((total - np.einsum("bkk->b", qsq) / 2) / design.free, sq, qsq)


def low_rank(design: Design, operator: Operator) -> Array:
    """Return the V of the centred operator."""
    centre, sq, qsq = form(design, operator)
    return low_rank_part(
        design.q, sq, qsq + 2 * centre[:, None, None] * np.eye(design.rank)
    )


@remembered
def trace(design: Design, one: Operator, two: Operator) -> Array:
    """Return tr(A1(A2 + A2')) for two centred operators."""
    first, second = form(design, one), form(design, two)
    return (
        inner(design, one, two, design.absorbed)
        - np.einsum("itbk,itbk->b", first.sq, second.sq)
        + np.einsum("bkl,bkl->b", first.qsq, second.qsq) / 2
        - 2 * first.centre * second.centre * design.free
    )


@remembered
def cube(design: Design, operator: Operator) -> Array:
    """Return tr((A + A')^3) for a centred operator."""
    centre, sq, qsq = form(design, operator)
    absorbed = design.absorbed
    uncentred = (
        design.periods * operator.cube
        - (absorbed.taken_from_cube(operator) if absorbed else 0)
        - 3 * np.einsum("itbk,itbk->b", sq, symmetric_product(operator, sq))
        + 3 * np.einsum("bkl,bkl->b", qsq, gram(sq, sq))
        - np.einsum("bkl,bkl->b", qsq @ qsq, qsq)
    )
    square = 2 * trace(design, operator, operator)
    return uncentred - 6 * centre * square - 8 * centre**3 * design.free


@remembered
def mixed_cubes(design: Design) -> tuple[Array, Array]:
    """Return tr(S1 S1 S2) and tr(S1 S2 S2) for the centred lag and error operators."""
    lag, error = design.lag, design.error
    t = np.sqrt(lag.magnitude / error.magnitude)
    plus, minus = (
        cube(design, Weights(lag.matrix + step * error.matrix)) for step in (t, -t)
    )
    return (
        (plus - minus - 2 * t**3 * cube(design, error)) / (6 * t),
        (plus + minus - 2 * cube(design, lag)) / (6 * t**2),
    )


@remembered
def _lagged_effects(effects: Absorbed, weights: Weights) -> Images:
    return effects.images(weights.apply)


def noise_sides(effects: Absorbed, weights: Weights) -> list[Factored]:
    """Return the V_j for which PW(I - P) plus its transpose is that of sum B_j V_j'."""
    columns, cores = _lagged_effects(effects, weights)
    both = [
        [one + cores[j][k].T for j, one in enumerate(r)] for k, r in enumerate(cores)
    ]
    return effects.sides(Images(columns, both))


@remembered
def fitted_noise(design: Design) -> tuple[Array, list[Array]]:
    """Return tr(K'K), and diag(L'KL) for each source, where K = MW(I - M).

    K is how the noise in the fitted values enters the lag's score. With N = I - P it is
    (MWQ)Q' + PWN - Q(NW'Q)'.
    """
    total, sources = np.einsum("bkk->b", design.mwq_gram), design.sources
    side = design.mwq
    own: list[Array] = [np.zeros(1)] * len(sources)
    if effects := design.absorbed:
        columns, cores = _lagged_effects(effects, design.lag)
        back = design.wq(design.lag, True)
        back = back - design.within(back)
        total = total + sum(each.inner(each) for each in columns)
        total = total - core_products(cores, cores) - np.vdot(back, back)
        sides, side = noise_sides(effects, design.lag), side - back
        own = [_effects_diagonal(design, source, sides) for source in sources]
    return total, [
        part + row_dot(source.back(design.q), source.back(side))
        for part, source in zip(own, sources, strict=True)
    ]


@remembered
def diagonals(design: Design, operator: Operator, noisy: bool) -> list[Array]:
    """Return diag(L'AL) for each source; if `noisy`, A is M(W - cI) instead."""
    if noisy:
        parts = diagonals(design, operator, False), fitted_noise(design)[1]
        return list(map(np.add, *parts))
    centre, v = form(design, operator).centre, low_rank(design, operator)
    found = []
    for source in design.sources:
        own = (operator.diagonal[:, None, None] - centre) * source.gain
        if effects := design.absorbed:
            sides = effects.sides(effects.symmetric(operator))
            own = own - _effects_diagonal(design, source, sides)
            own = own + centre * _leverage(design, source)
        found.append(own - row_dot(source.back(design.q), source.back(v)))
    return found


@remembered
def _leverage(design: Design, source: Source) -> Array:
    assert design.absorbed
    return _effects_diagonal(design, source, design.absorbed.bases)


@remembered
def diagonal_products(
    design: Design, one: Operator, two: Operator, noisy: bool
) -> list[Array]:
    """Return a1'a2 for each source, with a = diag(L'AL)."""
    return list(map(dot, diagonals(design, one, noisy), diagonals(design, two, noisy)))
