"""The OPG tests stay centred where the shift of a score would grow with root n."""

import numpy as np
import pytest

import spreg_lmx as lmx
from evidence.studies.centring import (
    CONDITIONAL,
    DESIGNS,
    TESTS,
    Districts,
    Unbalanced,
    rejected,
)

from ..cases import assert_same, draw, noted
from ..nulls import CENTRED, assert_null, assert_on_target

slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("design", "term", "count"),
    [
        (Districts(1296, (3, 3), 8), None, 200),
        (Districts(1296, (1, 2), 5), None, 200),
        pytest.param(Districts(3600, (1, 3), 4), "error", 40, marks=slow),
        pytest.param(Districts(3600, (1, 2), 5), "error", 40, marks=slow),
        pytest.param(Districts(3600, (1, 2), 5), "lag", 40, marks=slow),
        pytest.param(Unbalanced(3000, (8, 4), 0.95), "error", 40, marks=slow),
        pytest.param(Unbalanced(3000, (4, 4), 0.8, 5), "lag", 40, marks=slow),
    ],
    ids=str,
)
def test_the_null_on_large_maps(design, term, count):
    found = design.outcomes(term, TESTS[term], count)
    assert_null({test: outcome.values for test, outcome in found.items()}, CENTRED)


@slow
@pytest.mark.parametrize("term", CONDITIONAL)
@pytest.mark.parametrize("name", DESIGNS)
def test_the_size_of_the_conditional_tests(name, term):
    found = DESIGNS[name].outcomes(term, TESTS[term], 400)
    assert_on_target({test: rejected(test, each) for test, each in found.items()})


@pytest.mark.parametrize("size", [2, 3])
def test_the_corrections_go_by_neither_origin_nor_order_nor_form_of_dummies(size):
    (y, x), district = draw(units=120), np.arange(120) // size
    w = lmx.designs.lattice_weights(10, 12).toarray() * np.linspace(0.2, 3, 120) ** 2
    w *= np.random.default_rng(0).lognormal(size=w.shape)
    w /= w.sum(axis=1, keepdims=True)
    order = np.random.default_rng(1).permutation(120)
    tests = [test for tests in TESTS.values() for test in tests]
    expected = lmx.lm_opg(lmx.CrossSection(y, x, absorb=district), w, tests=tests)
    moved = lmx.CrossSection(3 * y[order] + 50, x[order], absorb=district[order])
    assert_same(lmx.lm_opg(moved, w[np.ix_(order, order)], tests=tests), expected, 1e-4)
    dummies = np.c_[x, district[:, None] == np.unique(district)[1:]]
    assert_same(
        lmx.lm_opg(lmx.CrossSection(y, dummies), w, tests=tests), expected, 1e-4
    )


def test_districts_by_period_give_the_same_tests_whether_or_not_a_panel_is_stacked():
    (y, x), w = draw(3, units=60), lmx.designs.lattice_weights(1, 60)
    cell = np.arange(180) // 3
    x = np.c_[x, cell[:, None] == np.arange(20, 60)]
    tests = [test for tests in TESTS.values() for test in tests]
    plain, stacked = (
        lmx.lm_opg(lmx.Panel(y, x, **options), w, tests=tests)
        for options in ({}, {"case_weights": np.ones(180)})
    )
    assert_same(plain, stacked, 1e-4)
    # These districts are small enough for the lag's score to be corrected.
    lag = lmx.lm_opg(lmx.Panel(y, x), w, tests="lag")
    assert noted(lag, "is centred for their noise")
