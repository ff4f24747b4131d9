"""Rows that may not line up with the weights, and assumptions visibly broken."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph

import spreg_lmx as lmx

from ..cases import fit, labelled, panel_of
from .reading import read

pytestmark = pytest.mark.filterwarnings("error::spreg_lmx.DataWarning")

UNITS, X = 100, ["a", "b"]
W = lmx.designs.lattice_weights(10, 10).toarray()
NUMBERED = labelled(W)
CODE = np.random.default_rng(3).permutation(UNITS)


def frame(periods=1, error=0.8, seed=0):
    """Return rows in the order of W, period by period."""
    rng, size = np.random.default_rng(seed), UNITS * periods
    noise = np.linalg.solve(
        np.eye(UNITS) - error * W, rng.normal(size=(UNITS, periods))
    )
    noise += rng.normal(size=(UNITS, 1)) * (periods > 1)
    rows = pd.DataFrame(rng.normal(size=(size, 2)), columns=X)
    rows["y"] = rows["a"] - rows["b"] + noise.ravel("F")
    if periods > 1:
        rows["time"], rows["unit"] = np.divmod(np.arange(size), UNITS)
    return rows


def section(rows, unit=None):
    return lmx.CrossSection.from_frame(rows, "y", X, unit)


def error_z(model, w=NUMBERED):
    return lmx.lm_standardized(model, w, tests="error")["error"].statistic


def doubted(model, w, *parts):
    """Return the error test, having checked the one warning and the first note."""
    with pytest.warns(lmx.DataWarning) as caught:
        results = lmx.lm_standardized(model, w, tests="error")
    (warning,) = [each for each in caught if each.category is lmx.DataWarning]
    assert str(warning.message) == results.notes[0] and warning.filename == __file__
    assert [part for part in parts if part not in results.notes[0]] == []
    return results["error"].statistic


@pytest.mark.parametrize("w", [NUMBERED, W], ids=["numbered", "no ids"])
@pytest.mark.parametrize("error", [0, 0.8])
def test_a_code_matched_to_row_numbers_has_two_readings(w, error):
    rows = frame(error=error).assign(code=CODE)
    taken = doubted(section(rows, "code"), w, "taken", "leave unit out")
    confirmed = rows.sort_values("code", ignore_index=True)
    assert taken == pytest.approx(error_z(section(confirmed, "code"), w))
    assert error_z(section(rows), w) == pytest.approx(
        error_z(section(frame(error=error)))
    )


def test_a_panel_with_such_a_code_is_doubted_too():
    rows = frame(3).assign(unit=np.tile(CODE, 3))
    doubted(panel_of(rows), NUMBERED, "numbered from 0", "build w with the units' ids")


def test_shuffled_rows_with_true_ids_are_not_doubted():
    rows = frame().assign(id=range(UNITS)).iloc[CODE]
    for given in (rows, rows.reset_index(drop=True)):
        assert error_z(section(given, "id")) == pytest.approx(error_z(section(frame())))


@pytest.mark.parametrize("ids", [CODE + 1, np.arange(1, UNITS + 1)], ids=["any", "run"])
@pytest.mark.parametrize("error", [0, 0.8])
@pytest.mark.parametrize("in_index", [True, False])
def test_ids_in_another_order_are_doubted_whatever_their_type(ids, error, in_index):
    w, rows = labelled(W, map(str, ids)), frame(error=error).assign(id=ids)
    right = error_z(section(rows.set_index("id") if in_index else rows), w)
    rows = rows.iloc[CODE[::-1]].reset_index(drop=True)
    rows = rows.set_index("id") if in_index else rows
    doubted(section(rows), w, "their index" if in_index else "column 'id'", "with unit")
    assert error_z(section(rows, "id"), w) == pytest.approx(right)


def test_a_column_in_place_outweighs_one_that_is_not():
    rows = frame(error=0).assign(rank=CODE + 1, id=range(1, UNITS + 1))
    assert read(section(rows), labelled(W, rows["id"])).notes == ()


def test_row_numbers_in_a_column_are_doubted_only_if_the_values_agree():
    rows = frame().assign(id=range(UNITS)).iloc[CODE].reset_index(drop=True)
    doubted(section(rows), NUMBERED, "column 'id'")


def test_a_graph_that_regroups_the_rows_has_two_readings():
    rows, groups = frame(error=0), pd.Series(CODE % 12)
    rows["y"] += 2 * np.sin(groups)
    w = Graph.build_block_contiguity(groups).transform("r")
    y, x = rows[["y"]].to_numpy(), rows[X].to_numpy()
    for model in (section(rows), lmx.CrossSection(y, x), fit("OLS", y, x)):
        assert abs(doubted(model, w, "taken by position", "unit='index'")) < 3
    right = error_z(section(rows.reset_index(), "index"), w)
    assert right > 8
    assert error_z(
        lmx.CrossSection(y[w.unique_ids], x[w.unique_ids]), w
    ) == pytest.approx(right)


@pytest.mark.parametrize("periods", [2, 5, 6, 10])
def test_a_panel_sorted_by_unit_is_seen_in_its_values(periods):
    rows = frame(periods, error=0)
    rows["y"] += np.tile(CODE / 30, periods)
    error_z(lmx.Panel(rows["y"], rows[X]))
    rows = rows.sort_values(["unit", "time"])
    y, x = rows[["y"]].to_numpy(), rows[X].to_numpy()
    for model in (
        lmx.Panel(y, x),
        *(fit(n, y, x, NUMBERED) for n in ("PanelFE", "ML_LagFE")),
    ):
        doubted(model, NUMBERED, f"runs of {periods} rows", "sorted by unit")


def test_a_long_panel_sorted_by_unit_is_seen_in_its_first_rows():
    rng, w = np.random.default_rng(0), lmx.designs.lattice_weights(40, 40)
    y = rng.normal(size=(1600, 1)) + rng.normal(size=(1600, 5))
    error_z(lmx.Panel(y.ravel("F"), None), w)
    doubted(lmx.Panel(y.ravel(), None), w, "sorted by unit")


@pytest.mark.parametrize("levels", [["unit", "time"], ["time", "unit"], ["unit"]])
def test_an_index_regroups_a_panel_sorted_by_unit(levels):
    rows = frame(4).sort_values(["unit", "time"]).set_index(levels)
    regrouped = doubted(lmx.Panel(rows["y"], rows[X]), NUMBERED, "were regrouped")
    assert regrouped == pytest.approx(error_z(panel_of(frame(4))))


def test_an_index_in_no_order_is_doubted():
    rows = frame(4).set_index(["unit", "time"]).sample(frac=1, random_state=0)
    doubted(lmx.Panel(rows["y"], rows[X]), NUMBERED, "not in the order of w")


@pytest.mark.parametrize("name", ["{}{}", "{1}_{0}", "x1{}_{}", "{} {}Q1"])
def test_wide_columns_grouped_by_period_are_regrouped(name):
    wide = frame(4).pivot(index="unit", columns="time")
    right = error_z(panel_of(frame(4)))
    y = wide["y"]
    wide.columns = [name.format(v, 2001 + t) for v, t in wide.columns]
    by_variable = [name.format(v, t) for v in X for t in range(2001, 2005)]
    by_period = [name.format(v, t) for t in range(2001, 2005) for v in X]
    assert error_z(lmx.Panel(y, wide[by_variable])) == pytest.approx(right)
    regrouped = doubted(lmx.Panel(y, wide[by_period]), NUMBERED, "grouped by period")
    assert regrouped == pytest.approx(right)


def test_numbered_regressors_in_as_many_periods_are_left_as_they_are():
    wide = frame(2).pivot(index="unit", columns="time")
    for name in ("x{}_{}", "x{}_t{}"):
        x = wide[X].set_axis([name.format(j, t) for j in "12" for t in "12"], axis=1)
        assert error_z(lmx.Panel(wide["y"], x)) == pytest.approx(
            error_z(panel_of(frame(2)))
        )


@pytest.mark.parametrize(
    ("lag", "periods", "change"),
    [
        (1, 3, np.positive),
        (1, 6, np.float32),
        (1, 6, lambda v: 3 * v + 1),
        (2, 6, np.positive),
    ],
)
def test_an_earlier_y_among_the_regressors_is_doubted(lag, periods, change):
    rows = frame(periods)
    rows["back"] = change(rows.groupby("unit")["y"].shift(lag))
    which = "'back' is last period's y" if lag == 1 else "an earlier period's y"
    doubted(panel_of(rows.dropna(), [*X, "back"]), NUMBERED, which, "dynamic=True")
    with pytest.warns(lmx.DataWarning, match=which):
        read(panel_of(rows.dropna()[7:], [*X, "back"]), NUMBERED)


def test_an_earlier_y_is_seen_in_a_demeaned_fit():
    rows = frame(5)
    rows = rows.assign(back=rows.groupby("unit")["y"].shift()).dropna()
    model = fit("ML_LagFE", rows[["y"]], rows[["a", "back"]], NUMBERED)
    doubted(model, NUMBERED, "'back' is last period's y")


def test_regimes_whose_variances_may_differ_point_to_the_opg_tests():
    rows, regimes = frame(), [0] * 20 + [1] * 80
    y, x = rows[["y"]].to_numpy(), rows[X].to_numpy()
    model = fit("OLS_Regimes", y, x, regimes, constant_regi="one")
    doubted(model, NUMBERED, "regime_err_sep=True", "lm_opg")
    error_z(
        fit("OLS_Regimes", y, x, regimes, constant_regi="one", regime_err_sep=False)
    )


CALLS = {
    "lm_classic": {},
    "lm_opg": {},
    "moran_exact": {},
    "lm_bootstrap": {"n_resamples": 19, "rng": 0},
    "confidence_interval": {"parameter": "error"},
    "diagnose": {"rng": 0},
    "upgrade": {},
    "simulate_size": {"n_replications": 20, "rng": 0},
    "kept_sample": {},
    "lm_panel": {},
    "serial_correlation": {"tests": "score"},
}


@pytest.mark.parametrize("name", CALLS)
def test_every_call_warns_once_at_the_callers_line(name):
    rows = frame(3 if name in ("lm_panel", "serial_correlation") else 1, error=0)
    y, x = rows[["y"]].to_numpy(), rows[X].to_numpy()
    model = lmx.Panel(y, x) if len(y) > UNITS else fit("OLS", y, x)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        getattr(lmx, name)(model, labelled(W, CODE.tolist()), **CALLS[name])
    assert [w.filename for w in caught if w.category is lmx.DataWarning] == [__file__]


def test_a_doubt_comes_before_the_numbers_and_survives_a_pickle():
    with pytest.warns(lmx.DataWarning):
        results = lmx.lm_classic(
            section(frame(error=0)), labelled(2 * W, CODE.tolist())
        )
    results = pickle.loads(pickle.dumps(results))
    marks = re.findall(r"^[!*](?= )", str(results), re.MULTILINE)
    assert len(results.notes) == 2 and marks.count("!") == 1
    for text in (str(results), results._repr_html_(), results.to_latex()):
        places = [text.index(s) for s in ("taken by", "VALUE", "not row-standardized")]
        assert places == sorted(places) and text.count("taken by") == 1


def test_neighbours_on_a_lattice_do_not_pass_for_a_units_two_periods():
    rng, smooth = np.random.default_rng(0), np.linalg.inv(np.eye(UNITS) - 0.9 * W)
    for _ in range(100):
        y, *x = (
            (smooth @ rng.normal(size=(4, UNITS, 2))).transpose(0, 2, 1).reshape(4, -1)
        )
        assert read(lmx.Panel(y, np.transpose(x)), W).notes == ()
