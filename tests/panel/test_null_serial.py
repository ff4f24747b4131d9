"""The null distributions of the serial-correlation statistics."""

import pytest

import spreg_lmx as lmx
from evidence.studies._settings import Setting

from ..nulls import CENTRED, UNCENTRED, assert_null, sizes

TERMS = {"none": (), "error": ("error",), "lag": ("lag",), "both": ("lag", "error")}


def panel(effects, periods=5, **truth):
    return Setting("rook", 100, periods, effects, spared=True, **truth)


def simulate(setting, replications, **options):
    def call(model, w):
        results = lmx.serial_correlation(model, w, **options)
        return {test: result.statistic for test, result in results.items()}

    return setting.each(call, replications)


@sizes(2000, 10_000)
@pytest.mark.parametrize("terms", TERMS.values(), ids=TERMS)
@pytest.mark.parametrize(
    ("test", "errors"),
    [("score", {"law": "lognormal"}), ("robust_score", {"heteroskedastic": True})],
    ids=["score", "robust_score"],
)
def test_scores(test, errors, terms, replications):
    setting = panel("fixed", **errors, **dict.fromkeys(terms, 0.4))
    found = setting.simulate(
        lambda y: setting.experiment.serial(y, terms, [test]), replications
    )
    assert_null(found, CENTRED)


@sizes(400, 4000)
def test_scores_at_order_four(replications):
    tests, setting = ["score", "robust_score"], panel("fixed", 8)
    found = simulate(setting, replications, tests=tests, order=4, spatial="none")
    assert_null(found, CENTRED)


@sizes(2000, 10_000)
@pytest.mark.parametrize("terms", [(), ("error",)], ids=["none", "error"])
@pytest.mark.parametrize("test", ["ar_od", "ar_fe"])
def test_autoregressions(test, terms, replications):
    setting = panel("fixed", **dict.fromkeys(terms, 0.4))
    found = setting.simulate(
        lambda y: setting.experiment.serial(y, terms, [test]), replications
    )
    assert_null(found, UNCENTRED)


@sizes(100, 2000)
@pytest.mark.parametrize(
    ("test", "setting"),
    [
        ("bsjk_joint", panel("pooled")),
        ("bsjk_error", panel("random", serial=0.5)),
        ("bsjk_effects", panel("pooled", error=0.4, serial=0.5)),
    ],
    ids=str,
)
def test_random_effects_scores(test, setting, replications):
    assert_null(simulate(setting, replications, tests=test), UNCENTRED)


@pytest.mark.slow
def test_serial_correlation_beside_random_effects_and_an_error_process():
    tests, setting = ["bsjk_serial", "lr", "wald"], panel("random", error=0.4)
    assert_null(simulate(setting, 1000, tests=tests, spatial="error"), UNCENTRED)
