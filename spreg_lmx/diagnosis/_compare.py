"""``compare_weights``."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import softmax

from .._docstrings import documented
from .._typing import Effects, ModelLike, Names, WeightsLike
from ..crosssection._rivals import Candidate, Leftover, Rivals
from ..estimation._models import MODELS
from ..inputs._dataset import Dataset, read_datasets
from ..inputs._options import check_level
from ..regression._dummies import to_lag
from ..regression._regression import lend_regressions
from ._checks import Check
from ._comparison import WeightsComparison, summarize
from ._diagnose import _PATIENCE, report_on
from ._prepare import Prepared, add_effects, prepare
from ._rule import Decision, decide, parameter_cost


def _effects_for_all(
    datasets: Mapping[Hashable, Dataset], durbin: Names, level: float
) -> dict[str, Check]:
    """Return the checks by which all get the effects that any candidate calls for."""
    known: dict[str, Check] = {}
    for data in datasets.values():
        if data.effects:
            found = add_effects(data, to_lag(data, durbin, []), level).checks
            for trouble, check in found.items():
                known[trouble] = min(check, known.get(trouble, check))
    return known


def candidate_from(ready: Prepared, decision: Decision) -> Candidate:
    """Return the best spatial model of some weights, without their caches."""
    spec = next(name for name in decision.weights if name != "OLS")
    at = decision.estimates[spec]
    return Candidate(replace(ready.data), ready.lagged, MODELS[spec], at)


def weigh_candidates(
    rivals: Rivals, decisions: Mapping[Hashable, Decision]
) -> dict[Hashable, float]:
    """Return the candidates' weights, best first.

    A candidate's best spatial model counts exp(-(J + penalty) / 2), with the J that all
    share, and its other spatial models stand to that one as in its own ranking. OLS is
    the same under every candidate, so it counts for none.
    """
    cost, logs = parameter_cost(rivals.ols.design.free), {}
    for name, distance in rivals.distances().items():
        _, durbin, model, _ = rivals.candidates[name]
        spatial = [w for spec, w in decisions[name].weights.items() if spec != "OLS"]
        criterion = distance + cost * model.size(len(durbin))
        logs[name] = np.log(sum(spatial) / spatial[0]) - criterion / 2
    # Neither rounding nor the order in which they were given may break a tie.
    top = max(logs.values())
    names = sorted(logs, key=lambda name: (round(top - logs[name], 4), str(name)))
    weights = np.minimum.accumulate(softmax([logs[name] for name in names]))
    return dict(zip(names, weights.tolist(), strict=True))


@documented
def compare_weights(
    model: ModelLike,
    candidates: Mapping[Any, WeightsLike],
    *,
    effects: Effects | None = None,
    durbin: Names = None,
    level: float = 0.05,
) -> WeightsComparison:
    """Test for dependence under any of several weights, and rank them with the models.

    Trying five matrices and reporting the best makes a 5% test reject about 15% of true
    nulls. Here one p-value covers the whole search. Its null hypothesis is no spatial
    dependence under any candidate, and like :func:`lm_opg` it allows for unequal
    variances, serial correlation and dummies.

    Each candidate is then diagnosed, on the same rows and with the same effects, and
    its best model is scored on the moment conditions of all the candidates. The weights
    assume that one candidate is right, and ``leftover`` tests that.

    .. versionadded:: 0.3.0

    Parameters
    ----------
    {model}
    candidates : mapping
        From names to weights for the same units, each of any form that
        :func:`diagnose` takes. :func:`candidate_weights` builds some from a map.
    {effects}
    {durbin_models}
    level : float
        The significance level of the tests, and the greatest chance that a spatial
        model is named when there is no dependence.

    Returns
    -------
    WeightsComparison

    Raises
    ------
    {input_errors}

    References
    ----------
    The criterion is of the kind in :cite:t:`AndrewsLu2001`.

    Examples
    --------
    >>> import geopandas, libpysal
    >>> import spreg_lmx as lmx
    >>> gdf = geopandas.read_file(libpysal.examples.get_path("columbus.shp"))
    >>> data = lmx.CrossSection.from_formula("CRIME ~ INC + HOVAL", gdf)
    >>> found = lmx.compare_weights(data, lmx.candidate_weights(gdf))
    >>> found.best, found.model, found.overall.pvalue < 0.001
    ('4 nearest', 'SEM', True)
    """
    from tqdm import tqdm

    level = check_level(level)
    datasets = read_datasets(model, candidates, effects)
    for data in datasets.values():
        lend_regressions(next(iter(datasets.values())), data)
    reports, decisions, fits, left = {}, {}, {}, dict[Hashable, Leftover]()
    steps = 2 * len(datasets)
    with tqdm(total=steps, desc="compare_weights", delay=_PATIENCE, leave=False) as bar:
        known = _effects_for_all(datasets, durbin, level)
        for name in list(datasets):
            data, notes = datasets.pop(name), list[str]()
            ready = prepare(data, to_lag(data, durbin, notes), level, known)
            decisions[name] = decide(ready, level)
            reports[name] = report_on(data, ready, decisions[name], notes, level)
            fits[name] = candidate_from(ready, decisions[name])
            bar.update()
        serial = (r.checks.get("serial correlation", 1) for r in reports.values())
        rivals = Rivals(fits, whiten=any(pvalue <= level for pvalue in serial))
        for name in (weights := weigh_candidates(rivals, decisions)):
            point = rivals.ols if reports[name].model == "OLS" else rivals.points[name]
            left[name] = rivals.leftover(point, [n for n in fits if n != name])
            bar.update()
        overall = rivals.leftover(rivals.ols, fits)
    return summarize(overall, weights, left, reports, level)
