"""The bootstrap world of each test: estimates, residuals, and the null imposed.

A scheme's two letters are Yang's (2015, section 2.1): the estimates, then the
residuals, come from the unrestricted or the restricted model.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, cast, get_args

import numpy as np

from .._declaration import Hypothesis, Test
from .._memo import remembered
from .._typing import Array
from ..estimation._null_models import moment_fit
from ..forms._block import Block
from ..forms._design import Design
from ..forms._lagged_regressors import Positions, lagged_regressors
from ..likelihood._components import ErrorComponents, RemainderModel
from ..likelihood._likelihood import Likelihood, fitted
from ..likelihood._persistence import Independent, UnitEffects
from ..linalg._algebra import lagged
from ..linalg._basis import orthonormalize
from ..linalg._operators import Weights
from ..linalg.filters._filter import filter_of
from ..linalg.filters._lu import LU, Strips, solver
from ..regression._time import quasi_demean
from ._resampling import Resample, Resampler, pool_of

Scheme = Literal["uu", "ur", "ru", "rr", "uf"]
SCHEMES = get_args(Scheme)
_NO_FIT = "there is no likelihood for such data"
DENSE_LIMIT = 4_000  # rows of W, for `shifted`


class Recipe(NamedTuple):
    """All that defines a world. Tests with one recipe share their draws."""

    estimates: Hypothesis
    residuals: Hypothesis
    kept: tuple[str, ...]  # the spatial terms that stay at their estimates
    resample: Resample
    at_estimate: bool = False
    durbin: Positions = None


def recipe_of(
    test: Test, scheme: Scheme, resample: Resample, durbin: Positions = None
) -> Recipe:
    """Return the recipe of a test's world."""
    assert test.hypotheses is not None
    null, alternative = test.hypotheses
    estimates, residuals = (null if letter == "r" else alternative for letter in scheme)
    if test.restricted:
        estimates = null
    way = cast(Resample, test.resample or resample)
    return Recipe(estimates, residuals, null.terms, way, scheme == "uf", durbin)


@remembered
def _fit(block: Block, model: Hypothesis, durbin: Positions) -> Any:
    """Fit a model to the observed response, or return why it cannot be."""
    design, y = block.design, block.y
    if model.extra == "wx":
        mwx = lagged_regressors(design, durbin, design.lag).mwx
        widened = replace(design, q=np.concatenate([design.q, mwx], axis=3))
        return _fit(Block(widened, y), Hypothesis(model.terms), None)
    if design.absorbed and not model.extra and len(model.terms) < 2:
        return moment_fit(block, model.terms)
    if design.absorbed or (design.clusters.stacked and model.extra):
        return _NO_FIT
    if model.extra in ("components", "remainder"):
        kind = ErrorComponents if model.extra == "components" else RemainderModel
        return kind(design, y, model.terms, Independent()).fit()
    if model.extra:
        return Likelihood(design, y, model.terms, UnitEffects()).fit()
    return fitted(block, model.terms)


@dataclass(eq=False)
class World:
    """y = (I - lag W1)^-1 (signal + (I - error W2)^-1 v), with v drawn from a pool."""

    design: Design
    signal: Array
    pool: Array
    resample: Resample
    spatial: dict[str, float]
    between_scale: float = 1.0  # of the unit means: sqrt(1 + T phi)

    @cached_property
    def _factors(self) -> dict[str, Strips | LU]:
        weights = {"lag": self.design.lag, "error": self.design.error}
        return {t: solver(filter_of(weights[t]).at(v)) for t, v in self.spatial.items()}

    def __getstate__(self) -> dict[str, object]:
        # Sparse factors cannot be pickled; a worker makes its own.
        return {key: value for key, value in vars(self).items() if key != "_factors"}

    def respond(self, errors: Array) -> Block:
        """Return the responses to a block of errors, which it may overwrite."""
        y, between = errors, self.between_scale
        if between != 1:
            y = quasi_demean(y, between)
        if "error" in self.spatial:
            y = self._factors["error"].solve(y)
        y += self.signal
        if "lag" in self.spatial:
            y = self._factors["lag"].solve(y)
        return Block(self.design, y)

    def draw(self, resampler: Resampler) -> Block:
        """Return a block of resampled responses."""
        return self.respond(resampler(self.pool, self.resample, self.design.clusters))


@remembered
def build_world(block: Block, recipe: Recipe) -> World | str:
    """Return a world, or the reason why a fit that it needs failed."""
    fit, source = fits = [_fit(block, model, recipe.durbin) for model in recipe[:2]]
    for each in fits:
        if reason := each if isinstance(each, str) else each.reason:
            return reason
    design, signal = block.design, fit.signal
    # Signs leave the residuals of absorbed unit effects as small as they are.
    share = design.rows / block.y.size if recipe.resample == "wild" else 1
    pool = pool_of(source.e[..., 0], recipe.resample) * np.sqrt(share * fit.variance)
    if recipe.at_estimate:
        (term,) = recipe.estimates.terms
        block = shifted(block, term, fit.value(term).item())
        design, signal = block.design, block.y - block.u
    between_scale = 1.0
    if design.effects == "random":  # both likelihoods search over log(1 + T phi)
        log_ratio = fit.at["component" if "component" in fit.at else "time"]
        between_scale = np.exp(log_ratio.item() / 2)
    spatial = {term: fit.value(term).item() for term in recipe.kept}
    return World(design, signal, pool, recipe.resample, spatial, between_scale)


def shifted(block: Block, term: str, value: float) -> Block:
    """Return a regression in which some value of a spatial parameter has become zero.

    The data are filtered by A = I - value W, and the dense WA^-1 serves as weights.
    """
    design = block.design
    q, weights = design.q, design.lag if term == "lag" else design.error
    matrix = filter_of(weights).at(value)
    g = Weights(LU(matrix).solve(weights.matrix @ np.eye(design.units)))
    if term == "error":
        q = orthonormalize(lagged(matrix, q)[:, :, 0], np.ones(design.rank)).q
    return Block(type(design)(q, g, g), lagged(matrix, block.y))
