"""The variance that is left to a score once other parameters are estimated."""

import pytest

import spreg_lmx as lmx
from tests.dense import problems, remainder
from tests.dense.compare import ITERATIVE, assert_matches, model_of


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_the_efficient_variance_is_free_of_the_other_parameters_scale(scale):
    """The scale of W is the inverse of the error parameter's."""
    p, test = problems.simulate("unscaled", 16, 5), "effects_given_remainder_error"
    results = lmx.lm_classic(model_of(p), scale * p.w, tests=test)
    expected = {test: remainder.score_test(p, "effects", "error")}
    assert_matches(results, expected, ITERATIVE)
