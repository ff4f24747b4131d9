"""``fit()``, for each model that spreg has."""

import tracemalloc
import warnings
from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import spreg_lmx as lmx
from evidence.studies._truths import Scene
from tests.dense.models import MODELS

from ..cases import draw, fit, labelled, ring

TRUTH = {"lag": 0.4, "error": 0.5, "slopes": (3, -3), "spillovers": (2, 0)}
SECTION = Scene("nearest", 150, **TRUTH)
PANEL = Scene("nearest", 60, 4, **TRUTH)
SKEWED, UNEQUAL = (
    replace(SECTION, law=law) for law in ("lognormal", "heteroskedastic")
)
LEVEL = 0.005  # at which the checks find the trouble that is there, and no other
# The classes for no term, an error process, a lag and both.
CASES = {
    "normal": (SECTION, "OLS ML_Error ML_Lag GM_Combo_Hom"),
    "skewed": (SKEWED, "OLS GM_Error_Hom GM_Lag GM_Combo_Hom"),
    "unequal": (UNEQUAL, "OLS GM_Error_Het GM_Lag GM_Combo_Het"),
    "absorbed": (
        replace(SKEWED, kind="absorbed"),
        "OLS GM_Error_Hom GM_Lag GM_Combo_Hom",
    ),
    "instruments": (
        replace(SECTION, kind="instruments", error=0.6),
        "TSLS GM_Endog_Error_Hom GM_Lag GM_Combo_Hom",
    ),
    "unequal, instruments": (
        replace(UNEQUAL, kind="instruments", error=0.6),
        "TSLS GM_Endog_Error_Het GM_Lag GM_Combo_Het",
    ),
    "fixed": (PANEL, "PanelFE ML_ErrorFE ML_LagFE -"),
    "random": (replace(PANEL, kind="random effects"), "PanelRE GM_ErrorRE ML_LagRE -"),
    "pooled": (PANEL, "PooledOLS ML_ErrorPooled - -"),
    "unequal, pooled": (
        replace(PANEL, law="heteroskedastic"),
        "PooledOLS GM_ErrorPooled - -",
    ),
}


def pooled(scene, name):
    """Return a panel without unit effects: each period is a cross-section."""
    rng, once = np.random.default_rng(0), replace(scene, periods=1)
    frame = pd.concat(
        [once.frame(name, rng) for _ in range(scene.periods)], ignore_index=True
    )
    return lmx.Panel(frame["y"], frame[["a", "b"]], effects="pooled")


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("case", CASES)
def test_spreg_fits_the_model_and_finds_its_slopes(case, name):
    (scene, classes), model = CASES[case], MODELS[name]
    data = (
        pooled(scene, name)
        if "pooled" in case
        else scene.model(scene.frame(name, np.random.default_rng(0)))
    )
    report = lmx.diagnose(data, scene.w, durbin="a", level=LEVEL)
    assert report.model == name
    expected = classes.split()[model.error + 2 * model.lag]
    if expected == "-":
        effects = case.split()[-1]
        with pytest.raises(ValueError, match=f"none of its {effects} panel models"):
            report.fit()
        return
    fitted = report.fit()
    assert type(fitted).__name__ == report.next_model == expected
    names = getattr(fitted, "name_z", fitted.name_x)
    slopes = dict(zip(names, fitted.betas.ravel(), strict=False))
    assert ("W_a" in slopes, "W_b" in slopes) == (model.wx, False)
    assert (slopes["a"], slopes["b"]) == pytest.approx((3, -3), abs=0.4)
    assert slopes.get("W_a", 2) == pytest.approx(2, abs=1.2)
    assert slopes.get("W_y", 0) == pytest.approx(0.4 * model.lag, abs=0.2)


def test_the_fit_has_the_likelihood_of_the_ranking():
    frame = SECTION.frame("SDM", np.random.default_rng(0))
    frame["twice"] = 2 * frame["a"]
    data = lmx.CrossSection.from_frame(frame, "y", ["a", "twice", "b"])
    report = lmx.diagnose(data, SECTION.w, level=0.001)
    fitted, best = report.fit(), report.ranking.iloc[0]
    assert fitted.name_x == ["CONSTANT", "a", "b", "W_a", "W_b", "W_y"]
    assert (fitted.logll, fitted.rho) == pytest.approx(
        (best["log_likelihood"], best["lag"]), abs=1e-5
    )


@pytest.mark.parametrize(
    ("scene", "name", "cause"),
    [
        (replace(SECTION, kind="weighted"), None, "no case weights"),
        (replace(PANEL, kind="dynamic"), None, "no dynamic panel"),
        (replace(PANEL, kind="unbalanced"), None, "must be balanced"),
        (replace(PANEL, units=5_001, periods=2), "ML_LagFE", "too much memory"),
    ],
)
def test_a_fit_that_spreg_cannot_make_is_refused(scene, name, cause):
    frame = scene.frame("SAR", np.random.default_rng(0))
    report = lmx.diagnose(scene.model(frame), scene.w)
    assert report.next_model == name and cause in report.reasons[-1]
    with pytest.raises(ValueError, match=rf"{cause}.*estimate\(\)"):
        report.fit()


def test_an_error_model_takes_the_errors_weights():
    rook = lmx.designs.lattice_weights(10, 10, contiguity="rook").toarray()
    y, x = sample(rook, error=0.7)
    data = lmx.CrossSection(y, x)
    fitted = naming("SEM", data, ROWS, w_error=rook).fit()
    expected = lmx.estimate(data, rook, "SEM", method="ml").log_likelihood
    assert fitted.logll == pytest.approx(expected)
    both = lmx.CrossSection(np.linalg.solve(np.eye(100) - 0.6 * ROWS, y), x)
    assert "one W" in naming("SAC", both, ROWS, w_error=rook).reasons[-1]


def test_islands_and_lags_among_the_regressors_do_not_stop_the_fit():
    w = lmx.designs.lattice_weights(16, 16).toarray()
    w[0] = 0

    def report(name, **truth):
        y, x = sample(w, lag=0.6, scale=np.linspace(0.2, 2, 256), **truth)
        return naming(name, lmx.CrossSection(y, np.hstack([x, w @ x])), w)

    fitted = report("SAR").fit()
    assert type(fitted).__name__ == "ML_Lag" and fitted.n == 256
    with pytest.raises(ValueError, match="GM_Combo_Het, but its instruments"):
        report("SAC", error=0.7, spillovers=(2, -2)).fit()


def test_a_failure_in_spreg_is_explained(monkeypatch):
    def singular(**_arguments):
        raise np.linalg.LinAlgError("Singular matrix")

    monkeypatch.setattr("spreg.GM_Lag", singular)
    data = SKEWED.model(SKEWED.frame("SAR", np.random.default_rng(0)))
    with pytest.raises(ValueError, match="could not fit these data: Singular matrix"):
        naming("SAR", data, SKEWED.w).fit()


def test_where_spreg_lacks_the_model_no_worse_one_is_advised():
    report = naming(
        "GNS", PANEL.model(PANEL.frame("GNS", np.random.default_rng(0))), PANEL.w
    )
    assert report.next_model is None and "estimate()" in report.reasons[-1]
    assert not any(name in report.reasons[-1] for name in MODELS)


QUEEN = (lmx.designs.lattice_weights(10, 10, contiguity="queen").toarray() > 0) * 1.0
RADIUS = np.linalg.eigvalsh(QUEEN)[-1]
ROWS = QUEEN / QUEEN.sum(axis=1, keepdims=True)


def sample(w, periods=1, lag=0.0, error=0.0, spillovers=(0, 0), seed=0, scale=1):
    """Return y and two regressors, long by period."""
    rng, eye = np.random.default_rng(seed), np.eye(len(w))
    x, e = np.split(rng.normal(size=(periods, len(w), 3)), [2], axis=2)
    mean = 1 + (x @ [2, -2] + w @ x @ spillovers)[..., None]
    y = np.linalg.solve(
        eye - lag * w,
        mean + np.linalg.solve(eye - error * w, e * np.reshape(scale, (-1, 1))),
    )
    return y.ravel(), x.reshape(-1, 2)


def naming(name, data, w, level=LEVEL, **options):
    """Return a report that is made to name one model, where chance may name another."""
    weights = {name: 1.0} | {other: 0.0 for other in MODELS if other != name}
    with mock.patch("spreg_lmx.diagnosis._rule.weigh", return_value=weights):
        return lmx.diagnose(data, w, level=level, **options)


def coefficients(fitted):
    return pd.Series(fitted.betas.ravel(), fitted.output.sort_index()["var_names"])


@pytest.mark.parametrize(("periods", "name"), [(1, "SEM"), (5, "SEM"), (5, "SAR")])
def test_weights_beyond_spregs_search_are_scaled(periods, name):
    scale = 1e-3  # as inverse metres are
    w, (term,) = QUEEN * scale, MODELS[name].terms
    y, x = sample(w, periods, **{term: 0.6 / scale / RADIUS})
    data = lmx.Panel(y, x) if periods > 1 else lmx.CrossSection(y, x)
    report = naming(name, data, w)
    with pytest.warns(lmx.DataWarning, match=r"given w / 0\.0075.*estimate\(\)"):
        fitted = report.fit()
    expected = report.estimate().params[term] * scale * RADIUS
    assert fitted.betas[-1, 0] == pytest.approx(expected, abs=0.06)


def test_binary_weights_that_spreg_can_fit_keep_their_scale_and_lose_its_impacts():
    report = naming("SAR", lmx.CrossSection(*sample(QUEEN, lag=0.1)), QUEEN)
    with warnings.catch_warnings():
        warnings.simplefilter("error", lmx.DataWarning)
        fitted = report.fit()
    assert fitted.betas[-1, 0] == pytest.approx(0.1, abs=0.01)
    assert "IMPACTS" not in fitted.summary
    plain = naming("SAR", lmx.CrossSection(*sample(ROWS, lag=0.4)), ROWS)
    assert "IMPACTS" in plain.fit().summary


@pytest.mark.parametrize(
    ("name", "cause"), [("SAR", "from -1 to 1"), ("SEM", "is the end of its search")]
)
def test_the_end_of_spregs_search_is_no_estimate(name, cause):
    groups = lmx.designs.group_weights([5, 10] * 14).toarray()
    data = lmx.CrossSection(*sample(groups, **dict.fromkeys(MODELS[name].terms, -3)))
    report = naming(name, data, groups, 1e-12)  # no check turns it from the likelihood
    with pytest.raises(ValueError, match=rf"{cause}.*estimate\(\)"):
        report.fit()


def test_a_search_that_passes_the_range_of_binary_weights_is_done_again():
    scaled = []
    for seed in range(6):
        data = lmx.Panel(*sample(QUEEN, 5, error=0.6 / RADIUS, seed=seed))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            error = naming("SEM", data, QUEEN).fit().betas[-1, 0]
        scaled.append(any("given w / 7.5" in str(each.message) for each in caught))
        expected = lmx.estimate(data, QUEEN, "SEM", method="ml").params["error"]
        assert error == pytest.approx(expected * RADIUS ** scaled[-1], rel=1e-3)
    assert any(scaled)


def test_a_bias_beside_dummies_is_announced():
    district = np.arange(100) // 20 * 5 + np.arange(100) % 10 // 2
    data = lmx.CrossSection(
        *sample(ROWS, 1, lag=0.5, spillovers=(3, 3)), absorb=district
    )
    report = naming("SDM", data, ROWS)
    with pytest.warns(lmx.DataWarning, match="the robust estimator at .* Many dummies"):
        report.fit()


@pytest.mark.parametrize(
    ("options", "durbin"), [({"time_effects": True}, None), ({}, "x1")]
)
def test_a_panel_durbin_model_need_not_lag_every_column(options, durbin):
    data = lmx.Panel(*sample(ROWS, 5, lag=0.5, spillovers=(1.5, 0)), **options)
    report = naming("SDM", data, ROWS, durbin=durbin)
    fitted = report.fit()
    expected = lmx.estimate(data, ROWS, "SDM", method="ml", durbin=durbin).params
    found = coefficients(fitted).rename({"W_y": "lag"})[expected.index]
    assert found.tolist() == pytest.approx(expected.tolist(), abs=1e-4)
    assert "IMPACTS" not in fitted.summary


def absorbed_covariate(y, x):
    district = np.arange(100) // 10
    return lmx.CrossSection(y, np.c_[x, np.sin(district)], absorb=district), ROWS


def regimes(y, x):
    regime = (np.arange(100) % 3 == 0).astype(int).tolist()
    options = {"w": labelled(ROWS), "regime_err_sep": False}
    return fit("OLS_Regimes", y[:, None], x, regime, **options), ROWS


def lagged_constant(y, x):
    return lmx.CrossSection(y, x), QUEEN / RADIUS


@pytest.mark.parametrize("make", [absorbed_covariate, regimes, lagged_constant])
def test_spreg_gets_the_lags_of_columns_that_it_is_not_given(make):
    data, w = make(*sample(ROWS, spillovers=(2, 2)))
    fitted = naming("SLX", data, w).fit()
    ours = lmx.estimate(data, w, "SLX", method="ml")
    assert fitted.logll == pytest.approx(ours.log_likelihood)
    shared = ours.params.drop("0_CONSTANT", errors="ignore").rename(
        {"1_CONSTANT": "1_CONSTANT - 0_CONSTANT"}
    )
    if make is regimes:
        shared["1_CONSTANT - 0_CONSTANT"] -= ours.params["0_CONSTANT"]
    assert coefficients(fitted)[shared.index].tolist() == pytest.approx(shared.tolist())


def test_a_large_pooled_panel_is_fitted_without_a_dense_matrix():
    scene = Scene("nearest", 4_000)
    frames = [scene.frame("SEM", np.random.default_rng(t)) for t in range(2)]
    frame = pd.concat(frames)
    data = lmx.Panel(
        frame["y"].to_numpy(), frame[["a", "b"]].to_numpy(), effects="pooled"
    )
    report = naming("SEM", data, scene.w)
    tracemalloc.start()
    fitted, (_, peak) = report.fit(), tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 8 * scene.units**2 / 2
    assert fitted.betas[-1, 0] == pytest.approx(
        report.estimate().params["error"], abs=0.02
    )


def test_fixed_effects_are_not_sent_a_regressor_that_never_changes():
    y, x = draw(3)
    data = lmx.Panel(y, np.c_[np.tile(x[:30, 0], 3), x])
    assert naming("OLS", data, ring()).fit().name_x == ["x2", "x3"]


@pytest.mark.parametrize(
    ("name", "distinct", "instrumented"),
    [("SAR", 1, False), ("SAR", 2, True), ("SDM", 2, False), ("SDM", 3, True)],
)
def test_a_lag_model_needs_wx_to_be_new_and_a_durbin_model_wwx_too(
    name, distinct, instrumented
):
    # X is a sum of so many eigenvectors of W, so its lags span no more than that.
    w = (np.roll(np.eye(300), 1, axis=1) + np.roll(np.eye(300), -1, axis=1)) / 2
    x = np.cos(
        2 * np.pi * np.outer(np.arange(300), [30, 70, 110][:distinct]) / 300
    ).sum(axis=1)
    skewed = np.random.default_rng(0).exponential(size=300)
    y = lmx.designs.response(w, 3 * x + 4 * MODELS[name].wx * w @ x, skewed, lag=0.6)
    report = lmx.diagnose(lmx.CrossSection(y, x), w, level=LEVEL)
    assert report.model == name
    assert (report.next_model == "GM_Lag") == instrumented
