"""Moran's tails at the centre and at the ends of its range."""

import numpy as np
import pytest
from scipy.special import ndtr

import spreg_lmx as lmx
from tests.dense import moran

from ..cases import draw, ring

W, X = ring(), draw()[1]
VALUES, VECTORS = moran.eigenpairs(np.c_[np.ones(len(X)), X], W)


def tails(y, x, w, method="saddlepoint"):
    model = lmx.CrossSection(y, x)
    return tuple(
        lmx.moran_exact(model, w, method=method, alternative=side).pvalue
        for side in ("less", "greater")
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_the_saddlepoint_at_its_centre_is_the_limit_from_both_sides(sign):
    # At the mean z is skewness / 6: over half of a right-skewed law lies below it.
    w = sign * lmx.designs.group_weights([4, 6]).toarray()
    values, vectors = moran.eigenpairs(np.ones((10, 1)), w)
    c = values - values.mean()
    skewness = 8**0.5 * np.sum(c**3) / np.sum(c**2) ** 1.5
    below, lower, above = (
        tails(moran.with_ratio(values, vectors, values.mean() + step), None, w)[0]
        for step in (-0.0006, 0, 0.0006)
    )
    assert lower == pytest.approx(ndtr(skewness / 6))
    assert sign * (lower - 0.5) > 0.1
    assert lower == pytest.approx((below + above) / 2, abs=1e-4)


@pytest.mark.parametrize("method", ["exact", "saddlepoint"])
def test_the_ends_of_morans_range(method):
    assert tails(VECTORS[:, -1], X, W, method) == (1, 0)
    assert tails(VECTORS[:, 0], X, W, method) == (0, 1)


def test_a_tail_that_underflows_is_on_the_side_of_the_coefficient():
    # Among pairs K = n log(1 - I^2) / 4 at the saddlepoint: -980 at this I of 0.35.
    w = lmx.designs.group_weights([2] * 15_000)
    alike, unlike = np.resize([1, 1, -1, -1], 30_000), np.resize([1, -1], 30_000)
    assert tails(1.35**0.5 * alike + 0.65**0.5 * unlike, None, w) == (1, 0)
