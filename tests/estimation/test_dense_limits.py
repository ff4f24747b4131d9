"""The short cuts past 30,000 units against exact values, with that limit lowered."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spreg_lmx as lmx
from spreg_lmx import designs

from ..linalg.test_large import nearest
from .test_large import conditional, response


def lower_the_limit(monkeypatch, *modules):
    for module in modules:
        monkeypatch.setattr(f"spreg_lmx.linalg.filters.{module}.EXACT_LIMIT", 0)


@pytest.mark.parametrize("second", [False, True])
def test_probed_traces_give_three_digits(monkeypatch, second):
    w, options = nearest(1500), {"w_error": nearest(1500, 7) if second else None}
    model = response(w, lag=0.5, error=0.5)
    exact = conditional(model, w, **options)
    lower_the_limit(monkeypatch, "_logdet", "_traces")
    probed = conditional(model, w, **options)
    assert probed != exact
    assert_allclose(probed, exact, rtol=2e-3)


@pytest.mark.parametrize(("lag", "by_series"), [(0.5, True), (0.97, False)])
def test_a_very_large_map_takes_the_series_unless_near_the_edge(
    monkeypatch, lag, by_series
):
    w, (x, noise) = (
        designs.lattice_weights(45, 45),
        np.random.default_rng(0).normal(size=(2, 2025)),
    )
    model = lmx.CrossSection(designs.response(w, 3 * x, noise, lag=lag), x)
    exact = lmx.estimate(model, w, "SAC", method="ml")
    lower_the_limit(monkeypatch, "_logdet", "_traces")
    found = lmx.estimate(model, w, "SAC", method="ml")
    assert ("series" in str(found.notes)) == by_series and not exact.notes
    assert np.abs((found.params - exact.params) / exact.std_errors).max() < 0.05
    assert_allclose(found.std_errors, exact.std_errors, rtol=0.01)
