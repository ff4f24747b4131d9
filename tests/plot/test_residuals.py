"""The map colours the right polygons, and both pictures take incomplete data."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from shapely import box

import spreg_lmx as lmx

from ..cases import labelled

UNITS = 64
W = lmx.designs.lattice_weights(8, 8).toarray()
SQUARES = gpd.GeoSeries(
    [box(i % 8, i // 8, i % 8 + 1, i // 8 + 1) for i in range(UNITS)]
)
NAMES = [f"n{i}" for i in range(UNITS)]
MIXED = np.random.default_rng(0).permutation(UNITS)
HOT = np.isin(np.arange(UNITS), [0, 1, 2, 8, 9, 10, 16, 17, 18])
Y = 5 * HOT + np.random.default_rng(1).normal(size=UNITS)
RED, BLANK = "#d55e00", "#ffffff"


def colours(model, w, geometry, **options):
    """Return the colour of each square, in the order of W."""
    ax = lmx.plot.cluster_map(
        model, w, geometry, rng=0, ax=Figure().subplots(), **options
    )
    return {
        int(path.vertices.min(axis=0) @ [1, 8]): to_hex(colour)
        for part in ax.collections
        for path, colour in zip(part.get_paths(), part.get_facecolors(), strict=True)
    }


@pytest.fixture(scope="module")
def right():
    found = colours(lmx.CrossSection(Y, None), W, SQUARES)
    red = {unit for unit, colour in found.items() if colour == RED}
    assert {0, 1, 8, 9} <= red and not red & set(range(32, UNITS))
    return found


@pytest.mark.parametrize("ids", [NAMES, range(UNITS), range(1, UNITS + 1)])
def test_polygons_are_matched_by_their_index_or_a_column(ids, right):
    shapes, w = SQUARES.set_axis(ids).iloc[MIXED], labelled(W, ids)
    assert colours(lmx.CrossSection(Y, None), w, shapes) == right
    assert (
        colours(lmx.CrossSection(Y, None), w, shapes.reset_index(name="geometry"))
        == right
    )


def test_an_index_left_by_sorting_is_not_taken_for_ids(right):
    assert (
        colours(lmx.CrossSection(Y, None), labelled(W), SQUARES.set_axis(MIXED))
        == right
    )


def test_polygons_without_ids_may_follow_the_data_or_the_weights(right):
    frame = pd.DataFrame({"y": Y, "id": NAMES}).iloc[MIXED]
    model = lmx.CrossSection.from_frame(frame, "y", None, "id")
    for shapes in (SQUARES, SQUARES.iloc[MIXED].reset_index(drop=True)):
        assert colours(model, labelled(W, NAMES), shapes) == right


def test_dropped_units_are_left_blank_or_out():
    y = np.where(np.isin(np.arange(UNITS), [3, 40]), np.nan, Y)
    model = lmx.CrossSection(y, None, missing="drop")
    rows, cut = lmx.kept_sample(model, W)
    kept = SQUARES.iloc[rows].reset_index(drop=True)
    expected = colours(lmx.CrossSection(y[rows], None), cut.sparse, kept)
    assert colours(model, W, kept) == expected
    assert colours(model, W, SQUARES) == expected | {3: BLANK, 40: BLANK}


def unbalanced():
    y = np.random.default_rng(2).normal(size=(UNITS, 3))
    y[:, 1] += 9 * HOT
    y[[5, 30], 1] = y[[9, 63], 2] = np.nan
    return y


@pytest.mark.parametrize("effects", ["pooled", "random", "fixed"])
def test_the_map_of_an_unbalanced_panel_shows_one_period(effects):
    model = lmx.Panel(unbalanced(), None, effects=effects, missing="drop")
    for period, blank in ((1, {5, 30}), (-1, {9, 63})):
        found = colours(model, W, SQUARES, period=period)
        assert {unit for unit, colour in found.items() if colour == BLANK} == blank
        assert (found[0] == found[1] == found[8] == RED) == (period == 1)


def test_the_scatter_of_an_unbalanced_panel_has_each_row():
    y = unbalanced()
    model = lmx.Panel(y, None, missing="drop")
    ax = lmx.plot.moran_scatter(model, W, ax=Figure().subplots())
    rows, cut = lmx.kept_sample(model, W)
    u = (y - np.nanmean(y, axis=1, keepdims=True)).ravel("F")[rows]
    assert len(ax.collections[0].get_offsets()) == 3 * UNITS - 4
    assert_allclose(ax.lines[-1].get_slope(), u @ cut.sparse @ u / (u @ u))


def test_a_period_without_neighbours_is_refused():
    y = unbalanced()
    y[1:, 2] = np.nan
    with pytest.raises(ValueError, match="No two units of period 3 are neighbours"):
        colours(lmx.Panel(y, None, missing="drop"), W, SQUARES)
