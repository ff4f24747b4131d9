"""A formula equals its hand-built columns, or is refused with one that would serve."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import spreg_lmx as lmx

from ..cases import UNITS, assert_alike, labelled, ring, says, shuffled
from .reading import assert_same_data

W = ring()
YEARS = range(2001, 2007)


def frame(years=(2001,), seed=0):
    rng, n = np.random.default_rng(seed), UNITS * len(years)
    return pd.DataFrame(
        {
            "y": rng.normal(size=n),
            "x": rng.normal(size=n),
            "z": rng.uniform(1, 5, n),
            "age": rng.integers(18, 90, n),
            "g": rng.choice([*"uvw"], n),
            "h": rng.integers(1, 3, n),
            "id": np.tile(range(UNITS), len(years)),
            "year": np.repeat(years, UNITS),
        }
    )


def section(formula, df, **options):
    return lmx.CrossSection.from_formula(formula, df, "id", missing="drop", **options)


def panel(formula, df, **options):
    return lmx.Panel.from_formula(formula, df, "id", "year", missing="drop", **options)


def assert_columns(data, y, *x, w=W, absorbed=None):
    """Rebuild y from the hand-built columns, in the rows where none of them is NaN."""
    expected = np.column_stack([y, np.ones(len(y)), *x]).astype(float)
    kept = np.flatnonzero(~np.isnan(expected).any(axis=1))
    assert_array_equal(np.sort(lmx.kept_sample(data, w)[0]), kept)
    effects = "pooled" if isinstance(data, lmx.Panel) else None
    fit, columns = lmx.estimate(data, w, "OLS", effects=effects), expected[kept]
    if absorbed is not None:
        means = (
            pd.DataFrame(columns).groupby(np.asarray(absorbed)[kept]).transform("mean")
        )
        columns = np.delete(columns - means.to_numpy(), 1, axis=1)
    rebuilt = columns[:, 1:] @ fit.params.to_numpy() + fit.residuals
    assert_allclose(rebuilt, columns[:, 0], rtol=1e-12, atol=1e-12)


def before(df, values, years=1):
    """Look up each row's predecessor, one row at a time."""
    known = dict(zip(zip(df.id, df.year, strict=True), values, strict=True))
    cells = zip(df.id, df.year - years, strict=True)
    return np.array([known.get(cell, np.nan) for cell in cells], dtype=float)


def holed(df):
    df = df.copy()
    df.iloc[[3, 17], df.columns.get_loc("x")] = np.nan
    return df


def known(truth, values):
    return np.where(np.isnan(values), np.nan, truth)


TERMS = {
    "I(age^2)": lambda d: [d.age**2],
    "I(age^-1)": lambda d: [1 / d.age],
    "I(-z^2)": lambda d: [-(d.z**2)],
    "I(x + z^2*age)": lambda d: [d.x + d.z**2 * d.age],
    "I((x + z)^2)": lambda d: [(d.x + d.z) ** 2],
    "I(z^h^2)": lambda d: [d.z ** (d.h**2)],
    "{age^2} + log(z^2)": lambda d: [d.age**2, 2 * np.log(d.z)],
    "I(1e-3*age) + log(z, 10)": lambda d: [d.age / 1000, np.log10(d.z)],
    "sqrt(z) + log1p(z) + abs(x)": lambda d: [d.z**0.5, np.log(1 + d.z), d.x.abs()],
    "exp10(z) + pmax(x, 0)": lambda d: [10**d.z, d.x.clip(0)],
    "np.power(age, 12)": lambda d: [d.age.astype(float) ** 12],
    "(x + z)^2": lambda d: [d.x, d.z, d.x * d.z],
    "x/z": lambda d: [d.x, d.x * d.z],
    "I((z > 2) + (z > 3))": lambda d: [1 * (d.z > 2) + 1 * (d.z > 3)],
    "I((z > 2) - (h == 1))": lambda d: [1 * (d.z > 2) - 1 * (d.h == 1)],
    "I(z > 2 & h == 1)": lambda d: [(d.z > 2) & (d.h == 1)],
    "I(!z > 2 | g == 'u')": lambda d: [(d.z <= 2) | (d.g == "u")],
    "I(~(z > 2) & (g != 'a^b'))": lambda d: [d.z <= 2],
    "exp(z > 2) + np.add(z > 2, z > 3)": lambda d: [
        np.exp(1.0 * (d.z > 2)),
        1 * (d.z > 2) + (d.z > 3),
    ],
    "C(age // 50)": lambda d: [d.age >= 50],
    "I(x > 0)": lambda d: [known(d.x > 0, d.x)],
    "I((x > 0).astype(int))": lambda d: [known(d.x > 0, d.x)],
    "I(x.between(0, 1))": lambda d: [known(d.x.between(0, 1), d.x)],
    "np.where(x > 0, z, 0)": lambda d: [known((d.x > 0) * d.z, d.x)],
    "ifelse(is.na(x), 0, x)": lambda d: [d.x.fillna(0)],
    "I(x.fillna(0)) + I(x.isna())": lambda d: [d.x.fillna(0), d.x.isna()],
    "center(x)": lambda d: [d.x - d.x.mean()],
    "I(x - mean(x))": lambda d: [d.x - d.x.mean()],
    "scale(x)": lambda d: [(d.x - d.x.mean()) / d.x.std()],
    "I(x - np.median(x))": lambda d: [d.x - d.x.median()],
    "poly(x, 2, raw=TRUE)": lambda d: [d.x, d.x**2],
    "I(x.groupby(g).transform('mean'))": lambda d: [d.x.groupby(d.g).transform("mean")],
    "factor(h) + as.factor(g)": lambda d: [d.h == 2, d.g == "v", d.g == "w"],
    "i(h) + i.g + c.z": lambda d: [d.h == 2, d.g == "v", d.g == "w", d.z],
    "C(g, Treatment('w')) + x": lambda d: [d.g == "u", d.g == "v", d.x],
    "C(x > 0)": lambda d: [known(d.x > 0, d.x)],
    "C(h):x": lambda d: [(d.h == 1) * d.x, (d.h == 2) * d.x],
    "pmax(x, z - 3, 0) + pmin(x, h, z)": lambda d: [
        np.maximum(d.x, (d.z - 3).clip(0)),
        np.minimum(d.x, np.minimum(d.h, d.z)),
    ],
    "x %in% g": lambda d: [(d.g == level) * d.x for level in "uvw"],
    "(x + z) %in% C(h)": lambda d: [(d.h == k) * v for v in (d.x, d.z) for k in (1, 2)],
    "x:I(z > 3)": lambda d: [(d.z <= 3) * d.x, (d.z > 3) * d.x],
    "x*I(z > 3)": lambda d: [d.x, d.z > 3, (d.z > 3) * d.x],
    "ifelse(z > 3, z, x > 0)": lambda d: [np.where(d.z > 3, d.z, known(d.x > 0, d.x))],
    "ifelse(is.na(x), FALSE, x > 0)": lambda d: [d.x > 0],
    "ifelse(z > 1.3, ifelse(h == 1, 'a', 'b'), NA)": lambda d: [
        np.where(d.z > 1.3, d.h == 2, np.nan)
    ],
    "I((x > 0).fillna(False))": lambda d: [d.x > 0],
    "I((z > 2).add(z > 3))": lambda d: [1 * (d.z > 2) + (d.z > 3)],
    "I(C(h) == '2') + I('1' != h & z > 3)": lambda d: [
        d.h == 2,
        (d.h == 2) & (d.z > 3),
    ],
    "I(g == 'u ')": lambda d: [d.g == "u"],
    "I(C(h).isin(['2']))": lambda d: [d.h == 2],
    "I(h.astype(int).astype(str) == 2)": lambda d: [d.h == 2],
    "C(g, levels=['w', 'u'])": lambda d: [np.where(d.g == "v", np.nan, d.g == "u")],
    "z.groupby(g).transform('max')": lambda d: [d.z.groupby(d.g).transform("max")],
    "`x`.abs()": lambda d: [d.x.abs()],
    ". - g - year": lambda d: [d.x, d.z, d.age, d.h],
    ". - x - g - id - year": lambda d: [d.z, d.age, d.h],
}


@pytest.mark.parametrize("terms", TERMS)
def test_terms_mean_what_they_do_in_r(terms):
    df = shuffled(holed(frame()))
    assert_columns(section(f"y ~ {terms}", df), df.y, *TERMS[terms](df))


@pytest.mark.parametrize(
    ("left", "expected"),
    [
        ("log(z) - log(age)", "log(z) - log(age)"),
        ("-y", "-y"),
        ("y/age", "y / age"),
        ("y*z", "y * z"),
        ("z^2", "z ** 2"),
        ("y + 1e-3", "y + 0.001"),
        ("(y - z)/`age`", "(y - z) / age"),
        ("I(y + z)", "y + z"),
        ("y > 0", "y > 0"),
    ],
)
def test_the_left_side_is_arithmetic(left, expected):
    df = frame()
    assert_columns(section(f"{left} ~ x", df), df.eval(expected), df.x)


def test_a_lone_number_type_does_not_change_the_columns():
    df = frame().assign(flag=lambda d: d.h == 1, z=lambda d: d.z.astype("float32"))
    terms = {
        "I(flag + flag)": 2 * df.flag,
        "I(-flag)": -1 * df.flag,
        "I(h - 2)": df.h - 2,
    }
    for typed in (df.astype({"h": "uint8"}), df.convert_dtypes()):
        for term, expected in terms.items():
            data = section(f"y ~ I(z^2) + {term}", typed)
            assert_columns(data, df.y, df.z.astype(float) ** 2, expected)


@pytest.mark.parametrize("basis", ["poly(x, degree=2)", "bs(x, df=4)", "cr(x, df=3)"])
def test_a_basis_beside_nan_is_that_of_the_other_rows(basis):
    df = holed(frame()).assign(degree=np.nan, df=np.nan)  # keywords name no columns
    whole, part = (section(f"y ~ {basis}", d) for d in (df, df[df.x.notna()]))
    assert repr(whole).partition(":")[2] == repr(part).partition(":")[2]
    assert_same_data(whole, part, labelled(W))


def test_names_that_python_forbids_or_that_functions_have():
    df = frame()
    names = {"x": "exp", "z": "yield", "age": "Sepal.Length", "h": "class", "g": "a^b"}
    formula = "y ~ exp + exp(exp) + log(yield) + log(Sepal.Length) + C(`class`) + `a^b`"
    columns = np.exp(df.x), np.log(df.z), np.log(df.age), df.h == 2
    data = section(formula, df.rename(columns=names))
    assert_columns(data, df.y, df.x, *columns, df.g == "v", df.g == "w")
    assert "C(`class`)[T.2], a^b[T.v]" in repr(data)


def test_names_that_python_or_formulaic_would_change():
    df = frame().rename(columns={"x": "Intercept", "z": "\N{MICRO SIGN}"})
    data = section("y ~ Intercept + log(\N{MICRO SIGN})", df)
    assert_columns(data, df.y, frame().x, np.log(frame().z))


def test_dotted_names_and_categories_that_are_numbers():
    df = frame().assign(k=lambda d: (10 * d.h**2).astype("category"))
    df["pop.2010"], df["x.1.a"] = df.z, df.x
    data = section("y ~ log(pop.2010) + I(x.1.a.abs()*1.5) + c.k", df)
    assert_columns(data, df.y, np.log(df.z), 1.5 * df.x.abs(), 10 * df.h**2)


def test_a_logical_keeps_its_name_beside_its_main_effect():
    df = frame().assign(flag=lambda d: d.h == 1)
    assert repr(section("y ~ x*flag", df)).endswith("CONSTANT, x, flag, x:flag>")
    assert repr(section("y ~ x:flag", df)).endswith("x:flag[False], x:flag[True]>")


@pytest.mark.parametrize(
    "terms",
    [
        "g:k",
        "g/k/x",
        "(g + k + x)^2 - g:k",
        "x + g:k:x",
        "0 + g*k",
        "(x + z)/g",
        "g:x:z",
    ],
)
def test_terms_are_coded_as_formulaic_codes_them(terms):
    from formulaic import model_matrix

    df = frame(YEARS).assign(k=lambda d: d.h.map({1: "p", 2: "q"}))
    expected = model_matrix(terms, df).drop(columns="Intercept", errors="ignore")
    sample = panel(f"y ~ {terms}", df)._sample
    assert [column.name for column in sample.columns[1:]] == list(expected)
    assert_allclose(sample.x[:, 1:], expected)


@pytest.mark.parametrize("term", ["text", "as.numeric(g)", "c.g", "I(2*log(text))"])
def test_a_refusal_names_a_row_by_its_label(term):
    df = frame().assign(text=lambda d: d.z.astype(str)).rename("row {}".format)
    with pytest.raises(ValueError, match="at row 'row 0', not real numbers"):
        section(f"y ~ {term}", df)


def test_large_formulas_are_built_or_refused_before_they_grow():
    rng = np.random.default_rng(0)
    df = pd.DataFrame(rng.uniform(1, 2, (UNITS, 20))).add_prefix("v").join(frame())
    seven, twenty = (" + ".join(df.columns[:k]) for k in (7, 20))
    x = section(f"y ~ ({seven})^7", df)._sample.x
    assert x.shape[1] == 2**7
    assert_allclose(x.sum(axis=1), (1 + df.iloc[:, :7]).prod(axis=1))
    assert_columns(section(f"y ~ I({'+'.join('x' * 400)})", df), df.y, 400 * df.x)
    for terms, limit in {
        f"({twenty})^20": "5,000 terms",
        twenty.replace("+", "*"): "5,000 terms",
        f"({twenty})^3:({twenty})^3": "5,000 terms",
        ":".join(f"I(v{j} > 1.5)" for j in range(9)): "limit is 8",
        "abs(" * 60 + "x" + ")" * 60: "50 operations",
        "poly(x, 10000000)": "200,000,000 cells",
    }.items():
        with pytest.raises(ValueError, match=limit):
            section(f"y ~ {terms}", df)
    rows = np.arange(10_000)
    df = pd.DataFrame({"y": rng.normal(size=10_000), "a": rows % 301, "b": rows % 100})
    with pytest.raises(ValueError, match=r"30,099 columns.*'y ~ x \| a\^b'"):
        lmx.CrossSection.from_formula("y ~ C(a):C(b)", df)
    assert lmx.CrossSection.from_formula("y ~ 1 | a^b", df)._sample.factors == ("a:b",)


def test_ordered_categories_compare_and_a_level_that_is_dropped_has_no_dummy():
    df = frame().assign(o=lambda d: pd.Categorical(d.g, [*"wuv"], ordered=True))
    assert_columns(section("y ~ I(o > 'w')", df), df.y, df.g != "w")
    df.loc[df.g == "w", "y"] = np.nan
    assert_columns(section("y ~ o", df), df.y, df.g == "v")


@pytest.mark.filterwarnings("ignore:The instruments of")
def test_a_dot_leaves_out_the_columns_that_have_another_role():
    df = frame(YEARS).drop(columns="g").assign(w=1.0)
    data = panel("log(z) ~ . - y", df, case_weights="w", yend="age", q=["h"])
    assert_columns(data, np.log(df.z), df.x, df.age)
    df = frame()[["y", "x", "g", "id"]]
    assert_columns(section("y ~ . | g", df), df.y, df.x, absorbed=df.g)


DATES = {
    "stamps": lambda s: s,
    "zoned": lambda s: s.dt.tz_localize("UTC"),
    "dates": lambda s: s.dt.date,
    "arrow": lambda s: s.dt.date.astype("date32[pyarrow]"),
    "periods": lambda s: s.dt.to_period("D"),
    "spans": lambda s: s - pd.Timestamp(0),
}


@pytest.mark.parametrize("kind", DATES)
def test_a_date_counts_days(kind):
    df = frame()
    df["date"] = DATES[kind](pd.to_datetime(df.age.where(df.id != 4), unit="D"))
    assert_columns(section("y ~ date", df), df.y, df.age.where(df.id != 4))


def test_the_callers_vectors_join_by_label_or_else_by_position():
    whole = frame()
    df, w = shuffled(whole)[2:], ring(UNITS - 2)
    series, array, small = whole.z, df.z.to_numpy(), df.age.to_numpy(dtype="int8")
    means = whole.groupby("g").x.mean()

    def afresh(values):
        return pd.Series(np.asarray(values))

    for name in (
        "series",
        "array",
        "whole.z",
        "df['z']",
        "afresh(z)",
        "log(exp(series))",
    ):
        data = lmx.CrossSection.from_formula(f"y ~ I(x*{name})", df)
        assert_columns(data, df.y, df.x * array, w=w)
    data = lmx.CrossSection.from_formula(
        "y ~ series + I(small^2) + I(g.map(means))", df
    )
    assert_columns(
        data, df.y, series[df.index], small.astype(int) ** 2, means[df.g], w=w
    )
    for other in (series.set_axis(range(100, 130))[2:], array[1:], series[5:]):  # noqa: B007
        with pytest.raises(ValueError, match="Make (it|that) a column"):
            lmx.CrossSection.from_formula("y ~ other", df)


@pytest.mark.parametrize("term", ["I(x*part)", "np.add(x, part)", "times_z(x)"])
def test_labels_are_never_taken_for_row_numbers(term):
    df = frame()
    part = df.z[5:]  # noqa: F841

    def times_z(values):
        return values * df.z

    assert_columns(
        lmx.CrossSection.from_formula("y ~ times_z(x)", df), df.y, df.x * df.z
    )
    with pytest.raises(ValueError, match="cannot be matched to the frame's rows"):
        lmx.CrossSection.from_formula(f"y ~ {term}", shuffled(df), missing="drop")


def test_the_callers_other_arrays():
    df = frame()
    matrix = df[["age", "h"]].to_numpy(dtype="int8")
    nullable, small = df.age.astype("Int8").array, df.age.astype("int8")
    other = pytest.importorskip("polars").Series(df.z.to_numpy())
    for terms, *expected in (
        ("I(matrix^2)", matrix.astype(int) ** 2),
        ("I(nullable^2)", nullable.astype(int) ** 2),
        ("I(small.pow(2))", small.astype(int) ** 2),
        ("I(x*other) + I(W @ z)", df.x * other.to_numpy(), W @ df.z),
    ):
        data = lmx.CrossSection.from_formula(f"y ~ {terms}", df)
        assert_columns(data, df.y, *expected)


@pytest.mark.parametrize(
    ("terms", "idle"), [("x - log(z)", "log(z)"), (". - g - Age", "Age")]
)
def test_a_minus_that_removes_nothing_is_doubted(terms, idle):
    with pytest.warns(lmx.DataWarning) as caught:
        lmx.lm_classic(section(f"y ~ {terms}", frame()), W)
    assert f"removes {idle!r}, which" in str(caught[0].message)
    for fine in ("x + z - z", ". - id - g", "x*z - x:z"):
        data = section(f"y ~ {fine}", frame().drop(columns="year"))
        assert lmx.lm_classic(data, labelled(W)).notes == ()


def test_the_frame_is_not_changed():
    df = frame()

    def spoil(values):
        values.iloc[0] = 9
        return values

    data = lmx.CrossSection.from_formula("y ~ spoil(x) + I(z*x)", df)
    assert_columns(data, df.y, np.r_[9, df.x[1:]], df.z * df.x)
    pd.testing.assert_frame_equal(df, frame())


@pytest.mark.parametrize("bar", ["g^h", "g:h", "g*h", "C(g):factor(h)", "g + g^h"])
def test_crossed_factors_are_absorbed(bar):
    df = frame().assign(both=lambda d: d.g + d.h.astype(str))
    expected = lmx.CrossSection.from_frame(df, "y", "x", "id", absorb="both")
    assert_alike(section(f"y ~ x | {bar}", df), W, expected)


def test_long_codes_are_not_rounded():
    df = frame().assign(code=lambda d: 2**60 + d.h)
    assert_columns(section("y ~ C(code)", df), df.y, df.h == 2)
    assert_alike(section("y ~ x | code", df), W, section("y ~ x | h", df))


@pytest.mark.parametrize(("bar", "absorb"), [("", None), ("| 0", None), ("| g", "g")])
def test_fixests_instruments(bar, absorb):
    df = frame().assign(q=lambda d: np.log(d.z), en=lambda d: d.z + d.x**2)
    data = section(f"y ~ x {bar} | en ~ log(z)", df)
    expected = section("y ~ x", df, absorb=absorb, yend="en", q="q")
    assert lmx.lm_opg(data, W)["lag"].statistic == pytest.approx(
        lmx.lm_opg(expected, W)["lag"].statistic
    )


LAGS = {
    "lag(x)": lambda d: before(d, d.x),
    "lag(x, 2)": lambda d: before(d, d.x, 2),
    "lag(x, k=0)": lambda d: d.x,
    "lag(x, -1)": lambda d: before(d, d.x, -1),
    "lag(log(z))": lambda d: before(d, np.log(d.z)),
    "lag(lag(x))": lambda d: before(d, before(d, d.x)),
    "lag(x > 0)": lambda d: before(d, known(d.x > 0, d.x)),
    "lag(C(h))": lambda d: before(d, d.h == 2),
    "I(lag(age)^2)": lambda d: before(d, d.age**2),
    "center(lag(x))": lambda d: before(d, d.x) - np.nanmean(before(d, d.x)),
    "diff(x)": lambda d: d.x - before(d, d.x),
    "diff(h == 1)": lambda d: (d.h == 1) - before(d, d.h == 1),
    "diff(x, 2)": lambda d: d.x - before(d, d.x, 2),
    "D2.x": lambda d: d.x - 2 * before(d, d.x) + before(d, before(d, d.x)),
}
SPELLINGS = {
    "l(x, 2)": "lag(x, 2)", "f(x)": "lag(x, -1)", "lead(x)": "lag(x, -1)",
    "diff(x, lag = 2)": "diff(x, 2)", "diff(x, differences = 2)": "D2.x",
    "d(x)": "diff(x)", "L.x": "lag(x)", "l2.x": "lag(x, 2)", "F.x": "lag(x, -1)",
    "S2.x": "diff(x, 2)", "L.L.x": "lag(lag(x))", "I(x - L.x)": "diff(x)",
}  # fmt: skip


def gappy():
    """Return a shuffled panel that lacks some rows, some values and all of 2004."""
    df = frame([2001, 2002, 2003, 2005, 2006, 2007])
    return holed(df.sample(frac=0.9, random_state=0))


@pytest.mark.parametrize("term", [*LAGS, *SPELLINGS])
def test_lags_go_by_unit_and_period(term):
    df = gappy()
    expected = LAGS[SPELLINGS.get(term, term)](df)
    assert_columns(panel(f"y ~ {term}", df), df.y, expected)


@pytest.mark.parametrize("left", ["diff(y)", "D.y", "y - lag(y)"])
def test_a_difference_may_be_the_response(left):
    df = gappy()
    assert_columns(panel(f"{left} ~ x", df), df.y - before(df, df.y), df.x)


@pytest.mark.parametrize(
    "relabel",
    [
        lambda t: 1950 + 5 * t,
        lambda t: pd.Timestamp(2000 + t, 12, 31),
        lambda t: pd.Timestamp("2001-10-01") + pd.DateOffset(months=t),
        lambda t: pd.Timestamp("2001-01-01") + pd.Timedelta(weeks=t),
        lambda t: pd.Period("2001Q1") + t,
        lambda t: f"wave {t + 6}",
    ],
)
def test_lags_see_gaps_in_any_kind_of_period(relabel):
    df = gappy()
    relabelled = df.assign(year=[relabel(t - 2000) for t in df.year])
    assert_columns(panel("y ~ lag(x)", relabelled), df.y, before(df, df.x))


def test_lags_join_the_spellings_of_a_unit():
    df = frame(YEARS)
    respelled = df.assign(
        id=np.where(df.year % 2, df.id.astype(str), df.id.map("{:03}".format))
    )
    assert_columns(panel("y ~ lag(x)", respelled), df.y, before(df, df.x))


def test_a_lagged_panel_is_tested_as_its_columns_are():
    df = shuffled(frame(YEARS)).assign(lx=lambda d: before(d, d.x))
    assert_alike(panel("y ~ x + lag(x)", df), W, panel("y ~ x + lx", df))
    with pytest.raises(ValueError, match='rows of period 2001.*missing="drop"'):
        lmx.Panel.from_formula("y ~ lag(x)", df, "id", "year")
    with pytest.warns(lmx.DataWarning, match="last period's y.*dynamic=True"):
        lmx.lm_opg(panel("y ~ x + lag(y)", df), W)


@pytest.mark.parametrize(
    ("years", "message"),
    [([2000, 2002, 2005], "regular step"), (["ante", "post", "mid"], "is ambiguous")],
)
def test_lags_need_periods_that_have_a_predecessor(years, message):
    with pytest.raises(ValueError, match=message):
        panel("y ~ lag(x)", frame(years))


@pytest.mark.parametrize(
    ("read", "formula", "way_out"),
    [
        (section, "y ~ x + x^2", "I(x^2)"),
        (section, "y ~ x + x**3", "I(x^3)"),
        (section, "y ~ log(z)^2", "I(log(z)^2)"),
        (section, "y ~ (x - 3)^2", "I((x-3)^2)"),
        (section, "1 ~ x", "one numeric column"),
        (panel, "y ~ I(x.ffill())", "x.groupby(unit).ffill()"),
        (section, "y ~ z^-1", "I(z^-1)"),
        (section, "y ~ z^0.5", "I(z^0.5)"),
        (section, "y ~ x*x", "I(x^2)"),
        (section, "y ~ c.x##c.z", "a*b for a##b"),
        (section, "y + z ~ x", "I(y + z)"),
        (section, "cbind(y, z) ~ x", "no function cbind"),
        (section, "y ~ x + z | x + age", "'y ~ x | z ~ age'"),
        (section, "y ~ x + z | . - z + age", "endogenous ~ instrument"),
        (section, "y ~ x | z | age", "endogenous ~ instrument"),
        (section, "y ~ x + (z = age)", "endogenous ~ instrument"),
        (section, "y ~ x | z", "endogenous ~ instrument"),
        (section, "y ~ x | g[z]", "C(g):z"),
        (section, "y ~ i(g, x)", "C(g):x"),
        (section, "y ~ x + offset(z)", "I(y - z)"),
        (section, "y ~ lag(x)", "Panel.from_formula"),
        (section, "y ~ L.x", "Panel.from_formula"),
        (section, "y ~ I(age %% 2)", "% for %%"),
        (section, "y ~ x z", "Join the terms with +"),
        (section, "y ~ x + 2*z", "inside I()"),
        (section, "y ~ x + 1/z", "I(1/z)"),
        (section, "y ~ x/100", "I(x/100)"),
        (section, "y ~ (1 - h):x", "I((1-h)*x)"),
        (section, "y ~ I(0 < x < 1)", "0 < x & x < 1"),
        (section, "y ~ I(g in ['u'])", "g.isin([...])"),
        (section, "y ~ I(x*9^9^9)", "Cannot evaluate"),
        (section, "y ~ x + 5", "inside I()"),
        (section, "y ~ np.maximum(x, z, age)", "pmax(a, b, c)"),
        (section, "y ~ np.log(z, 10)", "log(x, base)"),
        (section, "y ~ max(x, z)", "pmax(a, b, c)"),
        (section, "y ~ I(h == 'one')", "compares numbers with the text 'one'"),
        (section, "y ~ factor(h, labels=['a'])", "recode the column"),
        (section, "y ~ log(x", "inside I()"),
        (section, "y ~ x +", "Join the terms"),
        (section, "y ~ log(w8)", "'w8' is not a column"),
        (section, "y ~ scale", "not a column"),
        (section, "~ x", "one response"),
        (panel, "y ~ lag(x, 1:2)", "lag(x, 1) + lag(x, 2)"),
        (panel, "y ~ L(1/2).x", "lag(x, 1) + lag(x, 2)"),
        (panel, "y ~ lag(x, [1, 2])", "lag(x, 1) + lag(x, 2)"),
        (panel, "y ~ I(x.shift())", "lag(x)"),
    ],
)
def test_a_refusal_gives_the_formula_that_would_serve(read, formula, way_out):
    with pytest.raises(ValueError) as refusal:
        read(formula, frame(YEARS if read is panel else [2001]))
    says(refusal, repr(formula), way_out)


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 2**32 - 1),
    kind=st.sampled_from(
        ["int8", "uint8", "int16", "int32", "Int8", "UInt8", "float32"]
    ),
    share=st.sampled_from([0, 0.02, 0.1]),
)
def test_a_formula_equals_its_columns_in_any_order_type_and_pattern(seed, kind, share):
    rng = np.random.default_rng(seed)
    df = frame(YEARS, seed).sample(frac=1 - share, random_state=rng).assign(unused=1.0)
    for name in ["y", "x", "z", "unused", *["age"] * (kind[0] not in "iu")]:
        df[name] = df[name].mask(rng.random(len(df)) < share)
    data = panel(
        "diff(y) - log(z) ~ I(age^2 - 40*age) + lag(age, 2) + I(x.fillna(0)) "
        "+ I(age > 50):scale(z)",
        df.astype({"age": kind}),
    )
    assert_columns(
        data,
        df.y - before(df, df.y) - np.log(df.z),
        df.age**2 - 40 * df.age,
        before(df, df.age, 2),
        df.x.fillna(0),
        known(df.age <= 50, df.age) * (df.z - df.z.mean()) / df.z.std(),
        known(df.age > 50, df.age) * (df.z - df.z.mean()) / df.z.std(),
    )
