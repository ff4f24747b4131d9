"""Tests are run on the observed data, and their results gathered."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .._declaration import likelihood
from ..estimation._observed import describe, notes_on
from ..forms._block import Block
from ..forms._scores import Family, Outcome
from ..inputs._layout import Dataset
from ..results._collection import Results
from ..results._result import LMResult, make_result
from ._catalog import CLASSIC, TESTS, evaluate, observed_for, pvalues
from ._caveats import caveats, shows_refined
from ._selection import obstacle


def result_of(
    name: str, outcome: Outcome, alternative: str | None, **fields: Any
) -> LMResult:
    """Return the result of an outcome for one response."""
    test = TESTS[name]
    for field in ("estimate", "standard_error"):
        if (value := getattr(outcome, field)) is not None:
            fields[field] = value.item()
    if outcome.refined is not None:
        fields |= {
            "pvalue": pvalues(name, outcome, alternative).item(),
            "_refined": True,
        }
    df = test.df if outcome.df is None else outcome.df
    return make_result(
        name,
        test.kind,
        outcome.values.item(),
        df,
        alternative,
        outcome.reason,
        **({"null": test.null, "reference": ""} | fields),
    )


def run(
    data: Dataset, family: Family, names: Sequence[str], alternative: str | None = None
) -> dict[str, LMResult]:
    """Return each test's result; a corrected one carries its classic version.

    The exception is a classic test that needs a likelihood, which would take far longer
    than the corrected one.
    """
    classic = {}
    if family.name in ("standardized", "opg"):
        plain = CLASSIC._replace(durbin=family.durbin)
        cheap = [
            name
            for name in names
            if not obstacle(data, plain, name)
            and likelihood not in TESTS[name].formulas[plain.key].needs
        ]
        classic = run(data, plain, cheap, alternative)
    together: dict[Block, list[str]] = {}
    for name in names:
        together.setdefault(observed_for(data, family, name), []).append(name)
    outcomes: dict[str, Outcome] = {}
    for block, group in together.items():
        outcomes |= evaluate(block, family, group)

    def source(name: str) -> str:
        formula = TESTS[name].formulas[family.key]
        case = TESTS[name].effects(data, family) if data.yend is None else "instruments"
        return formula.other_sources.get(case or "", formula.source)

    return {
        name: result_of(
            name,
            outcomes[name],
            alternative,
            reference=source(name),
            classic=classic.get(name),
        )
        for name in names
    }


def _asymptotic_first(result: LMResult) -> LMResult:
    """Give a refined result its asymptotic p-value, and keep the other for printing."""
    if not result._refined:
        return result
    return replace(
        result,
        pvalue=result.asymptotic_pvalue,
        _refined=False,
        _refined_pvalue=result.pvalue,
    )


def report(
    data: Dataset, family: Family, names: Sequence[str], alternative: str | None
) -> Results:
    """Run tests of one family and present them."""
    if shows_refined(data, family, names):
        refined = run(data, family._replace(refine=True), names, alternative)
        results = {name: _asymptotic_first(each) for name, each in refined.items()}
    else:
        results = run(data, family, names, alternative)
    subtitle = describe(data)
    if family.centering:
        subtitle += f"; centering: {family.centering}"
    if family.refine:
        subtitle += "; refined p-values"
    kind = "OPG" if family.name == "opg" else family.name.title()
    notes = notes_on(data) + caveats(data, family, names)
    return Results(results, f"{kind} LM tests for spatial dependence", subtitle, notes)
