"""Impacts and their standard errors, against the matrices of effects written out."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import spreg_lmx as lmx
from evidence.studies._truths import Scene

from ..cases import ring

UNITS = 60
W = ring(UNITS)
BINARY = (W > 0) * 1.0
ISLANDS = W * (np.arange(UNITS) > 4)[:, None]


def sample(ws, past=0.0, seed=0):
    """Draw a Durbin model, long by period, with one of `ws` in each period."""
    rng, y, frames = np.random.default_rng(seed), np.zeros(UNITS), []
    for time, w in enumerate(ws):
        a, b, e = rng.normal(size=(3, UNITS))
        w = w / np.abs(linalg.eigvals(w)).max()
        mean = 1 + 2 * a - b + w @ a + past * y
        y = linalg.solve(np.eye(UNITS) - 0.4 * w, mean + e)
        columns = {"y": y, "a": a, "b": b, "unit": range(UNITS), "time": time}
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def section(frame, x=("a", "b"), **options):
    return lmx.CrossSection.from_frame(frame, "y", list(x), **options)


def panel(frame, **options):
    return lmx.Panel.from_frame(frame, "y", ["a", "b"], "unit", "time", **options)


def assert_dense(fit, w, powers, long_run=False):
    """Check one regressor, whose coefficients on x, Wx, ... are named in `powers`."""

    def impacts(params):
        rest = 1 - params["last period's y"] if long_run else 1
        polynomial = sum(
            params.get(name, 0) * np.linalg.matrix_power(w, p)
            for p, name in enumerate(powers)
        )
        a = rest * np.eye(len(w)) - params.get("lag", 0) * w
        effects = linalg.solve(a, polynomial) / len(w)
        return np.array(
            [effects.trace(), effects.sum() - effects.trace(), effects.sum()]
        )

    params, steps = fit.params, 1e-6 * np.eye(len(fit.params))
    slopes = np.array([impacts(params + h) - impacts(params - h) for h in steps]) / 2e-6
    errors = np.sqrt(np.diag(slopes.T @ fit.cov.to_numpy() @ slopes))
    found = fit.impacts(0.9, long_run=long_run).loc[powers[0]]
    assert list(found.index) == ["direct", "indirect", "total"]
    assert_allclose(found["estimate"], impacts(params), rtol=1e-9, atol=1e-12)
    assert_allclose(found["std_error"], errors, rtol=1e-6, atol=1e-9)
    # The likelihood's intervals are normal; tests/inference holds those with t.
    if np.isinf(fit.df).all():
        upper = impacts(params) + 1.6448536 * errors
        assert_allclose(found["upper"], upper, atol=1e-6)


@pytest.mark.parametrize("w", [W, BINARY, ISLANDS], ids=["plain", "binary", "islands"])
@pytest.mark.parametrize("spec", ["SLX", "SAR", "SDM", "SDEM", "GNS"])
def test_any_weights(w, spec):
    fit = lmx.estimate(section(sample([w])), w, spec, method="ml")
    assert_dense(fit, w, ["a", "W_a"])
    assert list(fit.impacts().index.unique(0)) == ["a", "b"]


def test_case_weights_do_not_enter_the_matrix_of_effects():
    frame = sample([W]).assign(size=1 + np.arange(UNITS) % 7)
    assert_dense(lmx.estimate(section(frame, case_weights="size"), W, "SAR"), W, ["a"])


def test_the_errors_weights_do_not_either():
    fit = lmx.estimate(section(sample([W])), W, "SAC", w_error=ring(UNITS, 1))
    assert_dense(fit, W, ["a"])


def test_cut_weights():
    frame = sample([BINARY])
    frame.loc[:6, "a"] = np.nan
    fit = lmx.estimate(section(frame, missing="drop"), BINARY, "SDM")
    assert_dense(fit, BINARY[7:, 7:], ["a", "W_a"])


def test_changing_weights_are_averaged_over_the_periods():
    ws = [W, ISLANDS, ring(UNITS, 1)]
    fit = lmx.estimate(panel(sample(ws)), ws, "SDM")
    assert_dense(fit, linalg.block_diag(*ws), ["a", "W_a"])


@pytest.mark.parametrize("spec", ["OLS", "SEM"])
def test_a_model_without_lags_has_no_spillover(spec):
    fit = lmx.estimate(section(sample([W])), W, spec)
    assert fit.impacts().loc["b", "indirect"].tolist() == [0, 0, 0, 0, 1]
    assert fit.impacts().loc["b", "total"].equals(fit.to_frame().loc["b"])


@pytest.mark.parametrize("spec", ["OLS", "SAR"])
def test_lags_made_by_hand_count_with_their_regressor(spec):
    frame = sample([BINARY])
    frame["near"], frame["far"] = BINARY @ frame["a"], BINARY @ BINARY @ frame["a"]
    fit = lmx.estimate(section(frame, ["far", "a", "b", "near"]), BINARY, spec)
    assert list(fit.impacts().index.unique(0)) == ["a", "b"]
    assert_dense(fit, BINARY, ["a", "near", "far"])


def test_among_pairs_a_regressor_is_not_the_lag_of_its_lag():
    pairs = np.kron(np.eye(UNITS // 2), [[0, 1], [1, 0]])
    fit = lmx.estimate(section(sample([pairs])), pairs, "SLX")
    assert_dense(fit, pairs, ["a", "W_a"])


def test_an_instrumented_regressor_has_impacts():
    scene = Scene("nearest", 100, kind="instruments")
    frame = scene.frame("SDM", np.random.default_rng(0))
    fit = lmx.estimate(scene.model(frame), scene.w, "SDM")
    assert list(fit.params.index) == ["CONSTANT", "a", "b", "yend", "W_a", "W_b", "lag"]
    assert_dense(fit, scene.w.toarray(), ["yend"])


@pytest.mark.parametrize("spec", ["OLS", "SDM"])
@pytest.mark.parametrize("long_run", [False, True])
def test_a_dynamic_panel(spec, long_run):
    data = panel(sample([BINARY] * 6, past=0.3), dynamic=True)
    fit = lmx.estimate(data, BINARY, spec)
    assert list(fit.impacts(long_run=long_run).index.unique(0)) == ["a", "b"]
    assert_dense(fit, BINARY, ["a", "W_a"], long_run)


def test_there_is_no_long_run_without_stable_dynamics():
    frame = sample([W] * 6, past=0.8)
    with pytest.raises(ValueError, match="needs a dynamic panel"):
        lmx.estimate(panel(frame), W, "SAR").impacts(long_run=True)
    fit = lmx.estimate(panel(frame, dynamic=True), W, "SDM")
    assert fit.params["last period's y"] < 1
    with pytest.raises(ValueError, match="makes the process unstable"):
        fit.impacts(long_run=True)


def assert_averaged(found, report, names):
    """Check an average over some models; return the three ways to take its error."""
    with warnings.catch_warnings(action="ignore", category=lmx.DataWarning):
        tables = [report.estimate(name).impacts() for name in names]
    values, errors, lower, upper, _ = np.transpose(tables, (2, 0, 1))
    errors = np.maximum(
        errors, np.minimum(values - lower, upper - values) / 1.959963985
    )
    p = report.ranking["weight"][names].to_numpy()
    mean = p @ values / p.sum()
    misses, flatter = (
        np.hypot(errors, values - mean),
        np.cbrt(p)[:, None] * (errors > 0),
    )
    typical = np.nanmedian(np.where(errors > 0, misses, np.nan), axis=0)
    plain, flat = np.average(misses, 0, p), np.average(misses**2, 0, flatter) ** 0.5
    cut = np.average(np.minimum(misses, 2 * typical) ** 2, 0, flatter) ** 0.5
    assert_allclose(found["estimate"], mean)
    assert_allclose(found["std_error"], np.maximum(plain, cut))
    return plain, flat, cut


def test_a_lag_beyond_its_range_warns_and_has_no_impacts():
    a, e = np.random.default_rng(0).normal(size=(2, UNITS))
    data = lmx.CrossSection(linalg.solve(np.eye(UNITS) - 1.05 * W, 20 * a + e), a)
    with pytest.warns(lmx.DataWarning, match="beyond the boundary"):
        fit = lmx.estimate(data, W, "SAR")
    with pytest.raises(ValueError, match="no impacts: at a lag of 1"):
        fit.impacts()
    assert "beyond the boundary" in fit.summary and "impacts -" not in fit.summary
    report = lmx.diagnose(data, W)
    with pytest.warns(
        lmx.DataWarning, match="most of the weight. There are no impacts"
    ):
        found = report.impacts()
    assert_averaged(found, report, ["SDM", "OLS"])


def test_the_average_over_models():
    report = lmx.diagnose(section(sample([W])), W)
    assert_averaged(report.impacts(), report, list(report.ranking.index))


def test_a_light_model_widens_the_average_but_cannot_swamp_it():
    a, e = np.random.default_rng(0).normal(size=(2, UNITS))
    report = lmx.diagnose(
        lmx.CrossSection(lmx.designs.response(W, a, e, error=0.6), a), W
    )
    plain, flat, cut = assert_averaged(
        report.impacts(), report, list(report.ranking.index)
    )
    assert ((plain < cut) & (cut < flat)).any()


def test_models_without_weight_or_without_an_estimate_are_skipped():
    a, e = np.random.default_rng(0).normal(size=(2, UNITS))
    w = lmx.designs.group_weights([5] * 12)
    report = lmx.diagnose(
        lmx.CrossSection(lmx.designs.response(w, a + w @ a, e, lag=0.4), a), w
    )
    with pytest.raises(ValueError, match="cannot identify"):
        report.estimate("GNS")
    assert_averaged(report.impacts(), report, list(report.ranking.index.drop("GNS")))

    report = lmx.diagnose(
        lmx.CrossSection(lmx.designs.response(W, 9 * a, e, lag=0.5), a), W
    )
    weights = report.ranking["weight"]
    heavy = weights >= 1e-4 * weights.max()
    assert not heavy.all()
    assert_averaged(report.impacts(), report, list(weights.index[heavy]))
    with pytest.raises(ValueError, match="needs a dynamic panel"):  # of any model
        report.impacts(long_run=True)


def test_the_plot_draws_each_interval():
    from matplotlib.figure import Figure

    frame = sample([W]).rename(columns={"b": "$b_$"})
    fit = lmx.estimate(section(frame, ["a", "$b_$"]), W, "SDM", method="ml")
    ax = lmx.plot.impacts(fit, level=0.8, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    for drawn in ax.containers:
        expected = fit.impacts(0.8).xs(drawn.get_label(), level=1)
        assert_allclose(drawn[0].get_xdata().astype(float), expected["estimate"])
        ends = np.array(drawn[2][0].get_segments())[..., 0]
        assert_allclose(ends, expected[["lower", "upper"]])
    assert len(ax.containers) == 3
    some = lmx.plot.impacts(fit.impacts().loc[["a"]], ax=Figure().subplots())
    assert [label.get_text() for label in some.get_yticklabels()] == ["a"]
    with pytest.raises(TypeError, match="rows and columns of impacts"):
        lmx.plot.impacts(fit.to_frame())
