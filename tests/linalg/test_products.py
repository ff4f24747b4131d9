"""Bases, products and traces at their smallest shapes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from spreg_lmx.linalg._algebra import gram, times
from spreg_lmx.linalg._basis import orthonormalize
from spreg_lmx.linalg._operators import OuterProduct, Weights

from ..cases import ring

W = ring()


def test_a_basis_after_a_redundant_column():
    a, b, c = np.random.default_rng(0).normal(size=(3, 20, 1))
    columns = np.stack([a, 2 * a, b, a - b, a + b + 1e-7 * c], axis=2)
    q, r, kept = orthonormalize(columns, np.ones(5))
    assert kept == [0, 2, 4]
    assert q[:, 0, 0].T @ q[:, 0, 0] == pytest.approx(np.eye(3), abs=1e-13)
    assert q[:, 0, 0] @ r == pytest.approx(columns[:, 0], abs=1e-13)


def test_products_of_stacks_for_exactly_two_responses():
    one, two = np.random.default_rng(0).normal(size=(2, 5, 3, 2, 4))
    small = np.einsum("itbk,itbl->bkl", one, two)
    assert_allclose(gram(one, two), small)
    assert_allclose(times(one, small), np.einsum("itbk,bkl->itbl", one, small))


def test_the_third_trace_of_the_error_components():
    expected = np.trace(np.linalg.matrix_power(2 * W @ W.T, 3))
    assert OuterProduct(Weights(sparse.csr_array(W))).cube == pytest.approx(expected)
