"""The misfit tests are run on a fitted model, and their results gathered."""

from collections.abc import Sequence

from ..crosssection._misfit import MISFIT_TESTS, Finding, Fitted
from ..estimation._observed import describe
from ..forms._choices import chosen_by_size
from ..inputs._layout import varying_columns
from ..inputs._options import first_few
from ..panel._mundlak import MUNDLAK
from ..results._collection import Results
from ..results._result import LMResult, make_result

KNOWN_TESTS = MISFIT_TESTS | {"mundlak": MUNDLAK}  # the last only on request
_SIZE = (
    "ESTIMATE is the size of the misfit: the share of the residuals' variance that it "
    "would explain, beyond chance."
)
_AS_EFFECTS = (
    "The dummies of a large factor count as absorbed effects: wider and curvature "
    "leave them out of the fitted values."
)


def find_misfit(fit: Fitted, names: Sequence[str] | None = None) -> dict[str, Finding]:
    """Run the named tests, or refuse one; else the usual ones that have a meaning."""
    findings = {}
    for name in names or MISFIT_TESTS:
        found = KNOWN_TESTS[name].compute(fit)
        if not isinstance(found, str):
            # Spatial terms can take a misfit up and so hide its size. The statistic is
            # net of them, and as in any LM test it is about n times an R^2.
            implied = (found.statistic - found.df) / fit.point.design.rows
            findings[name] = found._replace(size=max(found.size, implied))
        elif names:
            raise ValueError(f"The test {name!r} does not apply: {found}.")
    return findings


def result_of(name: str, found: Finding, classic: LMResult | None = None) -> LMResult:
    """Return a finding as a result."""
    test = KNOWN_TESTS[name]
    return make_result(
        name,
        "joint",
        found.statistic,
        found.df,
        None,
        found.reason,
        estimate=found.size,
        null=test.null,
        reference=test.source,
        classic=classic,
    )


def misfit_results(
    fit: Fitted,
    spec: str,
    findings: dict[str, Finding],
    notes: Sequence[str] = (),
    classic: LMResult | None = None,
) -> Results:
    """Present the findings; `classic` is the Gaussian form of ``hausman``."""
    results = {
        name: result_of(name, found, classic if name == "hausman" else None)
        for name, found in findings.items()
    }
    remarks = [
        f"By {name}, {KNOWN_TESTS[name].cause.format(first_few(found.regressors))}."
        for name, found in findings.items()
        if found.regressors
    ]
    remarks.append(_SIZE if results else "No misfit test has a meaning on these data.")
    remarks += [found.doubt for found in findings.values() if found.doubt]
    if {*fit.data.having("effect")} & {*varying_columns(fit.data)}:
        remarks.append(_AS_EFFECTS)
    remarks += chosen_by_size(fit.point.design, fit.model.terms)
    title, notes = f"Tests of whether {spec} fits", [*notes, *fit.root.notes, *remarks]
    return Results(results, title, describe(fit.data), notes)
