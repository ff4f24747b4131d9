"""The short cuts for large maps and for hubs give the plain methods' numbers."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import spreg_lmx as lmx

from ..linalg.test_large import with_hub

CONDITIONAL = ["error_given_lag", "lag_given_error"]


def response(w, **truth):
    x, noise = np.random.default_rng(0).normal(size=(2, w.shape[0]))
    return lmx.CrossSection(lmx.designs.response(w, x, noise, **truth), x)


def conditional(model, w, **options):
    results = lmx.lm_classic(model, w, tests=CONDITIONAL, **options)
    return [result.statistic for result in results.values()]


def test_a_hub_makes_nothing_dense():
    w = with_hub(sparse.eye_array(4000, k=1))
    model, tests = response(w, lag=0.3), ["components", "robust_error"]
    tracemalloc.start()
    statistics = conditional(model, w)
    drawn = lmx.lm_bootstrap(model, w, tests=tests, n_resamples=9, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.isfinite([*statistics, *(r.pvalue for r in drawn.values())]).all()
    assert peak < 8 * 4000**2 / 2


# From exact log-determinants. The second error lies beyond the range of the series.
@pytest.mark.parametrize(
    ("truth", "exact"),
    [
        ({"lag": 0.5, "error": 0.3}, [4.50144552, 4.53597618]),
        ({"error": -1.4}, [-7.03078525, -1.99511247]),
    ],
)
def test_the_anchored_series_finds_the_exact_estimates(truth, exact):
    w = lmx.designs.lattice_weights(35, 35)
    assert_allclose(conditional(response(w, **truth), w), exact, atol=2e-6)
