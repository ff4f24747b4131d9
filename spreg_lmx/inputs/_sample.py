"""The data of a regression, before they meet the weights."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .._typing import Array

EFFECTS = ("pooled", "random", "fixed")
CONSTANT = "CONSTANT"


@dataclass(frozen=True)
class Sample:
    """Finite y and X, stacked by period."""

    y: Array
    x: Array
    names: list[str]
    effects: str | None = None  # None for a cross-section
    periods: int | None = 1  # None until the weights give N
    time_effects: bool = False  # period dummies are still to be added
    demeaned: bool = False  # the unit means are gone for good
    terms: tuple[str, ...] = ()  # the spatial terms of the fitted model
    ids: Sequence[Any] | None = None
    index: Any = None  # the pandas index of rows that are taken by position
    period_labels: Sequence[Any] | None = None
    period_doubt: str | None = None
