"""The rows of a DataFrame, in any order, become a balanced sample."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from .._typing import Array
from ._columns import read_columns
from ._options import as_list, first_few
from ._periods import read_periods


def read_frame(
    df: Any, y: Hashable, x: Any, unit: Hashable | None, time: Hashable | None
) -> tuple[Array, Array, list[str], dict[str, Any]]:
    """Return y, X and its names, stacked by period, and the labels of the rows."""
    import pandas as pd

    if not isinstance(df, pd.DataFrame):
        raise TypeError(f"df must be a pandas DataFrame; got {type(df).__name__}.")
    if len(df) == 0:
        raise ValueError("The frame has no rows.")
    x = [] if x is None else as_list(x)
    response, _ = read_columns(_column(df, y, "y"), "y")
    columns = [_column(df, name, "x") for name in x]
    if y in x:
        raise ValueError(f"Column {y!r} is both y and one of x; remove it from x.")
    regressors, names = read_columns(pd.concat(columns, axis=1) if x else df[[]], "x")
    if unit is None:
        return response, regressors, names, {"index": df.index}
    cells, unique = pd.factorize(_labels(df, unit, "unit"))
    ids = unique.tolist()
    labels: dict[str, Any] = {"ids": ids}
    periods = None
    if time is not None:
        codes, periods, doubt = read_periods(_labels(df, time, "time"))
        cells = codes * len(ids) + cells
        labels |= {
            "periods": len(periods),
            "period_labels": periods,
            "period_doubt": doubt,
        }
    _require_balance(cells, ids, periods)
    order = np.argsort(cells)
    return response[order], regressors[order], names, labels


def _column(df: Any, name: Any, argument: str) -> Any:
    """Return a column, or a level of the index, as a Series."""
    import pandas as pd

    if not pd.api.types.is_hashable(name):
        raise TypeError(f"{argument} must be a column name; got {type(name).__name__}.")
    if name in df.columns:
        if df[name].ndim > 1:
            raise ValueError(
                f"The frame has several columns named {name!r}; rename them."
            )
        return df[name]
    if name is not None and name in df.index.names:
        return df.index.get_level_values(name).to_series(index=df.index)
    raise ValueError(
        f"{argument}={name!r} is not a column of the frame, which has "
        f"{first_few(df.columns, 20)}."
    )


def _labels(df: Any, name: Hashable, argument: str) -> Any:
    column = _column(df, name, argument)
    if (missing := column.isna().to_numpy()).any():
        raise ValueError(
            f"The {argument} column {name!r} is missing at row "
            f"{first_few(df.index[missing])}; fill it in."
        )
    return column


def _require_balance(cells: Array, ids: list[Any], periods: list[Any] | None) -> None:
    units, count = len(ids), 1 if periods is None else len(periods)
    sizes = f"N = {units:,}, T = {count:,}, {len(cells):,} rows"

    def listed(chosen: Array, total: int) -> str:
        shown = [
            ids[cell]
            if periods is None
            else (ids[cell % units], periods[cell // units])
            for cell in chosen[:5]
        ]
        return first_few(shown) + (f" and {total - 5:,} more" if total > 5 else "")

    present, copies = np.unique(cells, return_counts=True)
    if len(repeated := present[copies > 1]):
        what = "unit" if periods is None else "unit and period"
        raise ValueError(
            f"The frame has duplicated rows for {what} "
            f"{listed(repeated, len(repeated))} ({sizes}). Keep one row for each."
        )
    if total := units * count - len(present):
        # The first five missing cells lie among the first len(present) + 5.
        absent = np.setdiff1d(np.arange(min(len(present) + 5, units * count)), present)
        raise ValueError(
            f"The panel is unbalanced: unit and period {listed(absent, total)} missing "
            f"({sizes}). Fill those cells in, or remove their periods, or remove their "
            "units from both the data and w."
        )
