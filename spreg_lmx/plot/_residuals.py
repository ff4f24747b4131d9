"""Pictures of the residuals of the model without spatial terms."""

import warnings
from typing import Any

import numpy as np

from .._typing import Array, Seed
from ..inputs._dataset import Dataset, read_dataset
from ..inputs._options import check_level
from ..panel._fixed import backward
from ..suite._observed import observed
from ._canvas import BLUE, GREY, RED, axes, optional

_CLUSTERS = {  # in the order of esda's quadrants
    "not significant": "#e8e8e8",
    "high among high": RED,
    "low among high": "#a6cee3",
    "low among low": BLUE,
    "high among low": "#fdbf8f",
}


def _residuals(data: Dataset) -> Array:
    """Return the N x T residuals, in units of their standard deviation."""
    block = observed(
        data, "pooled" if data.cells and data.effects == "random" else data.effects
    )
    e = block.design.generalized(block).e[..., 0]
    return backward(e) if data.effects == "fixed" and not data.cells else e


def moran_scatter(model: Any, w: Any, *, ax: Any = None) -> Any:
    """Draw the residuals against their spatial lag.

    The line's slope is Moran's I when the weights are row-standardized. Do not test
    it with ``esda.Moran``, which ignores the regressors: use
    :func:`spreg_lmx.moran_exact`. A panel shows every period.

    Parameters
    ----------
    model, w
        As in :func:`spreg_lmx.lm_classic`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> lmx.plot.moran_scatter(*lmx.designs.columbus()).get_xlabel()
    'standardized residual'
    """
    ax, data = axes(ax), read_dataset(model, w)
    e = _residuals(data)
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


def _quadrants(data: Dataset, e: Array, level: float, rng: Seed) -> Array:
    """Return each unit's quadrant, or 0 where its local Moran is not significant."""
    from libpysal.weights import WSP
    from scipy.sparse import csr_matrix

    seed = int(np.random.default_rng(rng).integers(2**31))
    weights = WSP(csr_matrix(data.lag, copy=True)).to_W(silence_warnings=True)
    state = np.random.get_state()  # esda seeds the global generator
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of islands, and of esda's future defaults
            local = optional("esda").Moran_Local(
                e, weights, transformation="O", seed=seed
            )
    finally:
        np.random.set_state(state)
    linked = np.diff(data.lag.indptr) > 0
    return np.where((local.p_sim <= level) & linked, local.q, 0)


def cluster_map(
    model: Any,
    w: Any,
    geometry: Any,
    *,
    period: int = -1,
    level: float = 0.05,
    rng: Seed = None,
    ax: Any = None,
) -> Any:
    """Map the units where the residuals cluster, by esda's local Moran statistic.

    The map describes; it does not test. Its permutations ignore the regressors, and
    some units are marked by chance.

    Parameters
    ----------
    model, w
        As in :func:`spreg_lmx.lm_classic`.
    geometry : geopandas.GeoDataFrame or GeoSeries
        One row for each unit, in the order in which the model's data list them.
    period : int
        The position of the period to map, for a panel; by default the last.
    level : float
        A unit is marked if esda's pseudo p-value is at most this.
    rng : int or numpy.random.Generator, optional
        The source of randomness for the permutations.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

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
    if not hasattr(geometry, "geometry"):
        raise TypeError(
            "geometry must be a GeoDataFrame or GeoSeries; got "
            f"{type(geometry).__name__}."
        )
    if len(geometry) != data.shape[0]:
        raise ValueError(
            f"geometry has {len(geometry):,} rows, but w has {data.shape[0]:,} units."
        )
    if period not in range(-data.shape[1], data.shape[1]):
        raise ValueError(
            f"period must be a position among {data.shape[1]} periods; got {period!r}."
        )
    patch = optional("matplotlib.patches").Patch
    quadrants = _quadrants(data, _residuals(data)[:, period], level, rng)
    shapes = (
        geometry.geometry if data.rows is None else geometry.geometry.iloc[data.rows]
    )
    ax, colours = axes(ax), np.array(list(_CLUSTERS.values()))
    shapes.plot(ax=ax, color=colours[quadrants], edgecolor="white", linewidth=0.5)
    keys = [patch(color=colour, label=label) for label, colour in _CLUSTERS.items()]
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
