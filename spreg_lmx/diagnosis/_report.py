"""What ``diagnose`` returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any, cast

from scipy.special import chdtrc

from .._docstrings import documented
from .._stored import Stored
from .._typing import Method, Spec
from ..estimation._estimate import Estimate
from ..estimation._fitting import estimate_model
from ..estimation._models import MODELS
from ..inference._average import averaged_impacts
from ..inference._covariances import Covariance, kernel_for
from ..inputs._layout import Dataset
from ..inputs._options import check_choice, check_level
from ..results._collection import Results
from ..results._notes import Doubt, warn
from ..results._render import NOT_MATH, Table, wrap
from ..results._result import LMResult
from ._advice import Advice
from ._ranking import COLUMNS, Ranking
from ._reasons import share

if TYPE_CHECKING:
    import pandas as pd

UNRANKED = "This report was saved without a ranking. Run diagnose again to get one."


def _doubts(sentences: tuple[str, ...]) -> list[str]:
    return [sentence for sentence in sentences if isinstance(sentence, Doubt)]


@dataclass(frozen=True, kw_only=True, repr=False)
class Diagnosis(Stored):
    """The spatial model that the data ask for. :func:`diagnose` makes these.

    .. versionadded:: 0.1.0

    Attributes
    ----------
    verdict : str
        The lag and error terms of `model`: ``"none"``, ``"error"``, ``"lag"`` or
        ``"both"``. It is ``"inconclusive"`` when a model that differs in them has at
        least half its weight, or when too few units carry the evidence.
    reasons : tuple of str
        The findings in plain sentences. If `model` does not fit, the first says why.
        The last says which class of spreg would fit it.
    results : Results
        The robust spatial tests, on the data as they were ranked, and the notes.
    checks : dict of str to float
        The p-value of each check on the residuals; NaN if it could not be made.
        That for heteroskedasticity is the smallest of several, times their number.
    next_model : str or None
        The name of the spreg class that fits `model`, if there is one.
    misfit : Results or None
        The tests of :func:`lm_misfit` for `model`.
    adequate : bool or None
        Whether `model` fits: one decision, at the report's level, from those tests and
        a check on the general model. Both are None in a report saved before 0.3.0.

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
    misfit: Results | None = None
    adequate: bool | None = None
    _stored: Dataset | None = field(default=None, compare=False)
    _durbin: tuple[int, ...] = ()
    _ranking: Ranking | None = None
    _advice: Advice | None = field(default=None, compare=False)
    _few_units: bool = False  # said in the first reason, or after a finding of misfit

    @property
    def model(self) -> str | None:
        """The best of OLS, SLX, SAR, SEM, SDM, SDEM, SAC and GNS.

        It is None if too few units carry the evidence and the data have no likelihood.
        A report saved without a ranking has its verdict's model, or None.
        """
        if (ranking := self._ranking) is not None:
            return None if self._few_units and ranking.obstacle else self._first
        return next((n for n, m in MODELS.items() if m.verdict == self.verdict), None)

    @property
    def _first(self) -> str | None:
        """The first model of the ranking, even if the report does not name it."""
        return self.model if self._ranking is None else next(iter(self._ranking.rows))

    @property
    def ranking(self) -> "pd.DataFrame":
        """A DataFrame of the eight models, best first.

        ``weight`` sums to one. ``lag`` and ``error`` are the maximum likelihood
        estimates, or those by the ranking's own moments where ``log_likelihood``,
        ``aic`` and ``bic`` are NaN; they are NaN in a model without the term. Neither
        is what :meth:`estimate` gives by default. The criteria count the variance as a
        parameter.
        """
        import pandas as pd

        rows = {} if self._ranking is None else self._ranking.rows
        index = pd.Index(list(rows), name="model")
        return pd.DataFrame(list(rows.values()), index, list(COLUMNS), float)

    def likelihood_ratio(self, larger: Spec, smaller: Spec) -> LMResult:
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

        Raises
        ------
        ValueError
            If the larger model does not nest the smaller.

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

    def _data(self) -> Dataset:
        if self._stored is None:
            raise ValueError(
                "This report was saved before version 0.3.0, without its data. Run "
                "diagnose again, or call estimate(model, w, report.model)."
            )
        return replace(self._stored, notes=list(self._stored.notes))

    @documented
    def estimate(
        self,
        spec: Spec | None = None,
        *,
        method: Method = "robust",
        vcov: Covariance | None = None,
    ) -> Estimate:
        """Estimate a model, with the effects and lagged regressors of the ranking.

        Random effects stay random unless the report found them correlated with X. The
        estimate's notes repeat the report's warnings.

        .. versionadded:: 0.3.0

        Parameters
        ----------
        spec : {"OLS", "SLX", "SAR", "SEM", "SDM", "SDEM", "SAC", "GNS"}, optional
            The model. Default: the best one, `model`.
        method : {"robust", "ml"}
            Moments with a sandwich, which allow for unequal variances, serial
            correlation and many dummies; or the Gaussian likelihood, which does not.
        {vcov}

        Returns
        -------
        Estimate

        Raises
        ------
        ValueError
            If the data cannot identify the model, or have no likelihood for ``"ml"``.

        Examples
        --------
        >>> import spreg_lmx as lmx
        >>> list(lmx.diagnose(*lmx.designs.columbus()).estimate().params.index)
        ['CONSTANT', 'INC', 'HOVAL', 'lag']
        """
        name, data = cast(Spec, self._first) if spec is None else spec, self._data()
        kernel, notes = kernel_for(data, vcov)
        # A finding of misfit comes first, and is about the best model alone.
        applies = self.adequate or name == self._first
        doubts = _doubts(self.reasons if applies else self.reasons[1:])
        fit = estimate_model(data, name, self._durbin, method, kernel, doubts + notes)
        said = {*self.reasons, *self.results.notes}
        warn(note for note in fit.notes if note not in said)
        return fit

    def _impacts(
        self, level: float, long_run: bool, vcov: Covariance | None
    ) -> tuple[Callable[[str], "pd.DataFrame"], list[str]]:
        """Return what gives any model's impacts, and the notes on the covariance."""
        kernel, notes = kernel_for(data := self._data(), vcov)

        def impacts(spec: str) -> "pd.DataFrame":
            fit = estimate_model(data, cast(Spec, spec), self._durbin, "robust", kernel)
            return fit._impacts(level, long_run)

        return impacts, notes

    @documented
    def impacts(
        self,
        level: float = 0.95,
        *,
        long_run: bool = False,
        vcov: Covariance | None = None,
    ) -> "pd.DataFrame":
        """Return the direct, indirect and total impacts, averaged over the models.

        An interval from the best model alone ignores that the data chose it, and is too
        short. Here each model counts by its weight, and their disagreement adds to the
        standard errors.

        .. versionadded:: 0.3.0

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
            With the rows and columns of :meth:`Estimate.impacts`. The report's
            warnings are in ``attrs["notes"]``.

        Raises
        ------
        ValueError
            If no model with any weight can be estimated, or has such impacts.

        References
        ----------
        :cite:t:`Buckland1997`.

        Examples
        --------
        >>> import spreg_lmx as lmx
        >>> impacts = lmx.diagnose(*lmx.designs.columbus()).impacts()
        >>> list(impacts.loc["INC"].index)
        ['direct', 'indirect', 'total']
        """
        impacts, notes = self._impacts(level := check_level(level), long_run, vcov)
        frame = averaged_impacts(self.ranking["weight"].to_dict(), impacts, level)
        warn(notes := [*notes, *frame.attrs["notes"]])
        frame.attrs["notes"] = (*_doubts(self.reasons), *notes)
        return frame

    def fit(self) -> Any:
        """Fit `model` with the spreg class in `next_model`, and return that object.

        Its rows are in the order of w, period by period. It has any time effects that
        the ranking added, and no collinear columns. spreg's estimates are held against
        those of :meth:`estimate`, which works on more kinds of data.

        Raises
        ------
        ValueError
            Where spreg has no such class, would need too much memory, or goes wrong.

        Examples
        --------
        >>> import spreg_lmx as lmx
        >>> lmx.diagnose(*lmx.designs.columbus()).fit().name_z
        ['CONSTANT', 'INC', 'HOVAL', 'W_CRIME']
        """
        if self._advice is None:
            raise ValueError(UNRANKED)
        estimate, name = None, cast(Spec, self._first)
        if self._stored is not None:
            estimate = partial(
                estimate_model, self._data(), name, self._durbin, "robust"
            )
        fitted, doubts = self._advice.fit(estimate)
        warn(doubts)
        return fitted

    def _parts(self) -> tuple[list[str], list[str], tuple[str, ...], Table]:
        """Return the warnings, the opening lines, the other reasons and the table."""
        if self._ranking is None:
            return [], [f"Verdict: {self.verdict}"], self.reasons, self.results._table()
        (best, first), (rival, second), *_ = self._ranking.rows.items()
        opening = [
            f"{'Model' if self.model else 'No model is named. First in the ranking'}: "
            f"{best} ({MODELS[best].title})",
            MODELS[best].equation,
            f"Weight {share(first[0])}. Runner-up: {rival} ({MODELS[rival].title}), "
            f"{share(second[0])}.",
            f"Verdict on lag and error: {self.verdict}.",
        ]
        doubts = _doubts(self.results.notes)
        notes = [note for note in self.results.notes if note not in doubts]
        table = self._ranking.table(self.results._subtitle, notes)
        # Too few units, and then a finding of misfit, lead the report.
        cut = (self.adequate is False) + self._few_units
        return (
            [*reversed(self.reasons[:cut]), *doubts],
            opening,
            self.reasons[cut:],
            table,
        )

    def __repr__(self) -> str:
        doubts, opening, reasons, table = self._parts()
        lines = [*(wrap(doubt, "! ") for doubt in doubts), *map(wrap, opening), ""]
        lines += [wrap(reason, "- ") for reason in reasons]
        return "\n".join([*lines, "", table.text()])

    def _repr_html_(self) -> str:
        doubts, (head, *opening), reasons, table = self._parts()
        warnings = "".join(f"<p><b>Warning:</b> {escape(d)}</p>" for d in doubts)
        lines = "<br/>".join([f"<b>{escape(head)}</b>", *map(escape, opening)])
        items = "".join(f"<li>{escape(reason)}</li>" for reason in reasons)
        return (
            f'<div class="{NOT_MATH}">{warnings}<p>{lines}</p>'
            f"<ul>{items}</ul>{table.html()}</div>"
        )
