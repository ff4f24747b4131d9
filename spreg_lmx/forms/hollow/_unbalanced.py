"""Fixed effects in a stacked panel, where W and the unit dummies D do not commute.

The lag of a unit's effect then changes over time, as its neighbours come and go. With
B = I - rW, demeaning the filtered errors leaves a multiple of

    (I - DD')WD (D'errors),

the units' mean errors. So it neither removes those nor keeps an instrument valid. The
shifts that follow grow with the root of N. Stacks here are (n, 1, B, k), for n rows.
"""

import numpy as np
from scipy import sparse

from ..._memo import remembered
from ..._typing import Array, Sparse
from ...linalg._algebra import lagged
from .._design import Design
from ._efficient import radius, series

_MOST_RATIO = 1000  # bounds an estimate that is 0 / 0 without an error process


@remembered
def _lagged_dummies(design: Design) -> tuple[Sparse, Sparse]:
    """Return (WD)', and the same with each row split by the unit of its columns."""
    assert design.unit_effects
    whole = design.unit_effects.transposed @ design.error.transposed
    source, row = whole.tocoo().coords
    keys = (
        source.astype(np.int64) * design.unit_effects.count
        + design.unit_effects.levels[row]
    )
    pair = np.unique(keys, return_inverse=True)[1]
    return whole, sparse.csr_array((whole.data, (pair, row)), (len(pair), design.units))


def mean_ratio(design: Design, r: Array, left: Array, right: Array) -> Array:
    """Estimate the variance of the units' mean errors, over what white noise gives.

    The filter leaves a multiple of WD times those means in the residuals r, and the
    form WDD'W', less its blocks by unit, measures it. At a ratio of one that part has
    the covariance ``left @ right'``. The form's mean is its value there, times the
    ratio less two; the two is what fitting the effects takes from the other errors.
    """

    def form(*sides: Array) -> Array:
        one, two = map(design.demeaned, sides)
        whole, own = (
            np.einsum("itbk,itbk->b", lagged(matrix, one), lagged(matrix, two))
            for matrix in _lagged_dummies(design)
        )
        return whole - own

    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = 2 + form(r[..., None], r[..., None]) / form(left, right)
    return np.clip(np.nan_to_num(ratio), -_MOST_RATIO, _MOST_RATIO)


def predetermined(design: Design, stack: Array, r: Array) -> Array:
    """Make columns z of a dynamic panel orthogonal to BD, for B = I - rW.

    A row of z holds only earlier errors, which makes it an instrument. Demeaning would
    spread later errors over it. So z loses Ea instead, with E the dummies of the units'
    last rows, scaled so that D'E = I, and (I - rD'W'E)a = (BD)'z.
    """
    if not (design.dynamic and (d := design.unit_effects)):
        return stack
    last = np.flatnonzero(np.diff(d.levels, append=-1))
    e = sparse.csr_array((1 / d.d[last], (last, d.levels[last])), d.matrix.shape)
    dw, r = _lagged_dummies(design)[0], r[:, None]
    sums = lagged(d.transposed, stack) - r * lagged(dw, stack)
    return stack - lagged(e, series(dw @ e, radius(design.error), r, sums))
