"""Options that are misspelt or absurd, and data too small, too large or degenerate."""

import math

import numpy as np
import pytest

import spreg_lmx as lmx

from ..cases import PERIODS, UNITS, container, draw, ring, says

W = ring()
Y, X = draw()
SECTION, PANEL = lmx.CrossSection(Y, X), lmx.Panel(*draw(PERIODS))
FAMILIES = [lmx.lm_classic, lmx.lm_standardized, lmx.lm_opg]


@pytest.mark.parametrize(
    ("function", "option", "choice"),
    [
        *((f, "tests", "robust_lag") for f in FAMILIES),
        *((f, "alternative", "two-sided") for f in [*FAMILIES, lmx.lm_panel]),
        *((f, "effects", "pooled") for f in FAMILIES),
        (lmx.lm_standardized, "kurtosis", "baltagi-yang"),
        (lmx.lm_opg, "centering", "homoskedastic"),
        (lmx.lm_bootstrap, "tests", "robust_lag"),
        (lmx.lm_bootstrap, "statistic", "opg"),
        (lmx.lm_bootstrap, "scheme", "uu"),
        (lmx.lm_bootstrap, "resample", "wild"),
        (lmx.confidence_interval, "parameter", "lag"),
        (lmx.serial_correlation, "spatial", "both"),
        (lmx.serial_correlation, "tests", "ar_od"),
        (lmx.moran_exact, "method", "saddlepoint"),
        (lmx.simulate_size, "errors", "lognormal"),
    ],
)
@pytest.mark.parametrize("value", ["eror", 1, [["lag"]]])
def test_a_misspelt_option_lists_the_choices(function, option, choice, value):
    with pytest.raises(ValueError) as refusal:
        function(PANEL, W, **{option: value})
    says(refusal, f"{option} must be one of", repr(choice), "got")


def test_the_options_of_a_panel_are_checked():
    with pytest.raises(ValueError, match="'pooled', 'random', 'fixed'; got 'within'"):
        lmx.Panel(Y, X, effects="within")
    for value in ("no", 1, np.ones(2, bool)):
        with pytest.raises(TypeError, match="time_effects must be True or False"):
            lmx.Panel(Y, X, time_effects=value)


@pytest.mark.parametrize(
    ("function", "option"),
    [(lmx.lm_bootstrap, "n_resamples"), (lmx.simulate_size, "n_replications")],
)
def test_an_absurd_number_of_draws_is_refused(function, option):
    for count in (0, -5, 10**12):
        with pytest.raises(ValueError, match=f"{option} .* limit of 10,000,000"):
            function(SECTION, W, **{option: count})
    for count in (99.5, "99", True, None):
        with pytest.raises(TypeError, match=f"{option} must be a whole number"):
            function(SECTION, W, **{option: count})


@pytest.mark.parametrize("level", [0, 1, 95, math.nan, "5%", None])
def test_a_level_must_be_a_probability(level):
    for function, options in [
        (lmx.confidence_interval, {"parameter": "lag"}),
        (lmx.diagnose, {}),
        (lmx.simulate_size, {}),
    ]:
        with pytest.raises(ValueError, match="level must be a number between 0 and 1"):
            function(SECTION, W, level=level, **options)


@pytest.mark.parametrize(
    ("function", "effects", "options", "instead"),
    [
        (lmx.moran_exact, None, {}, "saddlepoint"),
        (lmx.confidence_interval, None, {"parameter": "lag"}, "conf_int"),
        (lmx.lm_bootstrap, None, {"scheme": "uf"}, "scheme='uu'"),
        (lmx.serial_correlation, "random", {"tests": "bsjk_serial"}, "lr"),
    ],
)
def test_dense_methods_state_their_limit(function, effects, options, instead):
    data = container(*draw(3 if effects else 1, 10_000), effects)
    with pytest.raises(ValueError, match=r"limit of [\d,]+ units") as refusal:
        function(data, lmx.designs.lattice_weights(100, 100), **options)
    says(refusal, "have 10,000", instead)


def undefined(results):
    """Return the tests that are NaN, checking that just those give a reason."""
    for result in results.values():
        assert math.isnan(result.statistic) == math.isnan(result.pvalue)
        assert math.isnan(result.statistic) == bool(result.reason)
    return {name for name, result in results.items() if result.reason}


@pytest.mark.parametrize("function", FAMILIES)
def test_an_intercept_alone_cannot_tell_the_lag_from_the_error(function):
    results = function(lmx.CrossSection(Y, None), W, tests="all")
    spatial = {"error", "lag", "robust_error", "robust_lag", "joint"}
    assert undefined(results) & spatial == {"robust_error", "robust_lag", "joint"}
    assert "cannot be told apart" in results["joint"].reason
    assert results["lag"].statistic == pytest.approx(results["error"].statistic)


@pytest.mark.parametrize("function", [lmx.lm_standardized, lmx.lm_opg])
def test_dummies_that_absorb_the_weights_leave_no_error_test(function):
    dummies = np.repeat(np.eye(5), UNITS // 5, axis=0)
    w = lmx.designs.group_weights([UNITS // 5] * 5)
    results = function(lmx.CrossSection(Y, np.hstack([X, dummies])), w)
    assert {"error", "lag", "joint"} <= undefined(results)
    assert "absorb the weights" in results["error"].reason


@pytest.mark.parametrize("function", FAMILIES)
@pytest.mark.parametrize("y", [0 * Y, 0 * Y + 0.1, 1e6 + X @ [[0.3], [0.7]]])
def test_a_perfect_fit_is_refused(function, y):
    with pytest.raises(ValueError, match="perfect fit.*Check that y varies"):
        function(lmx.CrossSection(y, X), W)


def test_a_response_that_the_unit_effects_explain_is_refused():
    panel = lmx.Panel(np.tile(Y, (PERIODS, 1)), draw(PERIODS)[1])
    with pytest.raises(ValueError, match="perfect fit"):
        lmx.lm_standardized(panel, W)


@pytest.mark.parametrize("function", FAMILIES)
@pytest.mark.parametrize("units", [2, 3, 4])
def test_too_few_rows_are_refused(function, units):
    with pytest.raises(ValueError, match=f"Too few rows: {units} .* fewer regressors"):
        function(lmx.CrossSection(*draw(1, units)), ring(units))
