"""The spreg class that fits a model, and the call to it."""

import contextlib
import copy
import io
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from .._stored import Stored
from .._typing import Array, Sparse
from ..estimation._estimate import Estimate
from ..estimation._models import MODELS, Model
from ..inputs._layout import Dataset
from ..linalg._algebra import lagged
from ..linalg._basis import magnitudes, orthonormalize
from ..linalg.filters._filter import Filter
from ..linalg.filters._series import spectral_radius
from ..linalg.filters._spectrum import row_norm
from ..regression._effects import dummies
from ..regression._scale import scale_of
from ..results._notes import Doubt
from ._prepare import too_many_periods

_DENSE_LIMIT = 5_000  # units, for spreg's likelihood classes, which invert I - rW
_CELLS = 50_000_000  # of the dummies that stand for absorbed levels
_BOUND = 0.9899  # spreg's searches end at 0.99 or at 1, whatever the scale of W
_WAY_OUT = "Use the report's estimate(), which needs no spreg class."

_VERDICTS = ("none", "error", "lag", "both")
_CLASSES = {
    "likelihood": ("OLS", "ML_Error", "ML_Lag", "GM_Combo_Hom"),
    "moments": ("OLS", "GM_Error_Hom", "GM_Lag", "GM_Combo_Hom"),
    "robust": ("OLS", "GM_Error_Het", "GM_Lag", "GM_Combo_Het"),
    "instruments": ("TSLS", "GM_Endog_Error_Hom", "GM_Lag", "GM_Combo_Hom"),
    "robust instruments": ("TSLS", "GM_Endog_Error_Het", "GM_Lag", "GM_Combo_Het"),
    "pooled": ("PooledOLS", "ML_ErrorPooled", None, None),
    "robust pooled": ("PooledOLS", "GM_ErrorPooled", None, None),
    # The pooled classes form dense matrices; this is the same estimator without them.
    "stacked": ("PooledOLS", "GM_Error_Het", None, None),
    "random": ("PanelRE", "GM_ErrorRE", "ML_LagRE", None),
    "fixed": ("PanelFE", "ML_ErrorFE", "ML_LagFE", None),
}
_VARIANCES = {"ML_LagRE": 1, "GM_ErrorRE": 2}  # that follow the terms in their betas
_UNLIKE = ("GM_Lag", "GM_Combo", "GM_ErrorRE", "ML_LagRE")  # instruments, unit means
_WHITE = ("OLS", "TSLS", "GM_Lag", "PooledOLS")
_QUIET = {"PooledOLS": {"spat_diag": False}, "PanelRE": {"spat_diag": False}}


@dataclass(frozen=True)
class Advice(Stored):
    """A call to spreg, in plain arrays so that it pickles; or why there is none."""

    name: str | None
    obstacle: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, Any] = field(default_factory=dict)
    w: Sparse | None = None
    levels: Array | None = None  # of each absorbed factor, to be dummies in the call
    own_lags: int = 0  # x's last columns, lags that spreg could not have made

    def __str__(self) -> str:
        if self.name is None:
            return f"There is no spreg class to fit: {self.obstacle}. {_WAY_OUT}"
        shown = (k for k in ("slx_lags", "robust") if k in self.options)
        options = " and ".join(f"{key}={self.options[key]!r}" for key in shown)
        call = f"The model to fit is spreg.{self.name}{options and f' with {options}'}"
        if self.obstacle:
            return f"{call}, but {self.obstacle}. {_WAY_OUT}"
        return f"{call}; fit() returns it."

    @property
    def _terms(self) -> list[str]:
        name = str(self.name).lower()
        return [term for term in ("lag", "error") if term in name or "combo" in name]

    def fit(
        self, estimate: Callable[[], Estimate] | None = None
    ) -> tuple[object, list[str]]:
        """Call spreg, and hold its lag and error against those of our own `estimate`.

        spreg's searches suit only weights with a spectral radius of one. Where they go
        astray on others, the weights are scaled to that. Any doubts come with the fit.
        """
        if self.name is None or self.obstacle or self.w is None:
            raise ValueError(str(self))
        ours, radius = None, spectral_radius(self.w)
        if estimate and self._terms:
            with contextlib.suppress(ValueError):
                ours = estimate()
        if abs(radius - 1) < 0.01:
            fitted, doubts = self._checked(self.w, 1, ours)
        else:
            with contextlib.suppress(ValueError):
                fitted, doubts = self._checked(self.w, 1, ours)
                if not doubts:
                    return fitted, []
            fitted, doubts = self._checked(self.w, radius, ours)
            doubts.append(
                f"spreg searches only from -1 to 1, so it was given w / {radius:.6g}. "
                "Divide its lag, its lambda and the coefficients of WX by that number "
                "to have them for w."
            )
        return fitted, list(map(Doubt, doubts and [*doubts, _WAY_OUT]))

    def _checked(
        self, w: Sparse, scale: float, ours: Estimate | None
    ) -> tuple[object, list[str]]:
        """Return the fit on w / scale and any doubts, unless it is no estimate."""
        name = str(self.name)
        likelihood = name.startswith("ML")
        # At the end of that search spreg would go on to sum a series that diverges.
        if ours and likelihood and abs((lag := ours.params.get("lag", 0)) * scale) > 1:
            raise ValueError(
                f"spreg.{self.name} searches only from -1 to 1, and the lag is about "
                f"{lag * scale:.3g}. {_WAY_OUT}"
            )
        fitted, doubts = self._call(w / scale, scale), []
        variances = np.diagonal(fitted.vm)
        end = len(fitted.betas) - _VARIANCES.get(name, 0)
        for at, term in enumerate(self._terms, end - len(self._terms)):
            value = fitted.betas[at, 0] / scale
            at_bound = (likelihood or term == "error") and abs(value * scale) > _BOUND
            if at_bound or not Filter(w).contains(value):
                where = "the end of its search" if at_bound else "outside the range"
                raise ValueError(
                    f"spreg.{self.name} found no estimate: its {term} parameter, "
                    f"{value:.3g}, is {where}. {_WAY_OUT}"
                )
            if ours is None or not ours._found:
                continue
            own, error = ours.params[term], ours.std_errors[term]
            # A gap of a standard error would change what a user concludes. Estimators
            # that use other information than ours differ by chance too, with about the
            # difference of the variances.
            variance = variances[at] / scale**2 if at < len(variances) else 0
            chance = 2 * abs(variance - error**2) ** 0.5
            if abs(value - own) > error + chance * name.startswith(_UNLIKE):
                doubts.append(
                    f"spreg.{self.name} puts the {term} parameter at {value:.3g}, and "
                    f"the robust estimator at {own:.3g} (standard error {error:.2g}). "
                    "Many dummies, unequal variances or weak instruments bias spreg's."
                )
        return fitted, doubts

    def _absorbed(self, x: Array, units: int) -> tuple[Array, list[str]]:
        """Return the dummies that add to x and its effects, and their names."""
        assert self.levels is not None
        parts = [dummies(levels).toarray()[:, 1:] for levels in self.levels.T]
        names = [
            f"level {level + 1}" + f" of factor {j + 1}" * (len(parts) > 1)
            for j, part in enumerate(parts)
            for level in range(part.shape[1])
        ]
        whole = np.hstack([np.ones((len(x), 1)), x, *parts])[:, None]
        within = whole
        if str(self.name).endswith("FE"):
            by_period = whole.reshape(-1, units, whole.shape[2])
            within = (by_period - by_period.mean(axis=0)).reshape(whole.shape)
        first = 1 + x.shape[1]
        kept = [j for j in orthonormalize(within, magnitudes(whole)).kept if j >= first]
        return whole[:, 0, kept], [names[j - first] for j in kept]

    def _call(self, w: Sparse, scale: float) -> Any:
        import spreg
        from libpysal.weights import W

        # libpysal's own conversion loses the islands.
        rows = (np.split(v, w.indptr[1:-1]) for v in (w.indices, w.data))
        neighbours, values = ({i: v.tolist() for i, v in enumerate(r)} for r in rows)
        weights = W(neighbours, values, list(neighbours), silence_warnings=True)
        arrays = {key: values.copy() for key, values in self.arrays.items()}
        options = copy.deepcopy(self.options)
        arrays["x"][:, arrays["x"].shape[1] - self.own_lags :] /= scale
        if scale != 1:
            options["name_w"] = f"w / {scale:.6g}"
        if self.levels is not None:
            columns, names = self._absorbed(arrays["x"], w.shape[0])
            arrays["x"] = np.hstack([arrays["x"], columns])
            options["name_x"] += names
            options.get("slx_vars", []).extend([False] * len(names))
        # spreg's impacts take every row sum to be one, and every regressor as lagged.
        plain = np.allclose(w.sum(axis=1), 1) and not self.own_lags
        if "Lag" in str(self.name) and ("slx_vars" in options or not plain):
            options["spat_impacts"] = None
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                return getattr(spreg, str(self.name))(w=weights, **arrays, **options)
        except Exception as error:  # spreg raises the bare class
            raise ValueError(
                f"spreg.{self.name} could not fit these data: {error}. {_WAY_OUT}"
            ) from error


def _no_class(data: Dataset, model: Model) -> str | None:
    if data.case_weights is not None:
        return "it takes no case weights"
    if data.is_dynamic:
        return "it has no dynamic panel model"
    if data.cells is not None:
        return "its panels must be balanced, with one W"
    if data.effects and data.yend is not None:
        return "its panel models take no instruments"
    if data.error is not data.lag and model.error and (model.lag or model.wx):
        return "its models take one W"
    return None


def _long(values: Array) -> Array:
    """Return (N, T, k) values as spreg takes them, period by period."""
    return values.swapaxes(0, 1).reshape(values.shape[0] * values.shape[1], -1).copy()


def _independent(data: Dataset) -> list[int]:
    """Return the columns of x but the first and those collinear with the rest."""
    scale = scale_of(data, data.effects)
    x = scale.within(scale.working(data.x))
    return [j for j in orthonormalize(x, magnitudes(data.x)).kept if j]


def _instrumented(data: Dataset, model: Model, x: Array) -> bool:
    """Tell whether spreg's instruments for Wy, x's lags, exist and are distinct."""
    if not x.size:
        return False
    powers = [np.ones((len(x), 1, 1)), x]
    for _ in range(1 + model.wx):
        powers.append(lagged(data.lag, powers[-1]))
    z = np.concatenate(powers, axis=2)
    return len(orthonormalize(z, magnitudes(z)).kept) == z.shape[2]


def _name(data: Dataset, column: int) -> str:
    """Name a column. spreg's constant takes the place of the first regime's."""
    name, first = data.columns[column].name, data.columns[0].name
    regime = data.columns[column].role == "constant" and np.ptp(data.x[..., 0]) > 0
    return f"{name} - {first}" if regime else name


def advise(
    data: Dataset, ranked: Iterable[str], durbin: list[int], robust: bool, normal: bool
) -> Advice:
    """Choose the best model's estimator, by the data and what the checks found."""
    model = MODELS[next(iter(ranked))]
    if why := _no_class(data, model):
        return Advice(None, why)
    (units, periods), kept = data.shape, _independent(data)
    levels = sum(each.max() + 1 for each in data.levels)
    levels += periods * (data.time_effects and too_many_periods(data))
    too_large = levels * data.y.size > _CELLS
    small, w = units <= _DENSE_LIMIT, data.error if model.error else data.lag
    # spreg lags only what it is given: not a constant, nor what the effects absorb.
    slx = [j in durbin and _name(data, j) == data.names[j] for j in kept]
    own = [j for j in durbin if model.wx and not (j in kept and slx[kept.index(j)])]
    later = list(data.period_labels[1:]) * (data.time_effects and not too_large)
    by_period = data.grid[1].reshape(*data.y.shape, 1) == 1 + np.arange(len(later))
    slx += [False] * len(later)
    lags = lagged(data.lag, data.x[..., own])
    x = np.concatenate([data.x[..., kept], by_period, lags], axis=2)
    if data.effects == "pooled" and units**2 * periods > _DENSE_LIMIT**2:
        kind = "stacked"
        w = sparse.kron(sparse.eye_array(periods), w, "csr") if model.error else w
    elif data.effects:
        kind = "robust " * (robust and data.effects == "pooled") + data.effects
    elif data.yend is not None:
        kind = "robust " * robust + "instruments"
    else:
        # spreg's likelihoods search from -1 to 1, which suits only standardized rows.
        exact = normal and small and np.isclose(row_norm(w), 1)
        kind = "robust" if robust else "likelihood" if exact else "moments"
        if model.verdict == "lag" and small and not _instrumented(data, model, x):
            kind = "likelihood"
    name = _CLASSES[kind][_VERDICTS.index(model.verdict)]
    if name is None:
        terms = "both a lag and an error process" if model.error else "a lag"
        return Advice(None, f"none of its {data.effects} panel models has {terms}")

    options: dict[str, Any] = {"slx_lags": 1} if model.wx and any(slx) else {}
    if robust and name in _WHITE:
        options["robust"] = "white"
    if name.startswith("ML") and not small:
        why = f"it needs too much memory, for dense matrices of {units:,} x {units:,}"
        return Advice(name, why, options)
    if too_large:
        return Advice(
            name, f"it needs too much memory, for {levels:,} dummies", options
        )
    if not x.size and data.absorb is None and name not in ("OLS", "ML_Error", "ML_Lag"):
        return Advice(name, "it needs a regressor besides the constant", options)
    # Whether spreg notices collinear instruments is a matter of rounding.
    if x.size and model.lag and name[:2] == "GM" and not _instrumented(data, model, x):
        why = "its instruments for Wy, the regressors and their lags, are collinear"
        return Advice(name, why, options)

    names = [*(_name(data, j) for j in kept), *(f"period {label}" for label in later)]
    names += [data.columns[j].lagged(j).name for j in own]
    options |= {"name_y": data.response.name, "name_x": names} | _QUIET.get(name, {})
    if "slx_lags" in options and (own or not all(slx) or data.absorb is not None):
        options["slx_vars"] = slx + [False] * len(own)
    if name in ("ML_Lag", "ML_Error") and units > 1_000:
        options["method"] = "LU"
    arrays = {"y": _long(data.y[..., None]), "x": _long(x)}
    if data.yend is not None and data.q is not None:
        arrays |= {"yend": _long(data.yend), "q": _long(data.q)}
        options["name_yend"] = data.names[data.x.shape[2] :]
        options["name_q"] = [column.name for column in data.instruments]
    shape = (*data.y.shape, -1)
    absorbed = _long(np.transpose(data.levels).reshape(shape)) if data.factors else None
    return Advice(name, None, options, arrays, w.copy(), absorbed, len(own))
