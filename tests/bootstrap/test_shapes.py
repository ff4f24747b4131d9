"""Full weights, very many neighbours and hubs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import spreg_lmx as lmx
from spreg_lmx.linalg._algebra import lagged
from spreg_lmx.linalg._powers import gram_trace

from ..cases import draw


def band(units, reach):
    steps = [step for step in range(-reach, reach + 1) if step]
    links = sparse.diags_array([1.0] * len(steps), offsets=steps, shape=(units, units))
    return links.tocsr() / len(steps)


def test_weights_too_full_to_factor_are_refused_with_a_way_that_works(monkeypatch):
    monkeypatch.setattr("spreg_lmx.bootstrap._tests._MOST_UNITS", 150)
    monkeypatch.setattr("spreg_lmx.bootstrap._tests._MOST_LINKS", 5_000)
    data, w = lmx.CrossSection(*draw(units=200)), band(200, 40)
    for options in ({"tests": "error"}, {"tests": "robust_lag", "scheme": "rr"}):
        with pytest.raises(ValueError, match="200 linked units have 14,360 links"):
            lmx.lm_bootstrap(data, w, **options)
    way_out = {"tests": ["error", "lag", "joint"], "scheme": "rr"}
    groups = lmx.designs.group_weights([90, 110])
    for weights, options in ((w, way_out), (groups, {}), (band(200, 20), {})):
        found = lmx.lm_bootstrap(data, weights, n_resamples=5, rng=0, **options)
        assert len(found["lag"].null_distribution) == 5


def test_the_traces_of_the_components_test_beside_two_hubs():
    rng, w = np.random.default_rng(0), band(1000, 2).toarray()
    w[[3, 500]], w[:, 3] = rng.uniform(size=(2, 1000)) / 30, rng.uniform(size=1000) / 30
    outer, held = w @ w.T, sparse.csr_array(w)
    assert [gram_trace(held, held.T.tocsr(), p) for p in (2, 3)] == pytest.approx(
        [(outer**2).sum(), ((outer @ w) ** 2).sum()], rel=1e-10
    )


def test_full_weights_meet_a_wide_block():
    rng = np.random.default_rng(0)
    w, block = rng.uniform(size=(20, 30)), rng.normal(size=(30, 2, 40))
    assert_allclose(lagged(sparse.csr_array(w), block), np.tensordot(w, block, 1))
