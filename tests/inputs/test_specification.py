"""A dataset keeps its formula, which gives its columns for other values and rows."""

import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import BSpline

import spreg_lmx as lmx
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.inputs._layout import stacked

from ..cases import says, shuffled
from .test_formulas import YEARS, W, before, frame, holed, panel, section


def read(model):
    """Return the dataset after pickling, which must change nothing."""
    data = pickle.loads(pickle.dumps(read_dataset(model, W)))
    return data, data.formula


def assert_rows(data, found, *expected):
    """Compare columns, but for the constant, with values in the caller's rows."""
    wanted = np.column_stack(expected).astype(float)[data.source]
    assert_allclose(found[..., 1:], wanted, rtol=1e-10, atol=1e-12)


def cube(values):
    return values**3


def spline(x, at):
    knots = np.r_[[x.min()] * 4, x.median(), [x.max()] * 4]
    return BSpline(knots, np.eye(5), 3)(at).T[1:]


# The columns, from the fit's frame d and from one with other values, n.
# ruff: noqa: ARG005
TERMS = {
    "x + I(x^2) + log(z):x": lambda d, n: [n.x, n.x**2, np.log(n.z) * n.x],
    "center(x) + scale(z)": lambda d, n: [
        n.x - d.x.mean(),
        (n.z - d.z.mean()) / d.z.std(),
    ],
    "I(x - mean(x)) + I(z/np.max(z))": lambda d, n: [n.x - d.x.mean(), n.z / d.z.max()],
    "I(x > x.quantile(0.4))": lambda d, n: [n.x > d.x.quantile(0.4)],
    "bs(z, df=4)": lambda d, n: spline(d.z, n.z),
    "g*x": lambda d, n: [
        *(n.g == v for v in "vw"),
        n.x,
        *((n.g == v) * n.x for v in "vw"),
    ],
    "C(g, Sum)": lambda d, n: [1 * (n.g == v) - (n.g == "w") for v in "uv"],
    "x:I(z > 3)": lambda d, n: [n.x * (n.z <= 3), n.x * (n.z > 3)],
    "ifelse(g == 'u', x, pmax(x, z, 2))": lambda d, n: [
        np.where(n.g == "u", n.x, n[["x", "z"]].max(axis=1).clip(2))
    ],
    "cube(x) + np.clip(z, 2, 4)": lambda d, n: [n.x**3, n.z.clip(2, 4)],
    "I(g.map({'u': 1, 'v': 4, 'w': 9})) + I(g.str.startswith('u'))": lambda d, n: [
        n.g.map({"u": 1, "v": 4, "w": 9}),
        n.g == "u",
    ],
}


@pytest.mark.parametrize("terms", TERMS)
def test_other_values_and_new_rows_get_the_fits_centring_knots_and_levels(terms):
    df = shuffled(holed(frame()))
    data, spec = read(
        lmx.CrossSection.from_formula(f"y ~ {terms}", df, "id", missing="drop")
    )
    new = frame(seed=1).assign(z=lambda d: 1.2 * d.z)  # past the end knots
    replaced = {
        name: new[name].to_numpy()[data.source] for name in spec.variables(data)
    }
    expected = TERMS[terms](df, new)
    assert_rows(data, spec.columns(data, replaced), *expected)
    x, _ = spec.new_rows(data, new[:7])
    assert_allclose(x, np.column_stack([np.ones(len(new)), *expected])[:7], atol=1e-12)
    same = {name: spec.values(data, name) for name in replaced}
    assert_allclose(spec.columns(data, same), data.x, atol=1e-12)


def test_an_orthogonal_basis_is_not_made_afresh():
    df = frame()
    data, spec = read(section("y ~ poly(x, 2) + cr(z, df=3) + C(age // 40)", df))
    assert_allclose(spec.new_rows(data, df[4:6])[0], data.x[4:6, 0], atol=1e-12)


def test_the_variables_and_their_levels_with_the_base_first():
    df = frame().assign(flag=lambda d: d.x > 0, k=lambda d: d.id % 3)
    df.loc[df.k == 0, "y"] = np.nan
    terms = "log(z) + C(g, Treatment('v')) + C(k) + flag + I(age > 50)"
    data, spec = read(section(f"y ~ {terms} | h", df))
    assert spec.variables(data) == {
        "z": None,
        "g": ["v", "u", "w"],
        "k": [1, 2],
        "flag": [False, True],
        "age": None,
    }
    found = spec.columns(data, {"g": "w", "k": 2, "flag": False, "age": 60})
    one = np.ones(len(df))
    assert_rows(data, found, np.log(df.z), 0 * one, one, one, 0 * one, one)


def test_named_columns_are_kept_too():
    df = shuffled(frame()).assign(weight=lambda d: d.z)
    df = pd.concat([df[:1].assign(id=np.nan), df])  # a row that has no unit
    options = {"yend": "z", "q": "age", "absorb": "h", "case_weights": "weight"}
    data, spec = read(
        lmx.CrossSection.from_frame(
            df, "y", ["x", "g"], "id", missing="drop", **options
        )
    )
    assert (spec.unit, spec.case_weights) == ("id", "weight")
    assert spec.variables(data) == {"x": None, "g": [*"uvw"], "z": None}
    found = spec.columns(data, {"z": 2 * spec.values(data, "z"), "g": "v"})
    assert_rows(data, found, df.x, df.z > 0, df.z < 0, 2 * df.z)
    x, levels = spec.new_rows(data, df.iloc[data.source[:, 0]].drop(columns="y"))
    assert_array_equal(x, np.dstack([data.x, data.yend])[:, 0])
    assert_array_equal(levels, data.absorb[:, 0])


def test_new_rows_take_the_fits_numbers_for_crossed_levels():
    df = frame()
    data, spec = read(section("y ~ x | g^h", df))
    assert_array_equal(spec.new_rows(data, df[::-2])[1], data.absorb[::-2, 0])
    data, spec = read(section("y ~ x | g^h", df.assign(h=df.h.mask(df.g == "u", 2))))
    with pytest.raises(ValueError, match=r"never saw the level \('u', 1\) of g:h"):
        spec.new_rows(data, df)


@pytest.mark.parametrize("arranged", [lambda data: data, stacked])
def test_a_change_is_within_the_period_or_lasting(arranged):
    df = shuffled(frame(YEARS))
    data, spec = read(panel("y ~ x + lag(x, 2) + diff(exp(x)) + lag(z):x", df))
    data, x, z = arranged(data), df.x + df.id / 10, df.z
    replaced = {"x": x.to_numpy()[data.source]}
    now = (
        x,
        before(df, df.x, 2),
        np.exp(x) - before(df, np.exp(df.x)),
        before(df, z) * x,
    )
    assert_rows(data, spec.columns(data, replaced), *now)
    assert_rows(data, spec.columns(data, replaced, lasting=True), x, x, 0 * x, z * x)
    assert [spec.has_lags(name) for name in data.names] == [False] * 2 + [True] * 3


@pytest.mark.parametrize(
    "term",
    [
        "I(W @ x)",
        "I(x.groupby(g).transform('mean'))",
        "x.rank()",
        "x.cumsum()",
        "demeaned(x)",
        "pd.qcut(x, 3)",
    ],
)
def test_a_term_that_draws_on_other_rows_is_refused_only_if_it_must_move(term):
    def demeaned(values):
        return values - values.mean()

    df = frame()
    data = read_dataset(lmx.CrossSection.from_formula(f"y ~ z + {term}:z", df), W)
    found = data.formula.columns(data, {"z": 2 * df.z.to_numpy()[:, None]})
    assert_allclose(found[..., 1:], 2 * data.x[..., 1:])
    with pytest.raises(ValueError, match="with other 'x'.*Make it a column"):
        data.formula.columns(data, {"x": 1})
    with pytest.raises(ValueError, match="for new rows.*Make it a column"):
        data.formula.new_rows(data, df)


def test_bad_values_and_frames_are_refused():
    df = frame()
    data, spec = read(section("y ~ log(age) + g + C(h)", df))
    for replaced, *words in [
        ({"agee": 1}, "not a variable", "Did you mean 'age'"),
        ({"y": 1}, "not a variable"),
        ({"g": "q"}, "never saw the level 'q' of g", "'u', 'v', 'w'"),
        ({"h": 3}, "never saw the level 3 of h"),
    ]:
        with pytest.raises(ValueError) as refusal:
            spec.columns(data, replaced)
        says(refusal, *words)
    for new, *words in [
        (df.drop(columns="age"), "'age' is not a column"),
        (df.assign(g="q"), "never saw the level 'q' of g"),
        (df.assign(h=3), "never saw the level 3 of"),
        (df.assign(age=df.id - 1)[1:], "NaN or inf in 'log(age)', at row 1."),
        (df.assign(g=df.g.mask(df.id == 5)), "NaN or inf in 'g', at row 5."),
    ]:
        with pytest.raises(ValueError) as refusal:
            spec.new_rows(data, new)
        says(refusal, *words)


def test_a_lost_function_matters_only_when_it_is_needed():
    def local(values):
        return values**2

    df = frame()
    model = lmx.CrossSection.from_formula("y ~ z + local(x):z", df)
    data = read_dataset(model, W)
    assert_rows(data, data.formula.columns(data, {"x": 3}), df.z, 9 * df.z)
    data, spec = read(model)
    assert_rows(data, spec.columns(data, {"z": 2}), 0 * df.z + 2, 2 * df.x**2)
    with pytest.raises(ValueError, match="own 'local', which did not survive pickling"):
        spec.columns(data, {"x": 3})


def test_the_pickle_is_plain_and_private():
    df, knots = frame().assign(o=lambda d: d.g.astype("category")), [2.0, 3.0]
    terms = "bs(z, knots=knots) + C(g, Sum):poly(x, 2) + I(o == 'u') + np.log(age)"
    data = read_dataset(lmx.CrossSection.from_formula(f"y ~ {terms} | h", df), W)
    expected = data.formula.new_rows(data, df)[0]
    knots.clear()
    df.loc[:, "age"] = 1
    stored = pickle.dumps(data.formula)
    words = {str(word) for _, word, _ in pickletools.genops(stored)}
    assert not [w for w in words if "pandas" in w or "formulaic" in w]
    assert {w for w in words if "spreg_lmx" in w} == {"spreg_lmx._stored"}
    spec = pickle.loads(stored)
    assert_array_equal(spec.new_rows(data, frame().assign(o=df.o))[0], expected)
    assert_array_equal(spec.values(data, "age")[:, 0], frame().age)


def test_bare_arrays_have_no_formula():
    assert read(lmx.CrossSection(frame().y, frame().x))[1] is None


def test_dates_and_long_codes_keep_their_type():
    df = frame().assign(code=lambda d: 2**60 + d.h)
    df["date"] = pd.to_datetime(100 * df.age, unit="D", utc=True)
    df["day"] = pd.to_datetime(df.id % 3, unit="D")
    data, spec = read(section("y ~ I(date.dt.year) + C(code) + C(day)", df))
    same = {name: spec.values(data, name) for name in spec.variables(data)}
    assert_array_equal(spec.columns(data, same), data.x)
    found = spec.columns(data, {"date": 400, "code": 2**60 + 2})
    assert_array_equal(found[..., 1:3].reshape(-1, 2), [[1971, 1]] * len(df))


def test_a_statsmodels_fit_keeps_its_formula_if_it_means_the_same_here():
    smf = pytest.importorskip("statsmodels.formula.api")
    df = holed(frame()).assign(flag=lambda d: d.z > 3)
    data, spec = read(smf.ols("y ~ x + I(x**2) + g + flag:np.log(z)", df).fit())
    assert spec.variables(data).keys() == {"x", "g", "flag", "z"}
    found = spec.columns(data, {"x": 3, "g": "w", "flag": True})[:, 0].T
    expected = {"x": 3, "I(x ** 2)": 9, "g[T.v]": 0, "g[T.w]": 1}
    expected |= {"flag[False]:np.log(z)": 0}
    expected |= {"flag[True]:np.log(z)": np.log(df.z[data.source[:, 0]])}
    for name, values in zip(data.names[1:], found[1:], strict=True):
        assert_allclose(values, expected[name])
    for terms in ("I(age ^ 2)", "cube(x)"):  # patsy's ^ is no power
        assert read(smf.ols(f"y ~ {terms}", df).fit())[1] is None
