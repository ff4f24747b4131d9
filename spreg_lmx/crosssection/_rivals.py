"""The scores of rival weights W_1, ..., W_K, at a model fitted with one of them.

They give a test of what the model leaves, and a distance that is one yardstick for all
the candidates. Both use the sandwich of `lm_opg`.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .._memo import remembered
from .._typing import Array
from ..estimation._conditions import Point, combined, inverse_series, stack
from ..estimation._models import MODELS, Model, Peak
from ..estimation._null_models import lag_instrument
from ..estimation._observed import observed
from ..estimation._roots import Root
from ..estimation._solution import with_lags
from ..forms._design import operators
from ..forms._skewness import skewness_bound
from ..forms.hollow._null import Null
from ..forms.hollow._pairs import Score
from ..inputs._layout import Dataset
from ..linalg._algebra import lagged
from ..linalg._basis import magnitudes
from ..regression._regression import share_regressions
from ..regression._scale import Scale
from ..regression._time import estimated_whitener
from ..regression._whitening import whitener
from ..results._distributions import normal_deviate, standardized, strongest
from ._misfit import Fitted, has_score

_SKEWED = 0.05  # less moves a 5% test by under a tenth of a point
_DURBIN_SHARE = 0.2  # of the level: so many regressors cannot dilute the other scores


class Candidate(NamedTuple):
    """The data beside one W, the columns that it may lag, and a fitted model."""

    data: Dataset
    durbin: list[int]
    model: Model
    at: Peak

    def point(self) -> Point:
        """Return the model at its estimates."""
        data = with_lags(self.data, tuple(self.durbin) * self.model.wx)
        terms = self.model.terms
        values = np.array([getattr(self.at, term) for term in terms])
        return Point(observed(data, data.effects), terms, values)


class Leftover(NamedTuple):
    """A p-value for some scores, their number, and the one that it rests on."""

    pvalue: float = np.nan
    scores: int = 0
    z: float = np.nan
    rival: Hashable = None
    term: str = ""  # "error", "lag" or "wx"


def _whitened(candidates: Mapping[Hashable, Candidate]) -> dict[Hashable, Candidate]:
    """Take the innovations' covariance over time out of a balanced panel."""
    data = next(iter(candidates.values())).data
    e = np.concatenate([each.point().null.e[..., 0] for each in candidates.values()])
    working = Scale(data, data.effects, estimated_whitener(e)).working
    y, x = working(data.y[..., None])[..., 0], working(data.x)
    response = replace(data.response, demeaned=False)
    white = partial(replace, y=y, x=x, effects="pooled", response=response)
    return {name: c._replace(data=white(c.data)) for name, c in candidates.items()}


def _expected(point: Point) -> Array:
    """Return E[y], without a stacked panel's effects, which hold the mean errors."""
    design = point.design
    return inverse_series(design.lag, point.lag, design.demeaned(point.mean))


class Rivals:
    """Candidates on one regression; `whiten` asks to remove serial correlation."""

    def __init__(self, candidates: Mapping[Hashable, Candidate], whiten: bool) -> None:
        data = next(iter(candidates.values())).data
        plain = data.cells is None and data.yend is None and not data.factors
        self.whitened = whiten and plain
        if self.whitened:
            candidates = _whitened(candidates)
        self.candidates, data = candidates, next(iter(candidates.values())).data
        for each in candidates.values():
            share_regressions(data, each.data)
        self._forms = {name: operators(c.data)[0] for name, c in candidates.items()}
        self._plain = Fitted(data, MODELS["OLS"], ())
        self.ols = self._plain.point

    @cached_property
    def _means(self) -> Array:
        """What each model's E[y] adds to X, over the length of the OLS residuals."""
        means = [_expected(each.point()) for each in self.candidates.values()]
        added = self.ols.residual(np.concatenate(means, axis=2))[:, :, 0]
        return added / np.sqrt(self.ols.design.rows)

    @cached_property
    def _fitted(self) -> Array:
        """The fitted values of OLS off the constant, which whitening may have bent."""
        one, mean = self._plain.working(self._plain.data.x[..., :1]), self.ols.mean
        return mean - one * np.vdot(one, mean) / (np.vdot(one, one) or 1)

    @remembered
    def _null(self, name: Hashable) -> Null:
        """Return the residuals of OLS beside a candidate, which refine its scores."""
        return self.candidates[name]._replace(model=MODELS["OLS"]).point().null

    def _lags(self, name: Hashable) -> Array:
        """Return a candidate's columns W(X beta) and WX, with the beta of OLS."""
        data, durbin, *_ = self.candidates[name]
        x = data.x[..., durbin]
        x = x - x.mean(axis=(0, 1)) * np.not_equal(durbin, 0)  # all but the constant
        raw = lagged(data.lag, np.concatenate([self._plain.index, x], axis=2))
        return self._plain.scale.working(raw)

    def _signal(self, name: Hashable) -> Score:
        """Return the linear part of a candidate's lag score at OLS, as in `lm_opg`.

        A lag spreads the effects of dummies too, and under wide weights they are most
        of its signal. Only at OLS is the mean of their noise known for every candidate.
        """
        b, noise = lag_instrument(self._null(name), 0.0, self._fitted)
        score = self.ols.null.score(None, b)
        return score._replace(value=score.value - noise)

    def leftover(self, point: Point, names: Iterable[Hashable]) -> Leftover:
        """Test the strongest of some candidates' error, lag and Durbin scores."""
        forms = self._forms
        lags = {
            name: self._lags(name) for name in names if has_score(point, forms[name])
        }
        if not lags:
            return Leftover()
        labels = [
            (name, term)
            for name in lags
            for term in ("error", "lag", *["wx"] * len(self.candidates[name].durbin))
        ]

        def scores(at: Point) -> Iterator[Score]:
            for name, columns in lags.items():
                form, sizes = at.quadratic(forms[name]), magnitudes(columns)
                linear = at.linear(at.residual(columns / sizes))
                slopes = combined(linear, np.diag(sizes)[:, :1])
                yield form
                yield form.plus(1, self._signal(name) if at is self.ols else slopes)
                yield combined(linear, np.diag(sizes)[:, 1:])

        # A guess of zero nets out the plain scores of the model's own W, so a rival
        # that repeats it has nothing left.
        score = Root(point, 0 * point.values, found=True).net(scores)
        z, correlation = standardized(score.value, point.covariance(score))
        durbin, count = np.array([t == "wx" for _, t in labels]), np.isfinite(z).sum()
        for j in np.flatnonzero(np.isfinite(z) & ~durbin & (not point.terms)):
            if (
                skewness_bound(forms[name := labels[j][0]], point.design.periods)
                < _SKEWED
            ):
                continue
            alone = combined(score, np.eye(len(z))[:, [j]])
            alone = alone._replace(forms={forms[name]: 1})  # skewed, if W is dense
            refined = normal_deviate(*self._null(name).refined(alone, 0)).item()
            z[j] = np.nan_to_num(refined, nan=z[j])
        share, found = _DURBIN_SHARE * np.isfinite(z[durbin]).any(), []
        for family, part in ((~durbin, 1 - share), (durbin, share)):
            if np.isfinite(own := np.where(family, z, np.nan)).any():
                j = np.nanargmax(np.abs(own))
                pvalue = float(min(strongest(own, correlation) / part, 1))
                found.append(Leftover(pvalue, int(count), float(z[j]), *labels[j]))
        return min(found, key=lambda f: (f.pvalue, -abs(f.z)), default=Leftover())

    def distance(self, point: Point) -> float:
        """Return a fit's J: the chi-square of all the forms and of the fitted means.

        Two linear models differ in J as in their sums of squares, if the columns span
        both means. The forms do the same for the covariances.
        """
        forms = [
            point.quadratic(w) for w in self._forms.values() if has_score(point, w)
        ]
        means = point.linear(point.residual(self._means))
        score = stack([*forms, means], point.design.clusters.count)
        return float(np.sum((whitener(point.covariance(score)) @ score.value) ** 2))
