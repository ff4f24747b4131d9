"""A picture of the impacts, with their intervals."""

from typing import TYPE_CHECKING

import numpy as np

from .._docstrings import documented
from ..diagnosis._comparison import WeightsComparison
from ..diagnosis._report import Diagnosis
from ..estimation._estimate import Estimate
from ..interpretation._impacts import IMPOSED, KINDS
from ._canvas import BLUE, GREEN, GREY, ORANGE, axes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_STYLES = (BLUE, "o", -0.22), (ORANGE, "s", 0), (GREEN, "D", 0.22)  # and the offset
_COLUMNS = ["estimate", "lower", "upper"]


@documented
def impacts(
    result: "Estimate | Diagnosis | WeightsComparison | pd.DataFrame",
    *,
    level: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw each regressor's direct, indirect and total impact, with its interval.

    An impact that is zero by construction, as SEM's indirect one, is a grey cross.

    .. versionadded:: 0.3.0

    Parameters
    ----------
    result : Estimate, Diagnosis, WeightsComparison or pandas.DataFrame
        Anything that has ``impacts()``, or the frame which that returns. Pass a frame
        for long-run impacts, or for some regressors only: ``frame.loc[["INC"]]``.
    level : float
        The confidence level. A frame's intervals are drawn as they are.
    {ax}

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    TypeError
        If `result` is none of these.
    ValueError
        If there is no regressor.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> ax = lmx.plot.impacts(lmx.estimate(*lmx.designs.columbus(), "SDM"))
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['INC', 'HOVAL']
    """
    import pandas as pd

    frame, label = result, "impact on y, with its interval"
    if isinstance(result, Estimate | Diagnosis | WeightsComparison):
        frame = result.impacts(level)
        label = f"impact on y, with its {100 * level:g}% interval"
    if not (
        isinstance(frame, pd.DataFrame)
        and frame.index.nlevels == 2
        and set(_COLUMNS) <= set(frame.columns)
    ):
        raise TypeError(
            "result must be an Estimate, a Diagnosis, a WeightsComparison, or a frame "
            f"with the rows and columns of impacts(); got {type(result).__name__}."
        )
    if frame.empty:
        raise ValueError("There are no impacts to draw: the model has no regressor.")
    rows, names = frame.index.get_level_values(0).factorize()
    ax = axes(ax)
    ax.axvline(0, color=GREY, linewidth=0.8)
    imposed = (frame[_COLUMNS] == 0).all(axis=1).to_numpy()
    places = rows.astype(float)
    for kind, (colour, marker, offset) in zip(KINDS, _STYLES, strict=True):
        places[own := frame.index.get_level_values(1) == kind] += offset
        if (chosen := own & ~imposed).any():
            middle, *ends = frame.loc[chosen, _COLUMNS].to_numpy().T
            at, reach = places[chosen], np.abs(ends - middle)
            ax.errorbar(middle, at, xerr=reach, fmt=marker, color=colour, label=kind)
    if imposed.any():
        ax.plot(
            np.zeros(imposed.sum()), places[imposed], "x", color=GREY, label=IMPOSED
        )
    ax.set_yticks(range(len(names)), names, parse_math=False)
    room = 0.15 * len(names)  # for the legend
    ax.set(xlabel=label, ylim=(len(names) - 0.5, -0.5 - room))
    ax.legend(loc="upper center", ncols=3, columnspacing=1, framealpha=1)
    return ax
