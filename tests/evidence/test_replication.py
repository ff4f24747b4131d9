"""The replication: its standard errors, and the papers' main findings."""

import numpy as np
import pytest

import spreg_lmx as lmx
from evidence.replication import baltagi_yang, figures, he_lin, millo, yang_2009
from evidence.replication.blocks import Experiment
from evidence.replication.conditional_serial import conditional_serial
from evidence.replication.figures import Computed, Effort
from tests.dense.compare import printed

EFFORT = Effort(30, 400)


def assert_reproduced(found):
    beyond = [str(f) for row in found.values() for f in row if f.flag == "!"]
    assert not beyond


def test_he_lin_log_likelihoods(cigar):
    found = he_lin.logliks(cigar)
    assert [f.ours for f in found] == [
        printed(t) for t in ("450.94", "1489.2", "1514.7")
    ]


def test_millo_conditional_statistic_is_traced(rice):
    ours, _, theirs = conditional_serial(rice)
    panel = lmx.Panel(*rice.arrays())
    results = lmx.serial_correlation(panel, rice.w, tests="bsjk_serial")
    assert ours == pytest.approx(results["bsjk_serial"].chi2, rel=1e-5)
    assert theirs == printed("7.026")


def test_yang_2009_outliers_widen_only_the_classic_statistic():
    found = yang_2009.compare("mixture", EFFORT)
    assert_reproduced(found)
    for family, target in ("classic", 1.67), ("standardized", 1.02):
        deviation = found[family][1]
        assert deviation.ours == pytest.approx(target, abs=3 * deviation.total_se)


@pytest.mark.parametrize("table", ["1a", "2a", "3a"])
def test_baltagi_yang_only_the_classic_statistic_is_off_centre(table):
    found = baltagi_yang.compare(table, 100, "normal", effort=EFFORT)
    classic, standardized = found["classic"][0], found["standardized"][0]
    assert classic.ours < -3 * classic.total_se
    assert abs(standardized.ours) < 3 * standardized.simulation_se
    assert_reproduced({"standardized": found["standardized"]})


def test_baltagi_yang_centred_opg_keeps_a_small_bias_among_groups():
    found = baltagi_yang.compare("1a", 100, "normal", effort=EFFORT)
    assert_reproduced({name: found[name] for name in ("opg none", "opg homoskedastic")})
    mean = found["opg homoskedastic"][0]
    assert found["opg none"][0].ours < mean.ours < -3 * mean.total_se


def test_a_block_of_serial_tests_equals_the_public_call():
    rng, w = np.random.default_rng(1), lmx.designs.lattice_weights(5, 5)
    x = lmx.designs.regressors("millo", [25], periods=4, rng=rng)
    experiment = Experiment(x, w, effects="fixed")
    y = experiment.signal(1, 0.5, 10) + rng.standard_normal((25, 4, 3))
    found = experiment.serial(y, ["lag", "error"])
    results = lmx.serial_correlation(lmx.Panel(y[..., 2].T.reshape(-1, 1), x), w)
    expected = {test: results[test].statistic for test in millo.TESTS}
    assert {test: z[2] for test, z in found.items()} == pytest.approx(
        expected, rel=1e-5
    )


def test_standard_errors_count_both_studies_and_the_designs():
    values = np.array([[-1.0, 1.0], [9.0, 11.0]])  # within variance 2, between 50
    figure = figures.mean(values, 0, theirs=4)
    assert figure.simulation_se**2 == pytest.approx(2 / 4 + 2 / 4)
    assert figure.total_se**2 == pytest.approx(1 + (50 - 2 / 2) * (1 + 1 / 2))
    flags = [figures.mean(values, published, 4).flag for published in (3, 0, -30)]
    assert flags == ["", "d", "!"]


def test_a_gap_on_real_data_is_shown_only_beyond_the_published_digits():
    assert str(Computed("11.77", 11.779)) == "11.77 / 11.779"
    assert str(Computed("2.00", 2.1)) == "2.00 / 2.100 (+5.0%)"
