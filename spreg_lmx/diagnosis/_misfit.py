"""One decision on whether the best model fits, with the likely cause and its cure."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ..crosssection._misfit import MISFIT_TESTS, Finding, Fitted, square
from ..estimation._models import MODELS
from ..estimation._observed import describe
from ..inputs._description import Column
from ..inputs._layout import Dataset, widened
from ..regression._durbin import to_lag
from ..results._collection import Results
from ..results._notes import Doubt
from ..suite._misfit import find_misfit, misfit_results
from ._prepare import Prepared, prepare
from ._reasons import listed, quote
from ._rule import Decision, decide

_GENERAL = 0.02  # of the level, for the J of the general model
_LIKELY = 0.05  # the least weight of a model that is tried in place of the best
_MOST_SQUARES = 3  # that the cure adds, and that the report names
_MEANWHILE = (
    " For standard errors that allow for dependence beyond W, call "
    "report.estimate(vcov=lmx.vcov.SCPC(places)), where places holds the units' shapes "
    "or coordinates. That mends the standard errors only. It removes no bias in the "
    "spatial parameters, nor any from an omitted variable that is correlated with X."
)


class Verdict(NamedTuple):
    """Whether a model fits, the tests, and one sentence or a few on them."""

    adequate: bool
    results: Results
    words: str
    doubts: list[str]  # on what the tests can see
    fit: Fitted | None  # the model as `estimate` gives it, if the data identify it


def _made(findings: dict[str, Finding]) -> dict[str, Finding]:
    """Return the findings that have a statistic."""
    return {name: found for name, found in findings.items() if not found.reason}


def _rejected(findings: dict[str, Finding], level: float) -> list[str]:
    """Return the tests that reject at their shares of a level, the strongest first."""
    findings = _made(findings)
    total = sum(MISFIT_TESTS[name].share for name in findings)
    return [
        name
        for name in sorted(findings, key=lambda name: findings[name].pvalue)
        if findings[name].pvalue <= level * MISFIT_TESTS[name].share / total
    ]


def _what_is_left(data: Dataset, level: float) -> str:
    """Rank the models once more, on data that a cure has changed."""
    ready = prepare(data, to_lag(data, None, []), level)
    if any(isinstance(change, Doubt) for change in ready.changes):
        return "serial correlation spoils the instrument, so prefer lag(x)"
    best = next(iter(decide(ready, level).weights))
    fit = Fitted(ready.data, MODELS[best], ready.lagged)
    if left := _rejected(find_misfit(fit), level):
        return f"{best} is the best model, but it fails the test {left[0]!r}"
    if best == "OLS":
        return "no dependence remains, and OLS fits"
    return f"{best} is the best, and fits"


def _with_squares(data: Dataset, names: list[str]) -> Dataset:
    at = [data.names.index(name) for name in names]
    squares = np.stack([square(data.x[..., j]) for j in at], axis=2)
    columns = [
        Column(f"{c.name} squared", "regressor", f"{c.term} squared", c.variables)
        for c in map(data.columns.__getitem__, at)
    ]
    return widened(data, squares, columns)


def _cause(
    name: str,
    found: Finding,
    data: Dataset,
    dynamic: Callable[[], Dataset] | None,
    level: float,
) -> str:
    """Name the likely cause of a test's rejection and the next call; try that call."""
    test, names = MISFIT_TESTS[name], [*found.regressors[:_MOST_SQUARES]]
    faulty, pvalue = listed(names) or "the regressors", quote(found.pvalue, name)
    words = f"{test.cause.format(faulty)} ({pvalue}). {test.advice.format(faulty)}"
    with suppress(ValueError):  # too few rows or periods to try the cure
        if name == "curvature" and names:
            squares = listed([f"{each} squared" for each in names])
            left = _what_is_left(_with_squares(data, names), level)
            words += f" With {squares} added, {left}."
        elif name == "dynamics" and dynamic and not data.is_dynamic:
            words += f" With dynamic=True, {_what_is_left(dynamic(), level)}."
    return words


def _runner_up(ready: Prepared, decision: Decision, level: float) -> str:
    """Name the best of the other likely models that passes the tests, if one does."""
    for name, weight in list(decision.weights.items())[1:]:
        with suppress(ValueError):
            if weight >= _LIKELY:
                fit = Fitted(ready.data, MODELS[name], ready.lagged)
                if not _rejected(find_misfit(fit), level) and not fit.root.notes:
                    return f" {name}, which has less weight, passes these tests."
    return ""


def judge(
    ready: Prepared,
    decision: Decision,
    level: float,
    dynamic: Callable[[], Dataset] | None = None,
) -> Verdict:
    """Test the best model; `dynamic` reads the data as a dynamic panel."""
    best, spare = next(iter(decision.weights)), ready.distances.spare
    fit: Fitted | None
    try:
        fit = Fitted(ready.data, MODELS[best], ready.lagged)
        findings = find_misfit(fit)
        results = misfit_results(fit, best, findings)
    except ValueError as refusal:  # these data cannot identify the model
        fit, findings = None, {}
        results = Results({}, "", describe(ready.data), [str(refusal)])

    findings = _made(findings)
    doubts = [found.doubt for found in findings.values() if found.doubt]
    verdict = partial(Verdict, doubts=doubts, fit=fit)
    if rejected := _rejected(findings, level * (1 - _GENERAL)):
        # Any misfit can make OLS and the error model disagree, so that is named last.
        name = min(rejected, key=lambda test: test == "hausman")
        cause = _cause(name, findings[name], ready.data, dynamic, level)
        words = f"{best} does not fit: {cause}"
        if others := [repr(test) for test in rejected if test != name]:
            words += f" It fails {listed(others)} too."
        words += _MEANWHILE * ("wider" in rejected) + _runner_up(ready, decision, level)
        return verdict(False, results, Doubt(words))

    general = chdtrc(spare, -2 * decision.estimates["GNS"].value) if spare > 0 else 1
    if general <= level * _GENERAL:
        words = (
            f"{best} does not fit. Even the general model leaves a spatial pattern "
            f"({quote(general)}): W, the regressors or any instruments may be wrong, "
            "and the weights only say which model is least so. Try compare_weights."
        )
        return verdict(False, results, Doubt(words))
    if not findings:
        return verdict(
            True, results, f"These data allow no test of whether {best} fits."
        )
    tests = "; ".join(quote(found.pvalue, name) for name, found in findings.items())
    words = f"Taken together, the misfit tests accept {best} ({tests})."
    name = min(findings, key=lambda test: findings[test].pvalue)
    if findings[name].pvalue <= level:
        cause = _cause(name, findings[name], ready.data, dynamic, level)
        words += f" But one, taken alone, suggests that {cause}"
    return verdict(True, results, words)
