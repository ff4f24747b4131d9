"""``lm_misfit``."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from .._docstrings import documented
from .._typing import Effects, ModelLike, Names, Sparse, Spec, WeightsLike
from ..crosssection._misfit import MISFIT_TESTS, Fitted
from ..estimation._estimate import Estimate
from ..estimation._ml import gaussian_hausman
from ..estimation._models import MODELS
from ..estimation._observed import notes_on
from ..inputs._dataset import read_dataset
from ..inputs._layout import Dataset
from ..inputs._options import check_choice, check_names
from ..inputs._rearranged import map_order, reordered
from ..inputs.weights._matrices import read_weights
from ..regression._durbin import to_lag
from ..results._collection import Results
from ..results._notes import warn
from ..results._result import LMResult, make_result
from ..suite._misfit import KNOWN_TESTS, find_misfit, misfit_results

_CLASSIC_LIMIT = 5_000  # rows, up to which the likelihood is worth its time here


def _classic_hausman(data: Dataset) -> LMResult | None:
    """Return Pace and LeSage's own test, where there is a likelihood."""
    with suppress(ValueError):
        if data.y.size <= _CLASSIC_LIMIT and (found := gaussian_hausman(data))[1]:
            null, source = MISFIT_TESTS["hausman"].null, "Pace and LeSage (2008)"
            return make_result(
                "hausman", "joint", *found, None, null=null, reference=source
            )
    return None


def _spec_of(data: Dataset) -> str:
    """Name the model that spreg fitted. Its lags are among the regressors."""
    terms = ("lag" in data.terms, "error" in data.terms, bool(data.having("durbin")))
    return next(name for name, m in MODELS.items() if (m.lag, m.error, m.wx) == terms)


def _is_other(w: WeightsLike | None, used: Sparse, data: Dataset) -> bool:
    """Tell whether weights are not those of a fit, unless the fit's rows cut them."""
    by_period = isinstance(w, Mapping | list | tuple) or getattr(w, "ndim", 2) == 3
    if w is None or by_period or data.cells is not None or len(data.y) < data.listed[1]:
        return False
    given = read_weights(w, "w").matrix  # its units may stand in another order
    return not np.array_equal(np.sort(given.data), np.sort(used.data))


@documented
def lm_misfit(
    model: ModelLike,
    w: WeightsLike,
    spec: Spec | None = None,
    *,
    tests: Names = None,
    w_error: WeightsLike | None = None,
    effects: Effects | None = None,
    durbin: Names = None,
) -> Results:
    """Test whether a fitted model is right: its weights, its mean and its dynamics.

    The null hypothesis of each test is that the model is right. The model is estimated
    as :func:`estimate` does by default, and each test allows for that. The p-values
    assume errors that are independent between units, and regressors that are exogenous
    or have valid instruments. The variances may differ, and in a static panel a unit's
    errors may be correlated over time in any way.

    .. versionadded:: 0.3.0

    Parameters
    ----------
    model : Estimate, fitted model, CrossSection or Panel
        An :class:`Estimate` brings its own data, weights and lagged regressors. A fit
        of spreg, statsmodels or linearmodels, or the data alone, supplies y and X.
    {w}
    spec : {"OLS", "SLX", "SAR", "SEM", "SDM", "SDEM", "SAC", "GNS"}, optional
        The model to test. By default it is the one that `model` is a fit of, and OLS
        for plain data.
    tests : str or list of str, optional
        By default, or with ``"all"``, those that have a meaning on the data.
        ``wider`` looks for dependence beyond the reach of W, ``curvature`` for a mean
        that is not linear, and ``dynamics``, in a panel, for an effect of earlier
        periods. ``hausman``, for SEM and SDEM, asks whether OLS gives other
        coefficients. ``mundlak`` runs only if it is named. In a panel with exogenous
        regressors, its null hypothesis is that the units' effects are uncorrelated with
        them, as random effects assume; if it rejects, use fixed effects.
    {w_error}
    {effects}
    {durbin_models}

    Returns
    -------
    Results
        Each ``estimate`` is the size of the misfit: the share of the residuals'
        variance that it would explain. The notes name the regressors at fault. Up to
        5,000 rows, the ``classic`` of ``hausman`` is the published Gaussian test.

    Raises
    ------
    {input_errors}

    References
    ----------
    :cite:t:`PaceLeSage2008` for ``hausman``, and :cite:t:`Mundlak1978` for ``mundlak``.
    The manual derives the other tests.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> results = lmx.lm_misfit(*lmx.designs.columbus(), "SEM")
    >>> list(results), round(results["hausman"].classic.statistic, 4)
    (['wider', 'curvature', 'hausman'], 5.2557)
    """
    everything = tests is None or (isinstance(tests, str) and tests == "all")
    names = None if everything else check_names("tests", tests, KNOWN_TESTS)
    notes: list[str] = []
    own: str
    if isinstance(model, Estimate):
        data, own = model._data, model._spec
        if effects not in (None, data.effects) or (
            _is_other(w, data.lag, data) or _is_other(w_error, data.error, data)
        ):
            raise ValueError(
                "The Estimate was fitted with other weights or effects than these. "
                "Pass those of the fit, or pass the data in its place."
            )
    else:
        data = read_dataset(model, w, w_error, effects)
        data, own = reordered(data, map_order(data)), _spec_of(data)
    name = own if spec is None else check_choice("spec", spec, MODELS)
    if not MODELS[name].wx:
        lagged = []
    elif durbin is None and MODELS[own].wx:
        lagged = list(getattr(model, "_durbin", ()))
    else:
        lagged = to_lag(data, durbin, notes)
    fit = Fitted(data, MODELS[name], lagged)
    findings = find_misfit(fit, names)
    doubts = [found.doubt for found in findings.values() if found.doubt]
    warn(doubts if isinstance(model, Estimate) else notes_on(fit.wide) + doubts)
    classic = _classic_hausman(fit.wide) if "hausman" in findings else None
    return misfit_results(fit, name, findings, notes_on(data) + notes, classic)
