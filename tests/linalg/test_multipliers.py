"""The means behind impacts, against the dense inverse."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial import KDTree

from spreg_lmx.linalg._operators import Weights
from spreg_lmx.linalg._signs import fixed_signs, signs_by_rank
from spreg_lmx.linalg.filters import _lu
from spreg_lmx.linalg.filters._filter import filter_of
from spreg_lmx.linalg.filters._multipliers import multipliers


def nearest(units):
    """Binary and asymmetric, with two rows of zeros."""
    points = np.random.default_rng(1).uniform(size=(units, 2))
    columns = KDTree(points).query(points, 5)[1][2:, 1:]
    rows = np.arange(2, units).repeat(4)
    return sparse.csr_array((np.ones(len(rows)), (rows, columns.ravel())), (units,) * 2)


def groups(units):
    block = (1 - np.eye(5)) / 4
    return sparse.kron(sparse.eye_array(units // 5), block, "csr")


def literal(w, rho):
    w = w.toarray()
    inverse = np.linalg.inv(np.eye(len(w)) - rho * w)
    g = inverse @ w
    pairs = [inverse, g], [g @ inverse, g @ g]
    means = [[list(map(f, pair)) for f in (np.trace, np.sum)] for pair in pairs]
    return np.array(means) / len(w)


@pytest.mark.parametrize("units", [40, 400])
@pytest.mark.parametrize(
    ("make", "scale", "rho"),
    [(nearest, 1, 0.2), (nearest, 1e-4, -3e3), (nearest, 1, 0), (groups, 1, -2.5)],
)
def test_small_maps_are_exact(make, scale, rho, units):
    w = scale * make(units)
    assert_allclose(multipliers(Weights(w), rho), literal(w, rho), 1e-9, 1e-18)


@pytest.mark.parametrize(
    ("rho", "noise"), [(-0.15, 1e-3), (0.1, 1e-3), (0.22, 1e-2), (0.245, 3e-2)]
)
def test_large_maps_need_no_factorization(rho, noise, monkeypatch):
    """The range ends at 0.25. The probes' noise grows towards it."""
    monkeypatch.delattr(_lu, "splu")
    block = nearest(400)
    found = multipliers(Weights(sparse.kron(sparse.eye_array(100), block, "csr")), rho)
    found, expected = np.array(found), literal(block, rho)
    assert_allclose(found[:, 0], expected[:, 0], noise)
    assert_allclose(found[:, 1], expected[:, 1], 1e-8)


def test_large_groups_below_minus_one():
    assert_allclose(multipliers(Weights(groups(6000)), -2.5), literal(groups(5), -2.5))


def test_the_range_of_groups():
    spatial = filter_of(Weights(groups(400)))
    inside = [spatial.contains(rho) for rho in (-4.01, -3.99, 0, 0.99, 1.01)]
    assert inside == [False, True, True, True, False]


def test_signs_follow_their_rows():
    sizes = np.random.default_rng(2).normal(size=30)
    order = sizes.argsort()
    assert_array_equal(signs_by_rank(sizes, 4)[order], fixed_signs(30, 4))
    assert set(fixed_signs(30, 4).flat) == {-1, 1}
