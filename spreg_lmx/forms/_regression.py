"""A regression prepared once, and the blocks of responses evaluated on it."""

from collections.abc import Callable, Collection
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from .._typing import Array
from ..fitting._factor import Factor
from ..fitting._likelihood import Fit, Likelihood
from ..fitting._persistence import Independent
from ..inputs._dataset import Dataset
from ..inputs._options import first_few
from ._algebra import lagged, project_off
from ._basis import magnitudes, orthonormalize
from ._design import Design
from ._operators import Weights
from ._residuals import Residuals

Made = TypeVar("Made")

DENSE_LIMIT = 4_000  # units, for a statistic at a parameter other than zero


class Regression:
    """A cross-section or a pooled panel; other panels transform their data first.

    ``y`` is the observed response on the working scale, as a block of one.
    """

    time = Independent()
    removes_constant = False

    def __init__(self, q: Array, y: Array, lag: Weights, error: Weights) -> None:
        self.design, self.y = self._design(q, lag, error), y
        self.notes: list[str] = []
        self.columns = np.eye(self.design.rank)  # the scaled regressors are Q times it
        self._prepared: dict[Any, Any] = {}

    def _design(self, q: Array, lag: Weights, error: Weights) -> Design:
        return Design(q, lag, error)

    @staticmethod
    def transform(values: Array) -> Array:
        """Take raw data, with periods on the second axis, to the working scale."""
        return values

    @classmethod
    def of(cls, data: Dataset, lag: Weights, error: Weights) -> Self:
        """Prepare a dataset, and refuse one that leaves no residuals to test."""
        scales = magnitudes(data.x)
        if data.demeaned:  # what is left of the unit means shows the size of the noise
            residue = np.abs(data.x.mean(axis=1)).max(axis=0) * np.sqrt(data.y.size)
            scales = np.maximum(scales, residue / np.finfo(float).eps)
        basis = orthonormalize(cls.transform(data.x), scales)
        raw = data.y[..., None]
        y = np.ascontiguousarray(cls.transform(raw / magnitudes(raw)))
        rank = len(basis.kept)
        if y.size < rank + 2:
            raise ValueError(
                f"Too few rows: {y.size} observations are left for {rank} independent "
                f"regressors, and the tests need at least {rank + 2}. Use fewer "
                "regressors."
            )
        rest, inside = project_off(basis.q, y[..., None])
        if basis.spans(float(np.linalg.norm(rest)), inside[0, :, 0]):
            raise ValueError(
                "The model is a perfect fit, so it has no residuals to test. Check "
                "that y varies and is not a combination of the regressors and effects."
            )
        made = cls(basis.q, y * np.sqrt(y.size) / np.linalg.norm(rest), lag, error)
        made.columns = basis.r
        candidates = range(cls.removes_constant, len(data.names))
        if dropped := [data.names[j] for j in candidates if j not in basis.kept]:
            others = " or the unit effects" if cls.removes_constant else ""
            made.notes.append(
                f"Dropped as collinear with other columns{others}: "
                f"{first_few(dropped, 10)}. The rank of X is {rank}."
            )
        return made

    def residuals(self, y: Array) -> Residuals:
        """Fit the model without spatial terms."""
        return Residuals(self.design, y)

    def prepared(self, make: Callable[..., Made], *arguments: Any) -> Made:
        """Return ``make(self, *arguments)``, computed once for all blocks."""
        if (key := (make, *arguments)) not in self._prepared:
            self._prepared[key] = make(self, *arguments)
        return self._prepared[key]

    def filtered(self, term: str, value: float) -> Self:
        """Return the regression in which a parameter of `value` has become zero.

        The data are filtered, and the weights become the dense W(I - value W)^-1.
        """
        q, weights = self.design.q, getattr(self.design, term)
        matrix = weights.filter.at(value)
        slope = Weights(Factor(matrix).solve(weights.matrix.toarray()))
        if term == "error":
            columns = lagged(matrix, q)[:, :, 0]
            q = orthonormalize(columns, np.ones(self.design.rank)).q
        return type(self)(q, lagged(matrix, self.y), slope, slope)


class Block:
    """Responses on a regression's working scale. Each null model is fitted once."""

    def __init__(self, regression: Regression, y: Array) -> None:
        self.regression, self.y = regression, y
        self._fits: dict[frozenset[str], Fit] = {}

    @cached_property
    def residuals(self) -> Residuals:
        return self.regression.residuals(self.y)

    def fit(self, terms: Collection[str]) -> Fit:
        """Fit the model with these spatial terms."""
        if (key := frozenset(terms)) not in self._fits:
            design, time = self.regression.design, self.regression.time
            self._fits[key] = Likelihood(design, self.y, terms, time).fit()
        return self._fits[key]
