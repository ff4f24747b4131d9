"""``Estimate``, and the one way to it from a dataset."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._stored import Stored
from .._typing import Array, Method, Spec
from ..inputs._layout import Dataset
from ..inputs._options import check_choice, check_flag
from ..linalg._operators import Weights
from ..regression._regression import regression_of
from ..results._notes import doubts_first
from ..results._render import Table, number
from ._impacts import KINDS, Impacts, impacts_of, inference, steady_state
from ._ml import given_weights, ml_fit
from ._models import MODELS
from ._observed import describe
from ._robust import robust_fit
from ._solution import list_parameters, with_lags

if TYPE_CHECKING:
    import pandas as pd

_ESTIMATORS = {  # each with its sentence for the summary
    "robust": (
        robust_fit,
        "Moment estimates, with standard errors that allow for unequal variances and "
        "any correlation within a unit.",
    ),
    "ml": (
        ml_fit,
        "Gaussian maximum likelihood, with standard errors from the information "
        "matrix.",
    ),
}
_HEADER = ["VARIABLE", "COEFFICIENT", "STD.ERROR", "Z", "PROB"]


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
        return self.to_frame()["estimate"]

    @property
    def std_errors(self) -> "pd.Series":
        """The standard errors of `params`."""
        return self.to_frame()["std_error"]

    @property
    def tstats(self) -> "pd.Series":
        """Each estimate over its standard error."""
        return (self.params / self.std_errors).rename("tstat")

    @property
    def pvalues(self) -> "pd.Series":
        """Two-sided p-values of `tstats`, from the normal distribution."""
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
        """Return the ``lower`` and ``upper`` ends of normal intervals.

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

        errors = np.sqrt(self._covariance.diagonal())
        columns = inference(self._values, errors, level)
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
        return self._impacts(long_run).to_frame(level)

    def _impacts(self, long_run: bool) -> Impacts:
        if not self._found:
            raise ValueError(
                f"There are no impacts, as no estimate of {self._spec} was found. Try "
                "a simpler model."
            )
        values, covariance = self._values, self._covariance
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
            values, covariance = steady_state(
                self._weights, values, covariance, self._past, lag
            )
        return impacts_of(self._weights, values, covariance, powers, lag)

    def _table(self) -> Table:
        model, errors = MODELS[self._spec], np.sqrt(self._covariance.diagonal())
        rows = _lines(self._names, self._values, errors)
        if self._powers and (model.lag or any(map(max, self._powers.values()))):
            when = "" if self._past is None else ", short run"
            with suppress(ValueError):  # the notes say why there are none
                names, values, errors = self._impacts(False)
                for kind, *pair in zip(KINDS, values.T, errors.T, strict=True):
                    rows += [f"{kind.title()} impacts{when}", *_lines(names, *pair)]
        fit = f"Sigma-square {_figure(self.sigma2)}"
        if not math.isnan(self.log_likelihood):
            fit += (
                f", log likelihood {self.log_likelihood:.3f}, AIC {self.aic:.3f}, "
                f"BIC {self.bic:.3f}"
            )
        subtitle = (
            f"Dependent variable: {self._data.response.name}. {describe(self._data)}.\n"
            f"{model.equation}\n{_ESTIMATORS[self._method][1]}\n{fit}."
        )
        title = f"{self._spec}: {model.title}"
        return Table(title, subtitle, _HEADER, rows, [*self.notes])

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


def _lines(names: list[str], values: Array, errors: Array) -> list[list[str] | str]:
    pvalues = inference(values, errors, 0.95)["pvalue"]
    return [
        [name, _figure(value), _figure(error), number(value / (error or 1)), number(p)]
        for name, value, error, p in zip(names, values, errors, pvalues, strict=True)
    ]


def estimate_model(
    data: Dataset, spec: Spec, durbin: tuple[int, ...], method: Method
) -> Estimate:
    """Fit one of the eight models; those with lagged regressors lag `durbin`."""
    model = MODELS[check_choice("spec", spec, MODELS)]
    estimator, _ = _ESTIMATORS[check_choice("method", method, _ESTIMATORS)]
    durbin = tuple(durbin) if model.wx else ()
    wide = with_lags(data, durbin)
    solution = estimator(wide, model.terms)
    regression = regression_of(wide, wide.effects)
    known = [*data.notes, *regression.notes]
    order, names, powers, remarks = list_parameters(
        wide, len(durbin), model.terms, solution
    )
    if model.wx and not durbin:
        remarks.append(f"No regressor can be lagged, so {spec} has no WX term here.")
    if method == "robust":
        remarks.append(
            "The robust estimator has no likelihood, AIC or BIC; method='ml' has."
        )
    absorbed = regression.scale.absorbed
    count = (
        regression.q.shape[3] + len(model.terms) + (absorbed.count if absorbed else 0)
    )
    count += 2 if data.effects == "random" else 1  # the variances
    past = wide.having("past")
    deviance = -2 * float(solution.log_likelihood)
    estimate = Estimate(
        sigma2=float(solution.sigma2),
        log_likelihood=-deviance / 2,
        aic=deviance + 2 * count,
        bic=deviance + math.log(regression.y.size) * count,
        nobs=data.y.size,
        notes=doubts_first([*known, *solution.notes, *remarks]),
        _spec=spec,
        _method=method,
        _durbin=durbin,
        _stored=data.detached(),
        _names=names,
        _values=solution.values[order],
        _covariance=solution.covariance[np.ix_(order, order)],
        _powers=powers,
        _past=next((order.index(solution.columns.index(j)) for j in past), None),
        _residuals=solution.residuals,
        _found=solution.found,
    )
    vars(estimate)["_weights"] = given_weights(data)["lag"]  # with its traces so far
    return estimate
