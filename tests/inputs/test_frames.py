"""Frames in any row order: their ids, their balance and their periods."""

import datetime

import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph

import spreg_lmx as lmx

from ..cases import (
    EFFECTS,
    PERIODS,
    UNITS,
    assert_alike,
    assert_same,
    draw,
    labelled,
    noted,
    panel_of,
    ring,
    says,
    section_of,
    shuffled,
    table,
)

W = ring()
NUMBERS = np.random.default_rng(2).permutation(UNITS) * 7 + 985  # some have 4 digits
SECTION, PANEL = lmx.CrossSection(*draw()), lmx.Panel(*draw(PERIODS))
BOTH = pytest.mark.parametrize(
    ("read", "periods", "expected"),
    [(section_of, 1, SECTION), (panel_of, PERIODS, PANEL)],
    ids=["section", "panel"],
)


@BOTH
@pytest.mark.parametrize(
    ("in_frame", "in_w"),
    [
        (int, int),
        (int, str),
        (float, str),
        (float, int),
        (str, int),
        ("{}.0".format, int),
        (int, "{:05}".format),
        ("{:05}".format, str),
        ("tract {}".format, "tract {}".format),
    ],
)
def test_rows_are_matched_to_the_ids(read, periods, expected, in_frame, in_w):
    frame = shuffled(table(periods, map(in_frame, NUMBERS)))
    assert_alike(read(frame), labelled(W, map(in_w, NUMBERS)), expected, W)


@BOTH
@pytest.mark.parametrize("convert", [Graph.from_W, lambda w: w.to_WSP()])
def test_every_kind_of_weights_brings_its_ids(read, periods, expected, convert):
    w = convert(labelled(W, NUMBERS.tolist()))
    assert_alike(read(shuffled(table(periods, NUMBERS))), w, expected, W)


@pytest.mark.parametrize("dtype", ["category", "Int64", "int64[pyarrow]", "string"])
def test_ids_and_periods_may_have_any_column_type(dtype):
    frame = shuffled(table(PERIODS, NUMBERS)).astype({"unit": dtype, "time": dtype})
    assert_alike(panel_of(frame), labelled(W, NUMBERS), PANEL, W)


@BOTH
@pytest.mark.parametrize("levels", [["unit"], ["time", "unit"]])
def test_ids_may_be_levels_of_the_index(read, periods, expected, levels):
    frame = shuffled(table(periods, NUMBERS)).set_index(levels)
    assert_alike(read(frame), labelled(W, NUMBERS), expected, W)


@BOTH
@pytest.mark.parametrize("form", [int, str, "u{:02}".format])
def test_weights_without_ids_follow_the_sorted_units(read, periods, expected, form):
    data = read(shuffled(table(periods, map(form, range(UNITS)))))
    assert_alike(data, W, expected)
    assert noted(lmx.lm_classic(data, W), "sorted order")


@pytest.mark.parametrize(
    "read",
    [
        lambda frame: lmx.CrossSection.from_frame(frame, y="y", x=["a", "b"]),
        lambda frame: lmx.CrossSection(frame["y"], frame[["a", "b"]]),
    ],
)
def test_without_a_unit_rows_go_by_position_and_a_doubt_is_noted(read):
    frame, w = table().set_index(NUMBERS), labelled(W, NUMBERS)
    assert lmx.lm_classic(read(frame), w).notes == ()
    other = labelled(W, sorted(NUMBERS))
    assert_alike(read(frame), other, SECTION, W)
    assert noted(lmx.lm_classic(read(frame), other), "from_frame with unit")


@pytest.mark.parametrize("w", [W, labelled(W)])
@pytest.mark.parametrize("slowest", ["time", "unit"])
def test_a_panel_stacked_by_unit_is_noted_if_its_index_shows_it(w, slowest):
    frame = table(PERIODS).set_index(["unit", "time"]).sort_index(level=slowest)
    results = lmx.lm_classic(lmx.Panel(frame["y"], frame[["a", "b"]]), w)
    assert noted(results, "period by period") == (slowest == "unit")


@pytest.mark.parametrize("effects", EFFECTS)
def test_from_frame_passes_on_its_options(effects):
    options = {"effects": effects, "time_effects": True}
    expected = lmx.Panel(*draw(PERIODS), **options)
    assert_alike(panel_of(shuffled(table(PERIODS)), **options), W, expected)


def test_ids_that_differ_only_by_zeros_match_only_as_they_are():
    ids = ["01", "1", *map(str, range(2, UNITS))]
    data = section_of(shuffled(table(ids=ids)))
    assert_alike(data, labelled(W, ids), SECTION, W)
    with pytest.raises(ValueError) as refusal:
        lmx.lm_classic(data, labelled(W))
    says(refusal, "'01'", "'1'", "one-to-one", "distinct ids")


def test_long_ids_are_not_rounded():
    ids = [2**60 + int(number) for number in NUMBERS]
    data = section_of(shuffled(table(ids=ids)))
    assert_alike(data, labelled(W, map(str, ids)), SECTION, W)


def test_ids_on_one_side_are_listed():
    with pytest.raises(ValueError) as refusal:
        lmx.lm_classic(panel_of(table(PERIODS, range(7, UNITS + 7))), labelled(W))
    says(
        refusal,
        "only in w: 0, 1, 2, 3, 4 and 2 more",
        "only in the frame: 30, 31",
        "N = 30, T = 4, 120 rows",
        "Build the weights",
    )


@pytest.mark.parametrize(
    ("w", "message"), [(labelled(W), "only in w: 0\\."), (W, "30 units.*29 rows")]
)
def test_a_dropped_row_is_refused(w, message):
    with pytest.raises(ValueError, match=message):
        lmx.lm_classic(section_of(table()[1:]), w)


def test_duplicated_rows_are_listed():
    frame = table(PERIODS)
    with pytest.raises(ValueError) as refusal:
        panel_of(pd.concat([frame, frame.iloc[[33]]]))
    says(refusal, "duplicated", "(3, 2002)", "N = 30, T = 4, 121 rows", "Keep one")
    with pytest.raises(ValueError, match="duplicated rows for unit 0, 1.* 25 more"):
        section_of(frame)


@pytest.mark.parametrize("column", ["unit", "time"])
def test_a_missing_label_is_refused(column):
    frame = table(PERIODS).astype(float)
    frame.loc[8, column] = np.nan
    with pytest.raises(ValueError, match=f"'{column}' is missing at row 8; fill"):
        panel_of(frame)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x": ["a", "c"]}, "x='c' is not a column.*'y', 'a', 'b'"),
        ({"time": "year"}, "time='year' is not a column"),
        ({"x": ["a", "y"]}, "both y and one of x"),
        ({"y": ["y"]}, "y must be a column name"),
        ({"unit": None}, "names of its unit and time"),
        ({"df": {"y": [1]}}, "must be a pandas or polars.*got dict"),
        ({"df": table()[:0]}, "no rows"),
        ({"df": table().rename(columns={"b": "a"})}, "several columns named 'a'"),
    ],
)
def test_wrong_column_names_are_refused(changes, message):
    given = {"df": table(2), "y": "y", "x": "a", "unit": "unit", "time": "time"}
    with pytest.raises((TypeError, ValueError), match=message):
        lmx.Panel.from_frame(**given | changes)


def ordered(labels, categories=None):
    return pd.Categorical(labels, categories or labels, ordered=True)


def dates(start, step, zone=None):
    return pd.date_range(start, periods=PERIODS, freq=step, tz=zone)


SEASONS = ["spring", "summer", "autumn", "winter"]
IN_ORDER = {
    "decades": [1980, 1990, 2000, 2010],
    "fractions": [0.1, 0.2, 0.3, 0.4],
    "digits": ["8", "9", "10", "11"],
    "waves": ["wave 8", "wave 9", "wave 10", "wave 11"],
    "quarters as text": ["2001Q3", "2001-Q4", "2002q1", "2002Q2"],
    "months as text": ["2001-11", "2001-12", "2002-01", "2002-02"],
    "years": [datetime.date(year, 7, 1) for year in range(2002, 2006)],
    "month ends": dates("2001-01-31", "ME"),
    "weeks": dates("2001-01-22", "W"),
    "business days": dates("2001-01-04", "B"),
    "days into summer time": dates("2021-03-26", "D", "Europe/Rome"),
    "hours into summer time": dates("2021-03-28", "h", "Europe/Rome"),
    "hours out of summer time": dates("2021-10-31 01:00", "h", "Europe/Rome"),
    "Arrow dates": pd.Series(dates("2001-01-01", "MS").date, dtype="date32[pyarrow]"),
    "periods": pd.period_range("2001Q3", periods=PERIODS, freq="Q"),
    "spans": pd.to_timedelta([0, 6, 12, 18], unit="h"),
    "categories": ordered(SEASONS),
    "categories against their numbers": ordered([11, 12, 1, 2]),
}
IN_DOUBT = {
    "gap between 2002 and 2004": [2001, 2002, 2004, 2005],
    "gap between 3 and 10": ["1", "2", "3", "10"],
    "gap between 2001-02 and 2001-04": pd.PeriodIndex(
        ["2001-01", "2001-02", "2001-04", "2001-05"], freq="M"
    ),
    "gap between 2001-01-02": pd.to_datetime(
        ["2001-01-01", "2001-01-02", "2001-01-04", "2001-01-05"]
    ),
    "gap between a and c": ordered(list("acde"), list("abcde")),
    "'spring'.* is ambiguous": SEASONS,
    "'summer'.* is ambiguous": pd.Categorical(SEASONS),
    "'01/02/2001'.* is ambiguous": [f"01/0{day}/2001" for day in range(1, 5)],
    "'before'.* is ambiguous": ["before", 1, 2, 3],
}


def serial(panel):
    return lmx.serial_correlation(panel, W, spatial="none", tests="score")


@pytest.mark.parametrize("kind", IN_ORDER)
def test_periods_are_taken_in_time_order(kind):
    frame = shuffled(table(PERIODS, labels=IN_ORDER[kind]))
    assert_same(serial(panel_of(frame)), serial(PANEL))


def test_the_order_of_periods_matters_to_that_check():
    swapped = panel_of(table(PERIODS, labels=[1, 3, 2, 4]))
    assert serial(swapped)["score"].statistic != pytest.approx(
        serial(PANEL)["score"].statistic, abs=0.01
    )


@pytest.mark.parametrize("message", IN_DOUBT)
def test_doubtful_periods_stop_only_the_serial_tests(message):
    panel = panel_of(shuffled(table(PERIODS, labels=IN_DOUBT[message])))
    with pytest.raises(ValueError, match=f"{message}.*; (keep|give)"):
        serial(panel)
    for tests in (lmx.lm_classic, lmx.lm_standardized, lmx.lm_opg):
        assert_same(tests(panel, W), tests(PANEL, W))
