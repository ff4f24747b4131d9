"""How effects are named, counted and refused."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spreg_lmx as lmx
from tests.dense.algebra import annihilator, dummies

from ..cases import assert_same, noted, ring, says
from .test_equal_to_dummies import PERIODS, UNITS, frame

W = ring(UNITS)


def section(formula, df=None, **options):
    df = frame(1) if df is None else df
    return lmx.CrossSection.from_formula(formula, df, **options)


def panel(formula, **options):
    return lmx.Panel.from_formula(formula, frame(PERIODS), "unit", "time", **options)


def results(data):
    return lmx.lm_opg(data, W)


def test_a_formula_names_and_arrays_give_the_same_factors():
    df = frame(1)
    before, expected = df.copy(), results(section("y ~ a + b | g + h"))
    for data in (
        section("y ~ a + b | h + g"),
        section("y ~ a + b | g + h", df.astype({"g": str, "h": "category"})),
        lmx.CrossSection.from_frame(df, "y", ["a", "b"], absorb=["g", "h"]),
        lmx.CrossSection(df["y"], df[["a", "b"]], absorb=df[["g", "h"]]),
        lmx.CrossSection(df["y"], df[["a", "b"]], absorb=df[["g", "h"]].to_numpy()),
    ):
        assert_same(results(data), expected, 1e-7)
    pd.testing.assert_frame_equal(df, before)


def test_a_crossing_is_the_factor_of_the_pairs():
    df = frame(1).assign(pair=lambda df: 10 * df["big"] + df["k"])
    assert_same(results(section("y ~ a | big^k")), results(section("y ~ a | pair", df)))


def test_a_panels_own_units_and_periods_may_be_named():
    expected = results(panel("y ~ a + b", time_effects=True))
    for formula in (
        "y ~ a + b | unit + time",
        "y ~ a + b | time",
        "y ~ a+b | g + time",
    ):
        assert_same(results(panel(formula)), expected)


@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32 - 1), st.lists(st.integers(2, 20), min_size=2, max_size=4))
def test_the_degrees_of_freedom_are_those_of_the_dummies(seed, sizes):
    rng, df = np.random.default_rng(seed), frame(1)
    # Levels are drawn within two halves of the map, which share some of them or none.
    half = (np.arange(UNITS) >= 45)[:, None] * rng.integers(10, size=len(sizes))
    levels = rng.integers(sizes, size=(UNITS, len(sizes))) // 2 + half
    m, free = annihilator(np.hstack([df[["a"]], *map(dummies, levels.T)]))
    found = lmx.estimate(lmx.CrossSection(df["y"], df["a"], absorb=levels), W, "OLS")
    assert found.sigma2 == pytest.approx(df["y"] @ m @ df["y"] / free, rel=1e-8)


def test_a_regressor_that_the_effects_explain_is_dropped_with_a_note():
    df = frame(1).assign(both=lambda df: np.sin(df["g"]) + df["h"] ** 2)
    found, expected = (
        lmx.estimate(section(f"y ~ {x} | g + h", df), W, "SAR")
        for x in ("a + both", "a")
    )
    pd.testing.assert_series_equal(found.params, expected.params)
    assert noted(found, "both") and not noted(expected, "both")


def test_a_factor_with_missing_values_is_named():
    df = frame(1).assign(h=lambda df: df["h"].mask(df.index == 3))
    with pytest.raises(ValueError) as refusal:
        results(section("y ~ a | g + h", df))
    says(refusal, "'h'", 'missing="drop"')
    dropped = section("y ~ a | g + h", df, missing="drop")
    assert len(lmx.kept_sample(dropped, W)[0]) == UNITS - 1


@pytest.mark.parametrize("factors", ["unit", "g + unit", "pairs + shifted"])
def test_factors_that_leave_no_degrees_of_freedom_are_named(factors):
    df = frame(1).assign(pairs=np.arange(UNITS) // 2, shifted=np.arange(1, 91) // 2)
    with pytest.raises(ValueError) as refusal:
        results(section(f"y ~ a | {factors}", df))
    says(refusal, repr(factors.split()[-1]), "coarser")


def test_too_many_levels_are_refused_with_the_limit():
    rng, w = np.random.default_rng(0), lmx.designs.lattice_weights(160, 160)
    y, x = rng.normal(size=(2, 160**2))
    levels = np.column_stack([rng.permutation(160**2) % 5001 for _ in range(2)])
    with pytest.raises(ValueError, match="5,001 levels. The limits are 5,000"):
        lmx.lm_classic(lmx.CrossSection(y, x, absorb=levels), w)
