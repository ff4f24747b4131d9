"""``CrossSection`` and ``Panel``: data that need no fitted model."""

import inspect
from collections import ChainMap
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, Self, TypeAlias

from ._options import check_choice
from ._sample import EFFECTS, Sample, options
from .frames._arrays import read_arrays
from .frames._formulas import read_formula
from .frames._frames import read_frame

Labels: TypeAlias = Hashable | Sequence[Hashable]


class _Data:
    _sample: Sample

    @classmethod
    def _of(cls, sample: Sample) -> Self:
        made = cls.__new__(cls)
        made._sample = sample
        return made

    def _columns(self) -> str:
        sample = self._sample
        text = ", ".join(sample.names)
        if sample.yend is not None:
            text += f"; endogenous: {', '.join(sample.yend.names)}"
        return text


def _reader(formula: str) -> Any:
    """Bind a formula to the names that the caller of ``from_formula`` can see."""
    caller = inspect.stack(0)[2].frame
    return partial(read_formula, formula, ChainMap(caller.f_locals, caller.f_globals))


def _panel_options(
    effects: str, time_effects: bool, dynamic: bool, missing: str
) -> dict[str, Any]:
    check_choice("effects", effects, EFFECTS)
    return options(missing, effects, time_effects, dynamic)


class CrossSection(_Data):
    """The data of a cross-section regression, to test without fitting it in spreg.

    Parameters
    ----------
    y : array_like
        The dependent variable, n values in the order of the weights.
    x : array_like or None
        The n x k regressors, dense or sparse. A constant is added, as in spreg, so do
        not scale the rows by hand: use `case_weights`. The data are copied.
    case_weights : array_like, optional
        A weight for each row, to which its error variance is inversely proportional.
        Rows of weight zero are dropped.
    absorb : array_like, optional
        Each row's level of one factor, such as its district. The results are those
        of its dummies in `x`, which are never formed.
    yend, q : array_like, optional
        Endogenous regressors, and at least as many outside instruments, laid out as
        `x`.
    missing : {"raise", "drop"}
        With ``"drop"``, rows with NaN go, and so do units of the weights that a frame
        lacks. The weights are cut to the rest, and rescaled if their rows summed to
        one; :func:`kept_sample` returns both.

    Examples
    --------
    >>> import numpy as np
    >>> import spreg_lmx as lmx
    >>> rng = np.random.default_rng(0)
    >>> lmx.CrossSection(rng.normal(size=25), rng.normal(size=(25, 2)))
    <CrossSection of 25 rows: CONSTANT, x1, x2>
    """

    def __init__(
        self,
        y: Any,
        x: Any,
        *,
        case_weights: Any = None,
        absorb: Any = None,
        yend: Any = None,
        q: Any = None,
        missing: str = "raise",
    ) -> None:
        given = {
            "y": y,
            "x": x,
            "case_weights": case_weights,
            "absorb": absorb,
            "yend": yend,
            "q": q,
        }
        self._sample = read_arrays(given, **options(missing))

    @classmethod
    def from_frame(
        cls,
        df: Any,
        y: Hashable,
        x: Labels,
        unit: Hashable | None = None,
        *,
        case_weights: Hashable | None = None,
        absorb: Hashable | None = None,
        yend: Labels | None = None,
        q: Labels | None = None,
        missing: str = "raise",
    ) -> Self:
        """Take the data from the columns of a frame.

        Parameters
        ----------
        df : pandas or polars DataFrame, or Arrow table
            One row for each unit.
        y : str
            The column of the dependent variable.
        x : str or list of str
            The columns of the regressors. Text and categories become dummies.
        unit : str, optional
            The column or index level to match to the ids of the weights. The rows
            may then be in any order; weights without ids must follow the sorted
            units. By default the rows are in the order of the weights.
        case_weights, absorb, yend, q, missing
            As in the class, with column names for arrays.

        Returns
        -------
        CrossSection
        """
        named = {
            "y": y,
            "x": x,
            "case_weights": case_weights,
            "absorb": absorb,
            "yend": yend,
            "q": q,
        }
        return cls._of(read_frame(df, named, unit, None, **options(missing)))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        df: Any,
        unit: Hashable | None = None,
        *,
        case_weights: Hashable | None = None,
        absorb: Hashable | None = None,
        yend: Labels | None = None,
        q: Labels | None = None,
        missing: str = "raise",
    ) -> Self:
        """Take y and x from a formula, which formulaic evaluates on a frame.

        Parameters
        ----------
        formula : str
            Such as ``"np.log(price) ~ rooms * C(kind) | district"``. A column after
            ``|`` is absorbed. A formula runs as code, so take none from a stranger.
        df, unit, case_weights, absorb, yend, q, missing
            As in :meth:`from_frame`.

        Returns
        -------
        CrossSection

        Examples
        --------
        >>> import pandas as pd
        >>> import spreg_lmx as lmx
        >>> df = pd.DataFrame({"y": [3, 1, 4, 2], "a": [1, 2, 4, 8], "g": [*"uvuv"]})
        >>> lmx.CrossSection.from_formula("y ~ np.log(a) + g", df)
        <CrossSection of 4 rows: CONSTANT, np.log(a), g[T.v]>
        """
        named = {"case_weights": case_weights, "absorb": absorb, "yend": yend, "q": q}
        reader = _reader(formula)
        return cls._of(read_frame(df, named, unit, None, reader, **options(missing)))

    def __repr__(self) -> str:
        return f"<CrossSection of {len(self._sample.y):,} rows: {self._columns()}>"


class Panel(_Data):
    """The data of a panel regression, of any size, balanced or not.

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
    case_weights : array_like, optional
        A weight for each row, to which its error variance is inversely proportional.
        Rows of weight zero are dropped. Beside a wide `y`, one for each unit will do.
    yend, q : array_like, optional
        Endogenous regressors, and at least as many outside instruments, laid out as
        `x`.
    dynamic : bool
        Whether to add last period's y as a regressor, and instrument it. The first
        period supplies only that lag. It needs fixed effects and three periods.
    missing : {"raise", "drop"}
        With ``"drop"``, rows with NaN go, and so do units of the weights that a frame
        lacks. The weights are cut to the rest, and rescaled if their rows summed to
        one; :func:`kept_sample` returns both.

    Examples
    --------
    >>> import numpy as np
    >>> import spreg_lmx as lmx
    >>> rng = np.random.default_rng(0)
    >>> lmx.Panel(rng.normal(size=(25, 4)), rng.normal(size=(25, 8)))
    <Panel of 100 rows, fixed effects: CONSTANT, x1, x2>
    """

    def __init__(
        self,
        y: Any,
        x: Any,
        *,
        effects: str = "fixed",
        time_effects: bool = False,
        case_weights: Any = None,
        yend: Any = None,
        q: Any = None,
        dynamic: bool = False,
        missing: str = "raise",
    ) -> None:
        fields = _panel_options(effects, time_effects, dynamic, missing)
        given = {"y": y, "x": x, "case_weights": case_weights, "yend": yend, "q": q}
        self._sample = read_arrays(given, **fields)

    @classmethod
    def from_frame(
        cls,
        df: Any,
        y: Hashable,
        x: Labels,
        unit: Hashable,
        time: Hashable,
        effects: str = "fixed",
        time_effects: bool = False,
        *,
        case_weights: Hashable | None = None,
        yend: Labels | None = None,
        q: Labels | None = None,
        dynamic: bool = False,
        missing: str = "raise",
    ) -> Self:
        """Take the data from a long frame whose rows are in any order.

        Parameters
        ----------
        df : pandas or polars DataFrame, or Arrow table
            At most one row for each unit and period. Absent rows make the panel
            unbalanced, and the weights are then cut period by period.
        y : str
            The column of the dependent variable.
        x : str or list of str
            The columns of the regressors. Text and categories become dummies.
        unit : str
            The column or index level to match to the ids of the weights. Weights
            without ids must follow the sorted units.
        time : str
            The column or index level of the periods: numbers, dates, ``Period``
            objects, ordered categories, or text such as ``"10"`` or ``"2001Q3"``.
        effects, time_effects, case_weights, yend, q, dynamic, missing
            As in the class, with column names for arrays.

        Returns
        -------
        Panel
        """
        fields = _panel_options(effects, time_effects, dynamic, missing)
        named = {"y": y, "x": x, "case_weights": case_weights, "yend": yend, "q": q}
        return cls._of(read_frame(df, named, unit, time, **fields))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        df: Any,
        unit: Hashable | None = None,
        time: Hashable | None = None,
        *,
        effects: str = "fixed",
        time_effects: bool = False,
        case_weights: Hashable | None = None,
        yend: Labels | None = None,
        q: Labels | None = None,
        dynamic: bool = False,
        missing: str = "raise",
    ) -> Self:
        """Take y and x from a formula, which formulaic evaluates on a long frame.

        Parameters
        ----------
        formula : str
            Such as ``"np.log(sales) ~ np.log(price) * income"``. A formula runs as
            code, so take none from a stranger.
        df, unit, time, effects, time_effects, case_weights, yend, q, dynamic, missing
            As in :meth:`from_frame`; `unit` and `time` are required.

        Returns
        -------
        Panel
        """
        fields = _panel_options(effects, time_effects, dynamic, missing)
        named = {"case_weights": case_weights, "yend": yend, "q": q}
        return cls._of(read_frame(df, named, unit, time, _reader(formula), **fields))

    def __repr__(self) -> str:
        sample = self._sample
        kind = "pooled" if sample.effects == "pooled" else f"{sample.effects} effects"
        kind += ", time effects" * sample.time_effects + ", dynamic" * sample.dynamic
        return f"<Panel of {len(sample.y):,} rows, {kind}: {self._columns()}>"
