"""Every call knows which columns are lags, factors or effects, however they came."""

import inspect

import numpy as np
import pandas as pd
import pytest
import spreg
from numpy.testing import assert_allclose

import spreg_lmx as lmx

from ..cases import assert_same, fit, labelled, noted

ROOK, QUEEN = (
    lmx.designs.lattice_weights(15, 15, contiguity=kind).toarray()
    for kind in ("rook", "queen")
)
W, UNITS = labelled(ROOK), len(ROOK)


def sample(seed=0, lag=0.0):
    """Return a frame in which x spills over by 2, and z does not."""
    rng = np.random.default_rng(seed)
    x, z, e = rng.normal(size=(3, UNITS))
    y = lmx.designs.response(ROOK, 1 + x + z + 2 * ROOK @ x, e, lag=lag)
    kind = np.array(["flat", "house", "shop"])[rng.integers(3, size=UNITS)]
    return pd.DataFrame({"y": y, "x": x, "z": z, "wx": ROOK @ x, "kind": kind})


def ols(frame, x=("x",), model="OLS", *more, **options):
    columns = frame[["y"]].to_numpy(), frame[list(x)].to_numpy()
    return fit(model, *columns, *more, w=W, name_x=list(x), **options)


def impacts(data, spec="SAR", w=W, **options):
    return lmx.estimate(data, w, spec, **options).impacts()["estimate"]


def test_a_fits_own_lags_are_ranked_as_if_it_had_none():
    plain, lagged = (lmx.diagnose(ols(sample(), slx_lags=k), W) for k in (0, 1))
    assert lagged.model == "SLX" and "W_x" in " ".join(lagged.results.notes)
    pd.testing.assert_frame_equal(lagged.ranking, plain.ranking)


def test_a_fits_own_lags_do_not_hand_the_comparison_to_its_rival():
    plain, lagged = (
        lmx.compare_weights(ols(sample(), slx_lags=k), {"rook": ROOK, "queen": QUEEN})
        for k in (0, 1)
    )
    assert lagged.ranking.loc["rook", "weight"] > 0.99
    pd.testing.assert_frame_equal(lagged.ranking, plain.ranking)


def test_each_regimes_lag_counts_in_the_impacts_of_its_regressor():
    regimes = (np.arange(UNITS) >= 120).astype(int).tolist()
    options = {"slx_lags": 1, "regime_err_sep": False}
    fitted = ols(sample(), ["x"], "OLS_Regimes", regimes, **options)
    found, slopes = impacts(fitted, "OLS"), lmx.estimate(fitted, W, "OLS").params
    assert "0_W_x" not in found.index.unique(0)
    for regime in "01":
        indirect = found[f"{regime}_x", "indirect"]
        assert indirect == pytest.approx(slopes[f"{regime}_W_x"])
        assert indirect == pytest.approx(2, abs=0.6)


@pytest.mark.parametrize("spec", ["SLX", "SDM"])
def test_a_column_is_no_lag_for_being_named_like_one(spec):
    frame = sample().assign(W_x=lambda df: df["z"])
    one, two = (lmx.lm_misfit(ols(frame, ["x", z]), W, spec) for z in ("z", "W_x"))
    assert_same(one, two)
    assert "W_x" in impacts(ols(frame, ["x", "W_x"])).index.unique(0)


def test_a_fit_that_kept_demeaned_data_warns_about_curvature():
    y, x = np.random.default_rng(0).normal(size=(2, 3 * UNITS, 1))
    with pytest.warns(lmx.DataWarning, match="only demeaned data.*as a Panel"):
        lmx.lm_misfit(fit("ML_LagFE", y, x, W), W, "SAR")
    assert not noted(lmx.lm_misfit(lmx.Panel(y, x), W, "SAR"), "demeaned")


@pytest.mark.skipif(
    "time_effects" not in inspect.signature(spreg.PanelFE).parameters,
    reason="spreg has time effects from 1.9.2",
)
def test_spregs_time_effects_are_effects():
    y, x = np.random.default_rng(0).normal(size=(2, 4 * UNITS, 1))
    ours = impacts(lmx.Panel(y, x, time_effects=True))
    assert_allclose(impacts(fit("PanelFE", y, x, W, time_effects=True)), ours, 1e-6)


@pytest.mark.parametrize(
    ("change", "tolerance"),
    [
        (lambda df: df, 1e-6),
        (lambda df: df.assign(wx=df["wx"].round(4)), 1e-4),
        (lambda df: df.assign(wx=df["wx"].round(2)), 1e-2),
        (lambda df: df.assign(wx=df["wx"].astype("float32")), 1e-6),
        (lambda df: df.assign(y=df["y"].mask(df.index == 6)), 5e-2),
    ],
    ids=["exact", "four decimals", "two decimals", "single precision", "a missing row"],
)
def test_a_lag_made_by_hand_counts_in_the_impacts(change, tolerance):
    frame, read = sample(lag=0.4), lmx.CrossSection.from_formula
    expected = impacts(read("y ~ x + z", frame), "SDM", durbin="x", method="ml")
    data = read("y ~ x + z + wx", change(frame), missing="drop")
    found = lmx.estimate(data, W, "SAR", method="ml")
    assert noted(found, "'wx' was found to be the spatial lag of 'x'")
    pd.testing.assert_series_equal(
        found.impacts()["estimate"], expected, atol=tolerance
    )


@pytest.mark.parametrize(
    "other",
    [
        lambda df: QUEEN @ df["x"],
        lambda df: df["wx"] + 0.05 * df["z"],
        lambda df: df["wx"] + 1,
    ],
    ids=["other weights", "a little noise", "another origin"],
)
def test_a_column_that_is_only_near_a_lag_stays_a_regressor(other):
    data = lmx.CrossSection.from_formula("y ~ x + wx", sample().assign(wx=other))
    assert list(impacts(data).index.unique(0)) == ["x", "wx"]


def test_a_smooth_column_is_not_the_lag_of_its_own_copy():
    trend = np.arange(UNITS) // 15 + 0.3 * (np.arange(UNITS) % 15)
    frame = sample().assign(trend=trend, copy=lambda df: trend + 0.01 * df["z"])
    data = lmx.CrossSection.from_formula("y ~ trend + copy", frame)
    assert list(impacts(data).index.unique(0)) == ["trend", "copy"]


@pytest.mark.parametrize(
    ("term", "spelt", "count"),
    [
        ("I(x**2)", "I(x**2)", 1),
        ("I(x**2)", "I(x ^ 2)", 1),
        ("poly(x,2)", "poly(x,2)", 2),
        ("x:z", "z:x", 1),
        ("C(kind)", "C(kind)", 2),
        ("C(kind)", "kind", 2),
        ("kind", "kind", 2),
    ],
)
def test_durbin_takes_a_term_as_the_formula_spelt_it(term, spelt, count):
    data = lmx.CrossSection.from_formula(f"y ~ z + {term}", sample())
    own = list(lmx.estimate(data, W, "OLS").params.index)
    names = list(lmx.estimate(data, W, "SLX", durbin=spelt).params.index)
    assert names == own + [f"W_{name}" for name in own[-count:]]
