"""``lm_bootstrap``."""

from typing import Any

from .._typing import Names, Seed
from ..api._families import (
    CLASSIC,
    EFFECTS_TESTS,
    PLAIN,
    ROBUST,
    SPATIAL,
    STANDARDIZED,
    Family,
    opg,
)
from ..api._selection import choose, data_obstacle, default_tests, family_obstacle
from ..api._study import Study
from ..forms._regression import DENSE_LIMIT
from ..inputs._options import check_choice, check_dense_limit
from ..results._collection import Results
from ._engine import plan
from ._resampling import RESAMPLES
from ._run import bootstrap, default_resample
from ._worlds import HYPOTHESES, SCHEMES


def _family(statistic: str | None, centering: str | None) -> Family | None:
    if statistic is not None:
        check_choice("statistic", statistic, ("standardized", "classic", "opg"))
    if statistic == "opg":
        return opg() if centering is None else opg(centering)
    if centering is not None:
        raise ValueError("centering belongs to the OPG tests; add statistic='opg'.")
    return None if statistic is None else Family(statistic)


def _choose(
    study: Study,
    family: Family | None,
    tests: Names,
    alternative: str | None,
    scheme: str,
) -> dict[str, Family]:
    """Return the family of each test that a call asks for."""

    def obstacle(test: str) -> str | None:
        if test not in HYPOTHESES:
            return "the Durbin tests have no bootstrap; use lm_classic"
        simple = test in PLAIN and study.data.effects is None
        if scheme == "uf" and not (simple and family in (None, CLASSIC, STANDARDIZED)):
            return (
                "scheme='uf' is defined only for the classic and standardized error "
                "and lag tests of a cross-section; use scheme='uu'"
            )
        return family_obstacle(family or CLASSIC, test) or data_obstacle(
            study.data, test
        )

    robust = family is not None and family.name == "opg"
    default = default_tests(opg(), study.data) if robust else [*SPATIAL, "components"]
    return {
        test: family or (STANDARDIZED if test in STANDARDIZED.tests else CLASSIC)
        for test in choose(tests, CLASSIC.tests, default, alternative, obstacle)
    }


def _notes(families: dict[str, Family], scheme: str, resample: str) -> list[str]:
    notes = []
    if len(set(families.values())) > 1:
        classic = ", ".join(test for test in families if families[test] == CLASSIC)
        notes.append(f"With the classic statistic, as they have no other: {classic}.")
    if scheme[0] == "u" and set(families) & set(ROBUST):
        notes.append(
            "The robust tests draw from restricted estimates, which hold their size."
        )
    if resample != "cells" and set(families) & set(EFFECTS_TESTS):
        notes.append(
            "The effects tests resample cells, since whole units keep their effects."
        )
    if resample == "wild" and "components" in families:
        notes.append(
            "Unequal variances can pass for error components, even with wild draws."
        )
    return notes


def lm_bootstrap(
    model: Any,
    w: Any,
    *,
    w_error: Any = None,
    effects: str | None = None,
    tests: Names = None,
    alternative: str | None = None,
    statistic: str | None = None,
    centering: str | None = None,
    scheme: str = "uu",
    resample: str | None = None,
    n_resamples: int = 9999,
    rng: Seed = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> Results:
    """Run LM tests against their bootstrap distributions.

    The null hypotheses are those of :func:`lm_classic`. Each is imposed on a model
    fitted to the data, and the statistic is recomputed, with its null model, on
    responses drawn from it. This corrects the skew that standardizing leaves. The
    p-values assume exogenous regressors and errors that are independent between
    units; `resample` decides what else they may do.

    Parameters
    ----------
    model, w, w_error, effects, alternative
        As in :func:`lm_classic`.
    tests : str or list of str, optional
        Any of :func:`lm_classic`'s but the Durbin tests, or ``"all"``. The default is
        that of :func:`lm_standardized`, or of :func:`lm_opg` for OPG statistics.
    statistic : {"standardized", "classic", "opg"}, optional
        Default: standardized where a test has that form, else classic.
    centering : str, optional
        As in :func:`lm_opg`, for ``statistic="opg"``.
    scheme : {"uu", "ur", "ru", "rr", "uf"}
        Whether the estimates, then the residuals, come from the unrestricted or the
        restricted model. The robust tests always take restricted estimates, since
        unrestricted ones make them reject too often. ``"uf"`` instead draws the
        statistic at the estimated parameter; it is for ``error`` and ``lag`` in a
        cross-section, and is dense, with a limit of 4,000 units. If the unrestricted
        model has no proper estimate, a test falls back on ``"rr"`` and a note says so.
    resample : {"cells", "units", "wild"}, optional
        Single residuals, which need one distribution (the default for a
        cross-section); whole histories, which keep serial correlation (for a panel);
        or flipped signs, which also keep each unit's variance (for OPG statistics).
        The ``effects`` tests always resample cells.
    n_resamples : int
        The number of draws, at most 10,000,000.
    rng : int or numpy.random.Generator, optional
        The source of randomness, as in SciPy.
    n_jobs : int
        The number of joblib workers, or -1 for all. It does not change the draws.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after two seconds.

    Returns
    -------
    Results
        A :class:`BootstrapResult` for each test. A two-sided p-value is twice the
        smaller tail.

    References
    ----------
    :cite:t:`Yang2015`, sections 2.1, 3 and 4.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> model, w = lmx.designs.columbus()
    >>> result = lmx.lm_bootstrap(model, w, tests="error", rng=0)["error"]
    >>> result.asymptotic_pvalue < result.pvalue < 0.05
    True
    """
    check_choice("scheme", scheme, SCHEMES)
    family = _family(statistic, centering)
    run = plan("n_resamples", n_resamples, rng, n_jobs, progress)
    study = Study(model, w, w_error, effects)
    if resample is None:
        resample = default_resample(study, statistic == "opg")
    check_choice("resample", resample, RESAMPLES)
    families = _choose(study, family, tests, alternative, scheme)
    if scheme == "uf":
        check_dense_limit("scheme='uf'", study.units, DENSE_LIMIT, "Use scheme='uu'.")
    results, on_draws = bootstrap(study, families, alternative, scheme, resample, run)
    kind = statistic or (
        "standardized" if STANDARDIZED in families.values() else "classic"
    )
    how = f"{run.draws:,} draws (scheme={scheme}, resample={resample})"
    subtitle = f"{study.describe()}; {kind.replace('opg', 'OPG')}; {how}"
    notes = study.notes() + _notes(families, scheme, resample) + on_draws
    return Results(results, "Bootstrap LM tests", subtitle, notes)
