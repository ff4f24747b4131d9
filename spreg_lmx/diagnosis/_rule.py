"""From the models' distances to their weights, and from those to a verdict."""

from collections.abc import Mapping

import numpy as np
from scipy.special import chdtri, softmax

from ..results._result import LMResult
from ._models import MODELS, Estimate

GUARDS = ("error", "lag", "wx", "joint")
_CLOSE = 0.5  # a rival's weight over the best, from which the verdict is inconclusive


def strongest(results: Mapping[str, LMResult]) -> LMResult | None:
    """Return the test of no spatial terms that has the smallest p-value."""
    found = [results[n] for n in GUARDS if n in results and results[n].pvalue >= 0]
    return min(found, key=lambda result: result.pvalue, default=None)


def weigh(
    estimates: Mapping[str, Estimate],
    lagged: int,
    rows: int,
    guard: LMResult | None,
    level: float,
) -> dict[str, float]:
    """Return the weights, best first: exp(-criterion / 2), scaled to sum to one.

    The criterion is J, plus log(rows / 5) for each spatial parameter. OLS has two
    protections. The first parameter costs at least the critical value at a third of
    `level`, as there are three kinds of term. And OLS trails by no more than the
    `guard` test exceeds its own critical value, at half of `level`.
    """
    penalty = max(np.log(rows / 5), 2)
    criteria = {
        name: penalty * model.size(lagged) - 2 * estimates[name].value
        if lagged or not model.wx
        else np.inf
        for name, model in MODELS.items()
    }
    rival = min(value for name, value in criteria.items() if name != "OLS")
    criteria["OLS"] -= max(chdtri(1, level / 3) - penalty, 0)
    if guard is not None:
        excess = chdtri(1, guard.pvalue) - chdtri(1, level / 2)
        criteria["OLS"] = min(criteria["OLS"], rival + excess)
    # Rounding must not break a tie between models that the data cannot tell apart.
    names = sorted(criteria, key=lambda name: round(criteria[name], 6))
    weights = softmax([-criteria[name] / 2 for name in names])
    return dict(zip(names, np.minimum.accumulate(weights).tolist(), strict=True))


def close_rival(weights: Mapping[str, float]) -> str | None:
    """Return a model with other lag and error terms than the best, if one is close."""
    best, *others = weights
    rival = next(n for n in others if MODELS[n].verdict != MODELS[best].verdict)
    return rival if weights[rival] >= _CLOSE * weights[best] else None
