"""The claims that the simulation studies support."""

import numpy as np
import pytest

from evidence.studies import bootstrap, intervals, panels, resampling, worlds
from evidence.studies._averages import average
from evidence.studies._tails import rejections

from ..nulls import MARGIN, TARGET, assert_on_target, rate_error, sizes

SOUND = [
    *bootstrap.SIMPLE,
    *bootstrap.COMPOUND,
    resampling.UNEQUAL["wild, OPG"],
    resampling.PERSISTENT["units"],
    *resampling.EFFECTS.values(),
    *worlds.DURBIN.values(),
    *worlds.UNBALANCED.values(),
]


def label(trial):
    return f"{trial.setting},{'+'.join(trial.tests)}"


@sizes(2000, panels.REPLICATIONS)
@pytest.mark.parametrize("setting", panels.GROUPS, ids=str)
def test_standardizing_centres_the_random_effects_statistics(setting, replications):
    found = panels.random_effects(setting, replications)
    for (family, test), values in found.items():
        mean, error = average(values)
        band = 1 / np.sqrt(setting.units * setting.periods) + MARGIN * error
        if family == "standardized":
            assert abs(mean) <= band, test
        elif test == "error":
            assert mean < -band


@sizes(2000, panels.REPLICATIONS)
@pytest.mark.parametrize("setting", panels.PERSISTENT, ids=str)
def test_opg_holds_its_size_under_serial_correlation(setting, replications):
    found = panels.error_rejections(setting, replications)
    assert_on_target({"opg": found["opg"]})
    rate, error = average(found["classic"])
    assert rate >= 0.16 - 2 * error


@sizes(2000, panels.REPLICATIONS)
@pytest.mark.parametrize("letter", panels.HE_LIN)
def test_he_and_lins_conditional_tests_hold_their_size(letter, replications):
    assert_on_target({letter: panels.he_lin(letter, replications)["rejects"]})


@pytest.mark.slow
@pytest.mark.parametrize("trial", SOUND, ids=label)
def test_the_bootstrap_holds_its_size(trial):
    found = rejections(trial)
    assert_on_target({k: v for k, v in found.items() if k[0] == "bootstrap"})


def test_the_bootstrap_restores_a_left_tail_that_the_normal_law_lacks():
    trial = bootstrap.SIMPLE[0]._replace(tests=("error",), replications=250)
    found = rejections(trial)
    assert_on_target({"left": found["bootstrap", "error", "less"]})
    gain = found["bootstrap", "error", "less"] - found["asymptotic", "error", "less"]
    mean, error = average(gain)
    assert mean > 2 * error


@pytest.mark.slow
def test_resampling_cells_fails_under_serial_correlation():
    found = rejections(resampling.PERSISTENT["cells"])
    for side in ("less", "greater"):
        outcomes = found["bootstrap", "error", side]
        assert outcomes.mean() > 0.05 + TARGET + 2 * rate_error(len(outcomes))


@pytest.mark.slow
@pytest.mark.parametrize(("parameter", "law"), intervals.CASES)
def test_intervals_cover(parameter, law):
    found = intervals.coverage(parameter, law, intervals.REPLICATIONS)
    outcomes = dict(zip(intervals.TRUTHS, (f["interval"] for f in found), strict=True))
    assert_on_target(outcomes | {"all": intervals.pooled(found, "interval")}, 0.95)
