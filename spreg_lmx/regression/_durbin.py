"""Which regressors the Durbin models and tests lag."""

import re

import numpy as np

from .._typing import Names
from ..inputs._layout import Dataset, varying_columns
from ..inputs._options import as_list, check_names, first_few
from ..linalg._algebra import lagged
from ..linalg._basis import magnitudes, orthonormalize
from ._scale import scale_of

ROUNDED = 0.01  # by which the row sums of weights that were saved as text may differ


def substantive_columns(data: Dataset) -> list[int]:
    """Return the columns of x that vary between units, less a large factor's dummies.

    Those, like the constant and the periods' dummies, are as good as absorbed.
    """
    return [j for j in varying_columns(data) if data.columns[j].role != "effect"]


def _spelling(term: str) -> list[str]:
    """Return what two spellings of one term of a formula share."""
    plain = re.sub(r"[\s`]", "", term).replace("**", "^").replace('"', "'")
    return sorted(plain.split(":"))


def _called(data: Dataset, name: object) -> list[int]:
    """Return the columns of x with a name or a term, or else those of one factor."""
    columns = list(enumerate(data.columns[: data.x.shape[2]]))
    if not isinstance(name, str):
        return []
    return (
        [j for j, c in columns if name in (c.name, c.term)]
        or [
            j for j, c in columns if _spelling(name) in map(_spelling, (c.name, c.term))
        ]
        or [j for j, c in columns if c.dummy and c.variables == (name,)]
    )


def durbin_columns(data: Dataset, durbin: Names) -> tuple[int, ...] | None:
    """Return the positions in X of the regressors that may be lagged, if named."""
    if durbin is None:
        return None
    names = as_list(durbin)
    found = [_called(data, name) for name in names]
    if not found or not all(found):  # which is refused, with the choices
        x = data.columns[: data.x.shape[2]]
        choices = dict.fromkeys([*(c.term for c in x), *(c.name for c in x)])
        check_names("durbin", names[found.index([]) :] if found else [], choices)
    return tuple(sorted({j for columns in found for j in columns}))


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
        effects = data.having("effect")
        if effects and (skipped := sorted({*effects} & {*varying_columns(data)})):
            names = first_few([data.columns[j].name for j in skipped], 3)
            notes.append(
                f"The dummies of a large factor are not lagged ({names}); to lag them, "
                "name them in durbin."
            )
    scale, k = scale_of(data, data.effects), data.x.shape[2]
    both = np.concatenate([data.x, lagged(data.lag, data.x[..., chosen])], axis=2)
    kept = orthonormalize(scale.within(scale.working(both)), magnitudes(both)).kept
    return [chosen[j - k] for j in kept if j >= k]
