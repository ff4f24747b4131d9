"""``wald_test`` and ``nested_tests``."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import spreg_lmx as lmx

from ..dense import interpretation as dense
from .samples import KINDS, UNITS, curved, estimate, panel, sample, section, weights

W = weights("standardized")
DF = sample(W)
SIMPLER = {
    "OLS": [],
    "SLX": ["OLS"],
    "SAR": ["OLS"],
    "SEM": ["OLS"],
    "SDM": ["OLS", "SLX", "SAR", "SEM"],
    "SDEM": ["OLS", "SLX", "SEM"],
    "SAC": ["OLS", "SAR", "SEM"],
    "GNS": ["OLS", "SLX", "SAR", "SEM", "SDM", "SDEM", "SAC"],
}


@pytest.mark.parametrize(
    ("constraints", "gaps"),
    [
        ("a = 0, W_a = 0", lambda p: [p["a"], p["W_a"]]),
        ("a", lambda p: [p["a"]]),
        ("lag=-1e-1", lambda p: [p["lag"] + 0.1]),
        ("a == W_a == .5", lambda p: [p["a"] - p["W_a"], p["W_a"] - 0.5]),
        ("2 * (a - 1) + lag / 4 = -a", lambda p: [3 * p["a"] - 2 + p["lag"] / 4]),
        ("`I(a^2)` = log(b)", lambda p: [p["I(a^2)"] - p["log(b)"]]),
        ("I(a**2) + a:g[T.q]", lambda p: [p["I(a^2)"] + p["a:g[T.q]"]]),
        (["g[T.q] = 1", "a"], lambda p: [p["g[T.q]"] - 1, p["a"]]),
        ({"a + W_a": -2}, lambda p: [p["a"] + p["W_a"] + 2]),
    ],
)
def test_constraints(constraints, gaps):
    fit = curved("islands", "SDM")[0]
    found, count = fit.wald_test(constraints), len(gaps(fit.params))
    chi2 = dense.wald(lambda p: np.array(gaps(p)), fit)
    assert (found.statistic, found.chi2, found.df) == pytest.approx((chi2, chi2, count))
    assert found.pvalue == pytest.approx(stats.chi2.sf(chi2, count))
    if count == 1:
        assert found.estimate == pytest.approx(gaps(fit.params)[0])
        assert (found.estimate / found.standard_error) ** 2 == pytest.approx(chi2)


def test_clustered_least_squares_gives_the_statistic_of_statsmodels():
    groups = np.arange(UNITS) % 30
    options = {"groups": groups, "use_correction": False}
    theirs = smf.ols("y ~ a + b", DF).fit(cov_type="cluster", cov_kwds=options)
    data = lmx.CrossSection.from_formula("y ~ a + b", DF)
    fit = estimate(data, None, "OLS", vcov=lmx.vcov.Cluster(groups, adjust=False))
    ours = fit.wald_test("a = 0.5, b = 0.3")
    expected = theirs.wald_test("a = 0.5, b = 0.3", scalar=True)
    assert (ours.chi2, ours.pvalue) == pytest.approx(
        (expected.statistic, expected.pvalue)
    )
    assert ours.null == "a = 0.5, b = 0.3"
    assert pickle.loads(pickle.dumps(ours)) == ours


def test_under_scpc_a_joint_test_is_bonferronis():
    points = np.random.default_rng(0).uniform(size=(UNITS, 2))
    data = lmx.CrossSection.from_formula("y ~ a + b", DF)
    fit = estimate(data, W, "SDM", vcov=lmx.vcov.SCPC(points))
    assert fit.wald_test("b").pvalue == pytest.approx(fit.pvalues["b"])
    least = fit.pvalues[["W_a", "W_b"]].min()
    assert fit.nested_tests()["SAR"].pvalue == pytest.approx(min(2 * least, 1))


def test_one_constraint_has_the_summarys_pvalue_where_the_score_is_inverted():
    fit = section("y ~ a + b", DF, W, "SAC", "robust")
    assert "inverting the score test" in fit.summary
    assert fit.nested_tests()["SAR"].pvalue == pytest.approx(fit.pvalues["error"])


def test_more_constraints_than_clusters_have_a_reason():
    data = lmx.CrossSection.from_formula("y ~ a + b + g", DF)
    fit = estimate(data, W, "SLX", vcov=lmx.vcov.Cluster(np.arange(UNITS) % 3))
    result = fit.nested_tests()["OLS"]
    assert np.isnan(result.pvalue) and "too few effective units" in result.reason


@pytest.mark.parametrize(
    ("constraints", "error", "text"),
    [
        ("W_aa = 0", ValueError, "name 'W_aa', which is no parameter.*'W_a'"),
        ("`log b` = 0", ValueError, r"'log b'.*'log\(b\)'"),
        ("a = 0, lag = 0, 2 * a = lag", ValueError, "'2 a - lag = 0' repeats"),
        ("a = 0, a = 1", ValueError, "'a = 1' contradicts"),
        ("a - a = 1", ValueError, "holds no parameter"),
        ("a * lag = 0", ValueError, "Write linear equations"),
        ("a / 0 = 1", ValueError, "Cannot read"),
        ("a > 0", ValueError, "Cannot read"),
        ("a =", ValueError, "Cannot read"),
        ("a = 1e999", ValueError, "Cannot read"),
        ("", ValueError, "Cannot read"),
        ("a," * 60_000, ValueError, "the limit is 100,000"),
        (np.eye(2), TypeError, "must be text"),
        ({"a": "b"}, TypeError, "to numbers"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_constraints(constraints, error, text):
    with pytest.raises(error, match=text):
        curved("islands", "SDM")[0].wald_test(constraints)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("spec", SIMPLER)
def test_each_simpler_model(kind, spec):
    fit = curved(kind, spec)[0]
    found, lags = fit.nested_tests(), [n for n in fit.params.index if n[:2] == "W_"]
    assert list(found) == SIMPLER[spec]
    assert spec in str(found)
    terms = {"lag": "SAR SDM SAC GNS", "error": "SEM SDEM SAC GNS"}
    terms |= dict.fromkeys(lags, "SLX SDM SDEM GNS")
    for name, result in found.items():
        gone = [
            t for t, models in terms.items() if spec in models and name not in models
        ]

        def gaps(p, gone=gone, common=(spec, name) == ("SDM", "SEM")):
            if common:
                return np.array([p[lag] + p["lag"] * p[lag[2:]] for lag in lags])
            return np.array([p[term] for term in gone])

        assert result.df == len(gaps(fit.params))
        assert result.chi2 == pytest.approx(dense.wald(gaps, fit), 1e-6)


def test_the_common_factor_needs_every_lag():
    data = lmx.CrossSection.from_formula("y ~ a + b", DF)
    result = estimate(data, W, "SDM", durbin="a").nested_tests()["SEM"]
    assert np.isnan(result.pvalue) and "a spatial lag of 'b'" in result.reason
    notes = section("y ~ a | g", DF, W).nested_tests().notes
    assert any("approximate" in note for note in notes)


def test_the_common_factor_beside_two_way_effects():
    fit = panel("y ~ a", sample(W, 3), W, time_effects=True)
    found = fit.nested_tests()
    chi2 = dense.wald(lambda p: np.array([p["W_a"] + p["lag"] * p["a"]]), fit)
    assert found["SEM"].chi2 == pytest.approx(chi2, 0.02)
    assert not any("approximate" in note for note in found.notes)


def test_names_that_look_like_numbers_or_placeholders():
    x = pd.DataFrame({"1990": DF["a"], "_0": DF["b"], "last year's y": DF["id"]})
    fit = estimate(lmx.CrossSection(DF["y"], x), W, "OLS")
    found = fit.wald_test("`1990` + _0 + last year's y = 1990").estimate
    assert found == pytest.approx(fit.params.iloc[1:].sum() - 1990)
