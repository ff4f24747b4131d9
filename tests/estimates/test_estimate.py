"""``estimate`` and what it returns."""

import json
import pickle
from dataclasses import FrozenInstanceError
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import spreg_lmx as lmx
from evidence.studies._truths import Scene
from tests.dense.models import MODELS

from ..cases import fit as spreg_fit
from ..cases import labelled, noted, panel_of, ring, section_of, shuffled, table

PATH = Path(__file__).parents[1] / "data" / "columbus_estimates.json"
SCENE = Scene("nearest", 100, slopes=(3, -3))
FRAME = SCENE.frame("GNS", np.random.default_rng(0))
FITS = st.tuples(st.sampled_from(list(MODELS)), st.sampled_from(["robust", "ml"]))
FACTORS = st.floats(-6, 6).map(lambda power: 10**power)
seeded = settings(max_examples=12, deadline=None, derandomize=True, database=None)


@pytest.mark.parametrize(
    "record", json.loads(PATH.read_text()), ids=lambda r: f"{r['source']}-{r['spec']}"
)
def test_the_likelihood_against_outside_values(columbus, record):
    ols, w = columbus
    weights = 1 + np.arange(49) % 5 if record["weighted"] else None
    data = lmx.CrossSection(ols.y, ols.x[:, 1:], case_weights=weights)
    fit = lmx.estimate(data, w, record["spec"], method="ml")
    for name in ("params", "std_errors", "sigma2", "log_likelihood"):
        assert_allclose(getattr(fit, name), record[name], rtol=2e-5, err_msg=name)
    for kind in {"direct", "indirect", "total"} & record.keys():
        found = fit.impacts().xs(kind, level=1)["estimate"]
        assert_allclose(found, record[kind], rtol=2e-5, err_msg=kind)


@pytest.mark.parametrize(
    "scene",
    [
        Scene("nearest", 100, kind="absorbed"),
        Scene("rook", 100, kind="weighted"),
        Scene("rook", 49, 4),
    ],
    ids=lambda scene: scene.kind,
)
def test_the_criteria_are_those_of_the_ranking(scene):
    data = scene.model(scene.frame("SDM", np.random.default_rng(0)))
    ranking = lmx.diagnose(data, scene.w, level=1e-6).ranking
    for spec in ("OLS", "SDM", "SAC"):
        fit = lmx.estimate(data, scene.w, spec, method="ml")
        expected = ranking.loc[spec, ["log_likelihood", "aic", "bic"]]
        assert_allclose([fit.log_likelihood, fit.aic, fit.bic], expected, atol=1e-4)


def fitted(choice, frame=FRAME, w=SCENE.w):
    return lmx.estimate(section_of(frame), w, choice[0], method=choice[1])


def assert_scaled(one, two, factors):
    """Check that two's estimates and standard errors are so many times one's."""
    for column in ("estimate", "std_error"):
        gap = two[column] / factors - one[column]
        assert (gap.abs() <= 1e-4 * one["std_error"]).all(), column


@seeded
@given(FITS, FACTORS)
def test_the_scale_of_w_changes_only_its_coefficients(choice, factor):
    one, two = fitted(choice), fitted(choice, w=SCENE.w * factor)
    spatial = ~one.params.index.isin(["CONSTANT", "a", "b"])
    assert_scaled(one.to_frame(), two.to_frame(), np.where(spatial, 1 / factor, 1))
    assert_scaled(one.impacts(), two.impacts(), 1)


@seeded
@given(FITS, FACTORS, FACTORS, st.floats(-100, 100))
def test_the_units_change_only_the_slopes(choice, of_y, of_a, origin):
    other = FRAME.assign(y=of_y * FRAME["y"], a=of_a * (FRAME["a"] + origin))
    one, two = fitted(choice), fitted(choice, other)
    assert_scaled(one.impacts(), two.impacts(), np.repeat([of_y / of_a, of_y], 3))
    terms = MODELS[choice[0]].terms
    assert_scaled(one.to_frame().loc[terms], two.to_frame().loc[terms], 1)


@seeded
@given(FITS, st.permutations(range(100)), st.permutations(range(100)))
def test_the_order_of_the_rows_and_of_w_changes_nothing(choice, rows, units):
    w = labelled(SCENE.w.toarray()[np.ix_(units, units)], units)
    one, two = fitted(choice), fitted(choice, FRAME.iloc[rows], w)
    assert_scaled(one.to_frame(), two.to_frame(), 1)
    assert_scaled(one.impacts(), two.impacts(), 1)
    assert list(two.residuals.index) == rows
    assert_allclose(two.residuals.sort_index(), one.residuals, atol=1e-4)


@pytest.mark.parametrize("method", ["robust", "ml"])
def test_the_residuals_are_the_innovations_in_the_callers_rows(method):
    frame, w = table(4).rename(index="row {}".format), ring()
    fit = lmx.estimate(panel_of(shuffled(frame)), w, "SAC", method=method)
    b, wide = fit.params, frame[["y", "a", "b"]].to_numpy().reshape(4, -1, 3)
    y, x = np.split(wide - wide.mean(axis=0), [1], axis=2)
    u = y - b["lag"] * w @ y - x @ b[["a", "b"]].to_numpy()[:, None]
    expected = pd.Series((u - b["error"] * w @ u).ravel(), frame.index)
    assert fit.residuals.index.equals(shuffled(frame).index) and fit.nobs == len(frame)
    assert_allclose(fit.residuals, expected[fit.residuals.index], atol=1e-6)


def test_it_behaves_like_a_linearmodels_result():
    fit = lmx.estimate(*lmx.designs.columbus(), "SAR", method="ml")
    assert fit.tstats["lag"] == pytest.approx(0.423325424 / 0.119510445)
    assert fit.pvalues["lag"] == pytest.approx(0.00039686, rel=1e-4)
    assert fit.conf_int(0.9).loc["lag"].to_dict() == pytest.approx(
        {"lower": 0.226748, "upper": 0.619903}, abs=1e-5
    )
    with pytest.raises(ValueError, match="level must be"):
        fit.conf_int(95)


def test_a_caller_cannot_change_it():
    fit = fitted(("SDM", "robust"))
    before = pickle.dumps(fit)
    for part in (fit.params, fit.cov, fit.residuals, fit.impacts(), fit.to_frame()):
        part.iloc[:] = 0
    assert fit == pickle.loads(before) and fit.impacts().abs().min().min() > 0
    with pytest.raises(FrozenInstanceError):
        fit.sigma2 = 1


def test_nor_by_changing_the_weights_afterwards():
    w = SCENE.w.sorted_indices()
    fit = fitted(("SDM", "robust"), w=w)
    w.data *= 2
    assert_frame_equal(fit.impacts(), fitted(("SDM", "robust")).impacts())


def test_it_pickles_as_plain_data():
    fit = fitted(("GNS", "robust"))
    impacts, stored = fit.impacts(), pickle.dumps(fit)
    assert b"pandas" not in stored and b"linalg" not in stored
    copy = pickle.loads(stored)
    assert copy == fit != fitted(("GNS", "ml")) and str(copy) == fit.summary
    assert_frame_equal(copy.impacts(), impacts)
    assert copy.residuals.equals(fit.residuals)


def test_the_summary():
    fit = lmx.estimate(*lmx.designs.columbus(), "SAR", method="ml")
    lines = [" ".join(line.split()) for line in fit.summary.splitlines()]
    assert lines[0] == "SAR: SPATIAL LAG MODEL"
    assert "lag 0.4233 0.1195 3.5422 0.0004" in lines
    assert lines[lines.index("- Total impacts -") + 1].startswith("INC -1.8186")
    assert "log likelihood -182.674, AIC 375.348, BIC 384.807" in fit.summary
    robust = lmx.estimate(*lmx.designs.columbus(), "SEM")
    assert np.isnan([robust.log_likelihood, robust.aic, robust.bic]).all()
    assert noted(robust, "no likelihood") and "impacts -" not in robust.summary


def test_names_stay_text_and_small_coefficients_show():
    name = "[<b>a_%"
    frame = FRAME.assign(**{name: FRAME["a"] * 1e8})
    fit = lmx.estimate(section_of(frame, [name, "b"]), SCENE.w, "SAR")
    assert "[&lt;b&gt;a_%" in fit._repr_html_() and "e-08" in fit.summary
    assert "\n{}[\\textless{}b\\textgreater{}a\\_\\% & " in fit.to_latex()


def test_names_that_clash_are_told_apart():
    frame = FRAME.assign(lag=FRAME["b"], W_a=FRAME["q"])
    fit = lmx.estimate(
        section_of(frame, ["a", "lag", "W_a"]), SCENE.w, "SDM", durbin="a"
    )
    plain = lmx.estimate(section_of(frame, ["a", "b", "q"]), SCENE.w, "SDM", durbin="a")
    assert list(fit.params.index) == ["CONSTANT", "a", "lag_", "W_a", "W_a_", "lag"]
    assert list(fit.impacts().index.unique(0)) == ["a", "lag", "W_a"]
    assert_allclose(fit.impacts(), plain.impacts())
    assert noted(fit, "listed as 'lag_'")


def test_collinear_columns_are_left_out():
    frame = FRAME.assign(twice=2 * FRAME["a"])
    fit = lmx.estimate(section_of(frame, ["a", "twice", "b"]), SCENE.w, "SDM")
    assert_frame_equal(fit.to_frame(), fitted(("SDM", "robust")).to_frame())
    assert noted(fit, "'twice'")


def test_effects_are_not_listed_nor_a_regressor_that_they_explain():
    frame = table(4)
    frame["rate"], frame["age"] = frame["time"] ** 0.5, frame["time"] - frame["unit"]
    data = panel_of(frame, ["rate", "a", "age", "b"], time_effects=True)
    fit = lmx.estimate(data, ring(), "SDM")
    assert list(fit.params.index) == ["a", "b", "W_a", "W_b", "lag"]
    plain = lmx.estimate(panel_of(frame, time_effects=True), ring(), "SDM")
    assert_frame_equal(fit.impacts(), plain.impacts())
    assert noted(fit, "'rate', 'age'")


def test_the_lags_of_a_spreg_fit_are_recognised():
    y, x, w = FRAME[["y"]], FRAME[["a", "b"]], labelled(SCENE.w.toarray())
    fit = lmx.estimate(spreg_fit("OLS", y, x, w, slx_lags=1), w, "SAR")
    assert_frame_equal(fit.impacts(), fitted(("SDM", "robust")).impacts(), rtol=1e-4)


@pytest.mark.parametrize(
    ("spec", "options", "cause"),
    [
        ("sar", {}, "spec must be one of 'OLS'"),
        ("SAR", {"method": "gmm"}, "method must be one of 'robust', 'ml'"),
        ("SAR", {"durbin": "c"}, "durbin must be one of"),
        ("SAR", {"effects": "fixed"}, "needs a panel"),
    ],
)
def test_a_bad_option_is_refused(spec, options, cause):
    with pytest.raises(ValueError, match=cause):
        lmx.estimate(section_of(FRAME), SCENE.w, spec, **options)


@pytest.mark.parametrize("method", ["robust", "ml"])
def test_sac_without_regressors_is_refused(method):
    with pytest.raises(ValueError, match="identif"):
        lmx.estimate(section_of(FRAME, []), SCENE.w, "SAC", method=method)


def test_a_model_without_regressors_has_no_impacts():
    fit = lmx.estimate(section_of(FRAME, []), SCENE.w, "SDM")
    assert list(fit.params.index) == ["CONSTANT", "lag"] and fit.impacts().empty
    assert "No regressor can be lagged" in fit.summary
