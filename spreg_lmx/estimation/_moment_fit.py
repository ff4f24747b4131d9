"""A fit by the hollow scores, for data that have no likelihood."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..forms._block import Block
from ..linalg._algebra import dot
from ..regression._instruments import WEAK
from ._null_models import error_model, lag_model


class MomentFit(NamedTuple):
    """What a likelihood's fit offers, for data that have no likelihood."""

    e: Array
    variance: Array
    signal: Array
    parameters: dict[str, Array]
    reason: str | None = None

    def value(self, term: str) -> Array:
        return self.parameters[term]


def _without_lag(block: Block) -> tuple[Array, Block]:
    """Estimate the lag beside an error process, and take it out of the response.

    Only the linear part b'e of its score holds there. That gives the instrumental
    estimate b'e / F, where F = b'Wy / s is about the first-stage F. If F is weak the
    two terms are alike, so the estimate shrinks and the error process stands for both.
    """
    wy = block.design.lag.apply(block.y)
    f = dot(block.b, wy) / np.sqrt(block.variance)
    lag = block.linear * f / (f**2 + WEAK**2)
    return lag, Block(block.design, block.y - lag * wy)


def moment_fit(block: Block, terms: Collection[str]) -> MomentFit:
    """Fit the model with these spatial terms."""
    design, parameters = block.design, {}
    with np.errstate(invalid="ignore", divide="ignore"):
        if len(terms) == 2:
            parameters["lag"], block = _without_lag(block)
        if terms:
            term = "error" if "error" in terms else "lag"
            null, parameters[term], signal, *_ = (
                error_model if term == "error" else lag_model
            )(block)
            e = null.e
        else:
            e, signal = block.u, block.y - block.u
        variance = dot(e, e) / design.rows
        return MomentFit(e / np.sqrt(variance), variance, signal, parameters)
