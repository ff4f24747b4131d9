"""The values that a formula computes with: pandas objects with an entry for each row.

As in R, numbers are float64, truth counts as 0 or 1, and what is missing stays missing.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ...._typing import Array
from ..._columns import is_real
from .._factors import MOST_CELLS, as_numbers

if TYPE_CHECKING:
    import pandas as pd

Cells: TypeAlias = "pd.Series | pd.DataFrame"
UNALIGNED = (
    "It uses a Series that cannot be matched to the frame's rows. Make that a column "
    "or, to match the rows by position, use its to_numpy()."
)
_ROW = "row of the formula"  # names the index of values that are in the frame's order


def row_index(size: int, start: int = 0) -> "pd.Index":
    import pandas as pd

    return pd.RangeIndex(start, start + size, name=_ROW)


def take(cells: Cells, rows: Array) -> Cells:
    """Return some rows, numbered afresh."""
    return cells.iloc[rows].set_axis(row_index(len(rows)))


def is_labelled(value: object) -> bool:
    import pandas as pd

    return isinstance(value, pd.Series | pd.DataFrame)


def by_row(value: Any) -> bool:
    return is_labelled(value) and value.index.names[-1] == _ROW


def is_vector(value: Any) -> bool:
    """Tell an array of one dimension and no labels, whatever its library."""
    shape = getattr(value, "shape", None)
    return isinstance(shape, tuple) and len(shape) == 1 and not is_labelled(value)


def is_truth(value: Any) -> bool:
    return is_labelled(value) and value.ndim == 1 and value.dtype.kind == "b"


def is_text(cells: "pd.Series") -> bool:
    """Tell text and categories from numbers and dates."""
    from pandas.api.types import infer_dtype

    kinds = ("categorical", "string", "mixed", "mixed-integer")
    return cells.dtype.kind in "OU" and infer_dtype(widened(cells)) in kinds


def counted(value: Any) -> Any:
    """Make truth 0 or 1, since NumPy has True + True = True."""
    return as_numbers(value) if is_truth(value) else value


def missing_rows(values: Cells) -> Array:
    return values.isna().to_numpy().reshape(len(values), -1).any(axis=1)


def check_cells(rows: int, columns: int, what: str) -> None:
    if rows * columns > MOST_CELLS:
        raise ValueError(
            f"{what} would have {columns:,} columns of {rows:,} rows, and the limit is "
            f"{MOST_CELLS:,} cells. Use fewer terms, or absorb large factors after a "
            "bar, as in 'y ~ x | a^b'."
        )


def widened(values: Cells) -> Cells:
    """Make numbers float64, as small integers overflow and float32 rounds."""
    from pandas.api.types import infer_dtype

    if values.ndim > 1:
        return values.apply(widened)
    if values.dtype == np.float64:
        return values
    kind = infer_dtype(values)
    if kind == "boolean":
        return values.astype("boolean" if values.hasnans else bool)
    numeric = kind in ("integer", "floating", "decimal", "empty") or (
        kind.startswith("mixed") and all(map(is_real, values.dropna()))
    )
    return as_numbers(values) if numeric else values


def tabulated(value: Any, index: "pd.Index") -> Any:
    """Give a result the rows of `index`, if it has an entry for each."""
    import pandas as pd
    from formulaic.utils.cast import as_columns

    if (is_vector(value) or isinstance(value, list)) and len(value) == len(index):
        value = pd.Series(getattr(value, "__wrapped__", value))
    elif isinstance(value, dict) or (isinstance(value, np.ndarray) and value.ndim > 1):
        value = pd.DataFrame(dict(as_columns(value)))
    if not is_labelled(value):
        return value
    if by_row(value):  # a window within groups puts the groups first
        return widened(value.set_axis(value.index.get_level_values(-1)).reindex(index))
    return widened(value.set_axis(index)) if len(value) == len(index) else value


def call(
    function: Callable[..., Any],
    values: Sequence[Any],
    keywords: Sequence[str] = (),
    missing: str = "tried",
) -> Any:
    """Call a function, whose last values go by `keywords`, and index it by row.

    Rows with a `missing` value are "seen" by a function such as fillna, or "skipped" as
    by center. Otherwise they are "tried", and skipped if they defeat the function.
    """
    import pandas as pd

    operands, split = list(filter(by_row, values)), len(values) - len(keywords)

    def on(rows: Array | slice) -> Any:
        given = [v.loc[rows] if by_row(v) else v for v in values]
        options = dict(zip(keywords, given[split:], strict=True))
        try:
            with np.errstate(all="ignore"):
                value = function(*given[:split], **options)
        except Exception as error:
            raise ValueError(str(error)) from error
        if not operands:
            return value
        index = operands[0].index
        if is_labelled(value) and len(value) > len(index):
            raise ValueError(UNALIGNED)  # pandas has joined two sets of labels
        value = tabulated(value, index[rows])
        return widened(value.reindex(index)) if by_row(value) else value

    present = ~np.any([missing_rows(value) for value in operands], axis=0)
    if missing == "seen" or present.all():
        return on(slice(None))
    try:
        value: Any = np.nan if missing == "skipped" else on(slice(None))
    except ValueError:
        value = np.nan
    if np.all(pd.isna(value)):
        return on(present)
    # NaN > 0 is unknown, not false.
    return value.astype("boolean").mask(~present) if is_truth(value) else value


def reproduces(
    function: Callable[..., Any],
    values: Sequence[Any],
    keywords: Sequence[str],
    result: Cells,
    rows: Array,
) -> bool:
    """Tell whether some rows, alone and in their own order, keep their results."""
    try:
        given = [take(v, rows) if by_row(v) else v for v in values]
        again, before = call(function, given, keywords), take(result, rows)
    except ValueError:
        return False
    if not by_row(again) or again.shape != before.shape:
        return False
    if (one := before.to_numpy()).dtype == (two := again.to_numpy()).dtype == float:
        size = np.abs(one[np.isfinite(one)]).max(initial=0)
        return np.allclose(one, two, rtol=1e-9, atol=1e-12 * size, equal_nan=True)
    known = ~missing_rows(before)
    return np.array_equal(one[known].astype(str), two[known].astype(str))
