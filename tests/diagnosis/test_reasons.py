"""Where the words of a report change: each test has data on both sides of an edge."""

import numpy as np
import pytest

import spreg_lmx as lmx
from spreg_lmx import designs

W = designs.lattice_weights(8, 8)
X, E = np.random.default_rng(0).normal(size=(2, 64))


def report_on(skew=0.0, level=0.05, **truth):
    y = designs.response(W, X, E + skew * E**2, **truth)
    return lmx.diagnose(lmx.CrossSection(y, X), W, level=level)


def text(report):
    return " ".join(str(report).split())


@pytest.mark.parametrize(
    ("skew", "level", "pvalue", "words"),
    [
        (0.23777, 0.01, 0.099, "a weak sign"),
        (0.23623, 0.01, 0.101, "no sign"),
        (0.17637, 0.1, 0.199, "a weak sign"),
        (0.17529, 0.1, 0.201, "no sign"),
    ],
)
def test_a_weak_sign_reaches_twice_the_level_and_at_least_a_tenth(
    skew, level, pvalue, words
):
    assert f"{words} of non-normality (p={pvalue})" in text(report_on(skew, level))


def test_a_near_miss_is_not_called_no_sign():
    pvalue = report_on(0.3).checks["non-normality"]
    found, missed = (text(report_on(0.3, pvalue * f)) for f in (1.006, 0.994))
    start, end = (
        "Net of any spatial terms, the residuals show",
        "; no sign of heteroskedasticity (p=0.729).",
    )
    assert f"{start} non-normality (Jarque-Bera, p=0.038){end}" in found
    assert f"{start} a weak sign of non-normality (p=0.038){end}" in missed


@pytest.mark.parametrize(
    ("lag", "weight", "said"), [(0.49589, 0.049, False), (0.49357, 0.051, True)]
)
def test_ols_keeps_some_weight_from_five_percent(lag, weight, said):
    report = report_on(lag=lag)
    assert report.ranking.loc["OLS", "weight"] == pytest.approx(weight, abs=5e-4)
    assert ("OLS keeps some weight" in text(report)) == said


@pytest.mark.parametrize(
    ("lag", "ratio", "verdict"),
    [(0.42184, 0.49, "lag"), (0.41929, 0.51, "inconclusive")],
)
def test_a_rival_is_close_from_half_the_best_weight(lag, ratio, verdict):
    report = report_on(lag=lag)
    weights = report.ranking["weight"]
    assert weights["OLS"] / weights["SAR"] == pytest.approx(ratio, abs=1e-3)
    assert report.verdict == verdict
    assert ("hardly tell SAR from OLS" in text(report)) == (verdict != "lag")


@pytest.mark.parametrize(
    ("error", "gap", "said"), [(0.68982, 5.9, False), (0.69337, 6.1, True)]
)
def test_the_bic_is_quoted_from_odds_of_twenty_to_one(error, gap, said):
    report = report_on(level=1e-9, error=error)
    bic = report.ranking["bic"]
    assert bic.iloc[0] - bic["SEM"] == pytest.approx(gap, abs=0.01)
    assert ("The Gaussian BIC prefers SEM" in text(report)) == said


@pytest.mark.parametrize(
    ("level", "place", "weight", "words"),
    [
        (0.001453, 0, 0.9895, "Weight 0.99."),
        (0.001303, 0, 0.9905, "Weight over 0.99."),
        (0.006288, 1, 0.0105, "), 0.01."),
        (0.005615, 1, 0.0095, "), under 0.01."),
    ],
)
def test_a_weight_is_never_written_as_certain(level, place, weight, words):
    report = report_on(level=level)
    assert report.ranking["weight"].iloc[place] == pytest.approx(weight, abs=1e-4)
    assert words in text(report)


def test_a_table_without_likelihoods_has_no_column_for_them():
    y = designs.response(W, X, E, lag=0.5)
    report = lmx.diagnose(lmx.CrossSection(y, None, yend=X, q=X + E[::-1] / 9), W)
    lines = [line.split() for line in str(report).splitlines()]
    figures = report.ranking.loc["SAC", ["weight", "lag", "error"]]
    assert ["MODEL", "WEIGHT", "LAG", "ERROR"] in lines
    assert ["SAC", *(f"{figure:.3f}" for figure in figures)] in lines
