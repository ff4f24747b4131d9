"""The OPG tests across the borders of clusters: the same scores, with larger units.

The weights are split as W = W_in + W_out, within clusters and across their borders:

    y = lag W_out y + X beta + W_in X theta + effects + u,    u = error W_out u + e.

The errors e may be correlated in any way within a cluster, as those of one unit of a
panel may. W_in X allows for spillovers within clusters, which would otherwise pass for
those across borders wherever X is smooth. The rows of W_out have unequal sums, so X is
first centred, in each period if there are time effects. Then no origin matters.
"""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from .._declaration import OLS, Test
from .._memo import remembered
from .._typing import Array, Sparse
from ..estimation._observed import observed
from ..forms._block import Block
from ..forms._scores import Family
from ..forms.hollow._pairs import by_pair
from ..inputs._description import plain_columns
from ..inputs._layout import Dataset, is_nested, varying_columns
from ..linalg._algebra import lagged
from ..linalg._operators import Weights
from ..regression._durbin import substantive_columns
from ..regression._effects import Factor, dummies
from ..regression._regression import regression_of
from ..regression._units import Clusters
from ..results._notes import Doubt

# Dummies that span clusters, and those times the rows, that are written out.
_MOST_DUMMIES, _MOST_CELLS = 500, 30_000_000
_FEW_BORDERS = 10  # below which a 5% test rejects 3% of true nulls, or far fewer


def clusters_of(data: Dataset, groups: Array) -> Clusters | None:
    """Return the clusters, given each row's group; None if they are the units."""
    unit = data.grid[0]
    if not is_nested(unit, groups):
        split = np.count_nonzero(np.bincount(np.unique([unit, groups], axis=1)[0]) > 1)
        raise ValueError(
            f"cluster changes over time in {split:,} of the {data.shape[0]:,} units. A "
            "unit's errors may be correlated over time, so give each unit one cluster. "
            "For shocks common to a period, use time_effects=True."
        )
    if groups.max() + 1 == data.shape[0]:
        return None
    clusters = Clusters(groups.reshape(data.y.shape)[:, 0])
    for name, crossing in zip(("w", "w_error"), _crossing(data, clusters), strict=True):
        if not crossing.nnz:
            raise ValueError(
                f"No link of {name} crosses a border between the {clusters.count:,} "
                "clusters, so nothing is left to test. Use smaller clusters, or "
                "weights that link units of different clusters."
            )
    return clusters


@remembered
def _crossing(data: Dataset, clusters: Clusters) -> tuple[Sparse, Sparse]:
    """Return W_out for the lag and for the errors."""

    def cut(w: Sparse) -> Sparse:
        w, levels = w.copy(), clusters.levels
        w.data *= levels.repeat(np.diff(w.indptr)) != levels[w.indices]
        w.eliminate_zeros()
        return w

    lag = cut(data.lag)
    return lag, lag if data.error is data.lag else cut(data.error)


def _written_out(data: Dataset, factors: list[Array]) -> list[Array]:
    """Return the dummies of some factors, each shaped as x."""
    count = sum(int(levels.max()) + 1 for levels in factors)
    if count > _MOST_DUMMIES or count * data.y.size > _MOST_CELLS:
        raise ValueError(
            f"With cluster, the tests hold a dummy for each of the {count:,} time "
            "effects and absorbed levels that span clusters. The limits are "
            f"{_MOST_DUMMIES} levels, and {_MOST_CELLS:,} for rows times levels. "
            "Absorb their crossing with the clusters instead, such as industry^state "
            "or year^state, which spans none; or use fewer periods."
        )
    return [dummies(levels).toarray().reshape(*data.y.shape, -1) for levels in factors]


def _centred(data: Dataset) -> Array:
    """Return x less its mean, or less each period's if there are time effects."""
    means = Factor(data.grid[1] * data.has_time_effects, np.ones(data.y.size))
    return means.project_off(data.x)


@remembered
def clustered(data: Dataset, clusters: Clusters) -> Block:
    """Return the response on the null model, whose units are the clusters.

    Factors that are nested in the clusters stay absorbed. The other effects become the
    first columns of x.
    """
    effects = "pooled" if data.effects == "random" else data.effects
    observed(data, effects)  # whose notes and refusals are the user's model's
    regressors = regression_of(data, effects).x
    lag, error = _crossing(data, clusters)
    groups = clusters.levels.repeat(data.y.shape[1])
    nested = [j for j, each in enumerate(data.levels) if is_nested(each, groups)]
    spanning = [each for j, each in enumerate(data.levels) if j not in nested]
    own, x = substantive_columns(data), _centred(data)
    inside = lagged(data.lag - lag, np.dstack([data.x[..., 0], x[..., own]]))
    parts = [
        np.delete(data.x, own, axis=2),
        *_written_out(data, spanning + [data.grid[1]] * data.time_effects),
        inside[..., :1],
        data.x[..., own],
        inside[..., 1:],
    ]
    columns = np.concatenate(parts, axis=2)
    if data.response.demeaned:  # as the data's own columns are
        columns -= columns.mean(axis=1, keepdims=True)
    null = replace(
        data,
        x=columns,
        columns=(*plain_columns([""] * columns.shape[2]), *data.columns[x.shape[2] :]),
        lag=lag,
        error=error,
        time_effects=False,
        absorb=data.absorb[..., nested] if nested and data.absorb is not None else None,
        factors=tuple(data.factors[j] for j in nested),
    )
    try:
        block, regression = observed(null, effects), regression_of(null, effects)
    except ValueError as refusal:
        raise ValueError(
            f"With cluster, the regression gains {inside.shape[2]} lags within "
            f"clusters, of the constant and the regressors. {refusal}"
        ) from None
    x[..., 0] = data.x[..., 0]
    design = replace(
        block.design,
        clusters=clusters,
        x=regressors._replace(values=regression.scale.working(x)),
        controls=bisect_left(regression.kept, columns.shape[2] - 2 * len(own)),
    )
    return Block(design, block.y)


def estimated_terms(test: Test) -> tuple[str, ...]:
    """Return the spatial terms that a test estimates; a robust test estimates none."""
    null, alternative = test.hypotheses or (OLS, OLS)
    return null.terms if not test.restricted or alternative.extra else ()


def across_borders(test: Test, family: Family) -> str | None:
    """Say why a test has no form across borders: it estimates a spatial term first."""
    if family.clusters and estimated_terms(test):
        return (
            "it first estimates a spatial term that has one strength on all the links, "
            "and cluster leaves the dependence within clusters free; use robust_error, "
            "robust_lag or wx, or leave cluster out"
        )
    return None


def _effective_borders(crossing: Sparse, clusters: Clusters) -> tuple[int, float]:
    """Count the pairs of linked clusters, plainly and by their shares of a variance."""
    weights = Weights(crossing)
    shares = by_pair(clusters, weights, weights.lower.data**2)[1]
    return len(shares), float(shares.sum() ** 2 / (shares @ shares or 1))


@remembered
def border_notes(data: Dataset, clusters: Clusters) -> list[str]:
    """Say what is tested, and whether enough links are left for it."""
    lag, error = _crossing(data, clusters)
    borders, effective = min(
        (_effective_borders(w, clusters) for w in (lag, error)[: 2 - (lag is error)]),
        key=lambda counts: counts[1],
    )
    notes = [
        f"The tests use the {lag.nnz:,} of {data.lag.nnz:,} links that cross the "
        f"borders of the {clusters.count:,} clusters. Within a cluster the errors may "
        "be correlated in any way, and the regressors may spill over."
    ]
    if set(data.having("effect")) & set(varying_columns(data)):
        notes.append("The dummies of a large factor count as absorbed effects.")
    if effective < _FEW_BORDERS:
        notes.append(
            Doubt(
                f"The clusters leave too few links: they meet at {borders:,} "
                f"border{'s' * (borders != 1)}, which count as {effective:.1f} of "
                f"equal weight. With under {_FEW_BORDERS} the tests can hardly reject, "
                "so a large p-value says little. Use smaller clusters, or weights that "
                "reach further."
            )
        )
    return notes
