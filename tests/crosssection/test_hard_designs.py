"""The refined, conditional and Durbin tests where the asymptotic ones fail."""

from dataclasses import replace

import numpy as np
import pytest

import spreg_lmx as lmx
from evidence.studies._hard_designs import TUNING, tails_of
from evidence.studies._settings import generator
from evidence.studies.sizes import CLASSIC, GIVEN, LAWS, OPG, PLAIN, REFINED, pvalues
from tests.dense import refined, stacked

from ..cases import draw, noted, ring

DESIGNS = {design.name: design for design in TUNING}


def rates(name, law, family, tests, draws, **truth):
    design = DESIGNS[name]
    y = design.responses(law, draws, generator(f"{name}, {law}"), **truth)
    return {
        (test, tail): np.mean(pvalues(test, outcome, tail) <= 0.05)
        for test, outcome in design.outcomes(y, family, tests).items()
        for tail in tails_of(test)
    }


def assert_near_five(found, allowed, draws):
    """Allow the method's own error, and three standard errors of the simulation."""
    margin = allowed + 3 * np.sqrt(0.05 * 0.95 / draws)
    assert found == pytest.approx(dict.fromkeys(found, 0.05), abs=margin)


@pytest.mark.parametrize("name", ["8 groups", "25 regressors"])
def test_the_refined_standardized_tests_are_right_for_normal_errors(name):
    assert_near_five(rates(name, "normal", REFINED, PLAIN, 10_000), 0.005, 10_000)
    plain = rates(name, "normal", REFINED._replace(refine=False), PLAIN, 10_000)
    assert max(abs(rate - 0.05) for rate in plain.values()) > 0.03


def test_the_refined_opg_tests_among_groups_of_unequal_variance():
    assert_near_five(rates("8 groups", "heteroskedastic", OPG, PLAIN, 2000), 0.01, 2000)


@pytest.mark.parametrize(("tests", "truth"), [each[:2] for each in GIVEN], ids=str)
@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("16 districts", "normal"),
        pytest.param("Unbalanced, fixed", "AR(1)", marks=pytest.mark.slow),
        pytest.param("Inverse distance", "heteroskedastic", marks=pytest.mark.slow),
    ],
)
def test_the_conditional_and_durbin_tests(name, law, tests, truth):
    assert_near_five(rates(name, law, OPG, tests, 800, **truth), 0.01, 800)


@pytest.mark.parametrize(
    ("test", "truth"), [("wx", {}), ("wx_given_lag", {"lag": 0.5})]
)
def test_the_durbin_tests_weight_for_random_effects(test, truth):
    def rate(law, family, **more):
        found = rates("Random effects", law, family, [test], 800, **truth, **more)
        return found[test, "greater"]

    assert_near_five({law: rate(law, OPG) for law in LAWS[2:]}, 0.01, 800)
    assert rate("normal", OPG, wx=-0.5) > rate("normal", CLASSIC, wx=-0.5) - 0.08

    design = DESIGNS["Random effects"]
    y = design.responses("normal", 12, generator(test), **truth)
    alone = [design.outcomes(y[..., [i]], OPG, [test])[test].values for i in range(12)]
    together = design.outcomes(y, OPG, [test])[test].values
    assert together == pytest.approx(np.concatenate(alone), rel=1e-6)


def test_a_note_says_when_to_refine():
    model = lmx.CrossSection(*draw(units=100))
    groups = lmx.designs.group_weights([20] * 5)
    rook = lmx.designs.lattice_weights(10, 10, contiguity="rook")
    for function in (lmx.lm_standardized, lmx.lm_opg):
        assert noted(function(model, groups), "refine=True")
        assert function(model, groups, refine=True).notes == ()
        assert function(model, rook).notes == ()


def _districts_of_two():
    y, x = draw(units=80)
    levels = np.r_[40, np.arange(1, 80) // 2].clip(max=[40, *[30] * 79])
    dummies = levels[:, None] == np.unique(levels)
    model = lmx.CrossSection(y, x, absorb=levels)
    return model, ring(80), np.c_[x, dummies], np.arange(80)


def _dummies_for_units():
    y, x = draw(periods=4)
    unit = np.tile(np.arange(30), 4)
    x = np.c_[x, unit == 0, unit == 1, unit > 20, unit % 5 == 2]
    return lmx.Panel(y, x, effects="pooled"), ring(), np.c_[np.ones(120), x], unit


def _dummies_for_pairs():
    y, x = draw(periods=2)
    unit = np.tile(np.arange(30), 2)
    x = np.c_[x, unit == 0, unit[:, None] // 2 == np.arange(1, 10)]
    return lmx.Panel(y, x, effects="pooled"), ring(), np.c_[np.ones(60), x], unit


@pytest.mark.parametrize(
    ("make", "by_place"),
    [
        (_districts_of_two, True),
        (_dummies_for_units, False),
        (_dummies_for_pairs, True),
    ],
)
def test_the_mean_of_the_lag_score_where_no_variances_can_match_it(make, by_place):
    model, w, x, unit = make()
    periods = len(x) // len(w)
    p = stacked.plain(draw(periods, len(w))[0], x, np.kron(np.eye(periods), w), unit)
    assert refined.many_regressors(p)
    expected = refined.plain_opg(replace(p, by_place=by_place))["lag"]
    found = lmx.lm_opg(model, w, tests="lag", refine=True, alternative="greater")
    assert found["lag"].pvalue == pytest.approx(refined.upper_tail(*expected), rel=1e-6)
