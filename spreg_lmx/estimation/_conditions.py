"""The moment conditions of a spatial model: scores that are centred at the truth.

With A = I - lag W1, B = I - error W2, and M the projection off BZ and the effects, the
innovations are e = MBAy. A score is e'Se / 2 + b'e, where S is hollow. Its mean is zero
whatever the variance of each unit and the correlation over time. Here the last axis of
a `Score` runs over several scores of one response.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from .._memo import remembered
from .._typing import Array
from ..forms._block import Block
from ..forms._choices import exact_traces
from ..forms._scores import NEGLIGIBLE
from ..forms.hollow._efficient import efficient_forms, radius, series
from ..forms.hollow._filtered import Filtered, Projection
from ..forms.hollow._null import Null
from ..forms.hollow._pairs import Score
from ..inference._shares import independent_covariance
from ..linalg._algebra import dot
from ..linalg._operators import Weights
from ..linalg._signs import signs_by_rank
from ._null_models import lag_instrument

_PROBES = 8  # for the traces beside many absorbed dummies
_POWERS = 8  # of W in the lag's instrument; more gain nothing up to a lag of 0.9
_STEP = 1e-6  # of a forward difference, over the spectral radius


def stack(scores: Iterable[Score], units: int) -> Score:
    """Set scores, each of one or of several values, side by side."""
    scores = list(scores)

    def joined(parts: Iterable[Array | float], *rows: int) -> Array:
        sized = zip(parts, (len(score.value) for score in scores), strict=True)
        return np.concatenate([np.broadcast_to(p, (*rows, m)) for p, m in sized], -1)

    forms = dict.fromkeys(form for score in scores for form in score.forms)
    return Score(
        joined(score.value for score in scores),
        {form: joined(score.forms.get(form, 0) for score in scores) for form in forms},
        joined((score.c for score in scores), units),
    )


def combined(score: Score, matrix: Array) -> Score:
    """Return the combinations of stacked scores that a matrix's columns give."""
    return Score(
        score.value @ matrix,
        {form: multiples @ matrix for form, multiples in score.forms.items()},
        score.c @ matrix,
    )


def inverse_series(
    weights: Weights, r: float, values: Array, transposed: bool = False
) -> Array:
    """Return the first terms of (I - rW)^-1 values. Any number give a valid score."""
    matrix = weights.transposed if transposed else weights.matrix
    return series(matrix, radius(weights), r, values, _POWERS)


@remembered
def _signs(block: Block) -> Array | None:
    return (
        signs_by_rank(block.u**2, _PROBES) if not exact_traces(block.design) else None
    )


class Point:
    """A model at given values of its spatial terms, with its slopes fitted.

    `y` is Ay, and `u` and `mean` are its disturbances and fitted values.
    """

    def __init__(self, block: Block, terms: Sequence[str], values: Array) -> None:
        design = self.design = block.design
        self.block, self.terms, self.values = block, terms, values
        self.weights = [getattr(design, term) for term in terms]
        at = dict(zip(terms, values, strict=True))
        self.lag, self.error = at.get("lag", 0.0), at.get("error", 0.0)
        self.y = block.y - self.lag * _lagged_y(block) if "lag" in at else block.y
        self.projection = (
            Filtered(design, np.array([self.error]), _signs(block))
            if "error" in at
            else Projection(design)
        )
        e, self.u, self.mean = self.projection.regress(self.y)
        self.null = Null(self.projection, e)

    def moved(self, values: Array) -> "Point":
        """Return the same model at other values."""
        return Point(self.block, self.terms, values)

    def quadratic(self, weights: Weights) -> Score:
        """Return e'Se / 2, for the hollow form of any weights."""
        return self.null.score(weights)

    def residual(self, columns: Array) -> Array:
        """Return MBz for (N, T, m) columns z of the working scale, as a stack."""
        return self.projection.residual(self.projection.filter(columns[:, :, None]))

    def linear(self, b: Array) -> Score:
        """Return b'e for a stack from `residual`, of columns of length one before it.

        A column that the regressors explain has a score of exactly zero.
        """
        added = (b**2).sum(axis=(0, 1, 2)) > NEGLIGIBLE
        values, c = self.null.linear(b * added)
        return Score(values[0], {}, c[:, 0])

    def _lag_part(self, lag: float) -> Score:
        """Return b'e less its mean, for b = MBG(fitted values) and G = WA^-1."""
        b, noise = lag_instrument(self.null, lag, self.mean, _POWERS)
        return self.null.score(None, b)._replace(value=dot(b, self.null.e) - noise)

    def own(self, guess: Array) -> Score:
        """Return the score of each spatial term, the most efficient one at a guess."""
        scores = []
        for term, weights, r in zip(self.terms, self.weights, guess, strict=True):
            score = self._lag_part(r) if term == "lag" else Score(np.zeros(1), {})
            for form, multiple in efficient_forms(self.design, weights, r).items():
                score = score.plus(multiple, self.quadratic(form))
            scores.append(score)
        return stack(scores, self.design.clusters.count)

    def own_columns(self, guess: Array) -> Array:
        """Return the b of each of those scores, as a stack."""
        null, columns = self.null, np.zeros((*self.y.shape[:2], len(self.terms)))
        for j, (term, r) in enumerate(zip(self.terms, guess, strict=True)):
            if term == "lag":
                columns[..., j] = lag_instrument(null, r, self.mean, _POWERS)[0][..., 0]
            if self.design.first_stage is not None:
                forms = efficient_forms(self.design, self.weights[j], r)
                b = gradient = columns[..., [j]]
                for form, multiple in forms.items():
                    gradient = gradient + multiple * null.gradient(form)
                columns[..., j] = self.projection.influence(
                    b[..., None], gradient[..., None]
                )[..., 0, 0]
        return columns[:, :, None]

    @remembered
    def _neighbours(self) -> list[tuple[float, "Point"]]:
        steps = [_STEP / radius(weights) for weights in self.weights]
        moves = zip(steps, np.diag(steps), strict=True)
        return [(step, self.moved(self.values + move)) for step, move in moves]

    def jacobian(self, scores: Callable[["Point"], Score], here: Score) -> Array:
        """Return the derivatives of some scores, with a row for each spatial term."""
        rows = [(scores(p).value - here.value) / h for h, p in self._neighbours()]
        return np.reshape(rows, (len(self.terms), len(here.value)))

    def covariance(self, score: Score) -> Array:
        """Return the covariance of stacked scores, if the units are independent."""
        return independent_covariance(self.null, score)


@remembered
def _lagged_y(block: Block) -> Array:
    return block.design.lag.apply(block.y)
