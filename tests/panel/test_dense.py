"""The panel tests against their dense formulas."""

import pytest

import spreg_lmx as lmx
from tests.dense import classic, opg, problems, remainder, standardized
from tests.dense.compare import ITERATIVE, assert_matches, check, model_of
from tests.dense.likelihood import fit

EFFECTS = ["pooled", "random", "fixed"]
CASES = {kind: (kind, 18, 4, {}) for kind in problems.WEIGHTS} | {
    "two periods": ("two matrices", 30, 2, {}),
    "no unit effects": ("two matrices", 18, 4, {"effects": 0, "psi": -0.6}),
    "time effects": ("row-standardized", 18, 4, {}),
    "time effects, two matrices": ("two matrices", 18, 4, {}),
}


def build(name):
    """Return the dense problem, and a function from the effects to the model."""
    *design, options = CASES[name]
    p = problems.simulate(*design, **options)
    time_effects = name.startswith("time effects")

    def model(effects):
        return model_of(p, effects=effects, time_effects=time_effects)

    return p.with_period_dummies() if time_effects else p, model


@pytest.fixture(scope="module", params=CASES)
def case(request):
    return build(request.param)


def test_cases_put_the_effects_variance_on_and_off_its_boundary():
    assert fit(build("no unit effects")[0], "effects").phi < 1e-7
    assert fit(build("two matrices")[0], "effects").phi > 0.1


@pytest.mark.parametrize("effects", ["pooled", "fixed"])
def test_classic_without_an_optimiser(case, effects):
    p, model = case
    expected = classic.marginal(p.deviations() if effects == "fixed" else p)
    check(lmx.lm_classic, model(effects), p, expected)


def test_whole_battery(case):
    p, model = case
    expected = classic.unit_effects(p) | remainder.unit_effects(p)
    for effects in EFFECTS:
        for name, value in classic.spatial(p, effects).items():
            expected[f"{effects}_{name}"] = value
    expected["random_remainder_error"] = remainder.remainder_error(p)
    results = lmx.lm_panel(model("pooled"), p.w, w_error=p.w_error)
    assert set(results) == set(expected)
    assert_matches(results, expected, ITERATIVE)


def test_remainder_error_is_the_score_test_of_its_model(case):
    p, model = case
    expected = {"remainder_error": remainder.score_test(p, "error", "effects")}
    check(lmx.lm_classic, model("random"), p, expected, ITERATIVE)


def test_standardized_pooled(case):
    p, model = case
    check(lmx.lm_standardized, model("pooled"), p, standardized.pooled(p))


def test_standardized_random(case):
    p, model = case
    expected = standardized.random(p)
    expected["remainder_error"] = standardized.remainder_error(p)
    check(lmx.lm_standardized, model("random"), p, expected, ITERATIVE)


@pytest.mark.parametrize("kurtosis", ["within", "baltagi-yang"])
def test_standardized_fixed(case, kurtosis):
    p, model = case
    expected = standardized.fixed(p, kurtosis)
    check(lmx.lm_standardized, model("fixed"), p, expected, kurtosis=kurtosis)


@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.parametrize("centering", opg.BY_CENTERING)
def test_opg(case, effects, centering):
    p, model = case
    expected = opg.BY_CENTERING[centering](p.deviations() if effects == "fixed" else p)
    check(lmx.lm_opg, model(effects), p, expected, centering=centering)


def test_opg_beside_a_dummy_for_one_unit():
    p = problems.with_districts(problems.simulate("two matrices", 18, 4))
    check(lmx.lm_opg, model_of(p, effects="pooled"), p, opg.heteroskedastic(p))
