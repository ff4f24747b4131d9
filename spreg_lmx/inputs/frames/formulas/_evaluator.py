"""One factor of a formula is evaluated on all the rows of a frame, and recorded.

Every operator, function and method goes through ``_apply``, which holds it to its entry
in the table. The columns are numbered by row; a caller's pandas object joins them by
its labels.
"""

import ast
import builtins
import operator
import re
from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from types import FunctionType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._ids import tidy
from .._factors import as_levels, as_numbers, is_factor
from .._tables import as_pandas, column, not_a_column
from . import _time, _values
from ._expressions import Expression, Held
from ._syntax import as_python, from_stata
from ._values import by_row, call, is_labelled, is_vector, tabulated
from ._vocabulary import INSTEAD, Known, constants, elementwise, entry, name_of, table

if TYPE_CHECKING:
    import pandas as pd

MOST_DEPTH = 50  # of operations inside one another
_FAR = -(2**40)  # where the rows' numbers start, lest they be taken for labels
_SIGNS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^", ast.Mod: "%",
    ast.FloorDiv: "//", ast.MatMult: "@", ast.And: "&", ast.Or: "|", ast.Not: "!",
    ast.Invert: "!", ast.Lt: "<", ast.LtE: "<=", ast.Eq: "==", ast.NotEq: "!=",
    ast.GtE: ">=", ast.Gt: ">",
}  # fmt: skip


class Value(NamedTuple):
    cells: Any
    expression: Expression


class Evaluator:
    """Evaluates code among a frame's columns, then the caller's names, then ours."""

    def __init__(
        self, df: "pd.DataFrame", caller: Mapping[str, Any], cells: Mapping[str, Any]
    ) -> None:
        """`cells` holds the rows' units and periods, as ``read_cells`` gives them."""
        import pandas as pd

        self._df, self._cells, self._panel = df, cells, "period" in cells
        self._names = ChainMap(caller, table(), constants(), vars(builtins))  # type: ignore[arg-type]
        numbered = df.index.equals(pd.RangeIndex(len(df)))
        self._index = _values.row_index(len(df), 0 if numbered else _FAR)
        names = [name for name in [*df.columns, *df.index.names] if name is not None]
        self._columns = {tidy(str(n)): n for n in names} | {str(n): n for n in names}
        self._depth = 0
        self.used: dict[str, pd.Series] = {}  # the columns read so far

    def evaluate(self, code: str, raw: bool = False) -> Value:
        """Return a value for each row. If `raw`, a plain column keeps its type."""
        value = self._aligned(self._read(as_python(code, self._columns), raw))
        if not by_row(value.cells):
            value = self._outcome(tabulated(value.cells, self._index), [value])
        if by_row(value.cells):
            return value
        raise ValueError(
            f"{code} is not a column, nor one value for each of the {len(self._df):,} "
            "rows. Make it a column of the frame."
        )

    def with_labels(self, message: str) -> str:
        """Put the frame's labels in place of any row numbers that a message shows."""

        def label(found: re.Match[str]) -> str:
            row = int(found[0]) - _FAR
            inside = 0 <= row < len(self._df)
            return repr(self._df.index[[row]].tolist()[0]) if inside else found[0]

        return re.sub(r"-\d{13}\b", label, message)

    def _read(self, node: ast.expr, raw: bool = False) -> Value:
        """Evaluate a node; if `raw`, as labels, which may be long ids or digits."""
        match node:
            case ast.Name(name) | ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
                return self._named(name, raw)
        if self._depth >= MOST_DEPTH:
            raise RecursionError
        self._depth += 1
        value = self._computed(node)
        self._depth -= 1
        if (
            raw
            and by_row(cells := value.cells)
            and getattr(cells, "dtype", 0) == "float64"
        ):
            return value._replace(cells=cells.convert_dtypes())  # 1, and not 1.0
        return value

    def _named(self, name: str, raw: bool = False) -> Value:
        if name in self._columns:
            own = str(self._columns[name])
            cells = column(self._df, self._columns[name], "formula")
            if not raw and is_factor(cells, "the formula"):
                levels = as_levels(cells)
                cells = levels if cells.dtype == "category" else levels.astype(object)
            cells = cells.set_axis(self._index)
            if not raw or own not in self.used:
                self.used[own] = cells.copy()
            step = Expression("labels" if raw else "column", own, ((own, 0),))
            return Value((cells if raw else _values.widened(cells)).copy(), step)
        if code := from_stata(name, self._columns):
            owner, _, rest = name.partition(".")
            if hasattr(self._names.maps[0].get(owner), rest):
                raise ValueError(f"{name} has two readings; write {code} or {rest}.")
            return self.evaluate(code)
        if name not in self._names:
            raise not_a_column(self._df, name, "formula")
        found = self._names[name]
        return self._outcome(found.function if isinstance(found, Known) else found)

    def _computed(self, node: ast.expr) -> Value:
        match node:
            case ast.Constant():
                return self._outcome(node.value)
            case ast.BinOp(left, op, right) if type(op) in _SIGNS:
                chain = [left, right]  # a long sum is one step
                while isinstance(head := chain[0], ast.BinOp) and type(head.op) is type(
                    op
                ):
                    chain[:1] = head.left, head.right
                return self._apply(_SIGNS[type(op)], chain)
            case ast.UnaryOp(ast.USub() | ast.UAdd() as op, operand):
                sign = ast.Constant(-1 if isinstance(op, ast.USub) else 1)
                return self._apply("*", [sign, operand])
            case ast.UnaryOp(op, operand):
                return self._apply("!", [operand])
            case ast.BoolOp(op, operands):
                return self._apply(_SIGNS[type(op)], operands)
            case ast.Compare(left, [op], [right]) if type(op) in _SIGNS:
                return self._apply(_SIGNS[type(op)], [left, right])
            case ast.Compare() if self._columns.keys() & set(_words(node, ast.Name)):
                raise ValueError("Write g.isin([...]) for in, and 0 < x & x < 1.")
            case ast.Call(function, arguments, named):
                operands = [*arguments, *(each.value for each in named)]
                return self._call(function, operands, [k.arg or "" for k in named])
            case ast.Attribute(owner, name):
                dotted, caller = ast.unparse(node), self._names.maps[0]
                held = hasattr(caller.get(ast.unparse(owner)), name)
                if not held and from_stata(dotted, self._columns):
                    return self._named(dotted)
                value, name = self._owner(node)
                if name.count(".") > 1:
                    return self._apply(name, [value])
                return self._outcome(getattr(value.cells, name[1:]), [value])
            case ast.Subscript(owner, key):
                return self._item(self._read(owner), key, ast.unparse(owner))
            case ast.List(items) | ast.Tuple(items):
                parts = [self._read(item) for item in items]
                kind = list if isinstance(node, ast.List) else tuple
                parts = list(map(self._aligned, parts)) if kind is list else parts
                return self._outcome(kind(part.cells for part in parts), parts)
        return self._python(node)

    def _python(self, node: ast.expr) -> Value:
        """Leave to Python what has no operator of ours: a dict, a slice, a lambda."""
        found = set(_words(node, ast.Name)) - set(_words(node, ast.arg))
        known = [n for n in sorted(found) if n in self._columns or n in self._names]
        parts = {name: self._named(name) for name in known}
        scope = {name: part.cells for name, part in parts.items()}
        scope |= {"Q": lambda name: self._named(name).cells, "_index": np.s_}
        code = ast.unparse(node)
        code = f"_index[{code}]" if isinstance(node, ast.Slice) else code
        value = eval(code, scope)
        if isinstance(node, ast.Lambda):
            return self._outcome(value)
        reads = any(part.expression.reads for part in parts.values())
        if self._panel and reads and (name := _by_order(node)):
            raise _time.across_units(name)
        return self._outcome(value, list(parts.values()))

    def _item(self, owner: Value, key: ast.expr, code: str) -> Value:
        cells = owner.cells
        if by_row(cells) and isinstance(key, ast.Name):
            raise ValueError(
                f"For a slope in each level write C({code}):{key.id}, before any bar."
            )
        index = self._read(key, raw=True)
        if not owner.expression.reads and by_row(index.cells):  # a table, by level
            return self._apply("[]", [index, owner])
        if isinstance(index.cells, slice) and self._panel and self._spans_rows(cells):
            raise _time.across_units("slice")
        if by_row(cells) and isinstance(index.cells, tuple):
            cells = cells.iloc
        return self._outcome(cells[index.cells], [owner, index])

    def _owner(self, node: ast.Attribute) -> tuple[Value, str]:
        """Return the owner of a method, and its name, such as ".str.len"."""
        match node.value:
            case ast.Attribute(owner, "str" | "dt" | "cat" as accessor):
                return self._read(owner), f".{accessor}.{node.attr}"
        return self._read(node.value), f".{node.attr}"

    def _call(
        self, node: ast.expr, operands: list[ast.expr], keywords: list[str]
    ) -> Value:
        if isinstance(node, ast.Attribute):
            owner, name = self._owner(node)
            if owner.expression.reads or self._spans_rows(owner.cells):
                self._check_method(name, owner, operands, keywords)
                return self._apply(name, [owner, *operands], keywords)
            function = operator.attrgetter(name[1:])(owner.cells)
        elif isinstance(node, ast.Name):  # whatever columns and values share its name
            found = (names.get(node.id) for names in self._names.maps)
            if (function := next(filter(callable, found), None)) is None:
                advice = "Import or define it, or make the term a column of the frame."
                raise ValueError(
                    f"There is no function {node.id}. {INSTEAD.get(node.id, advice)}"
                )
            if isinstance(function, Known):
                return self._apply(node.id, operands, keywords)
        else:
            function = self._read(node).cells
        if listed := name_of(function):
            return self._apply(listed, operands, keywords)
        if isinstance(function, np.ufunc):
            function = elementwise(function)
            function.check_count(ast.unparse(node), len(operands))
        return self._apply("()", [self._outcome(function), *operands], keywords)

    def _spans_rows(self, value: Any) -> bool:
        """Tell a vector or a frame with at least the frame's rows, or groups of one."""
        value = getattr(value, "obj", value) if _is_of_pandas(value) else value
        return (is_labelled(value) or is_vector(value)) and len(value) >= len(self._df)

    def _check_method(
        self, name: str, owner: Value, operands: list[ast.expr], keywords: list[str]
    ) -> None:
        """In a panel, let a method go by the order of the rows only within units."""
        from pandas.api.typing import DataFrameGroupBy, SeriesGroupBy

        match entry(name).rows, operands, keywords:  # it may name another method
            case ("own", [ast.Constant(str(other)), *_], _):
                name = f".{other}"
            case ("own", [ast.Lambda() as function, *_], _):
                name = _by_order(function) or name
            case ("row", [ast.Constant("ffill" | "bfill" | "pad")], ["method"]):
                name = ".ffill"
        rows, cells = entry(name).rows, owner.cells
        doubtful = rows == "order" or (rows == "unknown" and owner.expression.reads)
        if not (self._panel and doubtful and self._spans_rows(cells)):
            return
        if isinstance(cells, SeriesGroupBy | DataFrameGroupBy):
            places = (self._outcome(v) for v in (cells.ngroup(), cells.cumcount()))
            group, rank = (self._aligned(v).cells.to_numpy() for v in places)
            _time.check_groups(self._cells, group, rank, name)
        elif is_labelled(cells) or is_vector(cells):  # a window was checked when made
            raise _time.across_units(name)

    def _apply(
        self, name: str, given: Sequence[ast.expr | Value], keywords: Sequence[str] = ()
    ) -> Value:
        """Apply an entry of the table, and record how, if that can be done again."""
        known = entry(name)
        known.check_count(name, len(given) - ("dtype" in keywords and name[0] != "."))
        parts = self._operands(name, given)
        values = [part.cells for part in parts]
        if known.rows == "periods":
            return self._lagged(parts[0], *call(known, [None, *values[1:]], keywords))
        state: dict[str, Any] = {}
        function = partial(known, _state=state) if known.rows == "fitted" else known
        cells = call(function, values, keywords, known.missing)
        cells = tabulated(cells, self._index) if by_row(cells) else cells
        step = self._outcome(cells, parts).expression
        if known.rows == "order":  # the rows before are those of earlier periods
            earlier = tuple((variable, k + 1) for variable, k in step.reads[:1])
            return Value(cells, replace(step, reads=step.reads + earlier))
        others = [] if known.takes == "table" else [v for v in values if not by_row(v)]
        if known.rows == "all" or not by_row(cells) or any(map(self._has_rows, others)):
            return Value(cells, step)
        if self._panel and name == "()" and _is_of_library(values[0]):
            order = np.random.default_rng(0).permutation(len(cells))
            if not _values.reproduces(known, values, keywords, cells, order):
                raise _time.across_units(getattr(values[0], "__name__", "A function"))
        if known.takes == "labels":  # the coding of a factor is kept apart
            parts, keywords = parts[:1], ()
        if known.rows in ("row", "fitted"):
            step = replace(step, kind=known.rows, held=Held(state))
        else:
            step = replace(step, kind="own")
        steps = tuple(part.expression.detached() for part in parts)
        return Value(
            cells, replace(step, name=name, operands=steps, keywords=(*keywords,))
        )

    def _operands(self, name: str, given: Sequence[ast.expr | Value]) -> list[Value]:
        """Evaluate and align them; a table to look in keeps its own rows."""
        takes = entry(name).takes
        first, *rest = (
            v if isinstance(v, Value) else self._read(v, takes == "labels")
            for v in given
        )
        rest = rest if takes == "table" else list(map(self._aligned, rest))
        alone = name[0] == "." and not any(by_row(part.cells) for part in rest)
        if not alone:
            first = self._aligned(first)
        elif is_labelled(first.cells):  # the caller's own series.mean() takes all of it
            first = first._replace(cells=_values.widened(first.cells))
        return [first, *rest]

    def _lagged(self, operand: Value, k: int, differences: int) -> Value:
        """Step k periods back within each unit, or take differences over them."""
        rows, (cells, step) = _time.rows_before(self._cells, k), operand
        if not by_row(cells):
            raise ValueError(
                "A lag or a difference takes a column first, as lag(x, 2)."
            )
        if k == 0 and not differences:
            return operand

        def earlier(values: Any) -> Any:
            return tabulated(values.reset_index(drop=True).reindex(rows), self._index)

        result = as_numbers(cells) if differences else earlier(cells)
        for _ in range(differences):
            result = result - earlier(result)
        held = Held(as_numbers(cells) - result if differences else result.copy())
        times = range(differences + 1) if differences else [1]
        reads = tuple((v, lag + k * t) for v, lag in step.reads for t in times)
        kind = "diff" if differences else "lag"
        return Value(result, Expression(kind, "", reads, (step,), (), held))

    def _has_rows(self, value: Any) -> bool:
        """Tell what holds a value for each row from a summary, such as a quantile."""
        import pandas as pd

        if isinstance(value, list | tuple | dict):
            items = value.values() if isinstance(value, dict) else value
            return len(value) == len(self._df) or any(map(self._has_rows, items))
        if isinstance(shape := getattr(value, "shape", None), tuple):
            return by_row(value) or shape[:1] == (len(self._df),)
        ended = pd.api.types.is_scalar(value) or isinstance(value, type | FunctionType)
        return _is_of_pandas(value) and not ended  # groups, or a window

    def _outcome(self, cells: Any, parts: Sequence[Value] = ()) -> Value:
        """Record a value that is made of `parts` and will not be computed again."""
        reads = tuple(dict.fromkeys(r for p in parts for r in p.expression.reads))
        if by_row(cells):
            return Value(
                cells, Expression("fixed", reads=reads, held=Held(cells.copy()))
            )
        if reads and self._has_rows(cells):  # on the way to a column, as groups are
            return Value(cells, Expression("fixed", reads=reads))
        return Value(cells, Expression("constant", reads=reads, held=Held(cells)))

    def _aligned(self, value: Value) -> Value:
        """Give a caller's vector the frame's rows: by label if it has labels."""
        cells, size = value.cells, len(self._df)
        if isinstance(cells, np.ndarray) and cells.ndim > 1:
            wide = np.asarray(cells, float if cells.dtype.kind in "iuf" else None)
            return value._replace(cells=wide)
        if by_row(cells) and len(cells) == size:
            return value
        if (converted := as_pandas(cells)) is not cells or is_vector(cells):
            cells = converted
        elif not is_labelled(cells):
            return value
        elif not by_row(cells) and not (own := cells.index).equals(self._df.index):
            labels = self._df.index
            if own.is_unique and labels.is_unique and labels.isin(own).all():
                cells = cells.reindex(labels)
            elif len(cells) == size:
                raise ValueError(_values.UNALIGNED)
        cells = tabulated(cells, self._index)
        return self._outcome(cells, [value]) if by_row(cells) else value


def _words(node: ast.AST, kind: type) -> list[str]:
    """Return the names, the attributes or a lambda's arguments in some code."""
    field = {ast.Name: "id", ast.Attribute: "attr", ast.arg: "arg"}[kind]
    return [getattr(each, field) for each in ast.walk(node) if isinstance(each, kind)]


def _by_order(node: ast.AST) -> str | None:
    """Return a method in some code that goes by the order of the rows, if any does."""
    methods = (f".{name}" for name in _words(node, ast.Attribute))
    return next((name for name in methods if entry(name).rows == "order"), None)


def _is_of_pandas(value: object) -> bool:
    return type(value).__module__.startswith("pandas")


def _is_of_library(function: object) -> bool:
    """Tell a function of NumPy or pandas from the user's own, which is trusted."""
    if isinstance(owner := getattr(function, "__self__", None), np.ufunc):
        return True  # as np.maximum.accumulate
    module = str(getattr(function, "__module__", ""))
    return module.startswith(("numpy", "pandas")) and not is_labelled(owner)
