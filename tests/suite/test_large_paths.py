"""The paths of large data, reached on small data by lowering a private limit.

Real data past these limits would take too long.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import spreg_lmx as lmx
from evidence.benchmarks.data import nearest
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.inputs._rearranged import map_order
from tests.dense.compare import Written
from tests.dense.stacked import Case

from ..cases import assert_same, assert_same_pvalues, draw

pytestmark = pytest.mark.filterwarnings("ignore::spreg_lmx.DataWarning")


@pytest.mark.parametrize(
    "case",
    [
        Case(absorb=True, case_weights=True),
        Case(absorb=True, instrumented=True),
        Case("fixed", missing=0.2, time_effects=True),
    ],
    ids=str,
)
def test_dummies_are_filtered_alike_as_columns_and_by_iteration(case, monkeypatch):
    """With a probe for each row, the averages are the exact traces."""
    data, tests = Written(case), ["lag_given_error", "wx_given_error", "common_factor"]
    expected = data.run(lmx.lm_opg, tests=tests)
    monkeypatch.setattr("spreg_lmx.forms._choices._EXACT_CELLS", 0)
    monkeypatch.setattr(
        "spreg_lmx.forms.hollow._filtered.fixed_signs",
        lambda rows, _: rows**0.5 * np.eye(rows),
    )
    assert_same(data.run(lmx.lm_opg, tests=tests), expected, 1e-6)


@pytest.mark.parametrize(
    "limit",
    ["regression._time._SHORT", "forms.hollow._pairs._CHUNK", "linalg._powers._CHUNK"],
)
def test_limits_that_choose_a_method_change_no_number(limit, monkeypatch):
    data = Written(Case("fixed", units=40))

    def results():
        found = dict(data.run(lmx.lm_opg, refine=True))
        found["standardized"] = data.run(lmx.lm_standardized, refine=True)["robust_lag"]
        return found | dict(data.run(lmx.serial_correlation, spatial="none"))

    expected = results()
    monkeypatch.setattr(f"spreg_lmx.{limit}", 3)
    assert_same_pvalues(results(), expected, 1e-6)


@pytest.mark.parametrize(
    "case", [Case(absorb=True), Case("fixed"), Case("fixed", missing=0.2)], ids=str
)
def test_a_block_of_responses_may_be_taken_in_pieces(case, monkeypatch):
    data, options = Written(case), {"tests": "all", "rng": 0}

    def results():
        drawn = data.run(lmx.lm_bootstrap, statistic="opg", n_resamples=9, **options)
        rates = data.run(lmx.simulate_size, level=0.5, n_replications=60, rng=0)
        return [r.null_distribution for r in drawn.values()], rates

    expected = results()
    monkeypatch.setattr("spreg_lmx.suite._catalog._LINKS", 2**11)
    draws, rates = results()
    assert_allclose(draws, expected[0], rtol=1e-7, equal_nan=False)
    pd.testing.assert_frame_equal(rates, expected[1])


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


def band(units, reach):
    steps = [step for step in range(-reach, reach + 1) if step]
    links = sparse.diags_array([1.0] * len(steps), offsets=steps, shape=(units, units))
    return links.tocsr() / len(steps)


def test_weights_too_full_to_factor_are_refused_with_a_way_that_works(monkeypatch):
    monkeypatch.setattr("spreg_lmx.bootstrap._tests._MOST_UNITS", 150)
    monkeypatch.setattr("spreg_lmx.bootstrap._tests._MOST_LINKS", 5_000)
    data, w = lmx.CrossSection(*draw(units=200)), band(200, 40)
    for options in ({"tests": "error"}, {"tests": "robust_lag", "scheme": "rr"}):
        with pytest.raises(ValueError, match="200 linked units have 14,360 links"):
            lmx.lm_bootstrap(data, w, **options)
    way_out = {"tests": ["error", "lag", "joint"], "scheme": "rr"}
    groups = lmx.designs.group_weights([90, 110])
    for weights, options in ((w, way_out), (groups, {}), (band(200, 20), {})):
        found = lmx.lm_bootstrap(data, weights, n_resamples=5, rng=0, **options)
        assert len(found["lag"].null_distribution) == 5
