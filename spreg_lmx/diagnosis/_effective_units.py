"""Whether enough units carry the evidence for a robust test to reject.

A robust statistic is a sum of the units' terms over the root of their squares. For a
score b'e let h_i = b_i'b_i be unit i's share. As the dependence grows, e turns towards
b, and the square of the statistic tends not to infinity but to

    g = (sum h_i)^2 / sum h_i^2,

the effective number of units. For a lagged regressor b is MWx. For the form e'We it is
We, whose expected shares are the rows' sums of squares, with W's columns centred.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import chdtri

from .._typing import Array
from ..estimation._observed import observed
from ..forms._block import Block
from ..inputs._layout import Dataset
from ..linalg._algebra import lagged
from ..linalg._basis import magnitudes
from ..linalg._operators import symmetric_product
from ..regression._scale import scale_of

_CRITICAL = chdtri(1, 0.025)  # what a test must reach to leave OLS, at the usual level
_SCARCE = 3 * _CRITICAL  # with fewer units a robust test has little power
_OVERWHELMING = 1e-5  # a p-value that unequal variances or long tails seldom give


class _Score(NamedTuple):
    """The effective number of units g, and the b of a score b'e."""

    units: float
    b: Array
    repeats: int = 1  # a form counts each pair of units twice


def _count(shares: Array) -> float:
    return float(shares.sum() ** 2 / (shares @ shares)) if shares.any() else np.inf


def _scores(data: Dataset, durbin: list[int]) -> Iterator[_Score]:
    """Yield the scores at OLS: of each W's form, and of each lagged regressor."""
    block = observed(data, data.effects)
    design, units = block.design, block.design.clusters
    for weights in dict.fromkeys([design.lag, design.error]):
        w = sparse.csr_array(weights.matrix)
        means = w.mean(axis=0)
        shares = units.sum(w.power(2).sum(axis=1) - 2 * (w @ means) + means @ means)
        yield _Score(_count(shares), symmetric_product(weights, block.e), repeats=2)
    # W1 is left out: it is the dummy of any island, which one outlier would make count.
    x = data.x[..., [j for j in durbin if j]]
    if x.size:
        raw = lagged(data.lag, x - x.mean(axis=(0, 1)) * (0 in durbin))
        working = scale_of(data, data.effects).working(raw / magnitudes(raw))
        for b in np.moveaxis(design.residual(working[:, :, None]), 3, 0):
            yield _Score(_count(units.dot(b, b)[:, 0]), b)


def _if_alike(score: _Score, block: Block) -> float:
    """Return a score's chi-square if all units share one covariance over time, V.

    The variance of b'e is then the sum of b_i'Vb_i, with V the mean of e_j e_j'.
    """
    b, e = (block.design.clusters.pad(each)[..., 0] for each in (score.b, block.e))
    wide = e.shape[1] > len(e)  # the product is taken along the longer side
    variance = (np.sum((b @ e.T) ** 2) if wide else np.vdot(b.T @ b, e.T @ e)) / len(e)
    return float(np.vdot(b, e) ** 2 / (score.repeats * variance + 1e-300))


def too_few_units(data: Dataset, durbin: list[int], ols_leads: bool) -> float | None:
    """Return the effective number of units, if they keep the tests from rejecting.

    That is so if no score could reach the critical value. It is also so if OLS leads,
    although a score on few units would be overwhelming were they like the others.
    """
    scores = list(_scores(data, durbin))
    if (most := max(score.units for score in scores)) < _CRITICAL:
        return most
    block, strong = observed(data, data.effects), chdtri(1, _OVERWHELMING / len(scores))
    scarce = [each for each in scores if ols_leads and each.units < _SCARCE]
    return max((s.units for s in scarce if _if_alike(s, block) > strong), default=None)
