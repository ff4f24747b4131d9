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
from spreg_lmx.linalg.filters._series import series_of


def nearest(units):
    """Binary and asymmetric, with two rows of zeros."""
    points = np.random.default_rng(1).uniform(size=(units, 2))
    columns = KDTree(points).query(points, 5)[1][2:, 1:]
    rows = np.arange(2, units).repeat(4)
    return sparse.csr_array((np.ones(len(rows)), (rows, columns.ravel())), (units,) * 2)


def groups(units):
    block = (1 - np.eye(5)) / 4
    return sparse.kron(sparse.eye_array(units // 5), block, "csr")


def means(weights, rho, d=None):
    d = np.ones(weights.matrix.shape[0]) if d is None else d
    return np.array(multipliers(weights, rho, 2, d[:, None]))[..., 0].swapaxes(1, 2)


def literal(w, rho, d=1):
    w = w.toarray()
    inverse = np.linalg.inv(np.eye(len(w)) - rho * w)
    g = inverse @ w
    pairs = [inverse, g], [g @ inverse, g @ g]
    found = [[[f(m * d) for m in pair] for f in (np.trace, np.sum)] for pair in pairs]
    return np.array(found) / len(w)


@pytest.mark.parametrize("units", [40, 400])
@pytest.mark.parametrize(
    ("make", "scale", "rho"),
    [(nearest, 1, 0.2), (nearest, 1e-4, -3e3), (nearest, 1, 0), (groups, 1, -2.5)],
)
def test_small_maps_are_exact(make, scale, rho, units):
    w = scale * make(units)
    assert_allclose(means(Weights(w), rho), literal(w, rho), 1e-9, 1e-18)


@pytest.mark.parametrize(
    ("rho", "noise"), [(-0.15, 1e-3), (0.1, 1e-3), (0.22, 1e-2), (0.245, 3e-2)]
)
def test_large_maps_need_no_factorization(rho, noise, monkeypatch):
    """The range ends at 0.25. The probes' noise grows towards it."""
    monkeypatch.delattr(_lu, "splu")
    block = nearest(400)
    found = means(Weights(sparse.kron(sparse.eye_array(100), block, "csr")), rho)
    found, expected = np.array(found), literal(block, rho)
    assert_allclose(found[:, 0], expected[:, 0], noise)
    assert_allclose(found[:, 1], expected[:, 1], 1e-8)


def test_large_groups_below_minus_one():
    assert_allclose(means(Weights(groups(6000)), -2.5), literal(groups(5), -2.5))


def test_the_range_of_groups():
    spatial = filter_of(Weights(groups(400)))
    inside = [spatial.contains(rho) for rho in (-4.01, -3.99, 0, 0.99, 1.01)]
    assert inside == [False, True, True, True, False]


def test_signs_follow_their_rows():
    sizes = np.random.default_rng(2).normal(size=30)
    order = sizes.argsort()
    assert_array_equal(signs_by_rank(sizes, 4)[order], fixed_signs(30, 4))
    assert set(fixed_signs(30, 4).flat) == {-1, 1}


def network(units):
    """Symmetric links between random pairs, with rows that sum to one."""
    ends = np.random.default_rng(3).integers(units, size=(2, 5 * units))
    ends[0, :units] = np.arange(units)
    ends[1] = np.where(ends[0] == ends[1], (ends[1] + 1) % units, ends[1])
    links = sparse.csr_array((np.ones(5 * units), tuple(ends)), (units,) * 2)
    links = links + links.T
    return sparse.csr_array(sparse.diags_array(1 / links.sum(axis=1)) @ links)


@pytest.mark.parametrize(
    ("rho", "noise"), [(-0.8, 1e-2), (0.4, 2e-3), (0.9, 5e-2), (0.998, 0.5)]
)
def test_a_network_needs_no_factorization(rho, noise, monkeypatch):
    """Near one a single eigenvalue counts, which 32 probes know to a quarter."""
    monkeypatch.delattr(_lu, "splu")
    w = network(700)
    found, expected = np.array(means(Weights(w), rho)), literal(w, rho)
    assert_allclose(found[:, 0], expected[:, 0], noise)
    assert_allclose(found[:, 1], expected[:, 1], 1e-7)


def test_the_series_is_summed_to_its_end_near_one():
    """The low powers fit all others exactly if W has just two eigenvalues."""
    found = series_of(Weights(groups(400))).traces(0.9995)
    assert_allclose(found, 400 * literal(groups(5), 0.9995)[:, 0, 1], 1e-5)


def test_the_range_of_a_network_needs_no_factorization(monkeypatch):
    monkeypatch.delattr(_lu, "splu")
    w = 1.0 * (network(700) > 0)
    spatial, ends = filter_of(Weights(w)), np.linalg.eigvalsh(w.toarray())[[0, -1]]
    assert_allclose([spatial.smallest, spatial.largest], ends, 1e-7)


def test_maps_hubs_and_groups_factor_sparsely():
    with_hub = nearest(3000).tolil()
    with_hub[0, 1:] = 1
    large = sparse.kron(sparse.eye_array(2), 1 - np.eye(600), "csr")
    assert all(map(_lu.factors_sparsely, (nearest(3000), with_hub.tocsr(), large)))
    assert not _lu.factors_sparsely(network(3000))


@pytest.mark.parametrize("units", [40, 400])
@pytest.mark.parametrize("rho", [None, 0.0, 0.2])
def test_any_power_beside_a_diagonal_matrix(units, rho):
    w, d = nearest(units), np.random.default_rng(4).lognormal(size=(units, 2))
    found = multipliers(Weights(w), rho, 4, d)
    w = w.toarray()
    inverse = np.linalg.inv(np.eye(units) - (rho or 0) * w)
    for p in range(4):
        s = inverse @ np.linalg.matrix_power(w, p)
        for own, m in zip(found, [s, (rho is not None) * inverse @ w @ s], strict=True):
            expected = np.array([m.diagonal(), m.sum(axis=0)]) @ d / units
            assert_allclose(own[p], expected, 1e-8, 1e-12)


@pytest.mark.parametrize(("rho", "noise"), [(-0.15, 1e-3), (0.1, 1e-3), (0.22, 1e-2)])
def test_the_series_knows_each_units_diagonal(rho, noise):
    """The d is large where the diagonal is, so its mean alone would be far off."""
    block = nearest(400)
    d = np.exp((block * block.T).sum(axis=1))
    w = sparse.kron(sparse.eye_array(50), block, "csr")
    found, expected = means(Weights(w), rho, np.tile(d, 50)), literal(block, rho, d)
    assert_allclose(found[0, 0], expected[0, 0], noise)
    assert_allclose(found[1, 0], expected[1, 0], 3 * noise)  # high powers count more
    assert_allclose(found[:, 1], expected[:, 1], 1e-8)


@pytest.mark.parametrize("widest", [2000, 0])
def test_the_diagonal_of_an_inverse(widest, monkeypatch):
    monkeypatch.setattr(_lu, "_WIDEST_INVERTED", widest)
    monkeypatch.setattr(_lu, "_MOST", 50_000)
    a = sparse.eye_array(400) - 0.2 * nearest(400)
    expected = np.linalg.inv((a.T @ a).toarray()).diagonal()[:390]
    assert_allclose(_lu.inverse_diagonal(sparse.csr_array(a.T @ a), 390), expected)
