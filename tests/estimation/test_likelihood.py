"""The quasi-ML engine finds the optimum, or says why it did not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import spreg_lmx as lmx
from spreg_lmx.estimation._components import ErrorComponents, RemainderModel
from spreg_lmx.estimation._likelihood import Likelihood
from spreg_lmx.estimation._observed import observed
from spreg_lmx.estimation._persistence import Autoregression, Independent
from spreg_lmx.inputs._dataset import read_dataset

from ..cases import UNITS, draw, fit, noted, ring
from ..dense import likelihood, problems
from ..dense.compare import model_of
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


def test_the_likelihood_and_the_innovations_of_an_autoregression():
    p = problems.simulate("row-standardized", 12, 5)
    block = observed(read_dataset(model_of(p, effects="pooled"), p.w), "pooled")
    found = Likelihood(block.design, block.y, [], Autoregression()).fit()
    dense = likelihood.fit(p, "psi")
    scale = np.linalg.norm(block.y) / np.linalg.norm(p.y)
    assert found.loglik == pytest.approx(dense.loglik - len(p.y) * np.log(scale))
    root = np.linalg.cholesky(dense.s2 * likelihood.ar1_covariance(5, dense.psi))
    expected = np.linalg.solve(root, dense.u.reshape(5, 12)).T
    assert_allclose(found.e[..., 0], expected, atol=1e-6)


def _gls(y, x, covariance):
    """Return the concentrated log-likelihood and the residuals."""
    precision = np.linalg.inv(covariance)
    u = y - x @ np.linalg.solve(x.T @ precision @ x, x.T @ precision @ y)
    logdet = np.linalg.slogdet(covariance)[1]
    return -(len(y) * np.log(u @ precision @ u) + logdet) / 2, u


@pytest.mark.parametrize("units", [60, 320])
def test_the_error_components_fit(units):
    rng, w = np.random.default_rng(0), lmx.designs.lattice_weights(units // 10, 10)
    x = np.column_stack([np.ones(units), rng.normal(size=units)])
    y = x @ [1, 1] + 3 * w @ rng.normal(size=units) + rng.normal(size=units)
    block = observed(read_dataset(lmx.CrossSection(y, x), w), None)
    found = ErrorComponents(block.design, block.y, (), Independent()).fit()

    def covariance(size):
        return np.eye(units) + size * (w @ w.T).toarray()

    best = minimize_scalar(lambda a: -_gls(y, x, covariance(a))[0], bounds=(0, 200)).x
    roots, turn = np.linalg.eigh(covariance(best))
    e = turn @ (turn.T @ _gls(y, x, covariance(best))[1] / np.sqrt(roots))
    assert_allclose(found.e.ravel(), e / np.sqrt(np.mean(e**2)), atol=1e-5)


def test_the_remainder_models_innovations_have_a_mean_square_of_one():
    block = observed(read_dataset(lmx.Panel(*draw(periods=4)), ring()), "pooled")
    found = RemainderModel(block.design, block.y, ["error"], Independent()).fit()
    assert found.at["component"] > 0.5
    assert_allclose(np.mean(found.e**2), 1, rtol=1e-8)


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
