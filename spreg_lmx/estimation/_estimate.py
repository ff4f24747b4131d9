"""``Estimate``."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import stdtrit

from .._stored import Stored
from .._typing import Array, Method, Names, Spec, WeightsLike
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
from ..inputs.alignment._new_units import read_new_units
from ..interpretation._constraints import (
    common_factor,
    common_factor_notes,
    linear,
    read_constraints,
)
from ..interpretation._equation import Equation
from ..interpretation._impacts import (
    IMPOSED,
    KINDS,
    Change,
    average_impacts,
    effects_by_row,
)
from ..interpretation._prediction import (
    Prediction,
    fitted_values,
    require_predictable,
    squared_correlation,
)
from ..interpretation._variables import Variables, by_column, column_notes
from ..linalg._operators import Weights
from ..results._collection import Results
from ..results._notes import Doubt, doubts_first, warn
from ..results._render import Table, number
from ..results._result import LMResult, make_result
from ._errors import inference_for
from ._models import MODELS
from ._observed import describe
from ._solution import listed_columns, with_lags

if TYPE_CHECKING:
    import pandas as pd

PLAIN = {"robust": INDEPENDENT, "ml": "information matrix"}
_IN_WORDS = {
    INDEPENDENT: "that allow for unequal variances and any correlation within a unit",
    PLAIN["ml"]: "from the information matrix",
}
_METHODS = {"robust": "Moment estimates", "ml": "Gaussian maximum likelihood"}
_SINGULAR = (
    "the covariance has too few effective units for so many constraints, or is not "
    "positive definite"
)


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
    _powers: dict[str, dict[int, int]]  # as `Equation` has them
    _residuals: Array  # shaped as the data's y
    _found: bool  # False if the values only come nearest to a root
    _columns: tuple[int, ...] | None = None  # of the slopes; 0.3.0 kept only the names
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

    @cached_property
    def _equation(self) -> Equation:
        wide, terms = with_lags(self._data, self._durbin), MODELS[self._spec].terms
        if (columns := self._columns) is None:
            slopes = self._names[: len(self._names) - len(terms)]
            columns = tuple(listed_columns(wide, len(self._durbin), slopes))
        return Equation(wide, self._weights, self._names, columns, terms, self._powers)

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

        Each row raises one column and holds the others fixed. Beside a square or an
        interaction no variable can do that, so the call warns: use `marginal_impacts`.

        Parameters
        ----------
        level : float
            The confidence level of ``lower`` and ``upper``.
        long_run : bool
            In a dynamic panel, give the effects of a lasting change once y has come to
            rest, and not those within the period. If W changes, each period's W is
            taken to stay as it is. Beside x, ``diff(x)`` then has no effect.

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
        return _warned(self._impacts(level, long_run))

    def _impacts(self, level: float, long_run: bool) -> "pd.DataFrame":
        rows = self._regressors(long_run)
        notes = column_notes(self._equation, long_run)
        return self._impacts_frame(rows, level, long_run, notes)

    def _regressors(self, long_run: bool) -> dict[str, Change]:
        if check_flag("long_run", long_run):
            self._equation.require_long_run(by_variable=False)
        return by_column(self._equation, long_run)

    def _variables(self, long_run: bool, at: Mapping[str, Any] | None) -> Variables:
        if check_flag("long_run", long_run):
            self._equation.require_long_run(by_variable=True)
        return Variables(self._equation, long_run, at)

    def _require_found(self, what: str) -> None:
        if not self._found:
            raise ValueError(
                f"There are no {what}, as no estimate of {self._spec} was found. Try "
                "a simpler model."
            )

    def _impacts_frame(
        self,
        rows: Mapping[str, Change],
        level: float,
        long_run: bool,
        notes: Sequence[str],
    ) -> "pd.DataFrame":
        import pandas as pd

        self._require_found("impacts")
        function = average_impacts(self._equation, list(rows.values()), long_run)
        names = ["regressor", "impact"]
        index = pd.MultiIndex.from_product([list(rows), KINDS], names=names)
        return _frame(self._inference.columns(function, level), index, notes)

    def marginal_impacts(
        self,
        variables: Names = None,
        *,
        at: Mapping[str, Any] | None = None,
        level: float = 0.95,
        long_run: bool = False,
    ) -> "pd.DataFrame":
        """Return the average impacts of each variable, through all its columns.

        Where `impacts` raises one column, this raises one variable of the formula, so
        that its squares, logs, splines and interactions move with it. A numeric
        variable's impact is a derivative. A factor has a row ``name[level]`` for each
        level, against its base. The standard errors take the regressors as given.

        .. versionadded:: 0.4.0

        Parameters
        ----------
        variables : str or list of str, optional
            By default all that have an impact. One that the fixed effects take up has
            none, and ``attrs["notes"]`` of the frame says so.
        at : mapping, optional
            Values at which to hold some variables in every row, as ``{"age": 30}``.
        level : float
            The confidence level of ``lower`` and ``upper``.
        long_run : bool
            Give the effects of a lasting change, once y has come to rest. ``lag(x)``
            then adds to x, and ``diff(x)`` has no effect.

        Returns
        -------
        pandas.DataFrame
            The table of `impacts`, with variables in place of columns.

        Raises
        ------
        ValueError
            As `impacts` does; for an unknown variable or level; and for `at` if the fit
            has no formula or frame behind it.

        References
        ----------
        :cite:t:`LeSagePace2009`.

        Examples
        --------
        >>> import geopandas, libpysal, spreg_lmx as lmx
        >>> df = geopandas.read_file(libpysal.examples.get_path("columbus.shp"))
        >>> data = lmx.CrossSection.from_formula("CRIME ~ INC + I(INC^2) + HOVAL", df)
        >>> fit = lmx.estimate(data, lmx.designs.columbus()[1], "SAR", method="ml")
        >>> fit.marginal_impacts("INC").loc["INC", "estimate"].round(3).to_dict()
        {'direct': -1.069, 'indirect': -0.71, 'total': -1.78}
        """
        found = self._variables(long_run, at)
        rows = (
            found.available(found.levels)
            if variables is None
            else found.named(variables)
        )
        return _warned(self._impacts_frame(rows, level, long_run, found.notes))

    def effect_of(
        self, changes: Mapping[str, Any], *, level: float = 0.95, long_run: bool = False
    ) -> "pd.DataFrame":
        """Return what a change in some places does to the expected y of every row.

        The change is finite, and passes through the formula and the neighbours. Under
        a `vcov` every row takes the most cautious critical value of the parameters.

        .. versionadded:: 0.4.0

        Parameters
        ----------
        changes : mapping
            What to add to each numeric variable: a number; an array with an entry for
            each row or unit; or a Series by unit, in which absent units do not change.
        level : float
            The confidence level of ``lower`` and ``upper``.
        long_run : bool
            As in `marginal_impacts`. Otherwise each row has the effect of its own
            period's change alone.

        Returns
        -------
        pandas.DataFrame
            ``estimate``, ``std_error``, ``lower`` and ``upper``, with the labels of the
            caller's rows, so that ``df.join`` adds them to a map.

        Raises
        ------
        ValueError
            As `impacts` does; for an unknown variable or unit; and for a factor.

        Examples
        --------
        >>> import pandas as pd, spreg_lmx as lmx
        >>> fit = lmx.estimate(*lmx.designs.columbus(), "SAR", method="ml")
        >>> effect = fit.effect_of({"INC": pd.Series({0: 10})})
        >>> effect["estimate"].head(3).round(3).tolist()
        [-11.176, -1.829, -1.425]
        """
        self._require_found("effects")
        found = self._variables(long_run, None)
        function = effects_by_row(self._equation, found.moved_by(changes), long_run)
        columns = self._inference.columns(function, level, many=True)
        rows = self._data.labels.series(np.arange(self._data.y.size))
        columns = {k: v[rows.to_numpy()] for k, v in columns.items() if k != "pvalue"}
        return _warned(_frame(columns, rows.index, found.notes))

    def _wald(self, name: str, null: str, function: Function | str) -> LMResult:
        """Test that some quantities are zero; text says why there are none."""
        if isinstance(function, str):
            (chi2, df, pvalue), reason = (math.nan, 0, math.nan), function
        else:
            (chi2, df, pvalue), reason = self._inference.joint(function), _SINGULAR
            if df == 1:  # as in the summary, which for SAC and GNS may not be Wald's
                pvalue = self._inference.columns(function, 0.95)["pvalue"].item()
        source = f"Wald test; standard errors {self._inference.title}"
        result = make_result(
            name, "joint", chi2, df, None, pvalue=pvalue, null=null, reference=source
        )
        return replace(result, reason=reason if math.isnan(chi2 + pvalue) else None)

    def wald_test(
        self, constraints: str | Sequence[str] | Mapping[str, float]
    ) -> LMResult:
        """Test linear constraints on the parameters.

        The null hypothesis is that all of them hold. The test assumes what the
        standard errors do. With few effective units the p-value is from an F
        distribution, and under ``SCPC`` it is Bonferroni's bound, which is cautious.

        .. versionadded:: 0.4.0

        Parameters
        ----------
        constraints : str, list of str or mapping
            Equations in the names of `params`, as ``"a = 0, b + W_b = 1"``,
            ``["a = b = c"]`` or ``{"b + W_b": 1}``. A name with spaces or signs goes
            in backticks.

        Returns
        -------
        LMResult
            Its statistic is the chi-square. For one constraint, ``estimate`` and
            ``standard_error`` are those of its left side less its right.

        Raises
        ------
        ValueError
            For an unknown name, or constraints that repeat or contradict each other.

        Examples
        --------
        >>> import spreg_lmx as lmx
        >>> fit = lmx.estimate(*lmx.designs.columbus(), "SDM", method="ml")
        >>> result = fit.wald_test("INC = 0, W_INC = 0")
        >>> result.df, round(result.chi2, 3)
        (2, 12.084)
        """
        self._require_found("tests")
        matrix, targets, null = read_constraints(constraints, self._names)
        result = self._wald("wald", null, function := linear(matrix, targets))
        result = replace(result, notes=self._doubts)
        if len(matrix) > 1:
            return result
        one = self._inference.columns(function, 0.95)
        gap, error = one["estimate"].item(), one["std_error"].item()
        return replace(result, estimate=gap, standard_error=error)

    def nested_tests(self) -> Results:
        """Test each simpler model against this one, by Wald tests.

        Each null hypothesis is that the simpler model holds. Mostly that sets some
        parameters to zero. From SDM, that of ``SEM`` is the common factor: each
        ``W_x`` equals ``-lag`` times ``x``. The p-values are as in `wald_test`.

        .. versionadded:: 0.4.0

        Returns
        -------
        Results
            By the name of the simpler model. OLS has none.

        References
        ----------
        :cite:t:`Anselin1988`, on the common factor.

        Examples
        --------
        >>> import spreg_lmx as lmx
        >>> fit = lmx.estimate(*lmx.designs.columbus(), "SDM", method="ml")
        >>> {name: round(each.pvalue, 3) for name, each in fit.nested_tests().items()}
        {'OLS': 0.003, 'SLX': 0.012, 'SAR': 0.344, 'SEM': 0.107}
        """
        self._require_found("tests")
        model, equation, tests = MODELS[self._spec], self._equation, {}
        width = self._data.x.shape[2]
        added = range(width, width + len(self._durbin))
        durbin = [at for at, j in enumerate(equation.columns) if j in added]
        notes = list(self._doubts)
        for name, other in MODELS.items():
            gone = durbin * (not other.wx)
            gone += [self._names.index(t) for t in model.terms if t not in other.terms]
            if model.nests(other) and gone:
                null = " = ".join([*(self._names[at] for at in gone), "0"])
                zeros = linear(np.eye(len(self._names))[gone])
                tests[name] = self._wald(name, null, zeros)
            elif (self._spec, name) == ("SDM", "SEM") and durbin:
                null = "the common factor: each W_x = -lag x"
                tests[name] = self._wald(name, null, common_factor(equation, durbin))
                notes += common_factor_notes(equation)
        notes.append(
            "A small p-value rejects the simpler model."
            if tests
            else "No model is simpler than this one."
        )
        title = f"Wald tests of simpler models against {self._spec}"
        return Results(
            tests, title, f"Standard errors: {self._inference.title}.", notes
        )

    @cached_property
    def _fitted(self) -> Array:
        self._require_found("fitted values")
        return fitted_values(self._equation, self._values, self._residuals)

    @property
    def fitted_values(self) -> "pd.Series":
        """Expected y given the regressors and fixed effects, in the caller's rows.

        It uses no neighbour's observed y. Random effects count as part of the error.
        If another library's fit kept only demeaned data, these are demeaned too.

        .. versionadded:: 0.4.0
        """
        return self._data.labels.series(self._fitted, "fitted")

    @property
    def pseudo_r2(self) -> float:
        """The squared correlation of `fitted_values` with y.

        .. versionadded:: 0.4.0
        """
        return squared_correlation(self._fitted, self._data.y)

    def predict(
        self, new: "pd.DataFrame | Array", w: WeightsLike | None, *, level: float = 0.95
    ) -> "pd.DataFrame":
        """Predict y at the new units of a cross-section, from all that is observed.

        The prediction uses the new units' regressors and the old units' y. Its interval
        allows for the new units' own errors, which it takes to be normal with the
        variance `sigma2`, and for the error in the parameters.

        .. versionadded:: 0.4.0

        Parameters
        ----------
        new : pandas.DataFrame or array
            A row for each new unit, in the form that the fit's data had; it needs no y.
            A formula keeps the fit's own centring, knots and levels.
        w : weights
            For the old and the new units together, built as the fit's were. They are
            matched by id, from the unit column of `new` or else its index. Without ids
            the old units come first. For OLS it may be None.
        level : float
            The level of the prediction interval.

        Returns
        -------
        pandas.DataFrame
            ``prediction``, ``lower`` and ``upper``, with the index of `new`.

        Raises
        ------
        ValueError
            For a panel, or a fit with `w_error`; for a level that the fit never saw;
            and for units that `w` lacks.

        References
        ----------
        This is the best predictor of :cite:t:`GoulardLaurentThomasAgnan2017`.

        Examples
        --------
        >>> import geopandas, libpysal, spreg_lmx as lmx
        >>> df = geopandas.read_file(libpysal.examples.get_path("columbus.shp"))
        >>> w = libpysal.graph.Graph.build_contiguity(df).transform("r")
        >>> old = df.drop([10, 30]).reset_index()
        >>> data = lmx.CrossSection.from_formula(
        ...     "CRIME ~ INC + HOVAL", old, unit="index", missing="drop"
        ... )
        >>> fit = lmx.estimate(data, w, "SAR", method="ml")
        >>> fit.predict(df.loc[[10, 30]], w)["prediction"].round(1).to_dict()
        {10: 54.1, 30: 26.5}
        """
        self._require_found("predictions")
        equation = self._equation
        notes: list[str] = []
        require_predictable(equation, self._values, w)
        units = read_new_units(equation.data, new, w, notes)
        function = Prediction(equation, units, self._values, self._residuals)
        found = self._inference.columns(function, level, many=True)
        middle, free = found["estimate"], max(self.nobs - len(self._values), 1)
        own = stdtrit(free, (1 + level) / 2) * np.sqrt(
            self.sigma2 * function.variances()
        )
        half = np.hypot(found["upper"] - middle, own)
        columns = {"prediction": middle, "lower": middle - half, "upper": middle + half}
        return _warned(_frame(columns, units.index, notes))

    @property
    def _doubts(self) -> tuple[str, ...]:
        return tuple(note for note in self.notes if isinstance(note, Doubt))

    @property
    def _effects(self) -> list[str]:
        data = self._data
        units = {"fixed": ["unit"], "random": ["random unit"]}.get(
            data.effects or "", []
        )
        return [*units, *["time"] * data.time_effects, *data.factors]

    # What maketables reads of a model.

    @property
    def __maketables_coef_table__(self) -> "pd.DataFrame":
        names = {"estimate": "b", "std_error": "se", "pvalue": "p"}
        names |= {"lower": "ci95l", "upper": "ci95u"}
        return self.to_frame().rename(columns=names).assign(t=self.tstats)

    @property
    def __maketables_depvar__(self) -> str:
        return self._data.response.name

    @property
    def __maketables_fixef_string__(self) -> str | None:
        return "+".join(e for e in self._effects if e != "random unit") or None

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return ["N", "pseudo_r2"]

    def __maketables_stat__(self, key: str) -> float | str | None:
        if key == "pseudo_r2":
            with suppress(ValueError):  # there are no fitted values
                return self.pseudo_r2
        known = {
            "N": self.nobs,
            "ll": self.log_likelihood,
            "aic": self.aic,
            "bic": self.bic,
        }
        value = known.get(key, math.nan)
        if key == "se_type":
            return self._inference.title
        return None if math.isnan(value) else value

    def _table(self) -> Table:
        model, df = MODELS[self._spec], self.df
        rows = _lines(self.to_frame())
        notes, regressors = list(self.notes), self._regressors(False)
        if self._equation.has_spillovers:
            when = ", short run" * self._data.is_dynamic
            with suppress(ValueError):  # the notes say why there are none
                impacts = self._impacts_frame(regressors, 0.95, False, [])
                for kind in KINDS:
                    lines = _lines(impacts.xs(kind, level="impact"))
                    rows += [f"{kind.title()} impacts{when}", *lines]
                if (impacts["std_error"] == 0).any():
                    notes.append(f"A 0 with no standard error is {IMPOSED}.")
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
        return Table(title, subtitle, header, rows, notes)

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


def _frame(
    columns: Mapping[str, Array], index: "pd.Index", notes: Sequence[str]
) -> "pd.DataFrame":
    """Return a frame that carries its notes."""
    import pandas as pd

    frame = pd.DataFrame(columns, index, copy=True)
    if len(lost := index[frame["upper"].isna()]):
        notes = [*notes, Doubt(NEGATIVE.format(first_few(lost)))]
    if notes:
        frame.attrs["notes"] = doubts_first(notes)
    return frame


def _warned(frame: "pd.DataFrame") -> "pd.DataFrame":
    warn(frame.attrs.get("notes", ()))
    return frame


def _figure(value: float) -> str:
    """Format a number that has units, and so may be far below four decimals."""
    return f"{value:.3e}" if 0 < abs(value) < 1e-3 else number(value)


def _lines(frame: "pd.DataFrame") -> list[list[str] | str]:
    rows = frame[["estimate", "std_error", "pvalue"]].itertuples()
    return [
        [name, _figure(value), _figure(error), number(value / error), number(p)]
        if error
        else [name, f"{value:g}", "", "", ""]
        for name, value, error, p in rows
    ]
