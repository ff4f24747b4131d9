"""``CrossSection`` and ``Panel``: data that need no fitted model."""

from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np

from .._typing import Array
from ._columns import read_columns
from ._frames import read_frame
from ._ids import is_reordering
from ._options import check_choice, check_flag
from ._sample import CONSTANT, EFFECTS, Sample


def _read_pair(y: Any, x: Any) -> tuple[Array, Array, list[str]]:
    both_pandas = hasattr(y, "iloc") and hasattr(x, "iloc")
    if both_pandas and is_reordering(y.index, x.index):
        raise ValueError(
            "y and x have the same index in different orders. Align them, for "
            "instance with x.loc[y.index], or use from_frame."
        )
    response, _ = read_columns(y, "y")
    if x is None:
        return response, np.empty((response.size, 0)), []
    return response, *read_columns(x, "x")


def _index(values: Any) -> Any:
    return values.index if hasattr(values, "iloc") else None


def _sample(y: Array, x: Array, names: list[str], **fields: Any) -> Sample:
    """Copy the data, with the constant put first."""
    if y.size != len(x):
        raise ValueError(
            f"y has {y.size:,} values but x has {len(x):,} rows. Give x a row for each "
            "value of y."
        )
    if y.size == 0:
        raise ValueError("y has no values.")
    with_constant = np.column_stack([np.ones(len(x)), x])
    return Sample(y.flatten("F"), with_constant, [CONSTANT, *names], **fields)


def _panel_options(effects: str, time_effects: bool) -> dict[str, Any]:
    return {
        "effects": check_choice("effects", effects, EFFECTS),
        "time_effects": check_flag("time_effects", time_effects),
    }


class CrossSection:
    """The data of a cross-section regression, to test without fitting it in spreg.

    Parameters
    ----------
    y : array_like
        The dependent variable, n values in the order of the weights.
    x : array_like or None
        The n x k regressors, dense or sparse. A constant is added, as in spreg.
        The data are copied.

    Examples
    --------
    >>> import numpy as np
    >>> import spreg_lmx as lmx
    >>> rng = np.random.default_rng(0)
    >>> lmx.CrossSection(rng.normal(size=25), rng.normal(size=(25, 2)))
    <CrossSection of 25 rows: CONSTANT, x1, x2>
    """

    def __init__(self, y: Any, x: Any) -> None:
        response, regressors, names = _read_pair(y, x)
        if response.shape[1] != 1:
            raise ValueError(
                f"y has {response.shape[1]} columns, and a cross-section has one. "
                "Use Panel for a column per period."
            )
        self._sample = _sample(response, regressors, names, index=_index(y))

    @classmethod
    def from_frame(
        cls,
        df: Any,
        y: Hashable,
        x: Hashable | Sequence[Hashable],
        unit: Hashable | None = None,
    ) -> Self:
        """Take the data from the columns of a DataFrame.

        Parameters
        ----------
        df : pandas.DataFrame
            One row for each unit.
        y : str
            The column of the dependent variable.
        x : str or list of str
            The columns of the regressors.
        unit : str, optional
            The column or index level to match to the ids of the weights. The rows
            may then be in any order; weights without ids must follow the sorted
            units. By default the rows are in the order of the weights.

        Returns
        -------
        CrossSection
        """
        response, regressors, names, labels = read_frame(df, y, x, unit, None)
        made = cls.__new__(cls)
        made._sample = _sample(response, regressors, names, **labels)
        return made

    def __repr__(self) -> str:
        sample = self._sample
        return f"<CrossSection of {len(sample.y):,} rows: {', '.join(sample.names)}>"


class Panel:
    """The data of a balanced panel regression, of any size.

    Parameters
    ----------
    y : array_like
        Long: NT values, all units of the first period and then of the next.
        Wide: N x T. Units are in the order of the weights, periods in time order.
    x : array_like or None
        Long: NT x k. Wide: N x kT, the T columns of the first regressor and then
        of the next. A constant is added, as in spreg. The data are copied.
    effects : {"fixed", "random", "pooled"}
        The kind of unit effects.
    time_effects : bool
        Whether to add period dummies to the regressors.

    Examples
    --------
    >>> import numpy as np
    >>> import spreg_lmx as lmx
    >>> rng = np.random.default_rng(0)
    >>> lmx.Panel(rng.normal(size=(25, 4)), rng.normal(size=(25, 8)))
    <Panel of 100 rows, fixed effects: CONSTANT, x1, x2>
    """

    def __init__(
        self, y: Any, x: Any, *, effects: str = "fixed", time_effects: bool = False
    ) -> None:
        options = _panel_options(effects, time_effects)
        response, regressors, names = _read_pair(y, x)
        units, periods = response.shape
        if periods > 1 and len(regressors) == units:
            count, spare = divmod(regressors.shape[1], periods)
            if spare:
                raise ValueError(
                    f"A wide x needs T = {periods} columns for each regressor; it has "
                    f"{regressors.shape[1]}."
                )
            regressors = regressors.reshape(response.size, count, order="F")
            labelled = hasattr(x, "iloc")
            names = (
                names[::periods] if labelled else [f"x{j + 1}" for j in range(count)]
            )
        options |= {"periods": periods if periods > 1 else None, "index": _index(y)}
        self._sample = _sample(response, regressors, names, **options)

    @classmethod
    def from_frame(
        cls,
        df: Any,
        y: Hashable,
        x: Hashable | Sequence[Hashable],
        unit: Hashable,
        time: Hashable,
        effects: str = "fixed",
        time_effects: bool = False,
    ) -> Self:
        """Take the data from a long DataFrame whose rows are in any order.

        Parameters
        ----------
        df : pandas.DataFrame
            One row for each unit and period.
        y : str
            The column of the dependent variable.
        x : str or list of str
            The columns of the regressors.
        unit : str
            The column or index level to match to the ids of the weights. Weights
            without ids must follow the sorted units.
        time : str
            The column or index level of the periods: numbers, dates, ``Period``
            objects, ordered categories, or text such as ``"10"`` or ``"2001Q3"``.
        effects : {"fixed", "random", "pooled"}
            The kind of unit effects.
        time_effects : bool
            Whether to add period dummies to the regressors.

        Returns
        -------
        Panel
        """
        options = _panel_options(effects, time_effects)
        if unit is None or time is None:
            raise ValueError("A panel needs the names of its unit and time columns.")
        response, regressors, names, labels = read_frame(df, y, x, unit, time)
        made = cls.__new__(cls)
        made._sample = _sample(response, regressors, names, **options, **labels)
        return made

    def __repr__(self) -> str:
        sample = self._sample
        effects = (
            "pooled" if sample.effects == "pooled" else f"{sample.effects} effects"
        )
        if sample.time_effects:
            effects += ", time effects"
        return (
            f"<Panel of {len(sample.y):,} rows, {effects}: {', '.join(sample.names)}>"
        )
