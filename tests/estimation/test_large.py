"""The short cuts for large maps and for hubs give the plain methods' numbers."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import spreg_lmx as lmx
from spreg_lmx.estimation import _likelihood
from spreg_lmx.linalg import _anchored, _policy, _traces

from ..linalg.test_large import nearest, with_hub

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


@pytest.mark.parametrize(
    ("truth", "settled"),
    [({"lag": 0.5, "error": 0.3}, [True, True]), ({"error": -1.4}, [False, False])],
)
def test_the_anchored_series_finds_the_exact_estimates(monkeypatch, truth, settled):
    w, outcomes = lmx.designs.lattice_weights(35, 35), []
    model = response(w, **truth)

    def settle(*arguments):
        outcomes.append(_anchored.settle(*arguments))
        return outcomes[-1]

    monkeypatch.setattr(_likelihood, "settle", settle)
    found = conditional(model, w)
    assert [each is not None for each in outcomes] == settled
    monkeypatch.setattr(_policy, "_PEAK_LIMIT", np.inf)
    assert_allclose(found, conditional(model, w), atol=2e-6)


@pytest.mark.parametrize("second", [False, True])
def test_probed_traces_give_three_digits(monkeypatch, second):
    w, options = nearest(1500), {"w_error": nearest(1500, 7) if second else None}
    model = response(w, lag=0.5, error=0.5)
    exact = conditional(model, w, **options)
    for module in (_anchored, _traces):
        monkeypatch.setattr(module, "EXACT_LIMIT", 0)
    probed = conditional(model, w, **options)
    assert probed != exact
    assert_allclose(probed, exact, rtol=2e-3)
