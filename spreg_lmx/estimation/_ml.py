"""Gaussian maximum likelihood of the eight models, as estimates and for the ranking.

With A = I - lag W1 and B = I - error W2, the innovations are e = B(Ay - Q beta), and

    log L = T log det A + T log det B - n/2 (log(2 pi e'e / n) + 1).

Fixed effects are first removed as in Lee and Yu (2010), which leaves n = N(T - 1).
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from .._memo import remembered
from .._typing import Array
from ..forms._choices import too_many_levels
from ..forms._design import Design, operators
from ..forms._lagged_regressors import lagged_regressors
from ..inputs._layout import Dataset
from ..likelihood._likelihood import Fit, Likelihood, persistence
from ..linalg._algebra import gram, project_off
from ..linalg._operators import Weights
from ..linalg.filters._filter import filter_of
from ..linalg.filters._logdet import Anchored, AnyFilter, filter_for, is_affordable
from ..linalg.filters._series import SeriesFilter
from ..linalg.filters._traces import Inverse, Product, net_products
from ..regression._regression import regression_of
from ._models import Model, Peak, fit_all, highest
from ._observed import observed
from ._solution import Solution

_CLOSE = 1.92  # in log L: a peak this near is within the 95% likelihood-ratio interval
_ROUNDING = 1e-20  # a smaller share of a sum of squares is taken for zero
_AGREE = 1e-7  # where OLS loses less efficiency than this, it is taken to equal GLS
_END = 0.998  # of its range, where a search on the series has reached its bound
_SERIES = "At this size the log-determinants come from a series."
_STOPPED = " Its range has stopped a negative estimate, so that row is no maximum."


def no_likelihood(data: Dataset) -> str | None:
    """Say why the models have no likelihood, in words that follow "as"; or None."""
    if data.yend is not None:
        return "a model with instruments has none"
    if data.cells is not None and data.effects != "pooled":
        return (
            f"no transformation frees it of the {data.effects} effects when the panel "
            "is unbalanced or weighted, or W changes"
        )
    why = too_many_levels(data, "fit")
    return why and f"it {why}"


def _design(data: Dataset, intercept: bool) -> Design:
    """Return the design with its effects written out, unless a filter leaves them."""
    design = observed(data, data.effects).design
    return design if design.closed and not intercept else design.written_out()


@remembered
def given_weights(data: Dataset) -> dict[str, Weights]:
    """Return each term's W unscaled: CWC^-1 has its determinant, but a worse series."""
    lag, error = operators(data)
    if data.case_weights is not None:
        lag = Weights(data.lag)
        error = lag if data.error is data.lag else Weights(data.error)
    return {"lag": lag, "error": error}


def _log_jacobian(data: Dataset) -> float:
    """Return what log L gains on the way from the working scale to the user's."""
    regression = regression_of(data, data.effects)
    root = regression.scale.root
    weighting = 0 if root is None else np.log(root).sum()
    return float(weighting - regression.y.size * np.log(regression.unit))


def _maxima(
    data: Dataset, lagged: list[int], filters: dict[str, AnyFilter]
) -> dict[str, Peak]:
    block = observed(data, data.effects)
    wx = lagged_regressors(block.design, tuple(lagged), block.design.lag).mwx
    design = _design(data, intercept=False)
    design = replace(design, q=np.concatenate([design.q, wx], axis=3))
    wide = Likelihood(design, block.y, filters, persistence(design), filters)
    narrow = wide.restricted(design.rank - wx.shape[3])
    constant = _log_jacobian(data) - design.rows / 2 * (np.log(2 * np.pi) + 1)

    def best(model: Model) -> Peak:
        def objective(lag: Array, error: Array, rough: bool) -> Array:
            at = {"lag": lag, "error": error}
            at = {term: at[term] for term in model.terms}
            return (wide if model.wx else narrow).profile(at, rough) + constant

        return highest(model, objective, filters, design.rows)

    return fit_all(best)


def maxima(data: Dataset, lagged: list[int], notes: list[str]) -> dict[str, Peak]:
    """Return each model's highest log L and its place, from one set of products."""
    weights = given_weights(data)
    filters = {term: filter_for(w, "ranking") for term, w in weights.items()}
    found = _maxima(data, lagged, filters)
    series = {t: f for t, f in filters.items() if isinstance(f, SeriesFilter)}
    stopped = any(
        getattr(best, term) * spatial.smallest > _END
        for term, spatial in series.items()
        for best in found.values()
    )
    if stopped and all(map(is_affordable, weights.values())):
        return _maxima(data, lagged, {t: filter_of(w) for t, w in weights.items()})
    if series:
        notes.append(_SERIES + _STOPPED * stopped)
    return found


def _unidentified(reason: str) -> ValueError:
    return ValueError(
        f"The data cannot identify this model by maximum likelihood: {reason}. Fit a "
        "model with fewer terms or effects, or check the weights: a single group, or "
        "equal groups beside their dummies, can be the cause."
    )


def _fit(data: Dataset, terms: Collection[str], intercept: bool) -> Fit:
    """Return the maximum, or refuse with the reason why it is no estimate.

    The fit has a coefficient for each effect if an `intercept` is to be read from it.
    """
    if why := no_likelihood(data):
        raise ValueError(
            f'method="ml" needs a likelihood, and none is given here, as {why}. Use '
            'method="robust", which needs none.'
        )
    block = observed(data, data.effects)
    design = _design(data, intercept)
    if len(terms) == 2 and design.lag is design.error:
        lags = design.wq(design.lag, False)
        if np.trace(design.mwq_gram[0]) <= _ROUNDING * np.vdot(lags, lags):
            raise ValueError(
                "The data cannot identify both the lag and the error parameter: the "
                "spatial lags of the regressors add nothing to them, so the likelihood "
                "is the same when the two are exchanged. Fit one of them, or add a "
                "regressor that varies between neighbours."
            )
    filters = {
        t: filter_for(w, "estimate")
        for t, w in given_weights(data).items()
        if t in terms
    }
    fit = Likelihood(design, block.y, terms, persistence(design), filters).fit()
    if fit.reason:
        raise _unidentified(fit.reason)
    return fit


def _inverse(fit: Fit, term: str) -> Inverse:
    """Return A^-1 or B^-1."""
    spatial = filter_of(getattr(fit.likelihood.design, term))
    return spatial.inverse(fit.value(term).item())


def _spatial_traces(fit: Fit, terms: list[str]) -> Array:
    """Return tr(F(H + H')) for each pair of terms, net of the variances' estimates.

    F is B W1 A^-1 B^-1 for the lag, and W2 B^-1 for the error process.
    """
    design = fit.likelihood.design
    w = {term: filter_of(getattr(design, term)).matrix for term in terms}
    inverse = {term: _inverse(fit, term) for term in terms}
    if not all(map(sparse.issparse, w.values())):  # if one is dense, both must be
        w = {term: m @ np.eye(design.units) for term, m in w.items()}
    products: dict[str, Product] = {term: [w[term], inverse[term]] for term in terms}
    if len(terms) == 2 and design.lag is not design.error:  # else B and W1 commute
        products["lag"] = [inverse["error"].matrix, *products["lag"], inverse["error"]]
    return design.periods * net_products(list(products.values()), list(w.values()))


def _covariance(fit: Fit, terms: list[str]) -> Array:
    """Invert the expected information on beta and the terms (Anselin 1988, ch. 6).

    The mean of e moves with beta along BQ, and with the lag along B W1 A^-1 Q beta.
    The part Qc of W1 A^-1 Q beta would cancel, so beta + lag c stands in for beta.
    """
    design = fit.likelihood.design
    columns, k = design.q, design.rank
    back = np.eye(k + len(terms))
    if "lag" in terms:
        mean = design.lag.apply(_inverse(fit, "lag").solve(fit.signal))
        rest, c = project_off(design.q, design.within(mean)[..., None])
        columns, back[:k, k] = np.concatenate([columns, rest], axis=3), -c.ravel()
    whitened = fit.whiten(columns[:, :, 0])[:, :, None]
    information = np.pad(gram(whitened, whitened)[0], (0, int("error" in terms)))
    if terms:
        information[k:, k:] += _spatial_traces(fit, terms)
    try:
        root = linalg.cholesky(information, lower=True)
    except linalg.LinAlgError:
        raise _unidentified("the information matrix is singular") from None
    half = linalg.solve_triangular(root, back.T, lower=True)
    return half.T @ half


def _notes(fit: Fit, terms: list[str], sigma2: float) -> list[str]:
    notes, likelihood = [], fit.likelihood
    if terms and fit.search.lead.item() < _CLOSE:
        at = dict(zip(fit.at, fit.search.rival.T, strict=True))
        place = ", ".join(f"{t} = {likelihood.value(t, at).item():.3g}" for t in terms)
        notes.append(
            f"The likelihood has a rival peak at {place}, only "
            f"{abs(fit.search.lead.item()):.2f} lower in log-likelihood. The standard "
            "errors do not allow for it."
        )
    if "time" in fit.at:
        ratio = np.expm1(fit.at["time"].item()) / likelihood.design.periods
        notes.append(
            f"The random effects have the variance {ratio * sigma2:.6g}, beside sigma2 "
            "for the remainder. Any error process acts on both."
        )
    if any(isinstance(f, Anchored) and f.lazy for f in likelihood.filters.values()):
        notes.append(_SERIES)
    return notes


def ml_fit(data: Dataset, terms: Collection[str]) -> Solution:
    """Maximize the likelihood; the covariance is the inverse expected information."""
    fit = _fit(data, terms, intercept=data.effects != "fixed")
    regression = regression_of(data, data.effects)
    terms = [term for term in ("lag", "error") if term in terms]
    # The design's basis may hold the effects too, and random effects have rotated it.
    slopes = gram(regression.coefficients(), fit.likelihood.design.q)
    named = linalg.block_diag(slopes[0], np.eye(len(terms)))
    values = np.concatenate([fit.coefficients[0], *map(fit.value, terms)])
    deviation = regression.unit * np.sqrt(fit.variance.item())
    weights = data.case_weights  # an innovation's variance is sigma2 over its weight
    sigma2 = float(deviation**2 * (1 if weights is None else weights.mean()))
    return Solution(
        columns=regression.listed,
        values=named @ values,
        errors=named @ _covariance(fit, terms) @ named.T,
        sigma2=sigma2,
        residuals=regression.scale.restore(deviation * fit.e)[..., 0],
        log_likelihood=fit.loglik.item() + _log_jacobian(data),
        notes=_notes(fit, terms, sigma2),
    )


def gaussian_hausman(data: Dataset) -> tuple[float, int]:
    """Return Pace and LeSage's (2008) statistic and its degrees of freedom.

    It sets OLS against the error model's coefficients. Under that model, which is
    efficient, their difference has the covariance s^2 (Q'B^-1 B^-T Q - (Q'B'BQ)^-1).
    Directions in which the two must agree are not counted.
    """
    fit = _fit(data, ["error"], intercept=True)
    likelihood, q = fit.likelihood, fit.likelihood.design.q
    spread = _inverse(fit, "error").solve(q, transpose=True)
    if "time" in fit.at:  # the covariance of OLS holds the random effects too
        spread = likelihood.time.whiten(spread, 1 / fit.value("time"))
    efficient = np.linalg.inv(likelihood.products(fit.at)[0][0])
    variances, directions = linalg.eigh(gram(spread, spread)[0] - efficient, efficient)
    difference = gram(q, fit.disturbances[..., None])[0, :, 0] @ directions
    kept = variances > _AGREE
    statistic = (difference[kept] ** 2 / variances[kept]).sum() / fit.variance.item()
    return float(statistic), int(kept.sum())
