"""Mundlak's (1978) test of whether the units' effects are correlated with X.

With P taking each unit's mean over time, and Z the regressors with any spatial lags,

    y - lag Wy = Zb + PZc + v,

and c is zero under random effects. The test is the score of c in the pooled regression,
clustered by unit, and net of the model's estimate of the lag.

Under an error process v is correlated between units, so the equation is filtered by

    F = (I - error W)(I - P) + (I - between W)P.

The unit means have an error parameter of their own, `between`, as the process may or
may not reach the effects. Its estimate is noisy among few units, which both adds to the
variance of c and lowers the estimate of that variance. So the variance gains twice the
square of the move in c for one standard error of `between`.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from .._typing import Array
from ..crosssection._misfit import Finding, Fitted, MisfitTest, chi_square_of
from ..distances._general_model import flat, join, off
from ..estimation._robust import robust_root
from ..forms._choices import too_many_levels
from ..forms.hollow._pairs import Score
from ..inputs._layout import Dataset, varying_columns
from ..linalg._algebra import lagged
from ..linalg._basis import magnitudes, orthonormalize
from ..regression._scale import scale_of
from ..regression._whitening import whitener

_LEAST_LEFT = 0.05  # of one less a unit's leverage, so that no residual is blown up


def _obstacle(data: Dataset) -> str | None:
    if data.effects is None:
        return "it needs a panel, and these data are a cross-section"
    if data.yend is not None:
        return "it needs exogenous regressors, and this model has instruments"
    if any(column.demeaned for column in (data.response, *data.columns)):
        return (
            "it needs the units' means, and the fit kept only demeaned data; pass the "
            "raw data as a Panel"
        )
    why = too_many_levels(data)
    return why and f"it {why}"


def _unit_means(data: Dataset, raw: Array) -> Array:
    """Apply P to columns of shape (N, T, k)."""
    unit = data.grid[0]
    sums = scale_of(data, "pooled").units.sum(raw.sum(axis=1))
    return (sums / np.bincount(unit)[:, None])[unit].reshape(raw.shape)


def _between(fit: Fitted) -> tuple[float, float]:
    """Return the unit means' error parameter, and its standard error.

    Where they have no stable one, that of the model stands in.
    """
    data, point = fit.wide, fit.point
    y = _unit_means(data, (data.y - point.lag * lagged(data.lag, data.y))[..., None])
    means = replace(data, y=y[..., 0], x=_unit_means(data, data.x), effects="pooled")
    with suppress(ValueError):  # the means absorb the weights, or leave no residual
        if (root := robust_root(means, ["error"])).proper:
            error = root.net(lambda at: [Score(at.values, {})])
            return root.point.error, float(np.sqrt(root.point.covariance(error).item()))
    return point.error, 0.0


def _filtered(fit: Fitted, columns: Array, between: float) -> Array:
    """Apply F to columns of the pooled working scale."""
    data, error, scale = fit.wide, fit.point.error, scale_of(fit.wide, "pooled")
    raw = scale.restore(columns)
    spread = error * raw + (between - error) * _unit_means(data, raw)
    return scale.working(raw - lagged(data.error, spread))


def _coefficients(columns: Array, kept: list[int], lag: float) -> Array:
    """Regress y - lag Wy, from the last two columns, on some of the others."""
    rows = flat(columns)
    return np.linalg.lstsq(rows[:, kept], rows[:, -2:] @ [1, -lag])[0]


def mundlak(fit: Fitted) -> Finding | str:
    """Test the unit means of the regressors, and of their lags in a Durbin model."""
    data, point = fit.wide, fit.point
    if why := _obstacle(data):
        return why
    scale, counts = scale_of(data, "pooled"), np.bincount(data.grid[0])
    x, y = data.x / magnitudes(data.x), data.y[..., None]
    means, y = _unit_means(data, x[..., list(varying_columns(data))]), y / magnitudes(y)
    columns = scale.working(join(x, means, y, lagged(data.lag, y)))
    if scale.absorbed:
        columns = scale.absorbed.written_out(columns[:, :, None])[:, :, 0]
    plain = columns
    between, deviation = _between(fit) if fit.model.error else (0, 0)
    if fit.model.error:
        columns = _filtered(fit, plain, between)

    z, responses = columns[..., :-2], columns[..., -2:]  # the latter are y and Wy
    basis = orthonormalize(z, np.ones(z.shape[2]))
    q, added = basis.q[:, :, 0], np.array(basis.kept) >= z.shape[2] - means.shape[2]
    if not (count := int(added.sum())):
        return "no regressor differs both between units and over time"
    if (free := len(counts) - count - 1) < 1:
        return f"it needs at least {count + 2} units, and there are {len(counts)}"
    e = off(q, responses @ np.array([[1], [-point.lag]]))
    # A unit's effect weighs on the fit as one row of the means does.
    leverage = (scale.units.sum(q.sum(axis=1)) ** 2).sum(axis=1) / counts
    terms = scale.units.dot(q[..., added], e)
    terms /= np.sqrt(np.maximum(1 - leverage, _LEAST_LEFT))[:, None]
    along = flat(q)[:, added].T @ flat(responses)

    score = fit.root.net(lambda at: [Score(along @ [1, -at.lag], {}, terms)])
    covariance = point.covariance(score)
    if deviation:
        above, below = (
            _coefficients(_filtered(fit, plain, value), basis.kept, point.lag)
            for value in (between + deviation, between - deviation)
        )
        move = flat(q)[:, added].T @ (flat(z)[:, basis.kept] @ (above - below) / 2)
        covariance = covariance + 2 * np.outer(move, move)
    wald = float(np.sum((whitener(covariance) @ score.value) ** 2))
    pvalue = fdtrc(count, free, wald / count * free / (free + count - 1))
    explained, rest = np.sum((along @ [1, -point.lag]) ** 2), np.vdot(e, e)
    beyond_chance = max(explained - np.vdot(terms, terms), 0)
    size = float(beyond_chance / (explained + rest))
    return Finding(chi_square_of(pvalue, count, wald), count, size)


MUNDLAK = MisfitTest(
    mundlak,
    "unit effects that are uncorrelated with the regressors",
    "the effects are correlated with X",
    "Fit fixed effects instead.",
    share=0,
    source="Mundlak (1978), with a sandwich",
)
