"""The search for the roots of a model's own scores, and the choice among them."""

from collections.abc import Sequence

import numpy as np

from .._typing import Array
from ..forms._block import Block
from ..forms._scores import NEGLIGIBLE
from ..forms.hollow._efficient import radius
from ..forms.hollow._form import UNSOLVED, hollow
from ..results._notes import Doubt
from ._conditions import Point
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
        best.notes.append(
            Doubt(
                f"A rival root fits almost as well: lag {rival.point.lag:.3g} and "
                f"error {rival.point.error:.3g}. These data hardly tell the two terms "
                "apart, and the standard errors leave that out. Prefer a model with "
                "one of them."
            )
        )
    return best


def solve(block: Block, terms: tuple[str, ...]) -> Root:
    """Estimate some spatial terms, or refuse those that the data cannot identify."""
    origin = Point(block, terms, np.zeros(len(terms)))
    if not terms:
        return Root(origin, origin.values, found=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        _require_identified(origin)
        root = _best(_search(origin))
    root.notes += _doubts(root, terms)
    return root


def _doubts(root: Root, terms: Sequence[str]) -> list[str]:
    values = " and ".join(
        f"{term} {value:.3g}"
        for term, value in zip(terms, root.point.values, strict=True)
    )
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
