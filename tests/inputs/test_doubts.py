"""Values that break an assumption are noted, and their sound look-alikes are not."""

import re

import numpy as np
import pandas as pd
import pytest

import spreg_lmx as lmx
from spreg_lmx.inputs._dataset import read_dataset

from . import reading

pytestmark = pytest.mark.filterwarnings("error::spreg_lmx.DataWarning")

W = lmx.designs.lattice_weights(10, 10)
BINARY = (W > 0).astype(float)
ON_THE_TEST = "^The classic tests ignore|refine=True"


def sample(periods=1, w=W, noise=1.0):
    """Return a frame with a spatial lag, labelled from 1000."""
    rng = np.random.default_rng(0)
    x, e = rng.normal(size=(2, w.shape[0], periods))
    y = lmx.designs.response(w, 3 + x, noise * e, lag=0.4)
    time, unit = np.divmod(np.arange(y.size), len(y))
    columns = {"y": y, "x": x, "wy": w @ y, "wx": w @ x}
    frame = pd.DataFrame({name: v.ravel("F") for name, v in columns.items()})
    return frame.assign(unit=unit, time=time).rename(lambda row: row + 1000)


def read(frame, x=("x",), w=W, **options):
    """Return the notes on the data."""
    if frame["time"].any():
        model = lmx.Panel.from_frame(frame, "y", x, "unit", "time", **options)
    else:
        model = lmx.CrossSection.from_frame(frame, "y", x, **options)
    call = lmx.lm_opg if "yend" in options else reading.read
    notes = call(model, pd.DataFrame(w.toarray())).notes
    return [note for note in notes if not re.search(ON_THE_TEST, note)]


@pytest.mark.parametrize("periods", [1, 5])
def test_a_hand_made_wy_is_named(periods):
    frame, counts = sample(periods), np.tile(BINARY.sum(axis=1), periods)
    for column, w in (
        (frame["wy"], W),
        (frame["wy"].round(1), W),
        (7 - 3 * frame["wy"], W),
        (frame["wy"], BINARY),
        (frame["wy"] * counts, W),
        (frame["wy"].mask(frame.index % 17 == 0), W),
    ):
        with pytest.warns(lmx.DataWarning, match="Column 'mine' is Wy"):
            read(frame.assign(mine=column), ["x", "mine", "wx"], w, missing="drop")


@pytest.mark.parametrize("w", [W, lmx.designs.group_weights([5] * 20)])
def test_a_lagged_regressor_or_an_instrumented_wy_is_sound(w):
    frame = sample(w=w, noise=0.01)
    assert frame["wy"].corr(frame["wx"]) > 0.9
    (note,) = read(frame, ["x", "wx"], w)
    assert note.startswith("'wx' was found to be the spatial lag of 'x'")
    assert read(frame, w=w, yend="wy", q="wx") == []


def test_wy_is_found_among_groups_too():
    w = lmx.designs.group_weights([5] * 20)
    with pytest.warns(lmx.DataWarning, match="Column 'wy' is Wy"):
        read(sample(w=w), ["x", "wy"], w)


@pytest.mark.parametrize("periods", [1, 5])
def test_a_binary_response_or_a_small_count_is_noted(periods):
    frame, rng = sample(periods), np.random.default_rng(1)
    for y, text in (
        (frame["x"] > 0, "only the values 0 and 1"),
        (np.where(frame["x"] > 2, 0.5, -0.5), "only the values -0.5 and 0.5"),
        (rng.poisson(np.exp(frame["x"])), "small count"),
    ):
        with pytest.warns(lmx.DataWarning, match=text):
            read(frame.assign(y=y))
    assert read(frame.assign(y=rng.poisson(20, len(frame)))) == []


@pytest.mark.parametrize(
    ("periods", "options"),
    [
        (1, {}),
        (1, {"absorb": "pair"}),
        (1, {"case_weights": "size"}),
        (2, {}),
        (3, {"time_effects": True}),
        (30, {}),
        (4, {"effects": "random"}),
    ],
)
def test_a_mistyped_y_is_named_by_its_label(periods, options):
    frame = sample(periods).eval("pair = unit // 2").eval("size = 1 + unit % 3")
    assert read(frame, **options) == []
    frame.loc[frame.index[-23], "y"] = 512
    with pytest.warns(
        lmx.DataWarning, match=f"Row {frame.index[-23]}, where 'y' is 512,"
    ):
        read(frame, **options)


def test_the_share_of_the_variance_is_what_leaving_the_row_out_removes():
    frame = sample()
    frame.loc[1007, "y"] = 40
    whole, rest = (
        np.polyfit(part["x"], part["y"], 1, full=True)[1][0]
        for part in (frame, frame.drop(index=1007))
    )
    with pytest.warns(lmx.DataWarning, match=f"carries {1 - rest / whole:.0%}"):
        read(frame)


def test_a_few_codes_for_missing_values_are_named():
    frame = sample()
    frame.loc[[1003, 1040, 1071], "y"] = -999
    with pytest.warns(lmx.DataWarning, match="Row 1003, 1040, 1071, where"):
        read(frame)


def test_a_large_y_that_the_model_accounts_for_is_sound():
    frame = sample().eval("capital = unit == 7").eval("size = 1 - 0.999999 * capital")
    frame.loc[1007, "y"] = 512
    assert read(frame, ["x", "capital"]) == []
    assert read(frame, case_weights="size") == []
    assert read(sample(3).eval("y = y + 512 * (unit == 7)")) == []


def converging(units=400, periods=7):
    """Return a panel whose log y keeps half of its last value, and its weights."""
    rng = np.random.default_rng(0)
    x, e, near = rng.normal(size=(3, periods + 20, units))
    level, effects = np.zeros_like(x), rng.normal(size=units)
    for t in range(1, len(x)):
        level[t] = 0.5 * level[t - 1] + effects + x[t] + e[t]
    time, unit = np.divmod(np.arange(periods * units), units)
    columns = {
        "y": np.exp(level),
        "x": x,
        "pop": np.exp(near / 9),
        "near": level + near,
    }
    frame = pd.DataFrame({name: v[20:].ravel() for name, v in columns.items()})
    return frame.assign(unit=unit, time=time), lmx.designs.lattice_weights(20, 20)


def earlier(formula, frame, w):
    """Return the notes on an earlier y."""
    model = lmx.Panel.from_formula(formula, frame, "unit", "time", missing="drop")
    return [note for note in read_dataset(model, w).notes if "period's y" in note]


@pytest.mark.parametrize(
    ("formula", "column"),
    [
        ("diff(y) ~ lag(y) + x", "lag(y)"),
        ("diff(log(y/pop)) ~ log(L.y) + x", "log(L.y)"),
        ("log(y) - log(lag(y, 2)) ~ lag(log(y), 2)", "lag(log(y), 2)"),
        ("log(y) ~ x + lag(y):x", "lag(y):x"),
        ("log(y) ~ lag(diff(y))", "lag(diff(y))"),
        ("lead(log(y)) ~ y", "y"),
        ("log(y) ~ y.groupby(unit).shift()", "y.groupby(unit).shift()"),
    ],
)
def test_an_earlier_y_is_known_by_the_variables_of_its_term(formula, column):
    (note,) = earlier(formula, *converging())
    assert note.startswith(f"Column {column!r} is made of an earlier period's y")


@pytest.mark.parametrize(
    "formula",
    [
        "diff(log(y)) ~ lag(near) + diff(x)",
        "log(y/pop) ~ lag(x/pop) + diff(log(pop))",
        "diff(log(y)) ~ x | lag(log(y)) ~ lag(x)",
    ],
)
def test_the_past_of_other_variables_or_an_instrumented_past_is_sound(formula):
    assert earlier(formula, *converging()) == []


def test_growth_on_its_level_is_found_in_plain_columns_and_has_a_way_out():
    frame, w = converging()
    frame["level"] = np.log(frame["y"])
    frame["start"] = frame.groupby("unit")["level"].shift()
    built = frame.eval("y = 100 * (level - start)").dropna()
    model = lmx.Panel.from_frame(built, "y", ["start", "x"], "unit", "time")
    with pytest.warns(lmx.DataWarning, match="'start' is made of.*level the response"):
        biased = lmx.estimate(model, w, "OLS").params["start"] / 100
    model = lmx.Panel.from_frame(frame, "level", "x", "unit", "time", dynamic=True)
    sound = lmx.estimate(model, w, "OLS").params["last period's y"] - 1
    assert biased < -0.58
    assert sound == pytest.approx(-0.5, abs=0.05)


def test_a_steady_column_is_no_lag_of_a_y_that_hardly_varies():
    frame = sample(2).eval("y = 300 + y").eval("big = 5000 + x")
    assert read(frame, ["big"]) == []
    frame = sample(3).eval("y = 300 + y")
    frame = frame.assign(back=frame["y"].shift(100).round(2)).dropna()
    with pytest.warns(lmx.DataWarning, match="Column 'back' is last period's y"):
        read(frame, ["x", "back"])
