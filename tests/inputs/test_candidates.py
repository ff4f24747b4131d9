"""``candidate_weights``, against libpysal's builders and literal distances."""

import warnings

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from libpysal import examples, graph

import spreg_lmx as lmx
from spreg_lmx.inputs.weights._points import points_of

pytestmark = pytest.mark.filterwarnings("error::spreg_lmx.DataWarning")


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
    radius = np.ceil(10 * km.min(axis=1).max()) / 10
    np.testing.assert_array_equal(found[f"within {radius:g} km"] > 0, km <= radius)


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


def cells(wests, souths, side=1.0, **options):
    boxes = [shapely.box(x, y, x + side, y + side) for x in wests for y in souths]
    return geopandas.GeoSeries(boxes, **options)


def queen(rows, columns):
    return lmx.designs.lattice_weights(rows, columns, contiguity="queen").toarray()


def test_edges_that_differ_by_rounding_touch():
    grid = cells(10 + 0.1 * np.arange(12), 45 + 0.1 * np.arange(12), 0.1)
    exact = len(grid.sindex.query(grid, predicate="intersects")[0]) - 144
    with pytest.warns(lmx.DataWarning, match=f"added {1012 - exact} of the 1,012 "):
        np.testing.assert_allclose(dense(grid)["queen"], queen(12, 12))


def test_slivers_are_bridged_and_counted():
    towns = geopandas.read_file(examples.get_path("tokyomet262.shp"))
    with pytest.warns(lmx.DataWarning, match="added 54 of the 1,390.*27 pairs"):
        found = dense(towns)["queen"] > 0
    rows, columns = towns.sindex.query(towns.geometry, "dwithin", distance=1.0)
    assert found[rows, columns].sum() == found.sum() == (rows != columns).sum()
    plain = graph.Graph.build_contiguity(towns, rook=False).sparse.toarray() > 0
    assert plain.sum() <= 1390 - 54 and found[plain].all()


def test_the_tolerance_is_a_share_of_the_smaller_shape():
    def parted(gap):
        near = cells([0, 1], range(3))
        far = [shapely.box(2 + gap, 0, 100, 3), shapely.box(100, 0, 101, 3)]
        return dense(geopandas.GeoSeries([*near, *far]))["queen"][6, :6].sum() == 0

    assert parted(1.05 * 2**0.5 / 2000)
    with pytest.warns(lmx.DataWarning, match="3 pairs"):
        assert not parted(0.95 * 2**0.5 / 2000)


@pytest.mark.parametrize("crs", [4326, 3857])
def test_contiguity_crosses_the_180th_meridian(crs):
    grid = cells([177, 178, 179, -180, -179], range(-20, -16), crs=4326).to_crs(crs)
    with warnings.catch_warnings():  # in metres the two edges may differ by rounding
        warnings.simplefilter("ignore" if crs == 3857 else "error", lmx.DataWarning)
        np.testing.assert_allclose(dense(grid)["queen"], queen(5, 4))


@pytest.mark.filterwarnings("ignore:A tolerance added")
def test_shapes_may_straddle_the_180th_meridian():
    grid = cells(3.2e6 + 1e5 * np.arange(4), -2e6 + 1e5 * np.arange(4), 1e5, crs=3832)
    grid[5] -= grid[5].centroid.buffer(3e4)
    assert (grid.to_crs(4326).bounds.eval("maxx - minx") > 350).sum() == 4
    np.testing.assert_allclose(dense(grid.to_crs(4326))["queen"], queen(4, 4))
    expected = points_of(grid.centroid.to_crs(4326))[0]
    np.testing.assert_allclose(points_of(grid.to_crs(4326))[0], expected, atol=1e-4)


def test_a_shape_may_span_the_map_but_not_ring_a_pole():
    belt = geopandas.GeoSeries([shapely.box(-180, -90, 180, -60)], crs=4326)
    assert points_of(belt)[0][0, 2] == pytest.approx(np.sin(np.radians(-75)))
    arctic = cells([-1.5e5, -5e4, 5e4], [-1.5e5, -5e4, 5e4], 1e5, crs=3995).to_crs(4326)
    with pytest.raises(ValueError, match="unit 4 runs round a pole.*EPSG:3995"):
        lmx.candidate_weights(arctic)
    np.testing.assert_allclose(dense(arctic.to_crs(3995))["queen"], queen(3, 3))


@pytest.mark.parametrize("crs", [None, 4326])
@pytest.mark.parametrize(
    ("parts", "x"),
    [
        ([shapely.box(0, -1, 2, 1), shapely.box(50, -0.5, 51, 0.5)], 1),
        ([shapely.box(0, -1, 2, 1), shapely.box(3, -0.5, 4, 0.5)], 1.5),
        ([shapely.box(x, -1, x + 2, 1) for x in (0, 20, 40)], 21),
        ([shapely.LineString([(x, 0), (z, 0)]) for x, z in ((0, 3), (5, 6))], 2.5),
        ([shapely.Point(0, 0), shapely.Point(1, 0), shapely.Point(5, 0)], 2),
        ([shapely.box(0, -1, 2, 1), shapely.Point(3, 0), shapely.Polygon()], 1),
    ],
    ids=["remote", "near", "scattered", "lines", "points", "mixed"],
)
def test_the_centre_of_a_shape_in_parts(parts, x, crs):
    shapes = geopandas.GeoSeries([shapely.GeometryCollection(parts)], crs=crs)
    (point,), globe = points_of(shapes)
    assert globe == bool(crs)
    found = np.degrees([np.arctan2(*point[1::-1]), point[2]]) if globe else point
    np.testing.assert_allclose(found, [x, 0], atol=2e-3)


def test_a_projection_that_stretches_gives_way_to_the_globe():
    places = points(scattered(60) * [1, 0.5] + [10, 60], crs=4326)
    on_globe = dense(places)
    kilometres = float(list(on_globe)[-1].split()[1])
    for crs in (3857, 4087):
        found = dense(places.to_crs(crs))
        assert list(found)[-1] == f"within {1000 * kilometres:.0f} m"
        np.testing.assert_array_equal([*found.values()], [*on_globe.values()])


@pytest.mark.parametrize("seed", range(4))
def test_the_name_of_a_band_gives_libpysal_the_same_band(seed):
    places = points(10.0**seed * scattered(60, seed))
    *_, (name, band) = dense(places).items()
    theirs = graph.Graph.build_distance_band(places, float(name.split()[1]))
    np.testing.assert_allclose(band, theirs.transform("r").sparse.toarray())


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
