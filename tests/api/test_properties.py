"""The statistics do not depend on how the same regression is written down."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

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
