"""What heavy tails and skewness do to the sum over pairs in a quadratic form.

For S = W + W' and errors of variance one, e'We is the sum over i > j of S_ij e_i e_j.
Its third cumulant is that of normal errors, tr(S^3), plus

    sum over i > j of S_ij^3 E(e_i^3) E(e_j^3).

These terms serve the refined p-values, and have a value for each response. They vanish
for normal errors, and in the limit.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .._memo import remembered
from .._typing import Array
from ..linalg._operators import Operator, Weights
from ._cumulants import Cumulants
from ._design import Design, Multiple

# Rare products of two outliers make up most of the pairs' third cumulant, and move a
# 5% point far less. This share of it was chosen by simulation.
_SKEWNESS_SHRINKAGE = 0.35
_PAIR_FACTORS = (0.2, 1.2)  # beyond them one outlier, or a tiny sample, is at work


def _sources(
    design: Design, cumulants: Sequence[Cumulants]
) -> list[tuple[Cumulants, Multiple, int]]:
    """Return each source's cumulants, share of a row's variance, and draws by unit."""
    kept = design.rows / (design.units * design.periods)
    probe = np.zeros((1, design.periods, 1))
    return [
        (each, source.gain * kept, source.back(probe).shape[1])
        for each, source in zip(cumulants, design.sources, strict=True)
    ]


def excess(design: Design, cumulants: Sequence[Cumulants]) -> Array:
    """Return the excess kurtosis of one residual."""
    parts = [
        c.kurtosis * gain**2 * draws for c, gain, draws in _sources(design, cumulants)
    ]
    return sum(parts) * design.units / design.rows


def pair_factor(design: Design, cumulants: Sequence[Cumulants]) -> Array:
    """Return the mean of e_i^2 e_j^2 over pairs, relative to that of normal residuals.

    The squares have a fixed sum, so what an outlier takes is lost to the pairs.
    """
    return np.clip(
        1 - excess(design, cumulants) / max(design.rows - 3, 1), *_PAIR_FACTORS
    )


@remembered
def _entry_cubes(operator: Operator) -> float:
    """Return the sum of (W + W')_ij^3 over i > j, if the operator is W itself."""
    if operator is not operator.weights:
        return 0.0
    entries = operator.weights.lower.data
    return float(entries**2 @ entries)


def pair_skew(
    design: Design, operator: Operator, cumulants: Sequence[Cumulants]
) -> Array:
    """Return what the sum of S_ij^3 E(e_i^3 e_j^3) adds to the third cumulant.

    The mean over pairs is the squared skewness, less what each residual adds with
    itself; for the outlier that matters, that is kurtosis^1.5 over the root of n.
    """
    total = np.zeros(1)
    for c, gain, draws in _sources(design, cumulants):
        own = np.maximum(c.kurtosis, 0) ** 1.5 / np.sqrt(design.units * draws)
        total = total + np.maximum(c.skewness**2 - own, 0) * gain**3 * draws
    return _SKEWNESS_SHRINKAGE * total * _entry_cubes(operator)


def skewness_bound(weights: Weights, periods: int) -> float:
    """Return twice the top eigenvalue of W + W' over the standard deviation of e'We.

    That bounds the form's skewness for normal errors, and costs no product.
    """
    if not (variance := periods * weights.inner(weights)) > 0:
        return 0.0
    total = abs(sparse.csr_array(weights.matrix).data.sum())
    return float(4 * total / weights.matrix.shape[0] / np.sqrt(variance))
