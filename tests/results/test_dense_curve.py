"""The refined curve, at skewnesses and in tails that no data can be made to give."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from spreg_lmx.results._distributions import normal_deviate, refined_pvalue
from tests.dense import refined

Z = np.array([-3, -1.6, -0.4, 0.3, 1.7, 4])


@pytest.mark.parametrize("skewness", [-1.0, 0.1, 0.5, 2.0, 4.0])
def test_the_curve_is_its_saddlepoint_formula(skewness):
    expected = [refined.upper_tail(z, skewness) for z in Z]
    assert_allclose(refined_pvalue(Z, skewness, "greater"), expected, rtol=1e-7)


@pytest.mark.parametrize("skewness", [0.2, 1.0])
def test_the_curve_is_a_gamma_plus_a_normal_variable(skewness):
    share = refined.GAMMA_SHARE
    gamma = stats.pearson3(skewness / share**1.5, scale=share**0.5)
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    z = np.array([-1.6, -0.4, 1.7, 4])
    lower = gamma.cdf(z[:, None] - nodes * np.sqrt(1 - share)) @ weights / weights.sum()
    # A saddlepoint tail is off by a share of about skewness^2 / 48, as Stirling is.
    assert_allclose(refined_pvalue(z, skewness, "less"), lower, rtol=0.02)
    assert_allclose(refined_pvalue(z, skewness, "greater"), 1 - lower, rtol=0.02)


@pytest.mark.parametrize("skewness", [-3, -0.5, 0, 1e-5, 0.5, 3])
def test_the_curve_is_monotone_and_has_no_end(skewness):
    z = np.linspace(-60, 60, 1201)
    assert (np.diff(normal_deviate(z, skewness)) > 0).all()
    for side in ("less", "greater", "two-sided"):
        pvalues = refined_pvalue(z, skewness, side)
        assert ((pvalues > 0) & (pvalues < 1)).all()


def test_the_limits_join_the_formula():
    assert normal_deviate(np.zeros(1), 1.2) == pytest.approx(1.2 / 6)
    beside = normal_deviate(np.array([-0.01, 0.01]), 1.2)
    assert beside.mean() == pytest.approx(1.2 / 6, abs=1e-4)
    assert_allclose(normal_deviate(Z, 1e-5), Z - 1e-5 * (Z**2 - 1) / 6, rtol=1e-9)
