"""The regressors of the papers' simulations."""

from collections.abc import Sequence

import numpy as np

from .._typing import Array, Seed
from ..inputs._options import check_choice

_DESIGNS = ("baltagi-yang", "yang-2009", "yang-2015")


def regressors(
    design: str, sizes: Sequence[int] | Array, *, periods: int = 1, rng: Seed = None
) -> Array:
    """Draw a paper's regressors, without the constant.

    Parameters
    ----------
    design : {"baltagi-yang", "yang-2009", "yang-2015"}
        Two columns each. Those of :cite:t:`BaltagiYang2013` and :cite:t:`Yang2015`
        share a normal draw within each group; those of :cite:t:`Yang2009` are
        independent.
    sizes : sequence of int
        The size of each group. Groups of one make every design independent.
    periods : int
        Each period is drawn afresh.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    numpy.ndarray
        One row for each unit and period, long by period as spreg takes them.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> lmx.designs.regressors("yang-2015", [3, 4], periods=2, rng=0).shape
    (14, 2)
    """
    check_choice("design", design, _DESIGNS)
    generator = np.random.default_rng(rng)
    repeats = np.tile(sizes, periods)
    own = generator.standard_normal((repeats.sum(), 2))
    if design == "yang-2009":
        return np.column_stack([generator.uniform(0, 10, len(own)), 5 * own[:, 1] + 5])
    shared = generator.standard_normal((len(repeats), 2)).repeat(repeats, axis=0)
    if design == "yang-2015":
        return (2 * shared + own) / np.sqrt(5)
    return (shared * [2, 1] + own) / np.sqrt(7)
