"""Frames of pandas, polars and Arrow, and their columns by name."""

from typing import Any

from .._ids import locate, tidy
from .._options import first_few

_OTHER_LIBRARIES = ("polars", "pyarrow", "narwhals")


def as_pandas(values: Any) -> Any:
    """Return a polars or Arrow frame or series as pandas; leave all else as it is."""
    if type(values).__module__.partition(".")[0] not in _OTHER_LIBRARIES:
        return values
    import narwhals.stable.v1 as nw
    import pandas as pd

    def convert(series: Any) -> Any:
        if series.dtype == nw.Enum:
            levels = series.to_native().dtype.categories.to_list()
            return pd.Series(pd.Categorical(series.to_list(), levels, ordered=True))
        if series.dtype == nw.Categorical:
            return pd.Series(series.to_list(), dtype="category")
        plain = series.dtype.is_numeric() or series.dtype in (nw.Date, nw.Datetime)
        return pd.Series(series.to_numpy() if plain else series.to_list())

    wrapped = nw.from_native(values, allow_series=True, pass_through=True)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    if isinstance(wrapped, nw.DataFrame):
        return pd.DataFrame({name: convert(wrapped[name]) for name in wrapped.columns})
    return convert(wrapped) if isinstance(wrapped, nw.Series) else values


def as_frame(df: Any) -> Any:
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


def column(df: Any, name: Any, argument: str) -> Any:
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
    if name is not None and name in set(df.index.names):
        return df.index.get_level_values(name).to_series(index=df.index)
    padded = [c for c in df.columns if isinstance(c, str) and tidy(c) == str(name)]
    if len(padded) == 1:
        return df[padded[0]].rename(name)
    raise not_a_column(df, name, argument)


def not_a_column(df: Any, name: Any, argument: str) -> ValueError:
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
