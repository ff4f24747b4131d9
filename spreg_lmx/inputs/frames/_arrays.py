"""Arrays in spreg's layouts, long or wide, become a sample."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from ...results._notes import Doubt
from .._columns import read_columns
from .._description import DataMatrix, plain_columns
from .._options import first_few
from .._sample import Sample, make_sample
from ._factors import read_factors
from ._tables import as_pandas

if TYPE_CHECKING:
    import pandas as pd


def read_arrays(given: dict[str, Any], **fields: Any) -> Sample:
    """Read y, x and the other data, by argument name; None stands for not given."""
    given = {k: as_pandas(v) for k, v in given.items() if v is not None or k == "y"}
    index = given["y"].index if hasattr(given["y"], "iloc") else None
    data = {}
    for argument, values in given.items():
        several = argument == "absorb" and isinstance(values, list | tuple) and values
        for each in values if several and hasattr(values[0], "iloc") else [values]:
            _require_same_order(index, each, argument)
        read = read_factors if argument == "absorb" else read_columns
        data[argument] = read(values, argument)
    units, periods = data["y"].values.shape
    if data["y"].values.size == 0:
        raise ValueError("y has no values.")
    if periods == 1:
        periods = None if fields["effects"] else 1
        return make_sample(data, index, index=index, periods=periods, **fields)
    if fields["effects"] is None:
        raise ValueError(
            f"y has {periods} columns, and a cross-section has one. Use Panel for a "
            "column per period."
        )
    notes: list[str] = []
    for argument, columns in data.items():
        if len(columns.values) == units:
            labelled = hasattr(given[argument], "iloc")
            if labelled:
                columns = _by_variable(columns, periods, argument, notes)
            data[argument] = _long(columns, periods, argument, labelled)
    rows = np.tile(np.arange(units) if index is None else index.to_numpy(), periods)
    fields |= {"index": index, "periods": periods, "wide": True, "notes": notes}
    if index is not None:
        import pandas as pd

        axes = [given["y"].columns.to_flat_index(), index.to_flat_index()]
        fields["labels"] = pd.MultiIndex.from_product(axes).swaplevel()
    return make_sample(data, rows, **fields)


def _require_same_order(index: "pd.Index | None", values: Any, argument: str) -> None:
    if index is None or not hasattr(values, "iloc") or index.equals(values.index):
        return
    one, two = list(index), list(values.index)
    if len(one) == len(two) and one != two and set(one) == set(two):
        raise ValueError(
            f"y and {argument} have the same index in different orders. Align them, "
            f"for instance with {argument}.loc[y.index], or use from_frame."
        )


def _long(wide: DataMatrix, periods: int, argument: str, labelled: bool) -> DataMatrix:
    """Stack the T columns of each variable, period by period."""
    values, names = wide.values, wide.names
    by_unit = len(names) == 1 or (argument == "absorb" and len(names) % periods)
    if argument in ("case_weights", "absorb") and by_unit:
        return wide._replace(values=np.tile(values, (periods, 1)))
    if argument == "absorb":
        raise ValueError(
            f"absorb has {len(names)} columns beside a wide y. Give each factor as one "
            "long column, with all units of the first period and then of the next."
        )
    count, spare = divmod(len(names), periods)
    if spare:
        raise ValueError(
            f"A wide {argument} needs T = {periods} columns for each regressor; it has "
            f"{len(names)}."
        )
    numbered = (
        [argument] if argument == "y" else [f"{argument}{j + 1}" for j in range(count)]
    )
    return DataMatrix(
        values.reshape(len(values) * periods, count, order="F"),
        plain_columns(names[::periods] if labelled else numbered),
    )


def _by_variable(
    wide: DataMatrix, periods: int, argument: str, notes: list[str]
) -> DataMatrix:
    """Regroup columns whose names show that they are grouped by period."""
    values, names = wide.values, wide.names
    count, spare = divmod(len(names), periods)
    if spare or count < 2:
        return wide
    order = np.arange(len(names)).reshape(periods, count).T.ravel()
    regrouped = [names[j] for j in order]
    if _is_grid(names, periods) or not _is_grid(regrouped, periods):
        return wide
    notes.append(
        Doubt(
            f"The names of the columns of {argument} show that they are grouped by "
            f"period ({first_few(names, count + 1)}), where spreg's layout groups them "
            f"by variable. They were read as {first_few(regrouped, 3)}; give them in "
            "that order to confirm it."
        )
    )
    return DataMatrix(values[:, order], plain_columns(regrouped))


def _is_grid(names: list[str], periods: int) -> bool:
    """Tell whether each run of T names is one stem, with the same T numbers in each.

    Of two numbers in a name either may be the period, unless just one is a year.
    """
    pieces = [re.split(r"(\d+(?:[QqMm]\d+)?)", name) for name in names]
    if min(map(len, pieces)) < 3:
        return False
    ends = (-2, 1)  # the last number, and the first
    years = [at for at in ends if all(len(p[at]) >= 4 for p in pieces)]
    for at in years or ends:
        stamps = np.reshape([p[at] for p in pieces], (-1, periods))
        stems = np.reshape(
            ["|".join(p[:at] + p[at + 1 :]) for p in pieces], (-1, periods)
        )
        if (
            (stems == stems[:, :1]).all()
            and (stamps == stamps[0]).all()
            and len(set(stamps[0])) == periods
        ):
            return True
    return False
