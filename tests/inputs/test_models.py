"""Fitted spreg models give the statistics of their raw data, or are refused."""

import inspect
from functools import cache

import numpy as np
import pytest
import spreg
from scipy import sparse
from spreg.panel_utils import demean_panel

import spreg_lmx as lmx

from ..cases import (
    EFFECTS,
    PERIODS,
    UNITS,
    assert_alike,
    assert_same,
    draw,
    fit,
    labelled,
    noted,
    ring,
    says,
)

W = ring()
Y, X = draw()
LONG_Y, LONG_X = draw(PERIODS)
REGIMES = [unit % 2 for unit in range(UNITS)]
ENDOGENOUS, INSTRUMENT = draw(seed=1)[0], draw(seed=1)[1][:, 1:]

LAG, ERROR = ["error_given_lag"], ["lag_given_error"]
# Each class, with the conditional tests that follow it by default.
SECTIONS = {
    "OLS": [],
    "ML_Lag": LAG,
    "GM_Lag": LAG,
    "ML_Error": ERROR,
    "GMM_Error": ERROR,
    **{f"GM_Error{kind}": ERROR for kind in ("", "_Het", "_Hom")},
    **{f"GM_Combo{kind}": LAG + ERROR for kind in ("", "_Het", "_Hom")},
}
PANELS = {
    "PooledOLS": ("pooled", []),
    "GM_ErrorPooled": ("pooled", ERROR),
    "ML_ErrorPooled": ("pooled", ERROR),
    "PanelRE": ("random", []),
    "GM_ErrorRE": ("random", ERROR),
    "GM_KKP": ("random", ERROR),
    "ML_ErrorRE": ("random", ERROR),
    "Panel_RE_Error": ("random", ERROR),
    "ML_LagRE": ("random", LAG),
    "Panel_RE_Lag": ("random", LAG),
    "PanelFE": ("fixed", []),
    "ML_ErrorFE": ("fixed", ERROR),
    "Panel_FE_Error": ("fixed", ERROR),
    "ML_LagFE": ("fixed", LAG),
    "Panel_FE_Lag": ("fixed", LAG),
}
DEMEANED = ["ML_ErrorFE", "Panel_FE_Error", "ML_LagFE", "Panel_FE_Lag"]
# Their error process spares the effects, so their conditional test is within units.
SPARING = ["ML_ErrorRE", "Panel_RE_Error"]


def taking(option):
    """Return the panel classes that have an option in the installed spreg."""
    return [
        n for n in PANELS if option in inspect.signature(getattr(spreg, n)).parameters
    ]


def fit_panel(name, y=LONG_Y, x=LONG_X, **options):
    # spreg's random-effects error models need real, distinct eigenvalues above -1.
    links = (W + W.T) > 0
    return fit(name, y, x, labelled(links / links.sum(axis=1)[:, None]), **options)


def assert_matches(model, raw, conditional):
    """Check the default output against the raw data's, and its conditional tests."""
    # A search finds the random effects and the spatial parameters to about 1e-8.
    expected = {**lmx.lm_classic(raw, W)}
    if conditional:
        expected |= lmx.lm_classic(raw, W, tests=conditional)
    assert_same(lmx.lm_classic(model, W), expected, 1e-6)
    assert_alike(model, W, raw, tolerance=1e-6)


def assert_panel_matches(name, model, **options):
    """Check a fit of one of the panel classes against the raw panel."""
    effects, conditional = PANELS[name]
    raw = lmx.Panel(LONG_Y, LONG_X, effects=effects, **options)
    if name in SPARING:
        expected = {**lmx.lm_classic(raw, W)}
        expected |= lmx.lm_classic(raw, W, effects="fixed", tests=conditional)
        assert_same(lmx.lm_classic(model, W), expected, 1e-6)
        assert_alike(model, W, raw, tolerance=1e-6)
    else:
        assert_matches(model, raw, conditional)


@cache
def raw_standardized(effects):
    return lmx.lm_standardized(lmx.Panel(LONG_Y, LONG_X, effects=effects), W)


def by_regime(columns, regimes=REGIMES):
    return np.hstack([columns * np.equal(regimes, r)[:, None] for r in (0, 1)])


@pytest.mark.parametrize("name", SECTIONS)
@pytest.mark.parametrize("slx_lags", [0, 1])
def test_cross_sections(name, slx_lags):
    model = fit(name, Y, X, w=labelled(W), slx_lags=slx_lags)
    raw = lmx.CrossSection(Y, np.hstack([X, W @ X]) if slx_lags else X)
    assert_matches(model, raw, SECTIONS[name])


@pytest.mark.parametrize("name", SECTIONS)
def test_regimes_with_one_variance(name):
    options = {} if name == "ML_Lag" else {"regime_err_sep": False}
    model = fit(f"{name}_Regimes", Y, X, REGIMES, w=labelled(W), **options)
    raw = lmx.CrossSection(Y, np.column_stack([REGIMES, by_regime(X)]))
    assert_matches(model, raw, SECTIONS[name])


@pytest.mark.parametrize(
    ("name", "x", "options", "raw", "conditional"),
    [
        ("OLS", sparse.csr_matrix(X), {}, X, []),
        ("OLS", X, {"robust": "white"}, X, []),
        ("OLS", X, {"regimes": REGIMES, "constant_regi": "one"}, by_regime(X), []),
        ("GMM_Error", X, {"add_wy": True}, X, LAG + ERROR),
    ],
    ids=["sparse", "robust", "one constant", "added lag"],
)
def test_options_of_cross_sections(name, x, options, raw, conditional):
    model = fit(name, Y, x, w=labelled(W), **options)
    assert_matches(model, lmx.CrossSection(Y, raw), conditional)


def test_durbin_tests_do_not_depend_on_where_the_constant_is():
    """Under binary weights the constant has a lag of its own, which is not tested."""
    model = fit("OLS_Regimes", Y, X, REGIMES, constant_regi="one")
    raw = lmx.CrossSection(Y, by_regime(X))
    assert_same(*(lmx.lm_classic(data, W > 0, tests="all") for data in (model, raw)))


@pytest.mark.filterwarnings("ignore:::spreg")
def test_a_subclass_is_read_as_its_parent():
    class Mine(spreg.OLS):
        pass

    assert_matches(Mine(Y, X), lmx.CrossSection(Y, X), [])


@pytest.mark.parametrize("name", PANELS)
def test_panels(name):
    model = fit_panel(name)
    assert_panel_matches(name, model)
    for other in EFFECTS:
        if name in DEMEANED and other != "fixed":
            with pytest.raises(ValueError, match="only demeaned data.*as a Panel"):
                lmx.lm_standardized(model, W, effects=other)
        else:
            overridden = lmx.lm_standardized(model, W, effects=other)
            assert_same(overridden, raw_standardized(other), 1e-6)


@pytest.mark.parametrize("name", ["PanelFE", "GM_KKP", "Panel_FE_Lag", "ML_LagRE"])
def test_panels_fitted_wide(name):
    y, x = (v.reshape(PERIODS, UNITS, -1).transpose(1, 2, 0) for v in (LONG_Y, LONG_X))
    model = fit_panel(name, y[:, 0], x.reshape(UNITS, -1))
    assert_alike(model, W, fit_panel(name), tolerance=1e-6)


@pytest.mark.parametrize("name", taking("time_effects"))
def test_time_effects(name):
    model = fit_panel(name, time_effects=True)
    assert_panel_matches(name, model, time_effects=True)
    assert noted(lmx.lm_classic(model, W), "time effects")


@pytest.mark.parametrize("name", ["PanelFE", "PanelRE", "ML_ErrorFE", "ML_LagRE"])
def test_panels_with_lagged_regressors(name):
    model = fit(name, LONG_Y, LONG_X, labelled(W), slx_lags=1)
    x = np.hstack([LONG_X, np.kron(np.eye(PERIODS), W) @ LONG_X])
    raw = lmx.Panel(LONG_Y, x, effects=PANELS[name][0])
    assert_alike(model, W, raw, tolerance=1e-6)


def test_a_panel_with_regimes():
    regimes = REGIMES * PERIODS
    x = np.column_stack([regimes, by_regime(LONG_X, regimes)])
    raw = lmx.Panel(LONG_Y, x, effects="random")
    assert_matches(fit_panel("GM_KKP", regimes=REGIMES), raw, ERROR)


@pytest.mark.parametrize("name", ["ML_LagRE", "Panel_RE_Lag"])
@pytest.mark.parametrize("size", [0, 100])
def test_quasi_demeaning_is_undone_for_any_size_of_effects(name, size):
    y = LONG_Y - np.tile(LONG_Y.reshape(PERIODS, -1).mean(axis=0), PERIODS)[:, None]
    y = y + size * np.tile(Y, (PERIODS, 1))
    restored = lmx.lm_classic(fit_panel(name, y), W, effects="pooled", tests="error")
    raw = lmx.Panel(y, LONG_X, effects="pooled")
    assert_same(restored, lmx.lm_classic(raw, W, tests="error"))


@pytest.mark.parametrize("periods", [3, 5, 6, 7])
@pytest.mark.parametrize("area", [1e3 * X[:, 0], np.multiply(REGIMES, 0.7)])
def test_what_demeaning_leaves_of_an_unchanging_column_is_dropped(periods, area):
    y, x = draw(periods)
    model = fit_panel("Panel_FE_Lag", y, x, name_x=["a", "b"])
    # spreg may fail on such a column, so it is demeaned as spreg would and put in.
    noise = demean_panel(np.tile(area, periods)[:, None], UNITS, periods)
    model.x, model.name_x = np.hstack([noise, model.x]), ["area", *model.name_x]
    assert_alike(model, W, lmx.Panel(y, x))
    assert noted(lmx.lm_classic(model, W), "'area'")
    assert lmx.estimate(model, W, "OLS").params.index.tolist() == ["a", "b"]


def test_a_demeaned_fit_with_an_unchanging_column():
    y, x = draw(5)
    model = fit_panel("Panel_FE_Lag", y, np.column_stack([x, np.tile(X[:, 0], 5)]))
    assert_alike(model, W, lmx.Panel(y, x))
    assert noted(lmx.lm_classic(model, W), "'var_3'")


def test_a_demeaned_fit_gets_only_the_tests_that_need_no_means():
    model, raw = fit_panel("Panel_FE_Error"), lmx.Panel(LONG_Y, LONG_X)
    fixed = {k: r for k, r in lmx.lm_panel(raw, W).items() if k.startswith("fixed_")}
    results = lmx.lm_panel(model, W)
    assert_same(results, fixed, 1e-6)
    assert noted(results, "only demeaned data")
    for tests, name in [(lmx.lm_classic, "effects"), (lmx.serial_correlation, "lr")]:
        with pytest.raises(ValueError, match=f"'{name}' does not apply.*raw data"):
            tests(model, W, tests=name)


@pytest.mark.parametrize(
    ("name", "spatial"),
    [("PanelFE", "both"), ("Panel_FE_Error", "error"), ("ML_LagFE", "lag")],
)
def test_serial_tests_take_the_spatial_terms_of_the_model(name, spatial):
    expected = lmx.serial_correlation(lmx.Panel(LONG_Y, LONG_X), W, spatial=spatial)
    # ar_od and ar_fe divide by a standard error from a numerical Hessian.
    assert_same(lmx.serial_correlation(fit_panel(name), W), expected, 1e-4)


def assert_refused(model, *parts):
    with pytest.raises(ValueError) as refusal:
        lmx.lm_classic(model, W)
    says(refusal, f"do not apply to this {type(model).__name__} model", *parts)


IV_FITS = ["TSLS", "GM_Lag", "GMM_Error"] + [
    f"GM_{m}{k}" for m in ("Endog_Error", "Combo") for k in ("_Het", "_Hom")
]


def assert_instrumented(model, options, q):
    """Check a fit with these options of spreg against its raw data."""
    x, yend = X, ENDOGENOUS
    if "slx_lags" in options:
        x = np.hstack([X, W @ X])
    if "regimes" in options:
        x = np.column_stack([REGIMES, by_regime(x)])
        yend, q = by_regime(yend), by_regime(q)
    raw, tests = lmx.CrossSection(Y, x, yend=yend, q=q), ["error", "lag"]
    assert_same(*(lmx.lm_opg(data, W, tests=tests) for data in (model, raw)))


@pytest.mark.filterwarnings("ignore:The instruments of")
@pytest.mark.parametrize("name", IV_FITS)
@pytest.mark.parametrize(
    "options", [{}, {"slx_lags": 1}, {"regimes": REGIMES}], ids=str
)
def test_a_fit_gives_its_own_endogenous_regressors_and_instruments(name, options):
    if "regimes" in options:
        name, options = f"{name}_Regimes", options | {"regime_err_sep": False}
    if "Lag" in name or "Combo" in name:
        options = options | {"w_lags": 2}
    model = fit(name, Y, X, yend=ENDOGENOUS, q=INSTRUMENT, w=labelled(W), **options)
    assert_instrumented(model, options, INSTRUMENT)


@pytest.mark.filterwarnings("ignore:The instruments of")
@pytest.mark.parametrize("name", ["GM_Lag", "GM_Combo_Het", "GM_Lag_Regimes"])
@pytest.mark.parametrize("second", ["z", "W_q", "W_a", "W2_b"])
@pytest.mark.parametrize(
    "options", [{}, {"lag_q": False}, {"w_lags": 2}, {"slx_lags": 1}], ids=str
)
def test_an_instrument_may_be_named_like_a_lag(name, second, options):
    q = np.c_[INSTRUMENT, np.cos(INSTRUMENT)]
    options = options | {"name_x": ["a", "b"], "name_q": ["q", second]}
    if name.endswith("Regimes"):
        options |= {"regimes": REGIMES, "regime_err_sep": False}
    model = fit(name, Y, X, yend=ENDOGENOUS, q=q, w=labelled(W), **options)
    assert_instrumented(model, options, q)


@pytest.mark.parametrize("name", ["GM_Endog_Error", "GM_Combo"])
def test_a_fit_that_forgets_its_instruments_is_refused(name):
    model = fit(name, Y, X, yend=ENDOGENOUS, q=INSTRUMENT, w=labelled(W))
    assert_refused(model, "does not keep its instruments", "yend=yend, q=q")


@pytest.mark.parametrize("name", PANELS)
def test_which_error_processes_spare_the_effects(name):
    results = lmx.lm_classic(fit_panel(name), W, tests="lag_given_error")
    assert noted(results, "Computed within units") == (name in SPARING)


@pytest.mark.parametrize(
    ("name", "option"),
    [
        ("OLS", "regime_err_sep"),
        ("ML_Error_Regimes", "regime_err_sep"),
        ("GM_Error_Het_Regimes", "regime_err_sep"),
        ("ML_Lag_Regimes", "regime_lag_sep"),
        ("GM_Lag_Regimes", "regime_lag_sep"),
    ],
)
def test_regimes_with_separate_variances_are_refused(name, option):
    halves = [2 * unit // UNITS for unit in range(UNITS)]
    model = fit(name, Y, X, regimes=halves, w=labelled(W), **{option: True})
    assert_refused(model, "separate variances", f"{option}=False")


@pytest.mark.parametrize(
    "name", ["SUR", "SURerrorGM", "SURerrorML", "SURlagIV", "ThreeSLS"]
)
def test_systems_are_refused(name):
    pairs = [draw(seed=seed) for seed in (0, 2)]
    y = {i: pair[0] for i, pair in enumerate(pairs)}
    x = {i: np.column_stack([np.ones(UNITS), pair[1]]) for i, pair in enumerate(pairs)}
    options = {"w": labelled(W)}
    if name == "ThreeSLS":
        options = {"bigyend": dict.fromkeys(y, ENDOGENOUS)}
        options["bigq"] = dict.fromkeys(y, INSTRUMENT)
    assert_refused(fit(name, y, x, **options), "system of equations", "each equation")


def test_nonlinear_models_are_refused():
    assert_refused(fit("Probit", 1.0 * (ENDOGENOUS > 1), X), "not a linear regression")
    points = np.random.default_rng(0).random((UNITS, 2))
    assert_refused(fit("NSLX", Y, X, points, var_flag=0), "nonlinear", "linear SLX")
    assert_refused(spreg.Skater_reg(), "keeps no regression", "OLS_Regimes")


@pytest.mark.parametrize("model", [None, Y, (Y, X), spreg.OLS, "OLS", labelled(W)])
def test_what_is_no_model_is_refused(model):
    with pytest.raises(TypeError, match="fitted spreg regression, a CrossSection or"):
        lmx.lm_classic(model, W)


def test_effects_are_refused_for_a_cross_section():
    with pytest.raises(ValueError, match="effects='fixed' needs a panel"):
        lmx.lm_classic(fit("OLS", Y, X), W, effects="fixed")
