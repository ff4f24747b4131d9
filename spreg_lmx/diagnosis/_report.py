"""What ``diagnose`` returns."""

import math
from dataclasses import dataclass, field
from html import escape
from typing import Any

from scipy.special import chdtrc

from ..estimation._models import MODELS
from ..inputs._options import check_choice
from ..results._collection import Results
from ..results._notes import Doubt
from ..results._render import NOT_MATH, wrap
from ..results._result import LMResult
from ._advice import Advice
from ._ranking import COLUMNS, Ranking
from ._reasons import share

UNRANKED = "This report was saved without a ranking. Run diagnose again to get one."


@dataclass(frozen=True, kw_only=True, repr=False)
class Diagnosis:
    """The spatial model that the data ask for. :func:`diagnose` makes these.

    Attributes
    ----------
    verdict : str
        The lag and error terms of `model`: ``"none"``, ``"error"``, ``"lag"`` or
        ``"both"``. It is ``"inconclusive"`` when a model that differs in them has at
        least half its weight.
    reasons : tuple of str
        The findings in plain sentences; the last says what to fit next.
    results : Results
        The robust spatial tests, on the data as they were ranked, and the notes.
    checks : dict of str to float
        The p-value of each check on the residuals; NaN if it could not be made.
        That for heteroskedasticity is the smallest of several, times their number.
    next_model : str or None
        The name of the spreg class that fits `model`, if there is one.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> report = lmx.diagnose(*lmx.designs.columbus())
    >>> report.model, report.next_model
    ('SAR', 'GM_Lag')
    >>> list(report.checks)
    ['non-normality', 'heteroskedasticity']
    """

    verdict: str
    reasons: tuple[str, ...]
    results: Results
    checks: dict[str, float]
    next_model: str | None
    # Reports that were pickled before these existed find the defaults on the class.
    _ranking: Ranking | None = None
    _advice: Advice | None = field(default=None, compare=False)

    @property
    def model(self) -> str | None:
        """The best of OLS, SLX, SAR, SEM, SDM, SDEM, SAC and GNS.

        A report saved without a ranking has its verdict's model, or None.
        """
        if self._ranking is not None:
            return next(iter(self._ranking.rows))
        return next((n for n, m in MODELS.items() if m.verdict == self.verdict), None)

    @property
    def ranking(self) -> Any:
        """A DataFrame of the eight models, best first.

        ``weight`` sums to one. ``lag`` and ``error`` are the maximum likelihood
        estimates, or those by moments where ``log_likelihood``, ``aic`` and ``bic``
        are NaN; they are NaN in a model without the term. The criteria count the
        variance as a parameter.
        """
        import pandas as pd

        rows = {} if self._ranking is None else self._ranking.rows
        index = pd.Index(list(rows), name="model")
        return pd.DataFrame(list(rows.values()), index, list(COLUMNS), float)

    def likelihood_ratio(self, larger: str, smaller: str) -> LMResult:
        """Test the null hypothesis that the smaller of two nested models holds.

        Unlike the weights, it assumes independent errors of one variance, and few
        regressors.

        Parameters
        ----------
        larger, smaller : str
            Names in the ranking. ``("SDM", "SEM")`` is the common-factor test,
            which needs one W and every regressor lagged.

        Returns
        -------
        LMResult
            NaN, with the reason, where there are no likelihoods.

        Examples
        --------
        >>> import spreg_lmx as lmx
        >>> report = lmx.diagnose(*lmx.designs.columbus())
        >>> round(report.likelihood_ratio("SDM", "SEM").statistic, 4)
        4.2203
        """
        check_choice("larger", larger, tuple(MODELS))
        check_choice("smaller", smaller, tuple(MODELS))
        if (ranking := self._ranking) is None:
            raise ValueError(UNRANKED)
        if (larger, smaller) == ("SDM", "SEM"):
            if not ranking.common_factor:
                raise ValueError(
                    "SDM does not nest SEM here: that needs one W, and the lag of "
                    "every regressor and dummy. Compare 'SDEM' with 'SEM' instead."
                )
        elif larger == smaller or not MODELS[larger].nests(MODELS[smaller]):
            raise ValueError(
                f"{larger} does not nest {smaller}, so they have no likelihood ratio "
                "test. Give the larger model first, or compare their weights."
            )
        df = MODELS[larger].size(ranking.lagged) - MODELS[smaller].size(ranking.lagged)
        reason = None if df else "no regressor can be lagged"
        if ranking.obstacle:
            reason = f"there is no likelihood: {ranking.obstacle}"
        column = COLUMNS.index("log_likelihood")
        gain = ranking.rows[larger][column] - ranking.rows[smaller][column]
        statistic = math.nan if reason else max(2 * gain, 0.0)
        return LMResult(
            name=f"{larger} against {smaller}",
            statistic=statistic,
            chi2=statistic,
            df=df,
            pvalue=float(chdtrc(df, statistic)),
            alternative="two-sided",
            null=f"the {smaller} model holds, within the {larger} model",
            reference="the ratio of the Gaussian likelihoods",
            reason=reason,
        )

    def fit(self) -> Any:
        """Fit `model` with the spreg class in `next_model`, and return that object.

        Its rows are in the order of w, period by period. It has any time effects that
        the ranking added, and no collinear columns.

        Raises
        ------
        ValueError
            Where spreg has no such class, or would need too much memory.

        Examples
        --------
        >>> import spreg_lmx as lmx
        >>> lmx.diagnose(*lmx.designs.columbus()).fit().name_z
        ['CONSTANT', 'INC', 'HOVAL', 'W_CRIME']
        """
        if self._advice is None:
            raise ValueError(UNRANKED)
        return self._advice.fit()

    def _parts(self) -> tuple[list[str], list[str], Any]:
        """Return the doubts, the opening lines and the table."""
        if self._ranking is None:
            return [], [f"Verdict: {self.verdict}"], self.results._table()
        (best, first), (rival, second), *_ = self._ranking.rows.items()
        opening = [
            f"Model: {best} ({MODELS[best].title})",
            MODELS[best].equation,
            f"Weight {share(first[0])}. Runner-up: {rival} ({MODELS[rival].title}), "
            f"{share(second[0])}.",
            f"Verdict on lag and error: {self.verdict}.",
        ]
        doubts = [note for note in self.results.notes if isinstance(note, Doubt)]
        notes = [note for note in self.results.notes if note not in doubts]
        return [*doubts], opening, self._ranking.table(self.results._subtitle, notes)

    def __repr__(self) -> str:
        doubts, opening, table = self._parts()
        lines = [*(wrap(doubt, "! ") for doubt in doubts), *map(wrap, opening), ""]
        lines += [wrap(reason, "- ") for reason in self.reasons]
        return "\n".join([*lines, "", table.text()])

    def _repr_html_(self) -> str:
        doubts, (head, *opening), table = self._parts()
        warnings = "".join(f"<p><b>Warning:</b> {escape(d)}</p>" for d in doubts)
        lines = "<br/>".join([f"<b>{escape(head)}</b>", *map(escape, opening)])
        reasons = "".join(f"<li>{escape(reason)}</li>" for reason in self.reasons)
        return (
            f'<div class="{NOT_MATH}">{warnings}<p>{lines}</p>'
            f"<ul>{reasons}</ul>{table.html()}</div>"
        )
