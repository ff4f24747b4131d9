"""Three ways to redraw residuals."""

from typing import Literal, get_args

import numpy as np

from .._typing import Array
from ..inputs._layout import Dataset
from ..regression._units import Units

Resample = Literal["cells", "units", "wild"]
RESAMPLES = get_args(Resample)


def has_histories(data: Dataset) -> bool:
    """Tell whether each unit has one row of y, so that units can change places."""
    return data.y.shape == data.shape


def pool_of(innovations: Array, resample: Resample) -> Array:
    """Centre and scale N x T innovations, so that a draw has mean 0 and variance 1."""
    if resample != "wild":  # flipped signs have a mean of zero as they are
        innovations = innovations - innovations.mean(
            axis=0 if resample == "units" else None
        )
    return innovations / (np.sqrt(np.mean(innovations**2)) or 1)


class Resampler:
    """One block's random numbers, which every pool of the same shape shares."""

    def __init__(self, seed: np.random.SeedSequence, size: int) -> None:
        self._seed, self._size = seed, size
        self._picks: dict[tuple[int, int, int], Array] = {}

    def _pick(self, choices: int, units: int, periods: int) -> Array:
        if (key := (choices, units, periods)) not in self._picks:
            generator = np.random.default_rng(self._seed)
            self._picks[key] = generator.integers(
                choices, size=(units, periods, self._size)
            )
        return self._picks[key]

    def __call__(
        self, pool: Array, resample: Resample, clusters: Units | None = None
    ) -> Array:
        """Return a new block of errors."""
        units, periods = pool.shape
        if resample == "wild":
            clusters = clusters or Units(units)
            signs = np.array([-1.0, 1.0]).take(self._pick(2, clusters.count, 1))
            return pool[..., None] * clusters.repeat(signs)
        if resample == "cells" or periods == 1:
            return pool.take(self._pick(pool.size, units, periods))
        histories = pool.take(self._pick(units, units, 1)[:, 0], axis=0)
        return np.ascontiguousarray(histories.transpose(0, 2, 1))
