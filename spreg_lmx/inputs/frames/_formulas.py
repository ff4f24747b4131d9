"""A formula and a frame give y, x, any instruments and any absorbed factors.

As in R, every factor is evaluated on all the rows. Only then do the incomplete rows
go, and formulaic makes the dummies and the products of those that stay.
"""

from collections.abc import Collection, Hashable, Mapping
from tokenize import TokenError
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._typing import Array
from ...results._notes import Doubt
from .._description import Column, DataMatrix, plain_columns
from .._options import first_few
from .._sample import constant_notes, incomplete_rows
from ._expressions import Evaluator, missing_rows
from ._factors import (
    as_levels,
    as_numbers,
    check_levels,
    level_notes,
    read_factors,
)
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
) -> dict[str, DataMatrix]:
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
) -> dict[str, DataMatrix]:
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
        _require_no_instruments(bar, terms["x"], parts["y"])
        crossed = [_crossed({code: levels[code] for code in term}) for term in bar]
        names = [":".join(map(label, term)) for term in bar]
        data["absorb"] = DataMatrix(np.hstack(crossed), plain_columns(names))
    values |= _factors({"x": terms["x"]}, evaluator)
    y = values.get(parts["y"])
    if y is None or y.size != len(df) or str(getattr(y, "dtype", "")) == "category":
        raise ValueError("The left side must be one numeric column.")

    absent = np.column_stack([missing_rows(cells) for cells in values.values()])
    marks = DataMatrix(np.where(absent, np.nan, 0), plain_columns(map(label, values)))
    incomplete_rows({"The formula": marks}, df.index, fields)
    complete = absent.sum(axis=1) == 0
    data |= {k: _encode(terms[k], values, complete, evaluator.variables) for k in terms}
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
    terms: list[Term],
    values: Mapping[str, "pd.Series | pd.DataFrame"],
    complete: Array,
    variables: Mapping[str, tuple[str, ...]],
) -> DataMatrix:
    """Return the columns of some terms, with dummies for the levels that stay."""
    import pandas as pd
    from formulaic import Formula
    from formulaic.parser import types
    from formulaic.transforms import C

    context, formula, codes, factors = {}, [], {}, set()
    for term in terms:
        for code in filter(values.__contains__, term):
            cells = values[code][complete].reset_index(drop=True)
            if cells.ndim == 1 and cells.dtype == "category":
                contrasts, options = values[code].attrs.get("coding", ((), {}))
                cells = C(cells.cat.remove_unused_categories(), *contrasts, **options)
                factors.add(code)
            context[label(code)], codes[label(code)] = cells, code
        kinds = {label(c): "lookup" if c in values else "literal" for c in term}
        formula.append(types.Term(types.Factor(c, eval_method=kinds[c]) for c in kinds))
    rows = pd.DataFrame(index=range(complete.sum()))
    matrix = Formula(formula).get_model_matrix(
        rows, context=context, na_action="ignore"
    )
    columns = []
    for encoded, _, names in matrix.model_spec.structure:
        own = [codes[f.expr] for f in encoded.factors if f.expr in codes]
        read = tuple(dict.fromkeys(name for code in own for name in variables[code]))
        text, dummy = ":".join(map(label, own)), factors.issuperset(own)
        columns += [Column(n, "regressor", text, read, dummy) for n in names if own]
    encodings = np.full((len(complete), len(columns)), np.nan)
    encodings[complete] = matrix[[c.name for c in columns]].to_numpy(dtype=float)
    return DataMatrix(encodings, columns)


def _require_no_instruments(bar: list[Term], x: list[Term], y: str) -> None:
    """Refuse ivreg's formula, which repeats the exogenous regressors after the bar."""
    largest = max(bar, key=len)
    several = any(not set(term) <= set(largest) for term in bar)
    if several and (shared := [term for term in x if term in bar]):
        yend, q = (written([t for t in part if t not in shared]) for part in (x, bar))
        raise ValueError(
            f"If instruments follow the bar, write '{y} ~ {written(shared)} | {yend} ~ "
            f"{q}', or name their columns in yend and q."
        )


def _crossed(levels: Mapping[str, "pd.Series"]) -> Array:
    """Return a number for each combination of the levels of some factors."""
    combined = np.zeros((1, 1))
    for code, cells in levels.items():
        own = read_factors(cells, "absorb").values
        distinct = np.nanmax(own, initial=0) + 1
        if distinct > len(own) / 2 and cells.dtype.kind == "f" and (cells % 1).any():
            raise ValueError(
                f"What follows the bar is absorbed, and {code} is not a factor. For a "
                f"slope in each level write C(g):{code} before the bar. {INSTRUMENTS}"
            )
        combined = read_factors(combined * distinct + own, "absorb").values
    return combined
