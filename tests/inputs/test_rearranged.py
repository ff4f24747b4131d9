"""A large map is put in a spatial order to save time, which no result may show."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spreg_lmx as lmx
from evidence.benchmarks.data import nearest
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.inputs._rearranged import map_order

from ..cases import assert_same


@pytest.mark.parametrize("periods", [1, 3])
def test_the_order_of_the_map_changes_no_result(periods, monkeypatch):
    rng = np.random.default_rng(0)
    points, (x, e) = rng.uniform(size=(150, 2)), rng.normal(size=(2, 150, periods))
    w, wide = nearest(points, 4), nearest(points, 9)
    y = pd.Series(lmx.designs.response(w, 2 * x, e, lag=0.5).ravel("F"))
    data = (lmx.Panel if periods > 1 else lmx.CrossSection)(y, x.ravel("F"))

    def results():
        fit = lmx.estimate(data, w, "SDEM", w_error=wide)
        found = lmx.compare_weights(data, {"4": w, "9": wide})
        return lmx.diagnose(data, w), fit, lmx.lm_misfit(fit, w), found

    expected = results()
    monkeypatch.setattr("spreg_lmx.inputs._rearranged._CACHED", 0)
    order = map_order(read_dataset(data, w))
    rows, columns = w[order][:, order].nonzero()
    assert np.abs(rows - columns).mean() < 15  # against 50 in a random order
    report, fit, misfit, found = results()
    assert_allclose(report.ranking, expected[0].ranking, rtol=1e-5, atol=1e-7)
    assert_allclose(report.fit().y, expected[0].fit().y)
    assert_allclose(fit.to_frame(), expected[1].to_frame(), rtol=1e-5, atol=1e-7)
    pd.testing.assert_series_equal(fit.residuals, expected[1].residuals, atol=1e-6)
    assert_same(misfit, expected[2], 1e-4)
    assert_allclose(found.impacts(), expected[3].impacts(), rtol=1e-4, atol=1e-7)
