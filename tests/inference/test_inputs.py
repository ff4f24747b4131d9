"""Groups and places are matched to the rows however they come, or are refused."""

import pickle

import geopandas
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import spreg_lmx as lmx
from evidence.benchmarks.data import nearest
from spreg_lmx.vcov import SCPC, Cluster, Conley, DriscollKraay

from ..cases import UNITS, labelled, panel_of, ring, section_of, shuffled, table
from ..problems import seeded

pytestmark = pytest.mark.filterwarnings("ignore::spreg_lmx.DataWarning")

IDS = [f"u{i}" for i in np.random.default_rng(0).permutation(UNITS)]
W, GROUPS = labelled(ring(), IDS), np.arange(UNITS) // 3
XY = np.random.default_rng(1).uniform(size=(UNITS, 2))
SECTION, PANEL = section_of(table(1, IDS)), panel_of(table(5, IDS))
GLOBE = geopandas.GeoSeries.from_xy(*(10 * XY.T), crs=4326)
ALL = [Cluster(GROUPS), Conley(XY, 0.3), SCPC(XY), DriscollKraay()]


def assert_alike(one, two):
    assert_allclose(one.to_frame(), two.to_frame(), rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("periods", [1, 4])
def test_by_row_or_by_unit_and_labelled_or_bare(periods):
    frame = table(periods, IDS).assign(g=np.tile(GROUPS, periods))
    frame[["east", "north"]] = np.tile(XY, (periods, 1))
    frame.loc[7, "a"] = np.nan
    frame = shuffled(frame).reset_index(drop=True)
    keys = ["unit", "time"][: 1 + (periods > 1)]
    kind = lmx.Panel if periods > 1 else lmx.CrossSection
    data = kind.from_frame(frame, "y", ["a", "b"], *keys, missing="drop")
    units = shuffled(frame.drop_duplicates("unit").set_index("unit"))
    shapes = geopandas.GeoSeries.from_xy(units["east"], units["north"])

    def fit(vcov):
        return lmx.estimate(data, W, "SAR", vcov=vcov)

    expected = fit(Cluster(frame["g"].to_numpy()))
    ways = [frame["g"], shuffled(frame["g"]), units["g"], list(frame["g"].astype(str))]
    for groups in ways + [GROUPS] * (periods > 1):
        assert_alike(fit(Cluster(groups)), expected)
    expected = fit(Conley(frame[["east", "north"]].to_numpy(), 0.3))
    for where in (
        shuffled(frame[["east", "north"]]),
        shapes,
        shapes.to_frame("geometry"),
    ):
        assert_alike(fit(Conley(where, 0.3)), expected)


def test_an_index_that_repeats_serves_if_it_is_the_data_s_own():
    frame = (
        table(3, IDS).assign(g=np.tile(GROUPS, 3)).set_axis(np.tile(range(UNITS), 3))
    )
    fits = (
        lmx.estimate(panel_of(frame), W, "SEM", vcov=Cluster(g))
        for g in (frame["g"], GROUPS)
    )
    assert_alike(*fits)


@seeded(max_examples=5)
@given(st.floats(-6, 6), st.floats(0, 6), st.sampled_from([40, 800]))
def test_the_unit_of_length_and_the_map_s_bearing_do_not_matter(power, angle, n):
    rng, scale = np.random.default_rng(n), 10**power
    data, places = lmx.CrossSection(*rng.normal(size=(2, n))), rng.uniform(size=(n, 2))
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    moved = scale * (places @ turn + 5)
    for one, two in (
        (SCPC(places), SCPC(moved)),
        (Conley(places, 0.2), Conley(moved, 0.2 * scale)),
    ):
        assert_alike(*(lmx.estimate(data, None, "OLS", vcov=v) for v in (one, two)))


@pytest.mark.parametrize("vcov", ALL, ids=repr)
@pytest.mark.parametrize(
    ("spec", "options"),
    [("GNS", {}), ("SDEM", {"method": "ml"}), ("SDM", {"effects": "random"})],
)
def test_it_changes_no_estimate_and_survives_pickling(vcov, spec, options):
    plain = lmx.estimate(PANEL, W, spec, **options)
    fit = lmx.estimate(PANEL, W, spec, vcov=pickle.loads(pickle.dumps(vcov)), **options)
    assert fit.params.equals(plain.params) and fit.sigma2 == plain.sigma2
    ratios = fit.std_errors / plain.std_errors
    assert ratios.min() > 0.2 and ratios.max() < 2.5 and (ratios != 1).all()
    again = pickle.loads(pickle.dumps(fit))
    assert_allclose(again.impacts(), fit.impacts(), rtol=1e-6)
    assert again == fit and again.summary == fit.summary


def test_the_averages_follow_it():
    vcov = Cluster(GROUPS)
    found = lmx.compare_weights(SECTION, {"ring": W})
    report = found.reports["ring"]
    plain, clustered = report.impacts(), report.impacts(vcov=vcov)
    assert_allclose(clustered["estimate"], plain["estimate"])
    assert (clustered["std_error"] != plain["std_error"]).all()
    assert_allclose(found.impacts(vcov=vcov), clustered)
    assert report.estimate("SAR", vcov=vcov) == lmx.estimate(
        SECTION, W, "SAR", vcov=vcov
    )


def test_the_caller_may_go_on_to_change_the_groups():
    groups = GROUPS.copy()
    vcov = Cluster(groups)
    groups[:] = 0
    fits = (lmx.estimate(SECTION, W, "OLS", vcov=v) for v in (vcov, Cluster(GROUPS)))
    assert_alike(*fits)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Cluster(np.zeros(UNITS)), "one cluster, 0.0"),
        (lambda: Cluster(GROUPS, ["a"] * UNITS), "second puts every row"),
        (lambda: Cluster(GROUPS[1:]), "has 29 entries.*each of the 30 rows"),
        (lambda: Cluster(np.where(GROUPS == 1, np.nan, GROUPS)), "missing at 3, 4, 5"),
        (lambda: Cluster(pd.Series(GROUPS, np.arange(UNITS) + 50)), "matches neither"),
        (lambda: Cluster(pd.Series(GROUPS, GROUPS)), "repeats 0"),
        (lambda: Cluster("time"), "needs a panel"),
        (lambda: Conley(XY, 1e-6), "holds no pair"),
        (lambda: Conley(XY, 2), "holds every pair"),
        (lambda: Conley(XY, -1), "above 0"),
        (lambda: Conley(XY, 1, kernel="cosine"), "must be one of"),
        (lambda: Conley(GLOBE, 1.5), "degrees or kilometres"),
        (lambda: Conley(GLOBE, 300), "for 300 km pass 300000"),
        (lambda: SCPC(np.where(XY[4, 0] == XY, np.nan, XY)), "NaN or inf at 4"),
        (lambda: SCPC(GLOBE.mask(GLOBE.index == 2)), "unit 2 is missing"),
        (lambda: SCPC(XY[GROUPS // 2]), "at least 10 distinct places"),
        (lambda: SCPC(0 * XY), "every row at one place"),
        (lambda: SCPC(XY, correlation=0.9), "from 0.001 to 0.5"),
        (lambda: DriscollKraay(), "needs a panel"),
        (lambda: DriscollKraay(-1), "not be negative"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        lmx.estimate(SECTION, W, "OLS", vcov=make())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: "cluster", "vcov must be None, or made by"),
        (lambda: Cluster("state"), r"such as df\['state'\]"),
        (lambda: Cluster(XY), r"the shape \(30, 2\)"),
        (lambda: Cluster(GROUPS, adjust="no"), "True or False"),
        (lambda: SCPC(W), "where must be a GeoDataFrame"),
        (lambda: Conley(XY, "50km"), "must be a number"),
        (lambda: DriscollKraay(1.5), "whole number"),
    ],
)
def test_refusals_of_types(make, message):
    with pytest.raises(TypeError, match=message):
        lmx.estimate(SECTION, W, "OLS", vcov=make())


def test_the_ways_out():
    assert lmx.estimate(SECTION, W, "OLS", vcov=Conley(GLOBE, 300_000)).df.min() > 1
    with pytest.raises(ValueError, match="lags=4 needs 6, and these data have 5"):
        lmx.estimate(PANEL, W, "OLS", vcov=DriscollKraay(4))
    assert lmx.estimate(PANEL, W, "OLS", vcov=DriscollKraay(3)).df.max() < 5
    with pytest.raises(ValueError, match="Too few periods: beside fixed effects"):
        lmx.estimate(panel_of(table(2, IDS)), W, "OLS", vcov=Cluster("time"))
    with pytest.raises(TypeError, match="None only for 'OLS'"):
        lmx.estimate(SECTION, None, "SAR")


def test_too_many_pairs_are_refused_before_they_are_listed():
    rng = np.random.default_rng(0)
    data, places = (
        lmx.CrossSection(*rng.normal(size=(2, 30_000))),
        rng.random((30_000, 2)),
    )
    with pytest.raises(ValueError, match="limit is 100,000,000"):
        lmx.estimate(data, None, "OLS", vcov=Conley(places, 0.5))


def test_groups_follow_the_rows_of_a_large_map_that_is_put_in_order():
    rng, n = np.random.default_rng(0), 51_000
    groups, (y, x) = rng.integers(20, size=n), rng.normal(size=(2, n))
    data, w = lmx.CrossSection(y + groups % 3, x), nearest(rng.random((n, 2)), 2)
    fits = (lmx.estimate(data, each, "OLS", vcov=Cluster(groups)) for each in (w, None))
    assert_alike(*fits)
