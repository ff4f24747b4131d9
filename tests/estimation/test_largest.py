"""The dense p-value of the largest score, which the misfit tests are held to."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from tests.dense.largest import strongest


@pytest.mark.parametrize("largest", [1.0, 2.5, 4.5])
def test_independent_scores_have_sidaks_pvalue(largest):
    z, alone = np.array([0.3, -largest, 0.5, 0.0]), 2 * norm.sf(largest)
    assert strongest(z, np.eye(4)) == pytest.approx(1 - (1 - alone) ** 4, rel=0.015)


def test_correlated_scores_have_the_normal_laws_pvalue():
    correlation = np.array([[1, 0.9, -0.5], [0.9, 1, -0.3], [-0.5, -0.3, 1]])
    # The first is one-sided, so its limit is the one with the others' chance.
    limits = np.array([norm.isf(2 * norm.sf(2.2)), 2.2, 2.2])
    law = multivariate_normal(cov=correlation, seed=0)
    inside = law.cdf(limits, lower_limit=[-np.inf, -2.2, -2.2])
    found = strongest(
        np.array([-5, 2.2, 0]), correlation, np.array([False, True, True])
    )
    assert found == pytest.approx(1 - inside, rel=0.02)


def test_a_score_that_is_repeated_adds_nothing():
    assert strongest(np.full(2, 2.0), np.ones((2, 2))) == pytest.approx(2 * norm.sf(2))
