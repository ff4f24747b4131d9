"""The statistics do not depend on how the same regression is written down."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spreg_lmx as lmx
from tests.dense import stacked
from tests.dense.compare import inputs_of
from tests.dense.stacked import Case

from ..cases import EFFECTS, assert_same
from ..problems import FAMILIES, ORDER_MATTERS, problem, seeded

SEEDS = st.integers(0, 2**32)
SUITS = {"moran": [None], "serial": ["fixed"], "baltagi-yang": ["fixed"]}
CASES = [(f, effects) for f in FAMILIES for effects in SUITS.get(f, [None, *EFFECTS])]


@pytest.mark.parametrize(("family", "effects"), CASES)
@seeded(max_examples=4)
@given(
    seed=SEEDS,
    units=st.integers(20, 30),
    periods=st.integers(3, 5),
    second=st.booleans(),
    weights=st.sampled_from(["sound", "binary", "islands"]),
)
def test_invariance(family, effects, seed, units, periods, second, weights):
    """Scale y and the weights, change the basis of X, and reorder the units."""
    rng = np.random.default_rng(seed)
    first = problem(seed, effects, units, periods, second, weights)
    other = first.rescaled(rng).rebased(rng).reweighted(rng)
    if family not in ORDER_MATTERS:
        other = other.reordered(rng)
    expected, results = FAMILIES[family](first), FAMILIES[family](other)
    # A search finds an estimate to 1e-8; its numerical Hessian has half those digits.
    assert_same(results, expected, 1e-4 if family == "serial" else 1e-6)
    for name, result in results.items():
        assert result.pvalue == pytest.approx(expected[name].pvalue, abs=1e-4)


@pytest.mark.parametrize("family", ORDER_MATTERS)
def test_the_published_opg_forms_say_that_order_matters(family):
    first = problem(0, None, 30, 1, False)
    results = FAMILIES[family](first)
    moved = FAMILIES[family](first.reordered(np.random.default_rng(0)))
    assert results["error"].statistic != pytest.approx(moved["error"].statistic)
    assert any("order of the units" in note for note in results.notes)


def _rewritten(frame, maps, rng):
    """Scale y, W and the case weights, mix x and q, and relabel the units."""
    a, b, q1, q2 = (frame[name] for name in ("a", "b", "q1", "q2"))
    y, weight, one, two = 10 ** rng.uniform(-6, 6, 4)
    order = rng.permutation(len(maps[0][0]))
    frame = frame.assign(
        y=-y * frame["y"],
        weight=weight * frame["weight"],
        a=one * (a + 2 * b),
        b=a - b,
        z=two * frame["z"] + two * a,
        q1=two * (q1 + 3 * q2 + b),
        q2=q1 - q2,
        district=-frame["district"],
        unit=order.argsort()[frame["unit"]],
    )
    both = np.ix_(order, order)
    maps = [(one * w[both], two * w_error[both]) for w, w_error in maps]
    return frame.sample(frac=1, random_state=rng), maps


@pytest.mark.filterwarnings("ignore::spreg_lmx.DataWarning")
@pytest.mark.parametrize(
    "case",
    [
        Case(absorb=True, case_weights=True),
        Case(instrumented=True, case_weights=True),
        Case("pooled", missing=0.2, case_weights=True, time_effects=True),
        Case("fixed", missing=0.2, case_weights=True, changing=True),
        Case("fixed", dynamic=True, instrumented=True, time_effects=True),
        Case("fixed", dynamic=True, missing=0.1, case_weights=True),
    ],
    ids=str,
)
@seeded(max_examples=3)
@given(seed=SEEDS)
def test_invariance_on_incomplete_weighted_and_instrumented_data(case, seed):
    first = stacked.draw(case, seed)
    other = _rewritten(*first, np.random.default_rng(seed))
    calls = [(lmx.lm_opg, {"refine": True})]
    if not (case.instrumented or case.dynamic):
        calls += [(lmx.lm_classic, {}), (lmx.lm_standardized, {"refine": True})]
    for function, options in calls:
        expected, results = (
            function(model, w, w_error=w_error, tests="all", **options)
            for model, w, w_error in (inputs_of(case, *first), inputs_of(case, *other))
        )
        assert_same(results, expected, 1e-6)
        for name, result in results.items():
            assert result.pvalue == pytest.approx(expected[name].pvalue, abs=1e-5)
