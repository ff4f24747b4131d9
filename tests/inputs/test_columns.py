"""The values of y and X: their types, their layout, and redundant columns."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import spreg_lmx as lmx

from ..cases import (
    EFFECTS,
    PERIODS,
    UNITS,
    assert_alike,
    container,
    draw,
    noted,
    panel_of,
    ring,
    says,
    section_of,
    table,
)

W = ring()
KINDS = pytest.mark.parametrize("effects", [None, *EFFECTS])


def data_for(effects):
    return draw(PERIODS if effects else 1)


def wide(values):
    return np.hstack([column.reshape(-1, UNITS).T for column in values.T])


@pytest.mark.parametrize("make", [lmx.CrossSection, lmx.Panel])
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_values_that_are_not_finite_are_named(make, bad):
    y, x = draw()
    x[[3, 17], 1] = bad
    with pytest.raises(ValueError) as refusal:
        make(y, x)
    says(refusal, "NaN or inf", "'x2'", "row 3, 17", "change the weights", "fill")
    y[5] = bad
    with pytest.raises(ValueError, match="y has NaN or inf in column 'y', at row 5"):
        make(y, draw()[1])


@pytest.mark.parametrize("dtype", ["float64", "Float64", "float64[pyarrow]", object])
def test_a_missing_value_in_a_frame_is_named_by_its_label(dtype):
    frame = table().astype({"b": dtype}).rename(index="farm {}".format)
    frame.loc["farm 4", "b"] = None
    with pytest.raises(ValueError, match="column 'b', at row 'farm 4'"):
        section_of(frame)


@pytest.mark.parametrize("missing", [None, pd.NA, np.ma.masked])
def test_a_missing_value_in_an_array_is_refused(missing):
    y, x = draw()
    x = np.ma.array(x) if missing is np.ma.masked else x.astype(object)
    x[2, 0] = missing
    with pytest.raises(ValueError, match="NaN or inf in column 'x1', at row 2"):
        lmx.CrossSection(y, x)


def test_a_long_list_of_rows_is_cut_short():
    with pytest.raises(ValueError, match="row 0, 1, 2, 3, 4 and 25 more"):
        lmx.CrossSection(np.full(UNITS, np.nan), None)


@pytest.mark.parametrize("read", [section_of, panel_of])
@pytest.mark.parametrize(
    ("number", "flag"),
    [
        ("int8", "bool"),
        ("uint8", "uint8"),
        ("int64", pd.SparseDtype(bool, False)),
        ("float32", "float16"),
        ("Int64", "boolean"),
        ("Float32", "UInt8"),
        ("int64[pyarrow]", "bool[pyarrow]"),
        (object, object),
    ],
)
def test_column_types_give_the_result_of_float64(read, number, flag):
    frame = table(PERIODS if read is panel_of else 1)
    frame[["y", "a"]] = (60 + 5 * frame[["y", "a"]]).round().astype(int)
    frame["b"] = frame["b"] > 0
    typed = frame.astype({"y": number, "a": number, "b": flag})
    assert_alike(read(typed), W, read(frame.astype(float)))


@pytest.mark.parametrize(
    ("as_y", "as_x"),
    [
        (np.ravel, np.asfortranarray),
        (lambda y: pd.Series(y.ravel()), pd.DataFrame),
        (pd.DataFrame, sparse.csr_matrix),
        (np.ndarray.tolist, np.ndarray.tolist),
        (np.vectorize(Decimal), sparse.coo_array),
        (lambda y: y.astype(">f8"), np.ma.array),
    ],
)
def test_containers_of_values_agree(as_y, as_x):
    y, x = draw()
    assert_alike(lmx.CrossSection(as_y(y), as_x(x)), W, lmx.CrossSection(y, x))


def test_one_regressor_may_be_flat_or_one_name():
    y, x = draw()
    expected = lmx.CrossSection(y, x[:, :1])
    assert_alike(lmx.CrossSection(y, x[:, 0]), W, expected)
    assert_alike(section_of(table(), x="a"), W, expected)


@pytest.mark.parametrize("dtype", [object, "string", "string[pyarrow]"])
@pytest.mark.parametrize(
    ("column", "text"),
    [("y", "1,5"), ("y", "1.5"), ("y", "north"), ("b", "1,5"), ("b", "1.5")],
)
def test_text_is_refused_by_column(dtype, column, text):
    frame = table().assign(**{column: text}).astype({column: dtype})
    with pytest.raises(TypeError) as refusal:
        section_of(frame)
    says(refusal, f"Column {column!r}", "text", repr(text), "to_numeric", "get_dummies")


@pytest.mark.parametrize("dtype", [str, complex, "datetime64[D]", "timedelta64[ns]"])
@pytest.mark.parametrize("wrap", [np.asarray, pd.Series])
def test_values_that_are_not_real_numbers_are_refused(dtype, wrap):
    with pytest.raises(TypeError, match="Column 'x' of x holds .* not real numbers"):
        lmx.CrossSection(draw()[0], wrap(np.arange(UNITS).astype(dtype)))


def test_measurements_stored_as_categories_are_refused():
    with pytest.raises(TypeError, match="'b' of x is categorical.*get_dummies"):
        section_of(table().astype({"b": "category"}))


@pytest.mark.parametrize(
    ("y", "x", "message"),
    [
        (np.ones(5), np.ones((4, 2)), "y has 5 values but x has 4 rows"),
        (pd.Series([1, 2], [0, 0]), pd.Series([1]), "y has 2 values but x has 1"),
        (np.ones((5, 2)), np.ones((5, 2)), "2 columns.*Use Panel"),
        (np.ones(2), [[1, 2], [3]], "rows of x differ in length"),
        (np.ones(2), np.ones((2, 2, 2)), "x must be an array of one or two"),
        ("income", np.ones(2), "y must be an array.*got str"),
        ([], None, "y has no values"),
        (pd.Series([1, 2], [0, 1]), pd.Series([1, 2], [1, 0]), "different orders"),
    ],
)
def test_shapes_that_do_not_fit_are_refused(y, x, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lmx.CrossSection(y, x)


@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.parametrize("wrap", [np.asarray, pd.DataFrame])
def test_wide_and_long_panels_agree(effects, wrap):
    y, x = draw(PERIODS)
    expected = lmx.Panel(y, x, effects=effects)
    for regressors in (wide(x), x):
        panel = lmx.Panel(wrap(wide(y)), wrap(regressors), effects=effects)
        assert_alike(panel, W, expected)


def test_panels_of_the_wrong_shape_are_refused():
    y, x = draw(PERIODS)
    with pytest.raises(ValueError, match="T = 4 columns for each regressor; it has 7"):
        lmx.Panel(wide(y), wide(x)[:, 1:])
    with pytest.raises(ValueError, match="30 units but the data have 119 rows"):
        lmx.lm_classic(lmx.Panel(y[1:], x[1:]), W)
    with pytest.raises(ValueError, match="15 units.*120 rows.*T = 4"):
        lmx.lm_classic(lmx.Panel(wide(y), wide(x)), ring(15))
    with pytest.raises(ValueError, match="at least 2 periods.*Use CrossSection"):
        lmx.lm_classic(lmx.Panel(*draw()), W)
    with pytest.raises(ValueError, match="Pass a panel as a Panel"):
        lmx.lm_classic(lmx.CrossSection(y, x), W)


@KINDS
def test_containers_copy_their_data(effects):
    y, x = data_for(effects)
    made = container(y, x, effects)
    y[0], x[0] = 9, 9
    assert_alike(made, W, container(*data_for(effects), effects))


@KINDS
@pytest.mark.parametrize("weights", [[0, 0, 0], [3, 0, 0], [0, 1, 0], [0.1, 2, -0.7]])
def test_a_collinear_column_is_dropped_with_a_note(effects, weights):
    y, x = data_for(effects)
    padded = container(y, np.column_stack([x, weights[0] + x @ weights[1:]]), effects)
    assert_alike(padded, W, container(y, x, effects))
    results = lmx.lm_classic(padded, W)
    assert noted(results, "'x3'")
    kept = lmx.estimate(padded, W, "OLS").params.index.tolist()
    assert kept == ["CONSTANT"] * (effects != "fixed") + ["x1", "x2"]
    assert lmx.lm_classic(container(y, x, effects), W).notes == ()


def test_a_full_set_of_dummies_loses_its_last():
    y, x = draw()
    x = np.hstack([x, np.eye(3)[np.arange(UNITS) % 3]])
    assert_alike(lmx.CrossSection(y, x), W, lmx.CrossSection(y, x[:, :-1]))
    assert noted(lmx.lm_classic(lmx.CrossSection(y, x), W), "'x5'")
    kept = lmx.estimate(lmx.CrossSection(y, x), W, "OLS").params.index.tolist()
    assert kept == ["CONSTANT", "x1", "x2", "x3", "x4"]


def test_only_fixed_effects_remove_a_column_that_never_changes():
    frame = table(PERIODS).assign(area=lambda rows: np.sqrt(rows["unit"]))
    panel = panel_of(frame, ["a", "area", "b"])
    assert_alike(panel, W, panel_of(frame))
    assert noted(lmx.lm_classic(panel, W), "'area'")
    assert not noted(lmx.lm_classic(panel, W, effects="random"), "'area'")


@KINDS
@pytest.mark.parametrize(
    ("scale", "shift"), [(1e-8, 0), (1e8, 0), ([1e-8, 1e8], 0), (1, 1e6)]
)
def test_the_units_of_the_regressors_do_not_matter(effects, scale, shift):
    y, x = data_for(effects)
    moved = container(y, x * scale + shift, effects)
    # A mean of 1e6 leaves ten digits, and random effects are found by a search.
    assert_alike(moved, W, container(y, x, effects), tolerance=1e-6)
    assert lmx.lm_classic(moved, W).notes == ()


@pytest.mark.parametrize("effects", EFFECTS)
def test_time_effects_are_period_dummies(effects):
    y, x = draw(PERIODS)
    dummies = np.repeat(np.eye(PERIODS)[:, :-1], UNITS, axis=0) * [1e-9, 1, 1e9]
    by_hand = lmx.Panel(y, np.hstack([x, dummies]), effects=effects)
    asked = lmx.Panel(y, x, effects=effects, time_effects=True)
    assert_alike(asked, W, by_hand, tolerance=1e-6)
    for panel in (asked, by_hand):
        assert noted(lmx.lm_classic(panel, W), "time effects")


def test_a_large_mean_or_a_trend_is_not_taken_for_time_effects():
    y, x = draw(2)
    assert lmx.lm_classic(lmx.Panel(y, x + 1e6), W).notes == ()
    trend = panel_of(table(PERIODS), ["a", "time"])
    assert not noted(lmx.lm_classic(trend, W), "time effects")
