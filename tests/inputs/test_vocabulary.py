"""The table of operators, functions and methods holds for every entry."""

import re
import statistics
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spreg_lmx as lmx
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.inputs.frames.formulas._vocabulary import ANY, table

from ..cases import says, shuffled
from .test_formulas import YEARS, W, before, frame, gappy, panel, section

TABLE = table()
UFUNCS = {name for name, f in vars(np).items() if isinstance(f, np.ufunc)} - {"log"}
DF = gappy()


def column(model):
    return model._sample.x[:, 1]


def truth(test):
    """Make a test 1 or 0, and NaN if any of its operands is."""
    return lambda *v: np.where(np.isnan(v).any(axis=0), np.nan, test(*v))


def both(a, b):
    return np.where((a == 0) | (b == 0), 0, a * 0 + b * 0 + 1)


def summary(function):
    return lambda a, b: b - function(a[~np.isnan(a)].tolist())


def standardized(ddof):
    return lambda a: (a - np.nanmean(a)) / np.nanstd(a, ddof=ddof)


# For an entry of the table: how it is written, and what it gives on arrays of floats.
BY_HAND = {
    "+": ("({} + {} + {})", lambda a, b, c: a + b + c),
    "-": ("({} - {} - -{})", lambda a, b, c: a - b + c),
    "*": ("({} * {})", np.multiply),
    "/": ("({} / z / age)", lambda a: a / DF.z.to_numpy() / DF.age.to_numpy()),
    "^": ("(-{}^2)", lambda a: -(a * a)),
    "%": ("({} % 0.77)", lambda a: a % 0.77),
    "//": ("({} // 0.77)", lambda a: a // 0.77),
    "<": ("({} < {})", truth(np.less)),
    "<=": ("({} <= {})", truth(np.less_equal)),
    ">": ("({} > {})", truth(np.greater)),
    ">=": ("({} >= {})", truth(np.greater_equal)),
    "==": ("({} == '1')", truth(lambda a: a == 1)),
    "!=": ("({} != 1)", truth(lambda a: a != 1)),
    "&": ("({} & {})", both),
    "|": ("({} | {})", lambda a, b: 1 - both(*map(truth(np.logical_not), (a, b)))),
    "!": ("(!{})", truth(np.logical_not)),
    "I": ("I({})", lambda a: a),
    "log": ("log(1 + abs({}), 3)", lambda a: np.log1p(abs(a)) / np.log(3)),
    "ln": ("ln(1 + abs({}))", lambda a: np.log1p(abs(a))),
    "exp10": ("exp10(tanh({}))", lambda a: 10 ** np.tanh(a)),
    "ceiling": ("ceiling({} + 0.123)", lambda a: np.ceil(a + 0.123)),
    "round": ("round({} + 0.0123, 1)", lambda a: np.round(a + 0.0123, 1)),
    "pmin": ("pmin({}, {}, {})", lambda *v: np.min(v, axis=0)),
    "pmax": ("pmax({}, {}, 0)", lambda *v: np.max(v, axis=0).clip(0)),
    "ifelse": ("ifelse({}, {}, {})", lambda a, b, c: np.where(a != 0, b, c) + 0 * a),
    "is_na": ("is.na({})", np.isnan),
    "as_numeric": ("as.numeric({})", lambda a: a),
    "continuous": ("continuous({})", lambda a: a),
    "center": ("center({})", lambda a: a - np.nanmean(a)),
    "scale": ("scale({} + x)", lambda a: standardized(1)(a + DF.x.to_numpy())),
    "standardize": ("standardize({} + z)", lambda a: standardized(0)(a + DF.z.values)),
    "mean": ("(-mean({}) + {})", summary(statistics.fmean)),
    "median": ("(-median({}) + {})", summary(statistics.median)),
    "sd": ("(-sd({}) + {})", summary(statistics.stdev)),
    "min": ("(-min({}) + {})", summary(min)),
    "max": ("(-max({}) + {})", summary(max)),
    "lag": ("lag({})", lambda a: before(DF, a)),
    "l": ("l({}, 0)", lambda a: a),
    "lead": ("lead({})", lambda a: before(DF, a, -1)),
    "f": ("f({}, -1)", lambda a: before(DF, a)),
    "diff": ("diff({})", lambda a: a - before(DF, a)),
    "d": ("d({}, lag=1)", lambda a: a - before(DF, a)),
    ".isna": ("{}.isna()", np.isnan),
    ".notna": ("{}.notna()", lambda a: ~np.isnan(a)),
    ".fillna": ("(1*{}).fillna({})", lambda a, b: np.where(np.isnan(a), b, a)),
    ".abs": ("{}.abs()", abs),
    ".clip": ("{}.clip(-0.5, 2)", lambda a: a.clip(-0.5, 2)),
    ".between": ("{}.between(0.5, 3.3)", truth(lambda a: (a >= 0.5) & (a <= 3.3))),
    ".isin": ("{}.isin([1, 2])", truth(lambda a: (a == 1) | (a == 2))),
    ".add": ("{}.add({})", np.add),
    ".rsub": ("{}.rsub({})", lambda a, b: b - a),
    ".gt": ("{}.gt(0.3)", truth(lambda a: a > 0.3)),
    ".sum": ("(-{}.sum() + {})", summary(sum)),
    ".apply": ("(1*{}).apply(lambda v: 2*v)", lambda a: 2 * a),
}
BY_HAND |= {
    name: (f"{name}({', '.join(['{}'] * TABLE[name].most)})", getattr(np, name))
    for name in ("sin", "arcsinh", "negative", "hypot", "add", "fmax", "minimum")
}


def random_code(rng, depth, name=None):
    """Return a random expression, and its values computed by hand."""
    if not depth:
        name = rng.choice(["x", "z", "age", "h"])
        return name, DF[name].to_numpy(float)
    text, function = BY_HAND[name or rng.choice(list(BY_HAND))]
    parts = [random_code(rng, rng.integers(depth)) for _ in range(text.count("{}"))]
    codes, values = zip(*parts, strict=True)
    return text.format(*codes), np.asarray(function(*values), float)


def test_every_operator_and_function_is_computed_by_hand():
    elsewhere = {"C", "factor", "as_factor", "i", "poly", "bs", "cr", "cs", "cc"}
    elsewhere |= {"@", "[]", "()", "np.log"}
    functions = {name for name in TABLE if name[0] != "."} - UFUNCS
    assert functions - elsewhere <= BY_HAND.keys() <= TABLE.keys()


def test_random_formulas_equal_their_columns_computed_by_hand():
    rng, compared = np.random.default_rng(0), 0
    for name in [*BY_HAND] * 2:
        (one, a), (two, b) = random_code(rng, 3, name), random_code(rng, 2)
        formula, kept = f"y ~ I(1*{one}) + I(0 + {two}):z", ~np.isnan(a + b)
        if kept.any():
            expected = np.where(kept, [a, b * DF.z], np.nan).T
            found = panel(formula, DF)._sample.x[:, 1:]
            assert_allclose(found, expected, rtol=1e-9, atol=1e-9, err_msg=formula)
            compared += 1
    assert compared > 1.9 * len(BY_HAND)


def test_an_argument_too_many_is_refused_for_every_entry():
    df = frame()
    for name, known in TABLE.items():
        if known.most < ANY and re.fullmatch(r"[\w.]+", name):
            method = name[0] == "."
            code = f"{'x' * method}{name}({', '.join('z' * (known.most + 1 - method))})"
            with pytest.raises(ValueError, match=r"takes .* argument\(s\), and got"):
                section(f"y ~ {code}", df)


def test_the_ufuncs_of_other_libraries_are_counted_too():
    from scipy.special import expit

    df = frame()
    assert_allclose(
        column(lmx.CrossSection.from_formula("y ~ expit(x)", df)), expit(df.x)
    )
    with pytest.raises(ValueError, match=r"expit\(\) takes 1 argument"):
        lmx.CrossSection.from_formula("y ~ expit(x, z)", df)


WINDOWS = {
    ".rolling": ".rolling(2).mean()",
    ".expanding": ".expanding().max()",
    ".ewm": ".ewm(span=3).mean()",
}
# Only groups have cumcount and first, and they have no interpolate.
BY_ORDER = [
    WINDOWS.get(name, f"{name}()")
    for name, known in TABLE.items()
    if known.rows == "order"
    and name not in (".cumcount", ".first", ".last", ".interpolate")
]


@pytest.mark.parametrize(
    "call", [*BY_ORDER, ".transform('cumsum')", ".rolling(2).sum().droplevel(0)"]
)
def test_a_method_that_goes_by_order_must_follow_groupby_unit(call):
    df = frame(YEARS).rename(lambda row: 1000 - row)
    df.loc[df.index[[40, 75]], "z"] = np.nan
    code = "z" + call.removesuffix(".droplevel(0)")
    whole = eval(code, {"z": df.z})
    by_unit = pd.concat(eval(code, {"z": z}) for _, z in df.z.groupby(df.id))
    found = lmx.CrossSection.from_formula(f"y ~ {code}", df, missing="drop")
    assert_allclose(column(found), whole)
    assert_allclose(column(panel(f"y ~ z.groupby(id){call}", df)), by_unit[df.index])
    for term, frame_, way_out in [
        (code, df, "x.groupby(unit)."),
        (f"z.groupby(g){call}", df, "x.groupby(unit)."),
        (f"z.groupby(id){call}", shuffled(df), "Sort the frame by period"),
    ]:
        with pytest.raises(ValueError) as refusal:
            panel(f"y ~ {term}", frame_)
        says(refusal, term, way_out)


@pytest.mark.parametrize(
    "term",
    [
        "z.duplicated()",
        "z.values.cumsum()",
        "df.z.cummax()",
        "np.cumprod(z)",
        "np.gradient(z)",
        "np.maximum.accumulate(z)",
        "I(z.values[::-1])",
        "z.pipe(lambda v: v.shift())",
        "I(z.cumsum() if TRUE else x)",
    ],
)
def test_nothing_else_runs_across_units_either(term):
    df = frame(YEARS)
    with pytest.raises(ValueError, match="from one unit into the next"):
        lmx.Panel.from_formula(f"y ~ {term}", df, "id", "year")


def test_what_ignores_the_order_or_is_the_users_own_works_in_a_panel():
    df = frame(YEARS)

    def neighbours(values):
        return (W @ np.reshape(values.to_numpy(), (-1, W.shape[0])).T).ravel("F")

    for term, expected in {
        "z.rank()": df.z.rank(),
        "np.digitize(z, np.quantile(z, [0.5]))": df.z >= df.z.median(),
        "z.groupby(year).transform('mean')": df.z.groupby(df.year).transform("mean"),
        "df.groupby('id').z.cumsum()": df.groupby("id").z.cumsum(),
        "neighbours(z)": neighbours(df.z),
        "z.groupby(year).transform(lambda v: W @ v)": neighbours(df.z),
    }.items():
        data = read_dataset(lmx.Panel.from_formula(f"y ~ {term}", df, "id", "year"), W)
        assert_allclose(data.x[..., 1], np.asarray(expected)[data.source])


def test_the_manual_lists_the_table():
    page = (Path(__file__).parents[2] / "docs" / "formulas.md").read_text("utf-8")
    section_ = page.partition("## Operators, functions and methods")[2].partition(
        "\n## "
    )[0]
    kinds = {
        "Its own row": "row", "The fit's": "fitted", "All rows": "all",
        "Other periods": "periods", "Rows before": "order", "Your function": "own",
    }  # fmt: skip
    listed = {}
    for line in section_.replace(r"\|", "OR").splitlines():
        cells = [cell.strip() for cell in line.split("|")[1:-1]]
        if kind := next(
            (v for k, v in kinds.items() if cells and cells[0].startswith(k)), None
        ):
            for name in re.findall("`(.+?)`", cells[2]):
                name = re.sub(r"^(as|is)\.", r"\1_", name).replace("OR", "|")
                listed[name] = kind, cells[1]
    expected = {}
    for name in TABLE.keys() - UFUNCS - {"[]", "()", "np.log"}:
        known = TABLE[name]
        count = (
            f"{known.fewest} or more"
            if known.most == ANY
            else f"{known.fewest} to {known.most}"
        )
        count = str(known.most) if known.fewest == known.most else count
        count = (
            "Method" if name[0] == "." else count if name[0].isalpha() else "Operator"
        )
        expected[name] = known.rows, count
    assert listed == expected
