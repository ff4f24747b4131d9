"""``diagnose``."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from .._docstrings import documented
from .._typing import Effects, ModelLike, Names, Seed, WeightsLike
from ..bootstrap._progress import progress_bar
from ..crosssection._misfit import Finding, Fitted
from ..estimation._models import MODELS, Peak
from ..estimation._observed import describe, notes_on
from ..inputs._dataset import read_dataset
from ..inputs._layout import Dataset
from ..inputs._options import check_level, counted, first_few
from ..inputs._rearranged import in_order_of_w, map_order, reordered
from ..panel._mundlak import mundlak
from ..regression._durbin import to_lag
from ..results._collection import Results
from ..results._notes import warn
from ._advice import Advice, advise
from ._checks import Check
from ._misfit import judge
from ._prepare import Prepared, prepare
from ._ranking import tabulate
from ._reasons import (
    on_checks,
    on_effects,
    on_estimates,
    on_evidence,
    on_few_units,
    on_rivals,
    on_signs,
    on_terms,
)
from ._report import Diagnosis
from ._rule import Decision, close_rival, decide, robust_tests

_MORE_TESTS = ("robust_error", "robust_lag", "error_given_lag", "lag_given_error")
_TITLE = "OPG LM tests for spatial dependence, with refined p-values"


def _effects_to_fit(
    asked: Dataset, ready: Prepared, fit: Fitted | None, level: float
) -> tuple[Dataset, dict[str, Check]]:
    """Return to random effects if they were asked for and pass Mundlak's test."""
    if asked.effects != "random":
        return ready.data, {}
    found = fit and mundlak(fit)
    pvalue = found.pvalue if isinstance(found, Finding) else math.nan
    data = ready.data if pvalue <= level else replace(ready.data, effects="random")
    return data, {"correlated effects": Check(pvalue, "Mundlak's test")}


def report_on(
    asked: Dataset,
    ready: Prepared,
    decision: Decision,
    notes: list[str],
    level: float,
    dynamic: Callable[[], Dataset] | None = None,
) -> Diagnosis:
    """Check the best model and write the report; `dynamic` is as in `judge`."""
    weights, _, tests, guard, few_units = decision
    tests = tests | robust_tests(ready, _MORE_TESTS)
    ranking = tabulate(ready, decision, notes)
    adequate, misfit, finding, doubts, fit = judge(ready, decision, level, dynamic)

    name, lagged = next(iter(weights)), ready.lagged
    found = dict(zip(fit.point.terms, fit.point.values, strict=True)) if fit else {}
    notes += on_estimates(name, found)
    unseen = [on_few_units(few_units, not ranking.obstacle)] if few_units else []
    data, extra = _effects_to_fit(asked, ready, fit, level)
    checks = ready.checks
    # A check that could not be made counts against the estimators that need it.
    troubles = ("heteroskedasticity", "serial correlation")
    robust = any(not checks[t].pvalue > level for t in troubles if t in checks)
    normal = checks["non-normality"].pvalue > level
    if unseen and ranking.obstacle:
        advice = Advice(None, "no model is named")
    else:
        advice = advise(in_order_of_w(data), weights, lagged, robust, normal)
    notes.append(
        f"The Durbin models lag {counted(len(lagged), 'regressor')}."
        if lagged
        else "The Durbin models have no weight: there is no regressor to lag, or too "
        "few rows for the lags."
    )
    notes += doubts
    if lags := [c.name for c in asked.columns if c.lag_of is not None]:
        notes.append(
            f"Every model here, OLS too, holds the lagged regressor {first_few(lags)}. "
            "Leave it out to let the ranking decide on it."
        )
    reasons = (
        *[finding] * (not adequate),
        *unseen,
        on_checks(checks, level),
        *ready.changes,
        *(on_effects(check, level) for check in extra.values()),
        *[on_evidence(weights, guard, level)] * (not unseen),
        on_terms(weights),
        *on_rivals(weights, {name: row[-1] for name, row in ranking.rows.items()}),
        *[finding] * adequate,
        *on_signs(Peak(*ranking.rows[name][:3]), found),
        str(advice),
    )
    return Diagnosis(
        verdict="inconclusive"
        if unseen or close_rival(weights)
        else MODELS[name].verdict,
        reasons=reasons,
        results=Results(
            tests, _TITLE, describe(ready.data), notes_on(ready.data) + notes
        ),
        checks={trouble: check.pvalue for trouble, check in (checks | extra).items()},
        next_model=advice.name,
        misfit=misfit,
        adequate=adequate,
        _stored=data.detached(),
        _durbin=tuple(lagged),
        _ranking=ranking,
        _advice=advice,
        _few_units=bool(unseen),
    )


@documented
def diagnose(
    model: ModelLike,
    w: WeightsLike,
    *,
    w_error: WeightsLike | None = None,
    effects: Effects | None = None,
    durbin: Names = None,
    level: float = 0.05,
    rng: Seed = None,  # noqa: ARG001
) -> Diagnosis:
    """Rank eight spatial models, name the best, and say how sure that is.

    The models are OLS, SLX, SAR, SEM, SDM, SDEM, SAC and GNS: every choice among a lag
    of y, an error process and lagged regressors. Each is scored by its distance from
    moment conditions that hold under unequal variances, serial correlation and
    dummies, with a penalty for each parameter. The null hypothesis is no spatial
    dependence, and OLS is left only if a test of :func:`lm_opg` rejects it too. If
    too few units carry the evidence for such a test to reject, the first line says so,
    and the likelihood chooses; where there is none, no model is named.

    A panel with shocks common to a period is ranked with time effects added. One with
    unit effects, fixed or random, is ranked on the variation within units.

    The ranking assumes that the regressors are exogenous or instrumented, and that the
    mean and W are right: a missing variable or the wrong weights can pass for
    dependence. So the best model is then checked, as :func:`lm_misfit` does.

    .. versionadded:: 0.1.0

    Parameters
    ----------
    {model}
    {w}
    {w_error}
    {effects}
    {durbin_models}
    level : float
        The significance level of the checks. It is also about the greatest chance that
        a spatial model is named when there is no dependence, and that a right model is
        said not to fit.
    rng : int or numpy.random.Generator, optional
        Not used: the answer is the same for any value.

    Returns
    -------
    Diagnosis

    Raises
    ------
    {input_errors}

    References
    ----------
    The moments are of the kind in :cite:t:`KelejianPrucha2001`, and the criterion is
    that of :cite:t:`AndrewsLu2001`, with a penalty chosen by simulation.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> report = lmx.diagnose(*lmx.designs.columbus())
    >>> report.model, report.verdict
    ('SAR', 'inconclusive')
    >>> round(float(report.ranking.loc["SAR", "log_likelihood"]), 3)
    -182.674
    """
    level = check_level(level)
    asked = read_dataset(model, w, w_error, effects, ranked=True)
    asked = reordered(asked, map_order(asked))
    dynamic = partial(read_dataset, model, w, w_error, dynamic=True, ranked=True)
    notes: list[str] = []
    candidates = to_lag(asked, durbin, notes)
    with progress_bar("diagnose", 3, "steps") as advance:
        ready = prepare(asked, candidates, level)
        advance(1)
        decision = decide(ready, level)
        advance(1)
        report = report_on(asked, ready, decision, notes, level, dynamic)
    warn(notes_on(ready.data))
    return report
