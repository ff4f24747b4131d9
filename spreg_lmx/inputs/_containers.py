"""``CrossSection`` and ``Panel``: data that need no fitted model."""

import inspect
from collections import ChainMap
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, Literal, Self, TypeAlias

from numpy.typing import ArrayLike

from .._typing import Effects, Sparse
from ._description import DataMatrix
from ._options import as_list, check_choice
from ._sample import EFFECTS, Sample, options
from .frames._arrays import read_arrays
from .frames._frames import read_frame
from .frames.formulas._reading import read_formula

Labels: TypeAlias = Hashable | Sequence[Hashable]
Missing: TypeAlias = Literal["raise", "drop"]


class _Data:
    _sample: Sample

    @classmethod
    def _of(cls, sample: Sample) -> Self:
        made = cls.__new__(cls)
        made._sample = sample
        return made

    def _columns(self) -> str:
        sample, width = self._sample, self._sample.x.shape[1]
        names = [column.name for column in sample.columns]
        text = ", ".join(names[:width])
        if sample.yend is not None:
            text += f"; endogenous: {', '.join(names[width:])}"
        return text


def _reader(
    formula: str, named: dict[str, Any], unit: Hashable, time: Hashable = None
) -> Callable[..., dict[str, DataMatrix]]:
    """Bind a formula to the names that the caller of ``from_formula`` can see."""
    caller = inspect.stack(0)[2].frame
    names = ChainMap(caller.f_locals, caller.f_globals)
    reserved = [unit, time, *(name for v in named.values() for name in as_list(v))]
    return partial(read_formula, formula, names, reserved)


def _panel_options(
    effects: Effects, time_effects: bool, dynamic: bool, missing: Missing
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
    absorb : array_like or list of array_like, optional
        Each row's level of a factor, such as its district; for several factors, a
        column or an array for each. The results are those of their dummies in `x`.
    yend, q : array_like, optional
        Endogenous regressors, and at least as many outside instruments, laid out as
        `x`.
    missing : {"raise", "drop"}
        With ``"drop"``, rows with NaN go, and so do units of the weights that a frame
        lacks. The weights are cut to the rest, and rescaled if their rows summed to
        one; :func:`kept_sample` returns both.

    Raises
    ------
    TypeError
        If the values are not numbers.
    ValueError
        If the shapes disagree, a value is NaN or inf, or instruments are too few.

    Notes
    -----
    .. versionadded:: 0.1.0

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
        y: ArrayLike,
        x: ArrayLike | Sparse | None,
        *,
        case_weights: ArrayLike | None = None,
        absorb: ArrayLike | None = None,
        yend: ArrayLike | None = None,
        q: ArrayLike | None = None,
        missing: Missing = "raise",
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
        df: object,
        y: Hashable,
        x: Labels,
        unit: Hashable | None = None,
        *,
        case_weights: Hashable | None = None,
        absorb: Labels | None = None,
        yend: Labels | None = None,
        q: Labels | None = None,
        missing: Missing = "raise",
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
        case_weights : str, optional
            The column to which the error variance is inversely proportional.
        absorb : str or list of str, optional
            The columns of factors whose dummies are allowed for, but not listed.
        yend, q : str or list of str, optional
            The columns of endogenous regressors, and of at least as many instruments.
        missing : {"raise", "drop"}
            With ``"drop"``, rows with NaN go, and so do units of the weights that the
            frame lacks. The weights are then cut to the rest.

        Returns
        -------
        CrossSection

        Raises
        ------
        TypeError
            If `df` is not a frame, or a column of numbers holds text.
        ValueError
            If a column is absent or holds NaN or inf, or a unit has two rows.

        Notes
        -----
        .. versionadded:: 0.1.0

        Examples
        --------
        >>> import pandas as pd
        >>> import spreg_lmx as lmx
        >>> df = pd.DataFrame({"y": [3, 1, 4, 2], "a": [1, 2, 4, 8], "g": [*"uvuv"]})
        >>> lmx.CrossSection.from_frame(df, "y", ["a", "g"])
        <CrossSection of 4 rows: CONSTANT, a, g[v]>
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
        df: object,
        unit: Hashable | None = None,
        *,
        case_weights: Hashable | None = None,
        absorb: Labels | None = None,
        yend: Labels | None = None,
        q: Labels | None = None,
        missing: Missing = "raise",
    ) -> Self:
        """Take y and x from a formula that is evaluated on a frame.

        Parameters
        ----------
        formula : str
            As in R and fixest, such as ``"log(price) ~ I(age^2) + C(kind) | town"``.
            The left side is arithmetic. The factors after ``|``, as in ``a + b^c``, are
            absorbed, and a last part ``| endogenous ~ instrument`` gives instruments.
            A dot stands for the columns that have no other role. The formula may use
            the caller's own names. It runs as code, so take none from a stranger.
        df : pandas or polars DataFrame, or Arrow table
            One row for each unit.
        unit : str, optional
            The column or index level to match to the ids of the weights. By default
            the rows are in the order of the weights.
        case_weights : str, optional
            The column to which the error variance is inversely proportional.
        absorb : str or list of str, optional
            The columns of factors whose dummies are allowed for, but not listed.
        yend, q : str or list of str, optional
            The columns of endogenous regressors, and of at least as many instruments.
        missing : {"raise", "drop"}
            With ``"drop"``, rows with NaN go, and so do units of the weights that the
            frame lacks. The weights are then cut to the rest.

        Returns
        -------
        CrossSection

        Raises
        ------
        TypeError
            If `df` is not a frame, or a column of numbers holds text.
        ValueError
            If a term holds NaN or inf, or the formula cannot be read or is ambiguous.
            The message gives the formula that would serve.

        Notes
        -----
        .. versionadded:: 0.2.0

        Examples
        --------
        >>> import pandas as pd
        >>> import spreg_lmx as lmx
        >>> df = pd.DataFrame({"y": [3, 1, 4, 2], "a": [1, 2, 4, 8], "g": [*"uvuv"]})
        >>> lmx.CrossSection.from_formula("y ~ np.log(a) + g", df)
        <CrossSection of 4 rows: CONSTANT, np.log(a), g[T.v]>
        """
        named = {"case_weights": case_weights, "absorb": absorb, "yend": yend, "q": q}
        reader = _reader(formula, named, unit)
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
        Whether each period has an effect of its own.
    case_weights : array_like, optional
        A weight for each row, to which its error variance is inversely proportional.
        Rows of weight zero are dropped. Beside a wide `y`, one for each unit will do.
    absorb : array_like or list of array_like, optional
        Each row's level of a further factor, such as its state and year; for several,
        a column or an array for each. Beside a wide `y`, one for each unit will do.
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

    Raises
    ------
    TypeError
        If the values are not numbers.
    ValueError
        If the shapes disagree, a value is NaN or inf, or instruments are too few.

    Notes
    -----
    .. versionadded:: 0.1.0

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
        y: ArrayLike,
        x: ArrayLike | Sparse | None,
        *,
        effects: Effects = "fixed",
        time_effects: bool = False,
        case_weights: ArrayLike | None = None,
        absorb: ArrayLike | None = None,
        yend: ArrayLike | None = None,
        q: ArrayLike | None = None,
        dynamic: bool = False,
        missing: Missing = "raise",
    ) -> None:
        fields = _panel_options(effects, time_effects, dynamic, missing)
        given = {
            "y": y,
            "x": x,
            "case_weights": case_weights,
            "absorb": absorb,
            "yend": yend,
            "q": q,
        }
        self._sample = read_arrays(given, **fields)

    @classmethod
    def from_frame(
        cls,
        df: object,
        y: Hashable,
        x: Labels,
        unit: Hashable,
        time: Hashable,
        effects: Effects = "fixed",
        time_effects: bool = False,
        *,
        case_weights: Hashable | None = None,
        absorb: Labels | None = None,
        yend: Labels | None = None,
        q: Labels | None = None,
        dynamic: bool = False,
        missing: Missing = "raise",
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
        effects : {"fixed", "random", "pooled"}
            The kind of unit effects.
        time_effects : bool
            Whether each period has an effect of its own.
        case_weights : str, optional
            The column to which the error variance is inversely proportional.
        absorb : str or list of str, optional
            The columns of factors whose dummies are allowed for, but not listed.
        yend, q : str or list of str, optional
            The columns of endogenous regressors, and of at least as many instruments.
        dynamic : bool
            Whether to add last period's y as a regressor, and instrument it. It needs
            fixed effects and three evenly spaced periods.
        missing : {"raise", "drop"}
            With ``"drop"``, rows with NaN go, and so do units of the weights that the
            frame lacks. The weights are then cut to the rest.

        Returns
        -------
        Panel

        Raises
        ------
        TypeError
            If `df` is not a frame, or a column of numbers holds text.
        ValueError
            If a column is absent or holds NaN or inf, or a unit has a period twice.

        Notes
        -----
        .. versionadded:: 0.1.0

        Examples
        --------
        >>> import pandas as pd
        >>> import spreg_lmx as lmx
        >>> df = pd.DataFrame({"id": [*"aaabbb"], "year": [1, 2, 3] * 2})
        >>> df = df.assign(y=[3, 1, 4, 1, 5, 9], x=[2, 7, 1, 8, 2, 8])
        >>> lmx.Panel.from_frame(df, "y", "x", "id", "year", time_effects=True)
        <Panel of 6 rows, fixed effects, time effects: CONSTANT, x>
        """
        fields = _panel_options(effects, time_effects, dynamic, missing)
        named = {
            "y": y,
            "x": x,
            "case_weights": case_weights,
            "absorb": absorb,
            "yend": yend,
            "q": q,
        }
        return cls._of(read_frame(df, named, unit, time, **fields))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        df: object,
        unit: Hashable | None = None,
        time: Hashable | None = None,
        *,
        effects: Effects = "fixed",
        time_effects: bool = False,
        case_weights: Hashable | None = None,
        absorb: Labels | None = None,
        yend: Labels | None = None,
        q: Labels | None = None,
        dynamic: bool = False,
        missing: Missing = "raise",
    ) -> Self:
        """Take y and x from a formula that is evaluated on a long frame.

        Parameters
        ----------
        formula : str
            As in plm and fixest, such as ``"diff(log(sales)) ~ lag(price, 2) + x"``.
            ``lag``, ``lead`` and ``diff`` go by unit and period, and are NaN where the
            unit lacks that period, so they need ``missing="drop"``. For last period's
            y use `dynamic`. The factors after ``|``, as in ``state^year``, are absorbed
            beside the unit effects, and a last part ``| endogenous ~ instrument`` gives
            instruments. A formula runs as code, so take none from a stranger.
        df : pandas or polars DataFrame, or Arrow table
            At most one row for each unit and period, in any order.
        unit : str
            Required: the column or index level to match to the ids of the weights.
        time : str
            Required: the column or index level of the periods. A lag steps back by the
            shortest distance between two of them.
        effects : {"fixed", "random", "pooled"}
            The kind of unit effects.
        time_effects : bool
            Whether each period has an effect of its own.
        case_weights : str, optional
            The column to which the error variance is inversely proportional.
        absorb : str or list of str, optional
            The columns of factors whose dummies are allowed for, but not listed.
        yend, q : str or list of str, optional
            The columns of endogenous regressors, and of at least as many instruments.
        dynamic : bool
            Whether to add last period's y as a regressor, and instrument it. It needs
            fixed effects and three evenly spaced periods.
        missing : {"raise", "drop"}
            With ``"drop"``, rows with NaN go, and so do units of the weights that the
            frame lacks. The weights are then cut to the rest.

        Returns
        -------
        Panel

        Raises
        ------
        TypeError
            If `df` is not a frame, or a column of numbers holds text.
        ValueError
            If a term holds NaN or inf, or the formula cannot be read or is ambiguous.
            The message gives the formula that would serve.

        Notes
        -----
        .. versionadded:: 0.2.0

        Examples
        --------
        >>> import pandas as pd
        >>> import spreg_lmx as lmx
        >>> df = pd.DataFrame({"id": [*"aaabbb"], "year": [1, 2, 3] * 2})
        >>> df = df.assign(y=[3, 1, 4, 1, 5, 9], x=[2, 7, 1, 8, 2, 8])
        >>> lmx.Panel.from_formula("y ~ lag(x)", df, "id", "year", missing="drop")
        <Panel of 6 rows, fixed effects: CONSTANT, lag(x)>
        """
        fields = _panel_options(effects, time_effects, dynamic, missing)
        named = {"case_weights": case_weights, "absorb": absorb, "yend": yend, "q": q}
        reader = _reader(formula, named, unit, time)
        return cls._of(read_frame(df, named, unit, time, reader, **fields))

    def __repr__(self) -> str:
        sample = self._sample
        kind = "pooled" if sample.effects == "pooled" else f"{sample.effects} effects"
        kind += ", time effects" * sample.time_effects + ", dynamic" * sample.dynamic
        return f"<Panel of {len(sample.y):,} rows, {kind}: {self._columns()}>"
