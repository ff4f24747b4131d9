"""The search for the roots of a model's own scores, and the choice among them.

The score of a lag is quadratic in it, and beside few regressors that of an error
process nearly so. Each then falls through zero once. Two things give more roots:

- With both terms, their values may swap. The quasi-likelihood decides (`_best`).
- Beside many small levels the error's score bends, and no longer integrates to a
  likelihood. The restricted likelihood decides, over the whole range (`_over_range`).
"""

from collections.abc import Callable

import numpy as np

from .._typing import Array
from ..forms._block import Block
from ..forms._choices import many_districts
from ..forms._scores import NEGLIGIBLE
from ..forms.hollow._efficient import radius
from ..forms.hollow._filtered import Filtered
from ..forms.hollow._form import UNSOLVED, hollow
from ..linalg._algebra import dot
from ..linalg.filters._logdet import filter_for
from ..results._notes import Doubt
from ._conditions import Point, stack
from ._null_models import moment_fit
from ._roots import Root

# Steps and tolerances are those of a parameter times the spectral radius.
_TOLERANCE = 1e-6
_LONGEST_STEP = 0.5  # or that share of a larger parameter, as among groups
_ITERATIONS, _HALVINGS = 12, 3  # a root takes about five steps, and few are halved
# The first scores are those for these values. They differ, so that both W and WW count.
_FIRST_GUESS = {"lag": 0.0, "error": 0.5}
_DISTINCT = 0.01  # the distance between two roots that are not one
_CLOSE = 3.84 / 2  # in quasi-log-likelihood: a rival that a 5% test would not reject
_HOPELESS = 15.0  # the same, for a point from which no better root can be near
_EXACT = 1e-11  # of the squared residuals of OLS: a smaller remainder is rounding
_SMALL_LEVELS = (
    20  # rows for each regressor or effect; with more the score hardly bends
)
_LOGITS = np.arange(-4.0, 6.1, 1.25)  # of the error's place in its range, to 0.995
_APART, _FAR = 2.0, 3.0  # standard errors to a rival root, and to a rival that is none
_GUESSES = (0.5, 0.0, -0.3)  # for more mixtures of W and WW in the error's score


def _radii(point: Point) -> Array:
    return np.array([radius(weights) for weights in point.weights])


def _newton(point: Point, guess: Array) -> Root:
    """Go from a point to a root, or as near to one as the scores allow.

    A step is halved until the step that would follow it is shorter. Unlike the size of
    the scores, that measure is not misled by two scores that are nearly alike.
    """
    radii = _radii(point)
    for _ in range(_ITERATIONS):
        root = Root(point, guess, found=True)
        own, slopes = root.own
        inverse = np.linalg.pinv(slopes)
        step = -own.value @ inverse
        if (length := np.linalg.norm(step * radii)) < _TOLERANCE:
            return root
        longest = _LONGEST_STEP * max(1, np.abs(point.values * radii).max())
        step *= min(1, longest / length)
        for _ in range(_HALVINGS):
            trial = point.moved(point.values + step)
            if np.linalg.norm(trial.own(guess).value @ inverse * radii) < length:
                break
            step /= 2
        else:
            break
        point = trial
    return Root(point, guess, found=False)


def _two_steps(start: Point, guess: Array) -> Root:
    """Solve the scores of a guess, and then those that are efficient at their root.

    Updating the scores again would gain nothing, and in small samples it can run away.
    """
    first = _newton(start, guess)
    second = _newton(first.point, first.point.values)
    return second if second.proper or not first.proper else first


def _require_identified(point: Point) -> None:
    """Refuse scores that have no variance, or that are one and the same."""
    design, names = point.design, " and ".join(point.terms)
    if not all(hollow(design, weights).solved for weights in point.weights):
        raise ValueError(f"The {names} model cannot be estimated, as {UNSOLVED}.")
    sizes = np.sqrt([design.periods * weights.magnitude for weights in point.weights])
    covariance = point.covariance(point.own(point.values)) / np.outer(sizes, sizes)
    if covariance.diagonal().min() <= NEGLIGIBLE:
        raise ValueError(
            f"These data cannot identify the {names} parameter: the regressors and "
            "effects absorb the weights, as dummies do for groups of one size. Leave "
            "those dummies out, or use other weights."
        )
    if np.linalg.eigvalsh(covariance)[0] <= NEGLIGIBLE:
        raise ValueError(
            "These data cannot identify both a lag and an error process. Only the lags "
            "of the regressors tell the two apart, and here those add nothing: there "
            "is no regressor, or the groups are of one size. Fit one of the two terms."
        )


def _require_residuals(origin: Point, e: Array) -> None:
    """Refuse a model whose residuals e are rounding error."""
    if dot(e, e) <= _EXACT * dot(origin.null.e, origin.null.e):
        raise ValueError(
            f"These data cannot identify the {' and '.join(origin.terms)} model: it "
            "leaves no residual variation, so there are no standard errors. Check "
            "whether y was computed from the regressors with no error term."
        )


def _least_residuals(origin: Point) -> Array:
    """Return the smallest residuals that any lag leaves; they are linear in it."""
    u = origin.null.e
    if "lag" not in origin.terms:
        return u
    d = origin.projection.regress(origin.design.lag.apply(origin.block.y)).e
    return u - d * dot(u, d) / (dot(d, d) or 1)


def _search(origin: Point) -> list[Root]:
    """Return the root nearest to the null fit of the OPG tests, and any others."""
    block, terms, radii = origin.block, origin.terms, _radii(origin)
    start = np.concatenate(list(map(moment_fit(block, terms).value, terms)))
    guess = np.array([_FIRST_GUESS[term] for term in terms]) / radii
    roots = [_two_steps(origin.moved(start), guess)]
    if not roots[0].proper:
        alone = [moment_fit(block, [term]).value(term).item() for term in terms]
        roots += [_two_steps(origin.moved(values), values) for values in np.diag(alone)]
    if len(terms) == 2:  # with one W, swapping the two values often gives a root too
        found = next((root for root in roots if root.proper), roots[0])
        swapped = (found.point.values * radii)[::-1] / radii
        if found.gain(swapped) > -_HOPELESS:
            roots.append(_two_steps(origin.moved(swapped), swapped))
    return roots


def _best(roots: list[Root]) -> Root:
    """Choose among roots by the quasi-likelihood, and note a close rival."""
    radii = _radii(roots[0].point)
    best, *others = sorted(
        roots, key=lambda r: (not r.proper, not r.inside, not r.found)
    )
    rival, gap = None, np.inf
    for other in others:
        apart = np.abs((other.point.values - best.point.values) * radii).max()
        if other.proper and apart > _DISTINCT:
            gain = best.gain(other.point.values)
            best, rival = (other, best) if gain > 0 else (best, other)
            gap = abs(gain)
    if rival is not None and gap < _CLOSE:
        best.notes.append(_close_rival(rival.point))
    return best


def _with_error(point: Point, error: float) -> Point:
    return point.moved(np.where(np.equal(point.terms, "error"), error, point.values))


def _restricted_likelihood(point: Point) -> tuple[Array, Callable[[float], float]]:
    """Return the error at each peak, the highest first, and the height at any error.

        log det B - log det((BZ)'BZ) / 2 - (n - k) log(e'e) / 2

    is the likelihood of what the k regressors and effects Z leave of y (Patterson and
    Thompson 1971). Many effects do not bias it, though unequal variances can.
    """
    from scipy.interpolate import CubicSpline

    design = point.design
    spatial = filter_for(design.error, "ranking")

    def profile(error: float) -> float:
        at = _with_error(point, error)
        assert isinstance(at.projection, Filtered)
        fit = design.free * np.log(at.null.mean_square.item())
        return -(at.projection.logdet() + fit) / 2

    spline = CubicSpline(_LOGITS, [profile(r) for r in spatial.value(_LOGITS)])
    logits = np.linspace(_LOGITS[0], _LOGITS[-1], 501)
    logdet = CubicSpline(logits[::25], spatial.rough_logdet(logits[::25]))
    errors = spatial.value(logits)
    heights = spline(logits) + design.periods * logdet(logits)
    rises = np.diff(heights, prepend=-np.inf, append=-np.inf) > 0
    tops = np.flatnonzero(rises[:-1] & ~rises[1:])
    peaks = errors[tops[np.argsort(-heights[tops])]]
    return peaks, lambda r: float(np.interp(r, errors, heights))


def _error_spread(root: Root) -> float:
    """Return the standard error of the error's estimate."""
    own, slopes = root.own
    row = np.linalg.pinv(slopes)[:, list(root.point.terms).index("error")]
    return float(np.sqrt(np.abs(row @ root.point.covariance(own) @ row)))


def _root_near(start: Point) -> Root | None:
    """Return a root in the range, of the score that is most precise at a point.

    Beside small levels the usual mixture of W and WW can be flat at the truth.
    """
    is_error, unit = np.equal(start.terms, "error"), radius(start.design.error)
    guesses = [np.where(is_error, guess / unit, start.values) for guess in _GUESSES]
    guesses.append(start.values)
    guesses.sort(key=lambda guess: _error_spread(Root(start, guess, found=False)))
    roots = (_newton(start, guess) for guess in guesses[:2])
    return next((root for root in roots if root.found and root.inside), None)


def _misfit(point: Point) -> float:
    """Return the chi-square of the model's scores, with W and WW kept apart."""
    guesses = np.outer([-0.5, 0.5], 1 / _radii(point))
    scores = stack(map(point.own, guesses), point.design.clusters.count)
    inverse = np.linalg.pinv(point.covariance(scores), 1e-8, hermitian=True)
    return float(scores.value @ inverse @ scores.value)


def _over_range(root: Root) -> Root:
    """Look for a rival root at a far peak of the restricted likelihood, and choose.

    Unequal variances can move the peaks. So one counts only if the scores, which allow
    for those, bear it out. That likelihood cannot compare two lags: beside a lag it
    only shows where to look, and the root with the smaller chi-square is kept.
    """
    point, design = root.point, root.point.design
    small = (design.rows - design.free) * _SMALL_LEVELS > design.rows
    if "error" not in point.terms or not (small and many_districts(design)):
        return root
    origin = point.moved(0 * point.values)
    peaks, height = _restricted_likelihood(origin)
    spread = _error_spread(root) if root.found and root.inside else 0
    far = [peak for peak in peaks if abs(peak - point.error) > _APART * spread]
    if not far or height(far[0]) < height(point.error) - _CLOSE:
        return root
    start = _with_error(origin, far[0])
    other = _root_near(start)
    if not spread:
        return other or root
    if other and abs(other.point.error - point.error) > _APART * spread:
        if len(point.terms) == 2:
            gain = (_misfit(point) - _misfit(other.point)) / 2
        else:
            gain = height(other.point.error) - height(point.error)
        best, rival = (other, root) if gain > 0 else (root, other)
        best.notes.append(
            _close_rival(rival.point)
            if abs(gain) < _CLOSE
            else f"The scores have another root, at {_named(rival.point)}, which "
            "fits worse. That can happen beside many small levels."
        )
        return best
    is_far = abs(start.error - point.error) > _FAR * spread
    if is_far and _misfit(start) - _misfit(point) < 2 * _CLOSE:
        root.notes.append(_close_rival(start))
    return root


def _named(point: Point) -> str:
    pairs = zip(point.terms, point.values, strict=True)
    return " and ".join(f"{term} {value:.3g}" for term, value in pairs)


def _close_rival(rival: Point) -> Doubt:
    if len(rival.terms) == 2:
        return Doubt(
            f"A rival root fits almost as well: {_named(rival)}. These data hardly "
            "tell the two terms apart, and the standard errors leave that out. Prefer "
            "a model with one of them."
        )
    return Doubt(
        f"A rival value fits about as well: {_named(rival)}. Beside so many effects "
        "the data say little, and the standard errors leave that out. Absorb a "
        "coarser factor, or report both values."
    )


def solve(block: Block, terms: tuple[str, ...]) -> Root:
    """Estimate some spatial terms, or refuse those that the data cannot identify."""
    origin = Point(block, terms, np.zeros(len(terms)))
    if not terms:
        return Root(origin, origin.values, found=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        _require_identified(origin)
        _require_residuals(origin, _least_residuals(origin))
        root = _over_range(_best(_search(origin)))
        _require_residuals(origin, root.point.null.e)
    root.notes += _doubts(root)
    return root


def _doubts(root: Root) -> list[str]:
    values = _named(root.point)
    notes: list[str] = []
    if not root.found:
        notes.append(
            f"No root of the scores was found; the search ended at {values}. "
            "The data say little about these terms, or the model is wrong: do not "
            "report the estimates, and try a simpler model."
        )
    if not root.inside:
        notes.append(
            f"The estimate ({values}) lies on or beyond the boundary of the range in "
            "which the spatial process is stable. Look for a trend in space that the "
            "regressors miss."
        )
    return list(map(Doubt, notes))
