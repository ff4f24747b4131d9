"""The kinds of regressor: which are dummies, and which the Durbin models lag."""

from dataclasses import replace

import numpy as np

from .._memo import remembered
from .._typing import Names
from ..inputs._layout import Dataset
from ..inputs._options import check_names, first_few
from ..linalg._algebra import lagged
from ..linalg._basis import magnitudes, orthonormalize
from ._scale import Scale

_LARGE_FACTOR = 8  # dummies, from which their lags cost a true Durbin model its rank
ROUNDED = 0.01  # by which the row sums of weights that were saved as text may differ
DUMMY_LIMIT, _MOST_LEVELS = 20_000_000, 300
DENSE_DUMMIES = (
    f"holds the absorbed dummies dense, with a limit of {_MOST_LEVELS} levels and "
    f"{DUMMY_LIMIT:,} rows times levels"
)


def with_dummies(data: Dataset) -> Dataset:
    """Spell an absorbed factor out as dummies, if they are few enough."""
    if data.absorb is None:
        return data
    count = int(data.absorb.max()) + 1
    few = count <= _MOST_LEVELS and count * len(data.absorb) <= DUMMY_LIMIT
    return _spelt_out(data) if few else data


@remembered
def _spelt_out(data: Dataset) -> Dataset:
    levels = data.absorb
    assert levels is not None
    others = np.arange(1, levels.max() + 1)
    return replace(
        data,
        x=np.concatenate([data.x, levels[:, None, None] == others], axis=2),
        names=[*data.names, *(f"absorbed level {level}" for level in others)],
        absorb=None,
        spelt_out=len(others),
    )


def varying_columns(data: Dataset) -> tuple[int, ...]:
    """Return the caller's columns of x that differ between the units of some period."""
    x = data.x[..., : data.x.shape[2] - data.spelt_out]
    first = x[:1]
    if (cells := data.cells) is not None:
        first = x[np.unique(cells.period, return_index=True)[1]][cells.period]
    # Data that were demeaned elsewhere keep their period dummies only to rounding.
    swing = np.abs(x - first).max(axis=(0, 1))
    return tuple(np.flatnonzero(swing > 1e-12 * np.abs(x).max(axis=(0, 1))).tolist())


def _large_factors(data: Dataset, columns: tuple[int, ...]) -> list[int]:
    """Return those of some columns that stand in a long run of disjoint dummies."""
    factors: list[list[int]] = []
    taken = np.ones(data.y.shape, bool)
    for j in columns:
        if not ((ones := data.x[..., j] == 1) | (data.x[..., j] == 0)).all():
            continue
        if (taken & ones).any():
            factors.append([])
            taken[:] = False
        factors[-1].append(j)
        taken |= ones
    return [j for factor in factors if len(factor) >= _LARGE_FACTOR for j in factor]


def substantive_columns(data: Dataset) -> list[int]:
    """Return the columns of x that vary between units, less a large factor's dummies.

    Those, like the constant and the periods' dummies, are as good as absorbed.
    """
    varying = varying_columns(data)
    return sorted(set(varying) - set(_large_factors(data, varying)))


def durbin_columns(data: Dataset, durbin: Names) -> tuple[int, ...] | None:
    """Return the positions in X of the regressors that may be lagged, if named."""
    if durbin is None:
        return None
    # A category's own name, as in kind[T.flat], stands for all its dummies.
    stems = [name if ":" in name else name.partition("[")[0] for name in data.names]
    names = set(check_names("durbin", durbin, dict.fromkeys([*stems, *data.names])))
    return tuple(j for j, name in enumerate(data.names) if {name, stems[j]} & names)


def to_lag(data: Dataset, durbin: Names, notes: list[str]) -> list[int]:
    """Return the columns of x that the Durbin models lag: named, or substantive.

    Where the row sums of W differ the default has the constant too, as without W1 the
    origin of x would matter: W(x + c) = Wx + c W1. A column is left out if its lag adds
    nothing to X, the effects and the earlier lags.
    """
    if (chosen := durbin_columns(data, durbin)) is None:
        chosen, sums = tuple(substantive_columns(data)), data.lag.sum(axis=1)
        if chosen and np.ptp(sums) > ROUNDED * np.abs(sums).max():
            chosen = (0, *chosen)
        if skipped := _large_factors(data, varying_columns(data)):
            names = first_few([data.names[j] for j in skipped], 3)
            notes.append(
                f"The dummies of a large factor are not lagged ({names}); to lag them, "
                "name them in durbin."
            )
    scale, k = Scale(data, data.effects), data.x.shape[2]
    both = np.concatenate([data.x, lagged(data.lag, data.x[..., chosen])], axis=2)
    kept = orthonormalize(scale.within(scale.working(both)), magnitudes(both)).kept
    return [chosen[j - k] for j in kept if j >= k]
