"""``lm_panel``: every classic panel test in one table."""

from dataclasses import replace
from functools import partial

from .._declaration import exogenous
from .._docstrings import documented
from .._typing import Alternative, ModelLike, WeightsLike
from ..estimation._observed import describe, notes_on, with_effects
from ..inputs._dataset import read_dataset
from ..panel import _effects
from ..results._collection import Results
from ..results._notes import warn
from ..results._result import LMResult
from ..suite._catalog import CLASSIC, TESTS
from ..suite._caveats import caveats
from ..suite._run import run
from ..suite._selection import applicable, obstacle, select

_EFFECTS = {test.name: test.kind for test in _effects.TESTS}
_GROUPS = {
    "Joint: random effects and spatial terms": [
        t for t, kind in _EFFECTS.items() if kind != "variance"
    ],
    "Random effects": [t for t, kind in _EFFECTS.items() if kind == "variance"],
    "Spatial error and lag": ["joint"],
    "Spatial error": ["error", "robust_error", "error_given_lag", "remainder_error"],
    "Spatial lag": ["lag", "robust_lag", "lag_given_error"],
}
_ASSUMING = {
    "pooled": "no unit effects",
    "random": "random effects",
    "fixed": "fixed effects",
}


def _labelled(result: LMResult, effects: str) -> LMResult:
    """Put the effects that a spatial test assumes into its name and its null."""
    if result.name in _EFFECTS:
        return result
    given = "" if result.name == "remainder_error" else f", with {_ASSUMING[effects]}"
    return replace(result, name=f"{effects}_{result.name}", null=result.null + given)


@documented
def lm_panel(
    model: ModelLike,
    w: WeightsLike,
    *,
    w_error: WeightsLike | None = None,
    alternative: Alternative | None = None,
) -> Results:
    """Run He and Lin's battery of panel tests, and its fixed-effects counterpart.

    The null hypotheses are that the random effects, the spatial error process or the
    spatial lag are absent, singly or together, with the other terms absent, small or
    estimated. The p-values assume exogenous regressors and errors that have one
    variance and no serial correlation.

    .. versionadded:: 0.1.0

    Parameters
    ----------
    model : fitted panel model or Panel
        Its own kind of effects does not matter. A model that kept only demeaned
        data gets only the ``fixed_`` tests.
    {w}
    {w_error}
    {alternative}

    Returns
    -------
    Results
        ``effects_joint``, ``effects_and_error``, ``effects``,
        ``effects_given_error``, ``effects_given_lag``, ``effects_given_both`` and
        ``effects_given_remainder_error``. Then ``joint``, ``error``,
        ``robust_error``, ``error_given_lag``, ``lag``, ``robust_lag`` and
        ``lag_given_error``, each after ``pooled_``, ``random_`` and ``fixed_``; and
        ``random_remainder_error``.

    Raises
    ------
    {input_errors}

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
    data = read_dataset(model, w, w_error)
    if data.effects is None:
        raise ValueError("lm_panel needs a panel. For a cross-section use lm_classic.")
    if why := exogenous(data, CLASSIC):
        raise ValueError(f"lm_panel does not apply: {why}.")
    kinds = ["fixed"] if data.response.demeaned else list(_ASSUMING)
    panels = {effects: with_effects(data, effects) for effects in kinds}
    results: dict[str, LMResult] = {}
    headings, left_out = {}, False
    for heading, group in _GROUPS.items():
        before = len(results)
        for effects, each in panels.items():
            suited = [t for t in group if TESTS[t].effects(each, CLASSIC) == effects]
            names = applicable(suited, alternative, partial(obstacle, each, CLASSIC))
            left_out |= len(names) < len(suited)
            for result in run(each, CLASSIC, names, alternative).values():
                labelled = _labelled(result, effects)
                results[labelled.name] = labelled
        if len(results) > before:
            headings[list(results)[before]] = heading
    if not results:
        select(data, CLASSIC, "lag", alternative)  # says why
    warn(notes_on(data))
    notes = notes_on(data) + caveats(data, CLASSIC, [])
    if "random_lag_given_error" in results:
        notes.append(
            "random_lag_given_error takes the error process to reach the effects. If "
            "it may spare them, read fixed_lag_given_error, which holds either way."
        )
    if data.response.demeaned:
        notes.append(
            "The model kept only demeaned data. For the pooled and random-effects "
            "tests pass the raw data as a Panel."
        )
    if data.cells and left_out:
        notes.append(
            "The tests that need a balanced panel with one W are left out; lm_opg has "
            "the conditional tests, and allows for random effects."
        )
    return Results(
        results, "Panel LM tests", describe(data, with_effects=False), notes, headings
    )
