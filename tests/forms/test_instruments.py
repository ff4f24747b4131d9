"""Instruments that cannot serve are refused, and weak ones noted."""

import warnings

import numpy as np
import pytest
import spreg
import statsmodels.api as sm

import spreg_lmx as lmx

from ..cases import UNITS, draw, fit, labelled, noted, ring

W, (Y, X) = ring(), draw()
Q = np.random.default_rng(5).normal(size=(UNITS, 3))
NOISE = np.random.default_rng(6).normal(size=UNITS)


def _off(column, others):
    return sm.OLS(column, sm.add_constant(others)).fit().resid


@pytest.mark.parametrize(
    ("yend", "q", "message"),
    [
        (Q[:, :2], Q[:, 2], "instrument"),
        (Q[:, 0], X @ [1, 2] + 3, "collinear with x"),
        (Q[:, :2], np.c_[Q[:, 2], 2 * Q[:, 2]], "Too few instruments: 1 of the 2"),
        (X[:, 0] - X[:, 1], Q, "endogenous regressors .* are collinear"),
        (_off(NOISE, np.c_[X, Q]), Q, "explain nothing"),
    ],
)
def test_instruments_that_cannot_serve(yend, q, message):
    with pytest.raises(ValueError, match=message):
        lmx.lm_opg(lmx.CrossSection(Y, X, yend=yend, q=q), W)


@pytest.mark.parametrize("f", [2.6, 9.9, 10.1])
@pytest.mark.parametrize("absorbed", [False, True])
def test_weak_instruments_are_noted_with_their_f(f, absorbed):
    district = np.arange(UNITS) % 4
    x = np.c_[X, np.eye(4)[district, 1:]] if absorbed else X
    noise, signal = _off(NOISE, np.c_[x, Q]), _off(Q.sum(axis=1), x)

    def first_stage(yend):
        full, null = (sm.OLS(yend, sm.add_constant(z)).fit() for z in (np.c_[x, Q], x))
        return full.compare_f_test(null)[0]

    yend = noise + signal * np.sqrt(f / first_stage(noise + signal))
    assert first_stage(yend) == pytest.approx(f)
    model = lmx.CrossSection(
        Y, X, yend=yend, q=Q, absorb=district if absorbed else None
    )
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", lmx.DataWarning)
        results = lmx.lm_opg(model, W)
    assert noted(results, f"first-stage F is {f}, below 10") == (f < 10)
    assert len(raised) == (f < 10)


def test_the_classic_error_test_is_spregs():
    yend = (Q.sum(axis=1) + NOISE)[:, None]
    model = fit("TSLS", Y + yend, X, yend, Q)
    expected = spreg.AKtest(model, labelled(W), case="nosp")
    results = lmx.lm_classic(model, W)
    assert list(results) == ["error"]
    assert results["error"].chi2 == pytest.approx(expected.ak)
    assert results["error"].pvalue == pytest.approx(expected.p)
    assert "Kelejian" in results["error"].reference


def test_a_dynamic_panel_needs_three_periods():
    with pytest.raises(ValueError, match="periods"):
        lmx.lm_opg(lmx.Panel(*draw(2), dynamic=True), W)


@pytest.mark.filterwarnings("ignore::spreg_lmx.DataWarning")
def test_a_trend_is_no_instrument_and_no_fault_in_a_dynamic_panel():
    y, x = draw(5)
    trend = np.arange(5).repeat(UNITS)
    one, two = (
        lmx.lm_opg(lmx.Panel(y, each, dynamic=True, time_effects=True), W)["joint"]
        for each in (x, np.c_[x, trend])
    )
    assert one.statistic == pytest.approx(two.statistic)
