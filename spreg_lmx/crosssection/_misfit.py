"""Tests of a fitted model: each is a few more scores, net of the model's estimates."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import chdtrc, chdtri

from .._declaration import MANUAL
from .._typing import Array, Sparse
from ..estimation._conditions import Point, combined, inverse_series, stack
from ..estimation._models import Model
from ..estimation._robust import robust_root, scored_effects
from ..estimation._solution import with_lags
from ..forms._scores import NEGLIGIBLE, NO_VARIANCE
from ..forms.hollow._form import UNSOLVED, hollow
from ..forms.hollow._pairs import Score
from ..inputs._layout import Dataset
from ..linalg._algebra import lagged
from ..linalg._basis import magnitudes
from ..linalg._neighbours import is_closed, links, rings
from ..linalg._operators import Weights
from ..regression._durbin import substantive_columns
from ..regression._scale import scale_of
from ..regression._whitening import whitener
from ..results._distributions import normal_deviate, standardized, strongest
from ..results._notes import Doubt

_REACHES = (3, 8)  # in links: a kernel for wider weights, and one for trends
_ROWS = 3_000  # of a kernel, at most; so many find any misfit that matters
_BUDGET = 1_000_000  # links followed in one step of the search for neighbours
_SKEWED = 10_000  # rows, beyond which a kernel's form has a skewness under 0.2
_WINSORIZED = 0.8  # the quantile with the most power over normal and skewed regressors
_DEMEANED = Doubt(
    "The fit kept only demeaned data, so curvature tests the squares of deviations "
    "from the unit means, and can miss a curved mean. Pass the raw data as a Panel."
)


class Fitted:
    """One of the eight models at its robust estimate."""

    def __init__(self, data: Dataset, model: Model, durbin: Sequence[int]) -> None:
        self.data, self.model = data, model
        self.wide = with_lags(data, tuple(durbin) * model.wx)
        self.root = robust_root(self.wide, model.terms)
        self.point, self.scale = self.root.point, scale_of(data, scored_effects(data))
        # The lags that a fit of spreg brings are not the user's to transform.
        lags = data.having("durbin")
        self.columns = [j for j in substantive_columns(data) if j not in lags]
        self._controls = sorted({*range(data.x.shape[2])} - {*self.columns, *lags})

    @cached_property
    def index(self) -> Array:
        """The part of the fitted values that `columns` give, (N, T, 1) and raw.

        It is net of the constant and of all effects, absorbed or among the regressors.
        """
        x, others = self.data.x[..., self.columns], self.data.x[..., self._controls]
        both = np.concatenate([x - x.mean(axis=(0, 1)), others], axis=2)
        both /= magnitudes(both)
        target = self.scale.within(self.point.mean).ravel()
        flat = self.scale.within(self.scale.working(both)).reshape(len(target), -1)
        slopes = np.linalg.lstsq(flat, target, rcond=1e-10)[0][: x.shape[2]]
        return both[..., : x.shape[2]] @ slopes[:, None]

    def working(self, raw: Array) -> Array:
        """Return raw columns on the working scale, with a length of about one."""
        return self.scale.working(raw / magnitudes(raw))

    def explained(self, b: Array) -> float:
        """Return the adjusted R^2 of e on a stack of residual columns, or zero."""
        e, flat = self.point.null.e.ravel(), b.reshape(self.point.null.e.size, -1)
        slopes, _, rank, _ = np.linalg.lstsq(flat, e, rcond=1e-8)
        rest, free = e - flat @ slopes, self.point.design.free
        return max(float(1 - rest @ rest / (e @ e) * free / max(free - rank, 1)), 0)

    def added(self, raw: Array) -> tuple[Array, Array, float]:
        """Score raw columns as further regressors: z, correlations, and their size.

        What each adds to X is winsorized. A misfit inflates the residuals at its
        extremes, and with them the score's variance, which would cost most power.
        """
        point = self.point
        new = point.design.residual(self.working(raw)[:, :, None])[:, :, 0]
        new = new * ((new**2).sum(axis=(0, 1)) > NEGLIGIBLE)
        limits = np.quantile(np.abs(new), _WINSORIZED, axis=(0, 1))
        limits = np.maximum(limits, new.std(axis=(0, 1)) / 10)  # if most rows are zero
        columns = new.clip(-limits, limits)
        columns /= np.linalg.norm(columns, axis=(0, 1)).clip(1e-300)
        score = self.root.net(lambda at: [at.linear(at.residual(columns))])
        z, correlation = standardized(score.value, point.covariance(score))
        return z, correlation, self.explained(point.residual(new))

    def neighbours(self, depth: int) -> tuple[Array, list[Sparse]]:
        """Return a sample of the rows, and their neighbours of each order.

        The sample goes by the ranks of the residuals, so the rows' order is no matter.
        """
        data, u = self.data, self.point.block.u
        pattern = links(*{id(w): w for w in (data.lag, data.error)}.values())
        ranks = np.random.default_rng(0).permutation(len(u))[:_ROWS]
        rows = np.argsort((u**2).sum(axis=(1, 2)))[ranks]
        return rings(pattern, rows, depth, _BUDGET // int(u.shape[1] ** 0.5))


class Finding(NamedTuple):
    """A misfit test's outcome."""

    statistic: float  # a chi-square
    df: int
    size: float  # the share of the innovations' variance that the misfit explains
    regressors: Sequence[str] = ()  # those at fault, the worst first
    doubt: str | None = None  # why the test may not see what it looks for
    reason: str | None = None  # why the statistic is NaN, if it is

    @property
    def pvalue(self) -> float:
        return float(chdtrc(self.df, self.statistic))


def chi_square_of(pvalue: float, df: int, otherwise: float) -> float:
    """Return the chi-square that has a p-value, unless that has underflowed."""
    return float(chdtri(df, pvalue) if pvalue > 1e-300 else otherwise)


def has_score(point: Point, weights: Weights) -> bool:
    """Tell whether a form has a score. Dummies absorb that of groups of one size."""
    if not hollow(point.design, weights).solved:
        return False
    form = Score(np.zeros(1), {weights: 1})
    least = NEGLIGIBLE * point.design.periods * weights.magnitude
    return bool(point.null.pairs.covariance(form, form) > least)


def _largest(
    z: Array,
    correlation: Array,
    size: float,
    names: Sequence[str] = (),
    two_sided: Array | bool = True,
) -> Finding:
    """Test by the largest score, and give the chi-square that has the same p-value."""
    df, squares = int((~np.isnan(z)).sum()), np.nan_to_num(z) ** 2
    if not df:
        return Finding(np.nan, 0, np.nan, reason=NO_VARIANCE)
    statistic = chi_square_of(strongest(z, correlation, two_sided), df, squares.max())
    faulty = [j for j in np.argsort(-squares) if j < len(names)]
    faulty = [j for j in faulty if df * chdtrc(1, squares[j]) < 0.05]
    return Finding(statistic, df, size, [names[j] for j in faulty])


def _averages(rows: Array, near: Sparse) -> Weights:
    """Return square weights, with those of `near` in some rows, row-standardized."""
    cells, units = near.tocoo(), near.shape[1]
    sums = np.bincount(cells.row, cells.data)
    entries = cells.data / sums[cells.row], (rows[cells.row], cells.col)
    return Weights(sparse.csr_array(entries, (units, units)))


def correlogram(fit: Fitted, depth: int) -> tuple[Array, Array]:
    """Return the centred Moran's I of the innovations by order, and standard errors."""
    rows, orders = fit.neighbours(depth)
    kernels, point = [_averages(rows, ring) for ring in orders], fit.point
    score = stack(map(point.quadratic, kernels), point.design.clusters.count)
    counts = np.array([kernel.matrix.sum() for kernel in kernels])
    scale = counts * point.design.periods * np.mean(point.null.pairs.r**2)
    return score.value / scale, np.sqrt(point.covariance(score).diagonal()) / scale


def wider(fit: Fitted) -> Finding | str:
    """Test e'Pe and the lag P(X beta), for kernels P that reach further than W."""
    rows, orders = fit.neighbours(max(_REACHES))
    if len(orders) < 2:
        closed = is_closed(links(fit.data.lag, fit.data.error))
        return (
            "with groups or full weights no unit is reached through its neighbours only"
            if closed
            else "the units have too many neighbours to follow their links"
        )
    point, design = fit.point, fit.point.design
    kernels = [  # Bartlett's, which fade with the order
        _averages(rows, sum((reach - j) * orders[j] for j in range(reach)))
        for reach in sorted({min(reach, len(orders)) for reach in _REACHES})
    ]
    kernels = [kernel for kernel in kernels if hollow(design, kernel).solved]
    if not kernels:
        return UNSOLVED
    lags = fit.working(np.concatenate([k.apply(fit.index) for k in kernels], axis=2))

    def scores(at: Point) -> Iterator[Score]:
        yield from map(at.quadratic, kernels)
        yield at.linear(at.residual(lags))

    score = fit.root.net(scores)
    z, correlation = standardized(score.value, point.covariance(score))
    z[[j for j, kernel in enumerate(kernels) if not has_score(point, kernel)]] = np.nan
    # A wide kernel has few large eigenvalues, so its form is skewed. That is costly to
    # measure, and it lengthens the tail only beyond one standard deviation.
    for j in np.flatnonzero((z[: len(kernels)] > 1) & (design.units <= _SKEWED)):
        alone = combined(score, np.eye(len(z))[:, [j]])
        z[j] = normal_deviate(*point.null.refined(alone, 0)).item()
    e = point.null.e
    near = [(e[rows].ravel(), kernel.apply(e)[rows].ravel()) for kernel in kernels]
    sizes = [max(float(a @ b), 0) ** 2 / (a @ a * (b @ b)) for a, b in near]
    size = max(*sizes, fit.explained(point.residual(lags)))
    return _largest(z, correlation, size, two_sided=np.arange(len(z)) >= len(kernels))


def square(column: Array) -> Array:
    """Return the square of a column, once it is centred and standardized."""
    centred = column - column.mean()
    centred = centred / np.abs(centred).max()
    return (centred / centred.std()) ** 2


def curvature(fit: Fitted) -> Finding | str:
    """Test each regressor's square, and that of the fitted values for interactions."""
    x = fit.data.x
    chosen = [
        j
        for j in fit.columns
        if ((x[..., j] > x[..., j].min()) & (x[..., j] < x[..., j].max())).any()
    ]
    if not chosen:
        return "no regressor takes more than two values, so the mean cannot be curved"
    columns = [x[..., j] for j in chosen]
    if len(fit.columns) > 1 and np.ptp(fit.index) > 0:
        columns.append(fit.index[..., 0])
    z, correlation, size = fit.added(np.stack(list(map(square, columns)), axis=2))
    if np.isnan(z).all():
        return "the regressors and effects already hold the regressors' squares"
    found = _largest(z, correlation, size, [fit.data.names[j] for j in chosen])
    demeaned = any(fit.data.columns[j].demeaned for j in chosen)
    return found._replace(doubt=_DEMEANED) if demeaned else found


def dynamics(fit: Fitted) -> Finding | str:
    """Test last period's regressors; in a unit's first row its means stand in."""
    data = fit.data
    if data.effects is None:
        return "it needs a panel, and these data are a cross-section"
    if data.period_doubt:
        return f"it needs the periods in order, but {data.period_doubt}"
    if data.shape[1] < 3 or not fit.columns:
        return "it needs at least 3 periods, and a regressor that varies between units"
    unit, period = data.grid
    x = data.x[..., fit.columns].reshape(len(unit), -1)
    x = x - x.mean(axis=0)
    means = np.stack([np.bincount(unit, c) / np.bincount(unit) for c in x.T], axis=1)
    follows = np.append(False, (np.diff(unit) == 0) & (np.diff(period) == 1))
    earlier = np.where(follows[:, None], np.roll(x, 1, axis=0), means[unit])
    z, correlation, size = fit.added(earlier.reshape(*data.y.shape, -1))
    if np.isnan(z).all():
        return "no regressor has changes over time that the others leave unexplained"
    return _largest(z, correlation, size, [data.names[j] for j in fit.columns])


def hausman(fit: Fitted) -> Finding | str:
    """Test Z'u = (B'^-1 Z)'e, which is zero if OLS gives the error model's slopes.

    Off BZ, the columns B'^-1 Z are the error parameter times (W + W'B'^-1)Z.
    """
    if fit.model.terms != ["error"]:
        return "it compares OLS with an error model, so it is for SEM and SDEM"
    point, wide = fit.point, fit.wide
    chosen = [0, *substantive_columns(wide)]
    z = fit.scale.working(wide.x[..., chosen])
    z = fit.scale.within(z) / magnitudes(wide.x[..., chosen])
    weights = point.design.error
    solved = inverse_series(weights, point.error, z, transposed=True)
    columns = weights.apply(z) + lagged(weights.transposed, solved)
    columns /= np.sqrt(weights.magnitude / len(z))
    score = fit.root.net(
        lambda at: [at.linear(at.projection.residual(columns[:, :, None]))]
    )
    whitened = whitener(point.covariance(score)) @ score.value
    if not len(whitened):
        return "OLS and the error model have the same slopes on these regressors"
    b = point.projection.residual(columns[:, :, None])[..., score.value != 0]
    return Finding(float(whitened @ whitened), len(whitened), fit.explained(b))


class MisfitTest(NamedTuple):
    """A test's declaration. In its words, {} stands for the regressors at fault."""

    compute: Callable[[Fitted], Finding | str]  # text says why it has no meaning
    null: str
    cause: str  # what a rejection means
    advice: str
    share: float  # of the level, in one decision from all the tests that apply
    source: str = MANUAL


MISFIT_TESTS = {
    "wider": MisfitTest(
        wider,
        "no dependence beyond the reach of W",
        "dependence reaches beyond the model",
        "W may be too narrow, or a variable or shock that is smooth on the map is "
        "missing. Try wider weights with compare_weights, or add a trend or regional "
        "dummies.",
        share=6,  # its alternatives are the hardest to see
    ),
    "curvature": MisfitTest(
        curvature,
        "a mean that is linear in the regressors",
        "the mean is curved in {}",
        "Add the square of {}, or try logarithms or products.",
        share=2,
    ),
    "dynamics": MisfitTest(
        dynamics,
        "no effect of last period's regressors",
        "last period's value of {} matters",
        "Use Panel(dynamic=True) if last period's y is left out, or else add lag(x) to "
        "the formula.",
        share=2,
    ),
    "hausman": MisfitTest(
        hausman,
        "the same coefficients in OLS as in the error model",
        "OLS and the error model disagree on the coefficients",
        "A missing variable may be correlated with the regressors: look for it, or fit "
        "SDM.",
        share=1,
        source="Pace and LeSage (2008), with a sandwich",
    ),
}
