"""Two ways to the same regression give the same numbers, on every branch."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spreg_lmx as lmx
from tests.dense import stacked
from tests.dense.compare import inputs_of
from tests.dense.stacked import Case

from ..cases import assert_same, assert_same_pvalues, draw, noted, ring

pytestmark = pytest.mark.filterwarnings("ignore::spreg_lmx.DataWarning")

FAMILIES = {
    "classic": lmx.lm_classic,
    "standardized": partial(lmx.lm_standardized, refine=True),
    "opg": partial(lmx.lm_opg, refine=True),
    "opg none": partial(lmx.lm_opg, centering="none"),
    "opg homoskedastic": partial(lmx.lm_opg, centering="homoskedastic"),
    "serial": partial(lmx.serial_correlation, spatial="none", order=2),
}


@pytest.mark.parametrize(
    ("case", "family"),
    [
        (Case(effects, time_effects=True), family)
        for effects in ("pooled", "fixed")
        for family in ("classic", "standardized", "opg", "opg none")
    ]
    + [
        (Case("fixed", "row-standardized"), "serial"),
        (Case("fixed", "row-standardized"), "opg"),
        (Case("random"), "opg"),
        (Case("pooled"), "opg homoskedastic"),
        (Case("fixed", dynamic=True), "opg"),
        (Case("fixed", dynamic=True, instrumented=True, time_effects=True), "opg"),
    ],
    ids=str,
)
def test_a_balanced_panel_may_be_stacked(case, family):
    """Case weights stack a panel, even if they are all one."""
    frame, maps = stacked.draw(case)
    model, w, w_error = inputs_of(case, frame, maps)
    rows = inputs_of(case._replace(case_weights=True), frame.assign(weight=1), maps)[0]
    assert lmx.kept_sample(rows, w)[1].n > len(w)
    found = FAMILIES[family](rows, w, w_error=w_error, tests="all")
    expected = FAMILIES[family](model, w, w_error=w_error, tests=list(found))
    assert_same_pvalues(found, expected, 1e-6)


@pytest.fixture(scope="module", params=[False, True], ids=["plain", "weighted"])
def districts(request):
    """Return a model that absorbs districts, and one that has their dummies."""
    y, x = draw(units=60)
    district = np.where(np.arange(60) == 3, 20, np.arange(60) // 7)
    weights = np.exp(x[:, 0] / 3) if request.param else None
    dummies = np.column_stack([x, district[:, None] == np.unique(district)[1:]])
    return (
        lmx.CrossSection(y, x, absorb=district, case_weights=weights),
        lmx.CrossSection(y, dummies, case_weights=weights),
    )


W, OTHER = ring(60), ring(60, 1)
REAL = {"durbin": ["x1", "x2"]}  # an absorbed factor is never lagged


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (lmx.lm_classic, REAL),
        (lmx.lm_standardized, {"refine": True}),
        (lmx.lm_opg, REAL | {"refine": True}),
        (lmx.lm_opg, {"centering": "none"}),
        (lmx.lm_opg, {"centering": "homoskedastic"}),
    ],
)
def test_absorb_equals_the_dummies(districts, function, options):
    one, two = (
        function(m, W, w_error=OTHER, tests="all", **options) for m in districts
    )
    assert_same_pvalues(one, two, 1e-6)


def test_an_absorbed_factor_is_not_lagged_by_default(districts):
    for function in (lmx.lm_classic, lmx.lm_opg):
        found = function(districts[0], W, tests=["wx", "wx_given_lag"])
        assert [result.df for result in found.values()] == [2, 2]


def test_absorb_equals_the_dummies_in_the_other_calls(districts):
    def numbers(model):
        interval = lmx.confidence_interval(model, W, "error")
        size = lmx.simulate_size(model, W, tests="lag", n_replications=200, rng=0)
        draws = lmx.lm_bootstrap(model, W, scheme="rr", n_resamples=99, rng=0)
        return [
            lmx.moran_exact(model, W).pvalue,
            interval.low,
            interval.high,
            *size["rejection_rate"],
            *(draws[name].pvalue for name in ("error", "lag")),
        ]

    assert_allclose(*map(numbers, districts), rtol=1e-6)


@pytest.mark.parametrize("weighted", [False, True])
def test_many_absorbed_dummies_are_never_written_out(weighted):
    (y, x), w = draw(units=700), lmx.designs.lattice_weights(20, 35)
    district = np.random.default_rng(0).permutation(700) % 301  # one above the limit
    weights = np.exp(x[:, 0] / 3) if weighted else None
    model = lmx.CrossSection(y, x, absorb=district, case_weights=weights)
    dummies = np.column_stack([x, district[:, None] == np.arange(1, 301)])
    found = lmx.lm_classic(model, w)
    assert_same(
        found, lmx.lm_classic(lmx.CrossSection(y, dummies, case_weights=weights), w)
    )
    assert noted(found, "ignore the absorbed dummies")
    assert "lag_given_error" not in lmx.lm_classic(model, w, tests="all")
    for call, instead in (
        (lambda: lmx.lm_classic(model, w, tests="lag_given_error"), "lm_opg"),
        (lambda: lmx.confidence_interval(model, w, "lag"), "lm_opg"),
        (lambda: lmx.moran_exact(model, w), "refine=True"),
        (lambda: lmx.lm_opg(model, w, centering="homoskedastic"), "heteroskedastic"),
    ):
        with pytest.raises(ValueError, match=f"dumm(y|ies).*{instead}"):
            call()
