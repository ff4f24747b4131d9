"""``serial_correlation``."""

from functools import partial
from typing import Any

from .._typing import Names
from ..forms._scores import Outcome
from ..inputs._dataset import NO_MEANS
from ..inputs._options import check_choice, check_count, check_dense_limit
from ..panel._bsjk import DENSE_LIMIT, RandomEffectsTests
from ..panel._serial import ar_fe, ar_od, score
from ..results._collection import Results
from ..results._result import LMResult
from ._run import result_of
from ._selection import choose
from ._study import Study

_SPATIAL = {"none": (), "error": ("error",), "lag": ("lag",), "both": ("lag", "error")}
_FIXED = ("score", "robust_score", "ar_od", "ar_fe")
_RANDOM = ("bsjk_joint", "bsjk_error", "bsjk_serial", "bsjk_effects", "lr", "wald")
_NEAR_UNIT_ROOT = 0.9
_ADVICE = {
    ("score", "robust_score"): (
        "Trust score when the errors have one variance, normal or not. If variances "
        "differ by unit trust robust_score; neither allows them to differ by period."
    ),
    ("ar_od", "ar_fe"): (
        "ar_od and ar_fe assume normal errors of one variance. With skewed or "
        "heavy-tailed errors ar_od rejects far too often. ar_fe compares its estimate "
        "with -1/(T-1), the correlation that demeaning creates."
    ),
    _RANDOM: (
        "The bsjk tests, lr and wald assume normal errors and random effects, and "
        "always allow for an error process; lr and wald add the lag if spatial has "
        "one. Prefer lr to wald, which can be far off in a short panel."
    ),
}


def serial_obstacle(study: Study, order: int = 1) -> str | None:
    """Say why no serial test suits the data, if none does."""
    if study.data.effects is None:
        return "it needs a panel, and these data are a cross-section"
    if study.periods < 3:
        return f"it needs at least 3 periods, and these data have T = {study.periods}"
    if order >= study.periods:
        return f"order={order} must be below the number of periods, T = {study.periods}"
    return study.data.period_doubt


def _obstacle(study: Study, order: int, test: str) -> str | None:
    if why := serial_obstacle(study, order):
        return why
    if order != 1 and not test.endswith("score"):
        return "it is defined for order=1 only; use score or robust_score"
    if test in _RANDOM and study.data.demeaned:
        return f"it needs raw data, but {NO_MEANS}"
    return None


def run_serial(
    study: Study, tests: list[str], spatial: str, order: int, alternative: str | None
) -> dict[str, LMResult]:
    """Return the results of serial tests that are known to apply."""
    terms = _SPATIAL[spatial]
    fixed = {
        "score": partial(score, order=order, robust=False),
        "robust_score": partial(score, order=order, robust=True),
        "ar_od": ar_od,
        "ar_fe": ar_fe,
    }
    outcomes: dict[str, Outcome] = {
        test: fixed[test](study.observed("fixed"), terms)  # type: ignore[operator]
        for test in tests
        if test in fixed
    }
    if rest := [test for test in tests if test not in fixed]:
        random = RandomEffectsTests(study.observed("pooled"), terms)
        outcomes |= {test: getattr(random, test)() for test in rest}
    return {test: result_of(test, outcomes[test], alternative) for test in tests}


def serial_correlation(
    model: Any,
    w: Any,
    *,
    w_error: Any = None,
    spatial: str | None = None,
    tests: Names = None,
    order: int = 1,
    alternative: str | None = None,
) -> Results:
    """Test for serial correlation in the errors of a spatial panel.

    The null hypothesis is no serial correlation, whatever the unit effects and the
    spatial terms. ``bsjk_joint`` adds no random effects and no error process to it;
    ``bsjk_error`` and ``bsjk_effects`` test those two while allowing for AR(1) errors.

    All the tests assume strictly exogenous regressors and at least three evenly
    spaced periods. ``score`` assumes errors of one distribution, and ``robust_score``
    lets their variance differ by unit. The other tests assume normal errors, and the
    ``bsjk`` tests, ``lr`` and ``wald`` also assume that the effects are random.

    Parameters
    ----------
    model : fitted spreg panel model or Panel
        Its own kind of effects does not matter.
    w, w_error, alternative
        As in :func:`lm_classic`.
    spatial : {"none", "error", "lag", "both"}, optional
        The spatial terms to estimate. Default: the fitted model's, or ``"both"`` if
        it has none. The random-effects tests always estimate an error process, and
        of them only ``lr`` and ``wald`` estimate a lag.
    tests : str or list of str, optional
        Names, or ``"all"``. The default is ``score``, ``robust_score``, ``ar_od`` and
        ``ar_fe``. The others are ``bsjk_joint``, ``bsjk_error``, ``bsjk_serial``
        (dense, up to 2,500 units), ``bsjk_effects``, ``lr`` and ``wald``.
    order : int
        The distance in periods that the two score tests examine; 4 finds seasonal
        correlation in quarterly data.

    Returns
    -------
    Results
        ``ar_od``, ``ar_fe``, ``lr`` and ``wald`` carry the AR(1) coefficient as
        ``estimate``, with its ``standard_error``. The statistic of ``lr`` is the
        signed root of the likelihood ratio, which is its ``chi2``.

    References
    ----------
    :cite:t:`Millo2024`; :cite:t:`Baltagi2007`. The manual derives the score tests.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> panel, w = lmx.designs.us_income()
    >>> results = lmx.serial_correlation(panel, w, spatial="error")
    >>> list(results)
    ['score', 'robust_score', 'ar_od', 'ar_fe']
    """
    order = check_count("order", order, 10_000)
    study = Study(model, w, w_error)
    if spatial is None:
        spatial = study.data.terms[0] if len(study.data.terms) == 1 else "both"
    check_choice("spatial", spatial, _SPATIAL)
    names = choose(
        tests, _FIXED + _RANDOM, _FIXED, alternative, partial(_obstacle, study, order)
    )
    if "bsjk_serial" in names:
        check_dense_limit("bsjk_serial", study.units, DENSE_LIMIT, "Use lr or score.")
    results = run_serial(study, names, spatial, order, alternative)
    notes = study.notes()
    if any(abs(result.estimate or 0) >= _NEAR_UNIT_ROOT for result in results.values()):
        notes.append(
            "The estimated coefficient is near a unit root, where these tests and "
            "their standard errors do not hold. Consider a model in first differences."
        )
    notes += [advice for group, advice in _ADVICE.items() if set(group) & set(names)]
    subtitle = (
        f"{study.describe(with_effects=False)}; spatial terms: {spatial}; order {order}"
    )
    return Results(results, "Tests for serial correlation", subtitle, notes)
