"""``serial_correlation``."""

from typing import Literal

from .._docstrings import documented
from .._typing import Alternative, ModelLike, Names, WeightsLike
from ..estimation._observed import describe, notes_on
from ..forms._scores import Family
from ..inputs._dataset import read_dataset
from ..inputs._options import check_choice, check_count, check_dense_limit
from ..panel import _bsjk
from ..results._collection import Results
from ..results._notes import warn
from ..suite._run import run
from ..suite._selection import select

_SPATIAL = {"none": (), "error": ("error",), "lag": ("lag",), "both": ("lag", "error")}
_NEAR_UNIT_ROOT = 0.9  # beyond it a short panel cannot tell AR(1) from a random walk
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
    tuple(test.name for test in _bsjk.TESTS): (
        "The bsjk tests, lr and wald assume normal errors and random effects, and "
        "always allow for an error process; lr and wald add the lag if spatial has "
        "one. Prefer lr to wald, which can be far off in a short panel."
    ),
}


@documented
def serial_correlation(
    model: ModelLike,
    w: WeightsLike,
    *,
    w_error: WeightsLike | None = None,
    spatial: Literal["none", "error", "lag", "both"] | None = None,
    tests: Names = None,
    order: int = 1,
    alternative: Alternative | None = None,
) -> Results:
    """Test for serial correlation in the errors of a spatial panel.

    The null hypothesis is no serial correlation, whatever the unit effects and the
    spatial terms. ``bsjk_joint`` adds no random effects and no error process to it;
    ``bsjk_error`` and ``bsjk_effects`` test those two while allowing for AR(1) errors.

    All the tests assume strictly exogenous regressors and at least three evenly
    spaced periods. ``score`` assumes errors of one distribution, and ``robust_score``
    lets their variance differ by unit. The other tests assume normal errors, and the
    ``bsjk`` tests, ``lr`` and ``wald`` also assume that the effects are random.

    .. versionadded:: 0.1.0

    Parameters
    ----------
    model : fitted panel model or Panel
        Its own kind of effects does not matter.
    {w}
    {w_error}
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
    {alternative}

    Returns
    -------
    Results
        ``ar_od``, ``ar_fe``, ``lr`` and ``wald`` carry the AR(1) coefficient as
        ``estimate``, with its ``standard_error``. The statistic of ``lr`` is the
        signed root of the likelihood ratio, which is its ``chi2``.

    Raises
    ------
    {input_errors}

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
    data = read_dataset(model, w, w_error)
    own = data.terms[0] if len(data.terms) == 1 else "both"
    chosen = check_choice("spatial", own if spatial is None else spatial, _SPATIAL)
    family = Family("serial", terms=_SPATIAL[chosen], order=order)
    names = select(data, family, tests, alternative)
    if "bsjk_serial" in names:
        check_dense_limit(
            "bsjk_serial", data.shape[0], _bsjk.DENSE_LIMIT, "Use lr or score."
        )
    results = run(data, family, names, alternative)
    warn(notes := notes_on(data))
    if any(abs(result.estimate or 0) >= _NEAR_UNIT_ROOT for result in results.values()):
        notes.append(
            "The estimated coefficient is near a unit root, where these tests and "
            "their standard errors do not hold. Consider a model in first differences."
        )
    notes += [advice for group, advice in _ADVICE.items() if set(group) & set(names)]
    subtitle = (
        f"{describe(data, with_effects=False)}; spatial terms: {chosen}; order {order}"
    )
    return Results(results, "Tests for serial correlation", subtitle, notes)
