"""The short cuts for large maps and for hubs give the plain methods' numbers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import spreg_lmx as lmx
from spreg_lmx.linalg.filters._lu import Strips, solver
from spreg_lmx.linalg.filters._square import Square
from spreg_lmx.linalg.filters._traces import Inverse, inner_products

from ..dense.problems import nearest_neighbours


def nearest(units, count=4):
    points = np.random.default_rng(units).random((units, 2))
    return sparse.csr_array(1.0 * (nearest_neighbours(points, count) > 0)) / count


def with_hub(links):
    """Link the first unit to all the others, both ways, and standardize the rows."""
    links = sparse.lil_array(links > 0, dtype=float)
    links[0, 1:] = links[1:, 0] = 1
    return sparse.csr_array(links / links.sum(axis=1)[:, None])


@pytest.mark.parametrize("shape", [sparse.csr_array, with_hub])
def test_inner_products_are_the_dense_traces(shape):
    w1, w2 = shape(nearest(350, 3)), shape(nearest(350, 6))
    b = sparse.eye_array(350) - 0.6 * w2
    inverse = np.linalg.inv(b.toarray())
    matrices = [b @ (w1 @ inverse), w2 @ inverse, np.eye(350), w1.toarray()]
    expected = [[np.trace(f @ (h + h.T)) for h in matrices] for f in matrices]
    products = [[b, w1, Inverse(b)], [w2, Inverse(b)], [], [w1]]
    assert_allclose(inner_products(products, b), expected, rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize(
    ("shape", "widest"), [(sparse.csr_array, 250), (sparse.csr_array, 0), (with_hub, 0)]
)
def test_a_variance_component_is_the_dense_one(monkeypatch, shape, widest):
    monkeypatch.setattr("spreg_lmx.linalg.filters._lu._WIDEST", widest)
    b, values = shape(nearest(350)), np.random.default_rng(0).normal(size=(350, 2))
    matrix = np.eye(350) + 300 * (b.T @ b).toarray()
    products, logdet = Square(b).weigh(300, values)
    assert_allclose(products, values.T @ np.linalg.solve(matrix, values), rtol=1e-9)
    assert_allclose(logdet, np.linalg.slogdet(matrix).logabsdet, rtol=1e-12)


@pytest.mark.parametrize(
    "w",
    [
        nearest(700),
        lmx.designs.lattice_weights(17, 41),
        lmx.designs.group_weights([3, 50] * 14),
    ],
    ids=["nearest", "raster", "groups"],
)
def test_strips_solve(w):
    a = sparse.eye_array(w.shape[0]) - 0.9 * w
    values, strips = np.random.default_rng(0).normal(size=(w.shape[0], 2, 3)), solver(a)
    assert isinstance(strips, Strips)
    solution = strips.solve(values).reshape(len(values), -1)
    assert_allclose(a @ solution, values.reshape(solution.shape), atol=1e-12)


def test_a_hub_is_not_cut_into_strips():
    assert not isinstance(
        solver(sparse.eye_array(700) - with_hub(nearest(700)) / 2), Strips
    )
