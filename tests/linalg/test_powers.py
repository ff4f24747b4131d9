"""Traces of powers, on the shapes that each take their own route."""

import numpy as np
import pytest
from scipy import linalg, sparse

from spreg_lmx.linalg import _powers


def _pattern(shape, rng):
    thin = rng.random((60, 60)) < 0.08
    if shape == "hub":
        thin[7] = True
    if shape == "sink":
        thin[:, 7] = True
    if shape == "full":
        return np.ones((60, 60))
    if shape == "groups":  # in a shuffled order, beside units with few links
        order = rng.permutation(190)
        groups = linalg.block_diag(np.ones((70, 70)), thin, np.ones((60, 60)))
        return groups[np.ix_(order, order)]
    return thin


@pytest.mark.parametrize("shape", ["thin", "hub", "sink", "full", "groups"])
@pytest.mark.parametrize("chunk", [10**6, 200])
def test_traces(shape, chunk, monkeypatch):
    monkeypatch.setattr(_powers, "_CHUNK", chunk)
    rng = np.random.default_rng(0)
    pattern = _pattern(shape, rng)
    w = pattern * rng.uniform(-1, 2, pattern.shape)
    for matrix in (w, w - np.diag(w.diagonal())):
        both, outer, held = (
            matrix + matrix.T,
            matrix @ matrix.T,
            sparse.csr_array(matrix),
        )
        assert [
            _powers.cube_shares(sparse.csr_array(both)).sum(),
            *(_powers.gram_trace(held, held.T.tocsr(), power) for power in (2, 3)),
            _powers.entrywise(held, held.T.tocsr()),
        ] == pytest.approx(
            [
                np.trace(both @ both @ both),
                np.trace(outer @ outer),
                np.trace(outer @ outer @ outer),
                np.trace(matrix @ matrix),
            ],
            rel=1e-10,
        )
