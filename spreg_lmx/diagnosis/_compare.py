"""``compare_weights``."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax

from .._docstrings import documented
from .._typing import Effects, ModelLike, Names, WeightsLike
from ..bootstrap._progress import progress_bar
from ..crosssection._rivals import Candidate, Rivals
from ..estimation._ml import maxima
from ..estimation._models import MODELS
from ..estimation._observed import notes_on
from ..forms._choices import many_regressors
from ..inputs._dataset import read_datasets
from ..inputs._layout import Dataset
from ..inputs._options import check_level
from ..inputs._rearranged import map_order, reordered
from ..regression._durbin import to_lag
from ..regression._regression import share_regressions
from ..results._notes import warn
from ._checks import Check
from ._comparison import Entry, WeightsComparison, summarize
from ._diagnose import report_on
from ._prepare import add_effects, prepare, without_likelihood
from ._ranking import COLUMNS, tabulate
from ._report import Diagnosis
from ._rule import decide, parameter_cost


def effects_for_all(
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


def enter(
    data: Dataset, durbin: Names, level: float, known: Mapping[str, Check]
) -> Entry:
    """Rank the models under one candidate, and keep none of the caches."""
    notes: list[str] = []
    lagged, stored = to_lag(data, durbin, notes), data.detached()

    def report() -> Diagnosis:
        ready = prepare(
            asked := replace(stored, notes=list(stored.notes)), lagged, level, known
        )
        return report_on(asked, ready, decide(ready, level), list(notes), level)

    ready = prepare(data, lagged, level, known)
    decision = decide(ready, level)
    spec = next(spec for spec in decision.weights if spec != "OLS")
    return Entry(
        Candidate(
            replace(ready.data), ready.lagged, MODELS[spec], decision.estimates[spec]
        ),
        tabulate(ready, decision, []).rows,
        {trouble for trouble, check in ready.checks.items() if check.pvalue <= level},
        [*notes_on(ready.data), *ready.changes],
        report,
        decision.few_units,
    )


def _evidence(entry: Entry, fit: Candidate, rivals: Rivals, gaussian: bool) -> float:
    """Return the log of the sum of exp(-criterion / 2) over a candidate's models.

    The criterion is -2 log L if the likelihood can be trusted, and otherwise the J that
    all the candidates share, each with a penalty. J is measured at the best spatial
    model only, and the others stand to that one as in the candidate's own ranking. OLS
    is the same under every candidate, so it counts for none.
    """
    rows = {spec: row for spec, row in entry.rows.items() if spec != "OLS"}
    cost = parameter_cost(rivals.ols.design.free)
    penalties = [cost * MODELS[spec].size(len(fit.durbin)) for spec in rows]
    if not gaussian:
        weights = [row[0] for row in rows.values()]
        criterion = rivals.distance(fit.point()) + penalties[0]
        return float(np.log(sum(weights) / weights[0]) - criterion / 2)
    values = [row[COLUMNS.index("log_likelihood")] for row in rows.values()]
    if fit is not entry.fit:  # it has been whitened
        found = maxima(fit.data, fit.durbin, [])
        values = [found[spec].value for spec in rows]
    return float(logsumexp(np.array(values) - np.array(penalties) / 2))


def compare(
    entries: Mapping[Hashable, Entry], level: float, advance: Callable[[int], object]
) -> WeightsComparison:
    """Weigh and test the candidates, and call `advance` after each."""
    fits = {name: entry.fit for name, entry in entries.items()}
    serial = any("serial correlation" in e.troubles for e in entries.values())
    rivals, logs, left = Rivals(fits, whiten=serial), {}, {}
    data = next(iter(fits.values())).data
    # A wrong W can pass for unequal variances, so that needs every candidate's word.
    misleading = (
        many_regressors(rivals.ols.design)
        or all("heteroskedasticity" in e.troubles for e in entries.values())
        or (serial and not rivals.whitened)
    )
    # The shared J is as blind as the tests to dependence that a few units carry.
    unseen = any(e.few_units and e.model != "OLS" for e in entries.values())
    gaussian = not without_likelihood(data) and (unseen or not misleading)
    for name, fit in rivals.candidates.items():
        point, entry = fit.point(), entries[name]
        logs[name] = _evidence(entry, fit, rivals, gaussian)
        best = rivals.ols if entry.model == "OLS" else point
        left[name] = rivals.leftover(best, [other for other in fits if other != name])
        advance(1)
    # Neither rounding nor the order in which they were given may break a tie.
    top = max(logs.values())
    names = sorted(logs, key=lambda name: (round(top - logs[name], 4), str(name)))
    shares = np.minimum.accumulate(softmax([logs[name] for name in names]))
    weights = dict(zip(names, shares.tolist(), strict=True))
    return summarize(rivals.leftover(rivals.ols, fits), weights, entries, left, level)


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

    Each candidate is then diagnosed, on the same rows and with the same effects. The
    candidates are weighed by their likelihoods, with any serial correlation taken out.
    Where those would mislead, as beside many dummies or unequal variances, each is
    scored on the moment conditions of all. The weights assume that one candidate is
    right, and ``leftover`` tests that. If too few units carry the evidence under some
    candidate, the first line says so, and that candidate can lead by its likelihood
    although ``overall`` does not reject.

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
    level = check_level(level)
    datasets = read_datasets(model, candidates, effects)
    order = map_order(next(iter(datasets.values())))
    datasets = {name: reordered(data, order) for name, data in datasets.items()}
    for data in datasets.values():
        share_regressions(next(iter(datasets.values())), data)
    steps, entries = 2 * len(datasets) + 1, {}  # the last is the leader's report
    with progress_bar("compare_weights", steps, "steps") as advance:
        known = effects_for_all(datasets, durbin, level)
        for name in list(datasets):
            entries[name] = enter(datasets.pop(name), durbin, level, known)
            advance(1)
        found = compare(entries, level, advance)
    warn(note for entry in entries.values() for note in entry.notes)
    return found
