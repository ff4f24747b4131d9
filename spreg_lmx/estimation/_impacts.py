"""Direct and indirect impacts.

A regressor with the coefficients b_0, b_1, ... on x, Wx, ... has the matrix of effects
A^-1 (b_0 I + b_1 W + ...), with A = I - lag W. Its direct impact is the mean diagonal,
and its total impact the mean row sum. Both are linear in the b's.
"""

from collections.abc import Mapping

import numpy as np

from .._typing import Array
from ..linalg._operators import Weights
from ..linalg.filters._filter import filter_of
from ..linalg.filters._lu import identity_like
from ..linalg.filters._multipliers import multipliers
from ..linalg.filters._traces import trace_of

KINDS = ("direct", "indirect", "total")
_FROM_MEANS = np.array([[1, 0], [-1, 1], [0, 1]])  # the mean diagonal and row sum


def _means(weights: Weights, lag: float, count: int) -> tuple[Array, Array]:
    """Return the mean diagonal and row sum of A^-1 W^p, and their slopes in the lag.

    Both have a column for each p below `count`. The powers past the first follow from
    A^-1 W^p = W^p + lag A^-1 W^(p+1).
    """
    w = weights.matrix
    identity, sums = identity_like(w), np.ones(w.shape[0])
    plain = [np.ones(2)]
    for power in range(1, count - bool(lag)):
        sums = w @ sums
        plain.append(
            np.array([trace_of([w] * power, identity), sums.sum()]) / len(sums)
        )
    if not lag:
        return np.transpose(plain), np.zeros((2, count))
    means, slopes = (list(each.T) for each in multipliers(weights, lag))
    for power in range(1, count - 1):
        means.append((means[-1] - plain[power]) / lag)
        slopes.append((slopes[-1] - means[-1]) / lag)
    return np.transpose(means), np.transpose(slopes)


def impacts_of(
    weights: Weights,
    values: Array,
    powers: Mapping[str, Mapping[int, int]],
    lag: int | None,
) -> tuple[Array, Array]:
    """Return the impacts, by regressor and then by kind, and their gradients.

    `powers` maps a regressor to {p: the position of b_p among the values}, and `lag` is
    the position of that parameter, if the model has it.
    """
    count = 1 + max(map(max, powers.values()), default=0)
    rho = 0.0 if lag is None else float(values[lag])
    if not filter_of(weights).contains(rho):
        raise ValueError(
            f"There are no impacts: at a lag of {rho:.3g} the spatial process is not "
            "stable. Look for a trend in space that the regressors miss."
        )
    means, slopes = (_FROM_MEANS @ each for each in _means(weights, rho, count))
    gradients = np.zeros((len(powers), len(KINDS), len(values)))
    for k, places in enumerate(powers.values()):
        gradients[k][:, list(places.values())] = means[:, list(places)]
    found = gradients @ values + 0.0  # which makes -0 plain 0
    if lag is not None:
        for k, places in enumerate(powers.values()):
            gradients[k, :, lag] = (
                slopes[:, list(places)] @ values[list(places.values())]
            )
    return found.ravel(), gradients.reshape(-1, len(values))


def steady_state(
    weights: Weights, values: Array, past: int, lag: int | None
) -> tuple[Array, Array]:
    """Return the parameters of a dynamic panel at rest, and their Jacobian.

    With the coefficient t on last period's y, at position `past`, the equation at rest
    is the model's own with every parameter over 1 - t. The panel comes to rest if
    |t| < 1 - lag w for every eigenvalue w of W.
    """
    t, rho = values[past], 0.0 if lag is None else values[lag]
    if abs(t) >= 1 or not filter_of(weights).contains(rho / (1 - abs(t))):
        spatial = f", together with a lag of {rho:.3g}," * bool(rho)
        raise ValueError(
            f"There is no long run: a coefficient of {t:.3f} on last period's y"
            f"{spatial} makes the process unstable. Report the short-run impacts."
        )
    jacobian = np.eye(len(values)) / (1 - t)
    jacobian[:, past] += values / (1 - t) ** 2
    return values / (1 - t), jacobian
