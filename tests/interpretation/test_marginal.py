"""``marginal_impacts`` and ``effect_of``, against the matrices of effects."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import linalg, sparse

import spreg_lmx as lmx

from ..dense import interpretation as dense
from .samples import (
    CURVED,
    KINDS,
    SPECS,
    UNITS,
    curved,
    curved_columns,
    estimate,
    panel,
    sample,
    section,
    weights,
)

pytestmark = pytest.mark.filterwarnings("error::spreg_lmx.DataWarning")
W = weights("islands")
DF = sample(W)
LONG = sample(W, periods=7, past=0.3)


def assert_rows(found, function, fit, rtol=1e-6):
    values, covariance = dense.delta(function, fit)
    assert_allclose(found["estimate"], values, rtol, 1e-9)
    assert_allclose(found["std_error"], covariance.diagonal() ** 0.5, 10 * rtol, 1e-8)


def assert_impacts(found, fit, w, moves, long_run=False, rtol=1e-6):
    assert_rows(found, lambda p: dense.impacts(p, w, moves, long_run), fit, rtol)


def moves_of(df):
    a, b, g = (df[name].to_numpy() for name in "abg")
    slopes = {f"a:g[T.{level}]": 1.0 * (g == level) for level in "qr"}
    return {
        "a": {"a": 1, "I(a^2)": 2 * a} | slopes,
        "b": {"log(b)": 1 / b},
        "g[q]": {"g[T.q]": 1, "a:g[T.q]": a},
        "g[r]": {"g[T.r]": 1, "a:g[T.r]": a},
    }


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("spec", SPECS)
def test_squares_logs_factors_and_interactions(kind, spec):
    fit, df, w = curved(kind, spec)
    found = fit.marginal_impacts()
    assert list(found.index.unique(0)) == ["a", "b", "g[q]", "g[r]"]
    for name in ("a", "b", "g[q]"):
        assert_impacts(found.loc[name], fit, w, moves_of(df)[name])
    if spec in ("OLS", "SEM"):
        assert found.loc["b", "indirect"].tolist() == [0, 0, 0, 0, 1]

    change = np.where(np.arange(UNITS) % 9, 0, 1.5)
    before = curved_columns(df)
    after = curved_columns(df.assign(a=df["a"] + change, b=df["b"] + 2))
    effect = fit.effect_of({"a": change, "b": 2})
    assert list(effect.columns) == ["estimate", "std_error", "lower", "upper"]
    assert_rows(
        effect, lambda p: dense.mean(p, w, after) - dense.mean(p, w, before), fit
    )
    assert_allclose(fit.fitted_values, expected := dense.mean(fit.params, w, before))
    assert fit.pseudo_r2 == pytest.approx(np.corrcoef(expected, df["y"])[0, 1] ** 2)


def test_sparse_factors_are_exact():
    df = sample(w := weights("binary", 330))
    fit = section("y ~ a + log(b)", df, sparse.csr_array(w))
    moves = {"log(b)": 1 / df["b"].to_numpy()}
    assert_impacts(fit.marginal_impacts("b"), fit, w, moves)


def test_at_fixes_variables():
    fit, df, w = curved("binary", "SDM")
    at = {"a": 2, "g": "r"}
    found = fit.marginal_impacts(["a", "g"], at=at, level=0.9)
    for name in ("a", "g[q]", "g[r]"):
        assert_impacts(found.loc[name], fit, w, moves_of(df.assign(**at))[name])
    half = found["upper"] - found["estimate"]
    assert_allclose(half, 1.6448536 * found["std_error"])


@pytest.mark.parametrize(
    "formula", ["y ~ poly(a, 2)", "y ~ center(a) + I(center(a)^2)"]
)
def test_the_spelling_of_a_curve_does_not_matter(formula):
    plain = section("y ~ a + I(a^2)", DF, w := weights("standardized"))
    assert_frame_equal(
        section(formula, DF, w).marginal_impacts(), plain.marginal_impacts(), rtol=1e-4
    )


def test_a_spline_has_the_derivative_of_its_curve():
    fit = section("y ~ bs(a, df=3)", DF, W, "SAR")
    cubic = section("y ~ a + I(a^2) + I(a^3)", DF, W, "SAR")
    assert_frame_equal(fit.marginal_impacts(), cubic.marginal_impacts(), rtol=1e-4)


@settings(max_examples=8, deadline=None, derandomize=True, database=None)
@given(st.floats(-8, 8), st.floats(-300, 300))
def test_a_variables_unit_and_origin_only_rescale_its_impacts(power, origin):
    scale, formula = 10**power, "y ~ a + I(a^2) + log(b)"
    df = DF.assign(a=scale * (DF["a"] + origin), b=scale * DF["b"])
    plain, moved = (section(formula, d, W, "SLX").marginal_impacts() for d in (DF, df))
    assert_allclose(scale * moved.iloc[:, :2], plain.iloc[:, :2], 1e-4)


def test_plain_columns_and_dummies_have_their_own_impacts():
    for data in (
        lmx.CrossSection.from_formula("y ~ a + b + g", DF),
        lmx.CrossSection.from_frame(DF, "y", ["a", "b", "g"]),
        lmx.CrossSection(DF["y"].to_numpy(), DF[["a", "b"]].to_numpy()),
    ):
        fit = estimate(data, W, "SDM")
        assert_allclose(fit.marginal_impacts(), fit.impacts(), 1e-12)
        assert not fit.impacts().attrs and "marginal" not in fit.summary


def test_levels_may_be_numbers_dates_logicals_or_untidy_text():
    expected = section("y ~ a + g", DF, W, "SAR").marginal_impacts("g")
    days = pd.to_datetime(DF["g"].map({"p": "2001", "q": "2002", "r": "2003"}))
    for g in (DF["g"].map(ord), days, DF["g"] + " "):
        fit = section("y ~ a + C(g)", DF.assign(g=g), W, "SAR")
        assert_allclose(fit.marginal_impacts("g"), expected)
    fit = section("y ~ a * g", DF.assign(g=DF["g"] == "q"), W, "SAR")
    moves = dict(zip(fit.params.index[2:4], [1, DF["a"].to_numpy()], strict=True))
    assert_impacts(fit.marginal_impacts("g").loc["g[True]"], fit, W, moves)


def test_a_lag_made_by_hand_moves_with_its_variable():
    fit = section("y ~ a + I(a^2) + W_a", DF.assign(W_a=W @ DF["a"]), W, "SAR")
    found = fit.marginal_impacts()
    assert list(found.index.unique(0)) == ["a"]
    assert_impacts(found, fit, W, {"a": 1, "I(a^2)": 2 * DF["a"].to_numpy()})


@pytest.mark.parametrize("balanced", [True, False])
def test_a_panel_averages_over_its_rows(balanced):
    df = LONG.iloc[: 3 * UNITS - 5 * (not balanced)]
    fit = panel("y ~ a + I(a^2) + log(b)", df, w := weights("binary"))
    whole = linalg.block_diag(w, w, w)[: len(df), : len(df)]
    moves = {"a": 1, "I(a^2)": 2 * df["a"].to_numpy()}
    assert_impacts(fit.marginal_impacts("a"), fit, whole, moves)
    change = 1.0 * df["id"].isin([5, 7]).to_numpy()
    moves = {"log(b)": np.log(df["b"] + change) - np.log(df["b"])}
    expected = dense.effects(fit.params, whole, moves).sum(axis=1)
    found = fit.effect_of({"b": pd.Series(1, [5, 7])})
    assert_allclose(found["estimate"], expected, atol=1e-12)


@pytest.mark.parametrize("dynamic", [True, False])
def test_in_the_long_run_a_lag_adds_and_a_difference_does_not(dynamic):
    formula = "y ~ a + lag(a) + b + diff(b)"
    fit = panel(formula, LONG, W, "SAR", dynamic=dynamic)
    short, lasting = fit.marginal_impacts(), fit.marginal_impacts(long_run=True)
    assert_impacts(short.loc["a"], fit, W, {"a": 1})
    assert_impacts(short.loc["b"], fit, W, {"b": 1, "diff(b)": 1})
    assert_impacts(lasting.loc["a"], fit, W, {"a": 1, "lag(a)": 1}, True)
    assert_impacts(lasting.loc["b"], fit, W, {"b": 1}, True)
    effect = fit.effect_of({"a": 1}, long_run=True)["estimate"]
    assert effect.mean() == pytest.approx(lasting.loc[("a", "total"), "estimate"])
    if dynamic:
        by_column = fit.impacts(long_run=True)
        assert not by_column.loc["diff(b)", "estimate"].any()
        assert_frame_equal(by_column.loc["b"], lasting.loc["b"], rtol=1e-8)


def test_a_difference_that_stands_alone_may_rise_for_good():
    fit = panel("y ~ a + diff(b)", LONG, W, "OLS", dynamic=True)
    with pytest.warns(lmx.DataWarning, match="a difference that stays higher for good"):
        found = fit.impacts(long_run=True)
    assert_impacts(found.loc["diff(b)"], fit, W, {"diff(b)": 1}, True)
    assert not fit.marginal_impacts("b", long_run=True)["estimate"].any()


def test_a_long_run_that_is_not_defined_is_refused():
    with pytest.raises(ValueError, match="needs a dynamic panel"):
        panel("y ~ a", LONG, W, "SAR").marginal_impacts(long_run=True)
    fit = panel("y ~ a + lag(y, 2)", LONG, W, "OLS", dynamic=True)
    assert list(fit.marginal_impacts().index.unique(0)) == ["a"]
    for call in fit.impacts, fit.marginal_impacts:
        with pytest.raises(ValueError, match=r"but not for 'lag\(y, 2\)'"):
            call(long_run=True)


def test_impacts_by_column_point_to_those_by_variable():
    fit = section("y ~ a + I(a^2) + b", DF, W, "SAR")
    with pytest.warns(lmx.DataWarning, match=r"'a', 'I\(a\^2\)' each.*marginal_imp"):
        frame = fit.impacts()
    assert list(frame.index.unique(0)) == ["a", "I(a^2)", "b"]
    assert "marginal_impacts" in frame.attrs["notes"][0]
    assert "marginal_impacts" in fit.summary and "marginal_impacts" in str(fit.notes)
    # A ratio can rise while the other stays, so its row is sound and draws no warning.
    ratios = section("y ~ I(a / b) + log(id / b + 1)", DF, W, "SAR")
    assert "a rise of one in that column" in ratios.impacts().attrs["notes"][0]


def test_averaged_impacts_point_there_too():
    with warnings.catch_warnings(action="ignore"):
        report = lmx.diagnose(lmx.CrossSection.from_formula("y ~ a * b", DF), W)
    with pytest.warns(lmx.DataWarning, match="marginal_impacts"):
        report.impacts()


def test_without_a_formula_tied_columns_get_no_marginal_impact():
    x = pd.DataFrame({"a": DF["a"], "I(a ** 2)": DF["a"] ** 2, "b": DF["b"]})
    fit = estimate(lmx.CrossSection(DF["y"], x), W, "SAR")
    with pytest.warns(lmx.DataWarning, match="'a' is left out.*from_formula"):
        assert list(fit.marginal_impacts().index.unique(0)) == ["b"]
    with pytest.raises(ValueError, match="at needs the formula"):
        fit.marginal_impacts("b", at={"a": 1})


def test_a_step_has_no_derivative():
    df = DF.assign(a=DF["a"].round())
    fit = section("y ~ a + I(a >= 1)", df, W, "OLS")
    with pytest.warns(lmx.DataWarning, match="moves in steps"):
        found = fit.marginal_impacts()
    assert_impacts(found, fit, W, {"a": 1})
    effect = fit.effect_of({"a": 1})["estimate"]
    assert_allclose(effect, fit.params["a"] + fit.params.iloc[-1] * (df["a"] == 0))


def test_what_the_effects_take_up_has_no_impact():
    df = LONG.assign(fixed=LONG["id"] % 5, age=LONG["id"] % 7 + LONG["t"])
    fit = panel("y ~ a + a:fixed + age + I(age^2)", df, W, "SAR", time_effects=True)
    found = fit.marginal_impacts()
    assert list(found.index.unique(0)) == ["a"] and len(found.attrs["notes"]) == 2
    with pytest.raises(ValueError, match="'fixed' has no impact.*fix it with at"):
        fit.marginal_impacts("fixed")
    assert_impacts(
        fit.marginal_impacts("a", at={"fixed": 3}), fit, W, {"a": 1, "a:fixed": 3}
    )


def test_a_dropped_column_must_move_in_step():
    fit = section("y ~ a + I(2 * a) + b + I(b + a)", DF, W, "SAR")
    assert_impacts(fit.marginal_impacts("a"), fit, W, {"a": 1})
    fit = section("y ~ a + c", DF.assign(c=2 * DF["a"]), W, "SAR")
    with pytest.raises(ValueError, match="not identified, as it moves 'c'"):
        fit.marginal_impacts("c")


def test_changes_are_matched_by_id_and_come_back_in_the_callers_rows():
    ids = [f"unit {i}" for i in range(UNITS)]
    df = DF.assign(id=ids).sample(frac=1, random_state=0)
    fit = section("y ~ a + log(b)", df, pd.DataFrame(W, ids, ids), unit="id")
    change = pd.Series({"unit 4": 1.0, "unit 50": -2.0})
    effect = fit.effect_of({"a": change})
    assert effect.index.equals(df.index) and fit.fitted_values.index.equals(df.index)
    by_row = df["id"].map(change).fillna(0)
    expected = dense.effects(fit.params, W, {"a": by_row.sort_index().to_numpy()})
    assert_allclose(effect["estimate"].sort_index(), expected.sum(axis=1), atol=1e-12)
    for same in by_row, by_row.to_numpy():
        assert_frame_equal(fit.effect_of({"a": same}), effect)
    with pytest.raises(ValueError, match="has 'unit x', which is not among the units"):
        fit.effect_of({"a": pd.Series({"unit x": 1})})


def test_an_index_that_fits_both_ids_and_rows_is_doubted():
    df = DF.sample(frac=1, random_state=0).reset_index(drop=True)
    fit = section("y ~ a", df, pd.DataFrame(W), unit="id")
    with pytest.warns(lmx.DataWarning, match="read as the units' ids"):
        fit.effect_of({"a": df["b"]})
    by_id, by_row = df.set_index("id")["b"], df["b"].to_numpy()
    assert_frame_equal(fit.effect_of({"a": by_id}), fit.effect_of({"a": by_row}))


@pytest.mark.parametrize(
    ("call", "error", "text"),
    [
        (lambda f: f.marginal_impacts("aa"), ValueError, "names 'aa'.*'a'"),
        (lambda f: f.marginal_impacts(at={"bb": 1}), ValueError, "names 'bb'.*'b'"),
        (lambda f: f.marginal_impacts(at={"g": "z"}), ValueError, "'z'"),
        (lambda f: f.marginal_impacts(at={"a": "z"}), ValueError, "one number"),
        (lambda f: f.marginal_impacts(at={"a": [1, 2]}), ValueError, "one number"),
        (lambda f: f.marginal_impacts(at=[1]), TypeError, "at must map"),
        (lambda f: f.marginal_impacts("b", at={"b": -1}), ValueError, "no derivative"),
        (lambda f: f.marginal_impacts(level=95), ValueError, "level must be"),
        (lambda f: f.effect_of({"aa": 1}), ValueError, "names 'aa'.*'a'"),
        (lambda f: f.effect_of({"g": 1}), ValueError, "is a factor"),
        (lambda f: f.effect_of({"b": -50}), ValueError, r"'log\(b\)' has no value"),
        (lambda f: f.effect_of({"a": [1, 2]}), ValueError, "has 2 entries"),
        (lambda f: f.effect_of({"a": DF["a"].shift()}), ValueError, "NaN or inf at 0"),
        (lambda f: f.effect_of({"a": np.nan}), ValueError, "must be a number"),
        (lambda f: f.effect_of("a"), TypeError, "changes must map"),
    ],
)
def test_bad_input(call, error, text):
    with pytest.raises(error, match=text):
        call(curved("islands", "SAR")[0])


@pytest.mark.parametrize("method", ["robust", "ml"])
def test_they_follow_the_covariance_and_survive_pickling(method):
    data = lmx.CrossSection.from_formula(CURVED, DF)
    vcov = lmx.vcov.Cluster(np.arange(UNITS) % 12)
    fit = estimate(data, W, "SAR", method=method, vcov=vcov)
    found = fit.marginal_impacts("a")
    values, covariance = dense.delta(
        lambda p: dense.impacts(p, W, moves_of(DF)["a"]), fit
    )
    assert_allclose(found["estimate"], values, 1e-6)
    assert_allclose(found["std_error"], covariance.diagonal() ** 0.5, 0.1)
    assert ((found["upper"] - values) / found["std_error"] > 2.2).all()
    copy = pickle.loads(pickle.dumps(fit))
    assert_frame_equal(copy.marginal_impacts("a"), found)
    assert_frame_equal(copy.effect_of({"b": 1}), fit.effect_of({"b": 1}))
    assert copy.pseudo_r2 == fit.pseudo_r2
