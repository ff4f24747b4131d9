"""Sums of products SY, against the same matrices written out."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from spreg_lmx.linalg._factored import Factored, compact, row_products

ROWS, WIDTH = 40, 6
# The core of each summand. A thin S has so few entries that its products stay sparse.
KINDS = ["none", "dense", "sparse", "thin", "dense none sparse", "empty dense"]
PAIRS = list(product(KINDS, repeat=2))


def written(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def scattered(shape, density, rng):
    return sparse.csr_array(rng.normal(size=shape) * (rng.random(shape) < density))


def summand(kind, rng):
    if kind in ("none", "thin", "empty"):
        density = {"none": 0.3, "thin": 0.03, "empty": 0}[kind]
        return scattered((ROWS, WIDTH), density, rng), None
    core = scattered((9, WIDTH), 0.4, rng)
    return scattered((ROWS, 9), 0.3, rng), core.toarray() if kind == "dense" else core


def drawn(kinds, seed=0):
    """Return a factored matrix, and the same as an array."""
    rng = np.random.default_rng(seed)
    summands = [summand(kind, rng) for kind in kinds.split()]
    whole = sum(written(s if core is None else s @ core) for s, core in summands)
    return Factored(*summands), whole


def assert_equal(found, expected):
    assert_allclose(written(found), expected, rtol=0, atol=1e-12, strict=True)


@pytest.mark.parametrize("kinds", KINDS)
def test_rows_and_entries(kinds):
    x, whole = drawn(kinds)
    rows, columns = np.array([7, 0, 7, -1]), np.arange(ROWS) * 5 % WIDTH
    assert (x.shape, x.is_sparse) == (whole.shape, "dense" not in kinds)
    assert_equal(x.rows(), whole)
    assert_equal(x.rows(rows), whole[rows])
    assert_equal(x.rows(slice(3, 9)), whole[3:9])
    assert_equal(x.entries(columns), whole[np.arange(ROWS), columns])


@pytest.mark.parametrize("kinds", KINDS)
def test_products_with_plain_matrices(kinds):
    (x, whole), rng = drawn(kinds), np.random.default_rng(1)
    a, small = scattered((ROWS, ROWS), 0.1, rng), scattered((WIDTH, 4), 0.5, rng)
    tall = rng.normal(size=(ROWS, 3))
    assert_equal(x @ small.toarray(), whole @ small)
    assert_equal(x @ np.ones(WIDTH), whole.sum(axis=1))
    assert_equal(x.cross(tall), whole.T @ tall)
    assert_equal(x.mapped(a.__matmul__).rows(), a @ whole)
    for each in (small, small.toarray()):
        assert x.times(each).shape == (ROWS, 4)
        assert_equal(x.times(each).rows(), whole @ small)


@pytest.mark.parametrize(("left", "right"), PAIRS)
def test_products_of_two(left, right):
    (x, one), (z, two) = drawn(left), drawn(right, 1)
    assert_equal(x.cross(z), one.T @ two)
    assert_equal(x.column_products(z), np.diag(one.T @ two))
    assert x.inner(z) == pytest.approx(np.trace(one.T @ two), abs=1e-12)


@pytest.mark.parametrize(("left", "right"), PAIRS)
def test_sums_and_differences_leave_their_terms_as_they_were(left, right):
    (x, one), (z, two) = drawn(left), drawn(right, 1)
    assert_equal((x + z).rows(), one + two)
    assert_equal((x - z).rows(), one - two)
    assert_equal(x.rows(), one)
    assert_equal(z.rows(), two)


@pytest.mark.parametrize("kind", ["none", "dense", "sparse"])
def test_summands_with_one_core_are_merged(kind):
    (x, whole), a = drawn(kind), scattered((ROWS, ROWS), 0.1, np.random.default_rng(1))
    rest = x - x.mapped(a.__matmul__)
    assert len(rest.summands) == 1
    assert_equal(rest.rows(), whole - a @ whole)


@pytest.mark.parametrize(("kind", "count"), [("none", 2), ("dense", 1), ("sparse", 1)])
def test_summands_with_one_sparse_part_are_merged_if_both_have_a_core(kind, count):
    (x, whole), small = drawn(kind), np.random.default_rng(1).normal(size=(WIDTH,) * 2)
    rest = x - x.times(small)
    assert len(rest.summands) == count
    assert_equal(rest.rows(), whole - whole @ small)


@pytest.mark.parametrize(("filled", "dense"), [(0, False), (10, False), (11, True)])
def test_a_product_is_held_dense_once_over_a_tenth_is_filled(filled, dense):
    whole = 1.0 * (np.arange(100) < filled).reshape(20, 5)
    found = compact(sparse.csc_array(whole))
    assert isinstance(found, np.ndarray if dense else sparse.csr_array)
    assert_equal(found, whole)


@pytest.mark.parametrize("left", [np.array, sparse.csr_array])
@pytest.mark.parametrize("right", [np.array, sparse.csr_array])
def test_row_products(left, right):
    one, two = drawn("none")[1], drawn("dense")[1]
    assert_equal(row_products(left(one), right(two)), np.diag(one @ two.T))


@pytest.mark.parametrize("same", [False, True])
def test_well_filled_rows_beside_thin_ones(same):
    rng = np.random.default_rng(0)
    density = np.where(np.arange(30_000) % 3, 0.02, 0.8)[:, None]
    s = scattered((30_000, 120), density, rng)
    t = s if same else scattered((30_000, 50), density, rng)
    found = Factored((s, None)).cross(Factored((t, None)))
    assert_allclose(found, s.toarray().T @ t.toarray(), atol=1e-9)


def test_a_matrix_that_is_wider_than_tall():
    (x, one), (z, two) = drawn("dense none"), drawn("sparse", 1)
    x, z = (each.mapped(lambda s: s[:4]) for each in (x, z))
    assert_equal(x.column_products(z), np.diag(one[:4].T @ two[:4]))
