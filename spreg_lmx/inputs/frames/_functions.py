"""The functions that a formula may call, with the meanings of R, plm and fixest."""

from collections.abc import Mapping
from functools import partial
from operator import methodcaller
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..._typing import Array
from .._ids import merge_spellings, repeated
from .._options import first_few
from ._factors import as_levels, as_numbers

if TYPE_CHECKING:
    import pandas as pd

FACTORS = ("C", "factor", "as_factor", "i")
LAGS = {
    "lag": "lag",
    "lead": "lead",
    "diff": "diff",
    "l": "lag",
    "f": "lead",
    "d": "diff",
}


def functions() -> dict[str, Any]:
    """Return the names that every formula knows, but for the lags."""
    import pandas as pd
    from formulaic.transforms import TRANSFORMS

    names: dict[str, Any] = {k: f for k, f in vars(np).items() if type(f) is np.ufunc}
    names |= {name: f for name, f in TRANSFORMS.items() if name != "hashed"}
    names |= {name: methodcaller(name) for name in ("mean", "median", "min", "max")}
    return names | {
        "C": _factor, "factor": _factor, "as_factor": _factor, "i": _one_factor,
        "as_numeric": as_numbers, "is_na": pd.isna, "ifelse": ifelse, "offset": _offset,
        "log": _log, "ln": np.log, "exp10": partial(np.power, 10.0), "round": np.round,
        "sd": methodcaller("std"), "pmin": np.minimum, "pmax": np.maximum,
        "TRUE": True, "FALSE": False, "NA": np.nan, "ceiling": np.ceil, "pd": pd,
    }  # fmt: skip


def _factor(values: "pd.Series", *contrasts: object, **options: object) -> "pd.Series":
    """Declare categories. Their coding waits until the incomplete rows are known."""
    levels = as_levels(values)
    levels.attrs["coding"] = contrasts, options
    return levels


def _one_factor(values: "pd.Series", *others: object, **options: object) -> "pd.Series":
    if others or options:
        raise ValueError(
            "Write C(g):x for i(g, x), and C(g, Treatment(level)) for i(g, ref=level)."
        )
    return _factor(values)


def _offset(_values: object) -> None:
    raise ValueError("Take an offset from the response, as in 'I(y - z) ~ x'.")


def _log(values: Array, base: float = np.e) -> Array:
    return np.log(values) / np.log(base)


def ifelse(condition: "pd.Series", yes: ArrayLike, no: ArrayLike) -> "pd.Series":
    """Choose between two values, or neither where the condition is missing."""
    import pandas as pd

    truth = as_numbers(pd.Series(condition))
    return pd.Series(np.where(truth != 0, yes, no), truth.index).mask(truth.isna())


class Lags:
    """Lags within each unit, by period: NaN where the unit has no row for that one."""

    def __init__(self, cells: Mapping[str, Any]) -> None:
        """`cells` holds the rows' units and periods, as ``read_cells`` gives them."""
        self._cells = cells

    def lag(self, values: "pd.Series", k: int = 1) -> "pd.Series":
        """Return the values of k periods before."""
        if not isinstance(k, int | float | np.integer) or k % 1:
            raise ValueError(
                "A lag takes one whole number of periods; for several write "
                "lag(x, 1) + lag(x, 2)."
            )
        earlier = values.reset_index(drop=True).reindex(self._rows_before(k))
        return earlier.set_axis(values.index)

    def lead(self, values: "pd.Series", k: int = 1) -> "pd.Series":
        """Return the values of k periods later."""
        return self.lag(values, -k)

    def diff(
        self, values: "pd.Series", k: int = 1, differences: int = 1
    ) -> "pd.Series":
        """Return the change over k periods, taken so many times."""
        for _ in range(differences):
            values = as_numbers(values) - self.lag(as_numbers(values), k)
        return values

    def _rows_before(self, k: int) -> Array:
        """Return for each row the one of its unit k periods before, or -1."""
        import pandas as pd

        places = self._places()
        unit, period = self._cells["unit"], self._cells["period"]
        merged = merge_spellings(self._cells["ids"])[0][unit]
        if not len(repeated(merged * len(places) + period)):
            unit = merged
        earlier = pd.Index(places).get_indexer(places - k)[period]
        wanted = np.where(earlier < 0, -1, unit * len(places) + earlier)
        return pd.Index(unit * len(places) + period).get_indexer(wanted)

    def _places(self) -> Array:
        """Return the periods' numbers, counted in the shortest step between two."""
        if "period" not in (cells := self._cells):
            raise ValueError(
                "A lag in time needs Panel.from_formula, with unit and time. For the "
                "spatial lags of the regressors, see the option durbin of the tests."
            )
        if (times := cells["period_times"]) is None:
            raise ValueError(
                f"A lag needs the period before, but {cells['period_doubt']}."
            )
        times = times.astype(float)
        steps = (times - times[0]) / np.diff(times).min(initial=np.inf)
        if not np.allclose(steps, steps.round(), rtol=1e-6):
            raise ValueError(
                f"A lag needs a regular step, which the periods "
                f"{first_few(cells['period_labels'])} lack. Number them 1, 2, ... if "
                "they are consecutive."
            )
        return steps.round()
