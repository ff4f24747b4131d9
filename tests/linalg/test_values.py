"""Values that cancel out of every statistic, or that only very large maps need."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import spreg_lmx as lmx
from spreg_lmx.linalg._operators import Weights
from spreg_lmx.linalg.filters import _traces
from spreg_lmx.linalg.filters._filter import Filter
from spreg_lmx.linalg.filters._logdet import Anchored
from spreg_lmx.linalg.filters._series import SeriesFilter

from ..cases import ring

W = sparse.csr_array(ring(80))
IDENTITY = sparse.eye_array(80, format="csr")


@pytest.mark.parametrize("transpose", [False, True])
def test_a_large_inverse_is_applied_by_its_series(transpose, monkeypatch):
    monkeypatch.setattr(_traces, "EXACT_LIMIT", 0)
    monkeypatch.setattr(_traces, "LU", None)
    matrix, values = IDENTITY - 0.6 * W, np.random.default_rng(0).normal(size=(80, 2))
    solution = _traces.Inverse(matrix).solve(values, transpose)
    assert_allclose((matrix.T if transpose else matrix) @ solution, values, atol=1e-7)


def test_probed_traces_are_exact_where_they_are_known(monkeypatch):
    monkeypatch.setattr(_traces, "_PROBED", 0)
    products = [[W], [], [W, _traces.Inverse(IDENTITY - 0.1 * W)]]
    probed, exact = (f(products, IDENTITY) for f in (_traces._probed, _traces._exact))
    assert_allclose(probed[:2, :2], exact[:2, :2], atol=1e-9)


def test_an_anchored_series_has_the_exact_height():
    spatial = Anchored(Weights(W))
    spatial.anchor(2.0)
    exact = np.linalg.slogdet(np.eye(80) - spatial.value(2.0) * W.toarray()).logabsdet
    assert spatial.logdet(np.array(2.0)) == pytest.approx(exact, abs=1e-9)


def test_the_range_of_a_series():
    series = SeriesFilter(3 * lmx.designs.lattice_weights(4, 4))
    assert (series.smallest, series.largest) == pytest.approx((-3, 3))


def test_the_rough_logdet_is_near_the_exact_one():
    spatial, logits = Filter(W), np.array([-2, -0.4, -0.05, 0.4, 2])
    assert_allclose(spatial.rough_logdet(logits), spatial.logdet(logits), rtol=0.02)


def test_the_rough_logdet_has_the_exact_curvature_at_zero():
    spatial = Filter(sparse.csr_array(ring(400)))
    near = np.array([0.01])
    assert_allclose(spatial.rough_logdet(near), spatial.logdet(near), rtol=1e-3)
