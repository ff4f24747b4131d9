"""The spreg class that fits a model, and the call to it."""

import contextlib
import copy
import io
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._typing import Array, Matrix
from ..estimation._columns import indicators
from ..estimation._models import MODELS, Model
from ..inputs._dataset import Dataset
from ..linalg._algebra import lagged
from ..linalg._basis import magnitudes, orthonormalize
from ..linalg._spectrum import row_norm
from ..regression._absorbed import Absorbed

_DENSE_LIMIT = 5_000  # units, for spreg's likelihood classes, which invert I - rW
_CELLS = 50_000_000  # of the dummies that stand for absorbed levels

_VERDICTS = ("none", "error", "lag", "both")
_CLASSES = {
    "likelihood": ("OLS", "ML_Error", "ML_Lag", "GM_Combo_Hom"),
    "moments": ("OLS", "GM_Error_Hom", "GM_Lag", "GM_Combo_Hom"),
    "robust": ("OLS", "GM_Error_Het", "GM_Lag", "GM_Combo_Het"),
    "instruments": ("TSLS", "GM_Endog_Error_Hom", "GM_Lag", "GM_Combo_Hom"),
    "robust instruments": ("TSLS", "GM_Endog_Error_Het", "GM_Lag", "GM_Combo_Het"),
    "pooled": ("PooledOLS", "ML_ErrorPooled", None, None),
    "robust pooled": ("PooledOLS", "GM_ErrorPooled", None, None),
    "random": ("PanelRE", "GM_ErrorRE", "ML_LagRE", None),
    "fixed": ("PanelFE", "ML_ErrorFE", "ML_LagFE", None),
}
_WHITE = ("OLS", "TSLS", "GM_Lag", "PooledOLS")
_QUIET = {"PooledOLS": {"spat_diag": False}, "PanelRE": {"spat_diag": False}}


@dataclass(frozen=True)
class Advice:
    """A call to spreg, in plain arrays so that it pickles; or why there is none."""

    name: str | None
    obstacle: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, Any] = field(default_factory=dict)
    w: Matrix = None
    levels: Array | None = None  # absorbed; their dummies join x only for the call

    def __str__(self) -> str:
        if self.name is None:
            return f"There is no spreg class to fit: {self.obstacle}."
        shown = (k for k in ("slx_lags", "robust") if k in self.options)
        options = " and ".join(f"{key}={self.options[key]!r}" for key in shown)
        end = f", but {self.obstacle}" if self.obstacle else "; fit() returns it"
        options = options and f" with {options}"
        return f"The model to fit is spreg.{self.name}{options}{end}."

    def fit(self) -> Any:
        """Call spreg."""
        if self.name is None or self.obstacle:
            raise ValueError(
                f"{self} The report's ranking has lag and error estimates."
            )
        import spreg
        from libpysal.weights import W

        # libpysal's own conversion loses the islands.
        rows = (np.split(v, self.w.indptr[1:-1]) for v in (self.w.indices, self.w.data))
        neighbours, values = ({i: v.tolist() for i, v in enumerate(r)} for r in rows)
        w = W(neighbours, values, list(neighbours), silence_warnings=True)
        arrays = {key: values.copy() for key, values in self.arrays.items()}
        options = copy.deepcopy(self.options)
        if self.levels is not None:
            dummies = indicators(self.levels)[:, 1:].toarray()
            arrays["x"] = np.hstack([arrays["x"], dummies])
            options["name_x"] += [f"level {j + 1}" for j in range(dummies.shape[1])]
            options.get("slx_vars", []).extend([False] * dummies.shape[1])
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                return getattr(spreg, self.name)(w=w, **arrays, **options)
        except Exception as error:  # spreg raises the bare class
            raise ValueError(
                f"spreg.{self.name} could not fit these data: {error}. Regressors on "
                "very different scales, or nearly collinear ones, do that."
            ) from error


def _no_class(data: Dataset, model: Model) -> str | None:
    if data.case_weights is not None:
        return "it takes no case weights"
    if data.dynamic:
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
    """Return the columns of x but the constant and those collinear with the rest."""
    x = data.x - data.x[:, :1] if data.effects == "fixed" else data.x
    if data.absorb is not None:
        x = Absorbed(data.absorb, np.ones(len(x))).project_off(x)
    return [j for j in orthonormalize(x, magnitudes(data.x)).kept if j]


def _instrumented(data: Dataset, model: Model) -> bool:
    """Tell whether spreg's instruments for Wy, X's lags, exist and are distinct."""
    x = data.x[..., _independent(data)]
    if not x.size:
        return False
    powers = [np.ones((len(x), 1, 1)), x]
    for _ in range(1 + model.wx):
        powers.append(lagged(data.lag, powers[-1]))
    z = np.concatenate(powers, axis=2)
    return len(orthonormalize(z, magnitudes(z)).kept) == z.shape[2]


def _advise(
    data: Dataset, model: Model, durbin: list[int], robust: bool, normal: bool
) -> Advice:
    """Choose the estimator that suits the data and what the checks found."""
    if why := _no_class(data, model):
        return Advice(None, why)
    small = data.shape[0] <= _DENSE_LIMIT
    w = data.error if model.error else data.lag
    if data.effects:
        moments = data.effects == "pooled" and (robust or not small)
        kind = "robust " * moments + data.effects
    elif data.yend is not None:
        kind = "robust " * robust + "instruments"
    else:
        # spreg's likelihoods search from -1 to 1, which suits only standardized rows.
        exact = normal and small and np.isclose(row_norm(w), 1)
        kind = "robust" if robust else "likelihood" if exact else "moments"
        if model.lag and not model.error and small and not _instrumented(data, model):
            kind = "likelihood"
    name = _CLASSES[kind][_VERDICTS.index(model.verdict)]
    if name is None:
        terms = "both a lag and an error process" if model.error else "a lag"
        return Advice(None, f"none of its {data.effects} panel models has {terms}")

    options: dict[str, Any] = {"slx_lags": 1} if model.wx else {}
    if robust and name in _WHITE:
        options["robust"] = "white"
    if name.startswith("ML") and not small:
        sizes = f"{data.shape[0]:,} x {data.shape[0]:,}"
        why = f"it needs too much memory, for dense matrices of {sizes}"
        return Advice(name, why, options)
    if data.absorb is not None and (data.absorb.max() + 1) * data.y.size > _CELLS:
        why = f"it needs too much memory, for {data.absorb.max() + 1:,} dummies"
        return Advice(name, why, options)
    kept = _independent(data)
    if not kept and data.absorb is None and name not in ("OLS", "ML_Error", "ML_Lag"):
        return Advice(name, "it needs a regressor besides the constant", options)
    # Whether spreg notices collinear instruments is a matter of rounding.
    if kept and model.lag and name.startswith("GM") and not _instrumented(data, model):
        why = "its instruments for Wy, the regressors and their lags, are collinear"
        return Advice(name, why, options)

    options |= {"name_y": data.y_name, "name_x": [data.names[j] for j in kept]}
    options |= _QUIET.get(name, {})
    if model.wx and (kept != durbin or data.absorb is not None):
        options["slx_vars"] = [j in durbin for j in kept]
    if name in ("ML_Lag", "ML_Error") and data.shape[0] > 1_000:
        options["method"] = "LU"
    arrays = {"y": _long(data.y[..., None]), "x": _long(data.x[..., kept])}
    if data.yend is not None and data.q is not None:
        arrays |= {"yend": _long(data.yend), "q": _long(data.q)}
        options |= {"name_yend": list(data.yend_names), "name_q": list(data.q_names)}
    return Advice(name, None, options, arrays, w.copy(), data.absorb)


def advise(
    data: Dataset, ranked: Iterable[str], durbin: list[int], robust: bool, normal: bool
) -> Advice:
    """Return the call for the first model; if spreg lacks it, name the next it has."""
    calls = ((n, _advise(data, MODELS[n], durbin, robust, normal)) for n in ranked)
    advice = next(calls)[1]
    if advice.name is None:
        for name, other in calls:
            if other.name:
                way = f". The best model that it has is {name} (spreg.{other.name})"
                return replace(advice, obstacle=f"{advice.obstacle}{way}")
    return advice
