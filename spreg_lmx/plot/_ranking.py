"""A picture of a diagnosis."""

from typing import TYPE_CHECKING

from .._docstrings import documented
from ..diagnosis._report import UNRANKED, Diagnosis
from ..estimation._models import MODELS
from ._canvas import BLUE, GREEN, GREY, ORANGE, axes

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_TERMS = {
    "none": ("neither", GREY),
    "lag": ("lag of y", BLUE),
    "error": ("error process", ORANGE),
    "both": ("both", GREEN),
}


@documented
def ranking(report: Diagnosis, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the weight of each model, best first.

    A bar's colour gives the model's lag and error terms, and hatching marks lagged
    regressors.

    .. versionadded:: 0.2.0

    Parameters
    ----------
    report : Diagnosis
        What :func:`spreg_lmx.diagnose` returns.
    {ax}

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    TypeError
        If `report` is not a diagnosis.
    ValueError
        If it was saved by version 0.1.0, which had no ranking.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> ax = lmx.plot.ranking(lmx.diagnose(*lmx.designs.columbus()))
    >>> ax.get_yticklabels()[0].get_text()
    'SAR'
    """
    if not isinstance(report, Diagnosis):
        raise TypeError(
            f"report must be what diagnose returns; got {type(report).__name__}."
        )
    weights = report.ranking["weight"]
    if weights.empty:
        raise ValueError(UNRANKED)
    ax, models = axes(ax), [MODELS[name] for name in weights.index]
    bars = ax.barh(
        list(weights.index),
        weights.to_numpy(),
        color=[_TERMS[model.verdict][1] for model in models],
        hatch=["///" * model.wx for model in models],
        edgecolor="black",
        linewidth=0.5,
    )
    ax.bar_label(bars, fmt="%.2f", padding=3)
    ax.set(xlabel="weight", xlim=(0, 1.1), ylim=(len(models) - 0.4, -0.6))
    ax.set_title(f"Best: {weights.index[0]} ({models[0].title})")

    def key(label: str, colour: str, hatch: str = "") -> "Artist":
        style = {"facecolor": colour, "hatch": hatch, "edgecolor": "black", "lw": 0.5}
        return type(bars[0])((0, 0), 0, 0, label=label, **style)

    keys = [key(*term) for term in _TERMS.values()]
    ax.legend(
        handles=[*keys, key("lagged regressors", "white", "///")], loc="lower right"
    )
    return ax
