"""What an estimator takes and returns, and how its coefficients are listed.

An estimator is a function of a dataset and of the spatial terms, "lag" and "error". It
knows nothing of the Durbin models, whose lags `with_lags` has made plain regressors.
"""

from collections.abc import Iterable
from typing import NamedTuple

from .._memo import remembered, share_result
from .._typing import Array
from ..forms._design import operators
from ..inference._shares import Shares
from ..inputs._layout import Dataset, widened
from ..linalg._algebra import lagged
from ..regression._scale import share_scales


class Solution(NamedTuple):
    """The fit of y = lag Wy + Z beta + u, u = error Wu + e, in the user's units."""

    columns: list[int]  # of the slopes, among the data's; collinear ones are absent
    values: Array  # the slopes, then the lag and the error parameter if they are in
    errors: (
        Shares | Array
    )  # their shares by row, or a covariance that is taken as known
    sigma2: float
    residuals: Array  # e, shaped as the data's y
    log_likelihood: float  # NaN if the estimator has none
    notes: list[str]
    found: bool = True  # False if the values only come nearest to a solution
    guess: Array | None = None  # the values at which its scores are efficient


def with_lags(data: Dataset, durbin: tuple[int, ...]) -> Dataset:
    """Return the data with the spatial lags of some columns after the others in x."""
    return _with_lags(data, durbin, data.effects) if durbin else data


@remembered
def _with_lags(data: Dataset, durbin: tuple[int, ...], _effects: object) -> Dataset:
    # A panel shares what it remembers with itself under other effects.
    lags = lagged(data.lag, data.x[..., list(durbin)])
    wide = widened(data, lags, [data.columns[j].lagged(j) for j in durbin])
    share_scales(data, wide)
    share_result(operators, data, wide)
    return wide


class Listing(NamedTuple):
    """The listed parameters of a solution."""

    order: list[int]  # their positions among the solution's values
    names: list[str]
    powers: dict[str, dict[int, int]]  # by regressor, {p: where W^p x is listed}
    notes: list[str]


def _distinct(names: Iterable[str], reserved: Iterable[str] = ()) -> list[str]:
    """Add underscores to each name that is reserved, or has come before."""
    taken, distinct = set(reserved), []
    for name in names:
        free = name
        while free in taken:
            free += "_"
        taken.add(free)
        distinct.append(free)
    return distinct


def _origin(data: Dataset, j: int) -> tuple[int, int]:
    """Return the (i, p) that make column j the lag W^p of column i."""
    power = 0
    while (parent := data.columns[j].lag_of) is not None:
        j, power = parent, power + 1
    return j, power


def _in_order(wide: Dataset, lags: int, columns: Iterable[int]) -> list[int]:
    width = wide.x.shape[2]
    return sorted(columns, key=lambda j: width - lags <= j < width)


def listed_columns(wide: Dataset, lags: int, names: Iterable[str]) -> list[int]:
    """Return the columns of the slopes that `list_parameters` gave these names."""
    left = iter(_in_order(wide, lags, range(len(wide.columns))))
    stems = [name.rstrip("_") for name in wide.names]
    return [next(j for j in left if stems[j] == name.rstrip("_")) for name in names]


def list_parameters(
    wide: Dataset, lags: int, terms: list[str], solution: Solution
) -> Listing:
    """List the regressors, then yend, x's last `lags` columns, and the terms."""
    labels, columns = wide.names, _in_order(wide, lags, solution.columns)
    names = _distinct((labels[j] for j in columns), terms)
    notes = [
        f"The name {labels[j]!r} was taken, so that coefficient is listed as {name!r}."
        for j, name in zip(columns, names, strict=True)
        if name != labels[j]
    ]

    origins = {j: _origin(wide, j) for j in columns}
    powers: dict[int, dict[int, int]] = {j: {} for j in columns if not origins[j][1]}
    for place, j in enumerate(columns):
        # A lag whose regressor was dropped is not enough for an impact.
        powers.get(origins[j][0], {})[origins[j][1]] = place
    roots = [j for j in powers if wide.columns[j].role != "constant"]
    regressors = _distinct(labels[j] for j in roots)
    count = len(solution.columns)
    return Listing(
        [*map(solution.columns.index, columns), *range(count, count + len(terms))],
        [*names, *terms],
        {name: powers[j] for name, j in zip(regressors, roots, strict=True)},
        notes,
    )
