"""One model read against several weights, or once more as a dynamic panel."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spreg_lmx as lmx

from ..cases import (
    PERIODS,
    UNITS,
    assert_same,
    draw,
    fit,
    labelled,
    noted,
    panel_of,
    ring,
    section_of,
    shuffled,
    table,
)
from .reading import read

W, OTHER = ring(), ring(seed=1)
IDS = [f"u{i:02}" for i in range(UNITS)]
ORDER = np.random.default_rng(0).permutation(UNITS)


def reordered(matrix, ids=IDS):
    return labelled(matrix[ORDER][:, ORDER], [ids[i] for i in ORDER])


def reports(model, candidates):
    return lmx.compare_weights(model, candidates).reports


def assert_equal(report, model, w):
    """Check a candidate's report against the model under those weights alone."""
    expected = lmx.lm_opg(model, w, tests=["error", "lag"])
    assert_same({name: report.results[name] for name in expected}, expected)


@pytest.mark.parametrize(
    "model",
    [
        lmx.CrossSection(*draw()),
        lmx.Panel(*draw(PERIODS), time_effects=True),
        section_of(shuffled(table(ids=IDS))),
        panel_of(shuffled(table(PERIODS, IDS))[9:]),
        panel_of(table(PERIODS, IDS).query("unit != 'u03'"), missing="drop"),
    ],
)
def test_candidates_share_their_rows_whatever_the_order_of_their_ids(model):
    frame = pd.DataFrame(W.T, IDS, IDS).iloc[::-1]
    candidates = {"one": labelled(W, IDS), 2: reordered(OTHER), "frame": frame}
    found = reports(model, candidates)
    assert set(found) == set(candidates)
    for name, matrix in zip(candidates, (W, OTHER, W.T), strict=True):
        assert_equal(found[name], model, labelled(matrix, IDS))


def test_rows_by_position_follow_the_candidate_that_is_not_in_doubt():
    model = lmx.CrossSection(*draw())
    found = reports(model, {"a": reordered(W, range(UNITS)), "b": labelled(OTHER)})
    assert_equal(found["a"], model, W)
    assert noted(found["a"].results, "another order than candidates['b']")
    assert found["b"].results.notes == lmx.diagnose(model, OTHER).results.notes


def test_one_candidate_may_change_over_time():
    model, changing = lmx.Panel(*draw(2)), [W, OTHER]
    found = reports(model, {"fixed": W, "changing": changing})
    assert_equal(found["fixed"], model, W)
    assert_equal(found["changing"], model, changing)


def test_a_part_of_the_map_may_be_cut_from_maps_of_different_extent():
    model = panel_of(table(2, IDS).query("unit > 'u04'"), missing="drop")
    maps = {"small": labelled(W[3:, 3:], IDS[3:]), "large": reordered(OTHER)}
    assert_equal(reports(model, maps)["large"], model, labelled(OTHER, IDS))


@pytest.mark.parametrize(
    "model", [lmx.CrossSection(*draw()), section_of(table(ids=IDS))]
)
@pytest.mark.parametrize(
    "bad", [labelled(W, [*IDS[1:], "elsewhere"]), ring(UNITS - 1), 0 * W, None, [W, W]]
)
def test_a_bad_candidate_is_named(model, bad):
    with pytest.raises((ValueError, TypeError), match=r"candidates\['bad'\]"):
        lmx.compare_weights(model, {"good": labelled(W, IDS), "bad": bad})


def test_candidates_are_a_mapping_that_is_not_empty():
    with pytest.raises(ValueError, match="candidates is empty"):
        lmx.compare_weights(lmx.CrossSection(*draw()), {})
    with pytest.raises(TypeError, match="mapping from names.*got list"):
        lmx.compare_weights(lmx.CrossSection(*draw()), [W, OTHER])


def test_doubts_about_several_candidates_make_one_warning():
    model = lmx.CrossSection.from_frame(shuffled(table(ids=IDS)), "y", "a")
    with pytest.warns(lmx.DataWarning) as caught:
        lmx.compare_weights(model, {"a": labelled(W, IDS), "b": labelled(OTHER, IDS)})
    assert len(caught) == 1


@pytest.mark.parametrize("w", [[W, OTHER], {"queen": W, "rook": OTHER}])
@pytest.mark.parametrize(
    "model", [lmx.CrossSection(*draw()), lmx.Panel(*draw(3)), panel_of(table(3))]
)
def test_candidates_passed_as_w_point_to_compare_weights(model, w):
    with pytest.raises((ValueError, TypeError), match="compare_weights"):
        read(model, w)


def test_a_panel_is_read_again_as_dynamic():
    def reasons(model):
        return " ".join(lmx.diagnose(model, w).reasons)

    rng, w = np.random.default_rng(0), lmx.designs.lattice_weights(10, 10)
    x, e = rng.normal(size=(2, 8, 100))
    y = x + e + rng.normal(size=100)
    for t in range(1, 8):
        y[t] = lmx.designs.response(w, y[t - 1] / 2, y[t], lag=0.3)
    y, x = y.reshape(-1, 1), x.reshape(-1, 1)
    expected = lmx.diagnose(lmx.Panel(y, x, dynamic=True), w)
    assert expected.model == "SAR" and expected.adequate
    for model in (
        lmx.Panel(y, x, effects="random"),
        fit("PooledOLS", y, x, labelled(w.toarray())),
    ):
        assert "With dynamic=True, SAR is the best, and fits." in reasons(model)
    demeaned = fit("ML_LagFE", y, x, labelled(w.toarray()))
    for model in (demeaned, lmx.Panel(y[-200:], x[-200:])):
        assert "With dynamic=True" not in reasons(model)


def test_a_model_is_read_without_weights():
    y, x = draw(3)
    wide, gappy = lmx.Panel(y.reshape(3, -1).T, None), panel_of(table(3)[:-5], [])
    for model, rows in ((wide, table(3)), (gappy, table(3)[:-5])):
        histories = rows.pivot(index="time", columns="unit", values="y")
        seen, pairs = histories.notna().to_numpy(float), np.triu_indices(UNITS, 1)
        terms = (np.sqrt(seen.T @ seen) * histories.corr().to_numpy())[pairs]
        found = lmx.cross_dependence(model)["cd"].statistic
        assert_allclose(found, terms.sum() / np.sqrt(len(terms)))
    with pytest.raises(ValueError, match="how many units"):
        lmx.cross_dependence(lmx.Panel(y, x))
