"""Absorbed factors and time effects give the results of their dummies among x."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spreg_lmx as lmx

from ..cases import assert_same, assert_same_pvalues, ring

UNITS, PERIODS = 90, 4


@cache
def frame(periods):
    """Return factors that are crossed (g, h, k), nested (g, big) and disconnected."""
    rng, w = np.random.default_rng(periods), ring(UNITS)
    time, unit = np.divmod(np.arange(UNITS * periods), UNITS)
    df = pd.DataFrame(rng.normal(size=(len(unit), 4)), columns=["a", "b", "q", "e"])
    df = df.assign(unit=unit, time=time, size=rng.uniform(0.5, 2, len(df)))
    df["g"], df["big"] = unit // 9, unit // 27
    df["h"], df["k"] = rng.integers(6, size=len(df)), rng.integers(3, size=len(df))
    df["apart"] = 3 * (df["g"] < 5) + rng.integers(3, size=len(df))
    df["end"] = df["q"] + 0.5 * df["e"] + rng.normal(size=len(df))
    effects = rng.normal(size=10)[df["g"]] + rng.normal(size=6)[df["h"]] + time
    mean = df["a"] - df["b"] + effects + df["e"] * np.exp(df["a"] / 4)
    mean = np.linalg.solve(
        np.eye(UNITS) - 0.3 * w, mean.to_numpy().reshape(-1, UNITS).T
    )
    df["y"] = mean.T.ravel()
    df["holed"] = df["y"].mask(rng.uniform(size=len(df)) < 0.15)
    return df


def pair(bar, written, periods=1, y="y", time_effects=False, **options):
    """Return data with some effects absorbed, and with them among the regressors."""
    if periods == 1:
        make, extra = lmx.CrossSection.from_formula, {}
    else:
        make, extra = lmx.Panel.from_formula, {"time_effects": time_effects}
        options |= {"time": "time"}
    options |= {"unit": "unit", "missing": "drop"}
    return (
        make(f"{y} ~ a + b{bar and ' | '}{bar}", frame(periods), **options, **extra),
        make(f"{y} ~ a + b + {written}", frame(periods), **options),
    )


CROSSED = "g + h", "C(g) + C(h)"
BY_PERIOD = "big^time + k", "C(big):C(time) + C(k)"
CASES = {
    "crossed": lambda: pair(*CROSSED),
    "three": lambda: pair("g + h + k", "C(g) + C(h) + C(k)"),
    "nested": lambda: pair("big + g + h", "C(g) + C(h)"),
    "disconnected": lambda: pair("g + apart", "C(g) + C(apart)"),
    "weighted": lambda: pair(*CROSSED, case_weights="size"),
    "incomplete": lambda: pair(*CROSSED, y="holed"),
    "instrumented": lambda: pair(*CROSSED, yend="end", q="q"),
    "two-way": lambda: pair("", "C(time)", PERIODS, time_effects=True),
    "long two-way": lambda: pair("unit + time", "C(time)", 9),
    "long pooled": lambda: pair("time", "C(time)", 9, effects="pooled"),
    "fixed": lambda: pair(*BY_PERIOD, PERIODS),
    "fixed with periods": lambda: pair("h", "C(h) + C(time)", PERIODS, "y", True),
    "pooled": lambda: pair(*CROSSED, PERIODS, effects="pooled"),
    "random": lambda: pair(*CROSSED, PERIODS, effects="random"),
    "unbalanced": lambda: pair(*BY_PERIOD, PERIODS, "holed"),
    "unbalanced pooled": lambda: pair(*CROSSED, PERIODS, "holed", effects="pooled"),
    "weighted panel": lambda: pair(*BY_PERIOD, PERIODS, case_weights="size"),
}
BINARY = (ring(UNITS) > 0) / 4
LAGGED = {"durbin": ["a", "b"]}


@pytest.fixture(params=CASES, scope="module")
def both(request):
    return CASES[request.param]()


def assert_same_fit(one, two):
    names = [name for name in one.params.index if name != "CONSTANT"]
    assert_allclose(one.params[names], two.params[names], rtol=2e-5, atol=1e-7)
    assert_allclose(one.std_errors[names], two.std_errors[names], rtol=1e-4)
    assert_allclose(one.sigma2, two.sigma2, rtol=1e-5)
    assert_allclose(one.residuals, two.residuals, atol=1e-4)
    assert_allclose([one.aic, one.bic], [two.aic, two.bic], rtol=1e-8)


@pytest.mark.parametrize(
    ("spec", "w"), [("OLS", BINARY), ("SDM", ring(UNITS)), ("SAC", BINARY)]
)
def test_the_robust_estimates(both, spec, w):
    assert_same_fit(*(lmx.estimate(each, w, spec, **LAGGED) for each in both))


@pytest.mark.parametrize(
    "name", ["crossed", "disconnected", "weighted", "two-way", "fixed", "random"]
)
@pytest.mark.parametrize("w", [ring(UNITS), BINARY])
def test_the_likelihoods(name, w):
    fits = (
        lmx.estimate(each, w, "GNS", method="ml", **LAGGED) for each in CASES[name]()
    )
    assert_same_fit(*fits)


def test_the_opg_tests(both):
    options = {"tests": "all", "refine": True, "w_error": BINARY} | LAGGED
    one, two = (lmx.lm_opg(each, ring(UNITS), **options) for each in both)
    assert_same(one, two, 1e-6)
    assert_allclose(*(r.to_frame()["pvalue"] for r in (one, two)), rtol=1e-5)


@pytest.mark.parametrize("name", [name for name in CASES if name != "instrumented"])
def test_the_standardized_and_classic_tests(name):
    both, w = CASES[name](), ring(UNITS)
    options = {"tests": "all", "w_error": BINARY}
    one, two = (lmx.lm_standardized(each, w, refine=True, **options) for each in both)
    assert_same(one, two, 1e-7)
    assert_allclose(*(r.to_frame()["pvalue"] for r in (one, two)), rtol=1e-6)
    assert_same(*(lmx.lm_classic(each, w, **options, **LAGGED) for each in both), 1e-5)


@pytest.mark.parametrize("name", ["crossed", "two-way", "fixed", "unbalanced"])
def test_the_bootstrap_and_the_simulation(name):
    both, w = CASES[name](), ring(UNITS)
    options = {"tests": ["error", "lag"], "rng": 0}
    draws = [lmx.lm_bootstrap(each, w, n_resamples=9, **options) for each in both]
    assert_allclose(*(each["lag"].null_distribution for each in draws), atol=1e-6)
    sizes = [
        lmx.simulate_size(d, w, n_replications=40, level=0.4, **options) for d in both
    ]
    assert_allclose(*(each["rejection_rate"] for each in sizes))


@pytest.mark.parametrize("name", ["two-way", "fixed", "random", "unbalanced"])
def test_the_other_panel_tests(name):
    both, w = CASES[name](), ring(UNITS)
    assert_same(*(lmx.serial_correlation(each, w) for each in both), 1e-4)
    assert_same(*(lmx.lm_panel(each, w) for each in both), 1e-5)
    assert_same(*map(lmx.cross_dependence, both), 1e-7)


@pytest.mark.parametrize(
    "name", ["crossed", "two-way", "fixed", "random", "unbalanced"]
)
def test_the_ranking(name):
    one, two = (lmx.diagnose(each, ring(UNITS), **LAGGED) for each in CASES[name]())
    assert one.model == two.model
    assert_allclose(
        one.ranking, two.ranking.loc[one.ranking.index], rtol=1e-3, atol=1e-3
    )


@pytest.mark.parametrize("name", ["disconnected", "fixed"])
def test_spreg_is_given_independent_dummies(name):
    absorbed, written = CASES[name]()
    report = lmx.diagnose(absorbed, ring(UNITS), **LAGGED)
    found, expected = report.fit(), lmx.diagnose(written, ring(UNITS), **LAGGED).fit()
    assert found.x.shape == expected.x.shape
    assert_allclose(found.u, expected.u, atol=1e-5)


@pytest.mark.parametrize("method", ["robust", "ml"])
@pytest.mark.parametrize("effects", ["pooled", "random"])
@pytest.mark.parametrize("w", [ring(UNITS), BINARY])
def test_beside_time_effects_the_constant_is_the_first_periods(method, effects, w):
    both = pair("", "C(time)", PERIODS, time_effects=True, effects=effects)
    one, two = (lmx.estimate(each, w, "SAC", method=method).to_frame() for each in both)
    assert list(one.index) == ["CONSTANT", "a", "b", "lag", "error"]
    assert_allclose(one, two.loc[one.index], rtol=1e-4, atol=1e-7)


def test_time_effects_in_a_panel_with_more_periods_than_units():
    rng, w = np.random.default_rng(0), ring(8)
    y, x = rng.normal(size=(2, 8 * 20))
    one = lmx.Panel(y, x, time_effects=True)
    two = lmx.Panel(y, np.c_[x, np.eye(20).repeat(8, axis=0)[:, 1:]])
    assert_same_pvalues(*(lmx.lm_opg(each, w, refine=True) for each in (one, two)))
    options = {"tests": "lag", "statistic": "opg", "n_resamples": 5, "rng": 0}
    draws = [lmx.lm_bootstrap(each, w, **options)["lag"] for each in (one, two)]
    assert_allclose(*(each.null_distribution for each in draws), atol=1e-6)


@pytest.mark.parametrize("name", ["crossed", "fixed", "unbalanced"])
def test_effects_that_are_too_many_to_form(name, monkeypatch):
    monkeypatch.setattr("spreg_lmx.forms.hollow._blocks._DENSE", 0)
    found = (lmx.lm_opg(each, ring(UNITS), refine=True) for each in CASES[name]())
    assert_same_pvalues(*found, 1e-6)
