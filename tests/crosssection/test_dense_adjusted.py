"""Refined p-values and the adjusted OPG scores, against their dense formulas."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.stats import chi2, skew

import spreg_lmx as lmx
from tests.dense import adjusted, likelihood, opg, problems, refined, stacked
from tests.dense.algebra import Problem, averaging
from tests.dense.compare import ITERATIVE, Written, assert_matches, inputs_of, model_of
from tests.dense.stacked import Case

pytestmark = pytest.mark.filterwarnings("ignore::spreg_lmx.DataWarning")

EXOGENOUS = [
    Case(weights="row-standardized"),
    Case(absorb=True, case_weights=True),
    Case("pooled", time_effects=True, periods=4),
    Case("fixed", periods=4),
    Case("fixed", "row-standardized", missing=0.2, time_effects=True),
    Case("fixed", case_weights=True, changing=True, periods=4),
]
INSTRUMENTED = [
    Case(instrumented=True),
    Case("fixed", instrumented=True, missing=0.1),
    Case("fixed", "row-standardized", dynamic=True),
]


def check_refined(run, expected):
    options = {"tests": list(expected), "alternative": "greater"}
    results, plain = (run(refine=r, **options) for r in (True, False))
    for name, result in results.items():
        tail = refined.upper_tail(*expected[name])
        assert result.pvalue == pytest.approx(tail, rel=1e-4), name
        assert result.statistic == pytest.approx(plain[name].statistic)
        assert result.asymptotic_pvalue == pytest.approx(plain[name].pvalue)


def assert_tails(results, tails):
    expected = {name: chi2.isf(tails[name], r.df) for name, r in results.items()}
    assert_matches(results, expected, ITERATIVE)


def check_conditional(data, squared=True):
    formulas = adjusted.error_given_lag, adjusted.lag_given_error
    expected = {formula.__name__: formula(data.p, squared) for formula in formulas}
    data.check(lmx.lm_opg, {name: z for name, (z, _) in expected.items()}, ITERATIVE)
    curves = {name: curve for name, (_, curve) in expected.items()}
    check_refined(partial(data.run, lmx.lm_opg), curves)


@pytest.mark.parametrize("case", EXOGENOUS, ids=str)
def test_refined_standardized(case):
    data = Written(case)
    check_refined(partial(data.run, lmx.lm_standardized), refined.standardized(data.p))


@pytest.mark.parametrize("case", EXOGENOUS + INSTRUMENTED, ids=str)
def test_refined_opg(case):
    data = Written(case)
    check_refined(partial(data.run, lmx.lm_opg), refined.plain_opg(data.p))


@pytest.mark.parametrize("case", EXOGENOUS + INSTRUMENTED, ids=str)
def test_conditional(case):
    check_conditional(Written(case))


def test_conditional_without_the_square_of_the_weights(monkeypatch):
    monkeypatch.setattr("spreg_lmx.forms._efficient._SQUARE_LIMIT", 0)
    check_conditional(Written(Case()), squared=False)


def test_conditional_where_the_estimated_score_is_flat(monkeypatch):
    monkeypatch.setattr("spreg_lmx.crosssection._adjusted._FLATTEST", 20.0)
    check_conditional(Written(Case()))
    test_durbin(Case())


@pytest.mark.parametrize("weights", ["row-standardized", "two matrices"])
def test_refined_with_random_effects(weights):
    p = problems.simulate(weights, 24, 4)
    model = model_of(p, effects="random")
    run = partial(lmx.lm_standardized, model, p.w, w_error=p.w_error)
    check_refined(run, refined.random(p))


@pytest.mark.parametrize("case", EXOGENOUS + INSTRUMENTED, ids=str)
def test_durbin(case):
    data = Written(case)
    expected = adjusted.durbin(data.p)
    assert_tails(data.run(lmx.lm_opg, tests=list(expected)), expected)


@pytest.mark.parametrize("time_effects", [False, True])
def test_durbin_on_quasi_demeaned_data(time_effects):
    case = Case("random", time_effects=time_effects)
    frame, maps = stacked.draw(case)
    frame["y"] += 3 * np.sin(frame["unit"])
    model, w, w_error = inputs_of(case, frame, maps)
    p, periods = stacked.stack(case, frame, maps), case.periods
    phi = likelihood.fit(Problem(p.y, p.x, w, w_error), "effects").phi
    theta = 2 ** (round(4 * np.log2((1 + periods * phi) ** -0.5)) / 4)
    assert theta < 0.5
    S = np.kron(np.eye(periods) - (1 - theta) * averaging(periods), np.eye(case.units))
    columns = "y", "x", "regressors", "laggable"
    tails = adjusted.durbin(replace(p, **{c: S @ getattr(p, c) for c in columns}))
    results = lmx.lm_opg(model, w, w_error=w_error, tests=["wx", "wx_given_lag"])
    assert_tails(results, tails)


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("effects", [None, "pooled"])
def test_beside_small_districts(effects, size):
    case = Case(
        effects, case_weights=not effects, units=56 if effects else 20, periods=2
    )
    frame, maps = stacked.draw(case)
    # Units that are linked share a district, so the place in it matters.
    order = reverse_cuthill_mckee(sparse.csr_array(maps[0][0]))
    frame["district"] = order.argsort()[frame["unit"]] // size
    data, levels = Written(case), pd.get_dummies(frame["district"], dtype=float)
    data.p = replace(
        stacked.stack(case._replace(absorb=True), frame, maps), by_place=True
    )
    if effects:
        x = np.c_[frame[["a", "b"]], levels.iloc[:, 1:]]
        data.model = lmx.Panel(frame["y"].to_numpy(), x, effects=effects)
    else:
        data.model = inputs_of(case._replace(absorb=True), frame, maps)[0]
    data.check(lmx.lm_opg, refined.centred_opg(data.p), ITERATIVE)
    check_refined(partial(data.run, lmx.lm_opg), refined.plain_opg(data.p))
    check_conditional(data)


@pytest.mark.parametrize(
    "case",
    [
        Case("fixed", missing=0.2, case_weights=True),
        Case("fixed", "row-standardized", missing=0.1, dynamic=True, periods=7),
    ],
    ids=str,
)
def test_where_the_mean_errors_matter(case, monkeypatch):
    for limit in ("_FEW_UNITS", "_FEW_IF_DYNAMIC"):  # for dense matrices to serve
        monkeypatch.setattr(f"spreg_lmx.forms._unbalanced.{limit}", 0)
    data = Written(case)
    data.p = replace(data.p, by_means=True)
    check_conditional(data)
    tails = adjusted.durbin(data.p)
    assert_tails(data.run(lmx.lm_opg, tests=list(tails)), tails)


def test_the_dense_cumulants_are_those_of_all_the_signs():
    value, B, c = score = opg.plain_scores(Written(Case("pooled", units=10)).p)[0]
    signs = np.array(list(product([-1, 1], repeat=10)))
    values = np.sum(signs @ B * signs, axis=1) / 2 + signs @ c
    assert opg.z_and_skewness(score) == pytest.approx(
        (value / values.std(), skew(values))
    )
