"""The classic Durbin tests against the score test of a normal vector."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spreg_lmx as lmx
from tests.cases import assert_same, draw, noted, ring, section_of, table
from tests.dense import durbin, problems
from tests.dense.compare import ITERATIVE, Written, model_of
from tests.dense.stacked import Case


def chi_squares(results):
    return {name: result.chi2 for name, result in results.items()}


@pytest.mark.parametrize("effects", [None, "pooled", "random", "fixed"])
@pytest.mark.parametrize(
    ("weights", "named", "time_effects"),
    [
        ("two matrices", None, True),
        ("row-standardized", None, False),
        ("unscaled", "x2", False),
    ],
)
def test_durbin(effects, weights, named, time_effects):
    p = problems.simulate(weights, *((14, 3) if effects else (40, 1)))
    model = model_of(p, effects=effects, time_effects=time_effects)
    dense = p.with_period_dummies() if time_effects else p
    if effects == "fixed":
        dense, p = dense.deviations(), p.deviations()
    columns = p.x[:, -1:] if named else p.x
    # The constant is lagged where the row sums differ, unless the effects remove it.
    count = 1 if named else 2 + (weights == "two matrices" and effects != "fixed")
    terms = ["effects"] * (effects == "random")
    expected = durbin.at_ols(dense, columns, *terms)
    expected |= durbin.conditional(dense, columns, *terms)
    results = lmx.lm_classic(
        model, p.w, w_error=p.w_error, tests=list(expected), durbin=named
    )
    assert chi_squares(results) == pytest.approx(expected, rel=ITERATIVE, abs=ITERATIVE)
    added = {"durbin_robust_lag": 1} | dict.fromkeys(
        ["durbin_joint", "slx_error_joint"], count + 1
    )
    if weights == "two matrices" and effects != "fixed":
        added["common_factor"] = 2  # the errors' weights have equal row sums
    assert [r.df for r in results.values()] == [
        added.get(name, count) for name in results
    ]


@pytest.mark.parametrize(
    "case",
    [
        Case(case_weights=True, absorb=True),
        Case("pooled", missing=0.25, case_weights=True, time_effects=True, periods=4),
    ],
    ids=str,
)
def test_durbin_on_stacked_rows(case):
    data = Written(case)
    p = data.p
    expected = durbin.at_ols(p, p.laggable) | durbin.conditional(p, p.laggable)
    results = data.run(lmx.lm_classic, tests=list(expected))
    assert chi_squares(results) == pytest.approx(expected, rel=ITERATIVE, abs=ITERATIVE)


def test_a_column_whose_lag_adds_nothing_is_not_counted():
    p = problems.simulate("row-standardized", 40)
    x = np.column_stack([p.x[:, 1:], p.w @ p.x[:, 1]])
    model = lmx.CrossSection(p.y, x)
    for function in (lmx.lm_classic, lmx.lm_opg):
        assert function(model, p.w, tests="wx")["wx"].df == 2
        nothing = function(model, p.w, tests="wx", durbin="x1")["wx"]
        assert np.isnan(nothing.statistic)
        assert "add nothing" in nothing.reason


def test_durbin_names_must_be_regressors():
    p = problems.simulate("row-standardized", 40)
    with pytest.raises(ValueError, match="x2.*x3"):
        lmx.lm_classic(model_of(p), p.w, tests="wx", durbin=["x3"])


def test_a_categorys_name_stands_for_its_dummies():
    model = section_of(table().assign(kind=[*"uvw"] * 10), ["a", "kind"])
    whole, listed = (
        lmx.lm_classic(model, ring(), tests="wx", durbin=names)
        for names in ("kind", ["kind[v]", "kind[w]"])
    )
    assert whole["wx"].df == 2
    assert_same(whole, listed)


def _with_island():
    w = ring()
    w[3] = 0
    return w


UNEVEN = {"binary": 1.0 * (ring() > 0), "island": _with_island()}
GAPS = np.where(np.arange(120) % 7 == 3, np.nan, 1)[:, None]
KINDS = {
    "cross-section": lambda y, x: lmx.CrossSection(y[:30], x[:30]),
    "absorbed": lambda y, x: lmx.CrossSection(y[:30], x[:30], absorb=np.arange(30) % 3),
    "random": lambda y, x: lmx.Panel(y, x, effects="random"),
    "unbalanced": lambda y, x: lmx.Panel(y * GAPS, x, missing="drop"),
}
DURBIN = ["wx", "wx_given_lag", "wx_given_error", "common_factor"]


@pytest.mark.filterwarnings("ignore::spreg_lmx.DataWarning")
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.sampled_from(list(UNEVEN)), st.floats(1, 1e4))
def test_the_origin_of_x_changes_nothing(kind, weights, origin):
    (y, x), w = draw(4), UNEVEN[weights]
    for function in (lmx.lm_classic, lmx.lm_opg):
        tests = "wx" if (kind, function) == ("unbalanced", lmx.lm_classic) else DURBIN
        one, two = (
            function(KINDS[kind](y, x + c), w, tests=tests) for c in (0, origin)
        )
        assert_same(one, two, ITERATIVE)
        added = (kind, weights) != ("unbalanced", "island")  # its own effect absorbs it
        assert one["wx"].df == 2 + added
        assert noted(one, "the constant is lagged too: wx") == added


def test_the_constant_is_not_lagged_if_left_out_absorbed_or_only_rounded():
    section, binary = lmx.CrossSection(*draw()), UNEVEN["binary"]
    for results in (
        lmx.lm_classic(section, binary, tests="wx", durbin=["x1", "x2"]),
        lmx.lm_classic(lmx.Panel(*draw(4)), binary, tests="wx"),
        lmx.lm_classic(section, ring().round(3), tests="wx"),
    ):
        assert results["wx"].df == 2 and not noted(results, "lagged too")
