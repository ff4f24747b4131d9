"""The time axis of a panel's rows, along which a formula takes lags."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...._typing import Array
from ..._ids import merge_spellings, repeated
from ..._options import first_few


def units(cells: Mapping[str, Any]) -> Array:
    """Return each row's unit, however spelled. `cells` come from ``read_cells``."""
    merged = merge_spellings(cells["ids"])[0][cells["unit"]]
    twice = len(repeated(merged * cells["periods"] + cells["period"]))
    return cells["unit"] if twice else merged


def rows_before(cells: Mapping[str, Any], k: int) -> Array:
    """Return for each row the one of its unit k periods before, or -1."""
    import pandas as pd

    if not isinstance(k, int | float | np.integer) or k % 1:
        raise ValueError(
            "A lag takes one whole number of periods; for several write "
            "lag(x, 1) + lag(x, 2)."
        )
    places = _places(cells)
    unit, period = units(cells), cells["period"]
    earlier = pd.Index(places).get_indexer(places - k)[period]
    wanted = np.where(earlier < 0, -1, unit * len(places) + earlier)
    return pd.Index(unit * len(places) + period).get_indexer(wanted)


def _places(cells: Mapping[str, Any]) -> Array:
    """Return the periods' numbers, counted in the shortest step between two."""
    if "period" not in cells:
        raise ValueError(
            "A lag in time needs Panel.from_formula, with unit and time. For the "
            "spatial lags of the regressors, see the option durbin of the tests."
        )
    if (times := cells["period_times"]) is None:
        raise ValueError(f"A lag needs the period before, but {cells['period_doubt']}.")
    times = times.astype(float)
    steps = (times - times[0]) / np.diff(times).min(initial=np.inf)
    if not np.allclose(steps, steps.round(), rtol=1e-6):
        raise ValueError(
            f"A lag needs a regular step, which the periods "
            f"{first_few(cells['period_labels'])} lack. Number them 1, 2, ... if "
            "they are consecutive."
        )
    return steps.round()


def across_units(name: str) -> ValueError:
    """Return the refusal of a call that goes by the order of a panel's rows."""
    grouped = (
        f"x.groupby(unit){name}()" if name[0] == "." else "x.groupby(unit).shift()"
    )
    return ValueError(
        f"{name.lstrip('.')}() is not known to work row by row, so it could run from "
        "one unit into the next. Write lag(x) or diff(x), or sort the frame by period "
        f"and write {grouped}, or make the term a column of the frame."
    )


def check_groups(
    cells: Mapping[str, Any], group: Array, rank: Array, name: str
) -> None:
    """Refuse groups that mix units, or whose rows, by `rank`, are not in time order."""
    order = np.lexsort((rank, group))
    together = np.diff(group[order]) == 0
    if np.diff(units(cells)[order])[together].any():
        raise across_units(name)
    backward = (np.diff(cells["period"][order])[together] < 0).any()
    if backward and cells["period_times"] is not None:
        raise ValueError(
            f"{name[1:]}() goes by the order of the rows, which is not that of the "
            "periods. Sort the frame by period, or write lag(x) or diff(x)."
        )
