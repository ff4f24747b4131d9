"""The null distributions of the spatial and effects statistics in panels."""

import pytest

from evidence.studies._settings import Setting

from ..nulls import CENTRED, SPATIAL, UNCENTRED, assert_null, sizes

EFFECTS = ("pooled", "random", "fixed")


def lattice(effects, **truth):
    return Setting("rook", 100, 5, effects, **truth)


def groups(effects, **truth):
    return Setting("groups", 100, 5, effects, **truth)


def spatial_tests(setting):
    return [*SPATIAL, "remainder_error"] if setting.effects == "random" else SPATIAL


@sizes(2000, 10_000)
@pytest.mark.parametrize("setting", [lattice(kind) for kind in EFFECTS], ids=str)
def test_classic(setting, replications):
    found = setting.statistics(spatial_tests(setting), ["classic"], replications)
    assert_null(found, UNCENTRED)


@sizes(2000, 10_000)
@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.parametrize(
    ("test", "other"), [("error_given_lag", "lag"), ("lag_given_error", "error")]
)
def test_conditional_beside_the_other_term(test, other, effects, replications):
    setting = lattice(effects, **{other: 0.5})
    assert_null(setting.statistics([test], ["classic"], replications), UNCENTRED)


@sizes(2000, 10_000)
@pytest.mark.parametrize(
    ("test", "truth"),
    [
        ("effects", {}),
        ("effects_joint", {}),
        ("effects_and_error", {}),
        ("effects_given_error", {"error": 0.5}),
        ("effects_given_remainder_error", {"error": 0.5}),
        ("effects_given_lag", {"lag": 0.5}),
        ("effects_given_both", {"lag": 0.5, "error": 0.5}),
    ],
)
def test_effects(test, truth, replications):
    found = lattice("pooled", **truth).statistics([test], ["classic"], replications)
    assert_null(found, UNCENTRED)


@sizes(2000, 10_000)
@pytest.mark.parametrize(
    "setting",
    [
        *(groups(kind, law=law) for kind in EFFECTS for law in ("normal", "lognormal")),
        *(groups(kind, law="mixture", dummies="periods") for kind in EFFECTS),
    ],
    ids=str,
)
def test_standardized(setting, replications):
    found = setting.statistics(spatial_tests(setting), ["standardized"], replications)
    assert_null(found, CENTRED)


@sizes(500, 5000)
@pytest.mark.parametrize(
    "setting",
    [
        *(groups(kind, heteroskedastic=True, serial=0.5) for kind in EFFECTS),
        lattice("fixed", heteroskedastic=True, serial=0.5, dummies="periods"),
    ],
    ids=str,
)
def test_opg_with_heteroskedastic_centring(setting, replications):
    assert_null(setting.statistics(SPATIAL, ["opg"], replications), CENTRED)


@sizes(2000, 10_000)
@pytest.mark.parametrize(
    ("setting", "bias"),
    [
        (groups("pooled"), CENTRED),
        (groups("fixed"), CENTRED),
        # This centring ignores unit effects, so the score is then an uncentred one.
        (lattice("random"), UNCENTRED),
    ],
    ids=str,
)
def test_opg_with_homoskedastic_centring(setting, bias, replications):
    found = setting.statistics(["error"], ["opg homoskedastic"], replications)
    assert_null(found, bias)


@sizes(2000, 10_000)
@pytest.mark.parametrize("effects", EFFECTS)
def test_opg_without_centring(effects, replications):
    setting = lattice(effects, heteroskedastic=True)
    assert_null(setting.statistics(SPATIAL, ["opg none"], replications), UNCENTRED)
