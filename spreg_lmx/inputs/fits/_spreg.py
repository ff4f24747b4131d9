"""What each fitted spreg class stores, and how to get y and X back from it."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._typing import Array
from ...results._notes import Doubt
from .._columns import read_columns
from .._description import CONSTANT, Column, plain_columns
from .._sample import Sample, incomplete_rows
from ._covariance import fitted_with
from ._others import read_other_model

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
_NO_INSTRUMENTS = (
    "it has endogenous regressors, but does not keep its instruments. Pass "
    "CrossSection(y, x, yend=yend, q=q), or fit TSLS"
)
_UNEQUAL = Doubt(
    "The regimes were fitted with regime_err_sep=True, so their variances may differ, "
    "and the classic and standardized tests can then reject far too often. lm_opg is "
    "valid here. If the variances are equal, refit with regime_err_sep=False."
)
_BY_REGIME = (
    "A regime's impacts are those that its coefficients, with their lags, would have "
    "if they held for every unit."
)
_TIME_EFFECTS = re.compile(
    "TWO-WAY|WITH TIME"
)  # in the title, which alone records them
# Their error process applies to the remainder alone, and not to the random effects.
_SPARING = ("ML_ErrorRE", "Panel_RE_Error")
_REFUSED = {
    "SUR": _SYSTEM,
    "ThreeSLS": _SYSTEM,
    "Probit": "a probit is not a linear regression. Use spreg's probit diagnostics",
    "NSLX": "it is nonlinear in its parameters. Fit a linear SLX model with OLS",
    "Skater_reg": "it finds regimes and keeps no regression. Fit OLS_Regimes on them",
}


def spreg_classes(model: object) -> list[str]:
    """Return the names of the spreg classes that a model is an instance of."""
    lineage = type(model).__mro__
    return [c.__name__ for c in lineage if c.__module__.split(".")[0] == "spreg"]


def read_model(model: Any) -> Sample:
    """Return the data of a fitted model, with the covariance that it was given."""
    sample = _read_data(model)
    rows = np.arange(len(sample.y)) if sample.source is None else sample.source
    rows = rows if sample.optional is None else rows[~sample.optional]
    return replace(sample, fitted_with=fitted_with(model, rows))


def _read_data(model: Any) -> Sample:
    name = next(iter(spreg_classes(model)), "")
    if not name and (sample := read_other_model(model)) is not None:
        return sample
    _require_applicable(model, name)
    width = model.x.shape[1]
    names = [str(label) for label in model.name_x[:width]]
    y_name = str(getattr(model, "name_y", "y"))
    data = {"y": read_columns(model.y, "y"), "x": read_columns(model.x, "x", names)}
    incomplete_rows(data, None, {})
    y, x = data["y"].values.ravel(), data["x"].values
    (response,) = plain_columns([y_name], "response")
    if name not in _PANELS:
        # Regimes that share a constant put it last; the Durbin tests expect it first.
        order = np.argsort([np.ptp(column) > 0 for column in x.T], kind="stable")
        columns = _describe(model, [names[j] for j in order])
        marks = {"lag": "rho", "error": "e_filtered"}
        terms = tuple(term for term, mark in marks.items() if hasattr(model, mark))
        unequal = getattr(model, "regime_err_sep", False) is True
        notes: list[str] = [_UNEQUAL] if unequal else []
        if hasattr(model, "regimes_set") and any(c.role == "durbin" for c in columns):
            notes.append(_BY_REGIME)
        sample = Sample(y, x[:, order], response, columns, terms=terms, notes=notes)
        return _with_instruments(sample, model, name)
    effects, terms, stored = _PANELS[name]
    periods = int(model.t)
    if stored == "quasi-demeaned":
        phi = float(np.ravel(model.phi)[0])
        y, x = _restore_means(y, periods, phi), _restore_means(x, periods, phi)
    if effects == "fixed":
        x, names = np.column_stack([np.ones(len(x)), x]), [CONSTANT, *names]
    demeaned = partial(replace, demeaned=stored == "demeaned")
    sample = Sample(
        y,
        x,
        demeaned(response),
        tuple(map(demeaned, _describe(model, names))),
        effects,
        periods,
        terms=terms,
        remainder_only=name in _SPARING,
    )
    if not _TIME_EFFECTS.search(model.title):
        return sample
    last = {name: j for j, name in enumerate(names)}
    dummies = [last[f"time_{t}"] for t in range(2, periods + 1)]
    return replace(sample.without(dummies), time_effects=True)


def _describe(model: Any, names: list[str]) -> tuple[Column, ...]:
    """Say what the columns of a fit's x are.

    spreg starts a regime's columns with its name. If its title has SLX, then each
    regime's columns end with the lags, named W_x, W2_x and so on, in the order of x.
    """
    prefix = re.compile(_regime_prefix(model))
    columns = [
        Column.constant(name) if term == CONSTANT else replace(column, name=name)
        for name, term in ((name, prefix.sub("", name)) for name in names)
        for column in plain_columns([term])
    ]
    if "SLX" not in str(getattr(model, "title", "")):
        return tuple(columns)
    regimes: dict[str, list[int]] = {}
    for j, column in enumerate(columns):
        if column.role != "constant":
            regime = column.name.removesuffix(prefix.sub("", column.name))
            regimes.setdefault(regime, []).append(j)
    for members in regimes.values():
        own = [prefix.sub("", names[j]) for j in members]
        for at, parent in _lags_among(own).items():
            lag = columns[members[parent]].lagged(members[parent])
            columns[members[at]] = replace(lag, name=names[members[at]])
    return tuple(columns)


def _lags_among(names: list[str]) -> dict[int, int]:
    """Return the parents of the longest tail of names that can be spreg's lags."""
    for start in range(1, len(names)):
        latest, lags = {name: (j, 0) for j, name in enumerate(names[:start])}, {}
        for j in range(start, len(names)):
            match = re.fullmatch(r"W(\d*)_(.*)", names[j], re.DOTALL)
            parent, order = latest.get(match[2] if match else "", (0, -1))
            if not match or int(match[1] or 1) != order + 1:
                break
            lags[j], latest[match[2]] = parent, (j, order + 1)
        else:
            return lags
    return {}


def _regime_prefix(model: Any) -> str:
    regimes = [f"{r}_" for r in getattr(model, "regimes_set", [])]
    longest_first = sorted(regimes, key=len)[::-1]
    return f"^(?:_Global_|{'|'.join(map(re.escape, longest_first))})"


def _require_applicable(model: object, name: str) -> None:
    why = next((why for key, why in _REFUSED.items() if name.startswith(key)), None)
    if why is None and name not in _PANELS and not name.startswith(_CROSS_SECTIONS):
        raise TypeError(
            "model must be a fitted spreg regression, a CrossSection or a Panel, or a "
            f"fit of statsmodels or linearmodels; got {type(model).__name__}. For data "
            "in a frame, use CrossSection.from_formula('y ~ x1 + x2', df)."
        )
    if why is None and hasattr(model, "multi"):
        why = _SEPARATE
    if why is not None:
        raise ValueError(f"The tests do not apply to this {name} model: {why}.")


def _with_instruments(sample: Sample, model: Any, name: str) -> Sample:
    """Add the caller's own yend and q, without Wy and its instruments."""
    if getattr(model, "yend", None) is None:
        return sample
    names = [str(label) for label in model.name_yend]
    own = np.arange(len(names))
    if hasattr(model, "rho"):  # Wy comes last, once or else for each regime
        shared = not hasattr(model, "nr") or names[-1].startswith("_Global_")
        own = own.reshape(1 if shared else model.nr, -1)[:, :-1].ravel()
    if not len(own):
        return sample
    if getattr(model, "h", None) is None:
        raise ValueError(
            f"The tests do not apply to this {name} model: {_NO_INSTRUMENTS}."
        )
    yend = read_columns(model.yend, "yend").values[:, own]
    q = read_columns(model.h, "q").values[:, model.x.shape[1] :]
    labels = [str(label) for label in model.name_q]
    outside = _outside(model, labels) if hasattr(model, "rho") else range(q.shape[1])
    return replace(
        sample,
        columns=(
            *sample.columns,
            *plain_columns((names[j] for j in own), "endogenous"),
        ),
        yend=yend,
        q=q[:, outside],
        instruments=tuple(plain_columns((labels[j] for j in outside), "instrument")),
    )


def _outside(model: Any, labels: list[str]) -> list[int]:
    """Return the caller's own instruments, whatever their names.

    In each regime they come first. spreg adds rounds of lags of the regressors, and
    with ``lag_q`` of those instruments too, and marks each name with W_, W2_ and so on.
    """
    regimes = [f"{r}_" for r in getattr(model, "regimes_set", [])]
    prefix = _regime_prefix(model)
    size = len(labels) // max(
        sum(any(n.startswith(r) for n in labels) for r in regimes), 1
    )
    names, x = (
        [re.sub(prefix, "", str(name)) for name in part]
        for part in (labels[:size], model.name_x[: model.x.shape[1]])
    )
    stems, x = (
        [re.sub(r"^(W\d*_)+", "", name) for name in part if name != CONSTANT]
        for part in (names, dict.fromkeys(x))
    )
    starts = [m for m in range(1, size) if stems[m] != names[m] and stems[m] in x]

    def adds_up(m: int) -> bool:
        rounds = (lagged + own for lagged in (x, [*{*x}]) for own in (stems[:m], []))
        return len({*names[m:]}) == size - m and any(
            sorted(stems[m:]) == sorted(one * ((size - m) // len(one)))
            for one in rounds
        )

    own = next(filter(adds_up, starts), next(iter(starts), size))
    return [j for j in range(len(labels)) if j % size < own]


def _restore_means(values: Array, periods: int, phi: float) -> Array:
    """Undo quasi-demeaning, which left the share `phi` of each unit's mean."""
    if not phi > 1e-8:
        raise ValueError(
            f"The model kept quasi-demeaned data that phi = {phi:.2g} cannot restore. "
            "Pass the raw data as a Panel."
        )
    by_period = values.reshape(periods, -1)
    return (by_period + (1 / phi - 1) * by_period.mean(axis=0)).reshape(values.shape)
