"""Tests for dependence among the units of a panel, which need no weights.

Let r_ij be the correlation of the residuals of units i and j over the T_ij periods
that both have. With sums over the M pairs that have one,

    cd           = sum sqrt(T_ij) r_ij / sqrt(M)
    lm           = sum T_ij r_ij^2
    scaled_lm    = (lm - M) / sqrt(2M)
    corrected_lm = scaled_lm - N / (2 (max T_ij - 1))
"""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..inputs._layout import Dataset
from ..linalg._algebra import gram, times
from ..regression._regression import Regression
from ..results._result import LMResult, make_result

MOST_UNBALANCED_UNITS = 20_000  # each pair is visited: 200 million take some seconds
_CHUNK = 2**16  # pairs at once, which fit a processor's cache
_ROUNDING = 1e-9  # beside numbers of size one, less than this is no variation
_FLAT = 1e-13  # likewise for a sum of squares that is found by subtraction


class PairSums(NamedTuple):
    """Sums over the pairs of units that have a correlation."""

    pairs: int  # M
    signed: float  # of sqrt(T_ij) r_ij
    squared: float  # of T_ij r_ij^2
    bias: float  # of 1 / (T_ij - 1), the mean of T_ij r_ij^2 - 1 under the null
    periods: int  # the largest T_ij


def residuals_of(data: Dataset, regression: Regression) -> Array:
    """Return a residual for each row, up to a constant for each unit."""
    y, q = regression.scale.within(regression.y)[..., None], regression.q
    if regression.first_stage is not None:
        u = y - times(q + regression.first_stage, gram(q, y))
    elif data.effects == "random":
        if absorbed := regression.scale.absorbed:
            q = absorbed.written_out(q)
        y, q = regression.y.ravel(), q.reshape(y.size, -1)
        root = (
            np.ones(y.size) if regression.scale.root is None else regression.scale.root
        )
        u = y - q @ _swamy_arora(y, q, data.grid[0], root)
    else:
        u = y - times(q, gram(q, y))
    return regression.scale.restore(u.reshape(regression.y.shape)).ravel()


def _swamy_arora(y: Array, q: Array, unit: Array, root: Array) -> Array:
    """Return the GLS coefficients of y (n) on an orthonormal q (n x k).

    P takes unit means, weighted by root^2, whose sums by unit are the T_i. The two
    variances make the residual sums of squares of the within and the between
    regression equal their means, as Baltagi and Chang (1994) do:

        E SSR_w = (n - N - k_w) s_e^2
        E SSR_b = (N - k_b) s_e^2 + sum T_i (1 - h_i) s_u^2,  h_i a unit's leverage.
    """
    sizes, z = np.bincount(unit, root**2), np.column_stack([q, y])
    direction = root / np.sqrt(sizes)[unit]
    between = np.column_stack([np.bincount(unit, direction * column) for column in z.T])
    means = direction[:, None] * between[unit]  # Pz
    (ssr_w, basis_w), (ssr_b, basis_b) = _regress(z - means), _regress(between)
    free_w, free_b = (
        len(y) - len(sizes) - basis_w.shape[1],
        len(sizes) - basis_b.shape[1],
    )
    if min(free_w, free_b) < 1:
        raise ValueError(
            f"Random effects need more units and rows than {len(sizes):,} and "
            f"{len(y):,} beside {q.shape[1]} regressors. Use effects='fixed'."
        )
    errors = ssr_w / free_w
    effects = max(ssr_b - free_b * errors, 0) / (sizes @ (1 - (basis_b**2).sum(axis=1)))
    theta = 1 - np.sqrt(errors / (errors + sizes * effects))
    z -= theta[unit, None] * means
    return np.linalg.lstsq(z[:, :-1], z[:, -1])[0]


def _regress(z: Array) -> tuple[float, Array]:
    """Return the SSR of the last column on the others, and a basis of those."""
    basis, lengths, _ = np.linalg.svd(z[:, :-1], full_matrices=False)
    basis, y = basis[:, lengths > _ROUNDING], z[:, -1]
    return float(np.sum((y - basis @ (basis.T @ y)) ** 2)), basis


def pair_sums(residuals: Array, unit: Array, period: Array) -> PairSums:
    """Sum over the pairs; a unit whose residuals are constant belongs to none."""
    counts = np.bincount(unit)
    u, present = np.zeros((2, len(counts), period.max() + 1))
    u[unit, period] = residuals - (np.bincount(unit, residuals) / counts)[unit]
    present[unit, period] = 1
    lengths = np.linalg.norm(u, axis=1)
    varies = lengths > _ROUNDING * np.abs(residuals).max()
    u, present = u[varies] / lengths[varies, None], present[varies]
    return _balanced(u) if present.all() else _unbalanced(u, present)


def _balanced(u: Array) -> PairSums:
    """With centred rows of length one, r = UU', and its sums are those of U'U."""
    units, periods = u.shape
    pairs, small = units * (units - 1) // 2, u.T @ u if periods <= units else u @ u.T
    signed = np.sqrt(periods) * (np.sum(u.sum(axis=0) ** 2) - units) / 2
    squared = periods * (np.sum(small**2) - units) / 2
    return PairSums(pairs, signed, squared, pairs / (periods - 1), periods)


def _unbalanced(u: Array, present: Array) -> PairSums:
    """Take a few units at a time with all later ones; u is zero where absent."""
    units, squares = len(u), u**2
    pairs, sums, longest, step = 0, np.zeros(3), 0, _CHUNK // units + 1
    for start in range(0, units, step):
        i, j = slice(start, start + step), slice(start, None)
        t = present[i] @ present[j].T
        sum_i, sum_j = u[i] @ present[j].T, present[i] @ u[j].T
        spread_i = t * (squares[i] @ present[j].T) - sum_i**2
        spread_j = t * (present[i] @ squares[j].T) - sum_j**2
        valid = np.triu(np.minimum(spread_i, spread_j) > _FLAT * t, 1)
        r = (t * (u[i] @ u[j].T) - sum_i * sum_j)[valid]
        r /= np.sqrt((spread_i * spread_j)[valid])
        t = t[valid]
        sums += np.sqrt(t) @ r, t @ r**2, np.sum(1 / (t - 1))
        pairs, longest = pairs + len(t), max(longest, int(t.max(initial=0)))
    return PairSums(pairs, sums[0], sums[1], sums[2], longest)


def statistics(sums: PairSums, units: int) -> dict[str, LMResult]:
    """Return the four tests."""
    scaled = (sums.squared - sums.pairs) / np.sqrt(2 * sums.pairs)
    corrected = scaled - units / (2 * (sums.periods - 1))
    null = "no correlation between the errors of different units"
    tests = {
        "cd": (sums.signed / np.sqrt(sums.pairs), "Pesaran (2021)"),
        "lm": (sums.squared, "Breusch and Pagan (1980)"),
        "scaled_lm": (scaled, "Pesaran (2021)"),
        "corrected_lm": (corrected, "Baltagi, Feng and Kao (2012)"),
    }
    return {
        name: make_result(
            name, "joint", value, sums.pairs, None, null=null, reference=source
        )
        if name == "lm"
        else make_result(name, "signed", value, 1, None, null=null, reference=source)
        for name, (value, source) in tests.items()
    }
