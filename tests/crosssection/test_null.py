"""The null distributions of the cross-section statistics."""

import numpy as np
import pytest
from scipy import stats

import spreg_lmx as lmx
from evidence.studies._settings import Setting

from ..nulls import (
    CENTRED,
    MARGIN,
    SPATIAL,
    UNCENTRED,
    assert_null,
    departures,
    rate_error,
    sizes,
)

LATTICE = Setting("rook", 400)
UNEQUAL = Setting("rook", 400, heteroskedastic=True)
DISTRICTS = Setting("queen", 441, heteroskedastic=True, dummies="districts")
GROUPS = Setting("groups", 400)


@sizes(2000, 10_000)
@pytest.mark.parametrize(
    "setting", [LATTICE, Setting("rook", 400, error_layout="queen")], ids=str
)
def test_classic(setting, replications):
    found = setting.statistics([*SPATIAL, "components"], ["classic"], replications)
    assert_null(found, UNCENTRED)


@sizes(2000, 10_000)
def test_moran(replications):
    assert_null(GROUPS.statistics(["moran"], ["classic"], replications), 0)


@sizes(2000, 10_000)
@pytest.mark.parametrize("error_layout", [None, "queen"])
@pytest.mark.parametrize(
    ("test", "other"), [("error_given_lag", "lag"), ("lag_given_error", "error")]
)
def test_conditional_beside_the_other_term(test, other, error_layout, replications):
    setting = Setting("rook", 400, error_layout=error_layout, **{other: 0.5})
    assert_null(setting.statistics([test], ["classic"], replications), UNCENTRED)


@sizes(2000, 10_000)
@pytest.mark.parametrize(
    ("test", "df"),
    [
        ("wx", 2),
        ("robust_wx", 2),
        ("durbin_robust_lag", 1),
        ("durbin_joint", 3),
        ("slx_error_joint", 3),
    ],
)
def test_durbin(test, df, replications):
    assert_null(LATTICE.statistics([test], ["classic"], replications), UNCENTRED, df)


@sizes(2000, 10_000)
@pytest.mark.parametrize(
    "setting",
    [
        GROUPS,
        Setting("groups", 400, law="mixture"),
        Setting("groups", 400, law="lognormal"),
        Setting("rook", 400, law="chisquare", error_layout="queen"),
    ],
    ids=str,
)
def test_standardized(setting, replications):
    found = setting.statistics([*SPATIAL, "components"], ["standardized"], replications)
    assert_null(found, CENTRED)


@sizes(500, 5000)
@pytest.mark.parametrize(
    "setting",
    [
        GROUPS,
        Setting("groups", 400, heteroskedastic=True),
        Setting("rook", 400, law="chisquare", heteroskedastic=True),
        Setting("rook", 400, heteroskedastic=True, error_layout="queen"),
        DISTRICTS,
    ],
    ids=str,
)
def test_opg_with_heteroskedastic_centring(setting, replications):
    assert_null(setting.statistics(SPATIAL, ["opg"], replications), CENTRED)


@sizes(2000, 10_000)
@pytest.mark.parametrize("setting", [LATTICE, UNEQUAL], ids=str)
def test_opg_with_homoskedastic_centring(setting, replications):
    found = setting.statistics(["error"], ["opg homoskedastic"], replications)
    assert_null(found, UNCENTRED if setting.heteroskedastic else CENTRED)


@sizes(2000, 10_000)
@pytest.mark.parametrize("setting", [LATTICE, UNEQUAL], ids=str)
def test_opg_without_centring(setting, replications):
    assert_null(setting.statistics(SPATIAL, ["opg none"], replications), UNCENTRED)


@pytest.mark.parametrize(
    ("setting", "family", "flaws"),
    [
        (GROUPS, "classic", {"mean"}),
        (UNEQUAL, "standardized", {"spread", "rate"}),
        (DISTRICTS, "opg none", {"mean", "rate"}),
    ],
    ids=["groups", "heteroskedastic", "districts"],
)
def test_the_bands_catch_a_statistic_outside_its_assumptions(setting, family, flaws):
    (values,) = setting.statistics(["error"], [family], 1000).values()
    assert flaws <= set(departures("error", values, UNCENTRED))


@sizes(200, 4000)
@pytest.mark.parametrize("method", ["exact", "saddlepoint"])
def test_moran_pvalues_are_uniform_in_a_tiny_sample(method, replications):
    def call(model, w):
        result = lmx.moran_exact(model, w, method=method, alternative="greater")
        return {"pvalue": result.pvalue}

    pvalues = Setting("groups", 20).each(call, replications)["pvalue"]
    if method == "exact":  # the saddlepoint is an approximation made for the tails
        assert stats.kstest(pvalues, "uniform").pvalue > 2 * stats.norm.sf(MARGIN)
    for tail in (pvalues, 1 - pvalues):
        assert abs(np.mean(tail <= 0.05) - 0.05) <= MARGIN * rate_error(replications)
