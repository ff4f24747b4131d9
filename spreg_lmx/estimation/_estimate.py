"""``Estimate``."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._stored import Stored
from .._typing import Array, Method, Spec
from ..inference._inference import (
    NEGATIVE,
    Function,
    Inference,
    parameters,
    standard_errors,
)
from ..inference._kernels import INDEPENDENT, Kernel
from ..inputs._layout import Dataset
from ..inputs._options import check_flag, first_few
from ..linalg._operators import Weights
from ..results._notes import Doubt
from ..results._render import Table, number
from ._errors import inference_for
from ._impacts import KINDS, impacts_of, steady_state
from ._models import MODELS
from ._observed import describe
from ._solution import with_lags

if TYPE_CHECKING:
    import pandas as pd

PLAIN = {"robust": INDEPENDENT, "ml": "information matrix"}
_IN_WORDS = {
    INDEPENDENT: "that allow for unequal variances and any correlation within a unit",
    PLAIN["ml"]: "from the information matrix",
}
_METHODS = {"robust": "Moment estimates", "ml": "Gaussian maximum likelihood"}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Estimate(Stored):
    """A fitted spatial model. :func:`estimate` and :class:`Diagnosis` make these.

    It prints as a summary with the impacts, and shows as HTML in a notebook. Every
    Series and DataFrame that it returns is the caller's own copy.

    .. versionadded:: 0.3.0

    Attributes
    ----------
    sigma2 : float
        The variance of the innovations.
    log_likelihood, aic, bic : float
        NaN unless the method is ``"ml"``. The criteria count the variance, and the
        effects that are estimated, as the ranking of :func:`diagnose` does.
    nobs : int
        The number of rows that were used.
    notes : tuple of str
        What to know of the data and of the fit; any doubts come first.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> fit = lmx.estimate(*lmx.designs.columbus(), "SAR", method="ml")
    >>> fit.params.round(3).to_dict()
    {'CONSTANT': 45.603, 'INC': -1.049, 'HOVAL': -0.266, 'lag': 0.423}
    """

    sigma2: float
    log_likelihood: float
    aic: float
    bic: float
    nobs: int
    notes: tuple[str, ...]
    _spec: Spec
    _method: Method
    _durbin: tuple[int, ...]
    _stored: Dataset
    _names: list[str]
    _values: Array
    _covariance: Array
    _powers: dict[str, dict[int, int]]  # as `impacts_of` takes them
    _past: int | None  # the position of last period's y among the names
    _residuals: Array  # shaped as the data's y
    _found: bool  # False if the values only come nearest to a root
    # What `inference_for` needs. Without a guess the covariance is taken as known.
    _guess: Array | None = None
    _order: tuple[int, ...] = ()
    _kernel: Kernel | None = None

    @cached_property
    def _inference(self) -> Inference:
        if self._guess is None:
            return Inference(self._values, self._covariance, PLAIN[self._method])
        wide, terms = (
            with_lags(replace(self._data), self._durbin),
            MODELS[self._spec].terms,
        )
        return inference_for(
            wide, terms, self._values, self._order, self._guess, self._kernel
        )

    @cached_property
    def _data(self) -> Dataset:
        return replace(self._stored, notes=list(self._stored.notes))

    @cached_property
    def _weights(self) -> Weights:
        return Weights(self._data.lag)

    def __eq__(self, other: object) -> bool:
        parts = "_spec", "_method", "_names", "_values", "_covariance", "_residuals"
        return isinstance(other, Estimate) and all(
            np.array_equal(getattr(self, part), getattr(other, part)) for part in parts
        )

    def __hash__(self) -> int:
        return hash((self._spec, self._method, *self._names))

    @property
    def params(self) -> "pd.Series":
        """The constant, the regressors, their lags ``W_name``, ``lag`` and ``error``.

        Unit and time effects and absorbed levels are not listed, nor is a constant
        whose place they take.
        """
        return self._series(self._values, "estimate")

    def _series(self, values: Array, name: str) -> "pd.Series":
        import pandas as pd

        return pd.Series(values, self._names, name=name, copy=True)

    @property
    def std_errors(self) -> "pd.Series":
        """The standard errors of `params`; a note explains any NaN."""
        return self._series(standard_errors(self._covariance.diagonal()), "std_error")

    @property
    def df(self) -> "pd.Series":
        """Each parameter's effective degrees of freedom, for its p-value and interval.

        They are infinite where the normal distribution is used: for the likelihood's
        own standard errors, and with ``adjust=False``. Under ``SCPC`` they count its
        components, and the critical values are larger than those of t.

        .. versionadded:: 0.4.0
        """
        laws = map(self._inference.law, np.eye(len(self._values)))
        return self._series(np.array([law.df for law in laws], float), "df")

    @property
    def tstats(self) -> "pd.Series":
        """Each estimate over its standard error."""
        return (self.params / self.std_errors).rename("tstat")

    @property
    def pvalues(self) -> "pd.Series":
        """Two-sided p-values of `tstats`, with `df` degrees of freedom."""
        return self.to_frame()["pvalue"]

    @property
    def cov(self) -> "pd.DataFrame":
        """The covariance matrix of `params`."""
        import pandas as pd

        return pd.DataFrame(self._covariance.copy(), self._names, self._names)

    @property
    def residuals(self) -> "pd.Series":
        """The innovations e, in the order of the caller's rows, with their labels."""
        return self._data.labels.series(self._residuals, "residual")

    def conf_int(self, level: float = 0.95) -> "pd.DataFrame":
        """Return the ``lower`` and ``upper`` ends of confidence intervals.

        Parameters
        ----------
        level : float
            The confidence level, between 0 and 1.
        """
        return self.to_frame(level)[["lower", "upper"]]

    def to_frame(self, level: float = 0.95) -> "pd.DataFrame":
        """Return a row for each parameter, with the columns that `impacts` has.

        Parameters
        ----------
        level : float
            The confidence level of ``lower`` and ``upper``.
        """
        import pandas as pd

        columns = self._inference.columns(parameters, level)
        return pd.DataFrame(columns, self._names, copy=True)

    def impacts(self, level: float = 0.95, *, long_run: bool = False) -> "pd.DataFrame":
        """Return the average effects on y of raising each regressor by one.

        ``direct`` is the effect of a unit's own x, with the feedback through its
        neighbours. ``indirect``, the spillover, is that of all other units' x, and
        ``total`` is their sum. They hold for any W; if it changes over time they are
        averaged over the rows of all periods. Standard errors are by the delta method.

        Parameters
        ----------
        level : float
            The confidence level of ``lower`` and ``upper``.
        long_run : bool
            In a dynamic panel, give the effects of a lasting change once y has come to
            rest, and not those within the period. If W changes, each period's W is
            taken to stay as it is.

        Returns
        -------
        pandas.DataFrame
            Rows (regressor, impact), and the columns ``estimate``, ``std_error``,
            ``lower``, ``upper`` and ``pvalue``. In OLS and SEM the indirect impact is
            exactly 0, with a standard error of 0 and a p-value of 1.

        Raises
        ------
        ValueError
            If no root was found or the process is not stable, or for `long_run` without
            a dynamic panel.

        References
        ----------
        :cite:t:`LeSagePace2009`.

        Examples
        --------
        >>> import spreg_lmx as lmx
        >>> fit = lmx.estimate(*lmx.designs.columbus(), "SAR", method="ml")
        >>> fit.impacts().loc["INC", "estimate"].round(3).to_dict()
        {'direct': -1.101, 'indirect': -0.718, 'total': -1.819}
        """
        import pandas as pd

        names, function = self._impacts(long_run)
        index = pd.MultiIndex.from_product(
            [names, KINDS], names=["regressor", "impact"]
        )
        frame = pd.DataFrame(self._inference.columns(function, level), index, copy=True)
        if len(lost := index[frame["std_error"].isna()]):
            frame.attrs["notes"] = (Doubt(NEGATIVE.format(first_few(lost))),)
        return frame

    def _impacts(self, long_run: bool) -> tuple[list[str], Function]:
        if not self._found:
            raise ValueError(
                f"There are no impacts, as no estimate of {self._spec} was found. Try "
                "a simpler model."
            )
        lag = self._names.index("lag") if MODELS[self._spec].lag else None
        powers = dict(self._powers)
        past = [powers.pop(n) for n, at in self._powers.items() if at[0] == self._past]
        if check_flag("long_run", long_run):
            if self._past is None:
                raise ValueError(
                    "long_run=True needs a dynamic panel. With no earlier y in the "
                    "model, the lasting effect of x is its row of impacts() plus that "
                    "of any lag(x). Or use Panel(dynamic=True)."
                )
            if past != [{0: self._past}]:
                raise ValueError(
                    "long_run=True does not allow for the spatial lag of last period's "
                    "y among the regressors. Leave that column out."
                )
        weights, at = self._weights, self._past if long_run else None

        def function(values: Array) -> tuple[Array, Array]:
            if at is None:
                return impacts_of(weights, values, powers, lag)
            values, jacobian = steady_state(weights, values, at, lag)
            found, gradients = impacts_of(weights, values, powers, lag)
            return found, gradients @ jacobian

        return list(powers), function

    def _table(self) -> Table:
        model, df = MODELS[self._spec], self.df
        rows = _lines(self.to_frame())
        if self._powers and (model.lag or any(map(max, self._powers.values()))):
            when = "" if self._past is None else ", short run"
            with suppress(ValueError):  # the notes say why there are none
                impacts = self.impacts()
                for kind in KINDS:
                    lines = _lines(impacts.xs(kind, level="impact"))
                    rows += [f"{kind.title()} impacts{when}", *lines]
        fit = f"Sigma-square {_figure(self.sigma2)}"
        if not math.isnan(self.log_likelihood):
            fit += (
                f", log likelihood {self.log_likelihood:.3f}, AIC {self.aic:.3f}, "
                f"BIC {self.bic:.3f}"
            )
        how = self._inference.title
        how = f" {_IN_WORDS[how]}" if how in _IN_WORDS else f": {how}"
        subtitle = (
            f"Dependent variable: {self._data.response.name}. {describe(self._data)}.\n"
            f"{model.equation}\n{_METHODS[self._method]}, with standard errors{how}.\n"
            f"{fit}."
        )
        title = f"{self._spec}: {model.title}"
        ratio = "Z" if np.isinf(df).all() else "T"
        header = ["VARIABLE", "COEFFICIENT", "STD.ERROR", ratio, "PROB"]
        return Table(title, subtitle, header, rows, [*self.notes])

    @property
    def summary(self) -> str:
        """The coefficients, the impacts and the notes, as text."""
        return self._table().text()

    def __repr__(self) -> str:
        return self.summary

    def _repr_html_(self) -> str:
        return self._table().html()

    def to_latex(self) -> str:
        """Return the summary as a LaTeX table that needs no package."""
        return self._table().latex()


def _figure(value: float) -> str:
    """Format a number that has units, and so may be far below four decimals."""
    return f"{value:.3e}" if 0 < abs(value) < 1e-3 else number(value)


def _lines(frame: "pd.DataFrame") -> list[list[str] | str]:
    rows = frame[["estimate", "std_error", "pvalue"]].itertuples()
    return [
        [name, _figure(value), _figure(error), number(value / (error or 1)), number(p)]
        for name, value, error, p in rows
    ]
