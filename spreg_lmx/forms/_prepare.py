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

DUMMY_LIMIT, _MOST_LEVELS = 20_000_000, 300
DENSE_DUMMIES = (
    f"holds the absorbed dummies dense, with a limit of {_MOST_LEVELS} levels and "
    f"{DUMMY_LIMIT:,} rows times levels"
)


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
    if data.absorb is None:
        return data
    count = int(data.absorb.max()) + 1
    few = count <= _MOST_LEVELS and count * len(data.absorb) <= DUMMY_LIMIT
    return _spelt_out(data) if few else data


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


def varying_columns(x: Array, period: Array | None) -> tuple[int, ...]:
    """Return the columns that differ between the units of some period."""
    first = x[:1]
    if period is not None:
        first = x[np.unique(period, return_index=True)[1]][period]
    # Data that were demeaned elsewhere keep their period dummies only to rounding.
    swing = np.abs(x - first).max(axis=(0, 1))
    return tuple(np.flatnonzero(swing > 1e-12 * np.abs(x).max(axis=(0, 1))).tolist())


class _Scale:
    """How raw columns reach the working scale: weighted, transformed, then absorbed."""

    def __init__(self, kind: type[Design], data: Dataset) -> None:
        self._transform, self.root = kind.transform, case_roots(data)
        levels = (
            data.cells.unit if data.cells and kind.effects == "fixed" else data.absorb
        )
        self.absorbed = None
        if levels is not None:
            root = np.ones(len(levels)) if self.root is None else self.root
            self.absorbed = Absorbed(levels, root)

    def working(self, values: Array) -> Array:
        root = self.root
        return self._transform(values if root is None else root[:, None, None] * values)

    def within(self, values: Array) -> Array:
        return self.absorbed.project_off(values) if self.absorbed else values

    def unit_free(self, values: Array) -> Array:
        """Return columns of length at most one, with the dummies projected off."""
        return self.within(self.working(values) / magnitudes(values))


def _sizes(data: Dataset) -> Array:
    """Return the lengths of the columns of X, which set the size of their noise."""
    sizes = magnitudes(data.x)
    if not data.demeaned:
        return sizes
    # What is left of the unit means shows how long the columns once were.
    residue = np.abs(data.x.mean(axis=1)).max(axis=0) * np.sqrt(data.y.size)
    return np.maximum(sizes, residue / np.finfo(float).eps)


def _dropped(data: Dataset, kept: list[int], effects: str | None) -> list[str]:
    """Name the columns that add nothing; `effects` have taken the constant's place."""
    names = [
        n for j, n in enumerate(data.names) if j not in kept and (j or not effects)
    ]
    if not names:
        return []
    others = f" or the {effects}" if effects else ""
    return [
        f"Dropped as collinear with other columns{others}: "
        f"{first_few(names, 10)}. The rank of X is {len(kept)}."
    ]


def _instruments(data: Dataset, scale: _Scale) -> Array:
    columns = [] if data.q is None else [scale.unit_free(data.q)]
    if data.dynamic:
        columns.append(scale.within(lagged_level(data, scale.working, scale.root)))
    return np.concatenate(columns, axis=2)


def prepare(kind: type[Design], data: Dataset) -> Block:
    """Prepare a dataset, and refuse one that leaves no residuals to test."""
    scale, sizes = _Scale(kind, data), _sizes(data)
    x, absorbed = scale.working(data.x), scale.absorbed
    basis = orthonormalize(scale.within(x), sizes)
    fixed = kind.effects == "fixed"
    effects = "unit effects" if fixed else "absorbed ones" if absorbed else None
    q, first_stage, notes = basis.q, None, _dropped(data, basis.kept, effects)
    raw = data.y[..., None]
    y = np.ascontiguousarray(scale.working(raw / magnitudes(raw)))
    left = y.size - (absorbed.count if absorbed else 0)
    if left < (rank := len(basis.kept) + len(data.yend_names)) + 2:
        raise ValueError(
            f"Too few rows: {left} observations are left for {rank} independent "
            f"regressors, and the tests need at least {rank + 2}. Use fewer regressors."
        )
    if data.yend is not None:
        yend, outside = scale.unit_free(data.yend), _instruments(data, scale)
        q, first_stage, doubts = instrumented(q, yend, outside, data.yend_names, left)
        notes += doubts
    own = data.x[..., : data.x.shape[2] - data.spelt_out]
    laggable = partial(varying_columns, own, data.cells.period if data.cells else None)
    design = kind(
        q,
        *operators(data),
        absorbed=absorbed,
        cells=data.cells,
        first_stage=first_stage,
        x=Regressors(x, sizes, scale.working(np.ones_like(raw))[..., 0], laggable),
        unscaled_error=None if scale.root is None else Weights(data.error),
        notes=notes,
    )
    rest, inside = project_off(basis.q, scale.within(y)[..., None])
    size = float(np.linalg.norm(rest if first_stage is None else Block(design, y).u))
    if basis.spans(size, inside[0, :, 0]):
        raise ValueError(
            "The model is a perfect fit, so it has no residuals to test. Check "
            "that y varies and is not a combination of the regressors and effects."
        )
    return Block(design, y * np.sqrt(design.rows) / size)
