"""``diagnose``."""

import math
from functools import partial
from typing import Any

from .._typing import Seed
from ..bootstrap._engine import Plan, plan
from ..bootstrap._run import bootstrap, default_resample
from ..dispatch._families import CLASSIC, SPATIAL, STANDARDIZED, Family, opg
from ..dispatch._run import CROWDED, run
from ..dispatch._study import Study
from ..inputs._options import check_level
from ..results._collection import Results
from ..results._result import LMResult
from ._advice import advise
from ._checks import FIT_LIMIT, Check, check_residuals
from ._report import Diagnosis
from ._rule import CONDITIONAL, decide, quote

_SMALL = 200  # units, up to which the p-values are bootstrapped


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
    return [sentence for sentence, troubles in sentences.items() if troubles]


def _test(
    study: Study,
    draws: Plan | None,
    results: dict[str, LMResult],
    family: Family,
    tests: tuple[str, ...],
) -> dict[str, LMResult]:
    """Run tests and add them to `results`; a failed bootstrap leaves the limit's."""
    new = run(study, family, tests, None, study.data.effects)
    if draws is not None:
        resample = default_resample(study, family.name == "opg")
        drawn = bootstrap(
            study, dict.fromkeys(tests, family), None, "uu", resample, draws
        )
        new |= {test: result for test, result in drawn.items() if not result.reason}
    results |= new
    return new


def diagnose(
    model: Any, w: Any, *, w_error: Any = None, level: float = 0.05, rng: Seed = None
) -> Diagnosis:
    """Say which spatial model the data ask for, with tests that suit the residuals.

    The null hypothesis is no spatial dependence. The residuals are checked first. If
    they are heteroskedastic or serially correlated the OPG tests are used, and
    otherwise the standardized ones. The p-values are bootstrapped for up to 200
    units, and for up to 5,000 if there is more than one regressor to ten rows.

    The plain ``error`` and ``lag`` tests must reject together at `level` by Holm's
    rule. If both reject, the robust tests choose between them. If those do not, the
    conditional tests do, where they are valid and there are at most 5,000 units.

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
    draws = plan("draws", min(max(round(100 / level), 1000), 100_000) - 1, rng, 1, None)
    study = Study(model, w, w_error)
    checks = check_residuals(study, level)
    # A check that could not be made counts against the tests that need it.
    robust = any(
        not c.pvalue > level for name, c in checks.items() if name != "non-normality"
    )
    fits = study.units <= FIT_LIMIT
    crowded = fits and study.crowding > CROWDED
    small = study.units <= _SMALL or crowded

    results: dict[str, LMResult] = {}
    test = partial(_test, study, draws if small else None, results)
    test(opg() if robust else STANDARDIZED, SPATIAL[:4])
    conditional = partial(test, CLASSIC, CONDITIONAL) if fits and not robust else None
    verdict, steps = decide(dict(results), level, conditional)

    kind = "OPG" if robust else "standardized"
    choice = f"The {kind} tests stay valid for such errors"
    subtitle = study.describe()
    if small:
        why = "the regressors are many" if crowded else "the sample is small"
        choice += f", and are bootstrapped because {why}"
        subtitle += f"; {draws.draws:,} bootstrap draws"
    likelihood = fits and checks["non-normality"].pvalue > level
    next_model, advice = advise(verdict, study.data.effects, robust, likelihood)
    notes = study.notes()
    if small and (
        plain := [n for n, r in results.items() if type(r) is LMResult and not r.reason]
    ):
        notes.append(f"Asymptotic, as the bootstrap's fit failed: {', '.join(plain)}.")
    return Diagnosis(
        verdict=verdict,
        reasons=(*_findings(checks, level), f"{choice}.", *steps, advice),
        results=Results(
            results, f"{kind[0].upper()}{kind[1:]} LM tests", subtitle, notes
        ),
        checks={trouble: float(check.pvalue) for trouble, check in checks.items()},
        next_model=next_model,
    )
