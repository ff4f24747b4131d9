"""Frames of pandas, polars and Arrow, and their columns by name."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

from .._ids import locate, tidy
from .._options import first_few

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa


def as_pandas(values: Any) -> Any:
    """Return a polars or Arrow frame or series as pandas; leave all else as it is."""
    library = type(values).__module__.partition(".")[0]
    if library == "narwhals":
        return as_pandas(values.to_native())
    if library not in ("polars", "pyarrow"):
        return values
    import pandas as pd

    convert = _from_polars if library == "polars" else _from_arrow
    for load in ("collect", "read_all"):  # a lazy frame, or a stream of batches
        values = getattr(values, load)() if hasattr(values, load) else values
    if not hasattr(values, "columns"):
        return convert(values) if hasattr(values, "to_pandas") else values
    names = values.columns if library == "polars" else values.schema.names
    columns = values.get_columns() if library == "polars" else values.columns
    return pd.DataFrame(dict(enumerate(map(convert, columns)))).set_axis(names, axis=1)


def _from_polars(series: Any) -> "pd.Series":
    """Convert a column without Arrow, which polars does not require."""
    import pandas as pd
    import polars as pl

    kind, name = series.dtype, series.name or None
    if kind in (pl.Enum, pl.Categorical):
        levels = kind.categories.to_list() if kind == pl.Enum else None
        cells = pd.Categorical(series.to_list(), levels, ordered=kind == pl.Enum)
        return pd.Series(cells, name=name)
    dated = kind == pl.Date or (kind == pl.Datetime and kind.time_zone is None)
    plain = dated or (kind.is_numeric() and not str(kind).endswith("128"))
    return pd.Series(series.to_numpy() if plain else series.to_list(), name=name)


def _from_arrow(array: "pa.Array") -> "pd.Series":
    import pandas as pd

    try:
        return array.to_pandas(date_as_object=False).rename(None)
    except (NotImplementedError, ValueError):  # pandas has no such type
        return pd.Series(array.to_pylist(), dtype=object)


def as_frame(df: object) -> "pd.DataFrame":
    """Return the caller's frame as a pandas DataFrame that has rows."""
    import pandas as pd

    if not isinstance(df := as_pandas(df), pd.DataFrame):
        raise TypeError(
            f"df must be a pandas or polars DataFrame, or an Arrow table; got "
            f"{type(df).__name__}."
        )
    if len(df) == 0:
        raise ValueError("The frame has no rows.")
    return df


def column(df: "pd.DataFrame", name: object, argument: str) -> "pd.Series":
    """Return a column, or a level of the index, as a Series."""
    import pandas as pd

    if not pd.api.types.is_hashable(name):
        raise TypeError(f"{argument} must be a column name; got {type(name).__name__}.")
    if name in df.columns:
        if df[name].ndim > 1:
            raise ValueError(
                f"The frame has several columns named {name!r}; rename them."
            )
        if str((cells := df[name]).dtype).startswith(
            "dictionary"
        ):  # Arrow's categories
            return (
                _from_arrow(cells.array.__arrow_array__())
                .set_axis(df.index)
                .rename(name)
            )
        return cells
    if name is not None and name in set(df.index.names):
        return df.index.get_level_values(name).to_series(index=df.index)
    padded = [c for c in df.columns if isinstance(c, str) and tidy(c) == str(name)]
    if len(padded) == 1:
        return df[padded[0]].rename(name)
    raise not_a_column(df, name, argument)


def not_a_column(df: "pd.DataFrame", name: Hashable, argument: str) -> ValueError:
    """Return the refusal of a name, with the likely cause if the frame shows one."""
    first, hint = str(df.columns[0]) if len(df.columns) else "", ""
    unnamed = sum(str(label).startswith("Unnamed: ") for label in df.columns)
    if (near := locate([name], df.columns)[0]) >= 0:
        hint = f" Did you mean {df.columns[near]!r}?"
    elif marks := [mark for mark in ";\t|," if mark in first and str(name) in first]:
        hint = f" Read the file with sep={marks[0]!r}."
    elif len(df.columns) == 1 or unnamed > len(df.columns) / 2:
        hint = " If lines precede the file's header, read it with skiprows=."
    return ValueError(
        f"{argument}={name!r} is not a column of the frame, which has "
        f"{first_few(df.columns, 20)}.{hint}"
    )
