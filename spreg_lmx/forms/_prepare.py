"""A dataset becomes a design and the block of its one observed response."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from .._typing import Array, Matrix
from ..inputs._dataset import Dataset
from ..inputs._options import first_few
from ._absorbed import Absorbed
from ._algebra import project_off
from ._basis import magnitudes, orthonormalize
from ._block import Block
from ._design import Design, Regressors
from ._instruments import instrumented, lagged_level
from ._memo import remembered
from ._operators import Weights

DUMMY_LIMIT = 20_000_000  # rows times levels, for absorbed dummies to be held dense


def _similar(matrix: Matrix, root: Array) -> Matrix:
    """Return CWC^-1, through which a spatial term acts on the unscaled variables."""
    rows = root.repeat(np.diff(matrix.indptr))
    parts = matrix.data * rows / root[matrix.indices], matrix.indices, matrix.indptr
    return sparse.csr_array(parts, shape=matrix.shape)


def case_roots(data: Dataset) -> Array | None:
    """Return the diagonal of C, the roots of the case weights, with mean square one."""
    if (weights := data.case_weights) is None:
        return None
    return np.sqrt(weights[:, 0] / weights.mean())


@remembered
def operators(data: Dataset) -> tuple[Weights, Weights]:
    """Return the weights of the lag and of the errors, as the scaled data need them."""
    root = case_roots(data)

    def scaled(matrix: Matrix) -> Weights:
        return Weights(matrix if root is None else _similar(matrix, root))

    lag = scaled(data.lag)
    return lag, lag if data.error is data.lag else scaled(data.error)


def with_dummies(data: Dataset) -> Dataset:
    """Spell an absorbed factor out as dummies, if they are few enough."""
    levels = data.absorb
    if levels is None or len(levels) * int(levels.max()) > DUMMY_LIMIT:
        return data
    return _spelt_out(data)


@remembered
def _spelt_out(data: Dataset) -> Dataset:
    levels = data.absorb
    assert levels is not None
    others = np.arange(1, levels.max() + 1)
    return replace(
        data,
        x=np.concatenate([data.x, levels[:, None, None] == others], axis=2),
        names=[*data.names, *(f"absorbed level {level}" for level in others)],
        absorb=None,
        spelt_out=len(others),
    )


def _laggable(x: Array, period: Array | None) -> tuple[int, ...]:
    """Return the columns that differ between the units of some period."""
    first = x[:1]
    if period is not None:
        first = x[np.unique(period, return_index=True)[1]][period]
    # Data that were demeaned elsewhere keep their period dummies only to rounding.
    swing = np.abs(x - first).max(axis=(0, 1))
    return tuple(np.flatnonzero(swing > 1e-12 * np.abs(x).max(axis=(0, 1))).tolist())


def prepare(kind: type[Design], data: Dataset) -> Block:
    """Prepare a dataset, and refuse one that leaves no residuals to test."""
    root, fixed = case_roots(data), kind.effects == "fixed"
    levels = data.cells.unit if data.cells and fixed else data.absorb
    absorbed = None
    if levels is not None:
        absorbed = Absorbed(levels, np.ones(len(levels)) if root is None else root)

    def working(values: Array) -> Array:
        return kind.transform(values if root is None else root[:, None, None] * values)

    def within(values: Array) -> Array:
        return absorbed.project_off(values) if absorbed else values

    x, scales = working(data.x), magnitudes(data.x)
    if data.demeaned:  # what is left of the unit means shows the size of the noise
        residue = np.abs(data.x.mean(axis=1)).max(axis=0) * np.sqrt(data.y.size)
        scales = np.maximum(scales, residue / np.finfo(float).eps)
    basis = orthonormalize(within(x), scales)
    q, first_stage, notes = basis.q, None, []
    candidates = range(int(fixed or bool(absorbed)), len(data.names))
    if dropped := [data.names[j] for j in candidates if j not in basis.kept]:
        others = " or the unit effects" * fixed or " or the absorbed ones" * bool(
            absorbed
        )
        notes.append(
            f"Dropped as collinear with other columns{others}: "
            f"{first_few(dropped, 10)}. The rank of X is {len(basis.kept)}."
        )
    y = np.ascontiguousarray(working(data.y[..., None] / magnitudes(data.y[..., None])))
    left = y.size - (absorbed.count if absorbed else 0)
    if left < (rank := len(basis.kept) + len(data.yend_names)) + 2:
        raise ValueError(
            f"Too few rows: {left} observations are left for {rank} independent "
            f"regressors, and the tests need at least {rank + 2}. Use fewer regressors."
        )
    if data.yend is not None:
        outside = [] if data.q is None else [working(data.q) / magnitudes(data.q)]
        if data.dynamic:
            outside.append(lagged_level(data, working, root))
        yend = working(data.yend) / magnitudes(data.yend)
        q, first_stage, doubts = instrumented(
            q,
            within(yend),
            within(np.concatenate(outside, axis=2)),
            data.yend_names,
            left,
        )
        notes += doubts
    own = data.x.shape[2] - data.spelt_out
    period = data.cells.period if data.cells else None
    constant = working(np.ones_like(data.y[..., None]))[..., 0]
    lag, error = operators(data)
    design = kind(
        q,
        lag,
        error,
        absorbed,
        data.cells,
        first_stage,
        Regressors(x, scales, constant, partial(_laggable, data.x[..., :own], period)),
        None if root is None else Weights(data.error),
        notes=notes,
    )
    rest, inside = project_off(basis.q, within(y)[..., None])
    size = float(np.linalg.norm(rest if first_stage is None else Block(design, y).u))
    if basis.spans(size, inside[0, :, 0]):
        raise ValueError(
            "The model is a perfect fit, so it has no residuals to test. Check "
            "that y varies and is not a combination of the regressors and effects."
        )
    return Block(design, y * np.sqrt(design.rows) / size)
