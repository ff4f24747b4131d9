"""A formula and a frame give y, x, any instruments and any absorbed factors.

As in R, every factor is evaluated on all the rows. Only then do the incomplete rows
go, and the dummies are made for the levels that stay.
"""

from collections.abc import Collection, Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ...._typing import Array
from ....results._notes import Doubt
from ..._columns import read_columns
from ..._description import Column, DataMatrix, plain_columns
from ..._options import first_few
from ..._sample import constant_notes, incomplete_rows
from .._factors import (
    as_levels,
    as_numbers,
    check_levels,
    is_factor,
    level_notes,
    read_factors,
)
from ._encoding import Product, is_categorical, products
from ._evaluator import MOST_DEPTH, Evaluator
from ._expressions import Expression, Held
from ._specification import Specification, as_matrix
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
from ._values import Cells, is_text, is_truth, missing_rows, row_index

if TYPE_CHECKING:
    import pandas as pd

_SYNTAX = (
    "Join the terms with +, put arithmetic inside I(), and put a name with spaces or "
    "signs in backticks. Inside a call the syntax is Python's, so write lag(x, 1) + "
    "lag(x, 2) for a range of lags, % for %% and x.isin([...]) for %in%."
)
_REFUSALS = (
    ValueError, TypeError, SyntaxError, RecursionError, AttributeError, LookupError,
    NameError, ArithmeticError,
)  # fmt: skip


class FormulaTypeError(TypeError, ValueError):
    """Text where numbers belong is a TypeError, and a bad formula a ValueError."""


def read_formula(
    formula: str,
    caller: Mapping[str, Any],
    reserved: Collection[Hashable],
    df: "pd.DataFrame",
    fields: dict[str, Any],
) -> dict[str, DataMatrix]:
    """Evaluate a formula, with NaN in the rows where it has no value.

    `caller` holds the names that the caller can see, `reserved` the columns that a dot
    leaves out, and `fields` the options of the sample, whose notes and specification
    it adds to.
    """
    from formulaic.errors import FormulaicError

    if not isinstance(formula, str):
        raise TypeError(
            f"formula must be text such as 'y ~ a + b'; got {type(formula).__name__}."
        )
    evaluator = Evaluator(df, caller, fields)
    try:
        return _read(split_formula(formula), evaluator, reserved, df, fields)
    except (FormulaicError, *_REFUSALS) as error:
        cause = evaluator.with_labels(str(error))
        if isinstance(error, FormulaicError | SyntaxError):
            cause = f"{str(error.args[0]).splitlines()[0].rstrip('.')}. {_SYNTAX}"
        elif isinstance(error, RecursionError):
            cause = (
                f"It has more than the limit of {MOST_DEPTH} operations inside one "
                "another. Make the term a column of the frame."
            )
        kind = FormulaTypeError if isinstance(error, TypeError) else ValueError
        shown = formula if len(formula) < 300 else f"{formula[:200]}..."
        raise kind(f"Cannot evaluate the formula {shown!r}. {cause}") from error


def _read(
    parts: dict[str, str],
    evaluator: Evaluator,
    reserved: Collection[Hashable],
    df: "pd.DataFrame",
    fields: dict[str, Any],
) -> dict[str, DataMatrix]:
    spec: Specification = fields["formula"]
    terms: dict[str, list[Term]] = {"y": [(parts["y"],)]}
    terms |= {k: read_terms(parts[k]) for k in parts if k in ("yend", "q")}
    values = _factors(terms, evaluator, spec)
    bar = [t for t in read_terms(parts["absorb"], cross=True) if t != INTERCEPT]
    levels = {code: evaluator.evaluate(code, raw=True) for t in bar for code in t}
    others = [
        str(name)
        for name, kind in df.dtypes.items()
        if name not in reserved and str(name) not in evaluator.used
        if kind.name != "geometry"
    ]
    terms["x"] = read_terms(parts["x"], others)
    data = {}
    if bar:
        _require_no_instruments(bar, terms["x"], parts["y"])
        crossed = [_crossed({code: levels[code].cells for code in t}) for t in bar]
        names = [":".join(map(label, term)) for term in bar]
        data["absorb"] = DataMatrix(np.hstack(crossed), plain_columns(names))
        for name, term in zip(names, bar, strict=True):
            spec.absorbed[name] = [levels[code].expression for code in term]
    values |= _factors({"x": terms["x"]}, evaluator, spec)
    y = values.get(parts["y"])
    if (
        y is None
        or y.size != len(df)
        or is_categorical(y)
        and not y.attrs.get("logical")
    ):
        raise ValueError("The left side must be one numeric column.")

    absent = np.column_stack([missing_rows(cells) for cells in values.values()])
    marks = DataMatrix(np.where(absent, np.nan, 0), plain_columns(map(label, values)))
    incomplete_rows({"The formula": marks}, df.index, fields)
    complete = absent.sum(axis=1) == 0
    for code, cells in values.items():
        if is_categorical(cells):
            if not cells.attrs.get("logical"):
                values[code] = cells.where(complete).cat.remove_unused_categories()
                values[code].attrs = cells.attrs
            spec.levels[code] = Held(values[code].cat.categories.tolist())
    terms["y"] = [INTERCEPT, *terms["y"]]  # so that a logical y is one column
    data |= {k: _encode(k, terms[k], values, complete, spec) for k in terms}
    spec.earlier_y.extend(_earlier_y(parts["y"], data["x"].names, spec))
    for code in values.keys() - {c for part in spec.products for c in part.factors}:
        del spec.factors[code]  # of the response and the instruments
    kept = [spec.factors[code] for part in spec.products for code in part.factors]
    for step in (*kept, *(value.expression for value in levels.values())):
        spec.frame.update({name: Held(evaluator.used[name]) for name in step.variables})
    if not (bar or fields["effects"] == "fixed" or INTERCEPT in terms["x"]):
        fields["notes"] += constant_notes(data["x"].values)
    for cells in evaluator.used.values():
        fields["notes"] += level_notes(cells)
    fields["notes"] += _removal_notes(parts["x"], terms["x"], df)
    return data


def read_variable(cells: "pd.Series", argument: str, spec: Specification) -> DataMatrix:
    """Read a column that an argument names; text and categories become dummies."""
    name, reads = str(cells.name), ((str(cells.name), 0),)
    if argument == "absorb":
        data = read_factors(cells, argument)
        spec.absorbed[data.names[0]] = [Expression("labels", name, reads)]
    else:
        code = f"`{name}`"
        if is_factor(cells, argument):
            cells = as_levels(cells)
            codes, levels = cells.cat.codes.to_numpy(), cells.cat.categories.tolist()
            check_levels(codes, levels, name, argument)
            first = int(len(levels) > 1)
            coding = sparse.eye_array(max(len(levels), 1), format="csr")[:, first:]
            names = tuple(f"{name}[{level}]" for level in levels[first:]) or (name,)
            part = Product((code,), (coding,), names)
            columns = [Column(each, "regressor", name, (name,), True) for each in names]
            data = DataMatrix(part.columns({code: codes}), columns)
            spec.levels[code] = Held(levels)
        else:
            data, part = (
                read_columns(cells, argument),
                Product((code,), (None,), (name,)),
            )
        if argument == "q":
            return data
        spec.factors[code] = Expression("column", name, reads)
        spec.products.append(part)
    if name not in spec.frame:
        spec.frame[name] = Held(cells.set_axis(row_index(len(cells))).copy())
    return data


def _earlier_y(y: str, names: list[str], spec: Specification) -> list[str]:
    """Return the columns that read the outcome in a period before the response's last.

    The outcome is the response's first variable, as gdp is in diff(log(gdp/pop)).
    """
    reads = spec.factors[y].reads
    if not reads:
        return []
    outcome = reads[0][0]
    last = min(lag for variable, lag in reads if variable == outcome)
    earlier = {
        code
        for code, step in spec.factors.items()
        if any(variable == outcome and lag > last for variable, lag in step.reads)
    }
    parts = (part for part in spec.products if earlier.intersection(part.factors))
    return [name for part in parts for name in part.names if name in names]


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
    terms: Mapping[str, list[Term]], evaluator: Evaluator, spec: Specification
) -> dict[str, Cells]:
    """Return the value of each factor, as numbers or as categories."""
    values = {}
    real = (term for part in terms.values() for term in part if term != INTERCEPT)
    for code in dict.fromkeys(code for term in real for code in term):
        cells, spec.factors[code] = evaluator.evaluate(code)
        values[code] = _typed(cells, label(code))
    return values


def _typed(cells: Cells, name: str) -> Cells:
    """As in R, truth is a factor, so x:flag has a slope for false and one for true."""
    import pandas as pd

    if cells.ndim > 1:
        return cells.apply(as_numbers)
    if is_truth(cells):
        codes = as_numbers(cells).fillna(-1).astype(int)
        levels = pd.Series(pd.Categorical.from_codes(codes, [False, True]), cells.index)
        levels.attrs["logical"] = True
        return levels
    if not is_text(cells):
        return as_numbers(cells.rename(name))
    levels = cells if cells.dtype == "category" else as_levels(cells)
    check_levels(
        levels.cat.codes.to_numpy(), levels.dropna().unique(), name, "the formula"
    )
    return levels


def _encode(
    argument: str,
    terms: list[Term],
    values: Mapping[str, Cells],
    complete: Array,
    spec: Specification,
) -> DataMatrix:
    """Return the columns of some terms, and record those of the regressors."""
    parts = products(terms, values)
    numbers = {
        code: cells.cat.codes.to_numpy() if is_categorical(cells) else as_matrix(cells)
        for code in {code for _, part in parts for code in part.factors}
        for cells in [values[code]]
    }
    columns: list[Column] = []
    encodings = np.empty((len(complete), sum(len(part.names) for _, part in parts)))
    for term, part in parts:
        read = tuple(dict.fromkeys(v for c in term for v in spec.factors[c].variables))
        dummy = all(c in spec.levels and "logical" not in values[c].attrs for c in term)
        text, start = ":".join(map(label, term)), len(columns)
        columns += [Column(n, "regressor", text, read, dummy) for n in part.names]
        encodings[:, start : len(columns)] = part.columns(numbers)
    encodings[~complete] = np.nan
    if argument in ("x", "yend"):
        spec.products.extend(part for _, part in parts)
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
