"""The simulation designs are what the papers describe."""

import pytest
from libpysal.weights import lat2W
from numpy.testing import assert_allclose
from scipy.stats import skew

from spreg_lmx import designs


@pytest.mark.parametrize("contiguity", ["queen", "rook"])
def test_a_lattice_is_libpysals(contiguity):
    w = lat2W(4, 6, rook=contiguity == "rook")
    w.transform = "r"
    assert_allclose(
        designs.lattice_weights(4, 6, contiguity=contiguity).toarray(), w.full()[0]
    )


@pytest.mark.parametrize(
    ("n", "exponent"), [(50, 0.2), (50, 0.5), (50, 0.8), (1000, 0.5)]
)
def test_groups(n, exponent):
    sizes = designs.group_sizes(n, exponent=exponent, rng=0)
    assert (len(sizes), sizes.sum()) == (round(n**exponent), n) and sizes.min() >= 2
    w = designs.group_weights(sizes)
    assert_allclose(w.sum(axis=1), 1)
    assert w.nnz == sizes @ (sizes - 1) and not w.diagonal().any()


@pytest.mark.parametrize(
    ("law", "skewness"),
    [("normal", 0), ("mixture", 0), ("chisquare", 1.633), ("lognormal", 6.185)],
)
def test_the_errors_are_standardized(law, skewness):
    draws = designs.errors(law, 1_000_000, rng=0)
    assert abs(draws.mean()) < 0.004 and abs(draws.var() - 1) < 0.04
    assert skew(draws) == pytest.approx(skewness, rel=0.15, abs=0.2)


def test_the_response_solves_its_model():
    w, (signal, v) = (
        designs.lattice_weights(3, 4),
        designs.errors("normal", (2, 12, 5), rng=0),
    )
    y = designs.response(w, signal, v, lag=0.4, error=-0.3)
    u = y - 0.4 * w @ y - signal
    assert_allclose(u + 0.3 * w @ u, v)
