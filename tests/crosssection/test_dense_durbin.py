"""The classic Durbin tests against the score test of a normal vector."""

import numpy as np
import pytest

import spreg_lmx as lmx
from tests.cases import assert_same, ring, section_of, table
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
    columns = p.x[:, -1:] if named else p.x[:, -2:]
    terms = ["effects"] * (effects == "random")
    expected = durbin.at_ols(dense, columns, *terms)
    expected |= durbin.conditional(dense, columns, *terms)
    results = lmx.lm_classic(
        model, p.w, w_error=p.w_error, tests=list(expected), durbin=named
    )
    assert chi_squares(results) == pytest.approx(expected, rel=ITERATIVE, abs=ITERATIVE)
    added = {"durbin_robust_lag": 1} | dict.fromkeys(
        ["durbin_joint", "slx_error_joint"], columns.shape[1] + 1
    )
    assert [r.df for r in results.values()] == [
        added.get(name, columns.shape[1]) for name in results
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
