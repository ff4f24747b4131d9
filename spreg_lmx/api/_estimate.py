"""``estimate``."""

from dataclasses import replace

from .._docstrings import documented
from .._typing import Effects, Method, ModelLike, Names, Spec, WeightsLike
from ..estimation._estimate import Estimate
from ..estimation._fitting import estimate_model
from ..estimation._models import MODELS
from ..inference._covariances import Covariance, kernel_for
from ..inputs._dataset import read_dataset, read_without_weights
from ..inputs._options import check_choice
from ..inputs._rearranged import map_order, reordered
from ..regression._durbin import to_lag
from ..results._notes import warn


@documented
def estimate(
    model: ModelLike,
    w: WeightsLike | None,
    spec: Spec,
    *,
    method: Method = "robust",
    w_error: WeightsLike | None = None,
    effects: Effects | None = None,
    durbin: Names = None,
    vcov: Covariance | None = None,
) -> Estimate:
    """Fit a spatial model to a cross-section or a panel, with its impacts.

    Each model is y = lag Wy + Xb + WXc + u, u = error Wu + e, less some terms. It
    assumes that the mean and W are right, that the regressors are exogenous or
    instrumented, and that the innovations e are independent between units. With
    `vcov` the standard errors hold without that independence.

    .. versionadded:: 0.3.0

    Parameters
    ----------
    {model}
    {w}
        It may be None for ``"OLS"``.
    spec : str
        The terms that stay: ``"OLS"`` (none), ``"SLX"`` (WX), ``"SAR"`` (lag),
        ``"SEM"`` (error), ``"SDM"`` (lag and WX), ``"SDEM"`` (error and WX), ``"SAC"``
        (lag and error) or ``"GNS"`` (all three).
    method : {"robust", "ml"}
        ``"robust"`` solves the centred scores behind :func:`lm_opg`. Its estimates and
        standard errors allow for unequal variances, serial correlation and many
        dummies. ``"ml"`` is Gaussian maximum likelihood, which does not; it gives the
        figures of R's spatialreg, and a log-likelihood.
    {w_error}
    {effects}
    {durbin_models}
    {vcov}

    Returns
    -------
    Estimate

    Raises
    ------
    {input_errors}
        Also if the data cannot identify a parameter, or no estimate lies inside its
        range. For ``"ml"``, also where there is no likelihood: with instruments, and
        with unit effects in a panel that is unbalanced or weighted, or whose W changes.

    References
    ----------
    The robust estimator is of the kind in :cite:t:`LinLee2010` and
    :cite:t:`LiuYang2015`. The likelihood is that of :cite:t:`Anselin1988`.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> fit = lmx.estimate(*lmx.designs.columbus(), "SDM")
    >>> list(fit.params.index)
    ['CONSTANT', 'INC', 'HOVAL', 'W_INC', 'W_HOVAL', 'lag']
    >>> list(fit.impacts().columns)
    ['estimate', 'std_error', 'lower', 'upper', 'pvalue']
    """
    wx = MODELS[check_choice("spec", spec, MODELS)].wx
    if w is not None:
        data = read_dataset(model, w, w_error, effects)
        data = reordered(data, map_order(data))
    elif spec == "OLS":
        data = read_without_weights(model, effects)
    else:
        raise TypeError(f"{spec} needs weights; w may be None only for 'OLS'.")
    notes: list[str] = []
    # A name in `durbin` is checked even if this model lags nothing.
    lagged = to_lag(data, durbin, notes) if wx or durbin is not None else []
    # The impacts are computed later, so they must not rest on the caller's own matrix.
    data = replace(data, notes=data.notes + notes * wx).detached()
    fit = estimate_model(data, spec, tuple(lagged), method, *kernel_for(data, vcov))
    warn(fit.notes)
    return fit
