"""A picture of what a fitted model leaves: the correlogram of its residuals."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from .._docstrings import documented
from ..crosssection._misfit import Fitted, correlogram
from ..diagnosis._report import Diagnosis
from ..estimation._estimate import Estimate
from ..estimation._models import MODELS
from ..inputs._options import check_count, check_level
from ._canvas import BLUE, GREY, axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@documented
def misfit(
    fit: Diagnosis | Estimate,
    *,
    orders: int = 8,
    level: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the correlation of the residuals by order of neighbour, with a band.

    Neighbours of order 2 are two links apart, and so on. If the model is right, each
    correlation is zero but for noise, and lies in the band with the chance `level`.
    The test ``wider`` of :func:`lm_misfit` looks for a run of points above the band.

    .. versionadded:: 0.3.0

    Parameters
    ----------
    fit : Diagnosis or Estimate
        A report, whose best model is drawn, or a fitted model.
    orders : int
        The highest order, at most 50. A small map may end before it.
    level : float
        The coverage of the band, which allows for unequal variances.
    {ax}

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    TypeError
        If `fit` is of another kind.
    ValueError
        If a report was saved without its data.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> lmx.plot.misfit(lmx.diagnose(*lmx.designs.columbus())).get_title()
    'What SAR leaves'
    """
    if not isinstance(fit, Diagnosis | Estimate):
        raise TypeError(
            f"fit must be a Diagnosis or an Estimate; got {type(fit).__name__}."
        )
    depth, critical = (
        check_count("orders", orders, 50),
        ndtri((1 + check_level(level)) / 2),
    )
    model = fit.estimate() if isinstance(fit, Diagnosis) else fit
    fitted = Fitted(model._data, MODELS[model._spec], model._durbin)
    correlations, errors = correlogram(fitted, depth)
    order, half = np.arange(1, len(errors) + 1), critical * errors
    ax, label = axes(ax), f"{100 * level:g}% band if the model is right"
    ax.bar(order, 2 * half, 1, -half, color=GREY, alpha=0.3, linewidth=0, label=label)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.plot(order, correlations, "o-", color=BLUE, label="residuals")
    ax.use_sticky_edges = False
    ax.set(xlabel="order of neighbour", ylabel="correlation", xticks=order)
    ax.set_title(f"What {model._spec} leaves")
    ax.legend()
    return ax
