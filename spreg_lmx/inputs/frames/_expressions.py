"""One factor of a formula is evaluated on all the rows of a frame, as in R.

Numbers are float64, truth counts as 0 or 1, and what is missing stays missing. The
columns are numbered by row; a caller's pandas object joins them by its labels.
"""

import ast
import builtins
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from .._ids import tidy
from ._factors import as_levels, as_numbers, is_factor
from ._functions import FACTORS, LAGS, Lags, functions, ifelse
from ._syntax import as_python, from_stata
from ._tables import as_pandas, column, not_a_column

if TYPE_CHECKING:
    import pandas as pd

_ROW = "row of the formula"  # names the index of values that are in the frame's order
_UNALIGNED = (
    "It uses a Series that cannot be matched to the frame's rows. Make that a column "
    "or, to match the rows by position, use its to_numpy()."
)
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul,
    ast.Div: operator.truediv, ast.Pow: operator.pow, ast.Mod: operator.mod,
    ast.FloorDiv: operator.floordiv, ast.USub: operator.neg, ast.UAdd: operator.pos,
}  # fmt: skip
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: operator.lt, ast.LtE: operator.le, ast.Eq: operator.eq,
    ast.Gt: operator.gt, ast.GtE: operator.ge, ast.NotEq: operator.ne,
}  # fmt: skip
_SEE_MISSING = ("is_na", "isna", "isnull", "isnan", "isfinite", "notna", "notnull")
_BY_POSITION = (  # methods that would reach from one unit of a panel into the next
    "shift", "diff", "pct_change", "roll", "rolling", "cumsum", "ffill", "bfill",
    "interpolate",
)  # fmt: skip


class Evaluator:
    """Evaluates code among a frame's columns, then the caller's names, then ours."""

    def __init__(
        self, df: "pd.DataFrame", caller: Mapping[str, Any], lags: Lags, panel: bool
    ) -> None:
        import pandas as pd

        self._df, self._caller, self._panel = df, caller, panel
        # Row numbers that are not the frame's labels must not be matched with those.
        start = 0 if df.index.equals(pd.RangeIndex(len(df))) else -(2**40)
        self._index = pd.RangeIndex(start, start + len(df), name=_ROW)
        names = [name for name in [*df.columns, *df.index.names] if name is not None]
        self._columns = {tidy(str(n)): n for n in names} | {str(n): n for n in names}
        self._functions = functions() | {"Q": self.__getitem__}
        self._functions |= {name: getattr(lags, LAGS[name]) for name in LAGS}
        self.used: dict[Any, pd.Series] = {}  # the columns read so far
        self.variables: dict[str, tuple[str, ...]] = {}  # those that each code read
        self._read: list[str] = []

    def evaluate(self, code: str, raw: bool = False) -> "pd.Series | pd.DataFrame":
        """Return a value for each row. If `raw`, a plain column keeps its type."""
        node, before = as_python(code, self._columns), len(self._read)
        with np.errstate(divide="ignore", invalid="ignore"):
            value = self._raw(node) if raw else self._value(node)
        self.variables[code] = tuple(dict.fromkeys(self._read[before:]))
        value = self._aligned(value)
        if _by_row(value := value if _by_row(value) else self._tabulated(value)):
            return value
        raise ValueError(
            f"{code} is not a column, nor one value for each of the {len(self._df):,} "
            "rows. Make it a column of the frame."
        )

    def __getitem__(self, name: str) -> Any:
        """Return the value of a name."""
        if name in self._columns:
            cells = self._column(name)
            if is_factor(cells, "the formula"):
                levels = as_levels(cells)
                return levels if cells.dtype == "category" else levels.astype(object)
            return _widened(cells)
        if code := from_stata(name, self._columns):
            owner, _, rest = name.partition(".")
            if hasattr(self._caller.get(owner), rest):
                raise ValueError(f"{name} has two readings; write {code} or {rest}.")
            return self.evaluate(code)
        for names in (self._caller, self._functions, vars(builtins)):
            if name in names:
                return names[name]
        raise not_a_column(self._df, name, "formula")

    def _column(self, name: str) -> "pd.Series":
        cells = column(self._df, self._columns[name], "formula")
        self.used[self._columns[name]] = cells
        self._read.append(str(self._columns[name]))
        return cells.set_axis(self._index).copy()

    def _raw(self, node: ast.expr) -> Any:
        """Evaluate what serves as labels, which may be long ids or digits as text."""
        match node:
            case ast.Name(name) | ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
                if name in self._columns:
                    return self._column(name)
        value = self._value(node)
        floats = _by_row(value) and value.ndim == 1 and value.dtype.kind == "f"
        return value.convert_dtypes() if floats else value  # a level is 1, not 1.0

    def _value(self, node: ast.expr) -> Any:
        value = self._computed(node)
        return self._tabulated(value) if _by_row(value) else value

    def _computed(self, node: ast.expr) -> Any:
        match node:
            case ast.Attribute(owner, name):
                dotted = ast.unparse(node)
                held = hasattr(self._caller.get(ast.unparse(owner)), name)
                if dotted in self._columns or (
                    not held and from_stata(dotted, self._columns)
                ):
                    return self[dotted]
                return getattr(self._value(owner), name)
            case ast.Call():
                return self._call(node)
            case ast.Subscript(owner, ast.Name() as key):
                if _by_row(table := self._value(owner)):
                    raise ValueError(
                        f"For a slope in each level write C({ast.unparse(owner)}):"
                        f"{key.id}, before any bar."
                    )
                return self._apply(table.__getitem__, [self._raw(key)])
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                return self._apply(_ARITHMETIC[type(op)], self._numbers(left, right))
            case ast.UnaryOp(op, operand) if type(op) in _ARITHMETIC:
                return self._apply(_ARITHMETIC[type(op)], self._numbers(operand))
            case ast.UnaryOp(_, operand):
                return ~self._truth(operand)
            case ast.BoolOp(op, operands):
                join = operator.and_ if isinstance(op, ast.And) else operator.or_
                return reduce(join, map(self._truth, operands))
            case ast.Compare(left, [op], [right]) if type(op) in _COMPARISONS:
                sides = [self._aligned(self._value(side)) for side in (left, right)]
                return self._apply(_COMPARISONS[type(op)], sides)
            case ast.List(items):
                return [self._aligned(self._value(item)) for item in items]
        return eval(ast.unparse(node), {"np": np}, self)  # type: ignore[arg-type]

    def _numbers(self, *nodes: ast.expr) -> list[Any]:
        return [_counted(self._aligned(self._value(node))) for node in nodes]

    def _truth(self, node: ast.expr) -> "pd.Series":
        return self._apply(lambda values: as_numbers(values) != 0, self._numbers(node))

    def _call(self, node: ast.Call) -> Any:
        owner = None
        if isinstance(node.func, ast.Attribute):
            owner, name = self._value(node.func.value), node.func.attr
        else:
            name = ast.unparse(node.func)
        read = self._raw if name in (*FACTORS, "groupby") else self._value
        values = [read(argument) for argument in node.args]
        if name != "map":  # whose argument is a table, and need not have these rows
            values = [self._aligned(value) for value in values]
        options = {k.arg or "": self._aligned(read(k.value)) for k in node.keywords}
        labelled = hasattr(owner, "iloc")
        if owner is None:
            function = self._function(name)
        elif self._panel and name in _BY_POSITION and (labelled or owner is np):
            raise ValueError(
                f"{name}() goes by row, across units. Write lag(x) or diff(x), or sort "
                f"the frame by period and write x.groupby(unit).{name}()."
            )
        elif labelled:  # a method, whose owner is one more operand
            owner = self._aligned(owner) if any(map(_by_row, values)) else owner
            function, values = getattr(type(owner), name), [_widened(owner), *values]
        else:
            function = getattr(owner, name)
        if isinstance(function, np.ufunc):
            values = [_counted(value) for value in values]
        function = ifelse if function is np.where else function
        return self._apply(function, values, options, name in (*_SEE_MISSING, *LAGS))

    def _function(self, name: str) -> Callable[..., Any]:
        """Return a function, whatever columns and other values share its name."""
        for names in (self._caller, self._functions, vars(builtins)):
            if callable(function := names.get(name)):
                return function
        raise ValueError(
            f"There is no function {name}. Import or define it, or make the term a "
            "column of the frame."
        )

    def _apply(
        self,
        function: Callable[..., Any],
        values: list[Any],
        options: Mapping[str, Any] | None = None,
        sees_missing: bool = False,
    ) -> Any:
        """Call a function on all the rows or, if NaN defeats it, on those with values.

        So fillna() meets the NaN, and center() takes the mean of the rest.
        """
        import pandas as pd

        def call(rows: Any) -> Any:
            given = [v[rows] if _by_row(v) and rows is not None else v for v in values]
            try:
                value = function(*given, **(options or {}))
            except Exception as error:
                raise ValueError(str(error)) from error
            if operands and hasattr(value, "iloc") and len(value) > len(self._index):
                raise ValueError(_UNALIGNED)  # pandas has joined two sets of labels
            return self._tabulated(value, rows) if operands else value

        operands = [value for value in values if _by_row(value)]
        present = ~np.any([missing_rows(value) for value in operands], axis=0)
        if sees_missing or present.all():
            return call(None)
        try:
            value = call(None)
        except ValueError:
            return call(present)
        if np.all(pd.isna(value)):
            return call(present)
        if _is_truth(value):  # NaN > 0 is unknown, not false
            return value.astype("boolean").mask(~present)
        return value

    def _aligned(self, value: Any) -> Any:
        """Give a caller's vector the frame's rows: by label if it has labels."""
        if isinstance(value, np.ndarray) and value.ndim > 1:
            return np.asarray(value, float if value.dtype.kind in "iuf" else None)
        if (converted := as_pandas(value)) is not value or _is_vector(value):
            return self._tabulated(converted)
        if _by_row(value) or not hasattr(value, "iloc"):
            return value
        labels, own, size = self._df.index, value.index, len(self._df)
        if not own.equals(labels):
            if own.is_unique and labels.is_unique and labels.isin(own).all():
                value = value.reindex(labels)
            elif len(value) == size:
                raise ValueError(_UNALIGNED)
            else:
                return value
        return self._tabulated(value)

    def _tabulated(self, value: Any, rows: Any = None) -> Any:
        """Index a result by row, which may be for some `rows` only."""
        import pandas as pd
        from formulaic.utils.cast import as_columns

        index = self._index if rows is None else self._index[rows]
        if (_is_vector(value) or isinstance(value, list)) and len(value) == len(index):
            value = pd.Series(getattr(value, "__wrapped__", value))
        elif isinstance(value, dict) or (
            isinstance(value, np.ndarray) and value.ndim > 1
        ):
            value = pd.DataFrame(dict(as_columns(value)))
        if not _by_row(value):
            if not hasattr(value, "iloc") or len(value) != len(index):
                return value
            value = value.set_axis(index)
        return _widened(value.reindex(self._index))


def missing_rows(values: "pd.Series | pd.DataFrame") -> Any:
    """Mark the rows that lack a value."""
    return values.isna().to_numpy().reshape(len(values), -1).any(axis=1)


def _by_row(value: object) -> bool:
    return getattr(getattr(value, "index", None), "name", None) == _ROW


def _is_vector(value: object) -> bool:
    """Tell an array of one dimension and no labels, whatever its library."""
    return getattr(value, "ndim", 0) == 1 and not hasattr(value, "iloc")


def _is_truth(value: Any) -> bool:
    return _by_row(value) and value.ndim == 1 and value.dtype.kind == "b"


def _counted(value: Any) -> Any:
    """Make truth 0 or 1, since NumPy has True + True = True."""
    return as_numbers(value) if _is_truth(value) else value


def _widened(values: "pd.Series | pd.DataFrame") -> "pd.Series | pd.DataFrame":
    """Make numbers float64, as small integers overflow and float32 rounds."""
    from pandas.api.types import infer_dtype

    if values.ndim > 1:
        return values.apply(_widened)
    kind = infer_dtype(values)
    if kind == "boolean":
        return values.astype("boolean" if values.hasnans else bool)
    numeric = kind in ("integer", "floating", "mixed-integer-float", "decimal", "empty")
    return as_numbers(values) if numeric else values
