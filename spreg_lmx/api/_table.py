"""``table``: estimates side by side, for a paper."""

import math
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

from .._stored import Stored
from .._typing import Names
from ..estimation._estimate import Estimate
from ..inputs._options import as_list, check_count, check_flag, nearest
from ..interpretation._impacts import IMPOSED, KINDS
from ..interpretation._variables import impact_rows
from ..results._render import Table

if TYPE_CHECKING:
    import pandas as pd

_MOST_DIGITS = 12
_LEVELS = (0.1, 0.05, 0.01)  # of one, two and three stars
_COEFFICIENTS, _MODEL = "Coefficients", "Model"

# A column's cells, by the table's part, the row's name, and the line within the row.
Cells: TypeAlias = dict[tuple[str, str, str], str]


@dataclass(frozen=True, repr=False)
class ModelTable(Stored):
    """Estimates side by side. It prints as text, and shows as HTML in a notebook."""

    _titles: tuple[str, ...]
    _rows: tuple[tuple[str, ...], ...]  # the part, the name, the line, and the cells
    _notes: tuple[str, ...]

    def _table(self) -> Table:
        rows: list[list[str] | str] = []
        current = _COEFFICIENTS
        for part, name, line, *cells in self._rows:
            rows += [part] * (part != current)
            rows.append(["" if line == "std_error" else name, *cells])
            current = part
        return Table("", "", ["", *self._titles], rows, list(self._notes))

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def to_latex(self) -> str:
        """Return a ``tabular`` environment, with its notes, that needs no package."""
        return self._table().latex()

    def to_frame(self) -> "pd.DataFrame":
        """Return the cells as text, with a column for each model."""
        import pandas as pd

        keys = [row[:3] for row in self._rows]
        index = pd.MultiIndex.from_tuples(keys, names=["part", "name", "line"])
        return pd.DataFrame([row[3:] for row in self._rows], index, list(self._titles))


def _titled(fits: object) -> list[tuple[str, Estimate]]:
    given = list(fits.values()) if isinstance(fits, Mapping) else as_list(fits)
    for fit in given:
        if not isinstance(fit, Estimate):
            raise TypeError(
                "fits must be a list of estimates, or a mapping from titles to them; "
                f"got {type(fit).__name__}. estimate(model, w, spec) makes one of any "
                "regression, and report.estimate() of a report."
            )
    if not given:
        raise ValueError("fits is empty; give at least one estimate.")
    titles = [fit._spec for fit in given]
    if isinstance(fits, Mapping):
        titles = list(map(str, fits))
    elif len(set(titles)) < len(titles):
        titles = [f"({i}) {title}" for i, title in enumerate(titles, 1)]
    return list(zip(titles, given, strict=True))


def _cells(part: str, frame: "pd.DataFrame", digits: int, stars: bool) -> Cells:
    cells: Cells = {}
    for name, value, error, p in frame[
        ["estimate", "std_error", "pvalue"]
    ].itertuples():
        tiny = max(abs(value), error) < 10**-digits
        style = f"z.{max(digits - 1, 1)}e" if tiny else f"z.{digits}f"
        marks = "*" * (stars * sum(p < level for level in _LEVELS))
        below = "n/a" if math.isnan(error) else f"{error:{style}}"
        imposed = value == error == 0
        cells[part, name, "estimate"] = "0" if imposed else f"{value:{style}}{marks}"
        cells[part, name, "std_error"] = "" if imposed else f"({below})"
    return cells


def _facts(fit: Estimate, digits: int) -> Cells:
    data = fit._data
    facts = {"Dependent variable": data.response.name, "Observations": f"{fit.nobs:,}"}
    if data.effects:
        facts |= {"Units": f"{data.shape[0]:,}", "Periods": f"{data.shape[1]:,}"}
    facts["Effects"] = ", ".join(fit._effects) or "none"
    facts["Estimator"] = fit._method.replace("ml", "ML")
    facts["Standard errors"] = fit._inference.title
    with suppress(ValueError):  # there are no fitted values
        facts["Pseudo R-square"] = f"{fit.pseudo_r2:.{digits}f}"
    if not math.isnan(fit.log_likelihood):
        facts["Log likelihood"] = f"{fit.log_likelihood:.{digits}f}"
    return {(_MODEL, name, ""): text for name, text in facts.items()}


def _aliases(fit: Estimate) -> dict[str, set[str]]:
    """Return what selects each coefficient, or the column that it is a lag of."""
    equation = fit._equation
    aliases = {name: {name} for name in equation.names}
    for name, j in zip(equation.names, equation.columns, strict=False):
        while j is not None:
            column = equation.data.columns[j]
            aliases[name] |= {column.name, column.term}
            aliases[name] |= set(() if column.role == "past" else column.variables)
            j = column.lag_of  # type: ignore[assignment]
    return aliases


def _column(
    fit: Estimate, impacts: bool, digits: int, stars: bool
) -> tuple[Cells, dict[str, set[str]], list[str]]:
    """Return one model's cells, the names that select each row, and its notes."""
    cells = _cells(_COEFFICIENTS, fit.to_frame(), digits, stars) | _facts(fit, digits)
    aliases, notes = _aliases(fit), list(fit._doubts)
    if not impacts:
        return cells, aliases, notes
    try:
        rows, said = impact_rows(fit._equation)
        frame = fit._impacts_frame(rows, 0.95, False, [])
    except ValueError as refusal:
        return cells, aliases, [*notes, str(refusal)]
    for i, kind in enumerate(KINDS):
        own = frame.iloc[i :: len(KINDS)].droplevel(1)
        cells |= _cells(f"{kind.title()} impacts", own, digits, stars)
    for row in rows:
        aliases.setdefault(row, {row, row.partition("[")[0]})
    said += ["The impacts are those within the period."] * fit._data.is_dynamic
    return cells, aliases, notes + said


def _chosen(argument: str, names: Names, aliases: Mapping[str, set[str]]) -> list[str]:
    """Return the rows that some names select, in the order of the names."""
    known, rows = sorted(set().union(*aliases.values())), []
    for name in as_list(names):
        if name not in known:
            raise ValueError(
                f"{argument} names {name!r}, which is in none of the fits. "
                f"{nearest(name, known)}"
            )
        rows += [row for row, own in aliases.items() if name in own]
    return list(dict.fromkeys(rows))


def table(
    fits: Sequence[Estimate] | Mapping[Hashable, Estimate],
    *,
    impacts: bool = True,
    keep: Names = None,
    drop: Names = None,
    labels: Mapping[str, str] | None = None,
    digits: int = 3,
    stars: bool = True,
) -> ModelTable:
    """Set estimates side by side, with their impacts, as a paper would.

    Standard errors stand below the estimates. The last rows give each model's size,
    effects and covariance. Any doubt about a fit is repeated above the table.

    .. versionadded:: 0.4.0

    Parameters
    ----------
    fits : list of Estimate, or mapping
        The models. A mapping's keys are the titles of the columns.
    impacts : bool
        Whether to add the direct, indirect and total impacts. Where columns cannot
        move apart, as x and ``I(x^2)``, the table has the
        :meth:`~Estimate.marginal_impacts` of their variables in their place.
    keep, drop : str or list of str, optional
        Show only these rows, in this order, or all but these. The name of a variable
        or a term stands for all its columns and their spatial lags.
    labels : mapping, optional
        What to print for a name. It is plain text, in LaTeX too, and may hold names
        that this table does not.
    digits : int
        The number of decimals.
    stars : bool
        Whether to mark the p-values below 0.1, 0.05 and 0.01.

    Returns
    -------
    table
        It prints as text and shows as HTML. ``to_latex()`` gives a ``tabular`` that
        needs no package, and ``to_frame()`` gives the cells as text.

    Raises
    ------
    TypeError
        If a fit is not an :class:`Estimate`.
    ValueError
        If `keep` or `drop` has a name that no fit has.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> ols, w = lmx.designs.columbus()
    >>> fits = [lmx.estimate(ols, w, spec, method="ml") for spec in ("SEM", "SAR")]
    >>> cells = lmx.table(fits, keep="INC", labels={"INC": "Income"}).to_frame()
    >>> cells.loc["Total impacts", "Income", "estimate"].to_dict()
    {'SEM': '-0.957***', 'SAR': '-1.819***'}
    """
    models = _titled(fits)
    impacts, stars = check_flag("impacts", impacts), check_flag("stars", stars)
    if digits != 0 or isinstance(digits, bool | float):
        check_count("digits", digits, _MOST_DIGITS)
    if not isinstance(labels := {} if labels is None else labels, Mapping):
        raise TypeError(f"labels must map names to text; got {type(labels).__name__}.")

    columns: list[Cells] = []
    aliases: dict[str, set[str]] = {}
    remarks: dict[str, list[str]] = {}  # with the titles that each is about
    for title, fit in models:
        cells, found, said = _column(fit, impacts, digits, stars)
        for row, names in found.items():
            aliases.setdefault(row, set()).update(names)
        for note in said:
            remarks.setdefault(note, []).append(title)
        columns.append(cells)

    spatial = [term for _, fit in models for term in fit._equation.terms]
    order = sorted(aliases, key=lambda row: (row in spatial, row == "error"))
    order = order if keep is None else _chosen("keep", keep, aliases)
    gone = [] if drop is None else _chosen("drop", drop, aliases)
    keys = [
        (part, name, line)
        for part in (_COEFFICIENTS, *(f"{kind.title()} impacts" for kind in KINDS))
        for name in order
        for line in ("estimate", "std_error")
        if name not in gone and any((part, name, line) in cells for cells in columns)
    ]
    fullest = sorted(columns, key=lambda cells: (_MODEL, "Units", "") not in cells)
    keys += dict.fromkeys(key for c in fullest for key in c if key[0] == _MODEL)

    def label(name: str) -> str:
        if name not in labels and name.startswith("W_") and name[2:] in labels:
            return f"W {labels[name[2:]]}"
        return str(labels.get(name, name))

    lines = []
    for part, name, line in keys:
        texts = [cells.get((part, name, line), "") for cells in columns]
        texts = list(map(label, texts)) if name == "Dependent variable" else texts
        lines.append((part, label(name), line, *texts))
    notes = ["Standard errors are in parentheses."]
    notes[0] += " Stars: * p < 0.1, ** p < 0.05, *** p < 0.01." * stars
    if any(key[2] == "std_error" and c.get(key) == "" for key in keys for c in columns):
        notes.append(f"A 0 with no standard error is {IMPOSED}.")
    for note, titles in remarks.items():
        about = "" if len(titles) == len(models) else f"{', '.join(titles)}: "
        notes.append(type(note)(about + note))
    return ModelTable(tuple(title for title, _ in models), tuple(lines), tuple(notes))
