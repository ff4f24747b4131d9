"""Columns that know what they are. The readers say it once, for every layer."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

from .._stored import Stored
from .._typing import Array

CONSTANT = "CONSTANT"

Role = Literal[
    "response",
    "constant",
    "regressor",
    "effect",  # a dummy of a large factor, which counts as a control and is not lagged
    "durbin",  # a spatial lag that belongs to the model, and not to the user's x
    "endogenous",
    "past",  # last period's y
    "instrument",
]


@dataclass(frozen=True)
class Column(Stored):
    """One column of a model.

    Attributes
    ----------
    term
        What the user wrote for it. All the columns of ``C(kind)`` share that term.
    variables
        The columns of the user's frame that it is made of.
    dummy
        Whether the term is a factor, or a crossing of factors.
    lag_of
        The position, among the model's columns, of the one whose spatial lag it is.
    demeaned
        Whether a fit kept only its deviations from the unit means.
    """

    name: str
    role: Role
    term: str
    variables: tuple[str, ...]
    dummy: bool = False
    lag_of: int | None = None
    demeaned: bool = False

    @classmethod
    def constant(cls, name: str = CONSTANT) -> Self:
        return cls(name, "constant", name, ())

    @classmethod
    def past(cls, response: "Column") -> Self:
        return cls("last period's y", "past", "last period's y", response.variables)

    def lagged(self, position: int) -> Self:
        """Describe the spatial lag of this column, which stands at `position`."""
        name, term = f"W_{self.name}", f"W_{self.term}"
        return replace(self, name=name, role="durbin", term=term, lag_of=position)


def plain_columns(names: Iterable[str], role: Role = "regressor") -> list[Column]:
    """Describe columns of which only the names are known.

    A name such as ``kind[T.flat]`` is that of one of the columns of ``kind``.
    """
    terms = ((name, name if ":" in name else name.partition("[")[0]) for name in names)
    return [Column(name, role, term, (term,)) for name, term in terms]


class DataMatrix(NamedTuple):
    """An n x k array of floats, with NaN where a value is missing."""

    values: Array
    columns: list[Column]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]
