"""``compare_weights`` beside district dummies, whose effects a lag spreads."""

import numpy as np
import pytest
from scipy import stats

import spreg_lmx as lmx
from evidence.studies.weights import places
from spreg_lmx import designs

POINTS, WEIGHTS = places(200)
CANDIDATES = {name: WEIGHTS[name] for name in ("4", "16")}
DISTRICT = (4 * POINTS).astype(int) @ [4, 1]
DUMMIES = DISTRICT[:, None] == np.arange(1, 16)
EFFECTS = np.indices((4, 4)).sum(axis=0).ravel() % 2  # a chessboard


def drawn(rng, lag, effect):
    """Draw a lag on the 16 nearest, with errors whose variance rises to the east."""
    x, e = rng.normal(size=(2, 200))
    mean, e = x + effect * EFFECTS[DISTRICT], e * np.exp(POINTS[:, 0] - 0.5)
    return designs.response(WEIGHTS["16"], mean[:, None], e[:, None], lag=lag)[:, 0], x


def with_columns(y, x):
    return lmx.CrossSection(y, np.column_stack([x, DUMMIES]))


def absorbed(y, x):
    return lmx.CrossSection(y, x, absorb=DISTRICT)


@pytest.mark.parametrize("model", [with_columns, absorbed])
def test_overall_has_the_lag_score_of_lm_opg(model):
    data = model(*drawn(np.random.default_rng(0), lag=0.5, effect=4))
    tests = (
        lmx.lm_opg(data, w, tests=["lag"], refine=True)["lag"]
        for w in CANDIDATES.values()
    )
    least = min(test.pvalue for test in tests)
    found = lmx.compare_weights(data, CANDIDATES)
    assert found.overall.statistic == pytest.approx(stats.norm.isf(least / 2))


def test_a_lag_that_only_the_effects_show_is_named():
    y, _ = drawn(np.random.default_rng(0), lag=0.2, effect=40)
    y_and_noise = y, np.random.default_rng(1).normal(size=200)
    found = lmx.compare_weights(absorbed(*y_and_noise), CANDIDATES)
    assert (found.best, found.model) == ("16", "SAR")
    assert found.overall.pvalue < 1e-6


def test_the_origin_of_y_is_no_matter_when_the_rows_of_w_differ():
    y, x = drawn(np.random.default_rng(0), lag=0.5, effect=4)
    band = {"band": 1.0 * (WEIGHTS["band"] > 0)}
    one, two = (lmx.compare_weights(absorbed(y + c, x), band) for c in (0, 100))
    assert one.overall.statistic == pytest.approx(two.overall.statistic)


def test_nor_is_it_in_a_pooled_panel_that_is_whitened():
    rng = np.random.default_rng(0)
    x, e = rng.normal(size=(200, 4)), rng.normal(size=(200, 5))
    y = designs.response(WEIGHTS["16"], 3 * x, e[:, 1:] - 0.7 * e[:, :-1], lag=0.1)
    one, two = (
        lmx.compare_weights(
            lmx.Panel(y.T.ravel() + c, x.T.ravel(), effects="pooled"), CANDIDATES
        )
        for c in (0, 100)
    )
    assert "Pooled panel" in str(one)
    assert one.overall.statistic == pytest.approx(two.overall.statistic)


@pytest.mark.slow
def test_overall_holds_its_level_beside_large_effects():
    rng, wide = np.random.default_rng(0), {"16": WEIGHTS["16"]}
    samples = (with_columns(*drawn(rng, lag=0, effect=4)) for _ in range(400))
    alarms = sum(lmx.compare_weights(s, wide).overall.pvalue <= 0.05 for s in samples)
    assert stats.binomtest(alarms, 400, 0.05).pvalue > 0.01
