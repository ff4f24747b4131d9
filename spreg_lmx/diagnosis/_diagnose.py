"""``diagnose``."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from .._typing import Seed
from ..bootstrap._engine import Plan, plan
from ..bootstrap._result import BootstrapResult
from ..bootstrap._run import bootstrap, default_resample
from ..forms._scores import Family
from ..inputs._dataset import Dataset, read_dataset
from ..inputs._options import check_level
from ..results._collection import Results
from ..results._result import LMResult
from ..suite._catalog import CLASSIC, STANDARDIZED, opg
from ..suite._observed import crowding, describe, notes_on
from ..suite._run import CROWDED, run
from ._advice import advise
from ._checks import Check, check_residuals
from ._innovations import FIT_LIMIT
from ._report import Diagnosis
from ._rule import CONDITIONAL, PLAIN, ROBUST, decide, quote

_SMALL = 200  # units, up to which the p-values are bootstrapped
_WILD_LIMIT = 20_000  # rows, for the conditional tests beside the OPG ones


def _listed(items: list[str], word: str) -> str:
    return f" {word} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _findings(checks: dict[str, Check], level: float) -> list[str]:
    found, clear, untested = [], [], []
    for trouble, (pvalue, source) in checks.items():
        if math.isnan(pvalue):
            untested.append(trouble)
        elif pvalue <= level:
            found.append(f"{trouble} ({source}, {quote(pvalue)})")
        else:
            clear.append(f"{trouble} ({quote(pvalue)})")
    sentences = {
        f"The residuals show {_listed(found, 'and')}.": found,
        f"The residuals show no sign of {_listed(clear, 'or')}.": clear,
        f"These data allow no check for {_listed(untested, 'or')}.": untested,
    }
    first, *rest = (sentence for sentence, troubles in sentences.items() if troubles)
    return [
        first.replace("The residuals", "Net of any spatial terms, the residuals"),
        *rest,
    ]


def _test(
    data: Dataset,
    robust: bool,
    notes: list[str],
    family: Family,
    tests: Sequence[str],
    draws: Plan | None,
) -> dict[str, LMResult]:
    """Run tests, with the bootstrap if there are `draws` and its fits succeed."""
    results = run(data, family, tests)
    if draws is None:
        return results
    families, resample = dict.fromkeys(tests, family), default_resample(data, robust)
    drawn, on_draws = bootstrap(data, families, None, "uu", resample, draws)
    notes += on_draws
    return results | {
        test: result for test, result in drawn.items() if not result.reason
    }


def diagnose(
    model: Any, w: Any, *, w_error: Any = None, level: float = 0.05, rng: Seed = None
) -> Diagnosis:
    """Say which spatial model the data ask for, with tests that suit the residuals.

    The null hypothesis is no spatial dependence. The residuals are checked first,
    after any spatial dependence is taken out of them. Heteroskedasticity, serial
    correlation, unit effects in a pooled model, or a check that cannot be made, bring
    the OPG tests; otherwise the standardized ones are used. The p-values are
    bootstrapped for up to 200 units, and for up to 5,000 if there is more than one
    regressor to ten rows.

    The verdict is ``"none"`` unless the plain ``error`` or ``lag`` test has a p-value
    below half of `level` (Holm's rule). If both reject at `level`, the robust tests
    choose between them. The conditional tests then have the last word, one-sided
    where they confirm a robust test, for up to 5,000 units; beside the OPG tests they
    take the wild bootstrap, for up to 20,000 rows.

    It assumes exogenous regressors and a correct mean: an omitted variable or the
    wrong weights can pass for either kind of dependence.

    Parameters
    ----------
    model, w, w_error
        As in :func:`lm_classic`.
    level : float
        The significance level of every step.
    rng : int or numpy.random.Generator, optional
        The source of randomness for the bootstrap.

    Returns
    -------
    Diagnosis

    References
    ----------
    The rule extends that of :cite:t:`Anselin1996`.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> model, w = lmx.designs.columbus()
    >>> lmx.diagnose(model, w, rng=0).verdict
    'inconclusive'
    """
    level = check_level(level)
    draws = plan(
        "draws", min(max(round(100 / level), 1000), 100_000) - 1, rng, 1, False
    )
    data = read_dataset(model, w, w_error)
    checks = check_residuals(data, level)
    # A check that could not be made counts against the tests that need it.
    robust = any(
        not c.pvalue > level for name, c in checks.items() if name != "non-normality"
    )
    fits = data.shape[0] <= FIT_LIMIT
    crowded = fits and crowding(data) > CROWDED
    small = data.shape[0] <= _SMALL or crowded

    notes: list[str] = []
    test = partial(_test, data, robust, notes)
    results = test(
        opg() if robust else STANDARDIZED, PLAIN + ROBUST, draws if small else None
    )

    def conditional() -> dict[str, LMResult]:
        # These have no OPG form; the wild bootstrap does that work for them.
        found = test(CLASSIC, list(CONDITIONAL), draws if small or robust else None)
        if robust:
            found = {
                test: r for test, r in found.items() if isinstance(r, BootstrapResult)
            }
        if found:
            wild = ", with the wild bootstrap" if robust else ""
            notes.append(f"The conditional tests are classic{wild}.")
        results.update(found)
        return found

    affordable = fits and (small or not robust or data.y.size <= _WILD_LIMIT)
    verdict, steps = decide(dict(results), level, conditional if affordable else None)

    kind = "OPG" if robust else "standardized"
    choice = f"So the {kind} tests are the valid ones"
    subtitle = f"{describe(data)}; {kind}"
    if small:
        why = "the regressors are many" if crowded else "the sample is small"
        choice += f"; they are bootstrapped because {why}"
        subtitle += f"; {draws.draws:,} bootstrap draws"
        if plain := [
            n for n, r in results.items() if type(r) is LMResult and not r.reason
        ]:
            notes.append(
                f"Asymptotic, as the bootstrap's fit failed: {', '.join(plain)}."
            )
    has_effects = "unit effects" in checks and checks["unit effects"].pvalue <= level
    likelihood = fits and checks["non-normality"].pvalue > level
    next_model, advice = advise(
        verdict, "fixed" if has_effects else data.effects, robust, likelihood
    )
    if has_effects:
        steps.append(
            "A pooled model ignores the unit effects: diagnose one with effects too."
        )
    return Diagnosis(
        verdict=verdict,
        reasons=(*_findings(checks, level), f"{choice}.", *steps, advice),
        results=Results(results, "LM tests", subtitle, notes_on(data) + notes),
        checks={trouble: float(check.pvalue) for trouble, check in checks.items()},
        next_model=next_model,
    )
