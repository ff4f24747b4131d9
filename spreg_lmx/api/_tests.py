"""``lm_classic``, ``lm_standardized`` and ``lm_opg``."""

from typing import Literal

from numpy.typing import ArrayLike

from .._docstrings import documented
from .._typing import Alternative, Effects, ModelLike, Names, WeightsLike
from ..estimation._observed import notes_on
from ..forms._design import KURTOSES
from ..forms._scores import Family
from ..inputs._dataset import read_dataset
from ..inputs._layout import Dataset
from ..inputs._options import check_choice, check_flag
from ..inputs.alignment._beside import groups_for
from ..regression._durbin import durbin_columns
from ..results._collection import Results
from ..results._notes import warn
from ..suite._borders import border_notes, clusters_of
from ..suite._catalog import opg
from ..suite._run import report
from ..suite._selection import select


def _run(
    data: Dataset, family: Family, tests: Names, alternative: Alternative | None
) -> Results:
    results = report(
        data, family, select(data, family, tests, alternative), alternative
    )
    borders = border_notes(data, family.clusters) if family.clusters else []
    warn(notes_on(data) + borders)
    return results


@documented
def lm_classic(
    model: ModelLike,
    w: WeightsLike,
    *,
    w_error: WeightsLike | None = None,
    effects: Effects | None = None,
    tests: Names = None,
    alternative: Alternative | None = None,
    durbin: Names = None,
) -> Results:
    """Run the classic LM tests on a cross-section or a panel.

    The null hypothesis of each test is that one or more spatial terms, or the random
    effects, are absent; a result's ``null`` spells it out. The p-values assume
    exogenous regressors, independent errors with one variance, and a sample that is
    large beside the number of neighbours. ``components`` and ``moran`` also assume
    normal errors, and use `w_error`. Every test fits its own null model.

    .. versionadded:: 0.1.0

    Parameters
    ----------
    {model}
    {w}
    {w_error}
    {effects}
    tests : str or list of str, optional
        Names, or ``"all"`` for all that apply. The default is ``error``, ``lag``,
        ``robust_error``, ``robust_lag`` and ``joint``; for a cross-section also
        ``moran`` and ``components``; and after a fitted lag or error model
        ``error_given_lag`` or ``lag_given_error``. The Durbin tests are ``wx``,
        ``wx_given_lag``, ``wx_given_error``, ``common_factor``, ``robust_wx``,
        ``durbin_robust_lag``, ``durbin_joint`` and ``slx_error_joint``. A panel also
        has ``remainder_error`` and the ``effects`` tests of :func:`lm_panel`. With
        instruments there is only ``error``, which is Anselin and Kelejian's test.
    {alternative}
    {durbin}

    Returns
    -------
    Results

    Raises
    ------
    {input_errors}

    References
    ----------
    :cite:t:`Anselin1996`, as written in :cite:t:`Yang2015`; :cite:t:`HeLin2015` for
    panels and for two weights matrices.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> model, w = lmx.designs.columbus()
    >>> results = lmx.lm_classic(model, w, tests=["lag", "lag_given_error"])
    >>> round(results["lag"].chi2, 4), round(results["lag_given_error"].statistic, 4)
    (8.898, 1.4029)
    """
    data = read_dataset(model, w, w_error, effects)
    family = Family("classic", durbin=durbin_columns(data, durbin))
    return _run(data, family, tests, alternative)


@documented
def lm_standardized(
    model: ModelLike,
    w: WeightsLike,
    *,
    w_error: WeightsLike | None = None,
    effects: Effects | None = None,
    tests: Names = None,
    alternative: Alternative | None = None,
    kurtosis: Literal["within", "baltagi-yang"] = "within",
    refine: bool = False,
) -> Results:
    """Run LM tests whose mean and variance are right in small samples.

    The null hypotheses are those of :func:`lm_classic`: no spatial error process, no
    lag, neither, or no error components. Each score is centred at its exact mean and
    scaled by its variance for the residuals' own skewness and kurtosis. The p-values
    assume exogenous regressors and independent errors of one distribution, which
    need not be normal. For unequal variances or serial correlation use
    :func:`lm_opg`.

    .. versionadded:: 0.1.0

    Parameters
    ----------
    {model}
    {w}
    {w_error}
    {effects}
    tests : str or list of str, optional
        Names, or ``"all"``. The default is ``error``, ``lag``, ``robust_error``,
        ``robust_lag``, ``joint`` and, for a cross-section, ``components``. A panel
        also has ``remainder_error``.
    {alternative}
    kurtosis : {"within", "baltagi-yang"}
        How a fixed-effects panel estimates the kurtosis: from all within residuals,
        or by Baltagi and Yang's (3.11), which is far noisier.
    {refine}

    Returns
    -------
    Results
        Each result's ``classic`` is the uncorrected test.

    Raises
    ------
    {input_errors}

    References
    ----------
    :cite:t:`BaltagiYang2013`, (2.5), (3.8) and (3.10); :cite:t:`Yang2015`, (18);
    :cite:t:`Yang2009`, (3). The manual derives the robust and joint forms, and the
    refined p-values.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> model, w = lmx.designs.columbus()
    >>> error = lmx.lm_standardized(model, w)["error"]
    >>> round(error.pvalue, 4), round(error.classic.pvalue, 4)
    (0.0031, 0.0225)
    >>> round(lmx.lm_standardized(model, w, refine=True)["error"].pvalue, 2)
    0.01
    """
    family = Family(
        "standardized",
        refine=check_flag("refine", refine),
        kurtosis=check_choice("kurtosis", kurtosis, KURTOSES),
    )
    data = read_dataset(model, w, w_error, effects)
    if data.effects == "fixed" and kurtosis != "within":
        if data.cells:
            raise ValueError(
                f"kurtosis={kurtosis!r} needs a balanced panel with one W and no case "
                "weights. Use kurtosis='within'."
            )
        if doubt := data.period_doubt:
            data.notes.append(
                f"This kurtosis depends on the order in time, and {doubt}."
            )
    return _run(data, family, tests, alternative)


@documented
def lm_opg(
    model: ModelLike,
    w: WeightsLike,
    *,
    w_error: WeightsLike | None = None,
    effects: Effects | None = None,
    tests: Names = None,
    alternative: Alternative | None = None,
    centering: Literal["heteroskedastic", "homoskedastic", "none"] = "heteroskedastic",
    refine: bool = False,
    durbin: Names = None,
    cluster: ArrayLike | None = None,
) -> Results:
    """Run LM tests that stay valid under heteroskedasticity and serial correlation.

    The null hypotheses are those of :func:`lm_classic`: no spatial error process, no
    lag, or no lagged regressors, with the other terms absent, small or estimated. The
    variance of each score is estimated from the outer product of its gradients (OPG).
    The p-values assume errors that are independent between units, and regressors that
    are exogenous or have valid instruments. The variances may differ. In a panel each
    unit's errors may be correlated over time in any way, unless the panel is dynamic.

    .. versionadded:: 0.1.0

    Parameters
    ----------
    {model}
    {w}
    {w_error}
    {effects}
    tests : str or list of str, optional
        Names, or ``"all"``. The default is ``error``, ``lag``, ``robust_error``,
        ``robust_lag`` and ``joint``, and after a fitted lag or error model
        ``error_given_lag`` or ``lag_given_error``. The Durbin tests are ``wx``,
        ``wx_given_lag``, ``wx_given_error`` and ``common_factor``.
    {alternative}
    centering : {"heteroskedastic", "homoskedastic", "none"}
        The default centres each score whatever the variances. ``"homoskedastic"``
        (``error`` only) centres it for equal variances, and ``"none"`` not at all.
        Those two are the published forms, and change with the order of the units.
        They have no conditional or Durbin tests, and take no instruments or `refine`.
    {refine}
    {durbin}
    cluster : Series or array, optional
        A cluster for each unit or each row, such as its state; a Series is matched by
        its index. The tests then use only the links that cross the clusters' borders,
        and their null hypothesis is that nothing spreads along those. The clusters
        must be independent. Within one, the errors may be correlated in any way, and
        the regressors may spill over to direct neighbours. The tests that first
        estimate a spatial term, such as ``wx_given_lag``, do not apply. Twenty
        clusters are about the fewest that serve, and a warning says when they leave
        too few links.

        .. versionadded:: 0.4.0

    Returns
    -------
    Results
        Each result's ``classic`` is the uncorrected test, or None if that does not
        suit the data or needs a spatial model's likelihood.

    Raises
    ------
    {input_errors}

    References
    ----------
    :cite:t:`BornBreitung2011`, as written in :cite:t:`Yang2015`, (38) to (40);
    :cite:t:`BaltagiYang2013`, (2.7). The manual derives the default centring, and the
    conditional and Durbin tests.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> model, w = lmx.designs.columbus()
    >>> round(lmx.lm_opg(model, w)["error"].statistic, 4)
    3.1656
    >>> list(lmx.lm_opg(model, w, tests=["lag_given_error", "wx"], refine=True))
    ['lag_given_error', 'wx']

    A shock to each of 25 districts looks like an error process, but stops at their
    borders:

    >>> import numpy as np
    >>> rng, w = np.random.default_rng(0), lmx.designs.lattice_weights(20, 20)
    >>> row, column = np.divmod(np.arange(400), 20)
    >>> district = row // 4 * 5 + column // 4
    >>> x, noise, shocks = rng.normal(size=(3, 400))
    >>> data = lmx.CrossSection(x + noise + shocks[district], x)
    >>> round(lmx.lm_opg(data, w)["error"].pvalue, 2)
    0.0
    >>> round(lmx.lm_opg(data, w, cluster=district)["error"].pvalue, 2)
    0.18
    """
    family = opg(centering)._replace(refine=check_flag("refine", refine))
    if (refine or cluster is not None) and family.key != "opg":
        raise ValueError(
            f"{'refine=True' if refine else 'cluster'} needs scores that are exactly "
            f"centred, and with centering={centering!r} they are not. Leave centering "
            "out."
        )
    data = read_dataset(model, w, w_error, effects)
    family = family._replace(durbin=durbin_columns(data, durbin))
    if cluster is not None:
        clusters = clusters_of(data, groups_for(data, cluster, "cluster"))
        family = family._replace(clusters=clusters)
    return _run(data, family, tests, alternative)
