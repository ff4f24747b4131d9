"""Fallbacks and shapes of the forms that no known data reach."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import spreg_lmx as lmx
from spreg_lmx.crosssection._opg import Heteroskedastic
from spreg_lmx.forms._scores import chi_square
from spreg_lmx.forms.hollow._pairs import _Links, side_by_side

from ..cases import draw, ring


def test_without_an_exact_variance_the_usual_p_value_stands(monkeypatch):
    monkeypatch.setattr(Heteroskedastic, "refined", lambda *_: np.full((2, 1), np.nan))
    model = lmx.CrossSection(*draw())
    refined, plain = (
        lmx.lm_opg(model, ring(), tests="error", refine=refine)["error"]
        for refine in (True, False)
    )
    assert refined.pvalue == pytest.approx(plain.pvalue)


@pytest.mark.parametrize("variance", [np.inf, -np.inf, np.nan])
def test_a_variance_that_is_not_finite_gives_no_statistic(variance):
    outcome = chi_square(np.ones((1, 1)), np.full((1, 1, 1), variance), np.eye(1)[None])
    assert np.isnan(outcome.values).all()


def test_links_for_exactly_two_responses():
    pattern = sparse.csr_array(np.tril(np.ones((3, 3)), -1))
    lower = side_by_side(pattern, np.array([[1.0, 4], [2, 0], [3, 0]]))
    expected = np.zeros((6, 6))
    expected[[1, 2, 2, 4], [0, 0, 1, 3]] = 1, 2, 3, 4
    assert_allclose(lower.toarray(), expected)
    lower.eliminate_zeros()  # the responses then differ in their number of links
    links = _Links(lower, np.zeros(6), 2)
    assert_allclose(links.inner(links), [2 * (1 + 4 + 9), 2 * 16])
