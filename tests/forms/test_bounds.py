"""Estimated cumulants keep within their bounds, and redundant columns are found."""

import numpy as np
import pytest

import spreg_lmx as lmx
from spreg_lmx.estimation._observed import observed
from spreg_lmx.forms._cumulants import Cumulants, sample_cumulants
from spreg_lmx.forms._skewness import pair_factor, residual_correlation
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.linalg._basis import orthonormalize
from tests.dense.algebra import annihilator, dummies

from ..cases import UNITS, container, draw, ring

SIGNS = np.resize([1.0, -1.0], UNITS)[:, None, None]


def _design(periods, effects):
    return observed(
        read_dataset(container(*draw(periods), effects), ring()), effects
    ).design


def test_no_excess_kurtosis_is_below_minus_two():
    assert sample_cumulants(SIGNS, np.full(1, 2.0)).kurtosis == -2
    for kurtosis in ("within", "baltagi-yang"):
        (found,) = _design(2, "fixed").cumulants(SIGNS, np.full(1, 2.0), kurtosis)
        assert found == (0, -2)


def test_two_periods_show_no_skewness():
    (found,) = _design(2, "fixed").cumulants(SIGNS + 1, np.ones(1), "within")
    assert found.skewness == 0


def test_the_factor_of_the_pairs_is_bounded():
    kurtosis = np.array([-27.0, 2.7, 27])
    found = pair_factor(_design(1, None), [Cumulants(0 * kurtosis, kurtosis)])
    assert found == pytest.approx([1.2, 0.9, 0.2])


def test_a_basis_after_a_redundant_column():
    a, b, c = np.random.default_rng(0).normal(size=(3, 20, 1))
    columns = np.stack([a, 2 * a, b, a - b, a + b + 1e-7 * c], axis=2)
    q, r, kept = orthonormalize(columns, np.ones(5))
    assert kept == [0, 2, 4]
    assert q[:, 0, 0].T @ q[:, 0, 0] == pytest.approx(np.eye(3), abs=1e-13)
    assert q[:, 0, 0] @ r == pytest.approx(columns[:, 0], abs=1e-13)


def test_lags_that_add_nothing_leave_the_joint_tests_their_other_term():
    model = lmx.CrossSection(draw()[0], None)
    tests = ["wx", "error", "slx_error_joint"]
    wx, error, joint = lmx.lm_classic(model, ring(), tests=tests).values()
    assert (wx.df, joint.df, joint.chi2) == (0, 1, pytest.approx(error.chi2))
    assert lmx.lm_opg(model, ring(), tests="wx")["wx"].df == 0


def test_the_correlation_between_linked_units_of_one_district():
    (y, x), w, district = draw(), ring(), np.arange(UNITS) // 5
    design = observed(
        read_dataset(lmx.CrossSection(y, x, absorb=district), w), None
    ).design
    (M, free), S = annihilator(np.c_[x, dummies(district)]), w + w.T
    expected = np.sum((S * M) ** 2) / np.sum(S**2) * (UNITS / free) ** 2
    assert residual_correlation(design, design.error) == pytest.approx(expected)
