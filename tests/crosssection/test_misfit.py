"""The misfit tests: their formulas, their invariances, and what they take."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.stats import chi2, norm

import spreg_lmx as lmx
from spreg_lmx import designs
from tests.dense import robust, stacked
from tests.dense.algebra import residuals
from tests.dense.compare import Written
from tests.dense.largest import standardized, strongest
from tests.dense.models import MODELS
from tests.dense.refined import by_signs, upper_tail
from tests.dense.stacked import Case

from ..cases import assert_same, draw, fit, labelled, noted, ring

W = ring(60)
SECTION = Case(units=30, weights="row-standardized", case_weights=True)
PANEL = Case("pooled", units=30, periods=3)


def dense(case, spec, drawn=None):
    """Return the results, the dense fit, and the regressors' part of its mean."""
    data, terms = Written(case, drawn=drawn), MODELS[spec].terms
    start = data.run(lmx.estimate, spec=spec).params[terms].to_numpy()
    p, model = data.p, robust.Model(data.p, terms, start)
    x = p.x[:, 1:3] / p.root[:, None]
    centred = x - x.mean(axis=0)
    slopes = np.linalg.lstsq(p.x, model.null.mean)[0][1:3]
    return data.run(lmx.lm_misfit, spec=spec), model, x, centred @ slopes


def assert_added(result, model, raw):
    """Check a test of further regressors."""
    columns = residuals(model.p.root[:, None] * raw, model.p.x)
    limits = np.quantile(abs(columns), robust.WINSORIZED, axis=0)
    tamed = columns.clip(-limits, limits)
    found = model.net(lambda n: [model.linear(n, n.B @ z) for z in tamed.T])
    assert result.pvalue == pytest.approx(strongest(*standardized(*found)), rel=2e-3)
    assert result.df == raw.shape[1]
    e, b = model.null.e, model.null.residual(model.null.B @ columns)
    free = len(e) - model.p.x.shape[1]
    implied = (result.statistic - result.df) / len(e)
    adjusted = 1 - e @ residuals(e, b) / (e @ e) * free / (free - result.df)
    assert result.estimate == pytest.approx(max(adjusted, implied, 0), rel=1e-3)


@pytest.mark.parametrize("spec", ["OLS", "SAR", "SEM", "SAC"])
def test_curvature_scores_the_squares(spec):
    results, model, x, index = dense(SECTION, spec)
    columns = np.c_[x, index]
    assert_added(results["curvature"], model, columns**2)


@pytest.mark.parametrize("square", ["repeated", "a regressor"])
def test_a_square_that_is_repeated_or_in_the_model_adds_nothing(square):
    case = Case(units=30, weights="row-standardized")
    frame, maps = stacked.draw(case)
    half = frame["a"].to_numpy()[:45]
    frame["a"] = a = np.r_[half, -half]
    frame["b"] = a * np.tile((-1) ** np.arange(45), 2) if square == "repeated" else a**2
    results, model, x, index = dense(case, "OLS", (frame, maps))
    columns = np.c_[x - x.mean(axis=0), index] ** 2
    assert_added(results["curvature"], model, columns[:, int(square != "repeated") :])


@pytest.mark.parametrize("spec", ["SAR", "SEM"])
def test_dynamics_scores_last_periods_regressors(spec):
    results, model, x, _ = dense(PANEL, spec)
    by_unit = pd.DataFrame(x).groupby(model.p.unit)
    assert_added(
        results["dynamics"],
        model,
        by_unit.shift().fillna(by_unit.transform("mean")).to_numpy(),
    )


def test_hausman_scores_the_gap_between_ols_and_the_error_model():
    results, model, *_ = dense(SECTION, "SEM")
    p = model.p
    directions = np.linalg.solve(model.null.B.T, p.x)
    values, V = model.net(lambda null: [model.linear(null, z) for z in directions.T])
    assert_allclose(values, p.x.T @ model.null.u, rtol=1e-3)
    # The package sums a short series for the inverse.
    assert results["hausman"].statistic == pytest.approx(
        values @ np.linalg.solve(V, values), rel=0.03
    )
    assert results["hausman"].df == 3


@pytest.mark.parametrize("spec", ["OLS", "SEM", "SAC"])
def test_wider_scores_two_kernels_and_their_lags(spec):
    results, model, _, index = dense(Case(units=30, weights="row-standardized"), spec)
    kernels, null = (
        [robust.kernel(model.p, reach) for reach in robust.REACHES],
        model.null,
    )
    forms = [null.signs.hollow(P) for P in kernels]

    def scores(at):
        lags = [model.linear(at, at.B @ P @ index) for P in kernels]
        return [at.score(S, 0 * index) for S in forms] + lags

    z, correlation = standardized(*model.net(scores))
    assert z[0] > 1 or spec != "OLS"
    A, here = model.multiples(scores)
    for j in np.flatnonzero(z[:2] > 1):  # where the form's skewness counts
        score = [np.tensordot(A[j], part, 1) for part in zip(*here, strict=True)]
        parts = [(1, kernels[j]), *model.parts(A[j, :-4])]
        z[j] = norm.isf(upper_tail(*by_signs(model.p, null.e, score, parts)))
    expected = strongest(z, correlation, np.arange(4) > 1)
    assert results["wider"].pvalue == pytest.approx(expected, rel=2e-3)
    assert results["wider"].statistic == pytest.approx(chi2.isf(expected, 4), rel=2e-3)


def test_the_gaussian_hausman_test_is_spatialregs(columbus):
    classic = lmx.lm_misfit(*columbus, "SEM")["hausman"].classic
    assert_allclose(
        [classic.statistic, classic.df, classic.pvalue],
        [5.25565713, 3, 0.154005751],
        rtol=1e-6,
    )


@settings(max_examples=5, deadline=None, derandomize=True)
@given(
    order=st.permutations(range(60)),
    scale=st.floats(0.01, 100),
    spec=st.sampled_from(["OLS", "SAR", "SDEM"]),
)
def test_order_units_and_the_scale_of_w_change_nothing(order, scale, spec):
    y, x = draw(units=60)
    moved = lmx.CrossSection(scale * y[order], (x / scale + [5, 0])[order])
    assert_same(
        lmx.lm_misfit(moved, scale * W[np.ix_(order, order)], spec),
        lmx.lm_misfit(lmx.CrossSection(y, x), W, spec),
        1e-3,
    )


@pytest.mark.parametrize(
    ("name", "options", "spec"),
    [
        ("OLS", {}, "OLS"),
        ("ML_Lag", {}, "SAR"),
        ("GM_Error_Het", {}, "SEM"),
        ("GM_Combo_Het", {}, "SAC"),
        ("ML_Lag", {"slx_lags": 1}, "SDM"),
        ("ML_Error", {"slx_lags": 1}, "SDEM"),
    ],
)
def test_a_fit_says_which_model_it_is(name, options, spec):
    y, x = draw(units=60)
    data, w = lmx.CrossSection(y, x), labelled(W)
    expected = lmx.lm_misfit(data, w, spec)
    for model in (fit(name, y, x, w=w, **options), lmx.estimate(data, w, spec)):
        results = lmx.lm_misfit(model, w)
        assert_same(results, expected, 1e-5)
        assert f"WHETHER {spec} FITS" in str(results)


def test_an_estimate_is_not_tested_against_other_weights():
    estimate = lmx.estimate(lmx.CrossSection(*draw(units=60)), W, "SAR")
    with pytest.raises(ValueError, match="fitted with other weights"):
        lmx.lm_misfit(estimate, ring(60, seed=1))


@pytest.mark.parametrize(
    ("test", "dummies", "groups", "reason"),
    [
        ("wider", False, True, "groups or full weights"),
        ("curvature", True, False, "more than two values"),
        ("dynamics", False, False, "needs a panel"),
        ("hausman", False, False, "for SEM and SDEM"),
    ],
)
def test_a_test_with_no_meaning_is_left_out_or_refused(test, dummies, groups, reason):
    y, x = draw(units=60)
    data = lmx.CrossSection(y, 1.0 * (x > 0) if dummies else x)
    w = designs.group_weights([4, 6] * 6) if groups else W
    assert test not in lmx.lm_misfit(data, w, "SAR")
    with pytest.raises(ValueError, match=reason):
        lmx.lm_misfit(data, w, "SAR", tests=test)


def test_on_a_star_the_constant_absorbs_the_kernel_and_the_nan_says_so():
    w = np.zeros((60, 60))
    w[0, 1:], w[1:, 0] = 1 / 59, 1
    wider = lmx.lm_misfit(lmx.CrossSection(*draw(units=60)), w, "SLX")["wider"]
    assert np.isnan(wider.pvalue) and "absorb the weights" in wider.reason


@pytest.mark.parametrize("levels", [8, 9])
def test_a_factor_that_counts_as_effects_is_named(levels):
    y, x = draw(units=60)
    dummies = np.arange(60)[:, None] % levels == np.arange(1, levels)
    results = lmx.lm_misfit(lmx.CrossSection(y, np.c_[x, dummies]), W)
    assert noted(results, "count as absorbed effects") == (levels == 9)


def test_the_regressor_at_fault_is_named_until_its_square_is_in():
    frame = pd.DataFrame(
        np.random.default_rng(0).normal(size=(400, 3)), columns=[*"abe"]
    )
    frame, w = frame.eval("y = a + b + b**2 + e"), designs.lattice_weights(20, 20)
    results = lmx.lm_misfit(lmx.CrossSection.from_formula("y ~ a + b", frame), w)
    assert noted(results, "curved in 'b'.") and results["curvature"].pvalue < 1e-8
    assert results["curvature"].estimate == pytest.approx(2 / 3, abs=0.1)
    cured = lmx.lm_misfit(
        lmx.CrossSection.from_formula("y ~ a + b + I(b**2)", frame), w
    )
    assert cured["curvature"].df == results["curvature"].df  # b's square for b's own
    assert not noted(cured, "curved")


def test_the_correlogram_shows_what_ols_leaves():
    w, e = designs.lattice_weights(30, 30), designs.errors("normal", 900, rng=0)
    y = designs.response(w, 0, e, error=0.6)
    estimate = lmx.estimate(lmx.CrossSection(y, None), w, "OLS")
    ax = lmx.plot.misfit(estimate, orders=3, ax=Figure().subplots())
    u = y - y.mean()
    orders, correlations = ax.lines[-1].get_data()
    assert list(orders) == [1, 2, 3]
    assert correlations[0] == pytest.approx(u @ w @ u / (u @ u) + 1 / 899, abs=1e-3)
    normal = np.sqrt((w * (w + w.T)).sum()) / 900
    assert ax.patches[0].get_height() / 2 == pytest.approx(1.96 * normal, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["SAR", "SEM"])
def test_each_test_keeps_its_size(spec):
    rng, w, pvalues = np.random.default_rng(0), designs.lattice_weights(14, 14), []
    for _ in range(500):
        x = rng.normal(size=(196, 4))
        e = designs.errors("normal", (196, 4), serial=0.6, rng=rng)
        e *= np.linspace(0.5, 2, 196)[:, None]
        y = designs.response(w, x, e, **{MODELS[spec].terms[0]: 0.4})
        pvalues.append(lmx.lm_misfit(lmx.Panel(y, x), w, spec).to_frame()["pvalue"])
    rates = (pd.DataFrame(pvalues) < 0.05).mean()
    assert rates.between(0.02, 0.08).all(), rates


@pytest.mark.parametrize("kind", ["periods", "their dummies", "districts", "weighted"])
def test_the_size_of_the_effects_is_no_matter(kind):
    (y, x), rows = draw(3, units=60), np.arange(180)[:, None]
    levels = {"districts": rows % 60 // 6, "weighted": 0 * rows}.get(kind, rows // 60)
    x = x if kind == "periods" else np.c_[x, levels == np.unique(levels)[1:]]
    options = {"effects": "pooled", "time_effects": kind == "periods"}
    if kind == "weighted":
        options["case_weights"] = np.exp(x[:, 0])
    one, two = (
        lmx.lm_misfit(lmx.Panel(y + size * np.cos(levels), x, **options), W, "OLS")
        for size in (0, 10)
    )
    assert_same(one, two, 1e-5)
