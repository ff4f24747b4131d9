"""The regressors of the papers' simulations."""

from collections.abc import Sequence

import numpy as np

from .._typing import Array, Seed
from ..inputs._options import check_choice
from ._errors import errors

_DESIGNS = (
    "baltagi-yang",
    "baltagi-yang-fixed",
    "he-lin",
    "millo",
    "yang-2009",
    "yang-2015",
)


def _trending(units: int, periods: int, generator: np.random.Generator) -> Array:
    x = generator.uniform(-0.5, 0.5, (periods + 1, units))
    x[0] = 5 + 10 * x[0]
    for t in range(1, periods + 1):
        x[t] += 0.1 * t + 0.5 * x[t - 1]
    return x[1:].reshape(-1, 1)


def regressors(
    design: str, sizes: Sequence[int] | Array, *, periods: int = 1, rng: Seed = None
) -> Array:
    """Draw a paper's regressors, without the constant.

    .. versionadded:: 0.1.0

    Parameters
    ----------
    design : str
        In the first three, the units of a group share a draw in each period.

        - ``"baltagi-yang"``: the two normal columns of :cite:t:`BaltagiYang2013`, for
          a cross-section or random effects.
        - ``"baltagi-yang-fixed"``: their three for fixed effects, the last lognormal.
        - ``"yang-2015"``: the two normal columns of :cite:t:`Yang2015`, XVal-B.
        - ``"yang-2009"``: the uniform and the normal column of :cite:t:`Yang2009`.
        - ``"millo"``: the uniform and the normal column of :cite:t:`Millo2024`.
        - ``"he-lin"``: the one column of :cite:t:`HeLin2015`, an autoregression with
          a trend.
    sizes : sequence of int
        The size of each group. The last three designs use only their sum.
    periods : int
        Each period is drawn afresh, except in ``"he-lin"``.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    numpy.ndarray
        One row for each unit and period, long by period as spreg takes them.

    Raises
    ------
    ValueError
        If `design` is unknown.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> lmx.designs.regressors("yang-2015", [3, 4], periods=2, rng=0).shape
    (14, 2)
    """
    check_choice("design", design, _DESIGNS)
    generator = np.random.default_rng(rng)
    if design == "he-lin":
        return _trending(int(np.sum(sizes)), periods, generator)
    repeats = np.tile(sizes, periods)
    own = generator.standard_normal((repeats.sum(), 2))
    if design == "yang-2009":
        return np.column_stack([generator.uniform(0, 10, len(own)), 5 * own[:, 1] + 5])
    if design == "millo":
        return np.column_stack([generator.uniform(-7.5, 7.5, len(own)), own[:, 1]])
    shared = generator.standard_normal((len(repeats), 2)).repeat(repeats, axis=0)
    if design == "yang-2015":
        return (2 * shared + own) / np.sqrt(5)
    if design == "baltagi-yang":
        return (shared * [2, 1] + own) / np.sqrt(7)
    skewed = 2 * errors("lognormal", len(repeats), rng=generator).repeat(repeats)
    skewed += errors("lognormal", len(own), rng=generator)
    return np.column_stack([2 * shared + own, skewed / np.sqrt(3)]) / np.sqrt(15)
