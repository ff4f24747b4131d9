"""The statistic at a parameter other than zero: intervals, and the scheme uf."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import spreg_lmx as lmx

from ..cases import EFFECTS, UNITS, draw, ring
from ..dense.algebra import annihilator, cumulants
from .worlds import redrawn

W = ring()


def dense_statistic(y, x, parameter, value, standardized=True):
    """Return Yang's (2015) (B-2) or (B-3), or their analogues for the lag."""
    n, k = x.shape
    b = np.eye(n) - value * W
    y, x, g = b @ y, b @ x if parameter == "error" else x, W @ np.linalg.inv(b)
    m, _ = annihilator(x)
    s = np.sqrt(y @ m @ y / n)
    e = m @ y / s
    centred = g - np.eye(n) * (
        np.trace(m @ g) / (n - k) if standardized else np.trace(g) / n
    )
    linear = m @ centred @ (y / s - e) * (parameter == "lag")
    a = (
        m @ centred @ (m if parameter == "error" else np.eye(n))
        if standardized
        else centred
    )
    variance = np.trace(a @ (a + a.T)) + linear @ linear
    if standardized:
        skewness, kurtosis = cumulants(e)
        variance += kurtosis * np.diag(a) @ np.diag(
            a
        ) + 2 * skewness * linear @ np.diag(a)
    return (e @ centred @ e + linear @ e) / np.sqrt(variance)


def _data(parameter):
    noise, x = draw(seed=3)
    y = lmx.designs.response(
        W, x @ [1, 2], noise[:, 0] - x @ [1, -2], **{parameter: 0.3}
    )
    return y, np.column_stack([np.ones(UNITS), x])


@pytest.mark.parametrize("parameter", ["error", "lag"])
@pytest.mark.parametrize("level", [0.5, 0.95])
def test_the_pieces_are_what_the_dense_test_accepts(parameter, level):
    y, x = _data(parameter)
    found = lmx.confidence_interval(lmx.CrossSection(y, x), W, parameter, level=level)
    critical = norm.ppf((1 + level) / 2)
    assert_allclose(dense_statistic(y, x, parameter, found.low), critical, atol=1e-6)
    for value in np.linspace(*found.bounds, 200)[1:-1]:
        inside = any(low <= value <= high for low, high in found.pieces)
        assert inside == (abs(dense_statistic(y, x, parameter, value)) <= critical)


@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.parametrize("parameter", ["error", "lag"])
def test_a_panels_interval_ends_at_zero_at_the_tests_own_pvalue(effects, parameter):
    panel = lmx.Panel(*draw(periods=4), effects=effects)
    pvalue = lmx.lm_standardized(panel, W)[parameter].pvalue
    found = lmx.confidence_interval(panel, W, parameter, level=1 - pvalue)
    assert min(abs(found.low), abs(found.high)) < 1e-6


def test_columbus_has_several_pieces(columbus):
    found = lmx.confidence_interval(*columbus, "lag")
    assert len(found.pieces) > 1 and found.low < 0.42 < found.high  # the ML estimate
    assert "[0.9206, 1.0000]" in str(found)


def test_weights_that_the_regressors_absorb_give_a_reason():
    dummies = np.kron(np.eye(6), np.ones((5, 1)))
    model, w = lmx.CrossSection(draw()[0], dummies), lmx.designs.group_weights([5] * 6)
    found = lmx.confidence_interval(model, w, "error")
    assert np.isnan(found.low) and found.pieces == () and "absorb" in found.reason


@pytest.mark.parametrize("statistic", ["classic", "standardized"])
@pytest.mark.parametrize("parameter", ["error", "lag"])
def test_uf_draws_the_statistic_at_the_estimate(parameter, statistic):
    y, x = _data(parameter)
    model = lmx.CrossSection(y, x)
    options = {"tests": parameter, "statistic": statistic, "scheme": "uf", "rng": 0}
    result = lmx.lm_bootstrap(model, W, n_resamples=4, **options)[parameter]
    spec = {"error": "SEM", "lag": "SAR"}[parameter]
    value = lmx.estimate(model, W, spec, method="ml").params[parameter]
    responses = redrawn(y, x[:, 1:], W, W, None, "cells", 4, spec, [parameter])
    expected = [
        dense_statistic(new, x, parameter, value, statistic != "classic")
        for new in responses
    ]
    assert_allclose(result.null_distribution, expected, atol=1e-8)
