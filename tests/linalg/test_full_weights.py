"""Full weights and hubs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from spreg_lmx.linalg._algebra import lagged
from spreg_lmx.linalg._powers import gram_trace


def test_the_traces_of_the_components_test_beside_two_hubs():
    rng = np.random.default_rng(0)
    w = sum(np.eye(1000, k=step) for step in (-2, -1, 1, 2)) / 4
    w[[3, 500]], w[:, 3] = rng.uniform(size=(2, 1000)) / 30, rng.uniform(size=1000) / 30
    outer, held = w @ w.T, sparse.csr_array(w)
    assert [gram_trace(held, held.T.tocsr(), p) for p in (2, 3)] == pytest.approx(
        [(outer**2).sum(), ((outer @ w) ** 2).sum()], rel=1e-10
    )


def test_full_weights_meet_a_wide_block():
    rng = np.random.default_rng(0)
    w, block = rng.uniform(size=(20, 30)), rng.normal(size=(30, 2, 40))
    assert_allclose(lagged(sparse.csr_array(w), block), np.tensordot(w, block, 1))
