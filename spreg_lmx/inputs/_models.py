"""What each fitted spreg class stores, and how to get y and X back from it."""

from typing import Any

import numpy as np

from .._typing import Array
from ._columns import read_columns
from ._sample import CONSTANT, Sample

# The effects, the spatial terms, and what became of the stored data.
_PANELS: dict[str, tuple[str, tuple[str, ...], str]] = {
    "PooledOLS": ("pooled", (), "raw"),
    "GM_ErrorPooled": ("pooled", ("error",), "raw"),
    "ML_ErrorPooled": ("pooled", ("error",), "raw"),
    "PanelRE": ("random", (), "raw"),
    "GM_ErrorRE": ("random", ("error",), "raw"),
    "GM_KKP": ("random", ("error",), "raw"),
    "ML_ErrorRE": ("random", ("error",), "raw"),
    "Panel_RE_Error": ("random", ("error",), "raw"),
    "ML_LagRE": ("random", ("lag",), "quasi-demeaned"),
    "Panel_RE_Lag": ("random", ("lag",), "quasi-demeaned"),
    "PanelFE": ("fixed", (), "raw"),
    "ML_ErrorFE": ("fixed", ("error",), "demeaned"),
    "Panel_FE_Error": ("fixed", ("error",), "demeaned"),
    "ML_LagFE": ("fixed", ("lag",), "demeaned"),
    "Panel_FE_Lag": ("fixed", ("lag",), "demeaned"),
}
_CROSS_SECTIONS = (
    "OLS", "TSLS", "ML_Lag", "ML_Error",
    "GM_Lag", "GM_Error", "GM_Endog", "GM_Combo", "GMM_Error",
)  # fmt: skip

_SYSTEM = "it is a system of equations (SUR). Test each equation on its own"
_SEPARATE = (
    "its regimes have separate variances, and the tests assume one. Refit with "
    "regime_err_sep=False and regime_lag_sep=False, or test each regime on its own"
)
_ENDOGENOUS = (
    "it has endogenous regressors, and the tests assume exogenous ones. Use "
    "spreg.AKtest"
)
_REFUSED = {
    "SUR": _SYSTEM,
    "ThreeSLS": _SYSTEM,
    "Probit": "a probit is not a linear regression. Use spreg's probit diagnostics",
    "NSLX": "it is nonlinear in its parameters. Fit a linear SLX model with OLS",
    "Skater_reg": "it finds regimes and keeps no regression. Fit OLS_Regimes on them",
}


def spreg_classes(model: Any) -> list[str]:
    """Return the names of the spreg classes that a model is an instance of."""
    lineage = type(model).__mro__
    return [c.__name__ for c in lineage if c.__module__.split(".")[0] == "spreg"]


def read_model(model: Any) -> Sample:
    """Return the data of a fitted spreg model."""
    name = next(iter(spreg_classes(model)), "")
    _require_applicable(model, name)
    width = model.x.shape[1]
    names = [str(label) for label in model.name_x[:width]]
    y = read_columns(model.y, "y")[0].ravel()
    x, _ = read_columns(model.x, "x", names)
    if name not in _PANELS:
        # Regimes that share a constant put it last; the Durbin tests expect it first.
        order = np.argsort([np.ptp(column) > 0 for column in x.T], kind="stable")
        x, names = x[:, order], [names[j] for j in order]
        marks = {"lag": "rho", "error": "e_filtered"}
        terms = tuple(term for term, mark in marks.items() if hasattr(model, mark))
        return Sample(y, x, names, terms=terms)
    effects, terms, stored = _PANELS[name]
    periods = int(model.t)
    if stored == "quasi-demeaned":
        phi = float(np.ravel(model.phi)[0])
        y, x = _restore_means(y, periods, phi), _restore_means(x, periods, phi)
    if effects == "fixed":
        x, names = np.column_stack([np.ones(len(x)), x]), [CONSTANT, *names]
    demeaned = stored == "demeaned"
    return Sample(y, x, names, effects, periods, demeaned=demeaned, terms=terms)


def _require_applicable(model: Any, name: str) -> None:
    why = next((why for key, why in _REFUSED.items() if name.startswith(key)), None)
    if why is None and name not in _PANELS and not name.startswith(_CROSS_SECTIONS):
        raise TypeError(
            "model must be a fitted spreg regression, a CrossSection or a Panel; got "
            f"{type(model).__name__}."
        )
    if why is None and hasattr(model, "multi"):
        why = _SEPARATE
    if why is None and _has_endogenous(model):
        why = _ENDOGENOUS
    if why is not None:
        raise ValueError(f"The tests do not apply to this {name} model: {why}.")


def _has_endogenous(model: Any) -> bool:
    # The instrumental-variable lag models list Wy among these.
    listed = getattr(model, "yend", None)
    return listed is not None and listed.shape[1] > hasattr(model, "rho")


def _restore_means(values: Array, periods: int, phi: float) -> Array:
    """Undo quasi-demeaning, which left the share `phi` of each unit's mean."""
    if not phi > 1e-8:
        raise ValueError(
            f"The model kept quasi-demeaned data that phi = {phi:.2g} cannot restore. "
            "Pass the raw data as a Panel."
        )
    by_period = values.reshape(periods, -1)
    return (by_period + (1 / phi - 1) * by_period.mean(axis=0)).reshape(values.shape)
