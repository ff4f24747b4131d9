"""Text and categories become levels, or dummies."""

import re
import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._typing import Array
from ...results._notes import Doubt
from .._columns import NUMBER, not_numbers, read_columns
from .._description import DataMatrix, plain_columns
from .._ids import tidy
from .._options import first_few
from ._tables import as_pandas

if TYPE_CHECKING:
    import pandas as pd

MOST_CELLS = 200_000_000  # rows times columns: 1.6 GB


def read_factors(values: Any, argument: str) -> DataMatrix:
    """Return a number for each row's level of each factor, or NaN where it has none.

    Several factors come as the columns of a table, or as a list of arrays or Series.
    """
    import pandas as pd

    if isinstance(values, list | tuple) and all(hasattr(v, "shape") for v in values):
        factors = (
            [as_pandas(v) for v in values] if np.ndim(values[:1]) > 1 else [values]
        )
    elif hasattr(values, "iloc") and values.ndim > 1:
        factors = [values.iloc[:, j] for j in range(values.shape[1])]
    elif getattr(values, "ndim", 0) != 1 or isinstance(values, np.ndarray):
        table = np.asarray(values, dtype=object if isinstance(values, list) else None)
        if table.ndim not in (1, 2):
            raise ValueError(
                f"{argument} takes a level for each row, in a column for each factor; "
                f"got shape {table.shape}."
            )
        columns = table.reshape(len(table), -1).T
        factors = [c.tolist() if table.dtype.kind == "V" else c for c in columns]
    else:
        factors = [values]
    if len(sizes := {len(factor) for factor in factors}) != 1:
        raise ValueError(
            f"The factors of {argument} need a level for each row; their lengths are "
            f"{first_few(sorted(sizes))}."
        )
    codes = np.column_stack([read_levels(pd.Series(factor))[0] for factor in factors])
    names = [
        str(getattr(factor, "name", None) or argument + f"{j + 1}" * (len(factors) > 1))
        for j, factor in enumerate(factors)
    ]
    return DataMatrix(np.where(codes < 0, np.nan, codes), plain_columns(names))


def check_levels(
    codes: Array, levels: Sequence[object], name: str, argument: str
) -> None:
    """Refuse dummies for a column of ids, or more of them than memory holds."""
    if len(levels) > 2 and (
        len(levels) == (codes >= 0).sum() or len(levels) * len(codes) > MOST_CELLS
    ):
        raise ValueError(
            f"Column {name!r} of {argument} has {len(levels):,} levels in "
            f"{len(codes):,} rows, such as {first_few(levels[:3])}: too many for "
            "dummies. Leave it out, or name it in absorb."
        )


def is_factor(column: "pd.Series", argument: str) -> bool:
    """Tell whether a Series holds categories; refuse numbers that have gone wrong."""
    declared = column.dtype.name == "category"
    if not declared and column.dtype.kind not in "OUS":
        return False
    present = column.dropna()
    try:
        counts = present.value_counts(sort=False)
    except TypeError:  # lists and the like, which the reader of numbers refuses
        return False
    counts = counts[counts > 0]
    if not declared and not any(isinstance(level, str) for level in counts.index):
        return False
    texts = [str(level).strip() for level in counts.index]
    numeric = np.array([bool(NUMBER.fullmatch(text)) for text in texts])
    if declared and all(re.fullmatch(r"-?\d+(\.0)?", text) for text in texts):
        return True  # codes
    if numeric.mean() < 0.5 and counts[numeric].sum() < len(present) / 2:
        return True
    if declared and not any(isinstance(level, str) for level in counts.index):
        return False  # measurements, which the reader of numbers refuses
    raise not_numbers(present, present.index, argument, str(column.name))


def read_levels(column: "pd.Series") -> tuple[Array, list[Any]]:
    """Return each row's level, and those that occur; blank text is missing."""
    import pandas as pd

    codes, levels = pd.factorize(column, sort=True)
    cleaned = [(tidy(v) or None) if isinstance(v, str) else v for v in levels.tolist()]
    merged, levels = pd.factorize(pd.Series(cleaned, dtype=object))
    return np.append(merged, -1)[codes], levels.tolist()


def as_levels(column: "pd.Series") -> "pd.Series":
    """Return a Series as categories, which keep any order that they had."""
    import pandas as pd

    codes, levels = read_levels(column)
    ordered = bool(getattr(column.dtype, "ordered", False))
    cells = pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object), ordered)
    return pd.Series(cells, column.index, name=column.name)


def as_numbers(column: "pd.Series") -> "pd.Series":
    """Return a Series as float64. As in R, a date counts the days since 1970."""
    import pandas as pd

    kind = pd.api.types.infer_dtype(column)
    if isinstance(column.dtype, pd.PeriodDtype):
        column = pd.Series(column.array.asi8, column.index).mask(column.isna())
    elif kind.startswith("date") or column.dtype.kind == "M":
        column = pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC")
    if kind.startswith("timedelta") or column.dtype.kind == "m":
        column = pd.to_timedelta(column) / pd.Timedelta(days=1)
    values = read_columns(column, "the formula").values[:, 0]
    return pd.Series(values, column.index, name=column.name)


def level_notes(column: "pd.Series") -> list[str]:
    """Doubt levels that look like one word typed in two ways."""
    if column.dtype.kind not in "OU":
        return []
    spellings: dict[str, set[str]] = {}
    for level in column.dropna().unique():
        if isinstance(level, str):
            key = unicodedata.normalize("NFKC", tidy(level)).casefold().rstrip(".")
            spellings.setdefault(key, set()).add(tidy(level))
    # Short codes, and those with digits, may well differ by case alone.
    words = (s for key, s in spellings.items() if re.fullmatch(r"\D{3,}", key))
    if not (clash := next((sorted(s) for s in words if len(s) > 1), None)):
        return []
    return [
        Doubt(
            f"Column {column.name!r} has the levels {first_few(clash)}, which were "
            "kept apart. If they are one level, give it one spelling."
        )
    ]
