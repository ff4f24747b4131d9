"""Two-stage least squares, and the instrument of a dynamic panel."""

from collections.abc import Callable, Sequence

import numpy as np

from .._typing import Array
from ..inputs._layout import Dataset
from ..inputs._options import first_few
from ..linalg._algebra import gram, project_off, times
from ..linalg._basis import magnitudes, orthonormalize
from ..results._notes import Doubt
from ._units import StackedUnits

WEAK = 10.0  # the first-stage F below which instruments are called weak


def instrumented(
    q: Array, yend: Array, outside: Array, names: Sequence[str], rows: int
) -> tuple[Array, Array, list[str]]:
    """Return a basis of the first-stage fit, the first-stage residuals, and any doubt.

    The two add up to a basis Z of the regressors, with Q'Z = I. `q` spans the exogenous
    regressors, and the other columns have a length of at most one.
    """
    count, k = yend.shape[2], q.shape[3]

    def added(columns: Array) -> Array:
        rest = project_off(q, columns[:, :, None])[0][:, :, 0]
        return orthonormalize(rest, np.full(columns.shape[2], 100.0)).q

    z, h = added(yend), added(outside)
    if z.shape[3] < count:
        raise ValueError(
            f"The endogenous regressors {first_few(names)} are collinear with one "
            "another, with x or with the effects. Remove those that add nothing."
        )
    if h.shape[3] < count:
        raise ValueError(
            f"Too few instruments: {h.shape[3]} of the {outside.shape[2]} are not "
            f"collinear with x or the effects, and {first_few(names)} need {count}. "
            "Add instruments to q that are not among the regressors."
        )
    # The singular values are the canonical correlations of regressors and instruments.
    left, correlations, right = np.linalg.svd(gram(h, z)[0], full_matrices=False)
    if correlations[-1] <= 1e-8:
        raise ValueError(
            f"The instruments explain nothing of {first_few(names)}, or of some "
            "combination of them. Use instruments that are correlated with each."
        )
    fitted = times(h, left[None])
    residuals = times(z, (right.T / correlations)[None]) - fitted
    share, extra = correlations[-1] ** 2, h.shape[3]
    f = share / max(1 - share, 1e-300) * (rows - k - extra) / extra
    doubts: list[str] = []
    if f < WEAK:
        doubts.append(
            Doubt(
                f"The instruments of {first_few(names)} are weak: the first-stage F"
                f"{' (Cragg-Donald)' * (count > 1)} is {f:.1f}, below {WEAK:g}. The "
                "p-values can be far off; find stronger instruments."
            )
        )
    return (
        np.concatenate([q, fitted], axis=3),
        np.concatenate([np.zeros_like(q), residuals], axis=3),
        doubts,
    )


def lagged_level(
    data: Dataset, working: Callable[[Array], Array], root: Array | None
) -> Array:
    """Return the instrument of last period's y: its level, less the period's mean.

    It stands beside the forward orthogonal deviation of each period, which holds only
    later errors. A stacked panel is demeaned instead, so there it is carried back to
    the rows by the transpose of each unit's own deviations.
    """
    assert data.yend is not None
    level = data.yend[..., -1:] / magnitudes(data.yend[..., -1:])
    if (cells := data.cells) is None:
        return (level - level.mean(axis=0))[:, :-1]
    means = np.bincount(cells.period, level.ravel()) / np.bincount(cells.period)
    units = StackedUnits(cells)
    z = units.pad(working(level - means[cells.period, None, None]))
    d = units.pad(np.ones_like(level) if root is None else root[:, None, None])
    # Deviation t is (y_t - d_t d'y / d'd) sqrt(d'd / (d'd + d_t^2)), over later rows.
    later = np.cumsum(d[:, ::-1] ** 2, axis=1)[:, ::-1] - d**2
    last = later <= 1e-12 * d**2
    later = np.where(last, 1, later)
    z = np.where(last, 0, z * np.sqrt(later / (later + d**2)))
    shares = z * d / later
    return units.unpad(z - d * (np.cumsum(shares, axis=1) - shares))
