"""Pictures of the residuals of the model without spatial terms."""

import warnings
from typing import TYPE_CHECKING

import numpy as np

from .._docstrings import documented
from .._typing import Array, ModelLike, Seed, Sparse, WeightsLike
from ..bootstrap._resampling import has_histories
from ..estimation._observed import notes_on, observed
from ..inputs._dataset import read_dataset
from ..inputs._layout import Dataset
from ..inputs._options import check_level
from ..inputs.alignment._shapes import place_shapes
from ..regression._time import backward
from ..results._notes import warn
from ._canvas import BLUE, GREY, RED, axes, optional

if TYPE_CHECKING:
    from geopandas import GeoDataFrame, GeoSeries
    from matplotlib.axes import Axes

_CLUSTERS = {  # in the order of esda's quadrants
    "not significant": "#e8e8e8",
    "high among high": RED,
    "low among high": "#a6cee3",
    "low among low": BLUE,
    "high among low": "#fdbf8f",
}


def _residuals(data: Dataset) -> Array:
    """Return the residuals, shaped as y, in units of their standard deviation."""
    # Random effects have a GLS fit only in a balanced panel.
    pooled = data.effects == "random" and not has_histories(data)
    block = observed(data, "pooled" if pooled else data.effects)
    e = block.design.generalized(block).e[..., 0]
    return e if e.shape == data.y.shape else backward(e)


@documented
def moran_scatter(
    model: ModelLike, w: WeightsLike, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw the residuals against their spatial lag.

    The line's slope is Moran's I when the weights are row-standardized. Do not test
    it with ``esda.Moran``, which ignores the regressors: use
    :func:`spreg_lmx.moran_exact`. A panel shows every period.

    .. versionadded:: 0.1.0

    Parameters
    ----------
    {model}
    {w}
    {ax}

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    {input_errors}

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> lmx.plot.moran_scatter(*lmx.designs.columbus()).get_xlabel()
    'standardized residual'
    """
    ax, data = axes(ax), read_dataset(model, w)
    e = _residuals(data)
    warn(notes_on(data))
    own, around = e.ravel(), (data.lag @ e).ravel()
    slope = own @ around / (own @ own)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.axvline(0, color=GREY, linewidth=0.8)
    area = float(np.clip(4000 / len(own), 2, 30))
    ax.scatter(own, around, s=area, color=BLUE, alpha=0.7, linewidths=0, zorder=2)
    ax.axline((0, around.mean()), slope=slope, color=RED, label=f"slope {slope:.3f}")
    ax.set(xlabel="standardized residual", ylabel="spatial lag of the residuals")
    ax.legend()
    return ax


def _one_period(data: Dataset, period: int) -> tuple[Array, Array, Sparse]:
    """Return the units that have a row in a period, their residuals and weights."""
    units, periods = data.shape
    if period not in range(-periods, periods):
        raise ValueError(
            f"period must be a position among {periods} periods; got {period!r}."
        )
    unit, time = data.grid
    rows = np.flatnonzero(time == period % periods)
    matrix = data.lag if has_histories(data) else data.lag[rows][:, rows]
    if not matrix.nnz:
        raise ValueError(
            f"No two units of period {data.period_labels[period]} are neighbours, so "
            "it has no clusters. Choose another period."
        )
    return unit[rows], _residuals(data).ravel()[rows], matrix


def _quadrants(w: Sparse, e: Array, level: float, rng: Seed) -> Array:
    """Return each unit's quadrant, or 0 where its local Moran is not significant."""
    from libpysal.weights import WSP
    from scipy.sparse import csr_matrix

    seed = int(np.random.default_rng(rng).integers(2**31))
    weights = WSP(csr_matrix(w, copy=True)).to_W(silence_warnings=True)
    state = np.random.get_state()  # esda seeds the global generator
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of islands, and of esda's future defaults
            local = optional("esda").Moran_Local(
                e, weights, transformation="O", seed=seed
            )
    finally:
        np.random.set_state(state)
    linked = np.diff(w.indptr) > 0
    return np.where((local.p_sim <= level) & linked, local.q, 0)


@documented
def cluster_map(
    model: ModelLike,
    w: WeightsLike,
    geometry: "GeoDataFrame | GeoSeries",
    *,
    period: int = -1,
    level: float = 0.05,
    rng: Seed = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Map the units where the residuals cluster, by esda's local Moran statistic.

    The map describes; it does not test. Its permutations ignore the regressors, and
    some units are marked by chance.

    .. versionadded:: 0.1.0

    Parameters
    ----------
    {model}
    {w}
    geometry : geopandas.GeoDataFrame or GeoSeries
        One row for each unit. They are matched by the index if that holds the ids of
        `w`, and are otherwise in the order in which the model's data list them. A unit
        with no residual in the period is left blank.
    period : int
        The position of the period to map, for a panel; by default the last.
    level : float
        A unit is marked if esda's pseudo p-value is at most this.
    rng : int or numpy.random.Generator, optional
        The source of randomness for the permutations.
    {ax}

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    {input_errors}

    Examples
    --------
    >>> import geopandas
    >>> from libpysal import examples
    >>> import spreg_lmx as lmx
    >>> shapes = geopandas.read_file(examples.get_path("columbus.shp"))
    >>> ax = lmx.plot.cluster_map(*lmx.designs.columbus(), shapes, rng=0)
    >>> ax.get_title()
    'Local clusters of the residuals'
    """
    level, data = check_level(level), read_dataset(model, w)
    units, e, matrix = _one_period(data, period)
    warn(notes_on(data))
    rows = place_shapes(geometry, data, units, matrix)
    patch = optional("matplotlib.patches").Patch
    legend = _CLUSTERS | ({"no data": "white"} if len(rows) < len(geometry) else {})
    kinds = np.full(len(geometry), len(_CLUSTERS))
    kinds[rows] = _quadrants(matrix, e, level, rng)
    ax, colours = axes(ax), np.array(list(legend.values()))
    edges = np.where(kinds == len(_CLUSTERS), _CLUSTERS["not significant"], "white")
    geometry.geometry.plot(ax=ax, color=colours[kinds], edgecolor=edges, linewidth=0.5)
    keys = [
        patch(facecolor=colour, edgecolor=_CLUSTERS["not significant"], label=label)
        for label, colour in legend.items()
    ]
    ax.legend(
        handles=keys,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=3,
        frameon=False,
    )
    ax.set_title("Local clusters of the residuals")
    ax.set_axis_off()
    return ax
