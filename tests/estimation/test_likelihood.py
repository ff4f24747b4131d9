"""The quasi-ML engine finds the optimum, or says why it did not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spreg_lmx as lmx

from ..cases import UNITS, draw, fit, noted, ring
from ..problems import problem


def estimated(model, w, spec):
    return lmx.estimate(model, w, spec, method="ml").params.iloc[-1]


@pytest.mark.parametrize(("spec", "name"), [("SAR", "ML_Lag"), ("SEM", "ML_Error")])
def test_the_estimate_is_spregs(columbus, spec, name):
    ols, w = columbus
    theirs = fit(name, ols.y, ols.x[:, 1:], w, epsilon=1e-10)
    assert_allclose(estimated(ols, w, spec), theirs.betas[-1], atol=1e-6)


def test_binary_weights_have_an_estimate_beyond_minus_one_over_the_row_sum():
    w = 1.0 * (lmx.designs.lattice_weights(12, 12) > 0)
    x, noise = np.random.default_rng(0).normal(size=(2, 144))
    y = lmx.designs.response(w, 5 * x, noise, lag=-0.22)
    assert_allclose(estimated(lmx.CrossSection(y, x), w, "SAR"), -0.22, atol=0.01)


@pytest.mark.parametrize("noise", [1e-2, 1e-4, 1e-5])
def test_a_very_sharp_peak_is_found(noise):
    w, (errors, x) = ring(), draw()
    y = lmx.designs.response(w, x @ [1, 2], noise * errors[:, 0] ** 2 / 9, lag=0.37)
    assert_allclose(estimated(lmx.CrossSection(y, x), w, "SAR"), 0.37, atol=noise)


def test_an_exact_spatial_fit_has_a_reason():
    w, (_, x) = ring(), draw()
    y = lmx.designs.response(w, x @ [1, 2], np.zeros(UNITS), lag=0.37)
    result = lmx.lm_classic(lmx.CrossSection(y, x), w, tests="all")["error_given_lag"]
    assert np.isnan(result.statistic)
    assert "no residual variation" in result.reason


@pytest.mark.parametrize("scale", [1, 1e-3, 7e5])
def test_random_effects_without_a_remainder_have_a_reason(scale):
    _, x = draw(periods=3)
    y = scale * (x @ [1, 2] + np.tile(draw()[0][:, 0], 3))
    results = lmx.lm_standardized(lmx.Panel(y, x, effects="random"), ring())
    assert all("variation" in result.reason for result in results.values())


def test_an_estimate_on_the_edge_has_a_reason():
    chain, (noise, x) = np.eye(12, k=1), draw(units=12)
    y = lmx.designs.response(chain, x[:, 0], noise[:, 0], lag=2.5)
    model = lmx.CrossSection(y, x)
    assert "edge" in lmx.lm_classic(model, chain, tests="all")["error_given_lag"].reason
    drawn, restricted = (
        lmx.lm_bootstrap(
            model,
            chain,
            tests=["lag", "robust_error"],
            scheme=scheme,
            n_resamples=99,
            rng=0,
        )
        for scheme in ("uu", "rr")
    )
    assert drawn["lag"] == restricted["lag"] and noted(drawn, "Drawn by scheme 'rr'")
    assert (
        np.isnan(drawn["robust_error"].pvalue)
        and "edge" in drawn["robust_error"].reason
    )


@pytest.mark.parametrize(
    ("recipe", "cause"),
    [
        ((0, "fixed", 3, 3, False, "sound", "only group dummies"), "no residual"),
        ((6214, "fixed", 3, 4, False, "complete", "none", "spike"), "flat"),
        ((5429, "fixed", 2, 3, True, "star", "fixed in time", "binary"), "flat"),
    ],
)
def test_a_maximum_that_rounding_would_place_has_a_reason(recipe, cause):
    rng, first = np.random.default_rng(0), problem(*recipe)
    for made in (first.rescaled(rng).reweighted(rng) for _ in range(5)):
        result = lmx.serial_correlation(made.model, made.w, w_error=made.w_error)[
            "score"
        ]
        assert np.isnan(result.statistic) and cause in result.reason


def test_rounding_does_not_choose_between_twin_peaks():
    rng = np.random.default_rng(0)
    first = problem(
        4917, "fixed", 9, 4, False, "antisymmetric", "common to units", "nearly perfect"
    )
    found = [
        lmx.serial_correlation(made.model, made.w, tests="robust_score")[
            "robust_score"
        ].pvalue
        for made in (first.rescaled(rng) for _ in range(6))
    ]
    assert np.ptp(found) < 1e-3
