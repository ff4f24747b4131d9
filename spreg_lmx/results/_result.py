"""The outcome of one test."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .._stored import Stored
from ._distributions import Kind, alternative_of, asymptotic_pvalue, is_signed
from ._render import Table, number

if TYPE_CHECKING:
    import pandas as pd

_ORDER = ("DF", "VALUE", "CHI2", "PROB", "REFINED PROB", "ASYMP. PROB")
_ON_REFINED = (
    "REFINED PROB is the more accurate in a sample this small; refine=True makes it "
    "the pvalue."
)


@dataclass(frozen=True, kw_only=True)
class LMResult(Stored):
    """The outcome of one test. The test functions make these.

    .. versionadded:: 0.1.0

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
    asymptotic_pvalue : float
        The p-value under the statistic's limiting distribution. It differs from
        `pvalue` if that is refined, exact or bootstrapped.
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
    asymptotic_pvalue: float = field(default=math.nan, repr=False)
    _kind: Kind = field(default="signed", repr=False, compare=False)
    _refined: bool = field(default=False, repr=False, compare=False)  # `pvalue` is
    # What refine=True would give, to be printed beside an asymptotic `pvalue`.
    _refined_pvalue: float | None = field(default=None, repr=False, compare=False)

    def _table(self) -> Table:
        notes = [f"Null hypothesis: {self.null}.", f"Source: {self.reference}."]
        return tabulate({self.name: self}, "", "", [*notes, *self.notes], {})

    def __str__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def to_frame(self) -> "pd.DataFrame":
        """Return the result as a pandas DataFrame of one row."""
        return frame_of({self.name: self})

    def to_latex(self) -> str:
        """Return the result as a LaTeX table that needs no package."""
        return self._table().latex()

    def _record(self) -> dict[str, object]:
        """Return the fields that make a row of a DataFrame."""
        names = ["statistic", "chi2", "df", "pvalue", "alternative"]
        if self._refined:
            names.append("asymptotic_pvalue")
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
        if self._refined_pvalue is not None:
            cells["REFINED PROB"] = number(self._refined_pvalue)
        if self._refined:
            cells["ASYMP. PROB"] = number(self.asymptotic_pvalue)
        if self.classic is not None:
            cells["CLASSIC"] = number(self.classic.statistic)
            cells["CLASSIC PROB"] = number(self.classic.pvalue)
        if self.estimate is not None:
            cells["ESTIMATE"] = number(self.estimate)
        if self.standard_error is not None:
            cells["STD.ERROR"] = number(self.standard_error)
        return cells


def make_result(
    name: str,
    kind: Kind,
    statistic: float,
    df: int,
    alternative: str | None,
    reason: str | None = None,
    **fields: Any,
) -> LMResult:
    """Build a result from its statistic; `fields` may replace the p-value."""
    statistic, alternative = float(statistic), alternative_of(kind, alternative)
    pvalue = float(asymptotic_pvalue(kind, statistic, df, alternative))
    fields.setdefault("pvalue", pvalue)
    return LMResult(
        name=name,
        statistic=statistic,
        chi2=statistic**2 if is_signed(kind) else statistic,
        df=df,
        alternative=alternative,
        reason=reason if math.isnan(statistic) else None,
        asymptotic_pvalue=pvalue,
        _kind=kind,
        **fields,
    )


def frame_of(results: dict[str, LMResult]) -> "pd.DataFrame":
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
    if {"CLASSIC", "REFINED PROB"} & set(columns):  # rows that lack one leave it blank
        columns.sort(key=lambda c: _ORDER.index(c) if c in _ORDER else len(_ORDER))
    if "CLASSIC" in columns and "CHI2" in columns:
        columns.remove("CHI2")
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
    lines += [_ON_REFINED] * ("REFINED PROB" in columns)
    return Table(title, subtitle, ["TEST", *columns], rows, lines + notes)
