"""No result relies on a constant in the first column, which regimes do not have."""

import numpy as np
import pytest

import spreg_lmx as lmx

from ..cases import UNITS, assert_same, container, draw, fit, ring

BINARY = 1.0 * (ring() > 0)


def test_the_durbin_tests_ignore_the_labels_of_the_regimes():
    labels = np.arange(UNITS) % 2
    one, two = (
        lmx.lm_classic(
            fit("OLS_Regimes", *draw(), list(r), regime_err_sep=False),
            BINARY,
            tests="all",
        )
        for r in (labels, 1 - labels)
    )
    assert_same(one, two, 1e-6)


def test_the_durbin_tests_ignore_which_dummy_is_dropped():
    y, dummies = draw()[0], np.eye(3)[np.arange(UNITS) % 3]
    one, two = (
        lmx.lm_classic(lmx.CrossSection(y, x), BINARY, tests="all")
        for x in (dummies, dummies[:, ::-1])
    )
    assert_same(one, two, 1e-6)


@pytest.mark.parametrize("effects", ["pooled", "random"])
def test_the_constant_may_come_last(effects):
    y, x = draw(periods=4)
    usual = container(y, x, effects)
    turned = container(y, np.c_[x[:, ::-1], np.ones(len(y))], effects)
    assert_same(
        lmx.lm_standardized(usual, BINARY), lmx.lm_standardized(turned, BINARY), 1e-7
    )
