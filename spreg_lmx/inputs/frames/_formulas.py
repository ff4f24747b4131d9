"""A formula and a frame give y, x and any absorbed factor, through formulaic."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._columns import read_columns
from .._ids import tidy
from .._sample import Columns, constant_notes, incomplete_rows
from ._factors import is_factor, level_notes, read_factor, read_levels
from ._tables import column, not_a_column


def read_formula(
    formula: str, context: Mapping[str, Any], df: Any, fields: dict[str, Any]
) -> dict[str, Columns]:
    """Evaluate a formula, with NaN in the rows where it has no value.

    `context` holds the caller's names, for functions that the formula calls, and
    `fields` the options of the sample, which may gain a note.
    """
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    if not isinstance(formula, str):
        raise TypeError(
            f"formula must be text such as 'y ~ a + b'; got {type(formula).__name__}."
        )
    if re.search(r"~.*\[[^\]]*\w\s*~", formula):
        raise ValueError(
            f"The formula {formula!r} has a second '~'. Name the columns of endogenous "
            "regressors in yend, and those of their instruments in q."
        )
    try:
        left, right, absorbed = _parts(Formula(formula), formula, not fields["effects"])
        table = _variables(df, [left, right], context)
        absent = Columns(np.where(table.isna(), np.nan, 0), list(table))
        incomplete_rows({"The formula": absent}, df.index, fields)
        data = {
            "y": _evaluate(left, table, context),
            "x": _evaluate(right, table, context),
        }
    except FormulaicError as error:
        cause = str(error).splitlines()[0]
        raise ValueError(f"Cannot evaluate the formula {formula!r}: {cause}") from error
    if len(data["y"].names) != 1:
        raise ValueError(f"The left side of {formula!r} must be one numeric column.")
    if absorbed is not None:
        table[absorbed] = (cells := column(df, absorbed, "absorb")).array
        data["absorb"] = read_factor(cells, "absorb")
    elif fields["effects"] != "fixed" and not any(term == "1" for term in right):
        fields["notes"] += constant_notes(data["x"].values)
    fields["notes"] += [note for name in table for note in level_notes(table[name])]
    return data


def _parts(parsed: Any, formula: str, absorbs: bool) -> tuple[Any, Any, str | None]:
    """Return the two sides, and the name of the absorbed column."""
    if not hasattr(parsed, "lhs") or isinstance(parsed.lhs, tuple):
        raise ValueError(f"The formula {formula!r} needs one response, as in 'y ~ x'.")
    right, *rest = parsed.rhs if isinstance(parsed.rhs, tuple) else [parsed.rhs]
    if rest and not absorbs:
        raise ValueError(
            f"A panel's formula takes no '|'; got {formula!r}. Use effects and "
            "time_effects, or C(name) for the dummies of another factor."
        )
    terms = [term for part in rest for term in part if term != "1"]
    names = [
        re.sub(r"^C\((.*)\)$", r"\1", factor.expr).strip("`")
        for term in terms
        for factor in term.factors
    ]
    if rest and len(names) != 1:
        raise ValueError(
            f"One factor can be absorbed, and {formula!r} names {len(names)}. Put any "
            "other before the '|', as C(name)."
        )
    return parsed.lhs, right, names[0] if rest else None


def _variables(df: Any, sides: list[Any], context: Mapping[str, Any]) -> Any:
    """Return the columns that the formula uses, numbered from 0, with text checked."""
    import pandas as pd

    factors = [f for side in sides for term in side for f in term.factors]
    bare = {f.expr for f in factors if f.eval_method.value == "lookup"}
    code = " ".join(f.expr for f in factors if f.eval_method.value == "python")
    table = {}
    given = [name for name in [*df.columns, *df.index.names] if isinstance(name, str)]
    for name in dict.fromkeys([*given, *map(tidy, given)]):
        # formulaic does not list the variables inside every transformation.
        inside = re.search(rf"(?<![\w.]){re.escape(name)}(?![\w(])", code)
        if name in bare or (name and inside):
            cells = column(df, name, "formula")
            declared = re.search(rf"\bC\(\s*`?{re.escape(name)}\b", code)
            table[name] = _typed(cells, name in bare or not declared)
    for name in bare - table.keys():
        if name not in context:
            raise not_a_column(df, name, "formula")
    return pd.DataFrame(table, index=range(len(df)))


def _typed(cells: Any, checked: bool) -> Any:
    """Return a column as numbers or as categories, in types that formulaic knows."""
    import pandas as pd

    if cells.dtype.name == "category" or cells.dtype.kind in "OUS":
        if not checked or is_factor(cells, "the formula"):
            codes, levels = read_levels(cells)
            return pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object))
    elif cells.dtype.kind not in "biuf" or isinstance(cells.dtype, np.dtype):
        return cells.array
    return read_columns(cells, "the formula").values[:, 0]


def _evaluate(side: Any, table: Any, context: Mapping[str, Any]) -> Columns:
    # Rows with NaN go first, or they would spoil the mean that center() takes.
    complete = table.dropna()
    for name in complete.select_dtypes("category"):
        complete = complete.assign(
            **{name: complete[name].cat.remove_unused_categories()}
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        matrix = side.get_model_matrix(complete, context=context, na_action="drop")
        names = [str(name) for name in matrix.columns if name != "Intercept"]
        values = np.full((len(table), len(names)), np.nan)
        if len(matrix) < len(complete):  # keep the NaN to its own columns, to name them
            whole = side.get_model_matrix(complete, context=context, na_action="ignore")
            whole = whole.reindex(columns=names)
            spoilt = whole[whole.isna().any(axis=1)]
            values[spoilt.index] = spoilt.to_numpy(dtype=float)
    values[matrix.index] = matrix[names].to_numpy(dtype=float)
    return Columns(values, names)
