"""Direct and indirect impacts, of one model and averaged over several.

A regressor with the coefficients b_0, b_1, ... on x, Wx, ... has the matrix of effects
A^-1 (b_0 I + b_1 W + ...), with A = I - lag W. Its direct impact is the mean diagonal,
and its total impact the mean row sum. Both are linear in the b's.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np
from scipy.special import ndtr, ndtri

from .._typing import Array
from ..inputs._options import check_level
from ..linalg._operators import Weights
from ..linalg.filters._filter import filter_of
from ..linalg.filters._lu import identity_like
from ..linalg.filters._multipliers import multipliers
from ..linalg.filters._traces import trace_of
from ..results._notes import Doubt

if TYPE_CHECKING:
    import pandas as pd

    from ._estimate import Estimate

Key = TypeVar("Key")

KINDS = ("direct", "indirect", "total")
_FROM_MEANS = np.array([[1, 0], [-1, 1], [0, 1]])  # the mean diagonal and row sum

# The models' weights are too sure in small samples, so an average's standard error also
# takes them to a power, with each model's error cut at a multiple of the median one.
# Both were chosen for the coverage and the length of the intervals at n = 150.
_FLATNESS, _CUT = 1 / 3, 2.0
_NEGLIGIBLE = 1e-4  # of the largest weight; a lighter model is not estimated


class Impacts(NamedTuple):
    """The impacts of k regressors, and their standard errors, each of shape (k, 3)."""

    names: list[str]
    values: Array
    errors: Array

    def to_frame(self, level: float) -> "pd.DataFrame":
        """Return a row for each regressor and kind."""
        import pandas as pd

        index = pd.MultiIndex.from_product(
            [self.names, KINDS], names=["regressor", "impact"]
        )
        columns = inference(self.values.ravel(), self.errors.ravel(), level)
        return pd.DataFrame(columns, index, copy=True)


def inference(values: Array, errors: Array, level: float) -> dict[str, Array]:
    """Return normal intervals and p-values; a zero that the model imposes has p = 1."""
    half = ndtri((1 + check_level(level)) / 2) * errors
    z = np.divide(values, errors, out=np.zeros_like(values), where=errors != 0)
    return {
        "estimate": values,
        "std_error": errors,
        "lower": values - half,
        "upper": values + half,
        "pvalue": 2 * ndtr(-np.abs(z)),
    }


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
    covariance: Array,
    powers: Mapping[str, Mapping[int, int]],
    lag: int | None,
) -> Impacts:
    """Return the impacts, with standard errors by the delta method.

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
    found, variances = np.zeros((2, len(powers), len(KINDS)))
    for k, places in enumerate(powers.values()):
        p, at = list(places), list(places.values())
        gradient = means[:, p]
        found[k] = gradient @ values[at] + 0.0  # which makes -0 plain 0
        if lag is not None:
            gradient = np.column_stack([gradient, slopes[:, p] @ values[at]])
            at.append(lag)
        variances[k] = (gradient @ covariance[np.ix_(at, at)] * gradient).sum(axis=1)
    return Impacts(list(powers), found, np.sqrt(variances.clip(min=0)))


def steady_state(
    weights: Weights, values: Array, covariance: Array, past: int, lag: int | None
) -> tuple[Array, Array]:
    """Return the parameters of a dynamic panel at rest, and their covariance.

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
    return values / (1 - t), jacobian @ covariance @ jacobian.T


def averaged_impacts(
    weights: Mapping[Key, float],
    fit: Callable[[Key], "Estimate"],
    level: float,
    long_run: bool = False,
) -> "pd.DataFrame":
    """Average the impacts of the models that have weight, and can be estimated."""
    least, found, refused = _NEGLIGIBLE * max(weights.values()), [], []
    for key, weight in sorted(weights.items(), key=lambda pair: -pair[1]):
        try:
            if weight >= least:
                found.append((weight, fit(key)._impacts(long_run)))
        except ValueError as refusal:
            refused.append((weight, refusal))
    if not found:
        raise refused[0][1]
    frame = _average(found).to_frame(level)
    frame.attrs["notes"] = ()
    if sum(weight for weight, _ in refused) > sum(weight for weight, _ in found):
        lost = "The average leaves out the models that have most of the weight."
        frame.attrs["notes"] = (Doubt(f"{lost} {refused[0][1]}"),)
    return frame


def _average(found: list[tuple[float, Impacts]]) -> Impacts:
    """Average the impacts of several models by their weights p.

    With the mean m, a model's error is sqrt(se^2 + (impact - m)^2). The standard error
    is their mean under p (Buckland, Burnham and Augustin 1997), or under flatter
    weights if that is more. The cut keeps a light model with a lag near one from
    swamping the rest.
    """
    weights, each = zip(*found, strict=True)
    names = [n for n in each[0].names if all(n in one.names for one in each)]
    rows = [[one.names.index(name) for name in names] for one in each]
    values = np.array([one.values[at] for one, at in zip(each, rows, strict=True)])
    errors = np.array([one.errors[at] for one, at in zip(each, rows, strict=True)])
    p = np.array(weights)
    mean = np.average(values, 0, p)
    misses = np.hypot(errors, values - mean)
    typical = np.ma.median(np.ma.array(misses, mask=errors == 0), axis=0).filled(0)
    flatter = np.average(np.minimum(misses, _CUT * typical), 0, p**_FLATNESS)
    spread = np.maximum(np.average(misses, 0, p), flatter)
    return Impacts(names, mean, spread)
