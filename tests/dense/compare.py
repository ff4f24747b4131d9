"""Run the package on test data, and compare it with expected values."""

from decimal import Decimal

import pytest

import spreg_lmx as lmx

CLOSED_FORM = 1e-8
# Each side stops its optimiser at its own tolerance.
ITERATIVE = 1e-5


def model_of(p, **options):
    if p.periods == 1:
        return lmx.CrossSection(p.y, p.x[:, 1:])
    return lmx.Panel(p.y, p.x[:, 1:], **options)


def assert_matches(results, expected, tolerance):
    found = {name: results[name].statistic for name in expected}
    assert found == pytest.approx(expected, rel=tolerance, abs=tolerance)


def check(function, model, p, expected, tolerance=CLOSED_FORM, **options):
    """Ask one of the ``lm_*`` functions for the expected tests, and compare."""
    results = function(model, p.w, w_error=p.w_error, tests=list(expected), **options)
    assert_matches(results, expected, tolerance)


def panel_of(data, **options):
    """Return the ``Panel`` for one of ``replication.datasets``."""
    columns = {"y": data.y, "x": data.x, "unit": data.unit, "time": data.time}
    return lmx.Panel.from_frame(data.frame, **columns, **options)


def printed(number, rel=0):
    """Match what rounds to a number, given as text or a Decimal, or is within rel."""
    half_unit = 10.0 ** Decimal(number).as_tuple().exponent / 2
    return pytest.approx(float(number), abs=half_unit, rel=rel)
