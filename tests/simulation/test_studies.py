"""The claims of the studies of unbalanced panels, absorbed factors and instruments."""

import numpy as np
import pytest

from evidence.studies import incomplete, instruments

from ..nulls import MARGIN, assert_on_target, rate_error, sizes


@sizes(1000, incomplete.REPLICATIONS)
@pytest.mark.parametrize("law", incomplete.FAMILIES)
@pytest.mark.parametrize("model", incomplete.MODELS)
def test_unbalanced_panels_hold_their_size(model, law, replications):
    found = incomplete.rejections(model, law, incomplete.FAMILIES[law], replications)
    rates = {test: outcomes.mean() for test, outcomes in found.items()}
    band = 0.01 + MARGIN * rate_error(replications)
    assert rates == pytest.approx(dict.fromkeys(incomplete.TESTS, 0.05), abs=band)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["n = 300", "Dynamic, 0.3", "Dynamic, 0.7"])
def test_instrumented_tests_hold_their_size(name):
    setting = instruments.SETTINGS[name]
    assert_on_target(instruments.sizes(setting, instruments.REPLICATIONS))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Dynamic, 0.3", "Dynamic, 0.7"])
def test_a_small_lag_is_found_in_a_dynamic_panel(name):
    setting = instruments.SETTINGS[name]
    assert instruments.power(setting, instruments.REPLICATIONS // 2).mean() >= 0.7


def assert_centred(found):
    """Check the means of statistics whose standard deviation should be one."""
    means = {key: each.mean() * np.sqrt(len(each)) for key, each in found.items()}
    assert means == pytest.approx(dict.fromkeys(found, 0), abs=MARGIN)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["absorbed", "unbalanced"])
def test_large_incomplete_data_stay_centred(kind):
    count = incomplete.LARGE_REPLICATIONS
    assert_centred(incomplete.large(kind, incomplete.SIDE, count))


@pytest.mark.slow
@pytest.mark.parametrize("options", [(), (0.3, 0.15)], ids=["section", "dynamic"])
def test_large_instrumented_data_stay_centred(options):
    setting = instruments.Setting((instruments.SIDE,) * 2, *options)
    assert_centred(instruments.large(setting, instruments.LARGE_REPLICATIONS))
