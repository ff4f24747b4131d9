"""Which regressors are dummies, and absorbed factors written out as dummies."""

from dataclasses import replace

import numpy as np

from .._memo import remembered
from ..inputs._dataset import Dataset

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
