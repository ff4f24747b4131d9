"""The block engine, its worlds, and the p-values made from its draws."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spreg_lmx as lmx

from ..cases import UNITS, container, draw, first_block, fit, noted, ring
from ..dense.algebra import dummies, residuals
from ..nulls import SPATIAL
from .worlds import redrawn, resampled

W, OTHER, DRAWS = ring(), ring(seed=1) * 2, 3
PLAIN = {
    "classic": lmx.lm_classic,
    "standardized": lmx.lm_standardized,
    "opg": lmx.lm_opg,
}
# The tests whose null model is not OLS.
NULLS = {
    "SAR": "robust_error error_given_lag robust_wx wx_given_lag effects_given_lag",
    "SEM": "robust_lag lag_given_error wx_given_error common_factor "
    "effects_given_error effects_given_remainder_error",
    "SAC": "effects_given_both",
    "SLX": "durbin_robust_lag",
}
TERMS = {"SAR": ["lag"], "SEM": ["error"], "SAC": ["lag", "error"]}


def _null_world(test, statistic, effects):
    """Return the effects of a test's restricted world, its resampling and its model."""
    spec = next((spec for spec in NULLS if test in NULLS[spec].split()), "OLS")
    way = "wild" if statistic == "opg" else "units" if effects else "cells"
    if test.startswith("effects"):
        effects, way = "pooled", "cells"
    elif test == "remainder_error":
        effects = "random"
    elif statistic == "opg" and effects == "random" and test in SPATIAL:
        effects = "pooled"
    elif statistic == "opg" and effects == "random":
        effects = "random" if test in ("wx", "wx_given_lag") else "fixed"
    return effects, way, spec


def _looped(responses, x, effects, test):
    models = (container(y, x, effects) for y in responses)
    return [lmx.lm_standardized(m, W, tests=test)[test].statistic for m in models]


@pytest.mark.parametrize("effects", [None, "pooled", "random", "fixed"])
@pytest.mark.parametrize(
    ("statistic", "centering"),
    [
        ("classic", None),
        ("standardized", None),
        ("opg", "heteroskedastic"),
        ("opg", "homoskedastic"),
        ("opg", "none"),
    ],
)
def test_a_block_equals_a_loop_of_refits(statistic, centering, effects):
    y, x = draw(periods=4 if effects else 1)
    options = {"w_error": OTHER} | ({"centering": centering} if centering else {})
    results = lmx.lm_bootstrap(
        container(y, x, effects),
        W,
        tests="all",
        statistic=statistic,
        scheme="rr",
        n_resamples=DRAWS,
        rng=0,
        **options,
    )

    def plain(response, tests):
        model = container(response, x, effects)
        return PLAIN[statistic](model, W, tests=tests, **options)

    observed = plain(y, list(results))
    worlds = {test: _null_world(test, statistic, effects) for test in results}
    for world in dict.fromkeys(worlds.values()):
        own, way, spec = world
        tests = [test for test in worlds if worlds[test] == world]
        drawn = redrawn(y, x, W, OTHER, own, way, DRAWS, spec, TERMS.get(spec, []))
        refits = [observed, *(plain(new, tests) for new in drawn)]
        for test in tests:
            looped = [each[test].statistic for each in refits]
            blocked = [results[test].statistic, *results[test].null_distribution]
            assert_allclose(blocked, looped, rtol=1e-6, atol=1e-6, err_msg=test)


@pytest.mark.parametrize("scheme", ["uu", "ur", "ru", "rr"])
def test_a_scheme_takes_its_estimates_and_residuals_from_spregs_fits(columbus, scheme):
    ols, w = columbus
    fits = {"r": ols, "u": fit("ML_Lag", ols.y, ols.x[:, 1:], w, epsilon=1e-10)}
    estimates, source = fits[scheme[0]], fits[scheme[1]]
    errors = resampled(source.u, "cells", DRAWS)[:, 0] * estimates.u.std()
    expected = [
        lmx.lm_standardized(lmx.CrossSection(y, ols.x[:, 1:]), w)["lag"].statistic
        for y in (ols.x @ estimates.betas[:3] + errors).T
    ]
    found = lmx.lm_bootstrap(
        ols, w, tests="lag", scheme=scheme, n_resamples=DRAWS, rng=0
    )
    assert_allclose(found["lag"].null_distribution, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("test", "kept", "estimates"),
    [
        ("robust_error", "lag", "SAR"),
        ("robust_lag", "error", "SEM"),
        ("lag_given_error", "error", "SAC"),
    ],
)
def test_only_the_tested_parameter_is_zero_in_the_world(
    columbus, test, kept, estimates
):
    """The robust tests take restricted estimates even under the default scheme."""
    ols, w = columbus
    fit, source = (lmx.estimate(ols, w, s, method="ml") for s in (estimates, "SAC"))
    signal, spatial = ols.x @ fit.params.iloc[:3], {kept: fit.params[kept]}
    errors = resampled(source.residuals.to_numpy()[:, None], "cells", DRAWS)[:, 0]
    expected = [
        lmx.lm_classic(lmx.CrossSection(y, ols.x[:, 1:]), w, tests=test)[test].statistic
        for e in errors.T * np.sqrt(fit.sigma2)
        for y in [lmx.designs.response(w.sparse, signal, e, **spatial)]
    ]
    options = {"tests": test, "statistic": "classic", "n_resamples": DRAWS, "rng": 0}
    found = lmx.lm_bootstrap(ols, w, **options)[test]
    assert_allclose(found.null_distribution, expected, atol=1e-6)


def test_the_effects_are_in_a_random_effects_world_but_not_in_their_own_tests():
    y, x = draw(periods=4)
    model, options = container(y, x, "random"), {"resample": "cells", "rng": 0}
    found = lmx.lm_bootstrap(model, W, tests="effects", n_resamples=400, **options)
    assert -0.5 < found["effects"].null_distribution.mean() < 0.2
    found = lmx.lm_bootstrap(model, W, tests="error", n_resamples=DRAWS, **options)
    drawn = redrawn(y, x, W, W, "random", "cells", DRAWS, "SEM", [])
    looped = _looped(drawn, x, "random", "error")
    assert_allclose(found["error"].null_distribution, looped, atol=1e-6)


@pytest.mark.parametrize("effects", ["pooled", "fixed"])
@pytest.mark.parametrize("family", PLAIN)
def test_an_unbalanced_block_equals_a_loop_of_refits(family, effects):
    y, x = draw(periods=4)
    unit, period = np.nonzero(np.random.default_rng(0).random((UNITS, 4)) > 0.25)
    present = period * UNITS + unit
    tests = ["error", "lag"] + ["wx"] * (family != "standardized")

    def panel(values):
        filled = np.full(len(y), np.nan)
        filled[present] = values
        return lmx.Panel(filled, x, effects=effects, missing="drop")

    model = panel(y[present, 0])
    results = lmx.lm_bootstrap(
        model, W, tests=tests, statistic=family, scheme="rr", n_resamples=DRAWS, rng=0
    )
    levels = dummies(unit if effects == "fixed" else 0 * unit)
    u = residuals(y[present, 0], np.column_stack([x[present], levels]))
    signs = 2 * first_block(0).integers(2, size=(len(set(unit)), DRAWS)) - 1
    drawn = y[present, 0] - u + u * (dummies(unit) @ signs).T
    for test, result in results.items():
        looped = [
            PLAIN[family](panel(new), W, tests=test)[test].statistic for new in drawn
        ]
        assert_allclose(result.null_distribution, looped, rtol=1e-7, err_msg=test)


@pytest.mark.parametrize("way", ["cells", "units", "wild"])
def test_the_three_ways_to_resample(way):
    """The periods' means differ, and so it matters how each way centres."""
    x = draw(periods=4)[1]
    e = np.random.default_rng(0).lognormal(size=4 * UNITS) + np.arange(4).repeat(UNITS)
    y, options = x @ [1, -2] + e, {"tests": "lag", "n_resamples": DRAWS, "rng": 0}
    found = lmx.lm_bootstrap(container(y, x, "pooled"), W, resample=way, **options)
    drawn = redrawn(y, x, W, W, "pooled", way, DRAWS, "SAR", [])
    looped = _looped(drawn, x, "pooled", "lag")
    assert_allclose(found["lag"].null_distribution, looped, atol=1e-6)


@pytest.mark.parametrize(
    ("test", "alternative", "tails", "bounds"),
    [
        ("error", "greater", [1], (-np.inf, 90)),
        ("error", "less", [-1], (10, np.inf)),
        ("error", "two-sided", [1, -1], (5, 95)),
        ("joint", "less", [1], (-np.inf, 90)),
    ],
)
def test_pvalues_and_critical_values(test, alternative, tails, bounds):
    """Of the 64 patterns of signs one gives the data again, which is a tie."""
    options = {"scheme": "rr", "resample": "wild", "n_resamples": 999, "rng": 0}
    result = lmx.lm_bootstrap(
        lmx.CrossSection(*draw(units=6)),
        ring(6),
        tests=["lag", test],
        alternative=alternative,
        **options,
    )[test]
    gaps = (result.null_distribution - result.statistic).round(9)
    assert (gaps == 0).any()
    tail = min(1 + (sign * gaps >= 0).sum() for sign in tails) / 1000
    assert result.pvalue == pytest.approx(len(tails) * tail)
    error = len(tails) * np.sqrt(tail * (1 - tail) / 999)
    assert result.pvalue_se == pytest.approx(error)
    ranks = replace(result, null_distribution=np.arange(99.0, 0, -1))
    assert ranks.critical_values(0.1) == bounds
    assert ranks.critical_values(0.001) == (-np.inf, np.inf)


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
    gaps = (result.null_distribution - result.statistic).round(9)
    tail = (1 + min((gaps >= 0).sum(), (gaps <= 0).sum())) / (1 + len(gaps))
    assert result.pvalue == pytest.approx(min(2 * tail, 1))
    assert result.pvalue_se == pytest.approx(2 * np.sqrt(tail * (1 - tail) / len(gaps)))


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
