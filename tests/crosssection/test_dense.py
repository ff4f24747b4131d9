"""The cross-section tests against their dense formulas."""

from dataclasses import replace

import pytest

import spreg_lmx as lmx
from tests.dense import classic, moran, opg, problems, standardized
from tests.dense.compare import CLOSED_FORM, ITERATIVE, check, model_of


@pytest.fixture(scope="module", params=[*problems.WEIGHTS, "districts"])
def p(request):
    if request.param == "districts":
        return problems.with_districts(problems.simulate("two matrices", 40))
    return problems.simulate(request.param, 40)


def test_classic(p):
    expected = classic.marginal(p)
    expected |= {"components": classic.components(p), "moran": moran.z_value(p)}
    check(lmx.lm_classic, model_of(p), p, expected)


def test_conditional(p):
    expected = {
        "error_given_lag": classic.error_given_lag(p),
        "lag_given_error": classic.lag_given_error(p),
    }
    check(lmx.lm_classic, model_of(p), p, expected, ITERATIVE)


def test_durbin(p):
    check(lmx.lm_classic, model_of(p), p, classic.durbin(p))


def test_standardized(p):
    check(lmx.lm_standardized, model_of(p), p, standardized.pooled(p))


@pytest.mark.parametrize("centering", opg.BY_CENTERING)
def test_opg(p, centering):
    expected = opg.BY_CENTERING[centering](p)
    check(lmx.lm_opg, model_of(p), p, expected, centering=centering)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("method", "upper_tail"),
    [("exact", moran.exact_upper_tail), ("saddlepoint", moran.saddlepoint_upper_tail)],
)
def test_moran_distribution(p, method, upper_tail, sign):
    # Flipping every other response leaves little dependence, so p is mid-range.
    p = replace(p, y=p.y * ([1, sign] * (p.units // 2)))
    upper = upper_tail(p)
    tails = {"greater": upper, "less": 1 - upper}
    tails["two-sided"] = 2 * min(tails.values())
    for alternative, pvalue in tails.items():
        result = lmx.moran_exact(
            model_of(p), p.w_error, method=method, alternative=alternative
        )
        assert result.pvalue == pytest.approx(pvalue, rel=ITERATIVE)
    assert result.statistic == pytest.approx(moran.z_value(p), rel=CLOSED_FORM)
    assert result.estimate == pytest.approx(moran.coefficient(p), rel=CLOSED_FORM)
