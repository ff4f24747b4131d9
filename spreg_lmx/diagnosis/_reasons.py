"""The sentences of a report. Each states one fact once, so that none can conflict."""

import math
from collections.abc import Mapping

from ..estimation._models import MODELS, Peak
from ..results._notes import Doubt
from ..results._result import LMResult
from ._checks import Check
from ._rule import close_rival

_STRONG = 6.0  # a difference in BIC that is odds of twenty to one
_TERMS = {"lag": "a lag of y", "error": "an error process", "wx": "lagged regressors"}


def quote(pvalue: float, test: str = "") -> str:
    """Write a p-value for a sentence, after the name of its test if there is one."""
    value = "p<0.001" if pvalue < 0.001 else f"p={pvalue:.3f}"
    return f"{test}, {value}" if test else value


def share(weight: float) -> str:
    """Write a weight, and never as certainty."""
    return (
        "over 0.99"
        if weight > 0.99
        else "under 0.01"
        if weight < 0.01
        else f"{weight:.2f}"
    )


def listed(items: list[str], word: str = "and") -> str:
    """Write "a, b and c"."""
    return f" {word} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def on_checks(checks: Mapping[str, Check], level: float) -> str:
    """Say what the residuals show; a near miss is never called no sign."""
    found, near, clear, untested = (list[str]() for _ in range(4))
    for trouble, (pvalue, source) in checks.items():
        if math.isnan(pvalue):
            untested.append(trouble)
        elif pvalue <= level:
            found.append(f"{trouble} ({quote(pvalue, source)})")
        else:
            band = near if pvalue <= max(2 * level, 0.1) else clear
            band.append(f"{trouble} ({quote(pvalue)})")
    clauses = {
        listed(found): found,
        f"a weak sign of {listed(near)}": near,
        f"no sign of {listed(clear, 'or')}": clear,
    }
    shown = "; ".join(clause for clause, troubles in clauses.items() if troubles)
    sentences = {
        f"Net of any spatial terms, the residuals show {shown}.": shown,
        f"These data allow no check for {listed(untested, 'or')}.": untested,
    }
    return " ".join(sentence for sentence, needed in sentences.items() if needed)


def on_effects(check: Check, level: float) -> str:
    """Say whether random effects can be kept."""
    if math.isnan(check.pvalue):
        return "These data allow no check of whether the effects are correlated with X."
    test = quote(check.pvalue, check.source)
    if check.pvalue <= level:
        return f"The effects are correlated with X ({test}): fit fixed effects instead."
    return f"No correlation of the effects with X is established ({test})."


def on_few_units(units: float, likelihood: bool) -> str:
    """Say that the robust tests cannot see, and what the report does without them."""
    course = (
        "So the choice rests on the Gaussian likelihood, which assumes independent "
        "errors of one variance."
        if likelihood
        else "These data have no likelihood to rely on instead, so no model is named."
    )
    return Doubt(
        "Too few units carry the evidence for a robust test to reject (in effect "
        f"{units:.1f}). {course} Look in w for a few very large weights or a hub, and "
        "in X for a regressor that few units have."
    )


def on_evidence(weights: Mapping[str, float], guard: LMResult, level: float) -> str:
    """Say how strong the evidence is against OLS."""
    if guard.reason:
        return (
            "These data say little about spatial terms: no test applies, as "
            f"{guard.reason}."
        )
    test = quote(guard.pvalue, f"results[{guard.name!r}]")
    if next(iter(weights)) != "OLS":
        end = ", but so narrowly that OLS keeps some weight" * (weights["OLS"] > 0.05)
        return f"The robust tests find spatial dependence ({test}){end}."
    if guard.pvalue <= level:
        return (
            f"The robust tests hint at spatial dependence ({test}), but with several "
            "models to try that is too little to prefer one to OLS."
        )
    return f"No robust test rejects OLS (the nearest: {test})."


def on_terms(weights: Mapping[str, float]) -> str:
    """Say how strong the evidence is for each kind of term."""
    totals = [
        f"{share(sum(w for n, w in weights.items() if getattr(MODELS[n], term)))} "
        f"for {words}"
        for term, words in _TERMS.items()
    ]
    return f"Summed over the models, the weight is {listed(totals)}."


def on_rivals(weights: Mapping[str, float], bic: Mapping[str, float]) -> list[str]:
    """Say if another model is close, or is much the better by the Gaussian BIC."""
    sentences, best, other = [], next(iter(weights)), min(bic, key=bic.__getitem__)
    if rival := close_rival(weights):
        sentences.append(
            f"These data hardly tell {best} from {rival}, so let theory decide "
            "between them."
        )
    if other != rival and bic[best] - bic[other] > _STRONG:
        sentences.append(
            f"The Gaussian BIC prefers {other}. Unequal variances, serial correlation "
            "and dummies can mislead it; without those, consider that model too."
        )
    return sentences


def on_estimates(name: str, robust: Mapping[str, float]) -> list[str]:
    """Give the spatial parameters that the user gets, which the table does not show."""
    values = listed([f"{term} {value:.3f}" for term, value in robust.items()])
    words = f"For {name}, estimate() gives {values}; the misfit tests judge that fit."
    return [words] * bool(robust)


def on_signs(shown: Peak, robust: Mapping[str, float]) -> list[str]:
    """Remark on negative estimates, where the table and the robust fit agree."""
    negative = [t for t, value in robust.items() if value < 0 and getattr(shown, t) < 0]
    if negative and shown.lag * shown.error < 0:
        return [
            f"The lag ({shown.lag:.2f}) and error ({shown.error:.2f}) parameters have "
            "opposite signs. That often marks a wrong mean: look for an omitted "
            "variable or a curved relation before reading either."
        ]
    if negative:
        values = listed([f"{term} {getattr(shown, term):.2f}" for term in negative])
        return [
            f"The dependence is negative ({values}): neighbours are unlike. That is "
            "rare outside competition, so check W and the regressors."
        ]
    return []
