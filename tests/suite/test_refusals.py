"""On every kind of data each call answers, or says why not and what would serve."""

from functools import partial

import pytest

import spreg_lmx as lmx
from tests.dense.compare import Written
from tests.dense.stacked import Case

from ..cases import noted

pytestmark = pytest.mark.filterwarnings("ignore::spreg_lmx.DataWarning")

PLAIN = ["error", "lag", "robust_error", "robust_lag", "joint"]
LAWS = ["normal", "mixture", "lognormal", "chisquare", "heteroskedastic"]
LAWS += ["residuals", "wild"]


def _pvalues(function, **options):
    return lambda d: [r.pvalue for r in d.run(function, **options).values()]


def _sizes(d):
    laws = LAWS + ["ar1"] * bool(d.case.effects)
    size = d.run(lmx.simulate_size, tests="lag", errors=laws, n_replications=4, rng=0)
    assert not size["n_failed"].any()
    return size["rejection_rate"]


def _interval(d):
    interval = lmx.confidence_interval(d.model, d.w, "lag")
    return [float(interval.low < interval.high) / (interval.reason is None)]


_bootstrap = partial(_pvalues, lmx.lm_bootstrap, n_resamples=9, rng=0)
CALLS = {
    "classic": _pvalues(lmx.lm_classic, tests="all"),
    "standardized": _pvalues(lmx.lm_standardized, tests="all"),
    "opg": _pvalues(lmx.lm_opg, tests="all"),
    "bootstrap": _bootstrap(statistic="standardized", tests=PLAIN),
    "wild": _bootstrap(statistic="opg", resample="wild", tests=["error", "lag"]),
    "size": _sizes,
    "panel": _pvalues(lmx.lm_panel),
    "serial": _pvalues(lmx.serial_correlation, spatial="error"),
    "moran": lambda d: [lmx.moran_exact(d.model, d.w).pvalue],
    "interval": _interval,
}
SECTION = dict.fromkeys(["panel", "serial"], "needs a panel")
PANEL = {"moran": "defined for a cross-section"}
STACKED = "no form for a panel that is unbalanced.*use lm_opg"
INSTRUMENTS = dict.fromkeys(CALLS.keys() - {"opg"}, "instrumented; use lm_opg")
TWO_STAGES = {name: why for name, why in INSTRUMENTS.items() if name != "classic"}
REFUSED = {
    Case(case_weights=True): SECTION,
    Case(absorb=True): SECTION,
    Case("pooled", missing=0.25, periods=4): PANEL,
    Case("fixed", missing=0.25, time_effects=True): PANEL | {"interval": STACKED},
    Case("fixed", case_weights=True, changing=True): PANEL | {"interval": STACKED},
    Case("random", missing=0.25): PANEL
    | dict.fromkeys(["standardized", "bootstrap", "interval"], STACKED),
    Case(instrumented=True): TWO_STAGES | SECTION,
    Case("fixed", instrumented=True): TWO_STAGES | PANEL,
    Case("random", instrumented=True): INSTRUMENTS | PANEL,
    Case("fixed", dynamic=True, missing=0.1): TWO_STAGES | PANEL,
}


@pytest.mark.parametrize("case", REFUSED, ids=str)
def test_each_call_answers_or_refuses(case):
    data = Written(case)
    for name, call in CALLS.items():
        if name in REFUSED[case]:
            with pytest.raises(ValueError, match=REFUSED[case][name]):
                call(data)
        else:
            values = list(call(data))
            assert values and all(0 <= value <= 1 for value in values), name


@pytest.mark.parametrize(
    ("function", "test", "instead"),
    [
        (lmx.lm_classic, "error_given_lag", "lm_opg"),
        (lmx.lm_classic, "common_factor", "lm_opg"),
        (lmx.lm_classic, "effects_given_lag", "effects"),
        (lmx.lm_standardized, "remainder_error", "lm_opg's error"),
        (lmx.serial_correlation, "score", "robust_score"),
        (lmx.serial_correlation, "ar_od", "robust_score"),
        (lmx.serial_correlation, "bsjk_joint", "robust_score"),
    ],
)
def test_a_test_with_no_unbalanced_form_is_left_out_or_refused(function, test, instead):
    data = Written(Case("fixed", missing=0.25))
    assert test not in data.run(function, tests="all")
    with pytest.raises(ValueError, match=f"'{test}' .* unbalanced.*; use {instead}.$"):
        data.run(function, tests=test)


def test_the_battery_of_an_unbalanced_panel_says_what_it_leaves_out():
    results = Written(Case("fixed", missing=0.25)).run(lmx.lm_panel)
    expected = {
        f"{effects}_{test}" for effects in ("pooled", "fixed") for test in PLAIN
    }
    given = {"pooled_error_given_lag", "pooled_lag_given_error"}
    assert set(results) == {"effects", *expected, *given}
    assert noted(results, "need a balanced panel")


def test_serial_correlation_after_instruments_points_to_diagnose():
    with pytest.raises(ValueError, match="diagnose for serial correlation"):
        Written(Case("fixed", dynamic=True)).run(lmx.serial_correlation)
