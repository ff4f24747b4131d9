"""A row of totals is named as the cause when a table cannot be read."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from ..._typing import Array
from .._options import first_few

if TYPE_CHECKING:
    import pandas as pd

_WORD = re.compile(r"\W*(grand |sub-?)?(totals?|all|sum|average|mean)\b", re.IGNORECASE)


@contextmanager
def blaming_totals(
    table: Callable[[], "pd.DataFrame"], period: Array | None = None
) -> Iterator[None]:
    """Begin a refusal with the rows of totals, if the table has any."""
    try:
        yield
    except (ValueError, TypeError) as error:
        if len(rows := _totals(table(), period)):
            error.args = (
                f"Row {first_few(rows)} looks like a row of totals, which is no unit: "
                f"remove it from the data. If it is a real row: {error}",
            )
        raise


def _totals(df: "pd.DataFrame", period: Array | None) -> "pd.Index":
    """Return the rows that are called a total, or sum the others of their period."""
    values = df.select_dtypes("number").to_numpy(float, na_value=np.nan, copy=True)
    values[~np.isfinite(values)] = 0
    period = np.zeros(len(df), dtype=int) if period is None else period
    totals = np.zeros((period.max() + 1, values.shape[1]))
    np.add.at(totals, period, values)
    sums = np.abs(2 * values - totals[period]) < 1e-3 * np.abs(values)
    sums &= (values != 0).sum(axis=0) > 3 * len(totals)  # a few prove nothing
    marks = 2 * sums.sum(axis=1) > (values != 0).sum(axis=1)
    texts = (cells for _, cells in df.items() if cells.dtype.kind in "OU")
    for cells in (df.index, *texts):
        named = np.array([isinstance(v, str) and bool(_WORD.match(v)) for v in cells])
        marks |= named & (named.mean() < 0.2)  # more would be a level of a factor
    return df.index[marks]
