"""The options of other libraries, and the advice that follows a refusal."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spreg_lmx as lmx

from ..cases import PERIODS, UNITS, labelled, panel_of, ring, section_of, table
from .reading import assert_periods, assert_same_data, read

W = labelled(ring())
STAGES = ["pre", "early", "mid", "late"]


def rows(periods=1):
    return (
        table(periods).eval("g = unit % 3").eval("h = unit % 4").eval("z = sin(unit)")
    )


def quietly(make):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return make()


def test_weights_count_only_where_statsmodels_used_them():
    smf, frame = pytest.importorskip("statsmodels.formula.api"), rows()
    for make, used in ((smf.ols, None), (smf.wls, 1 + frame["g"])):
        fit = quietly(lambda f=make: f("y ~ a", frame, weights=1 + frame["g"]).fit())
        expected = lmx.CrossSection(frame["y"], frame["a"], case_weights=used)
        assert_same_data(fit, expected, W)


def test_a_fit_with_two_responses_or_without_its_data_is_refused():
    sm = pytest.importorskip("statsmodels.api")
    with pytest.raises(ValueError, match="y must be one column; it has 2"):
        read(sm.OLS(rows()[["y", "b"]], rows()["a"]).fit(), W)
    fit = sm.OLS.from_formula("y ~ a", rows()).fit()
    fit.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        read(fit, W)


@pytest.mark.parametrize("as_nan", [True, False])
def test_singletons_that_the_fit_dropped_stay_out(as_nan):
    linearmodels, frame = pytest.importorskip("linearmodels"), rows(3)
    frame.loc[(frame["unit"] == 5) & (frame["time"] > 2001), "a"] = np.nan
    frame = (frame if as_nan else frame.dropna()).set_index(["unit", "time"])
    model = linearmodels.PanelOLS.from_formula
    fit = quietly(lambda: model("y ~ a + EntityEffects", frame, singletons=False).fit())
    expected = np.flatnonzero(frame.index.get_level_values(0) != 5)
    assert_array_equal(lmx.kept_sample(fit, W)[0], expected)


def test_the_call_that_a_refusal_advises_keeps_the_whole_model():
    iv, df = pytest.importorskip("linearmodels.iv"), rows().assign(const=1.0)
    absorb = df[["g", "h", "z"]].astype({"g": "category", "h": "category"})
    for model, expected in (
        (
            iv.AbsorbingLS(df["y"], df[["const", "a"]], absorb=absorb),
            "'y ~ a + z + C(h) | g', df)",
        ),
        (
            iv.IVGMM.from_formula("y ~ 1 + a + [b ~ z]", df),
            "'y ~ a', df, yend=['b'], q=['z'])",
        ),
    ):
        with pytest.raises(ValueError, match=re.escape(expected)):
            read(model, W)


def test_arrow_and_polars_keep_ordered_periods_beside_odd_columns():
    pa, pl = pytest.importorskip("pyarrow"), pytest.importorskip("polars")
    frame = table(PERIODS, labels=pd.Categorical(STAGES, STAGES, ordered=True))[::-1]
    arrow, size = pa.Table.from_pandas(frame, preserve_index=False), len(frame)
    union = pa.UnionArray.from_sparse(
        pa.array([0] * size, pa.int8()), [arrow["a"].chunk(0)]
    )
    odd = arrow.append_column("union", union).append_column("list", [[[1, 2]] * size])
    polars = pl.from_pandas(frame.astype({"time": str})).with_columns(
        pl.col("time").cast(pl.Enum(STAGES)),
        wide=pl.col("unit").cast(pl.Int128),
        struct=pl.struct("a", "b"),
        none=None,
    )
    backed = arrow.to_pandas(types_mapper=pd.ArrowDtype)
    for df in (
        odd,
        odd.to_batches()[0],
        odd.to_reader(),
        backed,
        polars,
        polars.lazy(),
    ):
        data = panel_of(df)
        assert_periods(data, W, STAGES)
        assert_same_data(data, panel_of(frame), W)


@pytest.mark.parametrize("dash", "\u2212\u2013\u2010")
def test_the_advice_on_a_typographic_minus_keeps_the_signs(dash):
    frame = rows()
    text = frame["a"].astype(str).str.replace("-", dash)
    with pytest.raises(TypeError) as refusal:
        section_of(frame.assign(a=text))
    pattern = re.search(r"str\.replace\('(.*?)', '-', regex=True\)", str(refusal.value))
    mended = pd.to_numeric(text.str.replace(pattern[1], "-", regex=True))
    assert_allclose(mended, frame["a"])


@pytest.mark.parametrize("cell", ["(3.2)", "3.2-"])
def test_the_advice_on_an_accountants_negative_number_says_so(cell):
    with pytest.raises(TypeError, match="mean a negative number"):
        lmx.CrossSection(["$1.5", cell, "2"], None)


@pytest.mark.parametrize("label", ["Total", "Whole country", None])
@pytest.mark.parametrize("unit", ["unit", None])
@pytest.mark.parametrize("x", ["a", ["a", "z"]])
def test_a_row_of_totals_is_named(label, unit, x):
    frame = rows()[["y", "a", "z", "unit"]].astype({"unit": object})
    frame.loc[UNITS] = [*frame[["y", "a"]].sum().round(3), np.nan, label]
    with pytest.raises(ValueError, match=f"^Row {UNITS} looks like a row of totals"):
        read(lmx.CrossSection.from_frame(frame, "y", x, unit), W)


def test_a_total_in_each_period_is_named():
    frame = table(2)
    totals = frame.groupby("time", as_index=False).sum().assign(unit=99)
    with pytest.raises(
        ValueError, match=f"^Row {2 * UNITS}, {2 * UNITS + 1} looks like"
    ):
        read(panel_of(pd.concat([frame, totals], ignore_index=True)), W)
