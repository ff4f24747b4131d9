"""The rows that stay and the weights cut to them, against dense arithmetic."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.linalg import block_diag

import spreg_lmx as lmx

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
from ..dense import stacked
from ..dense.algebra import dummies, residuals
from .reading import (
    assert_periods_in_order,
    assert_same_data,
    kept_residuals,
    read,
    subtitle,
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


def assert_keeps(panel, w, rows, matrices, index=None, rescale=True):
    """Check the kept sample against rows of `table`, whose index is in order.

    `index` is that of the panel's own rows, if they are not the whole table in order.
    """
    period, unit = np.divmod(np.sort(rows.index), UNITS)
    kept, cut = lmx.kept_sample(panel, w)
    assert_array_equal(kept if index is None else index[kept], np.sort(rows.index))
    links = sparse.block_diag([cut.sparse] * (len(kept) // cut.n))
    assert_allclose(links.toarray(), dense_cut(matrices, unit, period, rescale))
    assert links.data.all()
    return kept


def assert_holds(panel, w, rows, matrices, index=None, rescale=True, weights=None):
    """Check the sample, and the fixed-effects regression on it."""
    kept = assert_keeps(panel, w, rows, matrices, index, rescale)
    rows = rows.sort_index()
    period, unit = np.divmod(rows.index.to_numpy(), UNITS)
    root = np.ones(len(rows)) if weights is None else np.sqrt(weights.to_numpy())
    x = root[:, None] * np.column_stack([rows[["a", "b"]], dummies(unit)])
    y, found = root * rows["y"].to_numpy(), lmx.estimate(panel, w, "OLS")
    assert_allclose(found.params, np.linalg.lstsq(x, y)[0][:2])
    assert_allclose(root * kept_residuals(found, kept), residuals(y, x), atol=1e-10)
    assert f"N = {len(set(unit))}, T = {len(set(period))}" in found.summary


def assert_tested_on(panel, w, w_error, rows, links, error_links):
    """Check the pooled tests against the rows as a cross-section, with dense links."""
    section = lmx.CrossSection(rows["y"], rows[["a", "b"]])
    options = {"tests": ["error", "lag", "joint"]}
    found = lmx.lm_classic(panel, w, w_error=w_error, **options)
    assert_same(found, lmx.lm_classic(section, links, w_error=error_links, **options))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from([0.3, 0.9]), st.booleans(), st.booleans())
def test_an_unbalanced_panel_is_stacked_and_w_is_cut(seed, share, binary, changing):
    rows = table(PERIODS, IDS).sample(frac=share, random_state=seed)
    matrices = CHANGING if changing else [W] * PERIODS
    matrices = [1.0 * (m > 0) for m in matrices] if binary else matrices
    w = [labelled(m, IDS) for m in matrices] if changing else labelled(matrices[0], IDS)
    panel = panel_of(rows, missing="drop")
    assert_holds(panel, w, rows, matrices, rows.index, rescale=not binary)
    data = read(panel, w)
    assert noted(data, "not rescaled" if binary else "sum to one again")
    assert noted(data, f"unbalanced: it has {len(rows)} of")
    links = dense_cut(
        matrices, *np.divmod(rows.index.to_numpy(), UNITS)[::-1], not binary
    )
    pooled = panel_of(rows, effects="pooled", missing="drop")
    assert_tested_on(pooled, w, None, rows, links, links)


def test_a_sparse_panel_needs_no_table_of_cells():
    units = np.arange(6_000)
    frame = pd.DataFrame({"unit": units, "time": units // 2, "y": np.sin(units)})
    w = sparse.csr_array((np.ones(6_000), (units, units ^ 1)))
    panel = panel_of(frame, [], effects="pooled")
    assert "N = 6,000, T = 3000" in subtitle(read(panel, w))
    assert (lmx.kept_sample(panel, w)[1].sparse != w).nnz == 0


def test_nan_in_any_layout_equals_absent_rows():
    frame = table(PERIODS)
    frame.loc[[4, 40, 41], "a"] = frame.loc[77, "y"] = np.nan
    y, x = frame["y"].to_numpy(), frame[["a", "b"]].to_numpy()
    wide = [v.reshape(PERIODS, UNITS).T for v in (y, *x.T)]
    for panel, index in (
        (panel_of(shuffled(frame), missing="drop"), shuffled(frame).index),
        (lmx.Panel(y, x, missing="drop"), None),
        (lmx.Panel(wide[0], np.hstack(wide[1:]), missing="drop"), None),
    ):
        assert_holds(panel, labelled(W), frame.dropna(), [W] * PERIODS, index)
        assert noted(read(panel, labelled(W)), "Dropped 4 rows with missing values")


@pytest.mark.parametrize("periods", [1, PERIODS])
def test_a_part_of_the_map_needs_the_option_and_stays_balanced(periods):
    rows = shuffled(table(periods, IDS))
    rows = rows[~rows["unit"].isin(IDS[:8])]
    options = {"time": "time", "effects": "pooled"} if periods > 1 else {}
    make = (lmx.Panel if periods > 1 else lmx.CrossSection).from_frame
    with pytest.raises(ValueError, match='only in w: .* 3 more. Pass missing="drop"'):
        lmx.lm_classic(make(rows, "y", "a", "unit", **options), labelled(W, IDS))
    part = make(rows, "y", ["a", "b"], "unit", **options, missing="drop")
    w, w_error = labelled(W, IDS), labelled(CHANGING[1], IDS)
    assert noted(read(part, w, w_error=w_error), "8 units of w that the data lack")
    assert lmx.kept_sample(part, w)[1].id_order == IDS[8:]
    assert_keeps(part, w, rows, [W] * periods, rows.index)
    period, unit = np.divmod(rows.index.to_numpy(), UNITS)
    links = (dense_cut([m] * periods, unit, period) for m in (W, CHANGING[1]))
    assert_tested_on(part, w, w_error, rows, *links)
    with pytest.raises(ValueError, match=f"only in the frame: '{IDS[-1]}'"):
        lmx.lm_classic(part, labelled(W, [*IDS[:-1], "other"]))


def test_new_islands_lone_rows_and_lone_units_are_noted():
    frame = table(PERIODS)
    gone = (frame.time == 2004) & (frame.unit > 0) | (frame.unit == 9) & (
        frame.time > 2001
    )
    data = read(panel_of(frame[~gone]), labelled(W))
    for text in ("1 new island,", "1 unit with one row", "Period 2004 has one unit"):
        assert noted(data, text)


def test_a_dropped_period_is_a_gap():
    frame = table(PERIODS)
    frame.loc[frame.time == 2002, "a"] = np.nan
    panel, w = panel_of(frame, missing="drop", time_effects=True), labelled(W)
    assert lmx.kept_sample(panel, w)[1].n == UNITS
    assert_same_data(panel, panel_of(frame.dropna(), time_effects=True), w)
    with pytest.raises(ValueError, match="gap between 2001 and 2003"):
        assert_periods_in_order(panel, w)


def test_case_weights_stack_a_panel_and_zero_drops_a_row():
    frame = table(PERIODS).assign(size=np.arange(UNITS * PERIODS) % 50)
    panel, rows = panel_of(frame, case_weights="size"), frame.query("size > 0")
    assert_holds(panel, labelled(W), rows, [W] * PERIODS, weights=rows["size"])
    assert noted(read(panel, labelled(W)), "3 rows with a case weight of zero")
    y, x = draw(PERIODS)
    by_unit = lmx.Panel(y.reshape(PERIODS, -1).T, x, case_weights=range(1, UNITS + 1))
    assert_holds(by_unit, W, frame, [W] * PERIODS, weights=frame["unit"] + 1)
    assert lmx.kept_sample(by_unit, W)[1].n == UNITS * PERIODS


def test_absorbed_levels_are_counted_without_the_unused():
    y, x = draw()
    levels = ["a", None, *["c", "b "] * 13, "b", "c"]
    y[0] = np.nan
    data = lmx.CrossSection(y, x, absorb=levels, missing="drop")
    assert "2 levels absorbed" in subtitle(read(data, W))
    codes = [np.nan, np.nan, *[1, 0] * 13, 0, 1]
    expected = lmx.CrossSection(y, np.column_stack([x, codes]), missing="drop")
    assert_same(lmx.lm_standardized(data, W), lmx.lm_standardized(expected, W))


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
    rows, changing = table(PERIODS), arrange(CHANGING)
    for make in (partial(panel_of, rows), partial(lmx.Panel, *draw(PERIODS))):
        panel = make()
        assert_holds(panel, changing, rows, CHANGING)
        same = arrange([W.copy() for _ in YEARS])
        assert lmx.kept_sample(panel, same)[1].n == UNITS
        assert_same(lmx.lm_classic(panel, same), lmx.lm_classic(panel, W))
        links = block_diag(*[W] * PERIODS), block_diag(*CHANGING)
        assert_tested_on(make(effects="pooled"), W, changing, rows, *links)


@pytest.mark.parametrize("with_ids", [True, False])
def test_each_period_may_have_weights_for_its_own_units(with_ids):
    rows = table(PERIODS).drop([3, 35, 36, 100])
    w = {}
    for t, (year, part) in enumerate(rows.groupby("time")):
        unit = part["unit"].to_numpy()[:: -1 if with_ids and t else 1]
        matrix = dense_cut(CHANGING, unit, np.full(len(unit), t))
        w[year] = labelled(matrix, unit.tolist()) if with_ids else matrix
    kept, cut = lmx.kept_sample(panel_of(rows), w)
    period, unit = np.divmod(rows.index.to_numpy()[kept], UNITS)
    assert_allclose(cut.full()[0], dense_cut(CHANGING, unit, period))
    assert not noted(read(panel_of(rows), w), "was cut")


@pytest.mark.filterwarnings("ignore:The instruments of")
def test_a_dynamic_panel_gets_last_periods_y_and_x():
    count, w = np.arange(120.0), labelled(W)
    frame = table(PERIODS).assign(z=count**2, q1=np.sin(count), q2=np.cos(count))
    options = {"dynamic": True, "time_effects": True}
    case = stacked.Case("fixed", instrumented=True, **options)
    for rows in (frame, frame.drop([35, 70, 119])):
        panel = panel_of(shuffled(rows), yend="z", q=["q1", "q2"], **options)
        now = rows[(rows.index - UNITS).isin(rows.index)]
        assert_keeps(panel, w, now, [W] * PERIODS, shuffled(rows).index)
        written = rows.assign(time=rows["time"] - 2001, weight=1.0)
        p = stacked.stack(case, written, [(W, W)] * PERIODS)
        found = lmx.estimate(panel, w, "OLS")
        assert_allclose(found.params, np.linalg.lstsq(p.x, p.y)[0][[1, 2, -2, -1]])
    assert noted(found, "2 rows without a row in the period before")
    alone = lmx.Panel(draw(PERIODS)[0], None, dynamic=True)
    assert lmx.kept_sample(alone, W)[1].n == UNITS
    found = lmx.estimate(alone, W, "OLS")
    assert found.nobs == UNITS * (PERIODS - 1) and len(found.params) == 1


@pytest.mark.parametrize("gone", [[], [3, 50]])
def test_time_effects_are_seen_in_stacked_rows(gone):
    rows = table(PERIODS).drop(gone).assign(size=1.0)
    rows["year"] = rows["time"].astype("category")
    trend, added, by_hand = (
        lmx.lm_classic(panel_of(rows, x, case_weights="size", **options), labelled(W))
        for x, options in (
            (["a", "b", "time"], {}),
            (["a", "b", "time"], {"time_effects": True}),
            (["a", "b", "year"], {}),
        )
    )
    seen = [noted(each, "ignore the time effects") for each in (trend, added, by_hand)]
    assert seen == [False, True, True]
    assert_same(added, by_hand)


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
        ({"absorb": draw()[1]}, "Too few rows beside the absorbed"),
        ({"yend": one_at(2)}, "Too few instruments: yend has 1 .* q has 0"),
        ({"yend": draw(seed=1)[1], "q": one_at(2)}, "yend has 2 .* q has 1"),
        ({"q": one_at(2)}, "no endogenous regressor"),
        ({"yend": np.nan * one_at(2), "q": one_at(2), "missing": "drop"}, "is empty"),
        ({"missing": "omit"}, "'raise', 'drop'; got 'omit'"),
    ],
)
def test_bad_options_of_a_cross_section_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        read(lmx.CrossSection(*draw(), **options), W)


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
        read(panel_of(rows, **options), w)


def test_weights_by_period_are_refused_where_they_cannot_serve():
    with pytest.raises(TypeError, match="weights by period.*cross-section"):
        read(lmx.CrossSection(*draw()), [W, W])
    with pytest.raises(ValueError) as refusal:
        read(lmx.Panel(*draw(3)), CHANGING)
    says(refusal, "4 matrices", "3 periods")
    with pytest.raises(ValueError, match="keys of w.* is ambiguous"):
        read(lmx.Panel(*draw(2)), {"before": W, "after": W})
