"""Limits and the smallest shapes of the forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spreg_lmx as lmx

from ..cases import PERIODS, UNITS, assert_same, draw, ring

W, (Y, X) = ring(), draw()


def test_the_refined_pvalues_are_free_of_the_scale_of_w():
    model = lmx.CrossSection(Y**3, X)  # heavy tails, which the refinement allows for
    one, two = (lmx.lm_opg(model, a * W, refine=True).to_frame() for a in (1, 1e-3))
    assert_allclose(one["pvalue"], two["pvalue"])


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


def test_fixed_effects_without_regressors_leave_an_empty_basis():
    y = draw(PERIODS)[0]
    alone, beside = (
        lmx.lm_opg(lmx.Panel(y, x), W, tests="error", refine=True)
        for x in (None, np.tile(X, (PERIODS, 1)))
    )
    assert_same(alone, beside)
    assert alone["error"].pvalue == pytest.approx(beside["error"].pvalue)
