"""The releases' statistics and seeded draws, which only a correction may change."""

import numpy as np
import pytest

import spreg_lmx as lmx

from .compare import assert_holds
from .record import RELEASES, stored, view

CALLS = {version: release.calls() for version, release in RELEASES.items()}
RELEASED = stored("numbers")
CLOSED_FORMS = ("lm_standardized", "lm_opg", "homoskedastic", "none", "kurtosis")


@pytest.mark.parametrize("key", RELEASED)
def test_the_numbers_are_the_releases(key):
    version, name = key.split("/")
    # A search finds an estimate to 1e-8; its numerical Hessian has half those digits.
    searched = ("serial", "diagnose", "estimate", "misfit")
    tolerance = 1e-4 if name.startswith(searched) else 1e-6
    if name.startswith(CLOSED_FORMS) and "random" not in name:
        tolerance = 1e-10
    assert_holds(view(CALLS[version][name]()), RELEASED[key], tolerance)


def test_a_seed_draws_what_0_3_0_did_in_a_long_panel_with_time_effects():
    y, x = np.random.default_rng(0).normal(size=(2, 49, 30))
    data, w = lmx.Panel(y, x, time_effects=True), lmx.designs.lattice_weights(7, 7)
    found = lmx.lm_bootstrap(data, w, tests="error", n_resamples=199, rng=0)["error"]
    assert found.null_distribution.sum() == pytest.approx(-11.09761646)
