"""From the models' distances to their weights, and from those to a verdict."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, softmax

from ..estimation._ml import maxima
from ..estimation._models import MODELS, Peak
from ..results._result import LMResult
from ..suite._catalog import opg
from ..suite._run import run
from ..suite._selection import obstacle
from ._effective_units import too_few_units
from ._prepare import Prepared, without_likelihood

_GUARDS = ("error", "lag", "joint", "wx")
_GENERAL = 3.0  # the further cost of GNS, whose lag and error are weakly identified
_CLOSE = 0.5  # a rival's weight over the best, from which the verdict is inconclusive


class Decision(NamedTuple):
    """The weights, best first, and what they rest on."""

    weights: dict[str, float]
    estimates: dict[str, Peak]  # by the moments of the ranking
    tests: dict[str, LMResult]  # of OLS
    guard: LMResult  # the one with the smallest p-value
    few_units: float | None  # their effective number, if the tests cannot reject


def robust_tests(ready: Prepared, names: Sequence[str]) -> dict[str, LMResult]:
    """Run those of some refined OPG tests that apply."""
    family = opg()._replace(refine=True, durbin=tuple(ready.lagged))
    names = [name for name in names if not obstacle(ready.data, family, name)]
    return run(ready.data, family, names)


def decide(ready: Prepared, level: float) -> Decision:
    """Fit the models by moments, test OLS, and weigh the models.

    Tests that cannot reject are no reason to keep OLS. The weights then do without
    them, and come from the likelihoods if there are any.
    """
    estimates, tests = ready.distances.fit(), robust_tests(ready, _GUARDS)
    guard = min(tests.values(), key=lambda test: np.nan_to_num(test.pvalue, nan=2))
    lagged, rows = len(ready.lagged), ready.columns.free
    negative = min((t.pvalue for t in tests.values() if t.statistic < 0), default=1.0)
    weights = weigh(estimates, lagged, rows, guard.pvalue, level, negative)
    data, ols_leads = ready.data, next(iter(weights)) == "OLS"
    if few := too_few_units(data, ready.lagged, ols_leads):
        fits = estimates if without_likelihood(data) else maxima(data, ready.lagged, [])
        weights = weigh(fits, lagged, rows, np.nan, level)
    return Decision(weights, estimates, tests, guard, few)


def parameter_cost(rows: int) -> float:
    """Return what a spatial parameter adds to J, for so many rows net of dummies.

    It was chosen by simulation: AIC's up to 64 rows, and lighter than BIC's to 8,000.
    """
    return max(float(np.log2(rows / 16)), 2.0)


def weigh(
    estimates: Mapping[str, Peak],
    lagged: int,
    rows: int,
    pvalue: float,
    level: float,
    negative: float = 1.0,
) -> dict[str, float]:
    """Return the weights, best first: exp(-criterion / 2), scaled to sum to one.

    The criterion is J, plus `parameter_cost` for each spatial parameter. OLS has two
    protections. The first parameter costs at least the critical value at a third of
    `level`, as there are three kinds of term. And OLS trails by no more than the
    chi-square of a test's `pvalue` exceeds the critical value at half of `level`.

    Among few groups J cannot be large under negative dependence, as e'We is bounded
    below. So OLS also trails if the chi-square of `negative`, the least p-value of a
    test with that sign, pays for the first parameter.
    """
    penalty = parameter_cost(rows)
    criteria = {
        name: penalty * model.size(lagged) - 2 * estimates[name].value
        if lagged or not model.wx
        else np.inf
        for name, model in MODELS.items()
    }
    criteria["GNS"] += _GENERAL
    rival = min(value for name, value in criteria.items() if name != "OLS")
    first = max(chdtri(1, level / 3), penalty)
    criteria["OLS"] -= first - penalty
    if first < (square := chdtri(1, max(negative, 1e-300))):
        criteria["OLS"] = max(criteria["OLS"], rival + square - first)
    if not np.isnan(pvalue):
        excess = chdtri(1, pvalue) - chdtri(1, level / 2)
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
