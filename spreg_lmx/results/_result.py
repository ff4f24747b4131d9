"""The outcome of one test."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import chdtrc, ndtr

from .._typing import Array
from ._catalog import SPECS
from ._render import Table, number

ALTERNATIVES = ("two-sided", "greater", "less")


@dataclass(frozen=True, kw_only=True)
class LMResult:
    """The outcome of one test. The test functions make these.

    Attributes
    ----------
    name : str
        The test's name.
    statistic : float
        The signed z for one parameter, positive for positive dependence; the
        chi-square for a joint test.
    chi2 : float
        The statistic on the chi-square scale, as spreg prints it.
    df : int
        The number of parameters tested.
    pvalue : float
        The p-value against `alternative`.
    alternative : str
        ``"two-sided"``, ``"greater"`` or ``"less"``.
    null : str
        The null hypothesis in words.
    reference : str
        Where the statistic is defined.
    reason : str or None
        Why the statistic or its p-value is NaN; otherwise None.
    classic : LMResult or None
        The uncorrected version of a corrected test.
    estimate, standard_error : float or None
        The coefficient behind the statistic, for the tests that estimate one.
    notes : tuple of str
        What to know of the data, for a result that stands alone; those in a
        :class:`Results` share its ``notes``.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> model, w = lmx.designs.columbus()
    >>> result = lmx.lm_standardized(model, w)["error"]
    >>> round(result.statistic, 4), round(result.classic.statistic, 4), result.null
    (2.9585, 2.2817, 'no spatial error process')
    """

    name: str
    statistic: float
    chi2: float
    df: int
    pvalue: float
    alternative: str
    null: str
    reference: str
    reason: str | None = None
    classic: "LMResult | None" = field(default=None, repr=False)
    estimate: float | None = None
    standard_error: float | None = None
    notes: tuple[str, ...] = field(default=(), repr=False)

    def _table(self) -> Table:
        notes = [f"Null hypothesis: {self.null}.", f"Source: {self.reference}."]
        return tabulate({self.name: self}, "", "", [*notes, *self.notes], {})

    def __str__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def to_frame(self) -> Any:
        """Return the result as a pandas DataFrame of one row."""
        return frame_of({self.name: self})

    def to_latex(self) -> str:
        """Return the result as a LaTeX table that needs no package."""
        return self._table().latex()

    def _record(self) -> dict[str, Any]:
        """Return the fields that make a row of a DataFrame."""
        names = ["statistic", "chi2", "df", "pvalue", "alternative"]
        if self.estimate is not None:
            names += ["estimate", "standard_error"]
        record = {name: getattr(self, name) for name in names}
        if self.classic is not None:
            record["classic_statistic"] = self.classic.statistic
            record["classic_pvalue"] = self.classic.pvalue
        return record

    def _cells(self) -> dict[str, str]:
        """Return the printed cells by column heading."""
        cells = {"DF": str(self.df), "VALUE": number(self.statistic)}
        if self.classic is None:
            cells["CHI2"] = number(self.chi2)
        cells["PROB"] = number(self.pvalue)
        if self.classic is not None:
            cells["CLASSIC"] = number(self.classic.statistic)
            cells["CLASSIC PROB"] = number(self.classic.pvalue)
        if self.estimate is not None:
            cells["ESTIMATE"] = number(self.estimate)
        if self.standard_error is not None:
            cells["STD.ERROR"] = number(self.standard_error)
        return cells


def is_signed(test: str) -> bool:
    """Tell whether a test's statistic is a signed z."""
    return SPECS[test].kind in ("signed", "variance")


def alternative_of(test: str, requested: str | None) -> str:
    """Return the alternative that a test uses when the caller asks for `requested`."""
    default = "greater" if SPECS[test].kind in ("variance", "mixture") else "two-sided"
    return requested if requested and is_signed(test) else default


def asymptotic_pvalue(test: str, statistic: Any, df: int, alternative: str) -> Array:
    """Return the p-values of statistics under the test's limiting distribution."""
    kind = SPECS[test].kind
    if kind == "joint":
        return chdtrc(df, statistic)
    if kind == "mixture":
        tail = chdtrc(1, statistic) / 2 + chdtrc(2, statistic) / 4
        return np.where(statistic == 0, 1.0, tail)
    if alternative == "two-sided":
        return 2 * ndtr(-np.abs(statistic))
    return ndtr(-statistic if alternative == "greater" else statistic)


def make_result(
    test: str,
    statistic: float,
    alternative: str | None,
    *,
    reason: str | None = None,
    df: int | None = None,
    **fields: Any,
) -> LMResult:
    """Build a result from its statistic; `fields` override the catalog's."""
    spec = SPECS[test]
    statistic = float(statistic)
    df = spec.df if df is None else df
    alternative = alternative_of(test, alternative)
    defaults: dict[str, Any] = {
        "pvalue": float(asymptotic_pvalue(test, statistic, df, alternative)),
        "null": spec.null,
        "reference": spec.reference,
    }
    return LMResult(
        name=test,
        statistic=statistic,
        chi2=statistic**2 if is_signed(test) else statistic,
        df=df,
        alternative=alternative,
        reason=reason if math.isnan(statistic) else None,
        **(defaults | fields),
    )


def frame_of(results: dict[str, LMResult]) -> Any:
    """Return a DataFrame with a row for each result."""
    import pandas as pd

    index = pd.Index(list(results), name="test")
    frame = pd.DataFrame([result._record() for result in results.values()], index)
    for column in ("null", "reference", "reason"):
        values = [getattr(result, column) for result in results.values()]
        frame[column] = pd.Series(values, index, dtype=object)
    return frame


def tabulate(
    results: dict[str, LMResult],
    title: str,
    subtitle: str,
    notes: list[str],
    headings: dict[str, str],
) -> Table:
    """Lay results out; `headings` maps a test to the heading printed above it."""
    cells = {name: result._cells() for name, result in results.items()}
    columns = list(dict.fromkeys(key for row in cells.values() for key in row))
    rows: list[list[str] | str] = []
    for name, row in cells.items():
        if name in headings:
            rows.append(headings[name])
        rows.append([name, *(row.get(column, "") for column in columns)])
    footnotes: dict[str, list[str]] = {}
    for name, result in results.items():
        if result.reason:
            footnotes.setdefault(f"Not available, as {result.reason}", []).append(name)
        elif result.alternative != "two-sided":
            footnotes.setdefault(f"One-sided ({result.alternative})", []).append(name)
    lines = [f"{text}: {', '.join(names)}." for text, names in footnotes.items()]
    return Table(title, subtitle, ["TEST", *columns], rows, lines + notes)
