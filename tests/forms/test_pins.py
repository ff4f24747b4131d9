"""Fallbacks, limits and the smallest shapes of the forms, by value."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import spreg_lmx as lmx
from spreg_lmx.crosssection._opg import Heteroskedastic
from spreg_lmx.estimation._observed import observed
from spreg_lmx.forms._cumulants import Cumulants
from spreg_lmx.forms._pairs import _Links, side_by_side
from spreg_lmx.forms._scores import Family, chi_square
from spreg_lmx.forms._skewness import pair_factor
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.linalg._algebra import gram, times
from spreg_lmx.linalg._operators import OuterProduct, Weights

from ..cases import PERIODS, UNITS, assert_same, draw, ring

W, (Y, X) = ring(), draw()


def block_of(y=Y, x=X, w=W):
    return observed(read_dataset(lmx.CrossSection(y, x), w), None)


def test_without_an_exact_variance_the_usual_p_value_stands(monkeypatch):
    monkeypatch.setattr(Heteroskedastic, "refined", lambda *_: np.full((2, 1), np.nan))
    model = lmx.CrossSection(Y, X)
    refined, plain = (
        lmx.lm_opg(model, W, tests="error", refine=refine)["error"]
        for refine in (True, False)
    )
    assert refined.pvalue == pytest.approx(plain.pvalue)
    outcome = Heteroskedastic(block_of(), Family("opg", refine=True)).error()
    assert outcome.refined.ravel() == pytest.approx([plain.statistic, 0])


@pytest.mark.parametrize("variance", [np.inf, -np.inf, np.nan])
def test_a_variance_that_is_not_finite_gives_no_statistic(variance):
    outcome = chi_square(np.ones((1, 1)), np.full((1, 1, 1), variance), np.eye(1)[None])
    assert np.isnan(outcome.values).all()


def test_the_third_trace_of_the_error_components():
    expected = np.trace(np.linalg.matrix_power(2 * W @ W.T, 3))
    assert OuterProduct(Weights(sparse.csr_array(W))).cube == pytest.approx(expected)


def test_the_refined_pvalues_are_free_of_the_scale_of_w():
    model = lmx.CrossSection(Y**3, X)  # heavy tails, which the refinement allows for
    one, two = (lmx.lm_opg(model, a * W, refine=True).to_frame() for a in (1, 1e-3))
    assert_allclose(one["pvalue"], two["pvalue"])


def test_the_factor_of_the_pairs_among_four_rows():
    design = block_of(Y[:4], None, ring(4)).design
    assert pair_factor(design, [Cumulants(0, 0.5)]) == pytest.approx(0.5)


def test_the_likelihood_takes_three_hundred_levels_and_no_more():
    w, test = lmx.designs.lattice_weights(25, 25), "error_given_lag"
    most, more = (
        lmx.CrossSection(*draw(units=625), absorb=np.arange(625) % levels)
        for levels in (300, 301)
    )
    assert np.isfinite(lmx.lm_classic(most, w, tests=test)[test].statistic)
    with pytest.raises(ValueError, match="limit of 300 levels"):
        lmx.lm_classic(more, w, tests=test)


def test_dummies_that_are_spelt_out_are_not_lagged():
    model = lmx.CrossSection(Y, X, absorb=np.arange(UNITS) % 4)
    assert lmx.lm_classic(model, W, tests="wx_given_lag")["wx_given_lag"].df == 2


def test_products_of_stacks_for_exactly_two_responses():
    one, two = np.random.default_rng(0).normal(size=(2, 5, 3, 2, 4))
    small = np.einsum("itbk,itbl->bkl", one, two)
    assert_allclose(gram(one, two), small)
    assert_allclose(times(one, small), np.einsum("itbk,bkl->itbl", one, small))


def test_links_for_exactly_two_responses():
    pattern = sparse.csr_array(np.tril(np.ones((3, 3)), -1))
    lower = side_by_side(pattern, np.array([[1.0, 4], [2, 0], [3, 0]]))
    expected = np.zeros((6, 6))
    expected[[1, 2, 2, 4], [0, 0, 1, 3]] = 1, 2, 3, 4
    assert_allclose(lower.toarray(), expected)
    lower.eliminate_zeros()  # the responses then differ in their number of links
    links = _Links(lower, np.zeros(6), 2)
    assert_allclose(links.inner(links), [2 * (1 + 4 + 9), 2 * 16])


def test_fixed_effects_without_regressors_leave_an_empty_basis():
    y = draw(PERIODS)[0]
    alone, beside = (
        lmx.lm_opg(lmx.Panel(y, x), W, tests="error", refine=True)
        for x in (None, np.tile(X, (PERIODS, 1)))
    )
    assert_same(alone, beside)
    assert alone["error"].pvalue == pytest.approx(beside["error"].pvalue)
