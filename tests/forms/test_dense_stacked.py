"""Unbalanced, weighted, absorbed and instrumented data against dense formulas."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import spreg_lmx as lmx
from tests.dense import classic, moran, opg, stacked
from tests.dense.algebra import residuals, trace
from tests.dense.compare import ITERATIVE, Written
from tests.dense.stacked import Case

pytestmark = pytest.mark.filterwarnings("ignore::spreg_lmx.DataWarning")
written = cache(Written)

SECTIONS = [
    Case(case_weights=True),
    Case(absorb=True, weights="island"),
    Case(absorb=True, case_weights=True),
]
PANELS = [
    Case(effects, **options)
    for effects in ("pooled", "fixed")
    for options in (
        {"missing": 0.25, "weights": "row-standardized"},
        {"missing": 0.25, "time_effects": True},
        {"case_weights": True},
        {"changing": True},
        {"missing": 0.2, "changing": True, "case_weights": True, "time_effects": True},
        {"missing": 0.1, "units": 8, "periods": 10},  # histories longer than 2k
    )
]
INSTRUMENTED = [
    Case(instrumented=True),
    Case(instrumented=True, absorb=True, case_weights=True),
    Case("pooled", instrumented=True, missing=0.2),
    Case("fixed", instrumented=True),
    Case("fixed", instrumented=True, missing=0.2, time_effects=True),
    Case("fixed", dynamic=True),
    Case("fixed", dynamic=True, time_effects=True, instrumented=True),
    Case("fixed", dynamic=True, missing=0.1, weights="row-standardized"),
    Case("fixed", dynamic=True, missing=0.1, case_weights=True, changing=True),
]


def over(cases):
    return pytest.mark.parametrize("case", cases, ids=str)


@over(SECTIONS + PANELS)
def test_classic(case):
    data = written(case)
    data.check(lmx.lm_classic, stacked.classic(data.p))


@over(SECTIONS + PANELS)
def test_standardized(case):
    data = written(case)
    expected = stacked.standardized_tests(data.p, components=not case.effects)
    data.check(lmx.lm_standardized, expected)


@over(SECTIONS + PANELS + INSTRUMENTED)
def test_opg(case):
    data = written(case)
    data.check(lmx.lm_opg, opg.heteroskedastic(data.p, data.p.regressors))


@over(SECTIONS + PANELS)
def test_published_opg(case):
    data = written(case)
    data.check(lmx.lm_opg, opg.uncentred(data.p), centering="none")
    if case.effects != "fixed":
        data.check(lmx.lm_opg, opg.homoskedastic(data.p), centering="homoskedastic")


@pytest.mark.parametrize("effects", ["pooled", "fixed"])
def test_opg_on_a_long_balanced_panel(effects):
    data = written(Case(effects, units=8, periods=10))
    data.check(lmx.lm_opg, opg.heteroskedastic(data.p))


def test_random_effects_take_the_pooled_opg_tests():
    data = written(PANELS[1])
    data.check(lmx.lm_opg, opg.heteroskedastic(data.p), effects="random")


@over(SECTIONS)
def test_moran_and_components(case):
    data = written(case)
    plain = stacked.unscaled(data.p)
    expected = {"moran": moran.z_value(plain), "components": classic.components(data.p)}
    data.check(lmx.lm_classic, expected)
    exact = lmx.moran_exact(data.model, data.w_error, alternative="greater")
    assert exact.pvalue == pytest.approx(moran.exact_upper_tail(plain), rel=ITERATIVE)
    assert exact.estimate == pytest.approx(moran.coefficient(plain))


@over([SECTIONS[0], SECTIONS[1], PANELS[4]])
def test_classic_conditional(case):
    data = written(case)
    p = replace(
        data.p, x=np.linalg.svd(data.p.x)[0][:, : np.linalg.matrix_rank(data.p.x)]
    )
    expected = {
        "error_given_lag": classic.error_given_lag(p),
        "lag_given_error": classic.lag_given_error(p),
    }
    data.check(lmx.lm_classic, expected, ITERATIVE)


@over(PANELS[:6])
def test_effects(case):
    data = written(case)
    data.check(lmx.lm_classic, {"effects": stacked.effects(data.p)}, effects="fixed")


@over(PANELS[6:])
@pytest.mark.parametrize("order", [1, 3])
def test_robust_score(case, order):
    data = written(case)
    z = stacked.robust_score(data.p, residuals(data.p.y, data.p.x), order)
    data.check(lmx.serial_correlation, {"robust_score": z}, spatial="none", order=order)


@over(INSTRUMENTED[:5])
def test_anselin_and_kelejian(case):
    data = written(case)
    p = data.p
    u = p.y - p.regressors @ np.linalg.lstsq(p.x, p.y)[0]
    W = p.within @ p.w_error @ p.within
    z = u @ W @ u / (u @ u / p.count) / np.sqrt(trace(W + W.T, W))
    data.check(lmx.lm_classic, {"error": z})
