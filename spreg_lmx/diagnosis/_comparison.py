"""What ``compare_weights`` returns, and its words."""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..crosssection._rivals import Leftover
from ..estimation._impacts import averaged_impacts, plausible
from ..estimation._models import MODELS
from ..inputs._options import check_level, counted
from ..results._notes import Doubt
from ..results._render import Table
from ..results._result import LMResult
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


@dataclass(frozen=True, kw_only=True, repr=False)
class WeightsComparison:
    """The weights that the data ask for. :func:`compare_weights` makes these.

    .. versionadded:: 0.3.0

    Attributes
    ----------
    overall : LMResult
        The test of no dependence under any candidate. Its statistic is the strongest z
        among ``df`` scores, and its p-value allows for their number and likeness.
    best : str or None
        The name of the leading candidate; None if `model` is OLS.
    model : str
        That candidate's best model, or OLS unless `overall` rejects.
    reports : dict of Diagnosis
        Each candidate's report, best first.
    reasons : tuple of str
        The findings in plain sentences.
    """

    overall: LMResult
    best: Hashable
    model: str
    reports: dict[Hashable, Diagnosis]
    reasons: tuple[str, ...]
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

    def _pairs(self) -> dict[tuple[Hashable, str], float]:
        """Return the weight of each pair of candidate and model."""
        return {
            (name, spec): self._rows[name][0] * weight
            for name, report in self.reports.items()
            for spec, weight in report.ranking["weight"].items()
        }

    def impacts(self, level: float = 0.95, *, long_run: bool = False) -> "pd.DataFrame":
        """Return the impacts, averaged over the candidates and their models.

        Parameters
        ----------
        level : float
            The confidence level of ``lower`` and ``upper``.
        long_run : bool
            In a dynamic panel, give the effects of a lasting change.

        Returns
        -------
        pandas.DataFrame
            With the rows and columns of :meth:`Estimate.impacts`.
        """
        level = check_level(level)
        fits = plausible(self._pairs(), lambda p: self.reports[p[0]].estimate(p[1]))
        return averaged_impacts(fits, level, long_run)

    def _table(self, notes: tuple[str, ...]) -> Table:
        rows: list[list[str] | str] = []
        for name, (weight, spec, *values) in self._rows.items():
            cells = ("" if math.isnan(value) else f"{value:.3f}" for value in values)
            rows.append([str(name), f"{weight:.3f}", spec, *cells])
        results = [report.results for report in self.reports.values()]
        doubts = {n: n for r in results for n in r.notes if isinstance(n, Doubt)}
        header = ["CANDIDATE", *map(str.upper, _COLUMNS)]
        title, subtitle = "Comparison of spatial weights", results[0]._subtitle
        return Table(title, subtitle, header, rows, [*doubts, *notes, _KEY])

    def __repr__(self) -> str:
        return self._table(self.reasons).text()

    def _repr_html_(self) -> str:
        return self._table(self.reasons).html()

    def to_latex(self) -> str:
        """Return the ranking and the overall test as a table that needs no package."""
        return self._table(self.reasons[:1]).latex()


def _on_leader(
    weights: Mapping[Hashable, float], reports: Mapping[Hashable, Diagnosis]
) -> Iterator[str]:
    """Say which candidate leads, and whether the data can tell it from the others."""
    (best, top), *others = weights.items()
    report = reports[best]
    yield f"{best!r} leads, with weight {share(top)}. Its best model is {report.model}."
    if close := [name for name, weight in others if weight >= _CLOSE * top]:
        agreed = all(reports[name].model == report.model for name in close)
        yield (
            f"These data cannot tell it from {listed(list(map(repr, close)), 'or')}, "
            f"and the choice {'does not change' if agreed else 'changes'} the model. "
            "Report impacts(), which averages over the candidates."
        )
    if not report.adequate:
        yield f"Under {best!r}, {report.reasons[0]}"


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
    left: Mapping[Hashable, Leftover],
    reports: Mapping[Hashable, Diagnosis],
    level: float,
) -> WeightsComparison:
    """Put the findings together; `weights` and `left` are in order, best first."""
    rows = {}
    for name, weight in weights.items():
        spec, row = next(reports[name].ranking.iterrows())
        rows[name] = weight, spec, row.lag.item(), row.error.item(), left[name].pvalue
    best, rejected = next(iter(weights)), overall.pvalue <= level
    spec = rows[best][1] if rejected else "OLS"
    search = f"{quote(overall.pvalue)}, allowing for {counted(len(rows), 'candidate')}"
    reason = None if overall.count else "the regressors and effects absorb the weights"
    if reason:
        reasons = [f"There is no test of spatial dependence, as {reason}."]
    elif rejected:
        reasons = [f"There is spatial dependence ({search})."]
        reasons += _on_leader(weights, reports)
        if left[best].count:
            reasons.append(_on_leftover(left, spec, level))
    else:
        reasons = [
            f"No spatial dependence is established ({search}).",
            "So OLS stands, and the data cannot choose among the candidates. A spatial "
            "model in the table may be there by chance.",
        ]
    test = LMResult(
        name="overall",
        statistic=overall.z,
        chi2=overall.z**2,
        df=overall.count,
        pvalue=overall.pvalue,
        asymptotic_pvalue=overall.pvalue,
        alternative="two-sided",
        null="no spatial dependence under any candidate",
        reference="the strongest of the candidates' OPG scores, by their joint law",
        reason=reason,
    )
    return WeightsComparison(
        overall=test,
        best=None if spec == "OLS" else best,
        model=spec,
        reports={name: reports[name] for name in weights},
        reasons=tuple(reasons),
        _rows=rows,
    )
