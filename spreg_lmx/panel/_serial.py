"""Tests for serial correlation under fixed effects."""

from collections.abc import Collection

import numpy as np

from .._typing import Array
from ..fitting._likelihood import Fit, Likelihood
from ..fitting._persistence import Autoregression
from ..forms._algebra import over_time
from ..forms._basis import orthonormalize
from ..forms._design import Design
from ..forms._regression import Block
from ..forms._scores import NO_VARIANCE, Outcome, standardize
from ._fixed import deviations, within_cumulants


def innovations_score(e: Array, order: int, robust: bool) -> Array:
    """Return the LM statistic for standardized innovations on the deviations' scale."""
    units, count, _ = e.shape
    f = deviations(count + 1)
    form = f.T @ (np.eye(count + 1, k=order) + np.eye(count + 1, k=-order)) @ f / 2
    form -= np.trace(form) / count * np.eye(count)
    parts = (e * over_time(form, e)).sum(axis=1)
    if robust:
        variance = (parts**2).sum(axis=0)
    else:
        diagonal = (f @ form @ f.T).diagonal()
        kurtosis = within_cumulants(e, np.ones(1)).kurtosis
        variance = units * (2 * (form**2).sum() + kurtosis * (diagonal @ diagonal))
    return standardize(parts.sum(axis=0), variance, units)


def score(block: Block, terms: Collection[str], order: int, robust: bool) -> Outcome:
    """Return the LM test on the innovations of the spatial model."""
    fit = block.fit(terms)
    return Outcome(innovations_score(fit.e, order, robust), fit.reason or NO_VARIANCE)


def wald(fit: Fit, null: float = 0.0) -> Outcome:
    """Compare an AR(1) coefficient with its value under the null."""
    estimate = np.where(np.isnan(fit.variance), np.nan, fit.value("time"))
    j = list(fit.at).index("time")
    variance = fit.covariance[:, j, j]
    error = (1 - estimate**2) * np.sqrt(np.where(variance > 0, variance, np.nan))
    reason = fit.reason or "the likelihood is flat at its maximum"
    return Outcome((estimate - null) / error, reason, None, estimate, error)


def ar_od(block: Block, terms: Collection[str]) -> Outcome:
    """Return Millo's (2024) (7): an AR(1) fitted to the deviations, with a constant."""
    design = block.regression.design
    columns = np.concatenate(
        [design.q[:, :, 0], np.ones_like(block.y[..., :1]) / design.rows**0.5], 2
    )
    q = orthonormalize(columns, np.ones(design.rank + 1)).q
    widened = Design(q, design.lag, design.error)
    return wald(Likelihood(widened, block.y, terms, Autoregression()).fit())


def ar_fe(block: Block, terms: Collection[str]) -> Outcome:
    """Return Millo's (2024) (8): an AR(1) fitted to the demeaned data."""
    design = block.regression.design
    back = deviations(design.periods + 1)
    demeaned = Design(over_time(back, design.q), design.lag, design.error)
    fit = Likelihood(demeaned, over_time(back, block.y), terms, Autoregression()).fit()
    return wald(fit, -1 / design.periods)
