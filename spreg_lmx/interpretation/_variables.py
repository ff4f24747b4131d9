"""From the user's variables to the columns that move with them.

A formula makes several columns of one variable, as x and I(x^2), and one column of
several. The dataset can evaluate its formula again, so a change in a variable is the
difference of two evaluations. Without a formula each column is a variable.
"""

import re
from collections import Counter
from collections.abc import Container, Mapping
from typing import Any

import numpy as np

from .._memo import remembered
from .._typing import Array, Names
from ..inputs._description import Column
from ..inputs._ids import locate
from ..inputs._options import as_list, first_few, nearest
from ..inputs.alignment._beside import values_for
from ..inputs.frames._factors import read_levels
from ..results._notes import Doubt
from ._equation import NOTHING, Equation, looks_back
from ._impacts import Change

_STEP = 1e-5  # of a value's size; near the cube root of the machine's precision
_JUMP = 1e-2  # of a column's range: no smooth function moves so far in one step
_EVEN = 1e-8  # of a derivative: if it varies less between rows, it is one number
_CALL = re.compile(r"\b(I|C|np\.\w+|log\w*|sqrt|exp|poly|bs|cr|center|scale|diff)\(|:")


class NoImpactError(ValueError):
    """The effects, or other columns, take up whatever a variable does."""


def _inputs(column: Column, guess: bool) -> set[tuple[str, str]]:
    """Return a column's variables, each with the lag or lead in which it stands."""
    names = column.variables
    if guess and names == (column.term,) and _CALL.search(column.term):
        names = tuple(re.findall(r"\b[^\W\d]\w*\b(?![(.=])", column.term))
    shifts = re.findall(r"\b(?:lag|lead)\(.*?\)", column.term)
    return {(name, next((s for s in shifts if name in s), "")) for name in names}


@remembered
def tied_regressors(equation: Equation, *without: str) -> list[str]:
    """Return the regressors that cannot rise while all the others stay as they are.

    Those are x and I(x^2), but not log(price / cpi) and log(income / cpi).
    """
    data, regressors = equation.data, equation.regressors
    columns = {n: data.columns[j] for n, j in regressors.items() if n not in without}
    inputs = {n: _inputs(c, data.formula is None) for n, c in columns.items()}
    # The dummies of one factor count once, and bare columns of one stem are unrelated.
    plain = {n for n, c in columns.items() if c.variables == (c.term,) != (c.name,)}
    groups = {
        c.term if c.dummy or n in plain and not _CALL.search(c.term) else n: inputs[n]
        for n, c in columns.items()
    }
    uses = Counter(each for group in groups.values() for each in group)
    return [n for n, own in inputs.items() if own and min(uses[v] for v in own) > 1]


def _transient(equation: Equation, long_run: bool) -> list[str]:
    """Return the differences that end at zero: those of a variable with other terms.

    A difference that stands alone, as a rate of growth does, may itself rise for good.
    """
    tied = tied_regressors(equation) if long_run else []
    return [name for name in tied if re.fullmatch(r"diff\([^:]*\)", name)]


def by_column(equation: Equation, long_run: bool) -> dict[str, Change]:
    """Return the rows of the impacts by column, in each of which one rises by one."""
    gone = _transient(equation, long_run)
    return {name: {} if name in gone else {name: 1.0} for name in equation.regressors}


def column_notes(equation: Equation, long_run: bool = False) -> list[str]:
    """Say which rows of the impacts by column are not the impacts of a variable."""
    data, gone = equation.data, _transient(equation, long_run)
    tied = tied_regressors(equation, *gone)
    notes: list[str] = []
    columns = {name: data.columns[j] for name, j in equation.regressors.items()}
    instead = "marginal_impacts() gives the impacts of the variables themselves"
    if data.formula is None:
        instead += ", in a fit made with from_formula"
    if tied:
        notes.append(
            Doubt(
                f"The impacts of {first_few(tied)} each raise one column and hold the "
                f"others fixed, which no change in a variable can do. {instead}."
            )
        )
    if gone:
        notes.append(f"A lasting change leaves {first_few(gone)} at zero.")
    if long_run and (kept := [n for n in columns if "diff(" in n and n not in gone]):
        notes.append(
            Doubt(
                f"The long run of {first_few(kept)} is for a difference that stays "
                "higher for good. A lasting rise in the variable leaves it at zero: "
                "use marginal_impacts(long_run=True) for that."
            )
        )
    made = [
        name
        for name, c in columns.items()
        if name not in tied
        and not c.dummy
        and {*_inputs(c, data.formula is None)} - {(c.term, ""), (c.name, "")}
    ]
    if made and not notes:
        notes.append(
            f"The impacts of {first_few(made)} are for a rise of one in that column. "
            f"{instead}."
        )
    return notes


@remembered
def _made_of(equation: Equation, dropped: tuple[int, ...]) -> Array:
    """Return the slopes by which the listed columns add up to some collinear ones."""
    return equation.explain(equation.all_columns[..., list(dropped)])[0]


def _levels_of(values: Array) -> tuple[Array, list[Any]]:
    import pandas as pd

    return read_levels(pd.Series(values.ravel()))


class Variables:
    """The variables of a fit, some of them held at the values `at`."""

    def __init__(
        self, equation: Equation, long_run: bool, at: Mapping[str, Any] | None = None
    ) -> None:
        self._equation, self._long_run = equation, long_run
        self._data, self._formula = equation.data, equation.data.formula
        self.notes: list[str] = []
        # A variable is numeric if its levels are None.
        self.levels: dict[str, list[Any] | None] = dict.fromkeys(equation.regressors)
        if self._formula is not None:
            made = [c for c in self._data.columns if c.lag_of is None]
            used = {v for c in made if c.role != "past" for v in c.variables}
            known = self._formula.variables(self._data)
            self.levels = {name: known[name] for name in known if name in used}
        self._at = self._checked(at)

    def _checked(self, at: Mapping[str, Any] | None) -> dict[str, Any]:
        if at is not None and not isinstance(at, Mapping):
            raise TypeError(
                "at must map variables to values, such as {'age': 30}; got "
                f"{type(at).__name__}."
            )
        if at and self._formula is None:
            raise ValueError(
                "at needs the formula, which a fit made from bare arrays or from a "
                "spreg model does not have. Make the data with from_formula, or leave "
                "at out."
            )
        for name, value in (at or {}).items():
            numeric = (levels := self.levels[self.known(name, "at")]) is None
            number = np.ndim(value) == 0 and np.asarray(value).dtype.kind in "biuf"
            if np.ndim(value) or (numeric and not (number and np.isfinite(value))):
                raise ValueError(
                    f"at[{name!r}] must be one {'number' if numeric else 'level'}; got "
                    f"{value!r}."
                )
            if levels is not None and locate([value], levels)[0] < 0:
                raise ValueError(
                    f"at[{name!r}] is {value!r}, a level that the fit never saw. "
                    f"{nearest(value, list(map(str, levels)))}"
                )
        return dict(at or {})

    def known(self, name: object, argument: str) -> str:
        """Return the name of a variable, or refuse it."""
        if not isinstance(name, str) or name not in self.levels:
            raise ValueError(
                f"{argument} names {name!r}, which is no variable of this fit. "
                f"{nearest(name, self.levels)}"
            )
        return name

    def _columns(self, name: str) -> list[int]:
        """Return the columns that are made of a variable, spatial lags apart."""
        return [
            j
            for j, c in enumerate(self._data.columns)
            if name in c.variables and c.lag_of is None and c.role != "past"
        ]

    def _alone(self, name: str) -> str | None:
        """Return the regressor that is a variable's only column, and equal to it."""
        regressors = self._equation.regressors
        if self._formula is not None:
            columns = self._columns(name)
            return name if columns == [regressors.get(name)] else None
        if name in tied_regressors(self._equation):
            raise ValueError(
                f"{name!r} moves with other columns, and this fit has no formula to "
                "say how. Make the data with from_formula."
            )
        return name

    def _evaluate(self, name: str, value: Any = None) -> Array:
        """Return a variable's columns, with a new value for it or as they are."""
        assert self._formula is not None
        replaced = self._at | ({} if value is None else {name: value})
        found = self._equation.all_columns
        if replaced or self._long_run:
            found = self._formula.columns(self._data, replaced, lasting=self._long_run)
        return found[..., self._columns(name)]

    def _values(self, name: str) -> Array:
        assert self._formula is not None
        if name in self._at:
            return np.full(self._data.y.shape, float(self._at[name]))
        return self._formula.values(self._data, name)

    def _require_finite(self, name: str, moves: Array, what: str, cure: str) -> None:
        if not np.isfinite(moves).all():
            bad = ~np.isfinite(moves)
            names = [self._data.names[j] for j in self._columns(name)]
            rows = self._data.labels.series(np.asarray(bad.any(axis=2)))
            raise ValueError(
                f"{first_few(np.compress(bad.any(axis=(0, 1)), names))} has no {what}, "
                f"at row {first_few(rows.index[rows])}. {cure}"
            )

    def _require_own_variation(self, name: str) -> None:
        """Refuse a variable whose own term would be one with the fixed effects."""
        equation, formula = self._equation, self._formula
        if not equation.has_effects or formula is None:
            return
        values = formula.values(self._data, name)
        if self.levels[name] is not None:
            values = _levels_of(values)[0].reshape(values.shape) * 1.0
        if np.linalg.norm(equation.scale.unit_free(values[..., None])) < NOTHING:
            raise NoImpactError(
                f"{name!r} has no impact of its own, as the effects take it up. To see "
                "how it changes another variable's, fix it with at."
            )

    def _change(self, name: str, moves: Array) -> Change:
        """Give each regressor its move, if those that were dropped move in step."""
        equation, columns = self._equation, self._columns(name)
        listed = {j: n for n, j in equation.regressors.items()}
        moved = {j: moves[..., i] for i, j in enumerate(columns) if moves[..., i].any()}
        if dropped := tuple(j for j in columns if j not in listed):
            slopes = _made_of(equation, dropped)
            for j, shares in zip(dropped, slopes.T, strict=True):
                parts = [
                    share * moved.get(kept, 0)
                    for share, kept in zip(shares, equation.columns, strict=True)
                ]
                gap = np.abs(moved.get(j, 0) - sum(parts)).max()
                if gap > 1e-6 * np.abs(moves).max():
                    raise NoImpactError(
                        f"The impact of {name!r} is not identified, as it moves "
                        f"{self._data.names[j]!r}, which was dropped as collinear."
                    )
        return {
            listed[j]: float(d.mean()) if np.ptp(d) <= _EVEN * np.abs(d).max() else d
            for j, d in moved.items()
            if j in listed
        }

    def _derivative(self, name: str) -> Array:
        """Take central differences, with a step that suits each row's value."""
        x = self._values(name)
        size, sample = np.abs(x), x.ravel()[:: x.size // 1000 + 1]
        typical = np.median(np.abs(sample[sample != 0])) if sample.any() else 1.0
        size = np.where(x == 0, typical, np.maximum(size, 1e-4 * typical))
        step = _STEP * np.minimum(size, np.ptp(x) or np.inf)
        above, below, here = x + step, x - step, self._evaluate(name)
        rises = self._evaluate(name, above) - here, here - self._evaluate(name, below)
        for one, other in (rises, rises[::-1]):  # a step out of a factor's last level
            one[np.isnan(one) & (other == 0)] = 0
        self._require_finite(
            name,
            rises[0] + rises[1],
            f"derivative in {name!r}",
            "Use effect_of, which takes a change of a given size.",
        )
        slopes = (rises[0] + rises[1]) / (above - below)[..., None]
        for i, j in enumerate(self._columns(name)):
            up, down = (each[..., i] for each in rises)
            reach = np.ptp(self._equation.all_columns[..., j])
            if (jumps := np.abs(up - down) > _JUMP * reach).any():
                smaller = np.where(np.abs(up) < np.abs(down), up, down)
                slopes[jumps, i] = (smaller / step)[jumps]
            described = self._data.columns[j]
            stepped = described.variables == (name,) and not looks_back(
                self._data, described
            )
            if stepped and not slopes[..., i].any() and name not in self._at:
                self.notes.append(
                    Doubt(
                        f"{described.term!r} moves in steps, which the derivative in "
                        f"{name!r} leaves out. Use effect_of, or that row of impacts()."
                    )
                )
        return slopes

    def _contrasts(self, name: str, levels: list[Any]) -> dict[str, Change]:
        """Set each level against the base."""
        assert self._formula is not None
        columns = [self._data.columns[j] for j in self._columns(name)]
        codes, seen = _levels_of(self._formula.values(self._data, name))
        places = locate(levels, seen)
        shared = any(
            c.variables != (name,) or looks_back(self._data, c) for c in columns
        )
        if shared or places.min() < 0:
            found = (self._evaluate(name, level) for level in levels)
        else:  # any one row at a level shows its columns
            x = self._equation.all_columns[..., self._columns(name)]
            first = np.unique(codes, return_index=True)[1][-len(seen) :]
            found = (row for row in x.reshape(len(codes), 1, 1, -1)[first[places]])
        base = next(found)
        return {
            f"{name}[{level}]": self._change(name, columns - base)
            for level, columns in zip(levels[1:], found, strict=True)
        }

    def marginal(self, name: str) -> dict[str, Change]:
        """Return the change behind each row that a variable has in the table."""
        if alone := self._alone(name):
            return {name: {alone: 1.0}}
        self._require_own_variation(name)
        if (levels := self.levels[name]) is not None:
            return self._contrasts(name, levels)
        return {name: self._change(name, self._derivative(name))}

    def named(self, variables: Names) -> dict[str, Change]:
        """Return the rows of the variables that the user names, or refuse one."""
        names = [self.known(name, "variables") for name in as_list(variables)]
        return {row: c for name in names for row, c in self.marginal(name).items()}

    def available(self, among: Container[str]) -> dict[str, Change]:
        """Return the rows of those variables that have an impact, and note the rest."""
        rows: dict[str, Change] = {}
        for name in filter(among.__contains__, self.levels):
            if (name,) == self._data.response.variables:  # through its own lag
                continue
            try:
                rows |= self.marginal(name)
            except NoImpactError as refusal:
                self.notes.append(str(refusal))
            except ValueError as refusal:
                self.notes.append(Doubt(f"{name!r} is left out. {refusal}"))
        return rows

    def moved_by(self, changes: Mapping[str, Any]) -> Change:
        """Return how the regressors move when some variables do, all at once."""
        if not isinstance(changes, Mapping) or not changes:
            raise TypeError(
                "changes must map one or more variables to their change, such as "
                f"{{'x': 1}}; got {changes!r:.60}."
            )
        sizes = {}
        for given, size in changes.items():
            if self.levels[name := self.known(given, "changes")] is not None:
                raise ValueError(
                    f"{name!r} is a factor, to which no number can be added. "
                    "marginal_impacts compares its levels; or make it a column of 0 "
                    "and 1, and change that."
                )
            sizes[name] = values_for(self._data, size, f"changes[{name!r}]", self.notes)
        change: dict[str, Array | float] = {
            name: sizes.pop(name) for name in list(sizes) if self._alone(name)
        }
        for name, size in sizes.items():  # in turn, so that each meets those before it
            self._require_own_variation(name)
            moved = self._values(name) + size
            moves = self._evaluate(name, moved) - self._evaluate(name)
            cure = f"Give {name!r} a smaller change."
            self._require_finite(name, moves, "value after the change", cure)
            for regressor, d in self._change(name, moves).items():
                change[regressor] = change.get(regressor, 0) + d
            self._at[name] = moved
        return change


def impact_rows(equation: Equation) -> tuple[dict[str, Change], list[str]]:
    """Return the rows of a paper's table, and notes on them.

    They are the regressors, but any that are tied give way to their variables.
    """
    rows = by_column(equation, long_run=False)
    if not (tied := tied_regressors(equation)):
        return rows, []
    if equation.data.formula is None:
        return rows, column_notes(equation)
    made = {
        n: equation.data.columns[j].variables for n, j in equation.regressors.items()
    }
    variables = Variables(equation, long_run=False)
    marginal = variables.available({v for name in tied for v in made[name]})
    said = (
        f"The impacts of {', '.join(marginal)} are averages through all their columns."
    )
    rows = {name: change for name, change in rows.items() if name not in tied}
    return rows | marginal, [said] * bool(marginal) + variables.notes
