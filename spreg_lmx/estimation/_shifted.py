"""A regression in which some value of a spatial parameter has become zero."""

import numpy as np

from ..forms._block import Block
from ..linalg._algebra import lagged
from ..linalg._basis import orthonormalize
from ..linalg._factor import Factor
from ..linalg._filter import filter_of
from ..linalg._operators import Weights

DENSE_LIMIT = 4_000  # rows of W


def shifted(block: Block, term: str, value: float) -> Block:
    """Filter the data by A = I - value W, and take the dense WA^-1 as weights."""
    design = block.design
    q, weights = design.q, design.lag if term == "lag" else design.error
    matrix = filter_of(weights).at(value)
    g = Weights(Factor(matrix).solve(weights.matrix @ np.eye(design.units)))
    if term == "error":
        q = orthonormalize(lagged(matrix, q)[:, :, 0], np.ones(design.rank)).q
    return Block(type(design)(q, g, g), lagged(matrix, block.y))
