"""Two ways to the same regression give the same numbers, on every branch."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spreg_lmx as lmx
from spreg_lmx.estimation._observed import observed
from spreg_lmx.forms._block import Block
from spreg_lmx.forms._scores import Family
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.inputs._layout import stacked
from spreg_lmx.suite._catalog import CLASSIC, STANDARDIZED, evaluate, opg
from spreg_lmx.suite._run import run
from spreg_lmx.suite._selection import select
from tests.dense.compare import Written
from tests.dense.stacked import Case

from ..cases import assert_same, draw, noted, ring

pytestmark = pytest.mark.filterwarnings("ignore::spreg_lmx.DataWarning")

REFINED = opg()._replace(refine=True)
FAMILIES = [CLASSIC, STANDARDIZED._replace(refine=True), REFINED, opg("none")]
PLAIN = ["error", "lag", "robust_error", "robust_lag", "joint"]


def assert_same_pvalues(one, two, tolerance=1e-7):
    assert_same(one, two, tolerance)
    found, expected = ([r.pvalue for r in each.values()] for each in (one, two))
    assert_allclose(found, expected, rtol=100 * tolerance)


@pytest.mark.parametrize(
    ("case", "family"),
    [
        (Case(effects, time_effects=True), family)
        for effects in ("pooled", "fixed")
        for family in FAMILIES
    ]
    + [
        (Case("fixed", "row-standardized"), Family("serial", order=2)),
        (Case("fixed", "row-standardized"), REFINED),
        (Case("random"), REFINED),
        (Case("pooled"), opg("homoskedastic")),
        (Case("fixed", dynamic=True), REFINED),
        (Case("fixed", dynamic=True, instrumented=True, time_effects=True), REFINED),
    ],
    ids=lambda each: each.key if isinstance(each, Family) else str(each),
)
def test_a_balanced_panel_may_be_stacked(case, family):
    data = Written(case).run(read_dataset)
    rows = stacked(data)
    names = select(rows, family, "all", None)
    assert_same_pvalues(run(rows, family, names), run(data, family, names), 1e-6)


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


def test_many_absorbed_dummies_are_never_spelt_out(districts, monkeypatch):
    model = districts[0]
    expected = lmx.lm_classic(model, W)
    monkeypatch.setattr("spreg_lmx.regression._dummies.DUMMY_LIMIT", 0)
    assert_same(lmx.lm_classic(model, W), expected)
    assert noted(expected, "ignore the absorbed dummies")
    assert "lag_given_error" not in lmx.lm_classic(model, W, tests="all")
    for call, instead in (
        (lambda: lmx.lm_classic(model, W, tests="lag_given_error"), "lm_opg"),
        (lambda: lmx.confidence_interval(model, W, "lag"), "lm_opg"),
        (lambda: lmx.moran_exact(model, W), "refine=True"),
        (lambda: lmx.lm_opg(model, W, centering="homoskedastic"), "heteroskedastic"),
    ):
        with pytest.raises(ValueError, match=f"dummies.*{instead}"):
            call()


@pytest.mark.parametrize(
    "case",
    [
        Case(absorb=True, case_weights=True),
        Case(absorb=True, instrumented=True),
        Case("fixed", missing=0.2, time_effects=True),
    ],
    ids=str,
)
def test_dummies_are_filtered_alike_as_columns_and_by_iteration(case, monkeypatch):
    """Enough probes take the place of the exact traces."""
    data, tests = Written(case), ["lag_given_error", "wx_given_error", "common_factor"]
    expected = data.run(lmx.lm_opg, tests=tests)
    monkeypatch.setattr("spreg_lmx.forms._filtered._FEW_DUMMIES", 0)
    monkeypatch.setattr("spreg_lmx.forms._filtered._PROBES", 2000)
    assert_same(data.run(lmx.lm_opg, tests=tests), expected, 0.01)


@pytest.mark.parametrize(
    "limit",
    ["regression._time._SHORT", "forms._links._CHUNK", "linalg._powers._CHUNK"],
)
def test_limits_that_choose_a_method_change_no_number(limit, monkeypatch):
    data = Written(Case("fixed", units=40))

    def results():
        found = dict(data.run(lmx.lm_opg, refine=True))
        found["standardized"] = data.run(lmx.lm_standardized, refine=True)["robust_lag"]
        return found | dict(data.run(lmx.serial_correlation, spatial="none"))

    expected = results()
    monkeypatch.setattr(f"spreg_lmx.{limit}", 3)
    assert_same_pvalues(results(), expected, 1e-6)


@pytest.mark.parametrize(
    "case", [Case(absorb=True), Case("fixed"), Case("fixed", missing=0.2)], ids=str
)
@pytest.mark.parametrize("links", [2**21, 2**11])
def test_a_block_of_responses_gives_what_each_does_alone(case, links, monkeypatch):
    monkeypatch.setattr("spreg_lmx.suite._catalog._LINKS", links)
    data = Written(case).run(read_dataset)
    block = observed(data, data.effects)
    y = block.y + np.random.default_rng(0).normal(size=(*block.y.shape[:2], 2))
    for family in FAMILIES[1:3]:
        names = select(data, family, "all" if family.name == "opg" else PLAIN, None)
        together = evaluate(Block(block.design, y), family, names)
        alone = evaluate(Block(block.design, y[..., 1:].copy()), family, names)
        for name in names:
            one, two = together[name], alone[name]
            assert_allclose(one.values[1:], two.values, rtol=1e-7, equal_nan=False)
            if two.refined is not None:
                assert_allclose(one.refined[:, 1:], two.refined, rtol=1e-7)
