"""The block engine, its worlds, and the p-values made from its draws."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spreg_lmx as lmx
from spreg_lmx.bootstrap._engine import plan
from spreg_lmx.bootstrap._resampling import Resampler, pool_of
from spreg_lmx.bootstrap._result import judge
from spreg_lmx.bootstrap._run import default_resample
from spreg_lmx.bootstrap._worlds import build_world, recipe_of
from spreg_lmx.estimation._likelihood import fitted
from spreg_lmx.estimation._observed import observed
from spreg_lmx.forms._scores import Family, Outcome
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.suite._catalog import CLASSIC, TESTS, evaluate
from spreg_lmx.suite._run import result_of

from ..cases import UNITS, container, draw, fit, noted, ring
from ..dense.algebra import forward_deviations

W, OTHER, DRAWS = ring(), ring(seed=1) * 2, 3
PLAIN = {
    "classic": lmx.lm_classic,
    "standardized": lmx.lm_standardized,
    "opg": lmx.lm_opg,
}


def _redrawn(data, family, test):
    """Return the responses of a bootstrap with rng=0, in spreg's layout."""
    effects = TESTS[test].effects(data, family)
    resample = default_resample(data, family.name == "opg")
    world = build_world(observed(data, effects), recipe_of(TESTS[test], "uu", resample))
    y = world.draw(Resampler(plan("n", DRAWS, 0, 1, None).seed(0), DRAWS)).y
    if effects == "fixed":
        y = forward_deviations(data.shape[1]) @ y
    return [y[..., b].T.ravel() for b in range(DRAWS)]


@pytest.mark.parametrize("effects", [None, "pooled", "random", "fixed"])
@pytest.mark.parametrize(
    "family",
    [
        Family("classic"),
        Family("standardized"),
        Family("opg", "heteroskedastic"),
        Family("opg", "homoskedastic"),
        Family("opg", "none"),
    ],
    ids=lambda family: family.centering or family.name,
)
def test_a_block_equals_a_loop_of_refits(family, effects):
    y, x = draw(periods=4 if effects else 1)
    options = {"w_error": OTHER} | (
        {"centering": family.centering} if family.centering else {}
    )
    model = container(y, x, effects)
    results = lmx.lm_bootstrap(
        model,
        W,
        tests="all",
        statistic=family.name,
        n_resamples=DRAWS,
        rng=0,
        **options,
    )
    data = read_dataset(model, W, OTHER)
    for test, result in results.items():
        looped = [
            PLAIN[family.name](container(new, x, effects), W, tests=test, **options)[
                test
            ].statistic
            for new in [y, *_redrawn(data, family, test)]
        ]
        blocked = [result.statistic, *result.null_distribution]
        assert_allclose(blocked, looped, rtol=1e-6, atol=1e-6, err_msg=test)


def _standardized(values):
    return (values - values.mean()) / values.std()


@pytest.mark.parametrize("scheme", ["uu", "ur", "ru", "rr"])
def test_a_scheme_takes_its_estimates_and_residuals_from_spregs_fits(columbus, scheme):
    ols, w = columbus
    fits = {"r": ols, "u": fit("ML_Lag", ols.y, ols.x[:, 1:], w, epsilon=1e-10)}
    estimates, residuals = fits[scheme[0]], fits[scheme[1]]
    regression = observed(read_dataset(ols, w), None)
    world, scale = (
        build_world(regression, recipe_of(TESTS["lag"], scheme, "cells")),
        ols.u.std(),
    )
    assert_allclose(
        world.signal[..., 0] * scale, ols.x @ estimates.betas[:3], atol=1e-4
    )
    assert_allclose(
        world.pool * scale, _standardized(residuals.u) * estimates.u.std(), atol=1e-4
    )


@pytest.mark.parametrize(
    ("test", "kept", "terms"),
    [
        ("robust_error", "lag", ["lag"]),
        ("robust_lag", "error", ["error"]),
        ("lag_given_error", "error", ["lag", "error"]),
    ],
)
def test_only_the_tested_parameter_is_zero_in_the_world(columbus, test, kept, terms):
    block = observed(read_dataset(*columbus), None)
    world = build_world(block, recipe_of(TESTS[test], "uu", "cells"))
    value, errors = (
        fitted(block, terms).value(kept).item(),
        world.pool[..., None],
    )
    expected = lmx.designs.response(
        columbus[1].sparse, world.signal, errors, **{kept: value}
    )
    assert_allclose(world.respond(errors.copy()).y, expected, atol=1e-10)


def test_the_effects_are_in_a_random_effects_world_but_not_in_their_own_tests():
    data = read_dataset(lmx.Panel(*draw(periods=4)), W)
    for effects, test, low, high in (
        ("random", "error", 3, 10),
        ("pooled", "effects", -0.5, 0.2),
    ):
        world = build_world(
            observed(data, effects), recipe_of(TESTS[test], "uu", "cells")
        )
        block = world.draw(Resampler(np.random.SeedSequence(0), 400))
        pooled = type(block)(observed(data, "pooled").design, block.y)
        assert (
            low < evaluate(pooled, CLASSIC, ["effects"])["effects"].values.mean() < high
        )


@pytest.mark.parametrize("test", ["error", "remainder_error"])
def test_the_unit_means_are_scaled_to_the_fitted_variance_of_the_effects(test):
    """At the ML estimates, 1 + T phi is the between variance over the within."""
    y, x = draw(periods=4)
    block = observed(read_dataset(lmx.Panel(y, x), W, None, "random"), "random")
    world = build_world(block, recipe_of(TESTS[test], "rr", "cells"))
    u = (block.y - world.signal)[..., 0]
    ratio = 4 * np.mean(u.mean(axis=1) ** 2) / u.var(axis=1, ddof=1).mean()
    assert ratio > 2
    errors = np.tile([[4.0], [0], [0], [0]], (UNITS, 1, 1))  # each mean is one
    drawn = world.respond(errors).y - world.signal
    assert_allclose(drawn.mean(axis=1), np.sqrt(ratio), rtol=1e-6)
    assert_allclose(drawn[:, 0] - drawn[:, 1], 4)


@pytest.mark.parametrize("effects", ["pooled", "fixed"])
@pytest.mark.parametrize("family", PLAIN)
def test_an_unbalanced_block_equals_a_loop_of_refits(family, effects):
    y, x = draw(periods=4)
    unit, period = np.nonzero(np.random.default_rng(0).random((UNITS, 4)) > 0.25)
    present = period * UNITS + unit  # stacked rows are sorted by unit
    tests = ["error", "lag"] + ["wx"] * (family != "standardized")

    def panel(values):
        filled = np.full(len(y), np.nan)
        filled[present] = values
        return lmx.Panel(filled, x, effects=effects, missing="drop")

    model = panel(y[present, 0])
    results = lmx.lm_bootstrap(
        model, W, tests=tests, statistic=family, n_resamples=DRAWS, rng=0
    )
    block = observed(read_dataset(model, W), effects)
    for test, result in results.items():
        world = build_world(block, recipe_of(TESTS[test], "uu", "wild"))
        drawn = world.draw(Resampler(plan("n", DRAWS, 0, 1, None).seed(0), DRAWS)).y
        looped = [
            PLAIN[family](panel(new), W, tests=test)[test].statistic
            for new in drawn[:, 0].T
        ]
        assert_allclose(result.null_distribution, looped, rtol=1e-7, err_msg=test)
        signs = ((drawn - world.signal) / world.pool[..., None])[:, 0]
        _, first, owner = np.unique(unit, return_index=True, return_inverse=True)
        kept = np.abs(world.pool[:, 0]) > 1e-9  # a unit's only row has no residual
        assert_allclose(signs[kept], signs[first[owner]][kept], atol=1e-6)


def test_the_three_ways_to_resample():
    e = np.random.default_rng(0).lognormal(size=(UNITS, 4))
    resampler = Resampler(np.random.SeedSequence(0), 50)
    cells, units, wild = (pool_of(e, way) for way in ("cells", "units", "wild"))
    assert_allclose([np.mean(pool**2) for pool in (cells, units, wild)], 1)
    assert_allclose([cells.mean(), *units.mean(axis=0)], 0, atol=1e-12)
    assert set(resampler(cells, "cells")[:, 0].flat) == set(cells.flat)
    histories = resampler(units, "units").transpose(0, 2, 1).reshape(-1, 4)
    assert set(map(tuple, histories)) == set(map(tuple, units))
    signs = resampler(wild, "wild") / wild[..., None]
    assert set(signs.flat) == {-1, 1} and (signs == signs[:, :1]).all()


@pytest.mark.parametrize(
    ("test", "alternative", "pvalue", "bounds"),
    [
        ("error", "greater", 0.04, (-np.inf, 90)),
        ("error", "less", 0.98, (10, np.inf)),
        ("error", "two-sided", 0.08, (5, 95)),
        ("joint", "less", 0.04, (-np.inf, 90)),
    ],
)
def test_pvalues_and_critical_values(test, alternative, pvalue, bounds):
    draws = np.append(np.arange(1.0, 100), [np.nan, np.nan])
    result = judge(
        result_of(test, Outcome(np.array(97 + 1e-12), ""), alternative), draws, None
    )
    assert (result.pvalue, result.n_failed) == (pytest.approx(pvalue), 2)
    assert result.critical_values(0.1) == bounds
    assert result.critical_values(0.001) == (-np.inf, np.inf)
    sides = 2 if alternative == "two-sided" else 1
    tail = pvalue / sides
    assert result.pvalue_se == pytest.approx(sides * np.sqrt(tail * (1 - tail) / 99))


def test_failed_draws_are_counted():
    model = lmx.CrossSection(
        [0.0, 0, 0, 0, 1], None
    )  # a third of the draws are constant
    results = lmx.lm_bootstrap(
        model, ring(5), tests="error", scheme="rr", n_resamples=999, rng=0
    )
    result = results["error"]
    assert abs(result.n_failed / 999 - 0.8**5) < 0.05
    assert len(result.null_distribution) == 999 - result.n_failed
    assert noted(results, f"error {result.n_failed}")


def test_a_tests_draws_do_not_depend_on_the_other_tests(columbus):
    alone, among = (
        lmx.lm_bootstrap(*columbus, tests=tests, n_resamples=99, rng=rng)["lag"]
        for tests, rng in (("lag", 5), ("all", np.random.default_rng(5)))
    )
    assert_array_equal(alone.null_distribution, among.null_distribution)
    assert not alone.null_distribution.flags.writeable


def test_a_generator_moves_on(columbus):
    rng = np.random.default_rng(0)
    first, second = (
        lmx.lm_bootstrap(*columbus, n_resamples=9, rng=rng)["lag"] for _ in "12"
    )
    assert not np.array_equal(first.null_distribution, second.null_distribution)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "uf", "tests": "joint"}, "defined only for"),
        ({"scheme": "uf", "statistic": "opg"}, "defined only for"),
        ({"scheme": "fu"}, "'uu', 'ur'"),
        ({"resample": "blocks"}, "'cells', 'units', 'wild'"),
        ({"tests": "robust_wx", "statistic": "opg"}, "no heteroskedastic OPG form"),
        (
            {"tests": "lag_given_error", "statistic": "standardized"},
            "no standardized form",
        ),
        ({"centering": "none"}, "statistic='opg'"),
        ({"n_resamples": 10**12}, "10,000,000"),
        ({"n_resamples": 0}, "between 1"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"rng": "seed"}, "rng must be"),
    ],
)
def test_refusals(columbus, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lmx.lm_bootstrap(*columbus, **options)
