"""Tests are run on the observed data, and their results gathered."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..forms._block import Block
from ..forms._hollow import crowded, noise_mean
from ..forms._scores import Family, Outcome
from ..inputs._dataset import Dataset
from ..results._collection import Results
from ..results._result import LMResult, make_result
from ._catalog import CLASSIC, TESTS, evaluate, pvalues
from ._observed import crowding, describe, notes_on, observed_for
from ._selection import obstacle

CROWDED = 0.1  # regressors per observation
_SKEWED = 0.4  # a 5% test is then off by over a point in each tail
_CHEAP = 200_000  # links, up to which the skewness is computed and not just bounded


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
            if not (
                obstacle(data, plain, name)
                or TESTS[name].formulas["classic"].dense_dummies
            )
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
        effects = TESTS[name].effects(data, family) or ""
        if data.yend is not None and family.name == "classic":
            return "Anselin and Kelejian (1997)"
        return formula.panel_sources.get(effects, formula.source)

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


def own_null(data: Dataset) -> list[str]:
    """Say what is tested after a spatial fit."""
    if not data.terms:
        return []
    return [
        "Each test fits its own null model. So the plain tests judge the "
        "regression without spatial terms, not the residuals of the fitted model."
    ]


def declared_caveats(data: Dataset, family: Family, names: Sequence[str]) -> list[str]:
    """Return what the tests declare that their readers should know."""
    found: dict[str, list[str]] = {}
    for name in names:
        for text in filter(None, (say(data, family) for say in TESTS[name].caveats)):
            found.setdefault(text, []).append(name)
    return [f"{text}: {', '.join(tests)}." for text, tests in found.items()]


def _skewness(block: Block) -> float:
    """Return the skewness of e'We for normal errors, or a bound if that is costly."""
    w, periods = block.design.error, block.design.periods
    if not (variance := periods * w.inner(w)) > 0:
        return 0.0
    # It is at most twice the top eigenvalue of W + W' over the standard deviation.
    bound = 4 * abs(w.matrix.data.sum()) / w.matrix.shape[0] / np.sqrt(variance)
    if bound <= _SKEWED or w.matrix.nnz > _CHEAP:
        return bound
    return abs(periods * w.cube) / variance**1.5


def _lag_is_biased(block: Block) -> bool:
    """Tell whether the fitted values' noise moves the OPG lag test by over 0.3."""
    design = block.design
    if not crowded(design):
        return False
    variance = design.periods * design.lag.inner(design.lag) + block.linear_variance
    return bool(np.all(noise_mean(design, block.e) ** 2 > 0.09 * variance))


def caveats(data: Dataset, family: Family, names: Sequence[str]) -> list[str]:
    """Say where a family's asymptotic p-values should not be taken at face value."""
    notes = own_null(data) + declared_caveats(data, family, names)
    if family.name == "classic" and data.has_time_effects:
        notes.append(
            "The classic tests ignore the time effects and can reject far too often; "
            "lm_standardized and lm_opg account for them."
        )
    if family.name == "classic" and data.absorb is not None:
        notes.append(
            "The classic tests ignore the absorbed dummies and can reject far too "
            "often; lm_opg accounts for them."
        )
    if family.key in ("standardized", "opg") and not family.refine:
        block = observed_for(data, family, names[0])
        if family.name == "standardized" and crowding(data) > CROWDED:
            notes.append(
                f"With {crowding(data):.2f} regressors per observation these tests "
                "reject too often; use refine=True or lm_bootstrap."
            )
        elif family.name == "opg" and _lag_is_biased(block):
            notes.append(
                "Beside so many regressors, unequal variances shift the lag, robust "
                "and joint tests; refine=True centres the signed ones."
            )
        elif _skewness(block) > _SKEWED:
            notes.append(
                "With so many neighbours for so few units the tests are skewed; "
                "refine=True gives better p-values."
            )
    if family.centering in ("homoskedastic", "none"):
        notes.append(
            "This OPG form changes with the order of the units; "
            "centering='heteroskedastic' does not."
        )
    if family.centering == "homoskedastic" and data.effects == "random":
        notes.append("This centring ignores the random effects, so it is not exact.")
    elif family.name == "opg" and data.effects == "random":
        notes.append(
            "The OPG tests use pooled residuals, which allow for random effects."
        )
    return notes


def report(
    data: Dataset, family: Family, names: Sequence[str], alternative: str | None
) -> Results:
    """Run tests of one family and present them."""
    results = run(data, family, names, alternative)
    subtitle = describe(data)
    if family.centering:
        subtitle += f"; centering: {family.centering}"
    if family.refine:
        subtitle += "; refined p-values"
    kind = "OPG" if family.name == "opg" else family.name.title()
    notes = notes_on(data) + caveats(data, family, names)
    return Results(results, f"{kind} LM tests for spatial dependence", subtitle, notes)
