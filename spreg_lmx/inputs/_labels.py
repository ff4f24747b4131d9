"""Values by unit and period go back to the caller's own rows and labels."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from .._stored import State, Stored
from .._typing import Array

if TYPE_CHECKING:
    import pandas as pd

_Level: TypeAlias = tuple[Array, str, Hashable]  # its values, their type, and its name


class RowLabels(Stored):
    """The caller's row number and label for each entry of ``y.ravel()``.

    `index` labels those rows in the caller's order. It pickles as plain arrays.
    """

    def __init__(self, source: Array, index: "pd.Index | None") -> None:
        self.source, self.index = source, index

    def _state(self) -> State:
        levels = []
        if (index := self.index) is not None:
            levels = [_plain(index.get_level_values(j)) for j in range(index.nlevels)]
        return {"source": self.source, "levels": levels}

    def _restore(self, state: State) -> None:
        import pandas as pd

        levels = [pd.Index(v, name=n).astype(kind) for v, kind, n in state["levels"]]
        levels = [pd.MultiIndex.from_arrays(levels)] if len(levels) > 1 else levels
        self.source, self.index = state["source"], next(iter(levels), None)

    def series(self, values: Array, name: str | None = None) -> "pd.Series":
        """Return values that are shaped as y, in the order of the caller's rows."""
        import pandas as pd

        order = np.argsort(self.source, axis=None)
        index = self.source.ravel()[order] if self.index is None else self.index.copy()
        return pd.Series(np.reshape(values, order.shape)[order], index, name=name)


def _plain(level: "pd.Index") -> _Level:
    """Return a level of an index without pandas' own types, as far as text will do."""
    if level.dtype.name == "category":
        level = level.astype(object if level.hasnans else level.categories.dtype)
    dated = hasattr(level, "strftime") and not isinstance(level.dtype, np.dtype)
    values = level.astype(str) if dated else level
    return values.to_numpy(), str(level.dtype), level.name
