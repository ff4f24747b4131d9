"""A formula and a frame give y, x, any instruments and any absorbed factor.

As in R, every factor is evaluated on all the rows. Only then do the incomplete rows
go, and formulaic makes the dummies and the products of those that stay.
"""

from collections.abc import Collection, Hashable, Mapping
from tokenize import TokenError
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._typing import Array
from ...results._notes import Doubt
from .._options import first_few
from .._sample import Columns, constant_notes, incomplete_rows
from ._expressions import Evaluator, missing_rows
from ._factors import as_levels, as_numbers, check_levels, level_notes, read_factor
from ._functions import Lags
from ._syntax import (
    INSTRUMENTS,
    INTERCEPT,
    Term,
    label,
    read_terms,
    removed_in_vain,
    split_formula,
    written,
)

if TYPE_CHECKING:
    import pandas as pd

_SYNTAX = (
    "Join the terms with +, put arithmetic inside I(), and put a name with spaces or "
    "signs in backticks. Inside a call the syntax is Python's, so write lag(x, 1) + "
    "lag(x, 2) for a range of lags, % for %% and x.isin([...]) for %in%."
)


def read_formula(
    formula: str,
    caller: Mapping[str, Any],
    time: Hashable | None,
    reserved: Collection[Hashable],
    df: "pd.DataFrame",
    fields: dict[str, Any],
) -> dict[str, Columns]:
    """Evaluate a formula, with NaN in the rows where it has no value.

    `caller` holds the names that the caller can see, `reserved` the columns that a dot
    leaves out, and `fields` the options of the sample, which may gain notes.
    """
    from formulaic.errors import FormulaicError

    if not isinstance(formula, str):
        raise TypeError(
            f"formula must be text such as 'y ~ a + b'; got {type(formula).__name__}."
        )
    lags = Lags(fields)
    evaluator = Evaluator(df, caller, lags, panel=time is not None)
    try:
        return _read(split_formula(formula), evaluator, reserved, df, fields)
    except (FormulaicError, SyntaxError, TokenError) as error:
        cause = f"{str(error.args[0]).splitlines()[0].rstrip('.')}. {_SYNTAX}"
        raise ValueError(f"Cannot evaluate the formula {formula!r}: {cause}") from error
    except (
        ValueError,
        AttributeError,
        LookupError,
        NameError,
        ArithmeticError,
    ) as error:
        raise ValueError(f"Cannot evaluate the formula {formula!r}. {error}") from error


def _read(
    parts: dict[str, str],
    evaluator: Evaluator,
    reserved: Collection[Hashable],
    df: "pd.DataFrame",
    fields: dict[str, Any],
) -> dict[str, Columns]:
    terms: dict[str, list[Term]] = {"y": [(parts["y"],)]}
    terms |= {k: read_terms(parts[k]) for k in parts if k in ("yend", "q")}
    values = _factors(terms, evaluator)
    bar = [t for t in read_terms(parts["absorb"], cross=True) if t != INTERCEPT]
    levels = {code: evaluator.evaluate(code, raw=True) for t in bar for code in t}
    others = [
        str(name)
        for name, kind in df.dtypes.items()
        if name not in (*reserved, *evaluator.used) and kind.name != "geometry"
    ]
    terms["x"] = read_terms(parts["x"], others)
    data = {}
    if bar:
        _require_one_factor(bar, terms["x"], parts["y"], fields["effects"])
        data["absorb"] = _crossed(levels)
    values |= _factors({"x": terms["x"]}, evaluator)
    y = values.get(parts["y"])
    if y is None or y.size != len(df) or str(getattr(y, "dtype", "")) == "category":
        raise ValueError("The left side must be one numeric column.")

    absent = np.column_stack([missing_rows(cells) for cells in values.values()])
    marks = Columns(np.where(absent, np.nan, 0), [label(code) for code in values])
    incomplete_rows({"The formula": marks}, df.index, fields)
    complete = absent.sum(axis=1) == 0
    data |= {k: _encode(terms[k], values, complete) for k in terms}
    if not (bar or fields["effects"] == "fixed" or INTERCEPT in terms["x"]):
        fields["notes"] += constant_notes(data["x"].values)
    for cells in evaluator.used.values():
        fields["notes"] += level_notes(cells)
    fields["notes"] += _removal_notes(parts["x"], terms["x"], df)
    return data


def _removal_notes(text: str, terms: list[Term], df: "pd.DataFrame") -> list[str]:
    """Doubt a minus that removes nothing: a difference, or a misspelling."""
    if not (idle := removed_in_vain(text, terms, [*df.columns, *df.index.names])):
        return []
    return [
        Doubt(
            f"The formula removes {first_few(idle)}, which is not among its terms, so "
            "that had no effect. For a difference write I(a - b)."
        )
    ]


def _factors(
    terms: Mapping[str, list[Term]], evaluator: Evaluator
) -> dict[str, "pd.Series | pd.DataFrame"]:
    """Return the value of each factor, as numbers or as categories."""
    values = {}
    codes = (code for part in terms.values() for term in part for code in term)
    for code in dict.fromkeys(codes):
        if not _is_literal(code):
            values[code] = _typed(evaluator.evaluate(code), label(code))
    return values


def _is_literal(code: str) -> bool:
    return code.replace(".", "", 1).isdigit()


def _typed(cells: "pd.Series | pd.DataFrame", name: str) -> "pd.Series | pd.DataFrame":
    from pandas.api.types import infer_dtype

    if cells.ndim > 1:
        return cells.apply(as_numbers)
    if infer_dtype(cells) not in ("categorical", "string", "mixed-integer", "mixed"):
        return as_numbers(cells.rename(name))
    levels = cells if cells.dtype == "category" else as_levels(cells)
    check_levels(
        levels.cat.codes.to_numpy(), levels.dropna().unique(), name, "the formula"
    )
    return levels


def _encode(
    terms: list[Term], values: Mapping[str, "pd.Series | pd.DataFrame"], complete: Array
) -> Columns:
    """Return the columns of some terms, with dummies for the levels that stay."""
    import pandas as pd
    from formulaic import Formula
    from formulaic.parser import types
    from formulaic.transforms import C

    context, formula = {}, []
    for term in terms:
        for code in filter(values.__contains__, term):
            cells = values[code][complete].reset_index(drop=True)
            if cells.ndim == 1 and cells.dtype == "category":
                contrasts, options = values[code].attrs.get("coding", ((), {}))
                cells = C(cells.cat.remove_unused_categories(), *contrasts, **options)
            context[label(code)] = cells
        kinds = {label(c): "lookup" if c in values else "literal" for c in term}
        formula.append(types.Term(types.Factor(c, eval_method=kinds[c]) for c in kinds))
    rows = pd.DataFrame(index=range(complete.sum()))
    matrix = Formula(formula).get_model_matrix(
        rows, context=context, na_action="ignore"
    )
    names = [name for name in matrix if name != "Intercept"]
    columns = np.full((len(complete), len(names)), np.nan)
    columns[complete] = matrix[names].to_numpy(dtype=float)
    return Columns(columns, names)


def _require_one_factor(
    bar: list[Term], x: list[Term], y: str, effects: str | None
) -> None:
    """Refuse what follows the bar unless it is one factor, or one crossing."""
    largest = max(bar, key=len)
    rest = [term for term in bar if not set(term) <= set(largest)]
    if rest and (shared := [term for term in x if term in bar]):  # as ivreg has it
        yend, q = (written([t for t in part if t not in shared]) for part in (x, bar))
        raise ValueError(
            f"If instruments follow the bar, write '{y} ~ {written(shared)} | {yend} ~ "
            f"{q}', or name their columns in yend and q."
        )
    if effects:
        raise ValueError(
            f"A panel's formula absorbs nothing. Write '{y} ~ {written(x)}' with "
            "effects='fixed' for the units and time_effects=True for the periods, and "
            "add C(name) for the dummies of another factor."
        )
    if rest:
        dummies = [tuple(f"C({code})" for code in term) for term in rest]
        raise ValueError(
            f"One factor can be absorbed. Write '{y} ~ {written(x + dummies)} | "
            f"{written([largest])}'. {INSTRUMENTS}"
        )


def _crossed(levels: Mapping[str, "pd.Series"]) -> Columns:
    """Return a number for each combination of the levels of some factors."""
    combined = np.zeros((1, 1))
    for code, cells in levels.items():
        own = read_factor(cells, "absorb").values
        distinct = np.nanmax(own, initial=0) + 1
        if distinct > len(own) / 2 and cells.dtype.kind == "f" and (cells % 1).any():
            raise ValueError(
                f"What follows the bar is absorbed, and {code} is not a factor. For a "
                f"slope in each level write C(g):{code} before the bar. {INSTRUMENTS}"
            )
        combined = read_factor(combined * distinct + own, "absorb").values
    return Columns(combined, [":".join(map(label, levels))])
