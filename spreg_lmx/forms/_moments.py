"""The moments of the scores' quadratic forms, which depend on X and W alone.

Every score is e'Ae + b'e in standardized errors e, with A = M(W - cI)M. That matrix is
sparse plus low rank: with S = W + W' and P = I - DD', A + A' = P(S - 2cI)P - QV' - VQ'.
Its traces and diagonal follow from Q and V.
"""

from typing import NamedTuple

import numpy as np

from .._memo import remembered
from .._typing import Array
from ..linalg._algebra import dot, gram, lagged, row_dot, times
from ..linalg._operators import Operator, Weights, symmetric_product
from ..linalg._powers import entrywise
from ._design import Design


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


def _diagonal(design: Design, operator: Operator) -> Array:
    """Return the diagonal of PWP."""
    return design.absorbed.diagonal(operator) if design.absorbed else operator.diagonal


def inner(design: Design, one: Operator, two: Operator) -> Array | float:
    """Return tr(P W1 P S2)."""
    if design.absorbed:
        return design.absorbed.inner(one, two)
    return design.periods * one.inner(two)


@remembered
def form(design: Design, operator: Operator) -> Form:
    """Centre an operator."""
    sides = (design.wq(operator.weights, transposed) for transposed in (False, True))
    sq = design.within(operator.symmetric(*sides))
    qsq = gram(design.q, sq)
    total = design.periods * _diagonal(design, operator).sum()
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
        inner(design, one, two)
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
        (absorbed.cube(operator) if absorbed else design.periods * operator.cube)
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
def fitted_noise(design: Design) -> tuple[Array, list[Array]]:
    """Return what MW(I - M) adds to the lag's trace, and to each source's diagonal.

    That matrix is how the noise in the fitted values enters the lag's score.
    """
    total = np.einsum("bkk->b", design.mwq_gram)
    diagonals = [row_dot(s.back(design.q), s.back(design.mwq)) for s in design.sources]
    if absorbed := design.absorbed:
        wd = design.lag.matrix @ absorbed.matrix
        dwd = absorbed.transposed @ wd
        dwq = lagged(absorbed.transposed, design.wq(design.lag, True))
        total = total + entrywise(wd, wd) - entrywise(dwd, dwd) - (dwq**2).sum()
        own = absorbed.own(wd) - absorbed.d**2 * dwd.diagonal()[absorbed.levels]
        diagonals[0] += own[:, None, None] - row_dot(
            design.q, lagged(absorbed.matrix, dwq)
        )
    return total, diagonals


@remembered
def diagonals(design: Design, operator: Operator, noisy: bool) -> list[Array]:
    """Return diag(L'AL) for each source; if `noisy`, A is M(W - cI) instead."""
    if noisy:
        parts = diagonals(design, operator, False), fitted_noise(design)[1]
        return list(map(np.add, *parts))
    kept = design.absorbed.kept[:, None, None] if design.absorbed else 1
    own = _diagonal(design, operator)[:, None, None]
    own = own - kept * form(design, operator).centre
    v = low_rank(design, operator)
    return [own * s.gain - row_dot(s.back(design.q), s.back(v)) for s in design.sources]


@remembered
def diagonal_products(
    design: Design, one: Operator, two: Operator, noisy: bool
) -> list[Array]:
    """Return a1'a2 for each source, with a = diag(L'AL)."""
    return list(map(dot, diagonals(design, one, noisy), diagonals(design, two, noisy)))
