"""What a change in the regressors does to y.

If column j moves by d_j in each row, and has the slopes b_j0, b_j1, ... on itself and
on its spatial lags, then the matrix of effects is

    S = A^-1 sum over j and p of b_jp W^p diag(d_j).

The direct impact is the mean diagonal of S, and the total impact its mean row sum.
`impacts` has d = 1 for one column, `marginal_impacts` has the columns' derivatives in
one variable, and `effect_of` has the row sums of S for any change.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from .._typing import Array
from ..linalg._algebra import lagged
from ..linalg.filters._multipliers import inverse_at, multipliers
from ._equation import Equation, Quantities

KINDS = ("direct", "indirect", "total")
IMPOSED = "zero by construction"  # said of an impact that the model rules out
_FROM_MEANS = np.array([[1, 0], [-1, 1], [0, 1]])  # the mean diagonal and row sum

# By the name of each regressor that moves, its d: one number, or an array shaped as y.
Change: TypeAlias = Mapping[str, Array | float]


def _slopes(equation: Equation, change: Change) -> Iterator[tuple[str, int, int]]:
    """Yield the regressor, the power p and the position of each b_jp that matters."""
    for name in change:
        for power, position in equation.powers[name].items():
            yield name, power, position


def average_impacts(
    equation: Equation, changes: Sequence[Change], long_run: bool
) -> Quantities:
    """Return the direct, indirect and total impact of each change in turn."""
    by_unit = [np.ones(len(equation.data.y))]  # which serves every d that is a number
    entries = []
    for row, change in enumerate(changes):
        scaled = {}
        for name, d in change.items():
            if isinstance(d, np.ndarray):
                scaled[name] = len(by_unit), 1.0
                by_unit.append(d.mean(axis=1))
            else:
                scaled[name] = 0, d
        entries += [(row, p, at, *scaled[n]) for n, p, at in _slopes(equation, change)]
    count, d = 1 + max((e[1] for e in entries), default=0), np.transpose(by_unit)

    def impacts(values: Array) -> tuple[Array, Array]:
        slopes, lag, jacobian = equation.response(values, long_run)
        means, moves = multipliers(equation.weights, lag, count, d)
        gradients = np.zeros((len(changes), 2, len(jacobian)))
        for row, power, position, column, size in entries:
            gradients[row, :, position] = size * means[power, :, column]
            gradients[row, :, -1] += size * moves[power, :, column] * slopes[position]
        gradients = (_FROM_MEANS @ gradients).reshape(-1, len(jacobian))
        found = gradients[:, :-1] @ slopes + 0.0  # which makes -0 plain 0
        return found, gradients @ jacobian

    return impacts


def effects_by_row(equation: Equation, change: Change, long_run: bool) -> Quantities:
    """Return the change in the expected value of each entry of ``y.ravel()``."""
    w, shape = equation.data.lag, equation.data.y.shape
    slopes_used = list(_slopes(equation, change))
    positions = [position for *_, position in slopes_used]
    moved = np.empty((*shape, len(positions)))
    for i, (name, power, _) in enumerate(slopes_used):
        moved[..., i] = change[name]
        for _ in range(power):
            moved[..., i] = w @ moved[..., i]

    def effects(values: Array) -> tuple[Array, Array]:
        slopes, lag, jacobian = equation.response(values, long_run)
        spread, by_lag = moved, np.zeros(shape)
        if lag is not None and positions:
            solve = inverse_at(equation.weights, lag).solve
            spread = np.stack([solve(each) for each in np.moveaxis(moved, 2, 0)], 2)
            by_lag = solve(lagged(w, spread @ slopes[positions]))
        gradients = np.dstack([spread, by_lag]).reshape(by_lag.size, -1)
        found = gradients[:, :-1] @ slopes[positions] + 0.0
        return found, gradients @ jacobian[[*positions, -1]]

    return effects
