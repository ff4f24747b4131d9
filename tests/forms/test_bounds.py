"""Estimated cumulants keep within their bounds, and redundant columns are found."""

import numpy as np
import pytest

import spreg_lmx as lmx
from tests.dense import refined, stacked, standardized
from tests.dense.algebra import Problem, dummies, residuals
from tests.dense.compare import check

from ..cases import UNITS, draw, ring

W, SIGNS = ring(), np.resize([1.0, -1.0], UNITS)


def assert_refined(function, model, w, expected):
    found = function(model, w, tests="error", refine=True, alternative="greater")
    assert found["error"].pvalue == pytest.approx(
        refined.upper_tail(*expected["error"])
    )


@pytest.mark.parametrize("kurtosis", ["within", "baltagi-yang"])
@pytest.mark.parametrize(
    "change", [SIGNS, draw(seed=1)[0][:, 0] ** 2], ids=["signs", "skewed"]
)
def test_two_periods_show_no_skewness_and_no_kurtosis_below_minus_two(change, kurtosis):
    # Changes of one size put the kurtosis of the errors at -4.
    x = draw()[1]
    x = np.r_[x, x + residuals(draw(seed=2)[1], change[:, None])]
    y = x @ [1, -2] + np.r_[0 * change, change]
    p = Problem(y, np.c_[np.ones(len(y)), x], W, W)
    expected = standardized.fixed(p, kurtosis)
    check(lmx.lm_standardized, lmx.Panel(y, x), p, expected, kurtosis=kurtosis)


@pytest.mark.parametrize(
    "y",
    [SIGNS[:8], np.eye(UNITS)[0] + SIGNS / 50, np.array([1, 0.1, -0.3, -0.8])],
    ids=["1.4 is cut to 1.2", "0.1 is raised to 0.2", "four rows"],
)
def test_the_factor_of_the_pairs_is_bounded(y):
    w = ring(len(y)) * np.linspace(1, 2, len(y))
    expected = refined.standardized(stacked.plain(y, np.ones((len(y), 1)), w))
    assert_refined(lmx.lm_standardized, lmx.CrossSection(y, None), w, expected)


def test_lags_that_add_nothing_leave_the_joint_tests_their_other_term():
    model = lmx.CrossSection(draw()[0], None)
    tests = ["wx", "error", "slx_error_joint"]
    wx, error, joint = lmx.lm_classic(model, ring(), tests=tests).values()
    assert (wx.df, joint.df, joint.chi2) == (0, 1, pytest.approx(error.chi2))
    assert lmx.lm_opg(model, ring(), tests="wx")["wx"].df == 0


def test_the_correlation_between_linked_units_of_one_district():
    (y, x), district = draw(), np.arange(UNITS) // 5
    y = y**3  # heavy tails, through which the correlation inflates the variance
    expected = refined.plain_opg(stacked.plain(y, np.c_[x, dummies(district)], W))
    model = lmx.CrossSection(y, x, absorb=district)
    assert_refined(lmx.lm_opg, model, W, expected)
