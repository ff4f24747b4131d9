"""The sparse range, log-determinant and traces equal their dense definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from spreg_lmx import designs
from spreg_lmx.linalg._operators import OuterProduct, Weights
from spreg_lmx.linalg.filters._filter import Filter
from spreg_lmx.linalg.filters._square import inverse_root

from ..dense.problems import nearest_neighbours

UNITS = 400  # enough for the sparse code


def _weights(kind):
    rng = np.random.default_rng(0)
    queen = designs.lattice_weights(20, 20).toarray()
    near = nearest_neighbours(rng.random((UNITS, 2)), 4) > 0
    return {
        "queen": queen,
        "rook": designs.lattice_weights(20, 20, contiguity="rook").toarray(),
        "binary": 1.0 * (queen > 0),
        "nearest": near / 4,
        "distances": near * rng.uniform(1e3, 1e4, near.shape),
        "islands": queen * (np.arange(UNITS) % 7 > 0)[:, None],
        "groups": designs.group_weights([4, 5, 11] * 20).toarray(),
        "signed": queen * rng.choice([-1, 1], queen.shape),
        "cycles": np.kron(np.eye(80), np.roll(np.eye(5), 1, axis=1)),
    }[kind]


KINDS = [
    "queen",
    "rook",
    "binary",
    "nearest",
    "distances",
    "islands",
    "groups",
    "signed",
    "cycles",
]


@pytest.mark.parametrize("kind", KINDS)
def test_range_logdet_and_traces(kind):
    w = _weights(kind)
    spatial, roots = Filter(sparse.csr_array(w)), np.linalg.eigvals(w)
    assert sparse.issparse(spatial.matrix)
    ends = [spatial.smallest, spatial.largest]
    assert_allclose(ends, [roots.real.min(), roots.real.max()], rtol=1e-7)
    for logit in np.array([[-2.3], [0.0], [0.7]]):
        value = spatial.value(logit.item())
        a = np.eye(UNITS) - value * w
        assert_allclose(spatial.logdet(logit), np.linalg.slogdet(a)[1], atol=1e-6)
        g = w @ np.linalg.inv(a)
        expected = [np.trace(g), (g * (g + g.T)).sum()]
        found = spatial.traces(np.array([value]))[:, 0]
        assert_allclose(found, expected, rtol=1e-10, atol=1e-9)
        assert_allclose(spatial.logit(value), logit, atol=1e-12)


@pytest.mark.parametrize("units", [30, UNITS])
def test_weights_without_cycles_get_a_wide_range(units):
    spatial = Filter(sparse.eye_array(units, k=1, format="csr"))
    assert (1 / spatial.smallest, 1 / spatial.largest) == (-2, 2)
    assert_allclose(spatial.logdet(np.array([-3.0, 2.0])), 0, atol=1e-12)


@pytest.mark.parametrize("transpose", [False, True])
def test_a_hub_does_not_make_the_components_trace_dense(transpose):
    units = 200_000
    spokes = (np.ones(units - 1), (np.arange(1, units), np.zeros(units - 1, int)))
    hub = sparse.coo_array(spokes, shape=(units, units))
    w = (hub.T if transpose else hub).tocsr()
    assert OuterProduct(Weights(w)).magnitude == (units - 1) ** 2


def test_the_components_trace_is_summed_over_chunks(monkeypatch):
    monkeypatch.setattr("spreg_lmx.linalg._powers._CHUNK", 500)
    w = _weights("nearest")
    assert_allclose(
        OuterProduct(Weights(sparse.csr_array(w))).magnitude, ((w @ w.T) ** 2).sum()
    )


def test_inverse_root():
    w, vector = _weights("nearest"), np.random.default_rng(1).normal(size=UNITS)
    matrix = np.eye(UNITS) + 20 * w @ w.T
    roots, turn = np.linalg.eigh(matrix)
    expected = turn @ (turn.T @ vector / np.sqrt(roots))
    assert_allclose(inverse_root(matrix.dot, vector), expected, atol=1e-7)
