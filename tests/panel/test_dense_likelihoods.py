"""Fits that are hard in some way: two peaks, or weights too large to treat as dense."""

from dataclasses import replace

import pytest

import spreg_lmx as lmx
from tests.dense import classic, problems, remainder, search, serial
from tests.dense.compare import ITERATIVE, assert_matches, check, model_of


def with_extra_lag(p, strength):
    return replace(p, y=p.each_period(problems.multiplier(p.w, strength)) @ p.y)


def test_higher_of_two_peaks_in_lag_and_error(monkeypatch):
    # The peaks are near (0.29, 0.21) and (0.22, 0.29); a coarse grid finds the lower.
    p = with_extra_lag(problems.simulate("unscaled", 12, 6, psi=0.5, seed=77), 0.85)
    monkeypatch.setitem(search.GRID_POINTS, 2, 61)
    results = lmx.serial_correlation(model_of(p), p.w, spatial="both")
    assert_matches(results, serial.scores(p, "both"), ITERATIVE)


def test_higher_of_two_peaks_in_effects_and_persistence(monkeypatch):
    # One peak has large unit effects and psi = 0.52, the higher none and psi = 0.96.
    p = problems.simulate("unscaled", 22, 4, effects=5, psi=0, seed=73)
    p = with_extra_lag(p, -0.9)
    monkeypatch.setitem(search.GRID_POINTS, 3, 19)
    model = model_of(p, effects="random")
    results = lmx.serial_correlation(model, p.w, spatial="error", tests="lr")
    assert_matches(results, {"lr": serial.lr_and_wald(p, "error")[0]}, ITERATIVE)


@pytest.mark.parametrize("weights", ["row-standardized", "two matrices"])
def test_conditional_tests_with_sparse_factorizations(weights):
    p = problems.simulate(weights, 320)
    check(lmx.lm_classic, model_of(p), p, classic.spatial(p), ITERATIVE)


@pytest.mark.slow
def test_panel_tests_with_sparse_factorizations():
    p = problems.simulate("island", 310, 3)
    model = model_of(p, effects="random")
    expected = classic.spatial(p, "random")
    expected |= classic.unit_effects(p) | remainder.unit_effects(p)
    check(lmx.lm_classic, model, p, expected, ITERATIVE)

    expected = remainder.bsjk(p) | serial.scores(p, "both")
    results = lmx.serial_correlation(model, p.w, spatial="both", tests=list(expected))
    assert_matches(results, expected, ITERATIVE)
