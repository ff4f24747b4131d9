"""What ``compare_weights`` returns, and its words."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from .._docstrings import documented
from .._stored import Stored
from ..crosssection._rivals import Candidate, Leftover
from ..estimation._models import MODELS
from ..estimation._observed import describe
from ..inference._average import averaged_impacts
from ..inference._covariances import Covariance
from ..inputs._options import check_level, counted
from ..results._notes import Doubt, warn
from ..results._render import Table
from ..results._result import LMResult
from ._ranking import COLUMNS
from ._reasons import listed, quote, share
from ._report import Diagnosis

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("weight", "model", "lag", "error", "leftover")
_CLOSE = 0.15  # of the leader's weight: about the ratio that a 5% test would not reject
_KEY = (
    "WEIGHT is the share of the evidence, if one candidate is right. LEFTOVER is the "
    "p-value for no dependence left by the model under the other candidates."
)


class Entry(NamedTuple):
    """A candidate, with its own models ranked."""

    fit: Candidate  # at its best spatial model
    rows: dict[str, tuple[float, ...]]  # of its `Ranking`: weight, lag, error and more
    troubles: set[str]  # those that the checks on its innovations found
    notes: list[str]
    report: Callable[[], Diagnosis]
    few_units: float | None  # their effective number, if the tests cannot reject

    @property
    def model(self) -> str:
        return next(iter(self.rows))

    @property
    def undecided(self) -> bool:
        """Whether neither the tests nor a likelihood can choose its model."""
        likelihood = self.rows[self.model][COLUMNS.index("log_likelihood")]
        return bool(self.few_units) and math.isnan(likelihood)


class _Reports(Mapping[Hashable, Diagnosis]):
    """Reports that are written when first read, as each costs a whole `diagnose`."""

    def __init__(self, writers: Mapping[Hashable, Callable[[], Diagnosis]]) -> None:
        self._writers = {name: cache(write) for name, write in writers.items()}

    def __getitem__(self, name: Hashable) -> Diagnosis:
        return self._writers[name]()

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._writers)

    def __len__(self) -> int:
        return len(self._writers)

    def __repr__(self) -> str:
        return f"<the reports on {list(self)}>"

    def __reduce__(self) -> tuple[type, tuple[object]]:
        return dict, (dict(self),)


@dataclass(frozen=True, kw_only=True, repr=False)
class WeightsComparison(Stored):
    """The weights that the data ask for. :func:`compare_weights` makes these.

    .. versionadded:: 0.3.0

    Attributes
    ----------
    overall : LMResult
        The test of no dependence under any candidate. Its statistic is the strongest z
        among ``df`` scores, and its p-value allows for their number and likeness.
    best : str or None
        The name of the leading candidate; None if `model` is OLS or None.
    model : str or None
        That candidate's best model, or OLS unless `overall` rejects. If too few units
        carry the candidate's evidence for that test, it is its own report's model.
    reports : mapping of str to Diagnosis
        Each candidate's report, best first.
    reasons, notes : tuple of str
        The findings in plain sentences, and what to know of the data.
    """

    overall: LMResult
    best: Hashable
    model: str | None
    reports: Mapping[Hashable, Diagnosis]
    reasons: tuple[str, ...]
    notes: tuple[str, ...]
    _subtitle: str
    _pairs: dict[tuple[Hashable, str], float]  # the weight of a candidate and a model
    _rows: dict[Hashable, tuple[float, str, float, float, float]]

    @property
    def ranking(self) -> "pd.DataFrame":
        """A DataFrame of the candidates, best first.

        ``weight`` sums to one. ``model``, ``lag`` and ``error`` are the first row of
        the candidate's own ranking. ``leftover`` is the p-value of the test that this
        model leaves no dependence under the other candidates; NaN if they add nothing.
        """
        import pandas as pd

        index = pd.Index(list(self._rows), name="candidate", tupleize_cols=False)
        return pd.DataFrame(list(self._rows.values()), index, list(_COLUMNS))

    @documented
    def impacts(
        self,
        level: float = 0.95,
        *,
        long_run: bool = False,
        vcov: Covariance | None = None,
    ) -> "pd.DataFrame":
        """Return the impacts, averaged over the candidates and their models.

        Parameters
        ----------
        level : float
            The confidence level of ``lower`` and ``upper``.
        long_run : bool
            In a dynamic panel, give the effects of a lasting change.
        {vcov}

        Returns
        -------
        pandas.DataFrame
            With the rows and columns of :meth:`Estimate.impacts`.

        Raises
        ------
        ValueError
            If no model with any weight can be estimated, or has such impacts.
        """
        level = check_level(level)
        under = cache(lambda name: self.reports[name]._impacts(level, long_run, vcov))
        notes = under(next(iter(self._rows)))[1]
        frame = averaged_impacts(
            self._pairs, lambda pair: under(pair[0])[0](pair[1]), level
        )
        frame.attrs["notes"] = (*notes, *frame.attrs["notes"])
        warn(frame.attrs["notes"])
        doubts = (reason for reason in self.reasons if isinstance(reason, Doubt))
        frame.attrs["notes"] = (*doubts, *frame.attrs["notes"])
        return frame

    def _table(self, reasons: tuple[str, ...]) -> Table:
        rows: list[list[str] | str] = []
        for name, (weight, spec, *values) in self._rows.items():
            lag, error, left = ("" if math.isnan(v) else f"{v:.3f}" for v in values)
            left = "<0.001" if values[-1] < 0.001 else left
            rows.append([str(name), f"{weight:.3f}", spec, lag, error, left])
        header = ["CANDIDATE", *map(str.upper, _COLUMNS)]
        notes = [*reasons, *self.notes, _KEY]
        return Table("Comparison of weights", self._subtitle, header, rows, notes)

    def __repr__(self) -> str:
        return self._table(self.reasons).text()

    def _repr_html_(self) -> str:
        return self._table(self.reasons).html()

    def to_latex(self) -> str:
        """Return the ranking and the overall test as a table that needs no package."""
        shown = 1 + isinstance(self.reasons[0], Doubt)
        return self._table(self.reasons[:shown]).latex()


def _on_leader(
    weights: Mapping[Hashable, float], entries: Mapping[Hashable, Entry]
) -> Iterator[str]:
    """Say which candidate leads, and whether the data can tell it from the others."""
    (best, top), *others = weights.items()
    spec = entries[best].model
    yield f"{best!r} leads, with weight {share(top)}. Its best model is {spec}."
    if close := [name for name, weight in others if weight >= _CLOSE * top]:
        agreed = all(entries[name].model == spec for name in close)
        yield (
            f"These data cannot tell it from {listed(list(map(repr, close)), 'or')}, "
            f"and the choice {'does not change' if agreed else 'changes'} the model. "
            "Report impacts(), which averages over the candidates."
        )


def _on_few_units(entries: Mapping[Hashable, Entry]) -> list[str]:
    """Name the candidates under which the tests cannot see."""
    names = [
        f"{name!r} (in effect {entry.few_units:.1f})"
        for name, entry in entries.items()
        if entry.few_units
    ]
    words = (
        "Too few units carry the evidence for a robust test to reject, under "
        f"{listed(names)}. There the choice rests on the Gaussian likelihood, which "
        "assumes independent errors of one variance; if the data have none, no model "
        "is named."
    )
    return [Doubt(words)] * bool(names)


def _on_leftover(left: Mapping[Hashable, Leftover], spec: str, level: float) -> str:
    """Say what the leader's model leaves, and what to try if all leave some."""
    best, (pvalue, _, _, rival, term) = next(iter(left.items()))
    if pvalue > level:
        return f"No rival finds dependence left after that model ({quote(pvalue)})."
    found = f"{rival!r} still finds dependence after that model ({quote(pvalue)})"
    if clean := [repr(name) for name, each in left.items() if each.pvalue > level]:
        return f"{found}. None is found after the model of {listed(clean, 'or')}."
    model, advice = MODELS[spec], f"a weighted sum of {best!r} and {rival!r}"
    if (model.lag or model.wx) if term == "error" else model.error:
        mean, error = (best, rival) if term == "error" else (rival, best)
        advice = f"diagnose with {mean!r} as w and {error!r} as w_error"
    return (
        f"{found}, and every candidate leaves some. Two channels may be at work, or no "
        f"candidate is right: try {advice}."
    )


def summarize(
    overall: Leftover,
    weights: Mapping[Hashable, float],
    entries: Mapping[Hashable, Entry],
    left: Mapping[Hashable, Leftover],
    level: float,
) -> WeightsComparison:
    """Put the findings together; `weights` are in order, best first."""
    rows, left = {}, {name: left[name] for name in weights}
    pairs: dict[tuple[Hashable, str], float] = {}
    for name, weight in weights.items():
        first, (_, lag, error, *_) = next(iter(entries[name].rows.items()))
        rows[name] = weight, first, lag, error, left[name].pvalue
        pairs |= {(name, m): weight * row[0] for m, row in entries[name].rows.items()}
    reports = _Reports({name: entries[name].report for name in weights})
    best, rejected = next(iter(weights)), overall.pvalue <= level
    spec: str | None = entries[best].model if rejected else "OLS"
    if entries[best].few_units:
        spec = reports[best].model
    elif not rejected and any(entry.undecided for entry in entries.values()):
        spec = None
    search = f"{quote(overall.pvalue)}, allowing for {counted(len(rows), 'candidate')}"
    reason = None if overall.scores else "the regressors and effects absorb the weights"
    if reason:
        reasons = [f"There is no test of spatial dependence, as {reason}."]
    elif rejected:
        reasons = [f"There is spatial dependence ({search})."]
    else:
        reasons = [f"No spatial dependence is established ({search})."]
    if spec and (rejected or spec != "OLS"):
        reasons += _on_leader(weights, entries)
        if left[best].scores:
            reasons.append(_on_leftover(left, spec, level))
        if not reports[best].adequate:
            reasons.append(f"Under {best!r}, {reports[best].reasons[0]}")
    elif spec and not reason:
        reasons.append(
            "So OLS stands, and the data cannot choose among the candidates. A spatial "
            "model in the table may be there by chance."
        )
    test = LMResult(
        name="overall",
        statistic=overall.z,
        chi2=overall.z**2,
        df=overall.scores,
        pvalue=overall.pvalue,
        asymptotic_pvalue=overall.pvalue,
        alternative="two-sided",
        null="no spatial dependence under any candidate",
        reference="the strongest of the candidates' OPG scores, by their joint law",
        reason=reason,
    )
    return WeightsComparison(
        overall=test,
        best=None if spec in ("OLS", None) else best,
        model=spec,
        reports=reports,
        reasons=(*_on_few_units(entries), *reasons),
        notes=tuple(dict.fromkeys(n for each in entries.values() for n in each.notes)),
        _subtitle=describe(entries[best].fit.data),
        _pairs=pairs,
        _rows=rows,
    )
