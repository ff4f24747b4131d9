"""``lm_bootstrap``."""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._declaration import exogenous, likelihood
from .._docstrings import documented
from .._typing import Alternative, Effects, ModelLike, Names, Seed, WeightsLike
from ..estimation._observed import describe, notes_on
from ..forms._scores import Family
from ..inputs._dataset import read_dataset
from ..inputs._layout import Dataset
from ..inputs._options import check_choice, check_dense_limit
from ..regression._durbin import durbin_columns
from ..results._collection import Results
from ..results._notes import Doubt, warn
from ..suite._catalog import CLASSIC, STANDARDIZED, TESTS, names_in, opg
from ..suite._caveats import declared_caveats, own_null
from ..suite._selection import choose, default_tests, obstacle
from ._engine import plan
from ._resampling import RESAMPLES, Resample, has_histories
from ._run import bootstrap, default_resample
from ._worlds import DENSE_LIMIT, SCHEMES, Scheme, recipe_of

# Past all three, one factorization of I - rW takes minutes and gigabytes, and a
# bootstrap needs dozens. Fewer units can be factored as a dense matrix.
_MOST_UNITS, _MOST_NEIGHBOURS, _MOST_LINKS = 10_000, 50, 5_000_000
_NOT_ROBUST = Doubt(
    "With wild draws the components test rejects too often, above all under unequal "
    "variances, which can pass for error components. If the variances are equal, use "
    "resample='cells'."
)


def _family(statistic: str | None, centering: str | None) -> Family | None:
    if statistic is not None:
        check_choice("statistic", statistic, ("standardized", "classic", "opg"))
    if statistic == "opg":
        return opg() if centering is None else opg(centering)
    if centering is not None:
        raise ValueError("centering belongs to the OPG tests; add statistic='opg'.")
    return None if statistic is None else Family(statistic)


def _choose(
    data: Dataset,
    family: Family | None,
    tests: Names,
    alternative: Alternative | None,
    scheme: Scheme,
) -> dict[str, Family]:
    """Return the family of each test that a call asks for."""

    def family_of(test: str) -> Family:
        """Take the first form that the test has for these data."""
        forms = [family] if family else [STANDARDIZED, CLASSIC, opg()]
        suited = (form for form in forms if not obstacle(data, form, test))
        return next(suited, family or CLASSIC)

    def why_not(test: str) -> str | None:
        chosen = family_of(test)
        simple = test in ("error", "lag") and data.effects is None
        if scheme == "uf" and not (simple and chosen.name != "opg"):
            return (
                "scheme='uf' is defined only for the classic and standardized error "
                "and lag tests of a cross-section; use scheme='uu'"
            )
        dense = likelihood(data, chosen) if scheme == "uf" else None
        return exogenous(data, chosen) or dense or obstacle(data, chosen, test)

    robust = family if family and family.name == "opg" else STANDARDIZED
    default = default_tests(replace(data, terms=()), robust)
    chosen = choose(tests, names_in(CLASSIC), default, alternative, why_not)
    return {test: family_of(test) for test in chosen}


def _check_factors(data: Dataset) -> None:
    """Refuse weights that are too full for the fits of spatial models."""
    for matrix in (m for m in (data.lag, data.error) if m.size > _MOST_LINKS):
        group = connected_components(matrix, directed=False)[1]
        units, links = np.bincount(group), np.bincount(group[matrix.nonzero()[0]])
        for i in np.flatnonzero(units > _MOST_UNITS):
            if links[i] > max(_MOST_LINKS, _MOST_NEIGHBOURS * units[i]):
                raise ValueError(
                    "The bootstrap fits spatial models, and these weights are too full "
                    f"for that: {units[i]:,} linked units have {links[i]:,} links. "
                    f"Above {_MOST_UNITS:,} units the limit is {_MOST_LINKS:,} links, "
                    f"or {_MOST_NEIGHBOURS} for each unit. Use tests=['error', 'lag', "
                    "'joint'] with scheme='rr', or lm_opg, which need no such fit."
                )


def _notes(
    families: dict[str, Family], scheme: Scheme, resample: Resample
) -> list[str]:
    notes = []
    names = {family.name for family in families.values()}
    for name in ("classic", "opg") if len(names) > 1 else ():
        if listed := ", ".join(t for t in families if families[t].name == name):
            kind = name.replace("opg", "OPG")
            notes.append(f"With the {kind} statistic, as they have no other: {listed}.")
    if scheme[0] == "u" and any(TESTS[test].restricted for test in families):
        notes.append(
            "The robust and Durbin tests draw from restricted estimates, which hold "
            "their size."
        )
    if any(TESTS[test].resample not in (None, resample) for test in families):
        notes.append(
            "The effects tests resample cells, since whole units keep their effects."
        )
    return notes


@documented
def lm_bootstrap(
    model: ModelLike,
    w: WeightsLike,
    *,
    w_error: WeightsLike | None = None,
    effects: Effects | None = None,
    tests: Names = None,
    alternative: Alternative | None = None,
    statistic: Literal["standardized", "classic", "opg"] | None = None,
    centering: Literal["heteroskedastic", "homoskedastic", "none"] | None = None,
    scheme: Scheme = "uu",
    resample: Resample | None = None,
    n_resamples: int = 9999,
    rng: Seed = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    durbin: Names = None,
) -> Results:
    """Run LM tests against their bootstrap distributions.

    The null hypotheses are those of :func:`lm_classic`. Each is imposed on a model
    fitted to the data, and the statistic is recomputed, with its null model, on
    responses drawn from it. This corrects the skew that standardizing leaves. The
    p-values assume exogenous regressors and errors that are independent between
    units; `resample` decides what else they may do.

    .. versionadded:: 0.1.0

    Parameters
    ----------
    {model}
    {w}
    {w_error}
    {effects}
    tests : str or list of str, optional
        Any of :func:`lm_classic`'s, or ``"all"``. The default is that of
        :func:`lm_standardized`, or of :func:`lm_opg` for OPG statistics.
    {alternative}
    statistic : {"standardized", "classic", "opg"}, optional
        Default: standardized where a test has that form, else classic, else OPG.
    centering : {"heteroskedastic", "homoskedastic", "none"}, optional
        For ``statistic="opg"``: whether the scores get a mean of zero under any
        variances (the default), under equal ones, or are left as they are.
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
    {rng}
    {n_jobs}
    {progress}
    {durbin}

    Returns
    -------
    Results
        A :class:`BootstrapResult` for each test. A two-sided p-value is twice the
        smaller tail.

    Raises
    ------
    {input_errors}
    ValueError
        If a spatial model must be fitted to more than 10,000 linked units, with more
        than 50 neighbours on average and 5,000,000 links in all.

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
    data = read_dataset(model, w, w_error, effects)
    if resample is None:
        resample = default_resample(data, statistic == "opg")
    check_choice("resample", resample, RESAMPLES)
    if resample == "units" and not has_histories(data):
        raise ValueError(
            "resample='units' needs a balanced panel with one W and no case weights. "
            "Use resample='wild'."
        )
    columns = durbin_columns(data, durbin)
    families = {
        test: each._replace(durbin=columns)
        for test, each in _choose(data, family, tests, alternative, scheme).items()
    }
    if scheme == "uf":
        check_dense_limit("scheme='uf'", len(data.y), DENSE_LIMIT, "Use scheme='uu'.")
    if scheme != "rr" or any(
        recipe_of(TESTS[t], "rr", resample).kept for t in families
    ):
        _check_factors(data)
    results, on_draws = bootstrap(data, families, alternative, scheme, resample, run)
    if resample == "wild" and "components" in results:
        results["components"] = replace(results["components"], notes=(_NOT_ROBUST,))
        on_draws.append(_NOT_ROBUST)
    used = {each.name for each in families.values()}
    kind = next(name for name in ("standardized", "classic", "opg") if name in used)
    how = f"{run.draws:,} draws (scheme={scheme}, resample={resample})"
    subtitle = f"{describe(data)}; {kind.replace('opg', 'OPG')}; {how}"
    warn(notes_on(data))
    notes = notes_on(data) + own_null(data) + _notes(families, scheme, resample)
    for each in dict.fromkeys(families.values()):
        notes += declared_caveats(
            data, each, [t for t in families if families[t] == each]
        )
    return Results(results, "Bootstrap LM tests", subtitle, notes + on_draws)
