"""Pictures of a bootstrap, a size simulation and a confidence interval."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from .._docstrings import documented
from ..bootstrap._interval import ConfidenceInterval
from ..bootstrap._result import BootstrapResult
from ..results._distributions import asymptotic_pvalue
from ._canvas import BLUE, GREEN, GREY, ORANGE, RED, axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_FORMS = {  # colour and marker; a refined form is drawn open
    "classic": (ORANGE, "o"),
    "standardized": (BLUE, "s"),
    "standardized_refined": (BLUE, "s"),
    "opg": (GREEN, "^"),
    "opg_refined": (GREEN, "^"),
}


@documented
def null_distribution(result: BootstrapResult, *, ax: "Axes | None" = None) -> "Axes":
    """Draw a bootstrap null distribution, its asymptotic curve and the observed value.

    .. versionadded:: 0.1.0

    Parameters
    ----------
    result : BootstrapResult
        One test of :func:`spreg_lmx.lm_bootstrap`.
    {ax}

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    TypeError
        If `result` is not one test of a bootstrap.
    ValueError
        If the test has no draws.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> results = lmx.lm_bootstrap(*lmx.designs.columbus(), tests="error", rng=0)
    >>> lmx.plot.null_distribution(results["error"]).get_xlabel()
    'error statistic'
    """
    if not isinstance(result, BootstrapResult):
        raise TypeError(
            "result must be one test of lm_bootstrap, such as results['error']; got "
            f"{type(result).__name__}."
        )
    if result.reason:
        raise ValueError(f"There is no null distribution to draw, as {result.reason}.")
    ax, draws = axes(ax), result.null_distribution
    low, high = np.quantile(draws, [0.0005, 0.9995])
    if high <= low:
        low, high = low - 0.5, high + 0.5
    edges = np.linspace(low, high, int(np.clip(len(draws) ** 0.5 / 2, 10, 60)))
    heights = np.histogram(draws, edges)[0] / len(draws) / np.diff(edges)
    ax.stairs(
        heights,
        edges,
        fill=True,
        color=BLUE,
        alpha=0.45,
        label=f"bootstrap, p = {result._printed_pvalue()}".replace("= <=", "≤"),
    )
    grid = np.linspace(-3.5 if low < 0 else 0, max(high, 3.5), 301)
    density = -np.diff(
        asymptotic_pvalue(result._kind, grid, result.df, "greater")
    ) / np.diff(grid)
    label = f"asymptotic, p = {result.asymptotic_pvalue:.4f}"
    ax.plot((grid[1:] + grid[:-1]) / 2, density, color="black", label=label)
    ax.axvline(
        result.statistic,
        color=RED,
        linestyle="--",
        label=f"observed, {result.statistic:.2f}",
    )
    ax.set(xlabel=f"{result.name} statistic", ylabel="density under the null")
    ax.set_ylim(0, 1.35 * max(heights.max(), density[1:].max()))
    ax.legend(framealpha=1)
    return ax


@documented
def size(rates: "DataFrame", *, ax: "Axes | None" = None) -> "Axes":
    """Draw each test's rejection rate, with two standard errors, against its level.

    .. versionadded:: 0.1.0

    Parameters
    ----------
    rates : pandas.DataFrame
        The result of :func:`spreg_lmx.simulate_size`, or some of its rows.
    {ax}

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    TypeError
        If `rates` has no rows of a simulation.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> rates = lmx.simulate_size(*lmx.designs.columbus(), n_replications=500, rng=0)
    >>> lmx.plot.size(rates).get_xlabel()
    'rejections of a true null (%)'
    """
    if "level" not in getattr(rates, "attrs", ()) or len(rates) == 0:
        raise TypeError("rates must be a DataFrame of rows from simulate_size.")
    ax, several = axes(ax), rates["errors"].nunique() > 1
    labels = rates["test"] + ", " + rates["errors"] if several else rates["test"]
    places = {label: i for i, label in enumerate(labels.unique())}
    forms = [form for form in _FORMS if (rates["statistic"] == form).any()]
    for i, form in enumerate(forms):
        chosen, (colour, marker) = rates["statistic"] == form, _FORMS[form]
        ax.errorbar(
            100 * rates["rejection_rate"][chosen],
            labels[chosen].map(places) + 0.7 * ((i + 0.5) / len(forms) - 0.5),
            xerr=200 * rates["rate_se"][chosen],
            fmt=marker,
            color=colour,
            markerfacecolor="white" if form.endswith("refined") else colour,
            label=form,
        )
    ax.axvline(
        100 * rates.attrs["level"], color=GREY, linestyle="--", label="level", zorder=0
    )
    for place in range(0, len(places), 2):  # stripes keep each test's forms together
        ax.axhspan(place - 0.5, place + 0.5, color="0.94", linewidth=0, zorder=-1)
    ax.set_yticks(range(len(places)), list(places))
    ax.set(
        xlabel="rejections of a true null (%)",
        ylim=(len(places) - 0.5, -0.5),
        xlim=(0, None),
    )
    ax.set_ylabel("" if several else f"{rates['errors'].iloc[0]} errors")
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, top + 0.22 * (top - bottom))  # a clear strip for the legend
    ax.legend(
        loc="upper center",
        ncols=3,
        fontsize="small",
        columnspacing=0.8,
        handletextpad=0.3,
        framealpha=1,
    )
    return ax


@documented
def interval(result: ConfidenceInterval, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the statistic that a confidence interval inverts, and the accepted pieces.

    .. versionadded:: 0.1.0

    Parameters
    ----------
    result : ConfidenceInterval
        From :func:`spreg_lmx.confidence_interval`.
    {ax}

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    TypeError
        If `result` is not a confidence interval.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> found = lmx.confidence_interval(*lmx.designs.columbus(), "lag")
    >>> lmx.plot.interval(found).get_xlabel()
    'lag parameter'
    """
    if not isinstance(result, ConfidenceInterval):
        raise TypeError(
            f"result must come from confidence_interval; got {type(result).__name__}."
        )
    ax, critical = axes(ax), ndtri((1 + result.level) / 2)
    ax.plot(*result._curve, color="black")
    for height in (-critical, critical):
        ax.axhline(
            height,
            color=GREY,
            linestyle="--",
            label="critical values" if height > 0 else None,
        )
    others = [piece for piece in result.pieces if piece != (result.low, result.high)]
    if not result.reason:
        label = (
            f"{100 * result.level:g}% interval, {result.low:.2f} to {result.high:.2f}"
        )
        ax.axvspan(
            result.low, result.high, color=BLUE, alpha=0.3, linewidth=0, label=label
        )
    for i, piece in enumerate(others):
        ax.axvspan(
            *piece,
            color=ORANGE,
            alpha=0.3,
            linewidth=0,
            label=None if i else "also accepted",
        )
    # With group weights the range runs far to the left, where there is nothing to see.
    least, most = result.bounds
    ax.set_xlim(max(least, np.fmin(-2 * most, result.low - most / 2)), most)
    ax.set(xlabel=f"{result.parameter} parameter", ylabel="standardized statistic")
    ax.legend(framealpha=1)
    return ax
