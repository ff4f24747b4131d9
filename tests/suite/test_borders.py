"""``lm_opg(cluster=)``: dependence across the borders of clusters."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import spreg_lmx as lmx
from evidence.studies import borders as study
from tests.dense import borders
from tests.dense.algebra import dummies
from tests.dense.problems import nearest_neighbours

from ..cases import assert_same, assert_same_pvalues, fit, labelled, noted, says

UNITS = 70
POINTS = np.random.default_rng(0).random((UNITS, 2))
W, BINARY = nearest_neighbours(POINTS, 5) / 5, nearest_neighbours(POINTS, 3)
# One cluster of twenty, some of a few units, and some of one, in no order.
STATE = np.random.default_rng(1).permutation(
    np.repeat(np.arange(14), [20, 9, 8, 6, 6, 5, 4, 3, 3, 2, 1, 1, 1, 1])
)
ALL = ["error", "lag", "robust_error", "robust_lag", "joint", "wx"]


@cache
def frame(periods=1):
    rng = np.random.default_rng(periods)
    time, unit = np.divmod(np.arange(UNITS * periods), UNITS)
    df = pd.DataFrame(rng.normal(size=(len(unit), 4)), columns=["a", "b", "q", "e"])
    df = df.assign(
        unit=unit, time=time, state=STATE[unit], trade=rng.integers(4, size=len(df))
    )
    df["county"], df["size"] = 2 * df["state"] + unit % 2, rng.uniform(0.5, 2, len(df))
    df["a"] += 3 + time
    df["end"] = df["q"] + df["e"] / 2 + rng.normal(size=len(df))
    df["y"] = 2 + df["a"] - df["b"] + df["e"] + rng.normal(size=14)[df["state"]] + time
    df["holed"] = df["y"].mask(rng.random(len(df)) < 0.15)
    return df


def section(formula="y ~ a + b", df=None, **options):
    return lmx.CrossSection.from_formula(
        formula, frame() if df is None else df, **options
    )


def panel(formula="y ~ a + b", df=None, **options):
    df = frame(3) if df is None else df
    return lmx.Panel.from_formula(
        formula, df, "unit", "time", missing="drop", **options
    )


def results(data, w=W, cluster=STATE, **options):
    return lmx.lm_opg(data, w, cluster=cluster, tests="all", **options)


# The data, the factors among their effects, and what else the formulas need.
CASES = {
    "plain": (section, []),
    "nested factor": (lambda: section("y ~ a + b | county"), ["county"]),
    "spanning factor": (lambda: section("y ~ a + b | trade"), ["trade"]),
    "both factors": (lambda: section("y ~ a + b | trade + state"), ["trade", "state"]),
    "dummies": (lambda: section("y ~ a + b + C(state)"), ["state"]),
    "weighted": (lambda: section(case_weights="size"), []),
    "instrumented": (lambda: section(yend="end", q="q"), []),
    "pooled": (lambda: panel(effects="pooled"), []),
    "random": (lambda: panel(effects="random", time_effects=True), ["time"]),
    "fixed": (panel, ["unit"]),
    "two-way": (lambda: panel(time_effects=True), ["unit", "time"]),
    "period dummies": (lambda: panel("y ~ a + b + C(time)"), ["unit", "time"]),
    "fixed with a factor": (lambda: panel("y ~ a + b | trade"), ["unit", "trade"]),
    "weighted panel": (lambda: panel(case_weights="size"), ["unit"]),
    "instrumented panel": (lambda: panel(yend="end", q="q"), ["unit"]),
    "unbalanced": (lambda: panel("holed ~ a + b", time_effects=True), ["unit", "time"]),
}


@pytest.mark.parametrize("name", CASES)
def test_against_the_dense_formulas(name):
    make, factors = CASES[name]
    data = make()
    df = frame(3 if isinstance(data, lmx.Panel) else 1)
    df = df.dropna() if name == "unbalanced" else df
    unit, time = df["unit"].to_numpy(), df["time"].to_numpy()
    w, w_error = (m[np.ix_(unit, unit)] * (time[:, None] == time) for m in (W, BINARY))
    w /= np.maximum(w.sum(axis=1, keepdims=True), 1e-9)
    extra = "instrumented" in name
    expected, pvalue, df_wx = borders.statistics(
        df["y"].to_numpy(),
        df[["a", "b"]].to_numpy(),
        np.column_stack([time * 0 + 1, *(dummies(df[f].to_numpy()) for f in factors)]),
        w,
        w_error,
        STATE[unit],
        time * ("time" in factors),
        df[["end"] * extra].to_numpy(),
        df[["q"] * extra].to_numpy(),
        np.sqrt(df["size"].to_numpy()) ** ("weighted" in name),
    )
    found = results(
        data, w_error=BINARY, durbin=["a", "b"] if name == "dummies" else None
    )
    assert list(found) == ALL
    assert_allclose([found[t].statistic for t in expected], [*expected.values()], 1e-6)
    assert (found["wx"].pvalue, found["wx"].df) == (pytest.approx(pvalue), df_wx)


@pytest.mark.parametrize("make", [section, panel])
def test_clusters_of_one_unit_are_no_clusters(make):
    plain = lmx.lm_opg(make(), W, tests="all")
    assert_same(results(make(), cluster=np.arange(UNITS)[::-1]), plain)


@settings(max_examples=5, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32 - 1))
def test_no_order_label_origin_or_unit_of_measure_matters(seed):
    rng, df = np.random.default_rng(seed), frame(3)
    expected = results(panel(time_effects=True, effects="pooled"), refine=True)
    shifts, order = 3 * rng.normal(size=(2, 3))[:, df["time"]], rng.permutation(UNITS)
    df = df.assign(y=df["y"] / 7 + shifts[0], a=3 * df["a"] + shifts[1])
    df = df.assign(name=rng.permutation(list("abcdefghijklmn"))[df["state"]])
    data = panel(
        df=df.sample(frac=1, random_state=rng), time_effects=True, effects="pooled"
    )
    w = labelled(W[np.ix_(order, order)], order.tolist())
    assert_same_pvalues(results(data, w, df["name"], refine=True), expected)


def test_a_spillover_within_clusters_leaves_the_residuals_alone():
    inside = W * (STATE[:, None] == STATE)
    df = frame().assign(y=lambda df: df["y"] + inside @ (5 * df["a"] + 2))
    options = {"cluster": STATE, "tests": ["error", "wx"]}
    assert_same(*(lmx.lm_opg(section(df=d), W, **options) for d in (df, frame())), 1e-7)


def test_a_fit_that_kept_demeaned_data_is_the_panel():
    y, x = frame(3)[["y"]].to_numpy(), frame(3)[["a", "b"]].to_numpy()
    model = fit("ML_LagFE", y, x, labelled(W))
    assert_same(results(model), results(panel()), 1e-7)
    assert list(lmx.lm_opg(model, W, cluster=STATE)) == ALL[:5]


def test_a_dynamic_panel_is_the_same_when_it_is_stacked():
    data = panel(df=frame(4), dynamic=True, time_effects=True)
    assert_same(results(data), results(data, [W, W, W * (1 + 1e-12), W]), 1e-6)


def test_the_result_says_what_was_tested():
    found = results(section())
    links = np.count_nonzero(W * (STATE[:, None] != STATE))
    assert noted(found, f"the {links} of 350 links that cross the borders of the 14")
    assert not noted(found, "too few links") and not noted(found, "large factor")
    assert noted(results(section("y ~ a + C(state)")), "dummies of a large factor")
    classic = lmx.lm_classic(section(), W)["error"]
    assert found["error"].classic.statistic == classic.statistic


@pytest.mark.parametrize(("count", "said"), [(2, "at 1 border,"), (10, "as 9.0 of")])
def test_too_few_links_are_a_doubt(count, said):
    line, y = lmx.designs.lattice_weights(1, 66), frame()["y"][:66]
    data = lmx.CrossSection(y, frame()["a"][:66])
    with pytest.warns(lmx.DataWarning, match=f"too few links.*{said}") as caught:
        found = results(data, line, np.arange(66) * count // 66)
    assert len(caught) == 1 and found.notes[0].startswith("The clusters leave too few")
    assert not noted(results(data, line, np.arange(66) // 6), "too few links")


@pytest.mark.parametrize(
    ("options", "parts"),
    [
        ({"cluster": np.ones(UNITS)}, ["cluster", "one cluster"]),
        ({"cluster": STATE[1:]}, ["cluster has 69 entries", "70"]),
        ({"cluster": np.where(STATE == 13, np.nan, STATE)}, ["cluster is missing"]),
        ({"cluster": pd.Series(STATE, index=np.arange(UNITS) + 100)}, ["index of"]),
        ({"w": 1.0 * (STATE[:, None] == STATE) - np.eye(UNITS)}, ["No link of w "]),
        ({"w_error": W * (STATE[:, None] == STATE)}, ["No link of w_error", "smaller"]),
        ({"centering": "none"}, ["cluster needs", "Leave centering out"]),
    ],
)
def test_bad_clusters_are_refused(options, parts):
    with pytest.raises(ValueError) as refusal:
        results(section(df=frame().set_axis(np.arange(UNITS) + 1)), **options)
    says(refusal, *parts)


@pytest.mark.parametrize("cluster", ["time", frame(3)["trade"]])
def test_a_unit_must_stay_in_its_cluster(cluster):
    with pytest.raises(ValueError, match="changes over time in .* of the 70 units"):
        results(panel(), cluster=cluster)


@pytest.mark.parametrize(
    "test",
    [
        "error_given_lag",
        "lag_given_error",
        "wx_given_lag",
        "wx_given_error",
        "common_factor",
    ],
)
def test_a_test_that_estimates_a_spatial_term_is_refused(test):
    with pytest.raises(ValueError, match="first estimates a spatial term.*robust_lag"):
        lmx.lm_opg(section(), W, cluster=STATE, tests=test)


def test_too_many_spanning_levels_are_refused_and_their_crossing_is_taken():
    rng, w = np.random.default_rng(0), lmx.designs.lattice_weights(60, 60)
    df = pd.DataFrame(rng.normal(size=(3600, 2)), columns=["y", "a"])
    row, column = np.divmod(np.arange(3600), 60)
    df["state"], df["trade"] = row // 12 * 5 + column // 12, np.arange(3600) // 7
    with pytest.raises(ValueError, match=r"515 time effects.*500 levels.*\^state"):
        results(section("y ~ a | trade", df), w, df["state"])
    found = results(section("y ~ a | trade^state", df), w, df["state"])
    assert 0 < found["error"].pvalue < 1


def test_too_few_rows_beside_the_lags_within_clusters():
    y, *x = np.random.default_rng(0).normal(size=(61, UNITS))
    with pytest.raises(ValueError, match="gains 61 lags.*Use fewer regressors"):
        results(lmx.CrossSection(y, np.transpose(x)))
    assert results(lmx.CrossSection(y, np.transpose(x[:10])))["error"].pvalue > 0


CAUTIOUS = pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="skewed shocks are rejected too seldom"
)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(n, marks=CAUTIOUS if n == "Lognormal" else ())
        for n in study.DESIGNS
    ],
)
def test_the_size_under_cluster_shocks(name):
    rejected = study.DESIGNS[name].rejections(study.TESTS, 2000)
    assert 0.035 <= rejected["error"].mean() <= 0.065
    assert all(0.02 <= each.mean() <= 0.07 for each in rejected.values())


@pytest.mark.slow
def test_skewed_shocks_make_the_error_test_cautious():
    rejected = study.DESIGNS["Lognormal"].rejections(["error"], 8000)["error"]
    assert rejected.mean() == pytest.approx(0.035, abs=0.006)  # three standard errors
