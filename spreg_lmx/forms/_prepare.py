"""A regression meets its weights, and becomes a design with one observed response."""

import numpy as np
from scipy import sparse

from .._memo import remembered
from .._typing import Array, Sparse
from ..inputs._layout import Dataset
from ..linalg._operators import Weights
from ..regression._regression import Regression
from ..regression._scale import case_roots
from ._block import Block
from ._design import Design


def _similar(matrix: Sparse, root: Array) -> Sparse:
    """Return CWC^-1, through which a spatial term acts on the unscaled variables."""
    rows = root.repeat(np.diff(matrix.indptr))
    parts = matrix.data * rows / root[matrix.indices], matrix.indices, matrix.indptr
    return sparse.csr_array(parts, shape=matrix.shape)


@remembered
def operators(data: Dataset) -> tuple[Weights, Weights]:
    """Return the weights of the lag and of the errors, as the scaled data need them."""
    root = case_roots(data)

    def scaled(matrix: Sparse) -> Weights:
        return Weights(matrix if root is None else _similar(matrix, root))

    lag = scaled(data.lag)
    return lag, lag if data.error is data.lag else scaled(data.error)


def prepare(kind: type[Design], regression: Regression, data: Dataset) -> Block:
    """Return a regression's response, on its design beside the data's weights."""
    scale = regression.scale
    design = kind(
        regression.q,
        *operators(data),
        absorbed=scale.absorbed,
        clusters=scale.units,
        first_stage=regression.first_stage,
        x=regression.x,
        unscaled_error=None if scale.root is None else Weights(data.error),
        notes=regression.notes,
        dynamic=data.dynamic,
    )
    return Block(design, regression.y)
