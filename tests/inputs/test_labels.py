"""Values go back to the caller's rows: each residual stands beside its own y."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_series_equal

import spreg_lmx as lmx

from ..cases import UNITS, draw, fit, labelled, panel_of, ring, shuffled, table

W = labelled(ring())


def assert_returns(model, y, x=None, unit=None):
    """Check the residuals against the caller's y and x; `unit` gives fixed effects."""
    estimate = lmx.estimate(model, W, "OLS")
    params, e = estimate.params, y.to_numpy()
    e = e - params.get("CONSTANT", 0)
    if x is not None:
        e = e - np.asarray(x) @ params.drop("CONSTANT", errors="ignore").to_numpy()
    if unit is not None:
        e = e - pd.Series(e).groupby(np.asarray(unit)).transform("mean").to_numpy()
    expected, stored = pd.Series(e, y.index, name="residual"), pickle.dumps(estimate)
    assert b"pandas" not in stored
    for each in (estimate, pickle.loads(stored)):
        assert_series_equal(
            each.residuals, expected, check_freq=False, check_index_type=False
        )


def assert_panel_returns(model, frame, x=("a", "b")):
    assert_returns(model, frame["y"], frame[list(x)], frame["unit"])


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([f"row {i // 2}" for i in range(3 * UNITS)], name="row"),
        pd.period_range("2001-01", periods=3 * UNITS, freq="M"),
        pd.date_range("2001-10-27", periods=3 * UNITS, freq="h", tz="Europe/Paris"),
        pd.MultiIndex.from_product([[*"abc"], range(UNITS)], names=["one", None]),
    ],
)
@pytest.mark.filterwarnings("ignore:The instruments of")
def test_a_frame_keeps_its_order_and_index(index):
    frame = table(3).assign(back=lambda f: f["y"].shift(UNITS, fill_value=0))
    frame = shuffled(frame.set_axis(index))
    assert_panel_returns(panel_of(frame), frame)
    later = frame[(frame["time"] > 2001).to_numpy()]
    assert_panel_returns(panel_of(frame, dynamic=True), later, ["a", "b", "back"])
    frame.iloc[3, 1] = frame.iloc[8, 3] = np.nan
    assert_panel_returns(panel_of(frame, missing="drop"), frame.dropna())


def test_arrays_have_row_numbers():
    y, x = draw(3)
    assert_returns(fit("PooledOLS", y, x, W), pd.Series(y[:, 0]), x)
    y[5] = np.nan
    kept = pd.Series(y[:, 0]).dropna()
    for given in (y, y.reshape(3, -1).T):
        panel = lmx.Panel(given, None, missing="drop")
        assert_returns(panel, kept, unit=kept.index % UNITS)


def test_a_wide_frame_is_labelled_by_row_and_column():
    long = table(3).set_index(["unit", "time"])["y"]
    assert_returns(lmx.Panel(long.unstack(), None), long, unit=long.index.codes[0])


def test_regrouped_rows_go_back():
    y = table(3).set_index(["unit", "time"])["y"].sort_index()
    with pytest.warns(lmx.DataWarning, match="regrouped"):
        assert_returns(lmx.Panel(y, None), y, unit=y.index.codes[0])


def test_fits_of_other_libraries_keep_their_labels():
    smf = pytest.importorskip("statsmodels.formula.api")
    linearmodels = pytest.importorskip("linearmodels")
    frame = table().rename(index="row {}".format).rename_axis("row")
    frame.iloc[[0, 4], 1] = np.nan
    kept = frame.dropna()
    assert_returns(smf.ols("y ~ a", frame).fit(), kept["y"], kept[["a"]])
    frame = shuffled(table(3)).set_index(["unit", "time"])
    frame.iloc[4, 1] = np.nan
    with pytest.warns(Warning, match="missing values"):
        model = linearmodels.PanelOLS.from_formula("y ~ a + EntityEffects", frame)
    kept = frame.dropna()
    assert_returns(model.fit(), kept["y"], kept[["a"]], kept.index.codes[0])
