"""How a factor was computed, kept as plain data so that it can be computed again."""

import pickle
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...._stored import State, Stored
from ...._typing import Array
from .._factors import as_numbers
from ._values import (
    Cells,
    by_row,
    call,
    is_labelled,
    reproduces,
    row_index,
    take,
    widened,
)
from ._vocabulary import entry

if TYPE_CHECKING:
    import pandas as pd

_PROBED = 100  # rows on which a user's function must prove to work row by row


class Held(Stored):
    """A value that pickles as plain data, or else as bytes that are opened on demand.

    So a user's function that is lost, or a class that has changed, spoils nothing else.
    """

    def __init__(self, value: Any) -> None:
        self._value = value
        self._packed: State | None = None

    def get(self) -> Any:
        if self._packed is not None:
            self._value, self._packed = _unpacked(self._packed), None
        return self._value

    def _state(self) -> State:
        return self._packed or _packed(self._value)

    def _restore(self, state: State) -> None:
        self._packed = state


def _is_plain(value: Any) -> bool:
    if type(value) in (list, tuple, set, dict):
        return all(map(_is_plain, value.items() if type(value) is dict else value))
    if type(value) is np.ndarray:
        return value.dtype != object
    return value is None or type(value) in (bool, int, float, str) or np.isscalar(value)


def _packed(value: Any) -> State:
    if _is_plain(value):
        return {"plain": value}
    if by_row(value) and value.ndim > 1:
        return {"columns": [_packed(cells) for _, cells in value.items()]}
    if by_row(value):
        if isinstance(value.dtype, np.dtype) and value.dtype != object:
            return {"cells": value.to_numpy()}
        coded = value.astype("category").cat
        if _is_plain(levels := coded.categories.tolist()):
            kind = str(value.dtype) if value.dtype in ("category", "boolean") else "O"
            return {"codes": (coded.codes.to_numpy(), levels, coded.ordered, kind)}
    name = getattr(value, "__name__", type(value).__name__)
    try:
        return {"name": name, "bytes": pickle.dumps(value)}
    except Exception:  # such as a lambda; users' own classes may raise anything
        return {"name": name, "bytes": b""}


def _unpacked(state: State) -> Any:
    import pandas as pd

    match state:
        case {"plain": value}:
            return value
        case {"columns": columns}:
            return pd.DataFrame(dict(enumerate(map(_unpacked, columns))))
        case {"cells": cells}:
            return pd.Series(cells, row_index(len(cells)))
        case {"codes": (codes, levels, ordered, kind)}:
            levels = pd.Index(levels, dtype=object)
            cells = pd.Categorical.from_codes(codes, levels, ordered)
            cells = pd.Series(cells, row_index(len(codes)))
            return cells if kind == "category" else cells.astype(object).astype(kind)
    try:
        return pickle.loads(state["bytes"])
    except Exception as error:
        raise ValueError(
            f"The formula uses your own {state['name']!r}, which did not survive "
            "pickling. Fit the model again, or define that at the top of a module "
            "which can be imported when the result is loaded."
        ) from error


@dataclass(frozen=True)
class Expression(Stored):
    """One step of a factor, and the steps below it.

    Attributes
    ----------
    kind
        "column" or "labels": the variable `name`, as numbers or as it is.
        "constant": what is `held`, which may be a summary such as the fit's mean of x.
        "row" or "fitted": the table's entry `name`, with any state that is `held`.
        "lag" or "diff": `held` is what earlier or later periods contribute.
        "own": a function or a method that may or may not work row by row.
        "fixed": a step that cannot be repeated. Like "own", it holds its values.
    reads
        Each variable that it is made of, with how many periods before.
    """

    kind: str
    name: str = ""
    reads: tuple[tuple[str, int], ...] = ()
    operands: tuple["Expression", ...] = ()
    keywords: tuple[str, ...] = ()  # of the last operands
    held: Held = field(default_factory=lambda: Held(None))

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for name, _ in self.reads))

    @property
    def has_lags(self) -> bool:
        return self.kind in ("lag", "diff") or any(e.has_lags for e in self.operands)

    def detached(self) -> "Expression":
        """Return the step with a copy of any constant that the caller may change."""
        value = self.held.get()
        shared = self.kind == "constant" and (_is_plain(value) or is_labelled(value))
        return replace(self, held=Held(deepcopy(value))) if shared else self


@dataclass(frozen=True)
class Scenario:
    """Some `rows` of the fit's frame with variables replaced, or else new rows.

    In a `lasting` one, each variable has had its value in every period.
    """

    fit: Mapping[str, Held]
    rows: Array
    replaced: Mapping[str, "pd.Series"] = field(default_factory=dict)
    lasting: bool = False
    new: bool = False  # `replaced` holds every variable, for rows of its own

    def evaluate(self, step: Expression, term: str) -> Any:
        """Return the values of a step of `term`."""
        moved = [name for name in step.variables if name in self.replaced]
        changed = self.new or moved or (self.lasting and step.has_lags)
        match step.kind:
            case "constant":
                return step.held.get()
            case "column" | "labels":
                cells = self.replaced[step.name] if moved else self._kept(step)
                return widened(cells) if step.kind == "column" else cells
            case "fixed" | "own" if not changed:
                return self._kept(step)
            case "lag" if not (self.new or self.lasting):
                return self._kept(step)
            case "lag" if not self.new:
                return self.evaluate(step.operands[0], term)
            case "diff" if not self.new:
                now = as_numbers(self.evaluate(step.operands[0], term))
                return now - (now if self.lasting else self._kept(step))
            case "row" | "fitted":
                return self._call(step, term)
            case "own" if self._works_by_row(step, term):
                return self._call(step, term)
        what = "for new rows" if self.new or not moved else f"with other {moved[0]!r}"
        raise ValueError(
            f"The term {term} cannot be evaluated {what}, as it draws on other rows or "
            "on a vector that is not in the frame. Make it a column of the frame, and "
            "fit again: it then counts as a variable of its own."
        )

    def _kept(self, step: Expression) -> Cells:
        held = self.fit[step.name] if step.kind in ("column", "labels") else step.held
        return take(held.get(), self.rows)

    def _call(self, step: Expression, term: str) -> Any:
        values = [self.evaluate(each, term) for each in step.operands]
        known, options = entry(step.name), {}
        if step.kind == "fitted":
            options["_state"] = deepcopy(step.held.get())
        if step.name == "bs" and "extrapolation" not in step.keywords:
            options["extrapolation"] = "extend"
        return call(partial(known, **options), values, step.keywords, known.missing)

    def _works_by_row(self, step: Expression, term: str) -> bool:
        """Try a function on two parts of the fit's rows, where its values are known."""
        fit = Scenario(self.fit, self.rows[: 2 * _PROBED])
        values = [fit.evaluate(each, term) for each in step.operands]
        function = entry(step.name)
        parts = (np.arange(start, len(fit.rows), 2) for start in (0, 1))
        result = fit._kept(step)
        return all(
            reproduces(function, values, step.keywords, result, p) for p in parts
        )
