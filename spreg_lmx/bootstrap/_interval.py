"""What ``confidence_interval`` returns."""

from dataclasses import dataclass, field
from html import escape

from .._stored import Stored
from .._typing import Array
from ..results._notes import Doubt
from ..results._render import NOT_MATH, wrap


@dataclass(frozen=True, kw_only=True)
class ConfidenceInterval(Stored):
    """The values of a spatial parameter that a test does not reject.

    .. versionadded:: 0.1.0

    Attributes
    ----------
    parameter : str
        ``"error"`` or ``"lag"``.
    level : float
        The confidence level.
    low, high : float
        The ends of the piece in which the statistic falls through zero.
    pieces : tuple of (float, float)
        Every accepted piece, from left to right.
    bounds : (float, float)
        The parameter's whole range, whose ends a piece may reach.
    reason : str or None
        Why `low` and `high` are NaN; otherwise None.
    notes : tuple of str
        What to know of the data, as in :class:`Results`.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> model, w = lmx.designs.columbus()
    >>> interval = lmx.confidence_interval(model, w, "error")
    >>> (interval.low, interval.high) in interval.pieces
    True
    """

    parameter: str
    level: float
    low: float
    high: float
    pieces: tuple[tuple[float, float], ...]
    bounds: tuple[float, float]
    reason: str | None
    notes: tuple[str, ...]
    _curve: Array = field(repr=False, compare=False)  # values, and the statistic there

    def _repr_html_(self) -> str:
        return f'<p class="{NOT_MATH}">{escape(str(self))}</p>'

    def __str__(self) -> str:
        percent = f"{100 * self.level:g}%"
        head = f"{percent} confidence interval for the {self.parameter} parameter"
        if self.reason:
            return wrap(f"{head}: not available, as {self.reason}.")
        text = f"{head}: [{self.low:.4f}, {self.high:.4f}]."
        if self.low in self.bounds or self.high in self.bounds:
            text += " It reaches the end of the parameter's range."
        if others := [p for p in self.pieces if p != (self.low, self.high)]:
            listed = ", ".join(f"[{low:.4f}, {high:.4f}]" for low, high in others)
            text += f" The test also accepts {listed}."
        doubts = [wrap(note, "! ") for note in self.notes if isinstance(note, Doubt)]
        rest = [wrap(note, "* ") for note in self.notes[len(doubts) :]]
        return "\n".join([*doubts, wrap(text), *rest])
