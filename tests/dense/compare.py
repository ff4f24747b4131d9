"""Run the package on test data, and compare it with expected values."""

from decimal import Decimal

import pytest

import spreg_lmx as lmx

from . import stacked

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


def inputs_of(case, frame, maps):
    """Return the model of a ``stacked.Case``, and its two weights."""
    options = {"case_weights": "weight"} if case.case_weights else {}
    if case.instrumented:
        options |= {"yend": "z", "q": ["q1", "q2"]}
    if case.absorb:
        options["absorb"] = "district"
    columns = frame, "y", ["a", "b"], "unit"
    if case.effects:
        options |= {"time_effects": case.time_effects, "dynamic": case.dynamic}
        model = lmx.Panel.from_frame(*columns, "time", case.effects, **options)
    else:
        model = lmx.CrossSection.from_frame(*columns, **options)
    w, w_error = map(list, zip(*maps, strict=True)) if case.changing else maps[0]
    return model, w, w_error


class Written:
    """A ``stacked.Case``, as the package takes it and as the dense problem p."""

    def __init__(self, case, seed=0, drawn=None):
        self.case, drawn = case, drawn or stacked.draw(case, seed)
        self.model, self.w, self.w_error = inputs_of(case, *drawn)
        self.p = stacked.stack(case, *drawn)

    def run(self, function, **options):
        return function(self.model, self.w, w_error=self.w_error, **options)

    def check(self, function, expected, tolerance=CLOSED_FORM, **options):
        results = self.run(function, tests=list(expected), **options)
        assert_matches(results, expected, tolerance)
