"""One model read against several weights, or once more as a dynamic panel."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spreg_lmx as lmx
from spreg_lmx.inputs._dataset import read_dataset, read_datasets, read_without_weights
from spreg_lmx.inputs._layout import stacked

from ..cases import (
    PERIODS,
    UNITS,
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

W, OTHER = ring(), ring(seed=1)
IDS = [f"u{i:02}" for i in range(UNITS)]
ORDER = np.random.default_rng(0).permutation(UNITS)


def reordered(matrix, ids=IDS):
    return labelled(matrix[ORDER][:, ORDER], [ids[i] for i in ORDER])


def assert_equal(data, expected):
    assert_array_equal(data.y, expected.y)
    assert_array_equal(data.x, expected.x)
    assert_allclose(data.lag.toarray(), expected.lag.toarray())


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
    found = read_datasets(model, candidates)
    assert list(found) == list(candidates)
    for data, matrix in zip(found.values(), (W, OTHER, W.T), strict=True):
        assert_equal(data, read_dataset(model, labelled(matrix, IDS)))
        assert data.y is found["one"].y and data.x is found["one"].x
        assert data.error is data.lag


def test_rows_by_position_follow_the_candidate_that_is_not_in_doubt():
    model = lmx.CrossSection(*draw())
    found = read_datasets(
        model, {"a": reordered(W, range(UNITS)), "b": labelled(OTHER)}
    )
    assert_equal(found["a"], read_dataset(model, W))
    assert noted(found["a"], "another order than candidates['b']")
    assert found["b"].notes == []


def test_all_are_stacked_if_one_changes_over_time():
    model, changing = lmx.Panel(*draw(2)), [W, OTHER]
    found = read_datasets(model, {"fixed": W, "changing": changing})
    assert_equal(found["fixed"], stacked(read_dataset(model, W)))
    assert_equal(found["changing"], read_dataset(model, changing))


def test_a_part_of_the_map_may_be_cut_from_maps_of_different_extent():
    model = panel_of(table(2, IDS).query("unit > 'u04'"), missing="drop")
    maps = {"small": labelled(W[3:, 3:], IDS[3:]), "large": reordered(OTHER)}
    expected = read_dataset(model, labelled(OTHER, IDS))
    assert_equal(read_datasets(model, maps)["large"], expected)


@pytest.mark.parametrize(
    "model", [lmx.CrossSection(*draw()), section_of(table(ids=IDS))]
)
@pytest.mark.parametrize(
    "bad", [labelled(W, [*IDS[1:], "elsewhere"]), ring(UNITS - 1), 0 * W, None, [W, W]]
)
def test_a_bad_candidate_is_named(model, bad):
    with pytest.raises((ValueError, TypeError), match=r"candidates\['bad'\]"):
        read_datasets(model, {"good": labelled(W, IDS), "bad": bad})


def test_candidates_are_a_mapping_that_is_not_empty():
    with pytest.raises(ValueError, match="candidates is empty"):
        read_datasets(lmx.CrossSection(*draw()), {})
    with pytest.raises(TypeError, match="mapping from names.*got list"):
        read_datasets(lmx.CrossSection(*draw()), [W, OTHER])


def test_doubts_about_several_candidates_make_one_warning():
    model = lmx.CrossSection.from_frame(shuffled(table(ids=IDS)), "y", "a")
    with pytest.warns(lmx.DataWarning) as caught:
        read_datasets(model, {"a": labelled(W, IDS), "b": labelled(OTHER, IDS)})
    assert len(caught) == 1


@pytest.mark.parametrize("w", [[W, OTHER], {"queen": W, "rook": OTHER}])
@pytest.mark.parametrize(
    "model", [lmx.CrossSection(*draw()), lmx.Panel(*draw(3)), panel_of(table(3))]
)
def test_candidates_passed_as_w_point_to_compare_weights(model, w):
    with pytest.raises((ValueError, TypeError), match="compare_weights"):
        read_dataset(model, w)


def test_a_panel_is_read_again_as_dynamic():
    y, x = draw(PERIODS)
    expected = read_dataset(lmx.Panel(y, x, dynamic=True), W)
    for model in (
        lmx.Panel(y, x, effects="random"),
        fit("PooledOLS", y, x, labelled(W)),
    ):
        data = read_dataset(model, W, dynamic=True)
        assert_equal(data, expected)
        assert_array_equal(data.yend, expected.yend)
        assert data.dynamic and data.effects == "fixed"
    for model in (lmx.CrossSection(*draw()), lmx.Panel(*draw(2))):
        with pytest.raises(ValueError, match="dynamic"):
            read_dataset(model, W, dynamic=True)


def test_a_model_is_read_without_weights():
    y, x = draw(3)
    wide, gappy = lmx.Panel(y.reshape(3, -1).T, None), panel_of(table(3)[:-5])
    for model in (wide, gappy, lmx.CrossSection(*draw())):
        data, expected = read_without_weights(model), read_dataset(model, labelled(W))
        assert_array_equal(data.y, expected.y)
        assert data.lag.shape == expected.lag.shape and data.lag.nnz == 0
    with pytest.raises(ValueError, match="how many units"):
        read_without_weights(lmx.Panel(y, x))
