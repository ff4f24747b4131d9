"""Arrays, Series and DataFrames become columns of float64."""

import re
import unicodedata
from collections.abc import Collection
from decimal import Decimal
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from .._typing import Array
from ._description import DataMatrix, plain_columns
from ._options import first_few
from ._sample import DROP

if TYPE_CHECKING:
    import pandas as pd

_DASHES = "\u2212\u2010-\u2015"  # the typographic minus, and the dashes typed for it
# A number as people write it: 1,5 or 1 234.5 or $12 or 7% or (3.2) or <5 or 1e-3.
NUMBER = re.compile(
    rf"[-+{_DASHES}(<>~$€£¥\s]*[.,]?\d[\d.,'’\s]*([eE][-+{_DASHES}]?\d+)?"
    rf"[-{_DASHES})%*$€£¥\s]*"
)


def read_columns(
    values: Any, argument: str, names: list[str] | None = None
) -> DataMatrix:
    """Return the values as an n x k array, which may share memory with the caller's."""
    if hasattr(values, "iloc"):
        if values.ndim == 1:
            values = values.to_frame(argument if values.name is None else values.name)
        names = [str(name) for name in values.columns]
        if all(isinstance(t, np.dtype) and t.kind in "biuf" for t in values.dtypes):
            return DataMatrix(values.to_numpy(dtype=float), plain_columns(names))
        array = np.empty(values.shape)
        for j, name in enumerate(names):
            array[:, j] = _series_as_floats(values.iloc[:, j], argument, name)
        return DataMatrix(array, plain_columns(names))
    array = _as_matrix(values, argument)
    if names is None:
        width = array.shape[1]
        names = [f"{argument}{j + 1}" for j in range(width)]
        names = [argument] if width == 1 else names
    if array.dtype.kind not in "biuf":
        import pandas as pd

        cells = array.astype(object) if array.dtype.kind == "V" else array
        missing = pd.isna(cells)
        for j, name in enumerate(names):
            present = np.flatnonzero(~missing[:, j])
            _require_numbers(cells[present, j], present, argument, name)
        array = np.where(missing, np.nan, cells.astype(object))
    return DataMatrix(array.astype(float, copy=False), plain_columns(names))


def as_array(values: object, argument: str) -> Array:
    """Return a plain array, in which masked entries are NaN."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
    try:
        return np.asarray(values)
    except ValueError as error:
        raise ValueError(f"The rows of {argument} differ in length.") from error


def _as_matrix(values: Any, argument: str) -> Array:
    array = as_array(values.toarray() if sparse.issparse(values) else values, argument)
    if array.ndim not in (1, 2):
        raise TypeError(
            f"{argument} must be an array of one or two dimensions; got "
            f"{type(values).__name__} with {array.ndim}."
        )
    return array[:, None] if array.ndim == 1 else array


def _series_as_floats(column: "pd.Series", argument: str, name: str) -> Array:
    if column.dtype.name == "category":
        raise TypeError(
            f"Column {name!r} of {argument} is categorical. Convert it with "
            "astype(float). For a regressor, from_frame makes dummies, as does "
            "pandas.get_dummies."
        )
    if column.dtype.kind not in "biuf":
        present = column.dropna()
        _require_numbers(present, present.index, argument, name)
    return column.to_numpy(dtype=float, na_value=np.nan)


def is_real(value: object) -> bool:
    # NumPy counts a time span as an integer.
    real = isinstance(value, Real | Decimal | np.bool_)
    return real and not isinstance(value, np.timedelta64)


def _require_numbers(
    cells: Collection[object], rows: Collection[object], argument: str, name: str
) -> None:
    if not all(map(is_real, cells)):
        raise not_numbers(cells, rows, argument, name)


def not_numbers(
    cells: Collection[object], rows: Collection[object], argument: str, name: str
) -> TypeError:
    """Return a refusal that shows the cell most likely to have spoilt the column."""

    def suspicion(pair: tuple[object, object]) -> int:
        if not isinstance(cell := pair[0], str):
            return 0 if is_real(cell) else 3
        try:
            float(cell)
        except ValueError:
            return 2 if NUMBER.fullmatch(unicodedata.normalize("NFKC", cell)) else 3
        return 1

    cell, row = worst = max(zip(cells, rows, strict=True), key=suspicion)
    advice = "Convert it with pandas.to_numeric."
    spoilt = isinstance(cell, str) and suspicion(worst) > 1
    if spoilt and re.match(r"[^#]*\d", str(cell)):  # but not #DIV/0!
        advice = (
            "Read the file with decimal= and thousands= to suit it, or strip any "
            "currency or unit, and use pandas.to_numeric."
        )
        if re.search(f"[{_DASHES}]", "".join(map(str, cells))):
            advice = (
                "Give the negative numbers a plain minus first, with "
                f".str.replace('[{_DASHES}]', '-', regex=True). {advice}"
            )
        if any(re.search(r"\(.*\)|\d\s*-\s*$", str(each)) for each in cells):
            advice += (
                " Brackets or a trailing '-' mean a negative number: put '-' first."
            )
    elif spoilt:
        advice = (
            f"If that marks a missing value, read the file with na_values={cell!r}, "
            f"or blank it before pandas.to_numeric, and pass {DROP}."
        )
    kind = "text" if isinstance(cell, str | bytes) else "values"
    return TypeError(
        f"Column {name!r} of {argument} holds {kind} such as {first_few([cell])}, at "
        f"row {first_few([row])}, not real numbers of a numeric type. {advice} If the "
        "column holds categories, make dummies with pandas.get_dummies."
    )
