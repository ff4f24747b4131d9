"""The sparse saddlepoint against the eigenvalues, with its size limits lowered."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spreg_lmx as lmx
from tests.dense import moran

from ..cases import draw, ring

SPARSE_FROM = "spreg_lmx.api._moran._SPARSE_FROM"
DENSE_LIMIT = "spreg_lmx.api._moran._DENSE_LIMIT"


@pytest.mark.parametrize("error", [-0.6, 0.0, 0.2, 0.9])
def test_the_sparse_saddlepoint_is_the_dense_one(monkeypatch, error):
    w, (noise, x) = lmx.designs.lattice_weights(20, 20), draw(units=400)
    y = lmx.designs.response(w, x[:, 0], noise[:, 0] - x @ [1, -2], error=error)
    model = lmx.CrossSection(y, x)
    dense, exact = (
        lmx.moran_exact(model, w, method=m).pvalue for m in ("saddlepoint", "exact")
    )
    monkeypatch.setattr(SPARSE_FROM, 0)
    if error < 0.9:  # that saddlepoint lies past the sparse range, and must fall back
        monkeypatch.setattr(DENSE_LIMIT, 0)
    assert_allclose(
        lmx.moran_exact(model, w, method="saddlepoint").pvalue, dense, rtol=1e-5
    )
    assert_allclose(dense, exact, rtol=0.02)


def test_sparse_tails_agree_with_the_eigenvalues_at_the_mean_and_far_below_it(
    monkeypatch,
):
    w, x = ring(), draw()[1]
    values, vectors = moran.eigenpairs(np.c_[np.ones(len(x)), x], w)

    def tail(ratio, side="less"):
        model = lmx.CrossSection(moran.with_ratio(values, vectors, ratio), x)
        return lmx.moran_exact(model, w, method="saddlepoint", alternative=side).pvalue

    expected = tail(low := 0.6 * values.min())
    for limit in (SPARSE_FROM, DENSE_LIMIT):
        monkeypatch.setattr(limit, 0)
    centre = [tail(values.mean(), side) for side in ("less", "greater")]
    assert centre == pytest.approx([0.5, 0.5], abs=1e-4)
    assert tail(low) == pytest.approx(expected, rel=1e-3, abs=0)
