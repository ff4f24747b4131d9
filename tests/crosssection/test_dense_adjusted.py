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
from tests.dense.algebra import Problem, annihilator, averaging
from tests.dense.compare import ITERATIVE, Written, assert_matches, inputs_of, model_of
from tests.dense.stacked import Case

from ..cases import draw, ring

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


def on_map(case, w, **truth):
    """Return a case on other weights; with a `truth`, y is drawn anew on them."""
    frame, maps = stacked.draw(case)
    if truth:
        noise = np.random.default_rng(1).normal(size=len(w))
        frame["y"] = lmx.designs.response(w, frame["a"].to_numpy(), noise, **truth)
    return Written(case, drawn=(frame, [(w, w)] * len(maps)))


def fading(units):
    """Return weights that link every pair, so that WW takes N(N - 1)^2 products."""
    points = np.random.default_rng(0).random((units, 2))
    w = np.exp(-20 * np.linalg.norm(points[:, None] - points, axis=2)) - np.eye(units)
    return w / w.sum(axis=1, keepdims=True)


def test_conditional_without_the_square_of_the_weights():
    check_conditional(on_map(Case(units=43), fading(129)), squared=False)


@pytest.mark.parametrize("effects", ["pooled", "fixed"])
@pytest.mark.parametrize(("units", "squared"), [(100, True), (101, False)])
def test_ww_may_cost_two_million_products_over_all_periods(effects, units, squared):
    data = on_map(Case(effects, units=units, periods=2), fading(units))
    z, _ = adjusted.lag_given_error(data.p, squared)
    data.check(lmx.lm_opg, {"lag_given_error": z}, ITERATIVE)


def test_the_multiple_of_ww_grows_no_faster_beyond_the_range_of_the_series():
    data = on_map(Case(), lmx.designs.lattice_weights(6, 8).toarray(), error=-1.6)
    assert adjusted.error_model(data.p)[1] < -1.2
    z, _ = adjusted.lag_given_error(data.p)
    data.check(lmx.lm_opg, {"lag_given_error": z}, ITERATIVE)


@pytest.mark.parametrize("seed", [1, 6, 8])  # the first three in which it is
def test_conditional_where_the_estimated_score_is_flat(seed, monkeypatch):
    data = Written(Case(units=5), seed)
    z, _ = adjusted.lag_given_error(data.p)
    data.check(lmx.lm_opg, {"lag_given_error": z}, ITERATIVE)
    monkeypatch.setattr(adjusted, "FLATTEST", -np.inf)
    assert adjusted.lag_given_error(data.p)[0] != pytest.approx(z, abs=0.01)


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
def test_where_the_mean_errors_matter(case):
    data = Written(case)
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


def test_the_dense_pearson_curve_has_the_cumulants_of_a_square_of_signs():
    # The square of a sum of n signs has mean n, variance 2n(n - 1) and third cumulant
    # 8n(n - 1)(n - 2).
    z, df = (22.5 - 10) / np.sqrt(180), 8 / (8 * 720 / 180**1.5) ** 2
    found = adjusted._joint(np.sqrt([22.5]), np.ones((10, 1)), np.ones((1, 1)))
    assert found == pytest.approx(chi2.sf(df + z * np.sqrt(2 * df), df), rel=1e-7)


def test_for_two_signs_the_least_skewness_stands_in():
    # Two units alike in x have the only residuals, so the third cumulant is zero.
    w, x = ring(), draw()[1][:, 0]
    x[1] = x[0]
    y = x + np.eye(len(x))[0] - np.eye(len(x))[1]
    M, _ = annihilator(np.c_[np.ones(len(x)), x])
    c = (M @ w @ x * (M @ y))[:2]
    own = c**2 / M.diagonal()[:2]
    z, df = (c.sum() ** 2 - own.sum()) / np.sqrt(4 * own.prod()), 8 / 0.01**2
    found = lmx.lm_opg(lmx.CrossSection(y, x), w, tests="wx")["wx"]
    assert z > 0
    assert found.pvalue == pytest.approx(
        chi2.sf(df + z * np.sqrt(2 * df), df), rel=1e-7
    )
