"""The bootstrap world of each test: estimates, residuals, and the null imposed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..api._families import ROBUST
from ..fitting._components import ErrorComponents, RemainderModel
from ..fitting._factor import Factor
from ..fitting._likelihood import Fit, Likelihood
from ..fitting._persistence import Independent, UnitEffects
from ..forms._algebra import combine, scale_means
from ..forms._regression import Block, Regression
from ._resampling import Resampler, pool_of

SCHEMES = ("uu", "ur", "ru", "rr", "uf")
_LAG, _ERROR, _BOTH = ("lag",), ("error",), ("lag", "error")


class Model(NamedTuple):
    """Spatial terms, and what the model adds to its regression."""

    terms: tuple[str, ...] = ()
    extra: str | None = None


# The null model and the test's own alternative.
HYPOTHESES = {
    "moran": (Model(), Model(_ERROR)),
    "error": (Model(), Model(_ERROR)),
    "lag": (Model(), Model(_LAG)),
    "robust_error": (Model(_LAG), Model(_BOTH)),
    "robust_lag": (Model(_ERROR), Model(_BOTH)),
    "joint": (Model(), Model(_BOTH)),
    "components": (Model(), Model((), "components")),
    "error_given_lag": (Model(_LAG), Model(_BOTH)),
    "lag_given_error": (Model(_ERROR), Model(_BOTH)),
    "effects_joint": (Model(), Model(_BOTH, "effects")),
    "effects_and_error": (Model(), Model(_ERROR, "remainder")),
    "effects": (Model(), Model((), "effects")),
    "effects_given_error": (Model(_ERROR), Model(_ERROR, "effects")),
    "effects_given_lag": (Model(_LAG), Model(_LAG, "effects")),
    "effects_given_both": (Model(_BOTH), Model(_BOTH, "effects")),
    "effects_given_remainder_error": (Model(_ERROR), Model(_ERROR, "remainder")),
    "remainder_error": (Model(), Model(_ERROR, "remainder")),
}


class Recipe(NamedTuple):
    """All that defines a world. Tests with one recipe share their draws."""

    estimates: Model
    residuals: Model
    kept: tuple[str, ...]  # the spatial terms that stay at their estimates
    resample: str
    at_estimate: bool = False


def recipe_of(test: str, scheme: str, resample: str) -> Recipe:
    """Return the recipe of a test's world."""
    null, alternative = HYPOTHESES[test]
    estimates, residuals = (null if letter == "r" else alternative for letter in scheme)
    if test in ROBUST:
        # Their distribution moves with the other parameter, whose unrestricted estimate
        # is correlated with the statistic. Its restricted one is not.
        estimates = null
    return Recipe(estimates, residuals, null.terms, resample, scheme == "uf")


def _fit(regression: Regression, model: Model) -> Fit:
    design, y = regression.design, regression.y
    if model.extra in ("components", "remainder"):
        kind = ErrorComponents if model.extra == "components" else RemainderModel
        return kind(design, y, model.terms, Independent()).fit()
    time = UnitEffects() if model.extra else regression.time
    return Likelihood(design, y, model.terms, time).fit()


@dataclass(eq=False)
class World:
    """y = (I - lag W1)^-1 (signal + (I - error W2)^-1 v), with v drawn from a pool."""

    regression: Regression
    signal: Array
    pool: Array
    resample: str
    spatial: dict[str, float]
    spread_of_means: float = 1.0  # above one under random effects

    @cached_property
    def _factors(self) -> dict[str, Factor]:
        design = self.regression.design
        return {
            t: Factor(getattr(design, t).filter.at(v)) for t, v in self.spatial.items()
        }

    def __getstate__(self) -> dict[str, Any]:
        # Sparse factors cannot be pickled; a worker makes its own.
        return {key: value for key, value in vars(self).items() if key != "_factors"}

    def respond(self, errors: Array) -> Block:
        """Return the responses to a block of errors, which it may overwrite."""
        y = (
            errors
            if self.spread_of_means == 1
            else scale_means(errors, self.spread_of_means)
        )
        if "error" in self.spatial:
            y = self._factors["error"].solve(y)
        y += self.signal
        if "lag" in self.spatial:
            y = self._factors["lag"].solve(y)
        return Block(self.regression, y)

    def draw(self, resampler: Resampler) -> Block:
        """Return a block of resampled responses."""
        return self.respond(resampler(self.pool, self.resample))


def build_world(regression: Regression, recipe: Recipe) -> World | str:
    """Return a world, or the reason why a fit that it needs failed."""
    fit, source = (regression.prepared(_fit, model) for model in recipe[:2])
    if reason := fit.reason or source.reason:
        return reason
    signal = combine(regression.design.q, fit.coefficients)
    pool = pool_of(source.e[..., 0], recipe.resample) * np.sqrt(fit.variance)
    if recipe.at_estimate:
        (term,) = recipe.estimates.terms
        regression = regression.filtered(term, fit.value(term).item())
        signal = regression.y - regression.residuals(regression.y).u
    spread = 1.0
    if regression.time.axis is not None:
        spread = np.exp(
            fit.at["component" if "component" in fit.at else "time"].item() / 2
        )
    spatial = {term: fit.value(term).item() for term in recipe.kept}
    return World(regression, signal, pool, recipe.resample, spatial, spread)
