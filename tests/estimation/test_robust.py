"""The robust estimator, against its formula, outside numbers and its own claims."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import spreg_lmx as lmx
from spreg_lmx import designs
from tests.dense import adjusted, robust, stacked
from tests.dense.compare import Written
from tests.dense.models import MODELS
from tests.dense.stacked import Case

from ..cases import draw, noted, ring

LATTICE = designs.lattice_weights(14, 14)
CASES = [
    Case(units=30),
    Case(units=30, weights="row-standardized", case_weights=True),
    Case(units=30, weights="island", instrumented=True),
    Case("pooled", units=30, periods=3),
    Case("fixed", units=30, periods=4, weights="row-standardized"),
]


@pytest.mark.parametrize("spec", ["OLS", "SAR", "SEM", "SAC"])
@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_estimates_and_the_sandwich_are_the_dense_ones(case, spec):
    data, terms = Written(case), MODELS[spec].terms
    fit = data.run(lmx.estimate, spec=spec)
    names = ["a", "b", *["z"] * case.instrumented, *terms]
    model = robust.Model(data.p, terms, fit.params[terms].to_numpy())
    values, covariance = model.estimates([1, 2, -1][: 2 + case.instrumented])
    assert_allclose(fit.params[names], values, rtol=1e-4, atol=1e-6)
    assert_allclose(fit.cov.loc[names, names], covariance, rtol=1e-3, atol=1e-8)


def test_without_spatial_terms_the_errors_are_hc2():
    y, x = draw()
    fit = lmx.estimate(lmx.CrossSection(y, x), ring(), "OLS")
    theirs = sm.OLS(y, sm.add_constant(x)).fit(cov_type="HC2")
    assert_allclose(fit.params, theirs.params)
    assert_allclose(fit.cov, theirs.cov_params())
    assert_allclose([fit.sigma2, *fit.residuals], [theirs.scale, *theirs.resid])


def test_random_effects_are_weighted_as_the_likelihood_does():
    rng, units, periods = np.random.default_rng(0), LATTICE.shape[0], 5
    x, fixed = rng.normal(size=(units, periods)), rng.normal(size=(units, 1))
    v = 2 * rng.normal(size=(units, 1)) + rng.normal(size=x.shape)
    y = designs.response(LATTICE, 1 + x + fixed, v, error=0.5)
    panel = lmx.Panel(y, np.hstack([x, fixed.repeat(periods, 1)]), effects="random")
    ours, ml = (lmx.estimate(panel, LATTICE, "SEM", method=m) for m in ("robust", "ml"))
    assert (abs(ours.params - ml.params) < 0.7 * ml.std_errors).all()
    assert_allclose(ours.std_errors, ml.std_errors, rtol=0.2)
    assert ours.sigma2 == pytest.approx(ml.sigma2, rel=0.03)
    within = lmx.estimate(panel, LATTICE, "SEM", effects="fixed")
    assert ours.params["error"] == pytest.approx(within.params["error"])
    assert noted(ours, "estimated within units")


def arrays(seed, slope=1.0, **truth):
    x, e = np.random.default_rng(seed).normal(size=(2, LATTICE.shape[0]))
    return designs.response(LATTICE, slope * x, e, **truth), x


def sample(seed, slope=1.0, **truth):
    return lmx.CrossSection(*arrays(seed, slope, **truth))


@pytest.mark.parametrize(("spec", "term"), [("SAR", "lag"), ("SEM", "error")])
def test_it_agrees_with_the_null_fit_of_the_conditional_tests(spec, term):
    gaps = []
    for seed in range(8):
        y, x = arrays(seed, **{term: 0.4})
        fit = lmx.estimate(lmx.CrossSection(y, x), LATTICE, spec)
        p = stacked.plain(y, sm.add_constant(x), LATTICE.toarray())
        null = adjusted.lag_model(p, True) if term == "lag" else adjusted.error_model(p)
        gaps.append((fit.params[term] - null[1]) / fit.std_errors[term])
    # The error's null fit uses W alone, and so is a little less precise.
    assert np.sqrt(np.mean(np.square(gaps))) < (0.02 if term == "lag" else 0.45)


def test_a_strong_negative_lag_among_groups_is_found():
    w, rng = designs.group_weights([5, 6, 7] * 60), np.random.default_rng(0)
    x, e = rng.normal(size=(2, w.shape[0]))
    y = np.linalg.solve(np.eye(len(x)) + 3 * w.toarray(), x + e)
    fit = lmx.estimate(lmx.CrossSection(y, x), w, "SAR")
    assert fit.params["lag"] == pytest.approx(-3, abs=3 * fit.std_errors["lag"])
    assert fit.std_errors["lag"] < 0.1 and not noted(fit, "boundary")


def test_a_weak_signal_leaves_a_rival_root_and_a_strong_one_does_not():
    with pytest.warns(lmx.DataWarning, match="rival root"):
        lmx.estimate(sample(0, 0.02, lag=0.8, error=-0.6), LATTICE, "SAC")
    fit = lmx.estimate(sample(0, 3, lag=0.8, error=-0.6), LATTICE, "SAC")
    assert not noted(fit, "rival")
    assert fit.params["lag"] == pytest.approx(0.8, abs=0.05)


def test_what_the_data_cannot_identify_is_refused():
    y = designs.errors("normal", 60, rng=0)
    groups, labels = designs.group_weights([5] * 12), np.arange(60) // 5
    with pytest.raises(ValueError, match="both a lag and an error process"):
        lmx.estimate(lmx.CrossSection(y, None), ring(60), "SAC")
    with pytest.raises(ValueError, match="both a lag and an error process"):
        lmx.estimate(lmx.CrossSection(y, np.sin(np.arange(60))), groups, "GNS")
    with pytest.raises(ValueError, match="absorb the weights"):
        lmx.estimate(
            lmx.CrossSection(y, np.sin(np.arange(60)), absorb=labels), groups, "SEM"
        )


@pytest.mark.slow
@pytest.mark.parametrize(("spec", "term"), [("SAR", "lag"), ("SEM", "error")])
def test_the_z_of_the_truth_is_standard_normal_beside_districts(spec, term):
    rng, w = np.random.default_rng(0), designs.lattice_weights(20, 20)
    row, column = np.divmod(np.arange(400), 20)
    district, z = row // 5 * 4 + column // 5, []
    for _ in range(400):
        x, e = rng.normal(size=(2, 400))
        signal = x + rng.normal(size=16)[district]
        y = designs.response(w, signal, e * np.exp(row / 10 - 1), **{term: 0.4})
        fit = lmx.estimate(lmx.CrossSection(y, x, absorb=district), w, spec)
        z.append((fit.params[term] - 0.4) / fit.std_errors[term])
    assert abs(np.mean(z)) < 0.2 and 0.88 < np.std(z) < 1.12
