"""``candidate_weights``, against libpysal's builders and literal distances."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from libpysal import examples, graph

import spreg_lmx as lmx


def points(xy, **options):
    return geopandas.GeoSeries.from_xy(*np.transpose(xy), **options)


def scattered(count, seed=0):
    return np.random.default_rng(seed).uniform(size=(count, 2))


def dense(gdf):
    found = lmx.candidate_weights(gdf)
    for w in found.values():
        assert list(w.unique_ids) == list(gdf.index)
        assert w.transformation == "R"
        np.testing.assert_allclose(w.sparse.sum(axis=1), 1)
        assert not w.sparse.diagonal().any()
    return {name: w.sparse.toarray() for name, w in found.items()}


def test_columbus_gets_what_libpysal_builds():
    gdf = geopandas.read_file(examples.get_path("columbus.shp"))
    before, build, centres = gdf.copy(), graph.Graph, gdf.centroid
    expected = {
        "queen": build.build_contiguity(gdf, rook=False),
        **{f"{k} nearest": build.build_knn(centres, k) for k in (4, 8, 16)},
        "within 0.6189": build.build_distance_band(centres, 0.6189),
    }
    found = dense(gdf)
    assert list(found) == list(expected)
    for name, w in expected.items():
        np.testing.assert_allclose(found[name], w.transform("r").sparse.toarray())
    pd.testing.assert_frame_equal(gdf, before)


def test_ids_and_ties_do_not_depend_on_the_order_of_the_rows():
    grid = np.column_stack(np.divmod(np.arange(49), 7)) / 10
    gdf = points([*grid, *grid[[24] * 6]], index=[f"u{i}" for i in range(55)])
    order = np.random.default_rng(0).permutation(55)
    found, shuffled = dense(gdf), dense(gdf.iloc[order])
    assert list(found) == list(shuffled)
    for name, w in found.items():
        np.testing.assert_array_equal(w[order][:, order], shuffled[name])
    assert list(np.flatnonzero(found["4 nearest"][24])) == list(range(49, 55))
    assert list(np.flatnonzero(found["4 nearest"][8])) == [1, 7, 9, 15]


def test_longitude_and_latitude_go_by_great_circles():
    lon, lat = (scattered(40) * [60, 25] + [150, 60]).T  # across the 180th meridian
    found = dense(points(np.c_[(lon + 180) % 360 - 180, lat], crs=4326))
    lon, lat = np.radians([lon, lat])
    haversine = (
        np.sin((lat - lat[:, None]) / 2) ** 2
        + np.cos(lat) * np.cos(lat[:, None]) * np.sin((lon - lon[:, None]) / 2) ** 2
    )
    km = 2 * 6371 * np.arcsin(np.sqrt(haversine)) + np.diag([np.inf] * 40)
    np.testing.assert_array_equal(found["4 nearest"] > 0, km.argsort().argsort() < 4)
    radius = km.min(axis=1).max()
    np.testing.assert_array_equal(found[f"within {radius:.4g} km"] > 0, km <= radius)


def test_an_island_in_parts_beside_the_180th_meridian_joins_its_nearest_unit():
    row = [shapely.box(x, 0, x + 1, 1) for x in range(165, 175)]
    parts = shapely.box(178, 0, 180, 1) | shapely.box(-180, 0, -178, 1)
    queen = dense(geopandas.GeoSeries([*row, parts], crs=4326))["queen"]
    np.testing.assert_array_equal(queen > 0, np.eye(11, k=1) + np.eye(11, k=-1))


def test_a_remote_unit_leaves_the_band_sparse():
    xy = np.vstack([scattered(500), [[30, 30]]])
    *_, (name, band) = dense(points(xy, crs=32617)).items()
    assert name.endswith(" m")
    assert 8 < np.count_nonzero(band) / 500 <= 32
    assert list(np.flatnonzero(band[500])) == [xy[:500].sum(axis=1).argmax()]


def test_polygons_that_do_not_touch_have_no_contiguity():
    assert "queen" not in dense(points(scattered(30)).buffer(1e-4))


@pytest.mark.parametrize(("count", "nearest"), [(2, 0), (8, 0), (9, 1), (33, 3)])
def test_a_small_map_gets_fewer_candidates(count, nearest):
    assert len(dense(points(scattered(count)))) == nearest + 1


def test_a_repeated_candidate_is_left_out():
    row = geopandas.GeoSeries([shapely.box(x, 0, x + 1, 1) for x in range(6)])
    assert list(dense(row)) == ["queen"]


THREE = [shapely.Point(0, 0), shapely.Point(1, 100), shapely.Point(2, 0)]


@pytest.mark.parametrize(
    ("shapes", "options", "message"),
    [
        (THREE[:1], {}, "at least 2 units; got 1"),
        (THREE, {"index": ["a", "b", "a"]}, "one id of its own; got 'a'"),
        (THREE, {"index": [1, np.nan, 2]}, "one id of its own; got nan"),
        (THREE, {"index": [[1, 1, 2], [1, 2, 1]]}, r"its own; got \(1, 1\)"),
        ([*THREE, None, shapely.Polygon()], {}, "unit 3, 4 is missing"),
        (THREE, {"crs": 4326}, "a latitude of 100"),
        (THREE[:1] * 3, {}, "share a place"),
        (THREE * 2000, {}, "6,000 units of gdf share a place"),
    ],
)
def test_a_bad_map_is_refused(shapes, options, message):
    with pytest.raises(ValueError, match=message):
        lmx.candidate_weights(geopandas.GeoSeries(shapes, **options))


@pytest.mark.parametrize(
    "gdf",
    [
        scattered(5),
        pd.DataFrame({"geometry": THREE}),
        geopandas.GeoDataFrame({"a": [1]}),
    ],
)
def test_what_is_no_map_is_refused(gdf):
    with pytest.raises(TypeError, match="must be a GeoDataFrame with a geometry"):
        lmx.candidate_weights(gdf)
