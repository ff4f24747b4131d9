"""Today's output may hold more than the release's, but never less."""

import pytest


def assert_holds(found, stored, tolerance, where=""):
    """Check that each stored value is found at the same place."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert key in found, f"{where}/{key} is gone"
            assert_holds(found[key], value, tolerance, f"{where}/{key}")
    elif isinstance(stored, list):
        assert len(found) == len(stored), where
        for i, pair in enumerate(zip(found, stored, strict=True)):
            assert_holds(*pair, tolerance, f"{where}/{i}")
    elif isinstance(stored, float):
        close = pytest.approx(stored, rel=tolerance, abs=tolerance, nan_ok=True)
        assert found == close, where
    else:
        assert found == stored, where
