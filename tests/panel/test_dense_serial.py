"""The tests for serial correlation against their dense formulas."""

import pytest

import spreg_lmx as lmx
from tests.dense import problems, remainder, serial
from tests.dense.compare import CLOSED_FORM, ITERATIVE, assert_matches, model_of

# Both sides take standard errors from second differences of the likelihood.
HESSIAN = 1e-4


@pytest.fixture(scope="module", params=["row-standardized", "unscaled"])
def p(request):
    return problems.simulate(request.param, 16, 5)


def assert_estimated(result, expected):
    assert result.estimate == pytest.approx(expected.estimate, abs=ITERATIVE)
    assert result.standard_error == pytest.approx(expected.standard_error, rel=HESSIAN)
    assert result.statistic == pytest.approx(expected.statistic, rel=HESSIAN)


@pytest.mark.parametrize("spatial", serial.TERMS)
@pytest.mark.parametrize("order", [1, 2, 3])
def test_scores(p, spatial, order):
    expected = serial.scores(p, spatial, order)
    results = lmx.serial_correlation(
        model_of(p), p.w, spatial=spatial, tests=list(expected), order=order
    )
    assert_matches(results, expected, CLOSED_FORM if spatial == "none" else ITERATIVE)


@pytest.mark.parametrize("spatial", serial.TERMS)
def test_wald_tests_on_transformed_data(p, spatial):
    results = lmx.serial_correlation(model_of(p), p.w, spatial=spatial)
    assert_estimated(results["ar_od"], serial.ar_od(p, spatial))
    assert_estimated(results["ar_fe"], serial.ar_fe(p, spatial))


@pytest.mark.parametrize(("periods", "time_effects"), [(3, False), (5, True)])
def test_short_panel_and_time_effects(periods, time_effects):
    p = problems.simulate("island", 24, periods)
    model = model_of(p, time_effects=time_effects)
    results = lmx.serial_correlation(model, p.w, spatial="both")
    p = p.with_period_dummies() if time_effects else p
    assert_matches(results, serial.scores(p, "both"), ITERATIVE)
    assert_estimated(results["ar_od"], serial.ar_od(p, "both"))
    assert_estimated(results["ar_fe"], serial.ar_fe(p, "both"))


def test_score_tests_with_random_effects(p):
    expected = remainder.bsjk(p)
    model = model_of(p, effects="random")
    results = lmx.serial_correlation(model, p.w, spatial="error", tests=list(expected))
    assert_matches(results, expected, ITERATIVE)


@pytest.mark.parametrize("spatial", serial.TERMS)
def test_likelihood_ratio_and_wald(p, spatial):
    root, wald = serial.lr_and_wald(p, spatial)
    model = model_of(p, effects="random")
    results = lmx.serial_correlation(model, p.w, spatial=spatial, tests=["lr", "wald"])
    assert_matches(results, {"lr": root}, ITERATIVE)
    assert_estimated(results["wald"], wald)
