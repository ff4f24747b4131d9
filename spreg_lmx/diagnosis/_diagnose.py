"""``diagnose``."""

import warnings
from dataclasses import replace
from math import log, nan
from typing import Any

from scipy.special import chdtrc

from .._typing import Names, Seed
from ..fitting._logdet import SeriesFilter
from ..inputs._dataset import Dataset, read_dataset
from ..inputs._options import check_level, counted
from ..results._collection import Results
from ..results._notes import DataWarning
from ..results._result import LMResult
from ..suite._catalog import TESTS, opg
from ..suite._observed import describe, notes_on
from ..suite._run import run
from ..suite._selection import obstacle as inapplicable
from ._advice import advise
from ._checks import Check
from ._likelihoods import Likelihoods, obstacle
from ._models import MODELS, Estimate
from ._panels import mundlak
from ._prepare import Prepared, prepare, to_lag, varying
from ._reasons import on_checks, on_effects, on_evidence, on_signs, quote
from ._report import Diagnosis, Ranking
from ._rule import close_rival, strongest, weigh

_TESTS = (
    *("error", "lag", "robust_error", "robust_lag", "joint"),
    *("error_given_lag", "lag_given_error", "wx"),
)
_TITLE = "OPG LM tests for spatial dependence, with refined p-values"
_PATIENCE = 3.0  # seconds before a progress bar appears
_MISFIT = 0.001  # the p-value of the general model's J below which the report warns


def _robust_tests(data: Dataset, lagged: list[int]) -> dict[str, LMResult]:
    family = opg()._replace(refine=True, durbin=tuple(lagged))
    names = [n for n in _TESTS if n in TESTS and not inapplicable(data, family, n)]
    with warnings.catch_warnings():  # any doubt was raised before effects were added
        warnings.simplefilter("ignore", DataWarning)
        return run(data, family, names)


def _ranking(
    ready: Prepared,
    weights: dict[str, float],
    estimates: dict[str, Estimate],
    notes: list[str],
) -> Ranking:
    """Set the likelihoods beside the weights, or else the estimates by moments."""
    columns = ready.columns
    lagged, regressors = len(columns.lagged), 0
    if why := obstacle(ready.data, columns):
        notes.append(
            f"No likelihood is given, as {why}. The weights need none; lag and error "
            "are estimated by moments."
        )
    else:
        likelihoods = Likelihoods(ready.data, columns)
        estimates, regressors = likelihoods.fit(), likelihoods.regressors
        notes.append(
            "The weights allow for unequal variances, serial correlation and dummies. "
            "The other columns are Gaussian maximum likelihood, which does not."
        )
        if any(isinstance(f, SeriesFilter) for f in likelihoods.filters.values()):
            notes.append("At this size the log-determinants come from a series.")
    rows = {}
    for name, weight in weights.items():
        model, (value, lag, error) = MODELS[name], estimates[name]
        value, count = nan if why else value, regressors + model.size(lagged) + 1
        criteria = (cost * count - 2 * value for cost in (2, log(columns.rows)))
        terms = lag if model.lag else nan, error if model.error else nan
        rows[name] = (weight, *terms, value, *criteria)
    return Ranking(rows, lagged, columns.holds_own_lags(), why)


def _cautions(
    ready: Prepared, weights: dict[str, float], estimates: dict[str, Estimate]
) -> list[str]:
    """Say if a rival is close, and if none of the eight models fits."""
    sentences, best = [], next(iter(weights))
    if rival := close_rival(weights):
        sentences.append(
            f"These data hardly tell {best} from {rival}, so let theory decide "
            "between them."
        )
    if (spare := ready.distances.spare) > 0:
        pvalue = chdtrc(spare, -2 * estimates["GNS"].value)
        if pvalue < _MISFIT:
            sentences.append(
                f"Even the general model leaves a spatial pattern ({quote(pvalue)}): "
                "W, the regressors or any instruments may be wrong, and the weights "
                "only say which model is least so."
            )
    return sentences


def _effects_to_fit(
    asked: Dataset, ready: Prepared, wx: list[int], lag: float, level: float
) -> tuple[Dataset, dict[str, Check]]:
    """Return to random effects if they were asked for and pass Mundlak's test."""
    if asked.effects != "random":
        return ready.data, {}
    pvalue = mundlak(ready.data, varying(asked), wx, lag)
    data = ready.data if pvalue <= level else replace(ready.data, effects="random")
    return data, {"correlated effects": Check(pvalue, "Mundlak's test")}


def diagnose(
    model: Any,
    w: Any,
    *,
    w_error: Any = None,
    effects: str | None = None,
    durbin: Names = None,
    level: float = 0.05,
    rng: Seed = None,  # noqa: ARG001
) -> Diagnosis:
    """Rank eight spatial models, name the best, and say how sure that is.

    The models are OLS, SLX, SAR, SEM, SDM, SDEM, SAC and GNS: every choice among a lag
    of y, an error process and lagged regressors. Each is scored by its distance from
    moment conditions that hold under unequal variances, serial correlation and
    dummies, with a penalty for each parameter. The null hypothesis is no spatial
    dependence, and OLS is left only if a test of :func:`lm_opg` rejects it too.

    A panel with shocks common to a period is ranked with time effects added. One with
    unit effects, fixed or random, is ranked on the variation within units.

    It assumes that the regressors are exogenous or instrumented, and that the mean and
    W are right: an omitted variable or the wrong weights can pass for dependence.

    Parameters
    ----------
    model, w, w_error, effects
        As in :func:`lm_opg`.
    durbin : str or list of str, optional
        The regressors that may be lagged. By default all but the constant, period
        dummies, a factor with eight dummies or more, and those whose lag adds nothing.
    level : float
        The significance level of the checks, and about the greatest chance that a
        spatial model is named when there is no dependence.
    rng : int or numpy.random.Generator, optional
        Not used: the answer is the same for any value.

    Returns
    -------
    Diagnosis

    References
    ----------
    The moments are of the kind in :cite:t:`KelejianPrucha2001`, and the criterion is
    that of :cite:t:`AndrewsLu2001`, with a lighter penalty.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> report = lmx.diagnose(*lmx.designs.columbus())
    >>> report.model, report.verdict
    ('SAR', 'inconclusive')
    >>> round(float(report.ranking.loc["SAR", "log_likelihood"]), 3)
    -182.674
    """
    from tqdm import tqdm

    level = check_level(level)
    asked = read_dataset(model, w, w_error, effects)
    notes: list[str] = []
    candidates = to_lag(asked, durbin, notes)
    with tqdm(total=4, desc="diagnose", delay=_PATIENCE, leave=False) as bar:
        ready = prepare(asked, candidates, level)
        lagged = ready.columns.lagged
        bar.update()
        tests = _robust_tests(ready.data, lagged)
        bar.update()
        estimates, guard = ready.distances.fit(), strongest(tests)
        weights = weigh(estimates, len(lagged), ready.columns.free, guard, level)
        bar.update()
        ranking = _ranking(ready, weights, estimates, notes)

    name = next(iter(weights))
    best, found = MODELS[name], estimates[name]
    data, extra = _effects_to_fit(asked, ready, lagged * best.wx, found.lag, level)
    checks = ready.checks
    # A check that could not be made counts against the estimators that need it.
    troubles = ("heteroskedasticity", "serial correlation")
    robust = any(not checks[t].pvalue > level for t in troubles if t in checks)
    advice = advise(data, best, lagged, robust, checks["non-normality"].pvalue > level)
    notes.append(
        f"The Durbin models lag {counted(len(lagged), 'regressor')}."
        if lagged
        else "The Durbin models have no weight: there is no regressor to lag, or too "
        "few rows for the lags."
    )
    reasons = (
        on_checks(checks, level),
        *ready.changes,
        *(on_effects(check, level) for check in extra.values()),
        *on_evidence(weights, guard or tests["error"], level),
        *_cautions(ready, weights, estimates),
        *on_signs(Estimate(*ranking.rows[name][:3]), found),
        str(advice),
    )
    return Diagnosis(
        verdict="inconclusive" if close_rival(weights) else best.verdict,
        reasons=reasons,
        results=Results(
            tests, _TITLE, describe(ready.data), notes_on(ready.data) + notes
        ),
        checks={trouble: check.pvalue for trouble, check in (checks | extra).items()},
        next_model=advice.name,
        _ranking=ranking,
        _advice=advice,
    )
