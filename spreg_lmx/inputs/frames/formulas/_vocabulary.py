"""The operators, functions and methods that a formula knows, in one table.

They have the meanings of R, plm and fixest. Each entry says which rows it looks at:

row
    Its own row only.
fitted
    Its own row, given a mean or knots that it takes from the fit's data.
all
    Other rows, in whatever order they come, as a mean or a rank does.
periods
    The same unit's row of another period, which is found by the time column.
order
    The rows that happen to stand before or after it in the frame.
own
    Whichever the user's own function does.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial, reduce
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._ids import locate, tidy
from .._factors import as_levels, as_numbers
from ._values import by_row, check_cells, counted, is_labelled, is_truth, is_vector

if TYPE_CHECKING:
    import pandas as pd

ANY = 10**6  # arguments


@dataclass(frozen=True)
class Known:
    """An entry of the table. The owner of a method counts as its first argument."""

    function: Callable[..., Any]
    fewest: int  # arguments
    most: int
    rows: str
    missing: str = "tried"  # see `call`
    takes: str = (
        "values"  # or "numbers"; "labels", as they are; or a "table" to look in
    )

    def __call__(self, /, *values: Any, **options: Any) -> Any:
        numbers = map(counted, values) if self.takes == "numbers" else values
        return self.function(*numbers, **options)

    def check_count(self, name: str, count: int) -> None:
        if self.fewest <= count <= self.most:
            return
        owner = name[0] == "."
        fewest, most = self.fewest - owner, self.most - owner
        span = f"{fewest} or more" if self.most == ANY else f"{fewest} to {most}"
        raise ValueError(
            f"{name}() takes {span if fewest < most else most} argument(s), and got "
            f"{count - owner}. {INSTEAD.get(name, '')}".strip()
        )


@cache
def table() -> dict[str, Known]:
    """Return the entries by name. That of a method begins with a dot."""
    import pandas as pd
    from formulaic.transforms import TRANSFORMS

    entries = {k: elementwise(f) for k, f in vars(np).items() if type(f) is np.ufunc}

    def add(names: str, function: Any, *facts: Any, **more: Any) -> None:
        for name in names.split():
            entries[name] = Known(function or method(name), *facts, **more)

    for sign, name in _ARITHMETIC.items():
        add(sign, _folded(getattr(operator, name)), 2, ANY, "row", takes="numbers")
    add("^", _folded(_power), 2, ANY, "row", takes="numbers")
    for sign, name in _COMPARISONS.items():
        add(f"{sign} .{name}", partial(_compare, getattr(operator, name)), 2, 2, "row")
    add("&", _folded(operator.and_, _truth), 2, ANY, "row", "seen")
    add("|", _folded(operator.or_, _truth), 2, ANY, "row", "seen")
    add("!", lambda value: np.logical_not(_truth(value)), 1, 1, "row", "seen")
    add("@", _folded(operator.matmul), 2, ANY, "all")
    add("[]", lambda levels, table: table[levels], 2, 2, "row", takes="table")
    add("()", operator.call, 1, ANY, "own")  # of a function that is not listed here

    add("I", lambda value: value, 1, 1, "row", "seen")
    add("np.log", np.log, 1, 1, "row", takes="numbers")
    add("log", _log, 1, 2, "row", takes="numbers")
    add("ln", np.log, 1, 1, "row", takes="numbers")
    add("exp10", partial(np.power, 10.0), 1, 1, "row", takes="numbers")
    add("ceiling", np.ceil, 1, 1, "row", takes="numbers")
    add("round", np.round, 1, 2, "row", takes="numbers")
    add("pmin", _folded(np.minimum), 1, ANY, "row", takes="numbers")
    add("pmax", _folded(np.maximum), 1, ANY, "row", takes="numbers")
    add("ifelse", _ifelse, 3, 3, "row", "seen")
    add("is_na", pd.isna, 1, 1, "row", "seen")
    add("as_numeric", as_numbers, 1, 1, "row")
    add("continuous", _continuous, 1, 1, "row")
    add("C factor as_factor", _factor, 1, 4, "row", "seen", "labels")
    add("i", _factor, 1, 1, "row", "seen", "labels")
    for name in ("center", "scale", "standardize"):
        add(name, TRANSFORMS[name], 1, 4, "fitted", "skipped", "numbers")
    for name in ("poly", "bs", "cr", "cs", "cc"):
        add(name, partial(_basis, TRANSFORMS[name]), 1, 8, "fitted", "skipped")
    for name in ("mean", "median", "min", "max", "sd"):
        add(name, method("." + name.replace("sd", "std")), 1, 1, "all")
    add("lag l", _lag, 1, 2, "periods")
    add("lead f", _lead, 1, 2, "periods")
    add("diff d", _diff, 1, 3, "periods")

    add(".isna .isnull .notna .notnull", None, 1, 1, "row", "seen")
    add(".fillna .combine_first .where .mask .replace", None, 2, 4, "row", "seen")
    add(".astype .copy .to_numpy .tolist .to_frame .reshape .ravel", None, 1, 4, "row")
    add(".droplevel", _droplevel, 2, 2, "row", "seen")
    add(".rename .reset_index", None, 1, 3, "row", "seen")
    add(".abs .round .clip .between", None, 1, 4, "row", takes="numbers")
    for name in _ARITHMETIC.values():
        add(f".{name} .r{name}", None, 2, 4, "row", takes="numbers")
    add(".div .rdiv .subtract .multiply .divide", None, 2, 4, "row", takes="numbers")
    add(".isin", _is_among, 2, 2, "row", takes="table")
    add(".map", None, 2, 3, "row", takes="table")
    add(".str .dt .cat", None, 1, ANY, "row")
    add(".mean .median .min .max .sum .prod .std .var .sem", None, 1, 5, "all")
    add(".quantile .mode .skew .kurt .any .all .count .nunique", None, 1, 5, "all")
    add(".rank .value_counts .unique .corr .cov .dot .size .ngroup", None, 1, 7, "all")
    add(".groupby", _groupby, 2, ANY, "all", "seen", "labels")
    add(".shift .ffill .bfill .first .last .cumcount", None, 1, 6, "order")
    add(".diff .pct_change .interpolate", None, 1, 8, "order", takes="numbers")
    add(".cumsum .cumprod .cummin .cummax", None, 1, 4, "order", takes="numbers")
    add(".rolling .expanding .ewm", None, 1, 10, "order", takes="numbers")
    add(".apply .transform .agg .pipe", None, 2, ANY, "own")
    return entries


_ARITHMETIC = {
    "+": "add", "-": "sub", "*": "mul", "/": "truediv", "^": "pow", "%": "mod",
    "//": "floordiv",
}  # fmt: skip
_COMPARISONS = {"<": "lt", "<=": "le", "==": "eq", "!=": "ne", ">=": "ge", ">": "gt"}
# What to write in place of a call that R, fixest or NumPy would take.
INSTEAD = {
    "i": "Write C(g):x for i(g, x), and C(g, Treatment(level)) for i(g, ref=level).",
    **dict.fromkeys("LFD", "For a range of lags write lag(x, 1) + lag(x, 2)."),
    "np.log": "For another base write log(x, base).",
    "offset": "Take an offset from the response, as in 'I(y - z) ~ x'.",
    **dict.fromkeys(["max", "maximum"], "For each row's largest write pmax(a, b, c)."),
    **dict.fromkeys(["min", "minimum"], "For each row's smallest write pmin(a, b, c)."),
}


@cache
def constants() -> dict[str, Any]:
    """Return the names that every formula knows and that act on no column."""
    import pandas as pd
    from formulaic.transforms import TRANSFORMS

    contrasts = ("contr", "Treatment", "Sum", "Helmert", "Diff", "Poly")
    names = {"np": np, "pd": pd, "TRUE": True, "FALSE": False, "NA": np.nan}
    return names | {name: TRANSFORMS[name] for name in contrasts}


def name_of(function: object) -> str | None:
    """Return the entry for a function that was reached otherwise, such as np.where."""
    import pandas as pd

    aliases = [("ifelse", np.where), (".notna", pd.notna), ("np.log", np.log)]
    listed = [(name, known.function) for name, known in table().items()]
    return next((name for name, each in aliases + listed if each is function), None)


def elementwise(function: np.ufunc) -> Known:
    """Describe a ufunc, which would write its result into one more argument."""
    sees = function in (np.isnan, np.isfinite)
    rows = "all" if function.signature else "row"
    count = function.nin
    return Known(function, count, count, rows, "seen" if sees else "tried", "numbers")


def method(name: str) -> Callable[..., Any]:
    """Return what calls a method such as ".str.len", or reads ".dt.year"."""

    def function(owner: object, /, *values: Any, **options: Any) -> Any:
        found = operator.attrgetter(name[1:])(owner)
        return found(*values, **options) if callable(found) else found

    return function


def entry(name: str) -> Known:
    """Return the entry of a name, such as ".str" for ".str.len", or an unknown one."""
    if name in table():
        return table()[name]
    stem = table().get("." + name.split(".")[1], Known(method(name), 1, ANY, "unknown"))
    return replace(stem, function=method(name))


def _folded(join: Callable[..., Any], each: Any = None) -> Callable[..., Any]:
    return lambda *values: reduce(join, map(each, values) if each else values)


def _truth(value: Any) -> Any:
    if not is_labelled(value):
        return bool(value)
    numbers = as_numbers(value)
    return (numbers != 0).astype("boolean").mask(numbers.isna())


def _power(base: Any, power: Any) -> Any:
    """Raise to a power; Python would work out every digit of a huge whole number."""
    return base ** (float(power) if type(power) is int and power > 64 else power)


def _log(values: Any, base: float | None = None) -> Any:
    return np.log(values) / (1 if base is None else np.log(base))


def _like(value: Any, cells: Any) -> Any:
    """Return a number or a text as a column holds it, since R has "10" == 10."""
    import pandas as pd

    if not isinstance(value, str | Real) or not isinstance(cells, pd.Series):
        return value
    if cells.dtype.kind in "fb" and isinstance(value, str):
        try:
            return float(value)
        except ValueError as error:
            raise ValueError(f"It compares numbers with the text {value!r}.") from error
    value = tidy(value) if isinstance(value, str) else value  # as the levels are
    levels = cells.dropna().unique() if cells.dtype.kind == "O" else []
    others = [v for v in levels if isinstance(v, str) != isinstance(value, str)]
    return next((v for v in others if _same_number(v, value)), value)


def _same_number(one: Any, two: Any) -> bool:
    try:
        return float(one) == float(two)
    except (TypeError, ValueError):
        return False


def _compare(relation: Callable[..., Any], left: Any, right: Any) -> Any:
    return relation(_like(left, right), _like(right, left))


def _is_among(cells: "pd.Series", values: Any) -> "pd.Series":
    if isinstance(values, list | tuple | set):
        values = [_like(value, cells) for value in values]
    return cells.isin(values)


def _groupby(cells: Any, /, *groups: Any, **options: Any) -> Any:
    return counted(cells).groupby(*groups, **options)


def _droplevel(cells: Any, level: Any) -> Any:
    """Drop the groups from a window's index, unless that has been done for the user."""
    return cells if by_row(cells) else cells.droplevel(level)


def _ifelse(condition: Any, yes: Any, no: Any) -> Any:
    """Choose between two values, or neither where the condition is missing."""
    import pandas as pd

    if not (is_labelled(condition) or is_vector(condition)):
        return yes if condition else no
    truth = as_numbers(pd.Series(condition))
    both = [pd.Series(each, truth.index) for each in (yes, no)]
    # A branch that is NA has no type of its own.
    logical = all(is_truth(each) or each.isna().all() for each in both)
    both = [counted(each) for each in both]
    if both[0].dtype != both[1].dtype or both[0].dtype == "category":
        both = [
            each if each.dtype.kind in "if" else each.astype(object) for each in both
        ]
    chosen = pd.Series(np.where(truth != 0, *both), truth.index).mask(truth.isna())
    return _truth(chosen) if logical else chosen


def _continuous(values: "pd.Series") -> "pd.Series":
    """Read categories as the numbers that they are called, as Stata's c. does."""
    return as_numbers(values.astype(object) if values.dtype == "category" else values)


def _factor(
    values: "pd.Series", contrasts: object = None, levels: Any = None, **options: object
) -> "pd.Series":
    """Declare categories. Their coding waits until the incomplete rows are known."""
    if unknown := options.keys() - {"spans_intercept"}:
        raise ValueError(
            f"A factor takes contrasts and levels, but not {unknown.pop()}. Leave that "
            "out, or recode the column in the frame."
        )
    cells = as_levels(values)
    if levels is not None:  # as in R, any other value is missing
        found = locate(list(levels), cells.cat.categories)
        cells = cells.cat.set_categories(cells.cat.categories[found[found >= 0]])
    cells.attrs |= options | {"contrasts": contrasts}
    return cells


def _basis(function: Any, values: "pd.Series", *more: Any, **options: Any) -> Any:
    sizes = [*more[:1], options.get("df"), options.get("degree")]
    check_cells(len(values), max(v if type(v) is int else 0 for v in sizes), "A basis")
    return function(counted(values), *more, **options)


# These three return the periods to step back, and how many times to subtract.
def _lag(values: object, k: int = 1) -> tuple[int, int]:  # noqa: ARG001
    return k, 0


def _lead(values: object, k: int = 1) -> tuple[int, int]:
    return _lag(values, -k)


def _diff(
    values: object, k: int = 1, differences: int = 1, *, lag: int | None = None
) -> tuple[int, int]:
    if differences not in range(1, 10):
        raise ValueError(f"differences must be from 1 to 9; got {differences!r}.")
    return _lag(values, k if lag is None else lag)[0], differences  # plm's k is lag
