"""The projection off several factors, against the one from their dummies."""

from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from spreg_lmx.forms.hollow._blocks import Bordered
from spreg_lmx.inputs._layout import Cells
from spreg_lmx.linalg._operators import OuterProduct, Weights
from spreg_lmx.regression import _effects
from spreg_lmx.regression._effects import Absorbed, Factor, remainder
from spreg_lmx.regression._units import StackedUnits, Units
from tests.dense.algebra import annihilator, dummies, trace
from tests.dense.problems import weights_of

ROWS = 60
ROW = np.arange(ROWS)
# The levels of each factor, and the rank of all the dummies.
FACTORS = {
    "one": ([ROW % 7], 7),
    "crossed": ([ROW % 7, ROW // 12], 7 + 5 - 1),
    "nested, fine first": ([ROW // 5, ROW // 20], 12),
    "nested, coarse first": ([ROW // 20, ROW // 5], 12),
    "disconnected": ([ROW // 5, ROW // 20 * 2 + ROW % 2], 12 + 6 - 3),
    "a level of one row": ([ROW % 7, (ROW + 11) // 12], 7 + 6 - 1),
    "three": ([ROW % 7, ROW // 12, ROW % 2], 7 + 5 + 2 - 2),
    "three, one repeated": ([ROW % 7, ROW // 12, 4 - ROW // 12], 7 + 5 - 1),
}
W1, W2 = weights_of("two matrices", ROWS, np.random.default_rng(0))
ROOTS = np.random.default_rng(1).uniform(0.5, 2, ROWS)


class Both(NamedTuple):
    effects: Absorbed
    P: np.ndarray
    rank: int


def absorbed(factors, root, sparse_first=True, units=False):
    first = Factor(factors[0], root) if sparse_first else None
    others = [_effects.dummies(levels, root) for levels in factors[sparse_first:]]
    return Absorbed(first, remainder(first, others), units=first if units else None)


def projection(factors, root):
    return annihilator(root[:, None] * np.hstack([dummies(f) for f in factors]))[0]


def assert_equal(found, expected):
    assert_allclose(found, expected, rtol=0, atol=1e-10, strict=True)


def diagonal_blocks(matrix, unit):
    """Return each unit's block, filled up with zeros to the size of the largest."""
    size = np.bincount(unit).max()
    blocks = (matrix[np.ix_(own, own)] for own in dummies(unit).T.astype(bool))
    return np.array([np.pad(block, (0, size - len(block))) for block in blocks])


@pytest.fixture(params=["plain", "case weights", "all factored"])
def layout(request):
    root = np.ones(ROWS) if request.param == "plain" else ROOTS
    return root, request.param != "all factored"


@pytest.fixture(params=FACTORS)
def both(request, layout):
    factors, rank = FACTORS[request.param]
    return Both(absorbed(factors, *layout), projection(factors, layout[0]), rank)


def test_the_projection_and_its_rank(both):
    effects, P, rank = both
    assert effects.count == rank == round(ROWS - np.trace(P))
    assert_equal(effects.project_off(np.eye(ROWS)), P)
    stack = np.random.default_rng(2).normal(size=(ROWS, 1, 1, 2))
    columns = effects.written_out(stack)[:, 0, 0]
    basis = columns[:, :rank]
    assert_equal(basis.T @ basis, np.eye(rank))
    assert_equal(basis @ basis.T, np.eye(ROWS) - P)
    assert_equal(columns[:, rank:], stack[:, 0, 0])


@pytest.mark.parametrize("chunk", [2**21, 50])
def test_the_leverage_and_the_other_entries(both, chunk, monkeypatch):
    monkeypatch.setattr(_effects, "_CHUNK", chunk)
    hat, (one, two) = np.eye(ROWS) - both.P, np.nonzero(W1 + np.eye(ROWS))
    assert_equal(both.effects.leverage, hat.diagonal())
    assert_equal(both.effects.between(one, two), hat[one, two])


def test_the_sides_are_what_the_projection_takes_from_a_form(both):
    (effects, P, _), S = both, W1 + W1.T
    sides = effects.sides(effects.symmetric(Weights(sparse.csr_array(W1))))
    half = sum(b.rows() @ v.rows().T for b, v in zip(effects.bases, sides, strict=True))
    assert_equal(half + half.T, S - P @ S @ P)
    assert_equal(2 * effects.diagonal(sides), np.diag(S - P @ S @ P))


def test_the_traces(both):
    effects, P, _ = both
    one, two = (Weights(sparse.csr_array(w)) for w in (W1, W2))
    operators = {one: W1, two: W2, OuterProduct(one): W1 @ W1.T}
    for operator, A in operators.items():
        S = A + A.T
        cube = trace(S @ S, S) - trace(P @ S @ P @ S, P @ S)
        assert effects.taken_from_cube(operator) == pytest.approx(cube, rel=1e-10)
        for other, B in operators.items():
            inner = trace(B, S) - trace(P @ B @ P, S)
            found = effects.taken_from_inner(other, operator)
            assert found == pytest.approx(inner, rel=1e-10)


@pytest.mark.parametrize("chunk", [2**21, 50])
@pytest.mark.parametrize("periods_alone", [False, True])
def test_the_blocks_of_a_balanced_panel(periods_alone, chunk, monkeypatch):
    monkeypatch.setattr(_effects, "_CHUNK", chunk)
    (unit, period), w = np.divmod(ROW, 4), W1[:15, :15]
    factors = [period] if periods_alone else [period, unit % 4, ROW % 7]
    effects = absorbed(factors, np.ones(ROWS), sparse_first=periods_alone)
    P, S = projection(factors, np.ones(ROWS)), np.kron(w + w.T, np.eye(4))
    sides = effects.sides(effects.images(sparse.csr_array(S).__matmul__))
    assert_equal(effects.blocks(sides, Units(15)), diagonal_blocks(S - P @ S @ P, unit))
    hat = effects.blocks(effects.bases, Units(15)) / 2
    assert_equal(hat, diagonal_blocks(np.eye(ROWS) - P, unit))


@pytest.mark.parametrize("chunk", [2**21, 50])
def test_the_blocks_of_a_stacked_panel_are_net_of_its_unit_effects(chunk, monkeypatch):
    monkeypatch.setattr(_effects, "_CHUNK", chunk)
    kept = np.sort(np.random.default_rng(3).permutation(15 * 5)[:ROWS])
    unit, period = np.divmod(kept, 5)
    units = StackedUnits(Cells(unit, period, (15, 5)))
    factors = [unit, period, ROW % 7, unit // 4]  # the units explain the last
    effects = absorbed(factors, ROOTS, units=True)
    P, within = projection(factors, ROOTS), projection([unit], ROOTS)
    across = effects.across
    assert (effects.count, across.count) == (15 + 4 + 6, 4 + 6)
    assert_equal(across.explained(np.eye(ROWS)), within - P)
    w = np.kron(W1[:15, :15], np.eye(5))[np.ix_(kept, kept)]
    sides = across.sides(across.symmetric(Weights(sparse.csr_array(w))))
    taken = within @ (w + w.T) @ within - P @ (w + w.T) @ P
    assert_equal(across.blocks(sides, units), diagonal_blocks(taken, unit))


def test_factors_within_the_unit_effects_leave_none_across_units():
    effects = absorbed([ROW // 4, ROW // 12], ROOTS, units=True)
    assert (effects.count, effects.across) == (15, None)


@pytest.mark.parametrize("power", [3, 4])
def test_the_sum_of_a_power_of_one_factors_projection(power):
    expected = np.sum(projection([ROW % 7], ROOTS) ** power)
    assert Factor(ROW % 7, ROOTS).entry_sum(power) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("g", [0, -0.3])
@pytest.mark.parametrize("periods", [1, 7, 12])
def test_bordered_blocks_are_the_whole_ones(g, periods):
    rng = np.random.default_rng(4)
    a, (q, u, z) = rng.normal(size=(5, 1, 1)), rng.normal(size=(3, 5, periods, 2))
    low = q @ u.mT + u @ q.mT
    whole = a * np.eye(periods) + low + g * low.mean(axis=0)
    blocks = Bordered(Units(5), a, q, u, g)
    assert_equal(blocks.apply(z), whole @ z)
    assert_equal(blocks.apply_mean(z), whole.mean(axis=0) @ z)
