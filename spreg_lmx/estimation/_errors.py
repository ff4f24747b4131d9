"""Which inference goes with an estimate."""

from collections.abc import Sequence

from .._typing import Array
from ..inference._inference import Inference
from ..inference._kernels import Independence, Kernel
from ..inference._sandwich import Sandwich
from ..inference._shares import Shares
from ..inputs._layout import Dataset
from ._robust import RobustFit, root_at


def inference_for(
    data: Dataset,
    terms: Sequence[str],
    values: Array,
    order: Sequence[int],
    guess: Array,
    kernel: Kernel | None,
    shares: Shares | None = None,
) -> Inference:
    """Return the sandwich of the centred scores that are efficient at a `guess`.

    The listed `values` end with the spatial terms, and stand in this `order` among the
    estimator's. Their `shares` are computed again unless they are at hand.
    """
    if shares is None:
        root = root_at(data, terms, values[len(values) - len(terms) :], guess)
        shares = RobustFit(data, root).shares()
    return Sandwich(
        values, shares, kernel or Independence.of(data.grid[0]), list(order)
    )
