"""``lm_panel``: every classic panel test in one table."""

from dataclasses import replace
from typing import Any

from ..results._collection import Results
from ..results._result import LMResult
from ._families import CLASSIC, EFFECTS_TESTS
from ._run import caveats, run
from ._selection import choose, data_obstacle
from ._study import Study

_JOINT = ["effects_joint", "effects_and_error"]
_GROUPS = {
    "Joint: random effects and spatial terms": _JOINT,
    "Random effects": [test for test in EFFECTS_TESTS if test not in _JOINT],
    "Spatial error and lag": ["joint"],
    "Spatial error": ["error", "robust_error", "error_given_lag", "remainder_error"],
    "Spatial lag": ["lag", "robust_lag", "lag_given_error"],
}
_ASSUMING = {
    "pooled": "no unit effects",
    "random": "random effects",
    "fixed": "fixed effects",
}


def lm_panel(
    model: Any, w: Any, *, w_error: Any = None, alternative: str | None = None
) -> Results:
    """Run He and Lin's battery of panel tests, and its fixed-effects counterpart.

    The null hypotheses are that the random effects, the spatial error process or the
    spatial lag are absent, singly or together, with the other terms absent, small or
    estimated. The p-values assume exogenous regressors and errors that have one
    variance and no serial correlation.

    Parameters
    ----------
    model : fitted spreg panel model or Panel
        Its own kind of effects does not matter. A model that kept only demeaned
        data gets only the ``fixed_`` tests.
    w, w_error, alternative
        As in :func:`lm_classic`.

    Returns
    -------
    Results
        ``effects_joint``, ``effects_and_error``, ``effects``,
        ``effects_given_error``, ``effects_given_lag``, ``effects_given_both`` and
        ``effects_given_remainder_error``. Then ``joint``, ``error``,
        ``robust_error``, ``error_given_lag``, ``lag``, ``robust_lag`` and
        ``lag_given_error``, each after ``pooled_``, ``random_`` and ``fixed_``; and
        ``random_remainder_error``.

    References
    ----------
    :cite:t:`HeLin2015`, section 3 and Table 9; :cite:t:`Baltagi2003`.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> panel, w = lmx.designs.us_income()
    >>> results = lmx.lm_panel(panel, w)
    >>> len(results), results["fixed_error"].pvalue < 0.001
    (29, True)
    """
    study = Study(model, w, w_error)
    data = study.data
    if data.effects is None:
        raise ValueError("lm_panel needs a panel. For a cross-section use lm_classic.")
    tests = [test for group in _GROUPS.values() for test in group]
    tests = choose(
        None, tests, tests, alternative, lambda test: data_obstacle(data, test)
    )
    results: dict[str, LMResult] = {}
    headings = {}
    for heading, group in _GROUPS.items():
        before = len(results)
        for effects in ["fixed"] if data.demeaned else _ASSUMING:
            names = [
                t
                for t in group
                if t in tests and CLASSIC.effects(t, effects) == effects
            ]
            for test, result in run(
                study, CLASSIC, names, alternative, effects
            ).items():
                if test not in EFFECTS_TESTS:
                    given = (
                        ""
                        if test == "remainder_error"
                        else f", with {_ASSUMING[effects]}"
                    )
                    result = replace(
                        result, name=f"{effects}_{test}", null=result.null + given
                    )
                results[result.name] = result
        if len(results) > before:
            headings[list(results)[before]] = heading
    notes = study.notes() + caveats(study, CLASSIC)
    if data.demeaned:
        notes.append(
            "The model kept only demeaned data. For the pooled and random-effects "
            "tests pass the raw data as a Panel."
        )
    return Results(
        results, "Panel LM tests", study.describe(with_effects=False), notes, headings
    )
