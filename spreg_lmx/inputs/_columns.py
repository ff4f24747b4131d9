"""Arrays, Series and DataFrames become finite float64 columns."""

from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Array
from ._options import first_few


def read_columns(
    values: Any, argument: str, names: list[str] | None = None
) -> tuple[Array, list[str]]:
    """Return the values as an n x k float array, and the names of its columns.

    The array may share memory with the caller's.
    """
    if hasattr(values, "iloc"):
        if values.ndim == 1:
            values = values.to_frame(argument if values.name is None else values.name)
        names = [str(name) for name in values.columns]
        array = np.empty(values.shape)
        for j, name in enumerate(names):
            array[:, j] = _series_as_floats(values.iloc[:, j], argument, name)
        rows = values.index
    else:
        array = _as_matrix(values, argument)
        if names is None:
            width = array.shape[1]
            names = [f"{argument}{j + 1}" for j in range(width)]
            names = [argument] if width == 1 else names
        if array.dtype.kind not in "biuf":
            import pandas as pd

            missing = pd.isna(array)
            for j, name in enumerate(names):
                _require_numbers(array[~missing[:, j], j], argument, name)
            array = np.where(missing, np.nan, array.astype(object))
        array = array.astype(float, copy=False)
        rows = np.arange(len(array))
    _require_finite(array, argument, names, rows)
    return array, names


def as_array(values: Any, argument: str) -> Array:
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


def _series_as_floats(column: Any, argument: str, name: str) -> Array:
    if column.dtype.name == "category":
        raise TypeError(
            f"Column {name!r} of {argument} is categorical. Make dummies of it with "
            "pandas.get_dummies, or convert it with astype(float)."
        )
    if column.dtype.kind not in "biuf":
        _require_numbers(column.dropna(), argument, name)
    return column.to_numpy(dtype=float, na_value=np.nan)


def _require_numbers(column: Any, argument: str, name: str) -> None:
    for value in column:
        # NumPy counts a time span as an integer.
        real = isinstance(value, Real | Decimal | np.bool_)
        if not real or isinstance(value, np.timedelta64):
            kind = "text" if isinstance(value, str | bytes) else "values"
            raise TypeError(
                f"Column {name!r} of {argument} holds {kind} such as "
                f"{first_few([value])}, not real numbers. Convert it with "
                "pandas.to_numeric (read decimal commas with decimal=','), or make "
                "dummies with pandas.get_dummies."
            )


def _require_finite(array: Array, argument: str, names: list[str], rows: Any) -> None:
    finite = np.isfinite(array)
    if finite.all():
        return
    columns = [names[j] for j in np.flatnonzero(~finite.all(axis=0))]
    raise ValueError(
        f"{argument} has NaN or inf in column {first_few(columns)}, at row "
        f"{first_few(rows[~finite.all(axis=1)])}. Dropping a row would change the "
        "weights: fill the values in, or remove those units from both the data and w."
    )
