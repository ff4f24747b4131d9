"""The release's statistics and seeded draws, which only a correction may change."""

import pytest

from .compare import assert_holds
from .record import calls, stored, view

CALLS, RELEASED = calls(), stored("numbers")
CLOSED_FORMS = ("lm_standardized", "lm_opg", "homoskedastic", "none", "kurtosis")


@pytest.mark.parametrize("name", RELEASED)
def test_the_numbers_are_the_releases(name):
    # A search finds an estimate to 1e-8; its numerical Hessian has half those digits.
    tolerance = 1e-4 if name.startswith("serial") else 1e-6
    if name.startswith(CLOSED_FORMS) and "random" not in name:
        tolerance = 1e-10
    assert_holds(view(CALLS[name]()), RELEASED[name], tolerance)
