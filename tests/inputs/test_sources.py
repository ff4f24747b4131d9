"""Formulas, other libraries' frames and fits, labelled weights, and untidy files."""

import io
import unicodedata

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import spreg_lmx as lmx

from ..cases import (
    PERIODS,
    UNITS,
    assert_alike,
    labelled,
    noted,
    panel_of,
    ring,
    says,
    section_of,
    shuffled,
    table,
)
from . import reading
from .reading import assert_periods_in_order, kept_weights, subtitle

pytestmark = pytest.mark.filterwarnings(
    "error::spreg_lmx.DataWarning", "ignore:The instruments of"
)

IDS = [f"Évry {i}" for i in np.random.default_rng(3).permutation(UNITS)]
W = labelled(ring(), IDS)


def rows(periods=1):
    frame = table(periods, IDS)
    count = np.arange(len(frame))
    return frame.assign(
        kind=np.array([*"uvw"])[count % 7 % 3], size=1.0 + count % 5, z=np.sin(count)
    )


def by_hand(frame, *columns):
    return lmx.CrossSection(frame["y"], np.column_stack(columns))


def dummies(frame):
    return pd.get_dummies(frame["kind"], dtype=float).to_numpy()[:, 1:]


def assert_same_data(model, other):
    reading.assert_same_data(model, other, W)


@pytest.mark.parametrize("dtype", [object, "string", "string[pyarrow]", "category"])
def test_text_and_categories_become_dummies(dtype):
    frame = rows()
    expected = by_hand(frame, frame["a"], dummies(frame))
    frame.loc[3, "kind"] += " "
    frame = frame.astype({"kind": dtype})
    assert_same_data(section_of(frame, ["a", "kind"]), expected)
    assert_same_data(lmx.CrossSection.from_formula("y ~ a + kind", frame), expected)
    assert "kind[v], kind[w]>" in repr(section_of(frame, ["a", "kind"]))


def test_whole_numbers_are_categories_only_if_declared():
    frame = rows().assign(code=lambda f: f["kind"].map({"u": 10, "v": 20, "w": 90}))
    expected = by_hand(frame, dummies(frame))
    assert_same_data(section_of(frame.astype({"code": "category"}), "code"), expected)
    text = frame.astype({"code": str})
    assert_same_data(lmx.CrossSection.from_formula("y ~ C(code)", text), expected)
    with pytest.raises(TypeError, match="'code' of x holds text such as '10'"):
        section_of(text, "code")


@pytest.mark.parametrize("dtype", [str, "category"])
@pytest.mark.parametrize(
    ("cell", "advice"),
    [("..", "na_values='..'"), ("1,234.5", "thousands="), ("12%", "currency or unit")],
)
def test_numbers_gone_wrong_are_refused_with_the_cell(cell, advice, dtype):
    frame = rows().astype({"size": str})
    frame.loc[17, "size"] = cell
    frame = frame.astype({"size": dtype})
    for read in (
        lambda: section_of(frame, "size"),
        lambda: lmx.CrossSection.from_formula("y ~ size", frame),
        lambda: lmx.CrossSection.from_formula("y ~ np.log(size)", frame),
    ):
        with pytest.raises(TypeError) as refusal:
            read()
        says(refusal, "'size'", repr(cell), "row 17", advice)


@pytest.mark.parametrize("typed", ["Urban", "urban.", "ｕｒｂａｎ"])
def test_a_level_typed_in_two_ways_is_doubted(typed):
    frame = rows().replace({"kind": {"u": "urban", "v": "W"}})
    reading.read(section_of(frame, "kind"), W)
    frame.loc[0, "kind"] = typed
    for data in (
        section_of(frame, "kind"),
        lmx.CrossSection.from_frame(frame, "y", "a", absorb="kind"),
        lmx.CrossSection.from_formula("y ~ kind", frame),
        lmx.CrossSection.from_formula("y ~ a | kind", frame),
    ):
        with pytest.warns(lmx.DataWarning, match=f"'kind' has the levels .*{typed}"):
            reading.read(data, W)


def test_a_file_with_spaces_after_its_commas():
    frame = rows(PERIODS)
    spaced = pd.read_csv(io.StringIO(frame.to_csv(index=False).replace(",", ", ")))
    expected = panel_of(frame, ["kind", "a"])
    assert_same_data(panel_of(spaced, ["kind", "a"]), expected)
    formula = lmx.Panel.from_formula("y ~ kind + I(a)", spaced, "unit", "time")
    assert_same_data(formula, expected)


@pytest.mark.parametrize(
    ("title", "sep", "hint"),
    [("", ";", "sep=';'"), ("Report,,,,,,,\n", ",", "skiprows")],
)
def test_a_misread_header_is_named(title, sep, hint):
    text = title + rows().to_csv(index=False, sep=sep)
    with pytest.raises(ValueError, match=hint):
        section_of(pd.read_csv(io.StringIO(text)))


def test_a_column_of_names_is_not_made_into_dummies():
    with pytest.raises(ValueError, match="30 levels in 30 rows.*absorb"):
        section_of(rows(), "unit")


def test_a_formula_transforms_interacts_and_sees_the_callers_names():
    def twice(values):
        return 2 * values

    frame = shuffled(rows()).rename(columns={"b": "b 2"})
    formula = "y ~ np.log(size) + center(`b 2`) + twice(z) + a + a:kind"
    data = lmx.CrossSection.from_formula(formula, frame, "unit")
    f = rows()
    slopes = f[["a"]].to_numpy() * dummies(f)
    columns = np.log(f["size"]), f["b"] - f["b"].mean(), twice(f["z"]), f["a"], slopes
    assert_same_data(data, by_hand(f, *columns))


def test_a_formula_takes_the_options_of_a_frame():
    options = {"case_weights": "size", "yend": "b", "q": "z", "missing": "drop"}
    frame = rows(PERIODS)[3:]
    assert_same_data(
        lmx.Panel.from_formula("y ~ a", frame, "unit", "time", dynamic=True, **options),
        panel_of(frame, "a", dynamic=True, **options),
    )
    for formula in ("y ~ a | kind", "y ~ a | C(kind)"):
        assert_same_data(
            lmx.CrossSection.from_formula(formula, rows(), **options),
            lmx.CrossSection.from_frame(rows(), "y", "a", absorb="kind", **options),
        )


def test_a_formula_drops_rows_only_if_asked():
    frame = rows().set_axis([7] * UNITS)
    frame.iloc[4, frame.columns.get_loc("kind")] = None
    with pytest.raises(ValueError, match="NaN or inf in column 'kind', at row 7"):
        lmx.CrossSection.from_formula("y ~ center(a) + kind", frame)
    data = lmx.CrossSection.from_formula("y ~ a + kind", frame, missing="drop")
    assert_same_data(
        data,
        lmx.CrossSection.from_frame(
            frame.dropna(), "y", ["a", "kind"], "unit", missing="drop"
        ),
    )
    with pytest.raises(ValueError, match=r"NaN or inf in column 'np.log\(a\)'"):
        lmx.CrossSection.from_formula("y ~ b + np.log(a)", frame)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("a + b", "needs one response"),
        ("y + a ~ b", "one numeric column"),
        ("kind ~ b", "one numeric column"),
        ("y ~ A", "'A' is not a column.*Did you mean 'a'"),
        ("y ~ a + (b", "Cannot evaluate"),
        ("y ~ nothing(a)", "Cannot evaluate.*nothing"),
        ("y ~ a + y", "both y and one of x"),
    ],
)
def test_bad_formulas_are_refused(formula, message):
    with pytest.raises(ValueError, match=message):
        lmx.CrossSection.from_formula(formula, rows())


def test_a_constant_that_was_left_out_is_added_with_a_doubt():
    with pytest.warns(lmx.DataWarning, match="no constant.*case_weights"):
        reading.read(lmx.CrossSection.from_formula("y ~ 0 + a", rows()), W)
    reading.read(lmx.CrossSection.from_formula("y ~ 0 + kind", rows()), W)
    reading.read(lmx.Panel.from_formula("y ~ 0 + a", rows(2), "unit", "time"), W)


@pytest.mark.parametrize("library", ["polars", "lazy", "pyarrow"])
def test_polars_and_arrow_frames(library):
    frame = shuffled(rows(PERIODS))
    frame["time"] = pd.to_datetime(frame["time"].astype(str)).dt.date
    cells = frame.to_dict("list")
    cells["a"][5], frame.iloc[5, 1] = None, np.nan
    if library == "pyarrow":
        other = pytest.importorskip("pyarrow").table(cells)
    else:
        polars = pytest.importorskip("polars")
        other = polars.DataFrame(
            cells, schema_overrides={"kind": polars.Enum([*"uvw"])}
        )
        other = other.lazy() if library == "lazy" else other
    expected = panel_of(frame, ["a", "kind"], missing="drop")
    assert_same_data(panel_of(other, ["a", "kind"], missing="drop"), expected)
    data = lmx.Panel.from_formula("y ~ a + kind", other, "unit", "time", missing="drop")
    assert_same_data(data, expected)
    assert_periods_in_order(data, W)


@pytest.mark.parametrize("ids", [IDS, list(range(5, 35))], ids=["text", "numbers"])
def test_labelled_weights_may_have_their_columns_in_any_order(ids):
    matrix = pd.DataFrame(ring(), ids, ids).sample(frac=1, axis=1, random_state=0)
    stored = pd.read_csv(io.StringIO(matrix.to_csv()), index_col=0)
    data = section_of(shuffled(table(ids=ids)))
    for w in (matrix, stored, matrix.astype(pd.SparseDtype(float, 0))):
        assert_alike(data, w, data, labelled(ring(), ids))
    with pytest.raises(ValueError, match="same ids.*on both axes.*index_col=0"):
        lmx.lm_classic(data, stored.reset_index())


@pytest.mark.parametrize(
    "spoil", ["{} ".format, str.upper, lambda s: unicodedata.normalize("NFD", s)]
)
@pytest.mark.parametrize("where", [[60], slice(None)])
def test_ids_match_apart_from_spaces_case_and_unicode_form(spoil, where):
    frame = rows(PERIODS)
    frame.loc[where, "unit"] = frame.loc[where, "unit"].map(spoil)
    assert_same_data(panel_of(frame), panel_of(rows(PERIODS)))


def test_ids_that_w_tells_apart_stay_apart():
    ids = ["a", "A", *IDS[2:]]
    frame = table(2, ids).drop([0, 31])
    results = reading.read(panel_of(frame), labelled(ring(), ids))
    assert f"N = {UNITS}, T = 2," in subtitle(results)


def test_wholly_empty_rows_are_ignored():
    for frame, read in ((rows(PERIODS), panel_of), (rows(), section_of)):
        text = frame.to_csv(index=False).replace("\n", "\n,,,,,,,\n", 2) + ",,, ,,,,\n"
        assert_same_data(read(pd.read_csv(io.StringIO(text))), read(frame))
    by_position = lmx.CrossSection.from_frame(pd.read_csv(io.StringIO(text)), "y", "a")
    assert_same_data(by_position, section_of(frame, "a"))
    assert lmx.kept_sample(by_position, W)[0][:3].tolist() == [1, 3, 4]


def test_an_empty_row_that_w_has_a_unit_for_is_missing():
    frame = rows()
    frame.loc[3] = np.nan
    with pytest.raises(ValueError, match="Row 3 is empty, though w has a unit"):
        reading.read(lmx.CrossSection.from_frame(frame, "y", "a"), W)
    data = lmx.CrossSection.from_frame(frame, "y", "a", missing="drop")
    assert_array_equal(lmx.kept_sample(data, W)[0], frame.dropna().index)
    assert_same_data(
        data,
        lmx.CrossSection.from_frame(frame.dropna(), "y", "a", "unit", missing="drop"),
    )


def test_a_period_emptied_by_a_lag_is_named():
    frame = rows(PERIODS).assign(back=lambda f: f.groupby("unit")["a"].shift())
    with pytest.raises(ValueError, match="'back'.*all the rows of period 2001"):
        panel_of(frame, "back")
    assert_same_data(
        panel_of(frame, "back", missing="drop"), panel_of(frame[30:], "back")
    )


def test_units_at_one_place_are_named():
    matrix = ring()
    matrix[4, 9] = np.inf
    with pytest.raises(ValueError, match="from 4 to 9 is inf.*share a location"):
        lmx.lm_classic(section_of(rows()), matrix)


def test_fits_of_statsmodels():
    smf = pytest.importorskip("statsmodels.formula.api")
    frame, x = rows(), ["kind", "a"]
    assert_same_data(smf.ols("y ~ kind + a", frame).fit(), section_of(frame, x))
    frame.loc[[2, 9], "a"] = np.nan
    model = smf.wls("y ~ kind + a", frame, weights=frame["size"]).fit()
    expected = lmx.CrossSection.from_frame(
        frame, "y", x, case_weights="size", missing="drop"
    )
    assert_same_data(model, expected)
    cut = lmx.kept_sample(expected, W)[1]
    assert_array_equal(kept_weights(model, cut), kept_weights(model, W))
    with pytest.warns(lmx.DataWarning, match="their index holds the ids"):
        reading.read(smf.ols("y ~ a", shuffled(frame).set_index("unit")).fit(), W)
    for other in (smf.glm, smf.quantreg, smf.gls):
        with pytest.raises(ValueError, match=r"from_formula\('y ~ b', df\)"):
            lmx.lm_classic(other("y ~ b", frame).fit(), W)


@pytest.mark.filterwarnings("ignore:::linearmodels")
@pytest.mark.parametrize(
    ("name", "terms", "options"),
    [
        ("PooledOLS", "1 + a + b", {"effects": "pooled"}),
        ("RandomEffects", "1 + a + b", {"effects": "random"}),
        ("PanelOLS", "1 + a + b", {"effects": "pooled"}),
        ("PanelOLS", "a + b + EntityEffects", {}),
        (
            "PanelOLS",
            "a + b + TimeEffects",
            {"effects": "pooled", "time_effects": True},
        ),
        ("PanelOLS", "1 + a + b + EntityEffects + TimeEffects", {"time_effects": True}),
    ],
)
def test_panel_fits_of_linearmodels(name, terms, options):
    make = getattr(pytest.importorskip("linearmodels"), name).from_formula
    frame = shuffled(rows(PERIODS)).set_index(["unit", "time"])
    assert_same_data(make(f"y ~ {terms}", frame).fit(), panel_of(frame, **options))
    frame.loc[IDS[3], "a"] = frame.iloc[0, 0] = np.nan
    assert_same_data(
        make(f"y ~ {terms}", frame, weights=frame["size"]).fit(),
        panel_of(frame, case_weights="size", missing="drop", **options),
    )


@pytest.mark.filterwarnings("ignore:::linearmodels")
def test_other_fits_of_linearmodels():
    library, frame = pytest.importorskip("linearmodels"), rows()
    frame.loc[4, "z"] = np.nan
    parts = frame["y"], frame[["a"]].assign(one=1), frame["b"], frame["z"]
    model = library.IV2SLS(*parts, weights=frame["size"])
    options = {"yend": "b", "q": "z", "case_weights": "size", "missing": "drop"}
    assert_same_data(
        model.fit(), lmx.CrossSection.from_frame(frame, "y", "a", **options)
    )
    assert noted(lmx.lm_opg(model.fit(), W), "Dropped 1 row")
    model = library.IV2SLS.from_formula("y ~ 1 + a", frame).fit()
    assert_same_data(model, section_of(frame, "a"))
    long = rows(PERIODS).set_index(["unit", "time"])
    with pytest.raises(ValueError, match=r"Panel.from_formula\('y ~ a', df, unit"):
        lmx.lm_classic(library.BetweenOLS.from_formula("y ~ a", long).fit(), W)


def test_a_formula_with_instruments_points_to_the_arguments():
    with pytest.raises(ValueError, match="second '~'.*yend.*q"):
        lmx.CrossSection.from_formula("y ~ 1 + [a ~ b]", table())


def test_ids_that_differ_on_both_sides_may_be_misspelt():
    names = [f"unit {i}" for i in range(30)]
    frame = table(ids=["untit 0", *names[1:]])
    with pytest.raises(ValueError, match="'unit 0'.*'untit 0'.*mend the spelling"):
        lmx.lm_classic(section_of(frame), labelled(ring(), names))
