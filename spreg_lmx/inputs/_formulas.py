"""A formula and a frame give y, x and any absorbed factor, through formulaic."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._columns import is_factor, read_columns, read_factor, read_levels
from ._options import first_few
from ._sample import DROP, Columns, constant_notes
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
    try:
        left, right, absorbed = _parts(Formula(formula), formula, not fields["effects"])
        table = _variables(df, [left, right], context)
        if not fields["drop"]:
            _require_complete(table, df.index, fields.get("optional"))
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
        data["absorb"] = read_factor(column(df, absorbed, "absorb"), "absorb")
    elif not any(term == "1" for term in right):
        fields["notes"] = [*fields.get("notes", ()), *constant_notes(data["x"].values)]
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

    wanted = {str(name) for side in sides for name in side.required_variables}
    factors = [f for side in sides for term in side for f in term.factors]
    bare = {f.expr for f in factors if f.eval_method.value == "lookup"}
    code = " ".join(f.expr for f in factors if f.eval_method.value == "python")
    table = {}
    for name in [*df.columns, *df.index.names]:
        # formulaic does not list the variables inside every transformation.
        inside = re.search(rf"(?<![\w.]){re.escape(str(name))}(?![\w(])", code)
        if isinstance(name, str) and (name in wanted or inside):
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


def _require_complete(table: Any, rows: Any, excused: Any) -> None:
    absent = table.isna().to_numpy()
    if (absent := absent if excused is None else absent & ~excused[:, None]).any():
        names, rows = table.columns[absent.any(axis=0)], rows[absent.any(axis=1)]
        raise ValueError(
            f"The formula meets NaN in column {first_few(names)}, at row "
            f"{first_few(rows)}. Dropping a row would change the weights: pass {DROP} "
            "to allow that, or fill the values in."
        )


def _evaluate(side: Any, table: Any, context: Mapping[str, Any]) -> Columns:
    # Rows with NaN go first, or they would spoil the mean that center() takes.
    complete = table.dropna()
    if not len(complete):
        empty = [name for name in table if table[name].isna().all()] or list(table)
        raise ValueError(f"No rows are left, for the NaN in {first_few(empty)}.")
    for name in complete.select_dtypes("category"):
        complete = complete.assign(
            **{name: complete[name].cat.remove_unused_categories()}
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        matrix = side.get_model_matrix(complete, context=context, na_action="drop")
    names = [str(name) for name in matrix.columns if name != "Intercept"]
    values = np.full((len(table), len(names)), np.nan)
    values[matrix.index] = matrix[names].to_numpy(dtype=float)
    return Columns(values, names)
