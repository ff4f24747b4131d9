"""Values go back to the caller's rows: given y, the caller's own y comes out."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_series_equal

import spreg_lmx as lmx
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.inputs._layout import stacked

from ..cases import UNITS, draw, fit, labelled, panel_of, ring, shuffled, table

W = labelled(ring())


def assert_returns(model, expected):
    data = read_dataset(model, W)
    stored = pickle.dumps(data.labels)
    assert b"pandas" not in stored
    for labels in (data.labels, pickle.loads(stored)):
        for y in (data.y, stacked(data).y):
            found = labels.series(y, expected.name)
            assert_series_equal(
                found, expected, check_freq=False, check_index_type=False
            )


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([f"row {i // 2}" for i in range(3 * UNITS)], name="row"),
        pd.period_range("2001-01", periods=3 * UNITS, freq="M"),
        pd.date_range("2001-10-27", periods=3 * UNITS, freq="h", tz="Europe/Paris"),
        pd.MultiIndex.from_product([[*"abc"], range(UNITS)], names=["one", None]),
    ],
)
def test_a_frame_keeps_its_order_and_index(index):
    frame = shuffled(table(3).set_axis(index))
    assert_returns(panel_of(frame), frame["y"])
    later = frame["y"][(frame["time"] > 2001).to_numpy()]
    assert_returns(panel_of(frame, dynamic=True), later)
    frame.iloc[3, 1] = frame.iloc[8, 3] = np.nan
    assert_returns(panel_of(frame, missing="drop"), frame.dropna()["y"])


def test_arrays_have_row_numbers():
    y, x = draw(3)
    assert_returns(fit("PooledOLS", y, x, W), pd.Series(y[:, 0]))
    y[5] = np.nan
    for given in (y, y.reshape(3, -1).T):
        assert_returns(
            lmx.Panel(given, None, missing="drop"), pd.Series(y[:, 0]).dropna()
        )


def test_a_wide_frame_is_labelled_by_row_and_column():
    long = table(3).set_index(["unit", "time"])["y"]
    assert_returns(lmx.Panel(long.unstack(), None), long)


def test_regrouped_rows_go_back():
    y = table(3).set_index(["unit", "time"])["y"].sort_index()
    with pytest.warns(lmx.DataWarning, match="regrouped"):
        assert_returns(lmx.Panel(y, None), y)


def test_fits_of_other_libraries_keep_their_labels():
    smf = pytest.importorskip("statsmodels.formula.api")
    linearmodels = pytest.importorskip("linearmodels")
    frame = table().rename(index="row {}".format).rename_axis("row")
    frame.iloc[[0, 4], 1] = np.nan
    assert_returns(smf.ols("y ~ a", frame).fit(), frame.dropna()["y"])
    frame = shuffled(table(3)).set_index(["unit", "time"])
    frame.iloc[4, 1] = np.nan
    with pytest.warns(Warning, match="missing values"):
        model = linearmodels.PanelOLS.from_formula("y ~ a + EntityEffects", frame)
    assert_returns(model.fit(), frame.dropna()["y"])
