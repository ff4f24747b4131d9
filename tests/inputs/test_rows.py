"""The rows that stay and the weights cut to them, against dense arithmetic."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import spreg_lmx as lmx
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.inputs._layout import stacked, with_time_effects

from ..cases import (
    PERIODS,
    UNITS,
    assert_same,
    draw,
    fit,
    labelled,
    noted,
    panel_of,
    ring,
    says,
    shuffled,
    table,
)

W = ring()
IDS = [f"u{i}" for i in np.random.default_rng(3).permutation(UNITS)]
YEARS = range(2001, 2001 + PERIODS)
CHANGING = [ring(seed=seed) for seed in (0, 1, 0, 2)]


def dense_cut(matrices, unit, period, rescale=True):
    links = np.array(matrices)[period[:, None], unit[:, None], unit]
    links = links * (period[:, None] == period)
    sums = links.sum(axis=1, keepdims=True)
    return links / np.where(sums > 0, sums, 1) if rescale else links


def assert_holds(data, rows, matrices, rescale=True):
    """Check a stacked panel against the rows of `table`, whose index is in order."""
    period, unit = np.divmod(rows.index.to_numpy(), UNITS)
    order = np.lexsort([period, unit])
    rows, period, unit = rows.iloc[order], period[order], unit[order]
    assert_array_equal(data.y[:, 0], rows["y"])
    assert_array_equal(data.x[:, 0, 1:3], rows[["a", "b"]])
    assert_array_equal(data.cells.unit, np.unique(unit, return_inverse=True)[1])
    assert_array_equal(data.cells.period, np.unique(period, return_inverse=True)[1])
    assert data.shape == (len(set(unit)), len(set(period)))
    assert_allclose(data.lag.toarray(), dense_cut(matrices, unit, period, rescale))
    assert data.lag.has_canonical_format and data.lag.data.all()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from([0.3, 0.9]), st.booleans(), st.booleans())
def test_an_unbalanced_panel_is_stacked_and_w_is_cut(seed, share, binary, changing):
    rows = table(PERIODS, IDS).sample(frac=share, random_state=seed)
    matrices = CHANGING if changing else [W] * PERIODS
    matrices = [1.0 * (m > 0) for m in matrices] if binary else matrices
    w = [labelled(m, IDS) for m in matrices] if changing else labelled(matrices[0], IDS)
    data = read_dataset(panel_of(rows, missing="drop"), w)
    assert_holds(data, rows, matrices, rescale=not binary)
    assert data.error is data.lag
    assert noted(data, "not rescaled" if binary else "sum to one again")
    assert noted(data, f"unbalanced: it has {len(rows)} of")
    assert_array_equal(rows["y"].to_numpy()[data.source], data.y)


def test_a_sparse_panel_needs_no_table_of_cells():
    units = np.arange(6_000)
    frame = pd.DataFrame({"unit": units, "time": units // 2, "y": np.sin(units)})
    w = sparse.csr_array((np.ones(6_000), (units, units ^ 1)))
    data = read_dataset(panel_of(frame, [], effects="pooled"), w)
    assert data.shape == (6_000, 3_000) and (data.lag != w).nnz == 0


def test_nan_in_any_layout_equals_absent_rows():
    frame = table(PERIODS)
    frame.loc[[4, 40, 41], "a"] = frame.loc[77, "y"] = np.nan
    y, x = frame["y"].to_numpy(), frame[["a", "b"]].to_numpy()
    wide = [v.reshape(PERIODS, UNITS).T for v in (y, *x.T)]
    for panel in (
        panel_of(shuffled(frame), missing="drop"),
        lmx.Panel(y, x, missing="drop"),
        lmx.Panel(wide[0], np.hstack(wide[1:]), missing="drop"),
    ):
        data = read_dataset(panel, labelled(W))
        assert_holds(data, frame.dropna(), [W] * PERIODS)
        assert noted(data, "Dropped 4 rows with missing values")


@pytest.mark.parametrize("periods", [1, PERIODS])
def test_a_part_of_the_map_needs_the_option_and_stays_balanced(periods):
    rows = shuffled(table(periods, IDS))
    rows = rows[~rows["unit"].isin(IDS[:8])]
    options = {"time": "time"} if periods > 1 else {}
    make = (lmx.Panel if periods > 1 else lmx.CrossSection).from_frame
    with pytest.raises(ValueError, match='only in w: .* 3 more. Pass missing="drop"'):
        lmx.lm_classic(make(rows, "y", "a", "unit", **options), labelled(W, IDS))
    part = make(rows, "y", "a", "unit", **options, missing="drop")
    data = read_dataset(part, labelled(W, IDS), labelled(CHANGING[1], IDS))
    kept, zeros = np.arange(8, UNITS), np.zeros(UNITS - 8, dtype=int)
    assert data.cells is None and noted(data, "8 units of w that the data lack")
    assert_array_equal(data.y, draw(periods)[0].reshape(periods, -1).T[8:])
    assert_allclose(data.lag.toarray(), dense_cut([W], kept, zeros))
    assert_allclose(data.error.toarray(), dense_cut([CHANGING[1]], kept, zeros))
    with pytest.raises(ValueError, match=f"only in the frame: '{IDS[-1]}'"):
        lmx.lm_classic(part, labelled(W, [*IDS[:-1], "other"]))


def test_new_islands_lone_rows_and_lone_units_are_noted():
    frame = table(PERIODS)
    gone = (frame.time == 2004) & (frame.unit > 0) | (frame.unit == 9) & (
        frame.time > 2001
    )
    data = read_dataset(panel_of(frame[~gone]), labelled(W))
    for text in ("1 new island,", "1 unit with one row", "Period 2004 has one unit"):
        assert noted(data, text)


def test_a_dropped_period_is_a_gap():
    frame = table(PERIODS)
    frame.loc[frame.time == 2002, "a"] = np.nan
    data = read_dataset(panel_of(frame, missing="drop", time_effects=True), labelled(W))
    assert data.cells is None and data.names[3:] == ["period 2003", "period 2004"]
    assert "gap between 2001 and 2003" in data.period_doubt


def test_case_weights_stack_a_panel_and_zero_drops_a_row():
    frame = table(PERIODS).assign(size=np.arange(UNITS * PERIODS) % 50)
    data = read_dataset(panel_of(frame, case_weights="size"), labelled(W))
    assert_holds(data, frame.query("size > 0"), [W] * PERIODS)
    assert_array_equal(data.case_weights, frame["size"].to_numpy()[data.source])
    assert noted(data, "3 rows with a case weight of zero")
    y, x = draw(PERIODS)
    by_unit = lmx.Panel(y.reshape(PERIODS, -1).T, x, case_weights=range(1, UNITS + 1))
    data = read_dataset(by_unit, W)
    assert_array_equal(data.case_weights[:, 0], data.cells.unit + 1)


def test_absorbed_levels_are_numbered_without_the_unused():
    y, x = draw()
    levels = ["a", None, *["c", "b "] * 13, "b", "c"]
    y[0] = np.nan
    data = read_dataset(lmx.CrossSection(y, x, absorb=levels, missing="drop"), W)
    assert data.absorb.tolist() == [1, 0] * 13 + [0, 1]


@pytest.mark.parametrize(
    "arrange",
    [
        list,
        np.array,
        lambda ms: tuple(map(sparse.csr_array, ms)),
        lambda ms: dict(reversed(list(zip(YEARS, ms, strict=True)))),
        lambda ms: {str(t): labelled(m) for t, m in zip(YEARS, ms, strict=True)},
    ],
)
def test_weights_by_period_stack_a_panel_only_if_they_change(arrange):
    for panel in (panel_of(table(PERIODS)), lmx.Panel(*draw(PERIODS))):
        assert_holds(read_dataset(panel, arrange(CHANGING)), table(PERIODS), CHANGING)
        same = arrange([W.copy() for _ in YEARS])
        assert read_dataset(panel, same).cells is None
        assert_same(lmx.lm_classic(panel, same), lmx.lm_classic(panel, W))
        data = read_dataset(panel, W, arrange(CHANGING))
        assert_holds(data, table(PERIODS), [W] * PERIODS)
        assert (data.error != read_dataset(panel, CHANGING).lag).nnz == 0


@pytest.mark.parametrize("with_ids", [True, False])
def test_each_period_may_have_weights_for_its_own_units(with_ids):
    rows = table(PERIODS).drop([3, 35, 36, 100])
    w = {}
    for t, (year, part) in enumerate(rows.groupby("time")):
        unit = part["unit"].to_numpy()[:: -1 if with_ids and t else 1]
        matrix = dense_cut(CHANGING, unit, np.full(len(unit), t))
        w[year] = labelled(matrix, unit.tolist()) if with_ids else matrix
    data = read_dataset(panel_of(rows), w)
    period, unit = np.divmod(rows.index.to_numpy()[data.source[:, 0]], UNITS)
    assert_allclose(data.lag.toarray(), dense_cut(CHANGING, unit, period))
    assert not noted(data, "was cut")


def test_a_dynamic_panel_gets_last_periods_y_and_x():
    frame = table(PERIODS).assign(e=np.arange(120.0) ** 2, z=np.sin(np.arange(120)))
    for rows in (frame, frame.drop([35, 70, 119])):
        panel = panel_of(
            shuffled(rows), yend="e", q="z", dynamic=True, time_effects=True
        )
        data = stacked(read_dataset(panel, labelled(W)))
        now = rows[(rows.index - UNITS).isin(rows.index)].sort_values(["unit", "time"])
        before = frame.loc[now.index - UNITS]
        assert_holds(data, now, [W] * PERIODS)
        assert_array_equal(data.yend[:, 0].T, [now["e"], before["y"]])
        assert_array_equal(data.q[:, 0].T, [now["z"], before["a"], before["b"]])
        assert data.names[3:] == ["period 2003", "period 2004"] and data.dynamic
    assert noted(data, "2 rows without a row in the period before")
    data = read_dataset(lmx.Panel(draw(PERIODS)[0], None, dynamic=True), W)
    assert data.cells is None and data.q.shape == (UNITS, PERIODS - 1, 0)


@pytest.mark.parametrize("gone", [[], [3, 50]])
def test_time_effects_are_seen_in_stacked_rows(gone):
    rows = table(PERIODS).drop(gone)
    data = stacked(read_dataset(panel_of(rows, ["a", "b", "time"]), labelled(W)))
    assert not data.has_time_effects and with_time_effects(data).has_time_effects
    dummies = with_time_effects(data).x[:, 0, 4:]
    assert_array_equal(dummies @ [1, 2, 3], data.cells.period)


@pytest.mark.parametrize("gone", [[2, 11], []])
def test_spreg_on_the_kept_sample_gives_the_classic_tests(gone):
    frame = table(ids=IDS)
    frame.loc[gone, "a"] = np.nan
    frame = shuffled(frame[:25])
    data = lmx.CrossSection.from_frame(frame, "y", ["a", "b"], "unit", missing="drop")
    rows, w = lmx.kept_sample(data, labelled(W, IDS))
    used = frame.iloc[rows]
    assert used["unit"].tolist() == w.id_order and w.n == 25 - len(gone)
    model = fit("OLS", used[["y"]], used[["a", "b"]], w, spat_diag=True)
    ours = lmx.lm_classic(data, labelled(W, IDS))
    assert_allclose(
        [ours[name].chi2 for name in ("error", "lag", "joint")],
        [model.lm_error[0], model.lm_lag[0], model.lm_sarma[0]],
    )


@pytest.mark.parametrize("gone", [[], [0, 30, 60, 90], [5, 47, 48]])
def test_the_kept_rows_of_a_panel_run_period_by_period(gone):
    frame = shuffled(table(PERIODS).drop(gone))
    rows, w = lmx.kept_sample(panel_of(frame, missing="drop"), labelled(W))
    assert frame.index[rows].tolist() == sorted(frame.index)
    period, unit = np.divmod(np.sort(frame.index)[: w.n], UNITS)
    assert w.n == {0: UNITS, 4: UNITS - 1, 3: 117}[len(gone)]
    assert_allclose(w.full()[0], dense_cut([W] * PERIODS, unit, period))


def one_at(value):
    return np.where(np.arange(UNITS) == 4, value, 1.0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"case_weights": one_at(-2)}, "not be negative; got -2 at row 4"),
        ({"case_weights": one_at(np.nan)}, "case_weights has NaN.* row 4"),
        ({"case_weights": one_at(np.inf), "missing": "drop"}, "never dropped"),
        ({"case_weights": np.zeros(UNITS)}, "No rows are left"),
        ({"case_weights": one_at(0) == 0}, "links none of the rows"),
        ({"case_weights": np.ones(7)}, "case_weights has 7 rows"),
        ({"case_weights": draw()[1]}, "one column; it has 2"),
        ({"absorb": one_at(np.nan)}, 'absorb has NaN.*missing="drop"'),
        ({"absorb": draw()[1]}, "takes one factor"),
        ({"yend": one_at(2)}, "Too few instruments: yend has 1 .* q has 0"),
        ({"yend": draw(seed=1)[1], "q": one_at(2)}, "yend has 2 .* q has 1"),
        ({"q": one_at(2)}, "no endogenous regressor"),
        ({"yend": np.nan * one_at(2), "q": one_at(2), "missing": "drop"}, "is empty"),
        ({"missing": "omit"}, "'raise', 'drop'; got 'omit'"),
    ],
)
def test_bad_options_of_a_cross_section_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        read_dataset(lmx.CrossSection(*draw(), **options), W)


@pytest.mark.parametrize(
    ("rows", "options", "w", "message"),
    [
        (table(2), {"dynamic": True}, W, "at least 3, and these data have T = 2"),
        (table(3, labels=[*"abc"]), {"dynamic": True}, W, "predecessor.*ambiguous"),
        (table(3, labels=[1, 2, 5]), {"dynamic": True}, W, "gap between 2 and 5"),
        (table(3), {"dynamic": True, "effects": "random"}, W, "needs effects='fixed'"),
        (table(3), {}, CHANGING, "4 matrices, but the panel has 3 periods"),
        (table(3), {}, {2001: W, 2003: W}, "no matrix for period 2002.*2001, 2003"),
        (table(3), {}, [W, None, W], "no matrix for period 2002"),
        (table(2), {}, [W, W + np.eye(UNITS)], r"w\[2002\] has a non-zero diagonal"),
        (table(2), {}, [labelled(W), labelled(ring(29))], "Unit 29 has a row in a"),
        (table(2), {}, np.kron(np.eye(2), W), "one for each row.*block-diagonal"),
        (table(2)[15:45], {}, W, "Each of the 30 units has one row"),
        (table(2), {"yend": "a", "q": "time"}, W, "both one of x and one of yend"),
    ],
)
def test_bad_options_of_a_panel_are_refused(rows, options, w, message):
    with pytest.raises(ValueError, match=message):
        read_dataset(panel_of(rows, **options), w)


def test_weights_by_period_are_refused_where_they_cannot_serve():
    with pytest.raises(TypeError, match="weights by period.*cross-section"):
        read_dataset(lmx.CrossSection(*draw()), [W, W])
    with pytest.raises(ValueError) as refusal:
        read_dataset(lmx.Panel(*draw(3)), CHANGING)
    says(refusal, "4 matrices", "3 periods")
    with pytest.raises(ValueError, match="keys of w.* is ambiguous"):
        read_dataset(lmx.Panel(*draw(2)), {"before": W, "after": W})
