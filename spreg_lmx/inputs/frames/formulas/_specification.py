"""``Specification``: how a model's columns come from the variables of a frame."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

import numpy as np

from ...._stored import Stored
from ...._typing import Array
from ..._ids import locate
from ..._options import first_few
from .._factors import as_numbers, read_levels
from .._tables import as_frame, column
from ._encoding import Product
from ._expressions import Expression, Held, Scenario
from ._syntax import Term, label
from ._values import is_text, row_index, widened

if TYPE_CHECKING:
    import pandas as pd

    from ..._layout import Dataset


@dataclass(frozen=True)
class Specification(Stored):
    """The variables that x, yend and the absorbed factors are made of, and how.

    The readers of a frame fill it in. Its methods take the dataset, and find its rows
    by ``source`` and its columns by name, so it may have been rearranged or widened.
    """

    unit: Hashable = None  # the names of those columns
    case_weights: Hashable = None
    source: Array | None = None  # the caller's row numbers, if some were left out
    frame: dict[str, Held] = field(default_factory=dict)  # each variable's Series
    factors: dict[str, Expression] = field(default_factory=dict)  # by their code
    levels: dict[str, Held] = field(default_factory=dict)  # of the categorical ones
    products: list[Product] = field(default_factory=list)
    absorbed: dict[str, list[Expression]] = field(default_factory=dict)  # crossed
    earlier_y: list[str] = field(default_factory=list)  # columns of x made of it

    def variables(self, data: "Dataset") -> dict[str, list[Any] | None]:
        """Return the variables of x and yend, each with any levels, the base first."""
        factors = self._factors(data)
        return {
            name: self._levels(data, name) if name in factors else None
            for step in self._steps(data)
            for name in step.variables
        }

    def values(self, data: "Dataset", name: str) -> Array:
        """Return a variable, shaped as y: its levels, or floats; a date counts days."""
        cells = self._variable(name).iloc[self._rows(data)]
        labels = name in self._factors(data) and widened(cells).dtype.kind != "b"
        values = cells.astype(object) if labels else as_numbers(cells)
        return values.to_numpy().reshape(data.y.shape)

    def has_lags(self, name: str) -> bool:
        """Tell whether a column holds a lag, a lead or a difference in time."""
        codes = (
            c for part in self.products if name in part.names for c in part.factors
        )
        return any(self.factors[code].has_lags for code in codes)

    def columns(
        self,
        data: "Dataset",
        replaced: Mapping[str, Any] | None = None,
        *,
        lasting: bool = False,
    ) -> Array:
        """Return x and yend side by side, with new values of some variables.

        A value is a number, a level, or an array shaped as y. Centring, knots and
        levels stay those of the fit, and so do the columns that the formula did not
        make. Other periods keep their values, unless the change is `lasting`: then each
        lag is the current value, and each difference is zero.
        """
        import pandas as pd

        given = {}
        for name, value in (replaced or {}).items():
            values = np.broadcast_to(value, data.y.shape).ravel()
            given[name] = self._as_in_fit(name, pd.Series(values))
            if name in self._factors(data):
                known, levels = self._levels(data, name), read_levels(given[name])[1]
                _positions(name, levels, known)
        scenario = Scenario(self.frame, self._rows(data), given, lasting)
        moved = {
            code
            for code, step in self.factors.items()
            if given.keys() & step.variables or (lasting and step.has_lags)
        }
        parts = [p for p in self._products(data) if moved.intersection(p.factors)]
        x = np.concatenate([v for v in (data.x, data.yend) if v is not None], axis=2)
        x = x.reshape(data.y.size, -1)
        self._fill(x, data, parts, self._evaluated(parts, scenario))
        return x.reshape(*data.y.shape, -1)

    def new_rows(self, data: "Dataset", frame: object) -> tuple[Array, Array]:
        """Return the columns of x and yend for another frame, and its absorbed levels.

        Columns that the formula did not make are NaN, but for the constant. The levels
        are numbered as in ``data.absorb``.
        """
        df, parts = as_frame(frame), self._products(data)
        absorbed = [step for name in data.factors for step in self.absorbed[name]]
        codes = dict.fromkeys(code for part in parts for code in part.factors)
        given = {}
        for step in (*self._steps(data), *absorbed):
            for name in (name for name in step.variables if name not in given):
                own = next((c for c in df.columns if str(c) == name), name)
                given[name] = self._as_in_fit(name, column(df, own, "variable"))
        fit = Scenario(self.frame, self._rows(data))
        new = Scenario(self.frame, fit.rows, given, new=True)
        for code in filter(self.levels.__contains__, codes):
            _find(label(code), [self.factors[code]], new, fit, df.index)
        x = np.full((len(df), len(data.columns)), np.nan)
        x[:, data.having("constant")] = 1
        filled = self._fill(x, data, parts, self._evaluated(parts, new))
        if (bad := ~np.isfinite(x[:, filled])).any():
            names = [data.names[j] for j in np.array(filled)[bad.any(axis=0)]]
            raise _incomplete(names, df.index[bad.any(axis=1)])
        levels = np.empty((len(df), len(data.factors)), np.intp)
        for j, name in enumerate(data.factors):
            like = _find(name, self.absorbed[name], new, fit, df.index)
            levels[:, j] = np.reshape(data.absorb, (data.y.size, -1))[like, j]  # type: ignore[arg-type]
        return x, levels

    def _rows(self, data: "Dataset") -> Array:
        rows = data.source.ravel()
        return rows if self.source is None else np.searchsorted(self.source, rows)

    def _products(self, data: "Dataset") -> list[Product]:
        places = _places(data)
        return [part for part in self.products if places.keys() & part.names]

    def _steps(self, data: "Dataset") -> list[Expression]:
        codes = dict.fromkeys(c for part in self._products(data) for c in part.factors)
        return [self.factors[code] for code in codes]

    def _factors(self, data: "Dataset") -> set[str]:
        """Return the variables that have levels: text, truth, or as in C(year)."""
        discrete = {n for n, held in self.frame.items() if _is_discrete(held.get())}
        return discrete.union(*map(_as_labels, self._steps(data)))

    def _variable(self, name: str) -> "pd.Series":
        if name not in self.frame:
            near = get_close_matches(str(name), self.frame)
            raise ValueError(
                f"{name!r} is not a variable of the model, which has "
                f"{first_few(self.frame, 20)}."
                + f" Did you mean {first_few(near)}?"
                * bool(near)
            )
        return self.frame[name].get()

    def _levels(self, data: "Dataset", name: str) -> list[Any]:
        """Return the levels that the dataset has; the base is coded by zeros alone."""
        levels = read_levels(self._variable(name).iloc[self._rows(data)])[1]
        bases = [
            self.levels[code].get()[row]
            for part in self.products
            for code, coding in zip(part.factors, part.codings, strict=True)
            if coding is not None and self.factors[code].variables == (name,)
            for row in np.flatnonzero(abs(coding).sum(axis=1) == 0)
        ]
        return sorted(levels, key=lambda level: level not in bases[:1])

    def _as_in_fit(self, name: str, cells: "pd.Series") -> "pd.Series":
        """Give a variable's new values the fit's type, and any levels."""
        import pandas as pd

        old, index = self._variable(name), row_index(len(cells))
        if not is_text(old):
            cells = cells.infer_objects()
            if old.dtype.kind == "M" and cells.dtype.kind in "if":  # days since 1970
                cells = pd.to_datetime(cells, unit="D", utc=True).dt.tz_convert(
                    old.dt.tz
                )
            elif old.dtype.kind in "biuf" and cells.dtype.kind not in "iu":
                cells = as_numbers(cells.rename(name))
            return cells.set_axis(index)
        codes, levels = read_levels(cells)
        known = read_levels(old)[1]
        found = _positions(name, levels, known)
        values = np.array([*known, np.nan], object)[np.append(found, -1)[codes]]
        return pd.Series(values, index, object).astype(old.dtype)

    def _evaluated(self, parts: list[Product], scenario: Scenario) -> dict[str, Array]:
        """Return each factor's numbers, or its positions among the fit's levels."""
        values = {}
        for code in dict.fromkeys(code for part in parts for code in part.factors):
            cells = scenario.evaluate(self.factors[code], label(code))
            if code in self.levels:
                codes, levels = read_levels(cells)
                found = locate(levels, self.levels[code].get())
                values[code] = np.append(found, -1)[codes]
            else:
                values[code] = as_matrix(cells)
        return values

    def _fill(
        self, x: Array, data: "Dataset", parts: list[Product], values: dict[str, Array]
    ) -> list[int]:
        """Write some products into their columns of x, and return which those are."""
        places, filled = _places(data), []
        for part in parts:
            for name, own in zip(part.names, part.columns(values).T, strict=True):
                for j in places.get(name, ()):
                    x[:, j] = own
                    filled.append(j)
        return filled


def as_matrix(cells: "pd.Series | pd.DataFrame") -> Array:
    """Return a numeric factor as n x k floats."""
    numbers = as_numbers(cells) if cells.ndim == 1 else cells.apply(as_numbers)
    return numbers.to_numpy().reshape(len(cells), -1)


def _places(data: "Dataset") -> dict[str, list[int]]:
    """Return where each column stands that a formula may have made."""
    places: dict[str, list[int]] = {}
    for j in data.having("regressor", "effect", "endogenous"):
        places.setdefault(data.columns[j].name, []).append(j)
    return places


def _is_discrete(cells: "pd.Series") -> bool:
    return is_text(cells) or widened(cells).dtype.kind == "b"


def _as_labels(step: Expression) -> Term:
    """Return the variables that a factor takes as labels, as C(year) does."""
    own = (step.name,) if step.kind == "labels" else ()
    return own + tuple(name for each in step.operands for name in _as_labels(each))


def _find(
    name: str, steps: list[Expression], new: Scenario, fit: Scenario, index: "pd.Index"
) -> Array:
    """Return for each new row one of the fit's that has its levels of some factors."""
    import pandas as pd

    cells = [[each.evaluate(step, name) for step in steps] for each in (new, fit)]
    keys: list[list[Array]] = [[], []]
    for theirs, ours in zip(*cells, strict=True):
        (codes, levels), (old, known) = read_levels(theirs), read_levels(ours)
        if (codes < 0).any():
            raise _incomplete([name], index[codes < 0])
        keys[0].append(locate(levels, known)[codes])
        keys[1].append(old)
    wanted, seen = map(pd.MultiIndex.from_arrays, keys)
    first = np.flatnonzero(~seen.duplicated())
    if ((found := seen[first].get_indexer(wanted)) < 0).any():
        unseen, known = (
            pd.concat(each, axis=1)
            .iloc[rows]
            .drop_duplicates()
            .to_numpy(object)
            .tolist()
            for each, rows in zip(cells, (found < 0, first), strict=True)
        )
        shown = ([tuple(r) if len(r) > 1 else r[0] for r in v] for v in (unseen, known))
        raise _unseen(name, *shown)
    return first[found]


def _positions(name: str, levels: list[Any], known: list[Any]) -> Array:
    if ((found := locate(levels, known)) < 0).any():
        raise _unseen(name, [levels[j] for j in np.flatnonzero(found < 0)], known)
    return found


def _unseen(name: str, levels: list[Any], known: list[Any]) -> ValueError:
    return ValueError(
        f"The fit never saw the level {first_few(levels)} of {name}, so it has no "
        f"effect for that. Use one of its levels: {first_few(known, 10)}."
    )


def _incomplete(names: list[str], rows: "pd.Index") -> ValueError:
    return ValueError(
        f"The new rows have NaN or inf in {first_few(names)}, at row "
        f"{first_few(rows)}. Fill the values in, or leave those rows out."
    )
