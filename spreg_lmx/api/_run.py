"""Tests are run on the observed data, and their results gathered."""

from collections.abc import Sequence
from typing import Any

from ..forms._scores import Outcome
from ..results._collection import Results
from ..results._result import LMResult, make_result
from ._families import CLASSIC, Family
from ._study import Study

CROWDED = 0.1  # regressors per observation
_TITLES = {
    "classic": "Classic LM tests for spatial dependence",
    "standardized": "Standardized LM tests for spatial dependence",
    "opg": "OPG LM tests for spatial dependence",
}


def result_of(
    test: str, outcome: Outcome, alternative: str | None, **fields: Any
) -> LMResult:
    """Return the result of an outcome for one response."""
    for name in ("estimate", "standard_error"):
        if (value := getattr(outcome, name)) is not None:
            fields[name] = value.item()
    statistic = outcome.values.item()
    return make_result(
        test, statistic, alternative, reason=outcome.reason, df=outcome.df, **fields
    )


def run(
    study: Study,
    family: Family,
    tests: Sequence[str],
    alternative: str | None,
    effects: str | None,
) -> dict[str, LMResult]:
    """Return each test's result; a corrected one carries its classic version."""
    classic = (
        {} if family == CLASSIC else run(study, CLASSIC, tests, alternative, effects)
    )
    outcomes: dict[str, Outcome] = {}
    for kind in dict.fromkeys(family.effects(test, effects) for test in tests):
        together = [test for test in tests if family.effects(test, effects) == kind]
        outcomes |= family.evaluate(study.observed(kind), together)
    return {
        test: result_of(
            test,
            outcomes[test],
            alternative,
            reference=family.reference(test, effects),
            classic=classic.get(test),
        )
        for test in tests
    }


def caveats(study: Study, family: Family) -> list[str]:
    """Say where a family's asymptotic p-values should not be taken at face value."""
    notes = []
    if study.data.terms:
        notes.append(
            "Each test fits its own null model. So error and lag test the regression "
            "without spatial terms, not the residuals of the fitted model."
        )
    if family == CLASSIC and study.data.has_time_effects:
        notes.append(
            "The classic tests ignore the time effects and can reject far too often; "
            "lm_standardized and lm_opg account for them."
        )
    if family.name == "standardized" and study.crowding > CROWDED:
        notes.append(
            f"With {study.crowding:.2f} regressors per observation these tests reject "
            "too often; use lm_bootstrap."
        )
    if family.centering in ("homoskedastic", "none"):
        notes.append(
            "This OPG form changes with the order of the units; "
            "centering='heteroskedastic' does not."
        )
    if family.centering == "homoskedastic" and study.data.effects == "random":
        notes.append("This centring ignores the random effects, so it is not exact.")
    elif family.name == "opg" and study.data.effects == "random":
        notes.append(
            "The OPG tests use pooled residuals, which allow for random effects."
        )
    return notes


def report(
    study: Study, family: Family, tests: Sequence[str], alternative: str | None
) -> Results:
    """Run tests of one family and present them."""
    results = run(study, family, tests, alternative, study.data.effects)
    subtitle = study.describe()
    if family.centering:
        subtitle += f"; centering: {family.centering}"
    notes = study.notes() + caveats(study, family)
    return Results(results, _TITLES[family.name], subtitle, notes)
