"""Values by unit and period go back to the caller's own rows and labels."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._typing import Array

if TYPE_CHECKING:
    import pandas as pd


class RowLabels:
    """The caller's row number and label for each entry of ``y.ravel()``.

    `index` labels those rows in the caller's order. It pickles as plain arrays.
    """

    def __init__(self, source: Array, index: "pd.Index | list[_Level] | None") -> None:
        self.source, self.index = source, index

    def __reduce__(self) -> tuple[type, tuple[Array, "list[_Level] | None"]]:
        index = self.index
        if index is not None and not isinstance(index, list):
            index = [_plain(index.get_level_values(i)) for i in range(index.nlevels)]
        return RowLabels, (self.source, index)

    def series(self, values: Array, name: str | None = None) -> "pd.Series":
        """Return values that are shaped as y, in the order of the caller's rows."""
        import pandas as pd

        order, index = np.argsort(self.source, axis=None), self.index
        if index is None:
            index = pd.Index(self.source.ravel()[order])
        elif isinstance(index, list):
            levels = [pd.Index(v, name=name).astype(kind) for v, kind, name in index]
            index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]
        values = np.reshape(values, order.shape)[order]
        return pd.Series(values, index.copy(), name=name)


class _Level(NamedTuple):
    values: Array
    dtype: str
    name: Hashable


def _plain(level: "pd.Index") -> _Level:
    """Return a level of an index without pandas' own types, as far as text will do."""
    if level.dtype.name == "category":
        level = level.astype(object if level.hasnans else level.categories.dtype)
    dated = hasattr(level, "strftime") and not isinstance(level.dtype, np.dtype)
    values = level.astype(str) if dated else level
    return _Level(values.to_numpy(), str(level.dtype), level.name)
