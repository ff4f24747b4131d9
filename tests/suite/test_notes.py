"""After a fitted model, a call tests what its reader expects, or says what it tests."""

import numpy as np
import pandas as pd
import pytest

import spreg_lmx as lmx
from evidence.replication.blocks import Experiment, rejects

from ..cases import assert_same, container, draw, fit, labelled, noted, ring
from ..nulls import assert_on_target

W = ring()


def test_a_spatial_fit_is_not_what_moran_and_the_bootstrap_test():
    for name, options in (("ML_Error", {"w": labelled(W)}), ("OLS", {})):
        model = fit(name, *draw(), **options)
        for results in (
            lmx.moran_exact(model, W),
            lmx.lm_bootstrap(model, W, n_resamples=9, rng=0),
        ):
            assert ("own null model" in " ".join(str(results).split())) == bool(options)


def test_wx_after_an_slx_fit_says_what_it_tests():
    slx, ols = (fit("OLS", *draw(), w=labelled(W), slx_lags=lags) for lags in (1, 0))
    for function in (lmx.lm_classic, lmx.lm_opg):
        assert noted(function(slx, W, tests="wx"), "W(WX)")
        assert not noted(function(slx, W, tests="error"), "W(WX)")
        assert not noted(function(ols, W, tests="wx"), "W(WX)")


def test_the_conditional_test_after_an_error_process_that_spares_the_effects():
    rng, w = np.random.default_rng(0), lmx.designs.lattice_weights(10, 10)
    x = rng.normal(size=(100, 5, 1))
    y = lmx.designs.response(w, 0, rng.normal(size=(100, 5, 1000)), error=0.8)
    y += x / 2 + 2 * rng.normal(size=(100, 1, 1000))
    long = [each[..., 0].T.reshape(-1, 1) for each in (y, x)]
    # ML_ErrorRE fails on a lattice whenever rounding makes its eigenvalues complex.
    model = fit("Panel_RE_Error", *long, labelled(w.toarray()))
    results = lmx.lm_classic(model, w)
    assert noted(results, "Computed within units")

    test, within = "lag_given_error", Experiment(long[1], w, effects="fixed")
    values = within.statistics(y, [test], ["classic"])["classic", test]
    assert values[0] == pytest.approx(results[test].statistic, abs=1e-5)
    assert_on_target({test: rejects(test, values) == 1})


def test_a_random_effects_panel_points_to_the_test_that_holds_before_its_numbers():
    model, tests = container(*draw(4), "random"), ["lag_given_error", "common_factor"]
    printed = " ".join(str(lmx.lm_classic(model, W, tests=tests)).split())
    above, _ = printed.split(" TEST DF ")
    assert "! The error process is taken to reach the random effects" in above
    assert "effects='fixed'" in above and "lag_given_error, common_factor" in above
    assert "!" not in str(lmx.lm_opg(model, W, tests=tests))
    assert "!" not in str(lmx.lm_classic(model, W, tests="error_given_lag"))


def test_effects_may_be_overridden_in_an_interval_and_an_upgrade():
    pooled, fixed = (container(*draw(4), effects) for effects in ("pooled", "fixed"))
    overridden = lmx.confidence_interval(pooled, W, "lag", effects="fixed")
    assert overridden == lmx.confidence_interval(fixed, W, "lag")
    assert overridden != lmx.confidence_interval(pooled, W, "lag")
    model = fit("PooledOLS", *draw(4), labelled(W))
    upgraded = lmx.upgrade(model, W, effects="fixed")
    assert_same(upgraded.slm_results, lmx.lm_standardized(fixed, W))


def test_an_interval_protects_dollars_as_the_tables_do():
    y, x = draw()
    frame = {"y": y[:, 0], "$a": x[:, 0], "$b": x[:, 0]}
    model = lmx.CrossSection.from_frame(pd.DataFrame(frame), "y", ["$a", "$b"])
    html = lmx.confidence_interval(model, W, "lag")._repr_html_()
    assert "$b" in html
    for marker in ("tex2jax_ignore", "mathjax_ignore"):
        assert marker in html and marker in lmx.lm_classic(model, W)._repr_html_()
