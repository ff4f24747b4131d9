"""A picture of a comparison of weights."""

from typing import TYPE_CHECKING

import numpy as np

from .._docstrings import documented
from ..diagnosis._comparison import WeightsComparison
from ..estimation._models import MODELS
from ._canvas import axes
from ._ranking import _TERMS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VISIBLE = 0.005  # the total weight from which a model is in the legend


@documented
def weights(comparison: WeightsComparison, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the weight of each candidate, best first, split among its models.

    Colours and hatching are those of :func:`ranking`.

    .. versionadded:: 0.3.0

    Parameters
    ----------
    comparison : WeightsComparison
        What :func:`spreg_lmx.compare_weights` returns.
    {ax}

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    TypeError
        If `comparison` is not what :func:`spreg_lmx.compare_weights` returns.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> model, w = lmx.designs.columbus()
    >>> lmx.plot.weights(lmx.compare_weights(model, {"queen": w})).get_title()
    'Best: queen (SAR)'
    """
    if not isinstance(comparison, WeightsComparison):
        raise TypeError(
            "comparison must be what compare_weights returns; got "
            f"{type(comparison).__name__}."
        )
    names, pairs = list(comparison.reports), comparison._pairs
    ax, rows, left = axes(ax), range(len(names)), np.zeros(len(names))
    for spec, model in MODELS.items():
        widths = np.array([pairs[name, spec] for name in names])
        bars = ax.barh(
            rows,
            widths,
            left=left,
            label=spec if widths.sum() >= _VISIBLE else None,
            color=_TERMS[model.verdict][1],
            hatch="///" * model.wx,
            edgecolor="black",
            linewidth=0.5,
        )
        left = left + widths
    ax.bar_label(bars, [f"{total:.2f}" for total in left], padding=3)
    ax.set_yticks(rows, list(map(str, names)), parse_math=False)
    ax.set(xlabel="weight", xlim=(0, 1.1), ylim=(len(names) - 0.4, -0.6))
    best = f"{comparison.best} ({comparison.model})"
    named = (comparison.model or "none") if comparison.best is None else best
    ax.set_title(f"Best: {named}", parse_math=False)
    ax.legend(loc="lower right", ncols=2)
    return ax
