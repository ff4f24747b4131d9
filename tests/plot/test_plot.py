"""Each picture shows the numbers that it was given."""

import sys

import geopandas as gpd
import numpy as np
import pytest
from libpysal import examples
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import spreg_lmx as lmx


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def shapes():
    return gpd.read_file(examples.get_path("columbus.shp"))


@pytest.mark.parametrize("test", ["error", "joint"])
def test_null_distribution(columbus, ax, test):
    result = lmx.lm_bootstrap(*columbus, tests=test, n_resamples=999, rng=0)[test]
    assert lmx.plot.null_distribution(result, ax=ax) is ax
    curve, observed = ax.lines
    heights, edges, _ = ax.patches[0].get_data()
    assert observed.get_xdata()[0] == result.statistic
    areas = [
        heights @ np.diff(edges),
        np.trapezoid(curve.get_ydata(), curve.get_xdata()),
    ]
    assert_allclose(areas, 1, atol=0.03)


def test_size(columbus, ax):
    rates = lmx.simulate_size(
        *columbus, errors=["normal", "wild"], n_replications=200, rng=0
    )
    lmx.plot.size(rates, ax=ax)
    for bars in ax.containers:
        own = rates["rejection_rate"][rates["statistic"] == bars.get_label()]
        assert_allclose(np.array(bars.lines[0].get_xdata(), float), 100 * own)
    assert len(ax.containers) == 5 and len(ax.get_yticks()) == 12


def test_interval(columbus, ax):
    found = lmx.confidence_interval(*columbus, "lag")
    lmx.plot.interval(found, ax=ax)
    corners = [
        p.get_patch_transform().transform(p.get_path().vertices) for p in ax.patches
    ]
    spans = sorted((xy[:, 0].min(), xy[:, 0].max()) for xy in corners)
    assert_allclose(spans, found.pieces)
    assert_allclose(np.interp(found.low, *ax.lines[0].get_data()), 1.959964, atol=1e-5)


def test_the_scatters_slope_is_morans_i(columbus, ax):
    lmx.plot.moran_scatter(*columbus, ax=ax)
    assert_allclose(ax.lines[-1].get_slope(), lmx.moran_exact(*columbus).estimate)


def test_a_panels_scatter_has_every_period(ax):
    lmx.plot.moran_scatter(*lmx.designs.us_income(), ax=ax)
    assert len(ax.collections[0].get_offsets()) == 480


def _coloured(ax):
    """Return the colour of each polygon, sorted by its place on the map."""
    return sorted(
        (*path.vertices.mean(axis=0), *colour)
        for part in ax.collections
        for path, colour in zip(part.get_paths(), part.get_facecolors(), strict=True)
    )


def test_the_map_follows_the_frame_and_changes_nothing(columbus, shapes, ax):
    ols, w = columbus
    state, entries = np.random.get_state()[1].copy(), w.sparse.toarray()
    lmx.plot.cluster_map(ols, w, shapes, rng=0, ax=ax)
    assert_array_equal(np.random.get_state()[1], state)
    assert_array_equal(w.sparse.toarray(), entries)
    mixed = shapes.sample(frac=1, random_state=0)
    model = lmx.CrossSection.from_frame(mixed, "CRIME", ["INC", "HOVAL"], "POLYID")
    other = lmx.plot.cluster_map(model, w, mixed, rng=0, ax=Figure().subplots())
    assert _coloured(other) == _coloured(ax)
    assert len({row[2:] for row in _coloured(ax)}) > 1


def test_refusals(columbus, shapes):
    with pytest.raises(TypeError, match="one test of lm_bootstrap"):
        lmx.plot.null_distribution(lmx.lm_classic(*columbus)["error"])
    with pytest.raises(ValueError, match="10 rows, but w has 49"):
        lmx.plot.cluster_map(*columbus, shapes[:10])


def test_a_missing_extra_is_named(columbus, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"needs matplotlib.*\[plot\]"):
        lmx.plot.moran_scatter(*columbus)
