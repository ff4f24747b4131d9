"""Periods as people spell them."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.linalg import block_diag

import spreg_lmx as lmx

from ..cases import PERIODS, UNITS, labelled, noted, panel_of, ring, says, table
from .reading import (
    assert_periods,
    assert_periods_in_order,
    kept_weights,
    read,
    subtitle,
)

W = labelled(ring())
ROWS = np.arange(UNITS * PERIODS)
SPELLINGS = """
Nov-2001|Dec-2001|Jan-2002|Feb-2002
Sept. 2001|October 2001|NOV 2001|2001 Dec
Nov-99|Dec-99|Jan-00|Feb-00
2001 Q3|2001 Q4|2002 Q1|2002 Q2
Q3 2001|Q4-2001|1Q2002|2002:q2
2001m9|2001m10|2001m11|2001M12
2001h1|2001h2|2002h1|2002h2
2020-W52|2020-W53|2021-W01|2021w2
200111|200112|200201|200202
20013|20014|20021|20022
20191130|20191231|20200131|20200229
2019/11/30|2019/12/31|2020/01/31|2020/2/29
1 Dec 2019|1 Jan 2020|01feb2020|March 1st, 2020
30.11.2019|31.12.2019|31.01.2020|29.02.2020
11/30/2019|12/31/2019|1/31/2020|2/29/2020
01/01/2008|01/01/2009|01/01/2010|01/01/2011
Fri 29-May-20|Mon 01-Jun-20|Tue 02-Jun-20|Wed 03-Jun-20
11/2001|12/2001|1/2002|2/2002
2010-11|2011-12|2012-13|2013-14
2010/2011|2011/2012|2012/2013|2013/2014
2020-01-31 10:00 PM|2020-01-31T23:00:00|2020-02-01 00:00|2020-02-01 1:00 am
2021-03-28T00:00+01:00|2021-03-28T01:00+01:00|2021-03-28T03:00+02:00|2021-03-28T02:00Z
2019年11月|2019年12月|2020年1月|2020年2月
March|April|May|June
Nov|Dec|Jan|Feb
36892|37257|37622|37987
43861|43890|43921|43951
43832|43833|43836|43837
14976|15066|15157|15249
Wave 8|wave 9 |WAVE 10|wave 11
"""


def backwards(labels):
    return panel_of(table(PERIODS, labels=labels)[::-1])


def assert_rows(panel, expected):
    """Check where the rows stand, period by period, and that they are balanced."""
    rows, w = lmx.kept_sample(panel, W)
    assert_array_equal(rows, expected)
    assert w.n == UNITS


@pytest.mark.parametrize("labels", SPELLINGS.strip().splitlines())
def test_dates_with_one_reading_are_put_in_time_order(labels):
    labels = labels.split("|")
    numbers = [list(map(int, labels))] if labels[0].isdigit() else []
    for given in (labels, *numbers):
        panel = backwards(given)
        assert_rows(panel, ROWS[::-1])
        assert_periods(panel, W, given)


@pytest.mark.parametrize(
    ("labels", "doubt"),
    [
        ([200111, 200112, 200202, 200203], "gap between 200112 and 200202"),
        (["Nov", "Dec", "Feb", "Mar"], "gap between Dec and Feb"),
        ([36892, 37257, 37987, 38353], "gap between 37257 and 37987"),
        (["1/11/2019", "1/12/2019", "1/1/2020", "1/2/2020"], "tell day from month"),
        (["13/1/2020", "1/14/2020", "15/1/2020", "16/1/2020"], "is ambiguous"),
        (["2001Q4", "2001Q5", "2001Q6", "2001Q7"], "is ambiguous"),
    ],
)
def test_dates_with_a_gap_or_no_single_reading_are_doubted(labels, doubt):
    with pytest.raises(ValueError) as refusal:
        assert_periods_in_order(backwards(labels), W)
    says(refusal, doubt)


@pytest.mark.parametrize(
    "labels",
    [
        ["Jan-2001", "Feb-2001", "Mar-2001", "Apr-2001"],
        ["wave 8", "wave 9", "wave 10", "wave 11"],
        ["8", "9", "10", "11"],
    ],
)
def test_the_alphabetical_categories_of_stata_yield_to_the_labels(labels):
    stored = io.BytesIO()
    table(PERIODS, labels=pd.Categorical(labels)).to_stata(stored, write_index=False)
    frame = pd.read_stata(io.BytesIO(stored.getvalue()))
    assert frame["time"].cat.ordered and list(frame["time"].cat.categories) != labels
    panel = panel_of(frame)
    assert_rows(panel, ROWS)
    assert_periods_in_order(panel, W)
    assert noted(read(panel, W), "contradict their labels")


def test_the_categories_of_a_fiscal_year_are_followed():
    months = ["Nov", "Dec", "Jan", "Feb"]
    panel = backwards(pd.Categorical(months, months, ordered=True))
    assert_rows(panel, ROWS[::-1])
    assert_periods_in_order(panel, W)
    assert read(panel, W).notes == ()


@pytest.mark.parametrize(
    ("labels", "other"),
    [
        ([2001, 2002, 2003, 2004], "2002 "),
        (["wave 1", "wave 2", "wave 3", "wave 4"], " Wave 2"),
        (["2001-01", "2001-02", "2001-03", "2001-04"], "Feb 2001"),
    ],
)
def test_a_period_may_be_spelled_in_two_ways(labels, other):
    frame = table(PERIODS, labels=labels).astype({"time": object})
    frame.loc[40:45, "time"] = other
    assert_rows(panel_of(frame), ROWS)


def test_spellings_that_a_unit_has_both_of_are_two_periods():
    results = read(backwards(["a", "A", "b", "B"]), W)
    assert subtitle(results).endswith(f"N = {UNITS}, T = {PERIODS}")


def test_the_keys_of_weights_may_spell_the_periods_otherwise():
    panel = panel_of(table(2, labels=pd.to_datetime(["2001-01-01", "2001-02-01"])))
    matrices = [ring(), ring(seed=1)]
    found = kept_weights(panel, {"Feb 2001": matrices[1], "2001-01": matrices[0]})
    assert_array_equal(found, block_diag(*matrices))


FISCAL = pd.period_range("2001-07", periods=12, freq="M")


@pytest.mark.parametrize(
    "labels",
    [
        FISCAL.strftime("%B"),
        FISCAL.strftime("%b.").str.upper(),
        ["Q4", "Q1", "Q2", "Q3"],
    ],
)
@pytest.mark.filterwarnings("error::spreg_lmx.DataWarning")
def test_a_fiscal_year_runs_as_its_rows_do(labels):
    frame = table(len(labels), labels=list(labels))
    by_unit = frame.sort_values("unit", kind="stable")
    sorted_levels = by_unit.astype({"time": pd.CategoricalDtype(ordered=True)})
    for rows in (frame, frame[::-1], by_unit[2:], sorted_levels):
        panel = panel_of(rows)
        assert_periods(panel, W, list(labels))
        assert noted(read(panel, W), f"from {labels[0]!r} to {labels[-1]!r}")


def test_a_year_whose_start_the_rows_do_not_show_is_doubted():
    named = table(12, labels=list(FISCAL.strftime("%b"))).sample(frac=1, random_state=0)
    for rows in (named, table(12, labels=list(FISCAL.month))):
        with pytest.warns(lmx.DataWarning, match="from ('Jan' to 'Dec'|1 to 12)"):
            read(panel_of(rows), W)
    numbered = table(12, labels=range(1, 13)).sample(frac=1, random_state=0)
    assert read(panel_of(numbered), W).notes == ()
