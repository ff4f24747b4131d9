"""Tests for serial correlation under fixed effects."""

from functools import partial

import numpy as np

from .._declaration import (
    MILLO,
    NO_SERIAL,
    Formula,
    Test,
    always,
    balanced,
    exogenous,
    few_levels,
    panel,
)
from .._typing import Array
from ..estimation._null_models import moment_fit
from ..forms._cumulants import within_cumulants
from ..forms._design import Design
from ..forms._scores import NO_VARIANCE, Family, Outcome, Scores, standardize
from ..inputs._layout import Cells, Dataset
from ..likelihood._likelihood import Fit, Likelihood, fitted
from ..likelihood._persistence import Autoregression
from ..linalg._basis import orthonormalize
from ..regression._effects import Factor
from ..regression._scale import scale_of
from ..regression._time import backward, forward
from ..regression._units import StackedUnits, Units


def _pairs_apart(cells: Cells, order: int) -> tuple[Array, Array]:
    """Return the stacked rows that are one unit's, `order` periods apart."""
    keys = cells.unit * (cells.shape[1] + order) + cells.period
    later = np.searchsorted(keys, keys + order).clip(max=len(keys) - 1)
    found = keys[later] == keys + order
    return np.flatnonzero(found), later[found]


def _unit_scores(units: Units, effects: Factor | None, e: Array, order: int) -> Array:
    """Return g_i = v_i'Gv_i / 2 - c_i v_i'v_i, of shape (N, B), for v_i = P e_i.

    P removes the unit's effect, and G has ones at a distance of `order` from the
    diagonal. c_i = tr(PG) / (2 tr P) gives g_i a mean of zero whatever the unit's
    variance. In a balanced panel e holds the forward deviations.
    """
    if not isinstance(units, StackedUnits):
        v, periods = backward(e), e.shape[1] + 1
        centre = -(periods - order) / (periods * (periods - 1))
        return (v[:, order:] * v[:, :-order]).sum(axis=1) - centre * (v**2).sum(axis=1)
    assert effects is not None
    d, v = effects.d, effects.project_off(e)[:, 0]
    first, second = _pairs_apart(units.cells, order)
    products, shares = np.zeros_like(v), np.zeros_like(d)
    products[first], shares[first] = v[first] * v[second], d[first] * d[second]
    centres = -units.sum(shares) / np.maximum(units.sum(np.ones_like(d)) - 1, 1)
    return units.sum(products) - centres[:, None] * units.sum(v**2)


def _self_normalized(g: Array) -> Array:
    return standardize(g.sum(axis=0), (g**2).sum(axis=0), len(g))


def robust_serial_score(data: Dataset, e: Array, order: int = 1) -> Array:
    """Return ``robust_score``'s z for each response, from any panel's innovations.

    They are on the working scale, pooled or with fixed effects, and have a mean square
    near one. Their shape is (N, T, B), (N, T - 1, B) or, stacked, (n, 1, B).
    """
    scale = scale_of(data, "fixed")
    if scale.deviations and e.shape[1] == data.shape[1]:
        e = forward(e)
    effects = scale.absorbed.units if scale.absorbed else None
    return _self_normalized(_unit_scores(scale.units, effects, e, order))


def _score_variance(e: Array, order: int) -> Array:
    """Return the variance of the sum of the g_i, in a balanced panel of one variance.

    Each is 2 tr(DD) + kurtosis sum_t D_tt^2, for D = P(G / 2 - cI)P.
    """
    periods = e.shape[1] + 1
    ones = 1.0 * (np.arange(periods) >= order) + (np.arange(periods) < periods - order)
    mean = ones.mean()  # of G's row sums
    c = -mean / (2 * (periods - 1))
    pgpg = ones.sum() - 2 * ones @ ones / periods + mean**2
    square = pgpg / 4 - c**2 * (periods - 1)
    diagonal = (mean / 2 - ones) / periods - c * (1 - 1 / periods)
    kurtosis = within_cumulants(e, np.ones(1)).kurtosis
    return len(e) * (2 * square + kurtosis * (diagonal @ diagonal))


def score(scores: Scores, robust: bool) -> Outcome:
    """Return the LM test on the innovations of the spatial model."""
    block, order = scores.block, scores.family.order
    design = block.design
    fit = (moment_fit if design.absorbed else fitted)(block, scores.family.terms)
    g = _unit_scores(design.clusters, design.unit_effects, fit.e, order)
    if robust:
        values = _self_normalized(g)
    else:
        values = standardize(g.sum(axis=0), _score_variance(fit.e, order), len(g))
    return Outcome(values, fit.reason or NO_VARIANCE)


def wald(fit: Fit, null: float = 0.0) -> Outcome:
    """Compare an AR(1) coefficient with its value under the null."""
    estimate = np.where(np.isnan(fit.variance), np.nan, fit.value("time"))
    j = list(fit.at).index("time")
    variance = fit.covariance[:, j, j]
    error = (1 - estimate**2) * np.sqrt(np.where(variance > 0, variance, np.nan))
    reason = fit.reason or "the likelihood is flat at its maximum"
    return Outcome((estimate - null) / error, reason, None, estimate, error)


def ar_od(scores: Scores) -> Outcome:
    """Return Millo's (2024) (7): an AR(1) fitted to the deviations, with a constant."""
    design, y = scores.design, scores.block.y
    columns = np.concatenate(
        [design.q[:, :, 0], np.ones_like(y[..., :1]) / design.rows**0.5], 2
    )
    q = orthonormalize(columns, np.ones(design.rank + 1)).q
    widened = Design(q, design.lag, design.error)
    return wald(Likelihood(widened, y, scores.family.terms, Autoregression()).fit())


def ar_fe(scores: Scores) -> Outcome:
    """Return Millo's (2024) (8): an AR(1) fitted to the demeaned data."""
    design, y = scores.design, backward(scores.block.y)
    demeaned = Design(backward(design.q), design.lag, design.error)
    fit = Likelihood(demeaned, y, scores.family.terms, Autoregression()).fit()
    return wald(fit, -1 / design.periods)


def ordered_periods(data: Dataset, family: Family) -> str | None:
    """Need enough evenly spaced periods."""
    periods = data.shape[1]
    if why := panel(data, family):
        return why
    if periods < 3:
        return f"it needs at least 3 periods, and these data have T = {periods}"
    if (order := family.order) >= periods:
        return f"order={order} must be below the number of periods, T = {periods}"
    if why := exogenous(data, family):
        return f"{why} for the spatial terms, and diagnose for serial correlation"
    return data.period_doubt


def first_order(data: Dataset, family: Family) -> str | None:
    """Need a balanced panel, and correlation between successive periods."""
    if family.order != 1:
        return "it is defined for order=1 only; use score or robust_score"
    needs = balanced("robust_score"), few_levels("robust_score")
    return next(filter(None, (need(data, family) for need in needs)), None)


def _test(name: str, null: str, formula: Formula) -> Test:
    return Test(
        name,
        f"{NO_SERIAL}, given fixed effects{null}",
        {"serial": formula._replace(default=True, written_out=True)},
        needs=[ordered_periods],
        effects=always("fixed"),
    )


TESTS = [
    _test(
        "score",
        "",
        Formula(
            partial(score, robust=False),
            needs=[balanced("robust_score"), few_levels("robust_score")],
        ),
    ),
    _test(
        "robust_score", " and variances by unit", Formula(partial(score, robust=True))
    ),
    _test("ar_od", "", Formula(ar_od, f"{MILLO}, (7)", needs=[first_order])),
    _test("ar_fe", "", Formula(ar_fe, f"{MILLO}, (8)", needs=[first_order])),
]
